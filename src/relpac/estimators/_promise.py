"""The goals that a published rule takes on, and the answer that keeps its promise."""

from relpac.assumptions import Bounded
from relpac.protocol import Answer, Board, Estimator, Problem


def require_rtol(rule: Estimator, problem: Problem) -> None:
    """Refuse a goal with no relative tolerance."""
    if not problem.goal.rtol:
        instead = "ebastop" if problem.goal.atol and problem.bounded else "betting"
        rule.refuse("is a rule for relative error, so it needs rtol", instead)


def require_atol(rule: Estimator, problem: Problem) -> None:
    """Refuse a goal with no absolute tolerance."""
    if not problem.goal.atol:
        instead = "ebgstop" if problem.goal.rtol and problem.bounded else "betting"
        rule.refuse("is a rule for absolute error, so it needs atol", instead)


def bounds_of(problem: Problem) -> Bounded:
    """The arm's bounds, for a rule whose `check` has required them."""
    (bounds,) = problem.assumptions
    assert isinstance(bounds, Bounded)
    return bounds


def certify(value: float, problem: Problem, board: Board) -> Answer:
    """Claim the promise for `value`. The interval is then the means that it is close enough to."""
    (low,), (high,) = problem.bounds()
    board.interval = (
        max(-problem.goal.reach(-value), min(low, value)),
        min(problem.goal.reach(value), max(high, value)),
    )
    return Answer(value, certified=True)
