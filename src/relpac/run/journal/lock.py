"""One writer at a time.

The lock is on an empty file beside the journal, and dies with its process. On POSIX it is a
`flock`, because SQLite's kind of lock is lost when its process closes any descriptor of the file,
as it does to copy the folder. Windows, and writers of format 1, use SQLite's.
"""

import contextlib
import os
import sqlite3
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from relpac.errors import JournalError
from relpac.messages import Message

# A reader holds the lock for a moment, to see whether it is free.
_TRIES, _PAUSE_SECONDS = 10, 0.01
_held: set[int] = set()


def lock_path(journal: Path) -> Path:
    return journal.with_name(journal.name + "-lock")


@contextlib.contextmanager
def sole_writer(journal: Path) -> Iterator[None]:
    """Hold the journal's lock, or refuse."""
    path, refusals = lock_path(journal), 0
    while refusals < _TRIES:
        with contextlib.suppress(FileExistsError):
            path.touch(exist_ok=False)
        before = _file_id(path)
        with _locking(path) as locked:
            # The last writer removes the file, and a lock on a removed file stops nobody.
            if locked and before == _file_id(path):
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):
                        if not path.stat().st_size:
                            path.unlink()
                return
        refusals += 1
        time.sleep(_PAUSE_SECONDS)
    raise JournalError(
        Message(
            "The journal {journal} is in use by another run. Wait for that to end, or "
            "`close() its Study`; `relpac.load` can read the journal meanwhile.",
            journal=journal,
        )
    )


def in_use(journal: Path) -> bool:
    """Whether a run holds the lock now."""
    try:
        with _locking(path := lock_path(journal)) as locked:
            return not locked and path.exists()
    except (OSError, sqlite3.Error):
        return False


@contextlib.contextmanager
def _locking(path: Path) -> Iterator[bool]:
    """Try for the lock on a file that should exist, and say whether that worked."""
    with contextlib.ExitStack() as stack:
        locked = path.exists() and _lock_by_sqlite(path, stack)
        if locked and sys.platform != "win32":
            stack.close()  # the two kinds exclude each other on some systems
            locked = _flock(path, stack)
        yield locked


def _lock_by_sqlite(path: Path, stack: contextlib.ExitStack) -> bool:
    db = sqlite3.connect(path, timeout=0, check_same_thread=False)
    stack.callback(db.close)
    try:
        db.execute("PRAGMA journal_mode = MEMORY")
        db.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_READONLY):
            raise
        return error.sqlite_errorcode == sqlite3.SQLITE_READONLY  # another user's; flock will tell
    return True


if sys.platform != "win32":
    import fcntl

    def _flock(path: Path, stack: contextlib.ExitStack) -> bool:
        try:
            descriptor = os.open(path, os.O_RDWR if os.access(path, os.W_OK) else os.O_RDONLY)
            _held.add(descriptor)
            stack.callback(_release, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, FileNotFoundError):
            return False
        return True

    def _release(*descriptors: int) -> None:
        for descriptor in _held.intersection(descriptors):
            _held.remove(descriptor)
            os.close(descriptor)

    # A forked worker would otherwise keep the lock after its driver's death.
    os.register_at_fork(after_in_child=lambda: _release(*_held))


def _file_id(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None
