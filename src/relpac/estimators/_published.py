"""What the published rules share: their refusals, their certified answer, and long stages.

A stage of a known size, however large, is drawn in pieces that fit in memory.
"""

import math
from collections.abc import Generator, Iterator
from typing import Any

from relpac.assumptions import Bounded
from relpac.protocol import Answer, Board, Draw, Estimator, Problem, Request

#: More samples than any run can draw. A larger stage is cut to this, and ends with the budget.
ENDLESS = 2**62
#: This tolerance already makes a stage endless, so it stands in for finer ones, which overflow.
FINEST = 1e-30


def require_rtol(rule: Estimator, problem: Problem) -> None:
    """Make `rule` refuse a goal that has no relative tolerance."""
    if not problem.goal.rtol:
        instead = "ebastop" if problem.goal.atol and problem.bounded else "betting"
        rule.refuse("is a rule for relative error, so it needs rtol", instead)


def require_atol(rule: Estimator, problem: Problem) -> None:
    """Make `rule` refuse a goal that has no absolute tolerance."""
    if not problem.goal.atol:
        instead = "ebgstop" if problem.goal.rtol and problem.bounded else "betting"
        rule.refuse("is a rule for absolute error, so it needs atol", instead)


def bounds_of(problem: Problem) -> Bounded:
    """Return the only arm's bounds, for a rule whose `check` has required them."""
    (bounds,) = problem.assumptions
    assert isinstance(bounds, Bounded)
    return bounds


def certified_answer(value: float, problem: Problem, board: Board) -> Answer:
    """Return `value` as a certified answer, and put its interval on the board.

    The interval holds each mean within the bounds for which `value` meets the tolerance.
    """
    (low,), (high,) = problem.bounds()
    board.interval = (
        max(-problem.goal.reach(-value), min(low, value)),
        min(problem.goal.reach(value), max(high, value)),
    )
    return Answer(value, certified=True)


def stage_size(wanted: float) -> int:
    """Return `wanted` rounded up, but at most `ENDLESS`, even if it is infinite."""
    return math.ceil(min(wanted, ENDLESS))


def piece_sizes(total: int) -> Iterator[int]:
    """Yield sizes that sum to `total`. They grow, so that a callback sees a long stage advance."""
    done = 0
    while done < total:
        size = min(total - done, max(64, done // 4), 2**14)
        yield size
        done += size


def top_up(board: Board, total: int) -> Generator[Request, Any, None]:
    """Draw samples of the only arm until the board has `total` of them."""
    for size in piece_sizes(total - int(board.counts[0])):
        yield Draw(0, size)
