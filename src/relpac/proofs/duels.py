"""Evidence from shared rows that one arm's mean is above a line in another's.

For a line with slope s and allowance a, the rows give ``D = X_leader - s X_rival + a``. A duel is
a test martingale against "the mean of D is at most 0", which depends on the order of rows alone.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption, Bounded, Moment, Normal, SubGaussian
from relpac.confidence import evidence_for
from relpac.confidence.population import fair_values
from relpac.goal import Goal
from relpac.proofs.bettors import LARGEST_BET, Bettor, NormalBettor
from relpac.proofs.grants import Grants, Purse, one_unit

# The t mixture's share of a normal duel's risk. It settles wide margins in the first stage.
_STUDENT_SHARE = 0.2


class Line(NamedTuple):
    """The goal's floor is ``slope * m - allowance`` for best means m from `first` to `last`."""

    slope: float
    allowance: float
    first: float
    last: float


def lines_of(goal: Goal, low: float, high: float) -> list[Line]:
    """Return the pieces of the floor for best means from `low` to `high`. None dips below it."""
    if not goal.rtol:
        return [Line(1, goal.atol, -math.inf, math.inf)]
    corner, lines = goal.atol / goal.rtol, []
    if high > corner:
        lines.append(Line(1 - goal.rtol, 0, corner, math.inf))
    if low < -corner:
        lines.append(Line(1 + goal.rtol, 0, -math.inf, -corner))
    if goal.atol and low < corner and high > -corner:
        lines.append(Line(1, goal.atol, -corner, corner))
    return lines


def difference(leader: Assumption | None, rival: Assumption | None, slope: float) -> Assumption:
    """Return what two assumptions imply of ``X_leader - slope * X_rival``, for any dependence."""
    match leader, rival:
        case Bounded(), Bounded():
            return Bounded(leader.low - slope * rival.high, leader.high - slope * rival.low)
        case Normal(), Normal():
            return Normal(max(leader.first_stage, rival.first_stage))
        case SubGaussian(), SubGaussian():  # by Hoelder's inequality
            return SubGaussian(leader.sigma + slope * rival.sigma)
        case Moment(), Moment():  # by Minkowski's inequality
            order = min(leader.order, rival.order, 2)
            return Moment(order, (leader.scale + slope * rival.scale) ** order)
    raise TypeError(f"Paired candidates need one kind of assumption, not {leader} and {rival}.")


class Duel(Protocol):
    def feed(self, leader: Floats, rival: Floats) -> float:
        """Take in the next rows, and return the log evidence."""


class MixtureDuel:
    """A mixture of fixed bets, under the `difference` assumption for its line."""

    def __init__(self, assumption: Assumption, line: Line) -> None:
        self._line, self._evidence = line, evidence_for(assumption)

    def feed(self, leader: Floats, rival: Floats) -> float:
        self._evidence.absorb(leader - self._line.slope * rival)
        return self._evidence.above(-self._line.allowance)


class AimedDuel:
    """Bets on the non-negative ``Y = D + stake``, sized by `bettor` from the rows before each."""

    def __init__(
        self,
        bounds: Bounded,
        line: Line,
        population: int | None,
        bettor: Bettor,
        grants: Grants = one_unit,
    ) -> None:
        self._line, self._population, self._bettor = line, population, bettor
        self._stake, self._width = -bounds.low - line.allowance, bounds.width
        self._purse = Purse(bettor.weights, grants)
        self._count = 0
        #: Sums of D, of its square, and of the least D worth aiming at; all over the stake.
        self._sums = np.zeros((3, 1))

    def feed(self, leader: Floats, rival: Floats) -> float:
        if self._stake <= 0:  # no row can fall short of the line
            return math.inf
        slope, allowance = self._line.slope, self._line.allowance
        margins = np.maximum((leader - slope * rival + allowance) / self._stake, -1)
        least = self._bettor.least((1 - slope) * rival + allowance) / self._stake
        sums = np.concatenate([self._sums, [margins, margins**2, least]], axis=1).cumsum(axis=1)
        seen = self._count + np.arange(margins.size)
        fair: Floats | float = 1.0
        if self._population is not None:
            total = self._count + float(self._sums[0, 0])
            if total + (margins + 1).sum() > self._population * (1 + 1e-12):
                return math.inf  # the rows to come cannot undo the lead
            fair = fair_values(margins + 1, 1, self._population, self._count, total)
        # A lead lowers the fair value of the rows to come, which earns a bolder bet.
        top = self._width / self._stake - 1
        bets = np.clip(self._bettor.bounded_bets(sums[:, :-1], seen, 1 - fair, top), 0, LARGEST_BET)
        returns = (margins + 1) / fair - 1
        self._count, self._sums = self._count + margins.size, sums[:, -1:]
        return self._purse.settle(np.log1p(bets * returns))


class NormalDuel:
    """Factors ``1 + tanh(b D)``, sized from the rows before each, or else Lai's t mixture."""

    def __init__(
        self, assumption: Normal, line: Line, bettor: NormalBettor, grants: Grants = one_unit
    ) -> None:
        self._line, self._bettor, self._student = line, bettor, MixtureDuel(assumption, line)
        self._purse, self._first_stage = Purse(bettor.weights, grants), assumption.first_stage
        self._count, self._origin, self._sums = 0, 0.0, np.zeros((3, 1))

    def feed(self, leader: Floats, rival: Floats) -> float:
        slope, allowance = self._line.slope, self._line.allowance
        margins = leader - slope * rival + allowance
        self._origin = self._origin if self._count else float(margins[0])
        shifted, least = margins - self._origin, self._bettor.least((1 - slope) * rival + allowance)
        sums = np.concatenate([self._sums, [shifted, shifted**2, least]], axis=1).cumsum(axis=1)
        bets = self._bettor.normal_bets(sums[:, :-1], self._count + np.arange(margins.size))
        gains = math.log(2) - np.logaddexp(0, -2 * np.maximum(bets, 0) * margins)
        self._count, self._sums = self._count + margins.size, sums[:, -1:]
        aimed = self._purse.settle(gains) + math.log(1 - _STUDENT_SHARE)
        student = self._student.feed(leader, rival) + math.log(_STUDENT_SHARE)
        return max(aimed, student) if self._count >= self._first_stage else -math.inf
