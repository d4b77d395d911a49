"""Rules that work out how many samples a stage needs, and then draw them all."""

import math
from collections.abc import Generator
from statistics import NormalDist
from typing import Any, ClassVar

import attrs

from relpac._support import checks
from relpac.assumptions import Normal
from relpac.confidence import hoeffding_count
from relpac.estimators._published import (
    ENDLESS,
    FINEST,
    bounds_of,
    certified_answer,
    require_atol,
    require_rtol,
    stage_size,
    top_up,
)
from relpac.goal import Goal
from relpac.protocol import Answer, Board, Estimator, Problem, Request

# An average this many standard deviations from 0 is a 0 that rounding has moved.
_ROUNDING = 1e-12


@attrs.frozen(kw_only=True)
class Hoeffding(Estimator):
    """Average a number of samples that is fixed in advance by Hoeffding's inequality.

    Source: Hoeffding (1963).
    Assumes: bounds; `atol`. An `rtol` as well changes nothing.
    Guarantee: the estimate is within `atol` of the mean, at the stated confidence.
    """

    name: ClassVar[str] = "hoeffding"

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        require_atol(self, problem)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        yield from top_up(board, hoeffding_size(problem, problem.goal.risk))
        return certified_answer(board.means[0], problem, board)


def hoeffding_size(problem: Problem, risk: float) -> int:
    """Return the count at which Hoeffding's radius at this `risk` is within `atol`."""
    radius = max(problem.goal.atol / bounds_of(problem).width, FINEST)
    return max(1, stage_size(hoeffding_count(radius, width=1.0, risk=risk)))


@attrs.frozen(kw_only=True)
class Stein(Estimator):
    """Size the whole sample from the variance of a first stage, then average it.

    Source: Stein (1945).
    Assumes: `Normal`; `atol`. An `rtol` as well changes nothing.
    Guarantee: the estimate is within `atol` of the mean, at the stated confidence.
    Departs from print: Mnih (2008) divides the variance by the count, which breaks the t law.

    Parameters
    ----------
    first_stage
        The samples that give the variance. By default 30, or that of `Normal` if it is more.
    """

    name: ClassVar[str] = "stein"
    first_stage: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(checks.on_field(checks.whole, 2))
    )

    def check(self, problem: Problem) -> None:
        if not isinstance(problem.assumptions[0], Normal):
            self.refuse("holds for normal samples only, so it needs assume=relpac.Normal()")
        require_atol(self, problem)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        from scipy.special import stdtrit

        (normal,), goal = problem.assumptions, problem.goal
        assert isinstance(normal, Normal)
        first = self.first_stage or max(30, normal.first_stage)
        yield from top_up(board, first)
        deviation = math.sqrt(board.variances[0] * first / (first - 1))
        ratio = float(stdtrit(first - 1, goal.risk / 2)) * deviation / goal.atol
        yield from top_up(board, math.floor(min(ratio * ratio, ENDLESS)) + 1)
        return certified_answer(board.means[0], problem, board)


@attrs.frozen(kw_only=True)
class MCA(Estimator):
    """Draw as many samples as a normal approximation asks for, until it asks for no more.

    Source: Holmes, Gray and Isbell (2008), as given by Mnih (2008).
    Assumes: a finite variance, which need not be stated; `rtol`. With `atol` as well, it draws
    for whichever needs fewer samples.
    Guarantee: none. The result is never certified.
    Departs from print: an average of 0, which print omits, doubles the sample.

    Parameters
    ----------
    first_stage
        The samples drawn before the first look.
    two_stage
        If True, add samples once and return without looking again. This misses far more often.
    """

    name: ClassVar[str] = "mca"
    certifies: ClassVar[bool] = False
    needs_assumption: ClassVar[bool] = False
    first_stage: int = attrs.field(default=30, validator=checks.on_field(checks.whole, 2))
    two_stage: bool = attrs.field(default=False, validator=checks.on_field(checks.flag))

    def check(self, problem: Problem) -> None:
        require_rtol(self, problem)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        yield from top_up(board, self.first_stage)
        while (needed := _normal_count(problem.goal, board)) > board.counts[0]:
            yield from top_up(board, needed)
            if self.two_stage:
                break
        return Answer(board.means[0], certified=False)


def _normal_count(goal: Goal, board: Board) -> int:
    """Return the count that a normal approximation asks for, given the samples so far."""
    size, deviation = abs(float(board.means[0])), math.sqrt(board.variances[0])
    spread = -NormalDist().inv_cdf(goal.risk / 2) * deviation
    if size <= _ROUNDING * deviation:
        needed = 2.0 * int(board.counts[0])
    else:
        root = spread / size * (1 + goal.rtol) / goal.rtol
        needed = root * root
    if goal.atol:
        needed = min(needed, (spread / goal.atol) * (spread / goal.atol))
    return stage_size(needed)
