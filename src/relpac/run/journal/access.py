"""Finding, checking and locking a journal. A file that is no sound journal is left unchanged.

One run writes at a time. Its lock is on an empty file beside the journal, and dies with its
process. On POSIX it is a `flock`, because SQLite's kind of lock is lost when its process closes any
descriptor of the file, as it does to copy the folder. Windows, and writers of format 1, use
SQLite's.
"""

import contextlib
import os
import re
import shutil
import sqlite3
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any

from relpac.errors import ArgumentTypeError, JournalError
from relpac.messages import Message
from relpac.run.journal import formats

_SMALLEST_DATABASE = 512
_BUSY_SECONDS = 10.0
_URL = re.compile(r"[A-Za-z][\w+.-]+://")
# The byte of SQLite's header that is 2 while the file has a write-ahead log, and 1 otherwise.
_MODE_BYTE = 18

# A reader holds the lock for a moment, to see whether it is free.
_TRIES, _PAUSE_SECONDS = 10, 0.01
_held: set[int] = set()


def locate(journal: Any) -> Path:
    """Return a journal's real path, so that two names for one file share its lock."""
    if not isinstance(journal, str | os.PathLike):
        raise ArgumentTypeError(f"journal must be a path, such as 'run.db', not {journal!r}.")
    text = os.fsdecode(journal)
    if url := re.fullmatch(r"sqlite:///(?!:memory:)([^?]+)", text):
        text = url[1]
    elif _URL.match(text):  # the rest of it may hold a password
        raise JournalError(
            f"A journal is a local file, not a {text.partition(':')[0]}:// URL. Give a plain file "
            "path, such as 'run.db'."
        )
    try:
        path = Path(os.path.realpath(os.path.expanduser(text)))
        if path.exists() and not path.is_file():
            raise JournalError(f"{path} is not a file. Give the journal a file name.")
    except (OSError, ValueError) as error:
        raise JournalError(f"{journal!r} cannot be the path of a journal: {error}.") from None
    return path


def log_path(path: Path) -> Path:
    return path.with_name(path.name + "-wal")


def uri_of(path: PurePath) -> str:
    """Return a path as a URI. SQLite takes no host, so that of a Windows share joins the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{uri_of(path)}?mode={mode}"
    return sqlite3.connect(uri, uri=True, timeout=_BUSY_SECONDS, check_same_thread=False)


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the errors of SQLite and of the system into ours."""
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        fallback = sqlite3.SQLITE_IOERR if isinstance(error, OSError) else sqlite3.SQLITE_CORRUPT
        code = getattr(error, "sqlite_errorcode", fallback) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise _foreign(path) from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise damaged(path, str(error)) from None
        raise JournalError(
            f"The journal {path} cannot be used: {error}. Check that the file and its folder are "
            "not read-only, that there is free space, and that no other program has it open."
        ) from error


