"""Stein's two-stage procedure, for normal samples of unknown variance."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs

from relpac._support import checks
from relpac.assumptions import Normal
from relpac.estimators._promise import certify, require_atol
from relpac.estimators._stages import ENDLESS, top_up
from relpac.protocol import Answer, Board, Estimator, Problem, Request

__all__ = ["Stein"]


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
        return certify(board.means[0], problem, board)
