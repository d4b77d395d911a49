"""The file format: its tables, their rows, and the steps from one version to the next."""

from __future__ import annotations

import contextlib
import json
import sqlite3
import zlib
from collections.abc import Generator, Mapping
from typing import Any, NamedTuple

import numpy as np

from relpac._support.arrays import Floats
from relpac.run.table.cells import Metrics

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
CREATE TABLE metrics (
    arm INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    names TEXT NOT NULL,
    numbers BLOB NOT NULL,
    UNIQUE (arm, stop)
);
CREATE TABLE samplers (arm INTEGER PRIMARY KEY, parts TEXT NOT NULL, changed TEXT NOT NULL);
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
"""
SCHEMA = "".join(STEPS.values())


class Row(NamedTuple):
    """A row of `samples`, with its row of `metrics` if its samples are mappings."""

    arm: int
    start: int
    stop: int
    failure: str | None
    checksum: int
    scores: bytes
    names: str | None = None
    numbers: bytes | None = None

    @classmethod
    def of(
        cls,
        seed: int,
        arm: int,
        start: int,
        values: Floats,
        failure: str | None,
        metrics: Metrics | None = None,
    ) -> Row:
        named = () if metrics is None else (json.dumps([*metrics]), _bytes([*metrics.values()]))
        row = cls(arm, start, start + values.size, failure, 0, _bytes(values), *named)
        return row._replace(checksum=row.expected_checksum(seed))

    @property
    def values(self) -> Floats:
        return np.frombuffer(self.scores, "<f8").astype(float)

    @property
    def metrics(self) -> Metrics | None:
        if self.names is None or self.numbers is None:
            return None
        columns = (
            np.frombuffer(self.numbers, "<f8").astype(float).reshape(-1, self.stop - self.start)
        )
        return dict(zip(json.loads(self.names), columns, strict=True))

    def expected_checksum(self, seed: int) -> int:
        place = f"{seed} {self.arm} {self.start} {self.stop}{self.names or ''}"
        return zlib.crc32(self.numbers or b"", zlib.crc32(self.scores, zlib.crc32(place.encode())))


def _bytes(values: Floats | list[Floats]) -> bytes:
    return np.asarray(values, "<f8").tobytes()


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


def read_facts(db: sqlite3.Connection) -> dict[str, Any]:
    found = db.execute("SELECT name, value FROM facts") if format_of(db) > 1 else ()
    return {name: json.loads(value) for name, value in found}


def write_facts(db: sqlite3.Connection, facts: Mapping[str, Any]) -> None:
    rows = [(name, json.dumps(value)) for name, value in facts.items()]
    db.executemany("REPLACE INTO facts VALUES (?, ?)", rows)


def read_rows(db: sqlite3.Connection, where: str = "", *values: int) -> Generator[Row, None, None]:
    """The rows of `samples` that meet a condition, in order, each with its metrics."""
    joined = "samples LEFT JOIN metrics USING (arm, stop)" if format_of(db) > 1 else "samples"
    query = f"SELECT * FROM {joined} {where and 'WHERE'} {where} ORDER BY arm, stop"
    with contextlib.closing(db.execute(query, values)) as found:
        yield from (Row(*row) for row in found)


def write_rows(db: sqlite3.Connection, rows: list[Row]) -> None:
    """Store `rows` in place of any that were there, such as a failure that was drawn again."""
    places = [row[:3] for row in rows]
    for table in ("samples", "metrics"):
        db.executemany(f"DELETE FROM {table} WHERE arm=? AND stop>? AND stop<=?", places)
    db.executemany("DELETE FROM pending WHERE arm=? AND start>=? AND start<?", places)
    db.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?)", [row[:6] for row in rows])
    named = [(row.arm, row.stop, *row[6:]) for row in rows if row.names is not None]
    db.executemany("INSERT INTO metrics VALUES (?, ?, ?, ?)", named)
