"""Rules for absolute error under bounds."""

from collections.abc import Generator
from typing import Any, ClassVar

import attrs

from relpac._support import checks
from relpac.confidence import PowerSchedule, hoeffding_count
from relpac.confidence.sequences import GeometricGrid, IntervalRadii, Radii, check_growth
from relpac.estimators._promise import bounds_of, certify, require_atol
from relpac.estimators._sequential import SequentialRule, check_power
from relpac.estimators._stages import FINEST, stage_size, top_up
from relpac.protocol import Answer, Board, Estimator, Problem, Request

__all__ = ["EBAStop", "Hoeffding", "Mixture"]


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
        yield from top_up(board, _fixed_count(problem, problem.goal.risk))
        return certify(board.means[0], problem, board)


@attrs.frozen(kw_only=True)
class EBAStop(SequentialRule):
    """Stop when the empirical Bernstein radius of `EBGStop` is at most `atol`.

    Source: Mnih (2008), Algorithm 10.
    Assumes: bounds; `atol`. With `rtol` as well, it stops at whichever the average meets first.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: the span of an epoch is upside down there, making the radius too small.

    Parameters
    ----------
    power, growth
        Epoch k ends near ``growth**k``, with a share of the risk proportional to ``k**-power``.
    """

    name: ClassVar[str] = "ebastop"
    power: float = attrs.field(default=1.1, validator=checks.on_field(check_power))
    growth: float = attrs.field(default=1.1, validator=checks.on_field(check_growth))

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        require_atol(self, problem)

    def _radii(self) -> Radii:
        return IntervalRadii(PowerSchedule(self.power), GeometricGrid(self.growth))


@attrs.frozen(kw_only=True)
class Mixture(EBAStop):
    """Stop with `EBAStop` or with `Hoeffding`, whichever is first, each at half the risk.

    Source: Mnih (2008).
    Assumes: bounds; `atol`. With `rtol` as well, it stops at whichever the average meets first.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: as `EBAStop`, whose parameters it takes.
    """

    name: ClassVar[str] = "mixture"

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        half = problem.goal.risk / 2
        value = yield from self._watch(problem, half, horizon=_fixed_count(problem, half))
        return certify(value, problem, board)


def _fixed_count(problem: Problem, risk: float) -> int:
    radius = max(problem.goal.atol / bounds_of(problem).width, FINEST)
    return max(1, stage_size(hoeffding_count(radius, width=1.0, risk=risk)))
