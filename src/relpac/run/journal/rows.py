"""The rows of a journal's tables, and the way between them and cells.

Good plain samples share a row. A failure, a mapping or a block has its own.
"""

from __future__ import annotations

import contextlib
import json
import math
import sqlite3
import zlib
from collections.abc import Generator, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relpac._support.arrays import Floats
from relpac.run.arguments.plan import Plan
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.records import (
    UNNAMED,
    Cells,
    Failure,
    FailureKind,
    Metrics,
    Sample,
    not_finite,
    picked,
)
from relpac.run.journal import checksums
from relpac.run.journal.access import damaged

_LONGEST_FAILURE = 10_000
_REPLAYED = " (from the journal)"


class StoredFailure(NamedTuple):
    """Why a row's sample, or some of its block, failed.

    `number` is the time limit that it ran past, or its value outside the bounds, or else None.
    """

    reason: str
    kind: FailureKind
    number: float | None = None


class StoredRow(NamedTuple):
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
    ) -> StoredRow:
        """Return the row that holds `values` from index `start` on, with its checksum."""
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
    checksums.verify(db, "summary")
    row = db.execute("SELECT result FROM summary").fetchone()
    return None if row is None else dict(json.loads(row[0]))


def read_facts(db: sqlite3.Connection) -> dict[str, Any]:
    checksums.verify(db, "facts")
    rows = db.execute("SELECT name, value FROM facts")
    return {name: json.loads(text) for name, text in rows if not name.startswith(checksums.PREFIX)}


def write_facts(db: sqlite3.Connection, facts: Mapping[str, Any]) -> None:
    rows = [(name, json.dumps(value)) for name, value in facts.items()]
    db.executemany("REPLACE INTO facts VALUES (?, ?)", rows)
    checksums.seal(db, "facts")


def read_rows(
    db: sqlite3.Connection, where: str = "1", *values: int
) -> Generator[StoredRow, None, None]:
    """Yield the rows of `samples` that meet an SQL condition, by arm and then by index."""
    query = (
        "SELECT arm, start, stop, failure, kind, number, checksum, scores, names, numbers "
        "FROM samples LEFT JOIN failures USING (arm, stop) LEFT JOIN metrics USING (arm, stop) "
        f"WHERE {where} ORDER BY arm, stop"
    )
    with contextlib.closing(db.execute(query, values)) as found:
        for arm, start, stop, reason, kind, number, *rest in found:
            failure = None if reason is None else StoredFailure(reason, FailureKind(kind), number)
            yield StoredRow(arm, start, stop, failure, *rest)


def write_rows(db: sqlite3.Connection, rows: list[StoredRow]) -> None:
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


def rows_for(arrivals: Iterable[Cells], plan: Plan, primary: str | None) -> Iterator[StoredRow]:
    """Yield rows that hold each cell exactly once.

    A block stays whole. Of mappings, `scores` holds the `primary` metric.
    """
    for arm, start, values, failure, _, metrics in _joined(arrivals, plan):
        allowed, lane = AllowedValues.of(plan.assumptions[arm]), plan.lanes[arm]
        bad = [] if allowed.hold(values) else np.flatnonzero(allowed.unfit(values)).tolist()
        if plan.arms[arm].vectorized or (metrics is not None and values.size == 1):
            worst = max(values[bad].tolist(), key=math.isfinite, default=None)
            stored = None if worst is None else _stored(failure, worst)
            if metrics is not None:
                values = metrics.get(primary or UNNAMED, np.full(values.size, math.nan))
            yield StoredRow.of(plan.seed, lane, start, values, stored, metrics)
            continue
        reached = 0
        for offset in [*bad, values.size]:
            if reached < offset:
                yield StoredRow.of(plan.seed, lane, start + reached, values[reached:offset], None)
            if offset < values.size:
                stored = _stored(failure, float(values[offset]))
                yield StoredRow.of(
                    plan.seed, lane, start + offset, values[offset : offset + 1], stored
                )
            reached = offset + 1