@contextlib.contextmanager
def inspecting(path: Path, *, writer: bool = False) -> Iterator[sqlite3.Connection | None]:
    """Yield a snapshot of a sound journal in the present format, or None if it holds no run."""
    size = path.stat().st_size if path.exists() else 0
    if not size:
        yield None
        return
    if size < _SMALLEST_DATABASE:  # SQLite would take a file of one byte for its own
        raise _foreign(path)
    with explained(path), contextlib.ExitStack() as stack:
        source = path
        if writer:
            check_log(path)
        elif not in_use(path) and _was_left_open(path, lambda: not in_use(path)):
            source = _copied(path, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        db = stack.enter_context(contextlib.closing(connect(source, "ro")))
        try:
            db.execute("BEGIN")
            if not _holds_a_run(db, path):
                yield None
                return
            if formats.format_of(db) < formats.FORMAT:
                db = stack.enter_context(contextlib.closing(formats.upgraded_copy(db)))
            yield db
        except (ValueError, TypeError, LookupError, AttributeError, SyntaxError) as error:
            raise damaged(path, f"{type(error).__name__}: {error}") from None


def check_log(path: Path) -> None:
    """Refuse to write a journal unless the log beside it, or the lack of one, is its own.

    SQLite finds a log by the file's name. Through a hard link it would start a second one.
    """
    if not _was_left_open(path, lambda: True):
        return
    n_names, log = path.stat().st_nlink, log_path(path)
    if n_names > 1 and (not log.exists() or log.stat().st_nlink < n_names):
        raise JournalError(
            f"The journal {path} has another name, by a hard link, under which it may be in use by "
            "another run or have been left by a killed one. Wait for that run to end. After a "
            "kill, remove the other links, and resume under the name that has the -wal file."
        )


def _was_left_open(path: Path, still_idle: Callable[[], bool]) -> bool:
    """Return whether a run was killed on this file. Refuses a log that cannot be the file's own."""
    with path.open("rb") as stream:
        left_open = stream.read(_MODE_BYTE + 1)[-1] == 2
    log = log_path(path)
    if not left_open and log.exists() and log.stat().st_size and still_idle():
        raise JournalError(
            f"{log} was left by a run on another copy of this journal, and SQLite would mix the "
            "two. If you have restored a backup, move the -wal and -shm files away."
        )
    return left_open


def _copied(path: Path, folder: Path) -> Path:
    """Return the path to read: a copy in `folder`, since SQLite writes beside a log that it reads.

    If a run has started meanwhile, it has written there anyway, and the file itself is read.
    """
    with contextlib.suppress(FileNotFoundError):
        shutil.copyfile(log_path(path), log_path(folder / "journal"))
    shutil.copyfile(path, folder / "journal")
    return path if in_use(path) else folder / "journal"


def _holds_a_run(db: sqlite3.Connection, path: Path) -> bool:
    """Return False for an empty database and True for a sound journal. Refuse anything else."""
    (n_tables,) = db.execute("SELECT count(*) FROM sqlite_master").fetchone()
    (application,) = db.execute("PRAGMA application_id").fetchone()
    version = formats.format_of(db)
    if not (n_tables or application or version):
        return False
    if application != formats.APPLICATION_ID:
        raise _foreign(path)
    if version > formats.FORMAT:
        raise JournalError(
            f"The journal {path} has format {version}, newer than this relpac reads "
            f"({formats.FORMAT}). Upgrade relpac."
        )
    (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok" or version < 1:
        raise damaged(path, "it has no format" if verdict == "ok" else verdict.splitlines()[-1])
    return True


def damaged(path: Path, how: str) -> JournalError:
    """Return the error for a journal that is damaged, and `how`."""
    return JournalError(
        f"The journal {path} is damaged ({how}). Give another path, or restore it from a copy; "
        "first move away any -wal and -shm files that were not copied with it."
    )


def _foreign(path: Path) -> JournalError:
    return JournalError(f"{path} is not a relpac journal, and was left alone. Give another path.")


def existing(journal: Any) -> Path:
    """Return the path of a journal, which must exist."""
    if not (path := locate(journal)).exists():
        raise JournalError(f"There is no journal at {path}. Check the path.")
    return path


def holds_no_run(path: Path) -> JournalError:
    """Return the error for a journal that no run has written to."""
    return JournalError(
        Message("{path} holds no run yet. Give it to one as `journal=` first.", path=path)
    )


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
    """Return whether a run holds the lock now."""
    try:
        with _locking(path := lock_path(journal)) as locked:
            return not locked and path.exists()
    except (OSError, sqlite3.Error):
        return False


@contextlib.contextmanager
def _locking(path: Path) -> Iterator[bool]:
    """Try for the lock on a file that should exist, and yield whether that worked."""
    with contextlib.ExitStack() as stack:
        locked = path.exists() and _lock_by_sqlite(path, stack)
        if locked and sys.platform != "win32":
            stack.close()  # the two kinds exclude each other on some systems
            locked = _flock(path, stack)
        yield locked


def _lock_by_sqlite(path: Path, stack: contextlib.ExitStack) -> bool:
    """Return whether SQLite's lock on `path` could be taken. `stack` then releases it."""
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
