"""Between cells and rows. Good plain samples share a row; a failure or a mapping has its own."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from relpac._support.arrays import Floats
from relpac.run.arguments.plan import Plan
from relpac.run.journal.file import Row, StoredFailure
from relpac.run.table.cells import Cells, Sample, picked
from relpac.run.table.failure import Failure, FailureKind, not_finite
from relpac.run.table.limits import Limits

_LONGEST_FAILURE = 10_000
_REPLAYED = " (from the journal)"


def rows_for(arrivals: Iterable[Cells], plan: Plan, primary: str | None) -> Iterator[Row]:
    """Each cell in exactly one row. A block stays whole. `scores` holds the `primary` metric."""
    for arm, start, values, failure, _, metrics in _joined(arrivals, plan):
        limits, lane = Limits.of(plan.assumptions[arm]), plan.lanes[arm]
        bad = [] if limits.hold(values) else np.flatnonzero(limits.unfit(values)).tolist()
        if plan.arms[arm].vectorized or (metrics is not None and values.size == 1):
            worst = max(values[bad].tolist(), key=math.isfinite, default=None)
            stored = None if worst is None else _stored(failure, worst)
            if metrics is not None:
                values = metrics.get(primary or "", np.full(values.size, math.nan))
            yield Row.of(plan.seed, lane, start, values, stored, metrics)
            continue
        reached = 0
        for offset in [*bad, values.size]:
            if reached < offset:
                yield Row.of(plan.seed, lane, start + reached, values[reached:offset], None)
            if offset < values.size:
                stored = _stored(failure, float(values[offset]))
                yield Row.of(plan.seed, lane, start + offset, values[offset : offset + 1], stored)
            reached = offset + 1


def sample_of(row: Row, wanted: tuple[str, ...], primary: str | None) -> Sample:
    """A row's samples, as a run that needs the `wanted` metrics would have drawn them."""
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


def scored(row: Row, seed: int, primary: str | None) -> Row:
    """A row that was stored before any call named a metric, now that one has."""
    metrics = row.metrics or {}
    return Row.of(seed, row.arm, row.start, metrics.get(primary or "", row.values), None, metrics)


def one_by_one(row: Row, seed: int) -> list[Row]:
    """A run of plain samples as rows that can each be drawn again."""
    values = enumerate(row.values.reshape(-1, 1), row.start)
    return [Row.of(seed, row.arm, start, value, None) for start, value in values]


def merged(old: Row, new: Row, plan: Plan, primary: str | None) -> Row:
    """A sample drawn again for one metric keeps its others, even if this attempt failed."""
    before = old.metrics or ({primary: old.values} if primary else {})
    if not any(np.isfinite(values).any() for values in before.values()):
        return new
    missing, fresh = np.full(new.stop - new.start, math.nan), new.metrics or {}
    metrics = dict.fromkeys(plan.metrics, missing) | fresh | before
    for name in fresh.keys() & before.keys():
        metrics[name] = np.where(np.isfinite(fresh[name]), fresh[name], before[name])
    scores = metrics.get(primary or "", missing)
    spared = np.isfinite(scores).all() and not new.failed_as(FailureKind.OUTSIDE_BOUNDS)
    return Row.of(plan.seed, new.arm, new.start, scores, None if spared else new.failure, metrics)


def _joined(arrivals: Iterable[Cells], plan: Plan) -> Iterator[Cells]:
    """Adjacent plain samples of a scalar arm as one run, which ends at a failure."""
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