def sample_of(row: StoredRow, wanted: tuple[str, ...], primary: str | None) -> Sample:
    """Return a row's samples, as a run that needs the `wanted` metrics would have drawn them."""
    metrics = row.metrics
    if metrics is None and primary is not None and np.isfinite(row.values).any():
        metrics = {primary: row.values}
    if metrics is None:
        sample = Sample(row.values)
    else:
        sample = picked(metrics, wanted, row.start, row.stop - row.start)
    if row.failure is None:
        return sample
    if metrics is None:
        return sample._replace(failure=_replayed(row.failure, row.values))
    # What `picked` found in the stored numbers says more than the words of an earlier call.
    if sample.failure is None or primary not in wanted or row.failed_as(FailureKind.NOT_FINITE):
        return sample
    failure = _replayed(row.failure, row.values)._replace(
        of_block=sample.failure.of_block, fatal=sample.failure.fatal
    )
    return sample._replace(failure=failure)


def _replayed(stored: StoredFailure, values: Floats) -> Failure:
    """Return a stored failure of `values` as a run meets it."""
    if stored.kind == FailureKind.NOT_FINITE:
        failure = not_finite(float(values[np.isfinite(values).argmin()]))
        return failure._replace(advice=failure.advice + _REPLAYED)
    limit = stored.number if stored.kind == FailureKind.TIMED_OUT else None
    return Failure(stored.reason, kind=stored.kind, advice=_REPLAYED, time_limit=limit)


def scored(row: StoredRow, seed: int, primary: str | None) -> StoredRow:
    """Return a row of mappings that was stored unscored, with the `primary` metric as its score."""
    metrics = row.metrics or {}
    return StoredRow.of(
        seed, row.arm, row.start, metrics.get(primary or "", row.values), None, metrics
    )


def one_by_one(row: StoredRow, seed: int) -> list[StoredRow]:
    """Return a row of plain samples as one row for each, so that each can be drawn again."""
    values = enumerate(row.values.reshape(-1, 1), row.start)
    return [StoredRow.of(seed, row.arm, start, value, None) for start, value in values]


def merged(old: StoredRow, new: StoredRow, plan: Plan, primary: str | None) -> StoredRow:
    """Return the row of a sample that was drawn again for one metric.

    It keeps its other metrics, even if this attempt failed.
    """
    before = old.metrics or ({primary: old.values} if primary else {})
    if not any(np.isfinite(values).any() for values in before.values()):
        return new
    missing, fresh = np.full(new.stop - new.start, math.nan), new.metrics or {}
    metrics = dict.fromkeys(plan.metrics, missing) | fresh | before
    for name in fresh.keys() & before.keys():
        metrics[name] = np.where(np.isfinite(fresh[name]), fresh[name], before[name])
    scores = metrics.get(primary or "", missing)
    spared = np.isfinite(scores).all() and not new.failed_as(FailureKind.OUTSIDE_BOUNDS)
    return StoredRow.of(
        plan.seed, new.arm, new.start, scores, None if spared else new.failure, metrics
    )


def _joined(arrivals: Iterable[Cells], plan: Plan) -> Iterator[Cells]:
    """Yield the arrivals with a scalar arm's adjacent plain samples joined, up to a failure."""
    runs: list[list[Cells]] = []
    for cells in sorted(arrivals, key=lambda cells: cells[:2]):
        last = runs[-1][-1] if runs else None
        if (
            last is not None
            and (last.failure, last.metrics, cells.metrics) == (None, None, None)
            and (last.arm, last.start + last.values.size) == cells[:2]
            and not plan.arms[cells.arm].vectorized
        ):
            runs[-1].append(cells)
        else:
            runs.append([cells])
    for run in runs:
        yield run[0]._replace(
            values=np.concatenate([cells.values for cells in run]), failure=run[-1].failure
        )


def _stored(failure: Failure | None, value: float) -> StoredFailure:
    """Return what to store of a sample whose `value` is not finite, or is outside its bounds."""
    if np.isfinite(value):
        reason = f"returned {value!r}, outside its bounds."
        return StoredFailure(reason, FailureKind.OUTSIDE_BOUNDS, value)
    failure = failure or not_finite(value)
    # SQLite takes no lone surrogate.
    reason = failure.reason[:_LONGEST_FAILURE].encode(errors="backslashreplace").decode()
    return StoredFailure(reason, failure.kind, failure.time_limit)


def checked_rows(db: sqlite3.Connection, path: Path, seed: int) -> Iterator[StoredRow]:
    """Yield every row in order. One that fails its checksum, or overlaps another, is damage."""
    reached: dict[int, int] = {}
    for row in read_rows(db):
        if row.checksum != row.expected_checksum(seed) or row.start < reached.get(row.arm, 0):
            raise damaged(path, f"the row at sample {row.start} of arm {row.arm} has changed")
        reached[row.arm] = row.stop
        yield row
