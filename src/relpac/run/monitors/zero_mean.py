"""A relative tolerance that is chasing a mean of zero."""

import math

import numpy as np

from relpac.run.engine import Engine
from relpac.run.summary import leader_of

_FEWEST_IN_ALL, _FEWEST_OF_THE_LEADER = 2000, 100
_STANDARD_ERRORS = 2.0


def zero_mean(engine: Engine) -> str | None:
    board, leader = engine.board, leader_of(engine)
    if engine.plan.asked is not None:  # whichever comparison is still open
        leader = max(np.flatnonzero(board.open).tolist(), key=board.means.item, default=None)
    if leader is None or engine.n_samples < _FEWEST_IN_ALL or engine.status == "certified":
        return None
    count = board.counts[leader]
    # In a crowd of zeros no arm gets many samples, but a lucky start explains only a few.
    all_zero = not board.means[board.open].any() and count >= 3
    if count < _FEWEST_OF_THE_LEADER and not all_zero:
        return None
    # The more arms there are, the luckier their leader.
    errors = math.sqrt(_STANDARD_ERRORS**2 + 2 * math.log(board.counts.size))
    if abs(board.means[leader]) > errors * math.sqrt(board.variances[leader] / count):
        return None
    low, high = engine.evidence[leader].interval(
        risk=engine.plan.problem.goal.risk / board.counts.size
    )
    if not low <= 0 <= high:
        return None
    which = "best mean" if engine.plan.selecting else "mean"
    which += " still in doubt" * (engine.plan.asked is not None)
    return (
        f"After {engine.n_samples:,} samples the {which} cannot be told from 0, where a relative "
        "tolerance is no tolerance, so this run may never end. Give atol as well as rtol."
    )
