"""Between cells and rows. Good plain samples share a row; a failure or a mapping has its own."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from relpac.run.arguments.plan import Plan
from relpac.run.journal.file import Row
from relpac.run.table.cells import Cells, Sample, picked
from relpac.run.table.failure import REPLAYED, Failure, not_finite
from relpac.run.table.limits import Limits

_LONGEST_FAILURE = 10_000
#: The `failure` of a row that holds a value outside its bounds.
OUTSIDE = re.compile(r"returned ([-+.e\d]+), outside its bounds\.")


def rows_for(arrivals: Iterable[Cells], plan: Plan, primary: str | None) -> Iterator[Row]:
    """Each cell in exactly one row. A block stays whole. `scores` holds the `primary` metric."""
    for arm, start, values, failure, _, metrics in _joined(arrivals, plan):
        limits, lane = Limits.of(plan.assumptions[arm]), plan.lanes[arm]
        bad = [] if limits.hold(values) else np.flatnonzero(limits.unfit(values)).tolist()
        if plan.arms[arm].vectorized or (metrics is not None and values.size == 1):
            worst = max(values[bad].tolist(), key=math.isfinite, default=None)
            reason = None if worst is None else _reason(failure, worst)
            if metrics is not None:
                values = metrics.get(primary or "", np.full(values.size, math.nan))
            yield Row.of(plan.seed, lane, start, values, reason, metrics)
            continue
        reached = 0
        for offset in [*bad, values.size]:
            if reached < offset:
                yield Row.of(plan.seed, lane, start + reached, values[reached:offset], None)
            if offset < values.size:
                reason = _reason(failure, float(values[offset]))
                yield Row.of(plan.seed, lane, start + offset, values[offset : offset + 1], reason)
            reached = offset + 1


def sample_of(row: Row, wanted: tuple[str, ...], primary: str | None) -> Sample:
    """A row's samples, as a run that needs the `wanted` metrics would have drawn them."""
    metrics = row.metrics
    if metrics is None and primary is not None and np.isfinite(row.values).any():
        metrics = {primary: row.values}
    if metrics is None:
        return Sample(row.values, None if row.failure is None else Failure(row.failure + REPLAYED))
    sample = picked(metrics, wanted, row.start, row.stop - row.start)
    if row.failure is not None and sample.failure is not None and primary in wanted:
        return sample._replace(failure=sample.failure._replace(reason=row.failure + REPLAYED))
    return sample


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
    spared = np.isfinite(scores).all() and not OUTSIDE.fullmatch(new.failure or "")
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


def _reason(failure: Failure | None, value: float) -> str:
    if np.isfinite(value):
        return f"returned {value!r}, outside its bounds."
    reason = (failure or not_finite(value)).reason[:_LONGEST_FAILURE]
    return reason.encode(errors="backslashreplace").decode()  # SQLite takes no lone surrogate
