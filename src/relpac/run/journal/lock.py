"""One writer at a time.

The lock is an open transaction on an empty database beside the journal. SQLite makes that work on
every system and between the connections of one process; it dies with its process, and forked
workers do not inherit it.
"""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from relpac.errors import JournalError


def lock_path(journal: Path) -> Path:
    return journal.with_name(journal.name + "-lock")


@contextlib.contextmanager
def sole_writer(journal: Path) -> Iterator[None]:
    """Hold the journal's lock, or refuse at once."""
    path = lock_path(journal)
    while True:
        before = _file_id(path)
        with contextlib.closing(sqlite3.connect(path, timeout=0, check_same_thread=False)) as lock:
            _acquire(lock, journal)
            # The last writer removes the file, and a lock on a removed file stops nobody.
            if before is None or before != _file_id(path):
                continue
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    if not path.stat().st_size:
                        path.unlink()
            return


def _acquire(lock: sqlite3.Connection, journal: Path) -> None:
    try:
        lock.execute("PRAGMA journal_mode = MEMORY")
        lock.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise JournalError(
            f"The journal {journal} is in use by another run. Wait for that to end, or close() its "
            "Study; relpac.load can read the journal meanwhile."
        ) from None


def _file_id(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None
