"""The plain driver: draws what the method waits for in this process, and nothing more."""

from __future__ import annotations

import time

from relpac.run.engine import Run
from relpac.run.source import Source

# Cheap samples are drawn in slices this long; costly ones thus take turns, one at a time.
_SLICE_SECONDS = 0.005


def drive_inline(run: Run, source: Source, deadline: float) -> None:
    """Finish `run`, or stop it at monotonic time `deadline`."""
    while not run.done:
        for arm in list(run.waiting):
            now = time.monotonic()
            if now >= deadline:
                break
            if arm in run.waiting:
                column = run.columns[arm]
                vectorized = run.plan.arms[arm].vectorized
                end = column.layout.end(column.filled) if vectorized else run.waiting[arm]
                until = min(deadline, now + _SLICE_SECONDS)
                run.put(source.draw(arm, column.filled, end - column.filled, until))
        run.advance(deadline)
        if not run.done and time.monotonic() >= deadline:
            run.stop("timeout")
