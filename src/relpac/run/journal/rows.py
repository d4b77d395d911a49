"""From new cells to rows of the journal: good scalar samples share a row, a failure has its own."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from relpac.run.arguments.plan import Plan
from relpac.run.journal.file import Row
from relpac.run.table.cells import Cells
from relpac.run.table.failure import Failure, not_finite
from relpac.run.table.limits import Limits

_LONGEST_FAILURE = 10_000
#: The `failure` of a row that holds a value outside its bounds.
OUTSIDE = re.compile(r"returned ([-+.e\d]+), outside its bounds\.")


def rows_for(arrivals: Iterable[Cells], plan: Plan, seed: int) -> Iterator[Row]:
    """Each cell of `arrivals` in exactly one row. A block stays whole."""
    for arm, start, values, failure, _ in _joined(arrivals, plan):
        limits = Limits.of(plan.assumptions[arm])
        bad = [] if limits.hold(values) else np.flatnonzero(limits.unfit(values)).tolist()
        if plan.arms[arm].vectorized:
            worst = max(values[bad].tolist(), key=math.isfinite, default=None)
            reason = None if worst is None else _reason(failure, worst)
            yield Row.of(seed, arm, start, values, reason)
            continue
        reached = 0
        for offset in [*bad, values.size]:
            if reached < offset:
                yield Row.of(seed, arm, start + reached, values[reached:offset], None)
            if offset < values.size:
                reason = _reason(failure, float(values[offset]))
                yield Row.of(seed, arm, start + offset, values[offset : offset + 1], reason)
            reached = offset + 1


def _joined(arrivals: Iterable[Cells], plan: Plan) -> Iterator[Cells]:
    """Adjacent scalar samples as one run, which ends at a failure."""
    runs: list[list[Cells]] = []
    for cells in sorted(arrivals, key=lambda cells: cells[:2]):
        last = runs[-1][-1] if runs else None
        if (
            last is not None
            and last.failure is None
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
