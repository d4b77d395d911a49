"""A relative tolerance that is chasing a mean of zero."""

from __future__ import annotations

import math

from relpac.run.engine import Run

_FEWEST_IN_ALL, _FEWEST_OF_THE_LEADER = 1500, 100
_STANDARD_ERRORS = 3.0


def zero_mean(run: Run) -> str | None:
    board, leader = run.board, run.summariser.leader()
    if leader is None or run.n_samples < _FEWEST_IN_ALL or run.status == "certified":
        return None
    count = board.counts[leader]
    # In a crowd of zeros no arm gets many samples, but a lucky start explains only a few.
    all_zero = not board.means[board.open].any() and count >= 3
    if count < _FEWEST_OF_THE_LEADER and not all_zero:
        return None
    if abs(board.means[leader]) > _STANDARD_ERRORS * math.sqrt(board.variances[leader] / count):
        return None
    low, high = run.summariser.intervals()(leader)
    if not low <= 0 <= high:
        return None
    return (
        f"After {run.n_samples:,} samples the {'best mean' if run.plan.selecting else 'mean'} "
        "cannot be told from 0, where a relative tolerance is no tolerance, so this run may never "
        "end. Give atol as well as rtol."
    )
