"""The file format, and telling a sound journal from any other file without changing either."""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relpac._support.arrays import Floats
from relpac.errors import ArgumentTypeError, JournalError

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"rlpc")
#: What each format adds to the one before it. A new journal is made by the same steps.
STEPS = {}
STEPS[1] = """\
CREATE TABLE run (
    kind TEXT NOT NULL,
    seed TEXT NOT NULL,
    paired INTEGER NOT NULL,
    deterministic INTEGER NOT NULL,
    n_instances INTEGER,
    fingerprint TEXT
);
CREATE TABLE arms (arm INTEGER PRIMARY KEY, name TEXT NOT NULL, layout TEXT NOT NULL, label TEXT);
CREATE TABLE samples (
    arm INTEGER NOT NULL,
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    failure TEXT,
    checksum INTEGER NOT NULL,
    scores BLOB NOT NULL,
    UNIQUE (arm, stop)
);
CREATE TABLE pending (arm INTEGER NOT NULL, start INTEGER NOT NULL, UNIQUE (arm, start));
CREATE TABLE summary (id INTEGER PRIMARY KEY, stored_at TEXT NOT NULL, result TEXT NOT NULL);
"""
STEPS[2] = """\
CREATE TABLE notes (
    arm INTEGER NOT NULL,
    sample INTEGER NOT NULL,
    kind TEXT NOT NULL,
    value REAL NOT NULL,
    UNIQUE (arm, sample, kind, value)
);
CREATE TABLE settings (settings TEXT NOT NULL UNIQUE);
"""
SCHEMA = "".join(STEPS.values())
_SMALLEST_DATABASE = 512
_BUSY_SECONDS = 10.0


class Row(NamedTuple):
    """A row of `samples`."""

    arm: int
    start: int
    stop: int
    failure: str | None
    checksum: int
    scores: bytes

    @classmethod
    def of(cls, seed: int, arm: int, start: int, values: Floats, failure: str | None) -> Row:
        scores = values.astype("<f8", copy=False).tobytes()
        row = cls(arm, start, start + values.size, failure, 0, scores)
        return row._replace(checksum=row.expected_checksum(seed))

    @property
    def values(self) -> Floats:
        return np.frombuffer(self.scores, "<f8").astype(float)

    def expected_checksum(self, seed: int) -> int:
        place = f"{seed} {self.arm} {self.start} {self.stop}"
        return zlib.crc32(self.scores, zlib.crc32(place.encode()))


def locate(journal: Any) -> Path:
    """The real path, so that two names for one file share its lock."""
    if not isinstance(journal, str | os.PathLike):
        raise ArgumentTypeError(f"journal must be a path, such as 'run.db', not {journal!r}.")
    try:
        path = Path(os.path.realpath(os.path.expanduser(os.fsdecode(journal))))
        if path.exists() and not path.is_file():
            raise JournalError(f"{path} is not a file. Give the journal a file name.")
    except (OSError, ValueError) as error:
        raise JournalError(f"{journal!r} cannot be the path of a journal: {error}.") from None
    return path


def connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.as_uri()}?mode={mode}"
    return sqlite3.connect(uri, uri=True, timeout=_BUSY_SECONDS, check_same_thread=False)


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ours."""
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise _foreign(path) from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise damaged(path, str(error)) from None
        raise JournalError(
            f"The journal {path} cannot be used: {error}. Check the permissions of the file and "
            "its folder, the free space, and that no other program has it open."
        ) from error


@contextlib.contextmanager
def inspecting(path: Path) -> Iterator[sqlite3.Connection | None]:
    """A read-only snapshot of a sound journal; None if the file is missing or holds nothing."""
    size = path.stat().st_size if path.exists() else 0
    if not size:
        yield None
        return
    if size < _SMALLEST_DATABASE:  # SQLite would take a file of one byte for its own
        raise _foreign(path)
    with explained(path), contextlib.closing(connect(path, "ro")) as db:
        db.execute("BEGIN")
        (n_tables,) = db.execute("SELECT count(*) FROM sqlite_master").fetchone()
        (application,) = db.execute("PRAGMA application_id").fetchone()
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if not (n_tables or application or version):
            yield None
            return
        if application != APPLICATION_ID:
            raise _foreign(path)
        if version > FORMAT:
            raise JournalError(
                f"The journal {path} has format {version}, newer than this relpac reads "
                f"({FORMAT}). Upgrade relpac."
            )
        (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok" or version < 1:
            raise damaged(path, "it has no format" if verdict == "ok" else verdict.splitlines()[-1])
        try:
            yield db
        except (ValueError, TypeError, LookupError) as error:
            raise damaged(path, f"{type(error).__name__}: {error}") from None


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def begin_upgrade(db: sqlite3.Connection) -> None:
    """Open a transaction that brings a file of any earlier format, or an empty one, up to date."""
    steps = "".join(step for number, step in STEPS.items() if number > format_of(db))
    db.executescript(
        f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT}; {steps}"
    )


def read_summary(db: sqlite3.Connection) -> dict[str, Any] | None:
    row = db.execute("SELECT result FROM summary").fetchone()
    return None if row is None else dict(json.loads(row[0]))


def damaged(path: Path, how: str) -> JournalError:
    return JournalError(
        f"The journal {path} is damaged ({how}). Restore it from a copy, or give another path."
    )


def _foreign(path: Path) -> JournalError:
    return JournalError(f"{path} is not a relpac journal, and was left alone. Give another path.")
