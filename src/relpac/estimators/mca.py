"""Stopping by the central limit theorem, which is cheap and promises nothing."""

import math
from collections.abc import Generator
from statistics import NormalDist
from typing import Any, ClassVar

import attrs

from relpac._support import checks
from relpac.estimators._promise import require_rtol
from relpac.estimators._stages import stage_size, top_up
from relpac.goal import Goal
from relpac.protocol import Answer, Board, Estimator, Problem, Request

__all__ = ["MCA"]

# An average this many standard deviations from 0 is a 0 that rounding has moved.
_ROUNDING = 1e-12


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
        while (needed := _needed(problem.goal, board)) > board.counts[0]:
            yield from top_up(board, needed)
            if self.two_stage:
                break
        return Answer(board.means[0], certified=False)


def _needed(goal: Goal, board: Board) -> int:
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
