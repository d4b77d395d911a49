"""Reading and writing the rows of a journal's tables."""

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
from relpac.run.table.failure import FailureKind


class StoredFailure(NamedTuple):
    """Why a row's sample, or some of its block, failed.

    `number` is the time limit that it ran past, or its value outside the bounds, or else None.
    """

    reason: str
    kind: FailureKind
    number: float | None = None


class Row(NamedTuple):
    """A row of `samples`, with its rows of `failures` and of `metrics` if it has them."""

    arm: int
    start: int
    stop: int
    failure: StoredFailure | None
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
        failure: StoredFailure | None,
        metrics: Metrics | None = None,
    ) -> Row:
        named = () if metrics is None else (json.dumps([*metrics]), _bytes([*metrics.values()]))
        row = cls(arm, start, start + values.size, failure, 0, _bytes(values), *named)
        return row._replace(checksum=row.expected_checksum(seed))

    def failed_as(self, kind: FailureKind) -> bool:
        """Return whether the row holds a failure of this kind."""
        return self.failure is not None and self.failure.kind == kind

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


def read_summary(db: sqlite3.Connection) -> dict[str, Any] | None:
    row = db.execute("SELECT result FROM summary").fetchone()
    return None if row is None else dict(json.loads(row[0]))


def read_facts(db: sqlite3.Connection) -> dict[str, Any]:
    return {name: json.loads(value) for name, value in db.execute("SELECT name, value FROM facts")}


def write_facts(db: sqlite3.Connection, facts: Mapping[str, Any]) -> None:
    rows = [(name, json.dumps(value)) for name, value in facts.items()]
    db.executemany("REPLACE INTO facts VALUES (?, ?)", rows)


def read_rows(db: sqlite3.Connection, where: str = "1", *values: int) -> Generator[Row, None, None]:
    """Yield the rows of `samples` that meet an SQL condition, by arm and then by index."""
    query = (
        "SELECT arm, start, stop, failure, kind, number, checksum, scores, names, numbers "
        "FROM samples LEFT JOIN failures USING (arm, stop) LEFT JOIN metrics USING (arm, stop) "
        f"WHERE {where} ORDER BY arm, stop"
    )
    with contextlib.closing(db.execute(query, values)) as found:
        for arm, start, stop, reason, kind, number, *rest in found:
            failure = None if reason is None else StoredFailure(reason, FailureKind(kind), number)
            yield Row(arm, start, stop, failure, *rest)


def write_rows(db: sqlite3.Connection, rows: list[Row]) -> None:
    """Store `rows` in place of any that were there, such as a failure that was drawn again."""
    places = [(row.arm, row.start, row.stop) for row in rows]
    for table in ("samples", "failures", "metrics"):
        db.executemany(f"DELETE FROM {table} WHERE arm=? AND stop>? AND stop<=?", places)
    db.executemany("DELETE FROM pending WHERE arm=? AND start>=? AND start<?", places)
    samples, failures, metrics = [], [], []
    for row in rows:
        reason = None if row.failure is None else row.failure.reason
        samples.append((row.arm, row.start, row.stop, reason, row.checksum, row.scores))
        if row.failure is not None:
            failures.append((row.arm, row.stop, row.failure.kind, row.failure.number))
        if row.names is not None:
            metrics.append((row.arm, row.stop, row.names, row.numbers))
    db.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?)", samples)
    db.executemany("INSERT INTO failures VALUES (?, ?, ?, ?)", failures)
    db.executemany("INSERT INTO metrics VALUES (?, ?, ?, ?)", metrics)
