"""The stopping rule for an estimate: one value is within tolerance of a confidence sequence."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Floats, Interval
from relpac.confidence import evidence_for
from relpac.confidence.martingales import DOWN, UP, Bets, wagers_for
from relpac.confidence.mixture import Mixture
from relpac.goal import Goal
from relpac.protocol import Answer, Draw, Problem, Request

ONLY_ARM = np.zeros(1, np.int64)
_OUTWARDS: Floats = np.sinh(np.linspace(0, 12, 65))
_ZOOM: Floats = np.linspace(0, 1, 65)


class MeanRule:
    """Two confidence sequences for the mean of arm 0, intersected over time as `interval`.

    Gamblers with this `capital` aim at the tolerance, and take `aimed_share` of the risk. The rest
    goes to a mixture over all sizes of bet, which serves a run that is cut short. `latest` is what
    the two show now, without the earlier checks.
    """

    def __init__(
        self, problem: Problem, capital: Mixture, effects: Floats, aimed_share: float
    ) -> None:
        self._goal, self._capital = problem.goal, capital
        self._wagers = wagers_for(problem.assumptions, effects)
        self._mixture = evidence_for(problem.assumptions[0], problem.population)
        # The aimed bets need a tolerance to aim at, and are fair only on draws with replacement.
        usable = not self._goal.exact and problem.population is None
        self._aimed_risk = aimed_share * self._goal.risk if usable else 0.0
        self.interval = self.latest = -math.inf, math.inf

    def play(self, count: int, bets: Bets) -> Generator[Request, Any, Floats]:
        """Draw and return `count` samples, and settle `bets`, which were made without them."""
        values: Floats = yield Draw(0, count)
        self._wagers.settle(ONLY_ARM, [values], bets)
        self._mixture.absorb(values)
        return values

    def check(self, error: float) -> None:
        """Narrow `interval` by the samples so far. The mean's rough `error` guides a search."""
        low, high = self._mixture.interval(risk=self._goal.risk - self._aimed_risk)
        if self._aimed_risk:
            aimed_low, aimed_high = self._aimed_end(UP, -error), self._aimed_end(DOWN, error)
            if aimed_low <= high and low <= aimed_high:
                low, high = max(low, aimed_low), min(high, aimed_high)
        self.latest = low, high
        self.interval = intersection(self.interval, self.latest)

    def widen(self, interval: Interval) -> None:
        """Make the rule's own interval hold `interval` too."""
        self.interval = min(self.interval[0], interval[0]), max(self.interval[1], interval[1])

    def answer(self) -> Answer | None:
        """Return the certified estimate nearest the sample mean, or None if there is none yet."""
        return nearest_answer(self._goal, self.interval, self._mixture.stats.mean)

    def _aimed_end(self, side: int, step: float) -> float:
        """Return one end of the aimed interval, or infinity if the evidence refutes no value.

        The search goes from the sample mean in multiples of `step`. The log wealth of the bets on
        `side` reaches its level at the end, which refutes it and every value beyond it.
        """
        level, n_gamblers = math.log(2 / self._aimed_risk), self._capital.shares.size
        values, end = self._mixture.stats.mean + step * _OUTWARDS, math.copysign(math.inf, step)
        for _ in range(3):
            wealth = self._wagers.log_wealth(side, n_gamblers, ONLY_ARM, values)[:, 0]
            refuted = np.flatnonzero(self._capital.evidence(wealth) >= level)
            if not refuted.size:
                break
            inner, end = values[max(refuted[0] - 1, 0)], float(values[refuted[0]])
            values = inner + (end - inner) * _ZOOM
        return end


def intersection(earlier: Interval, latest: Interval) -> Interval:
    """Return what is left of a confidence sequence's `earlier` interval by its `latest` one."""
    low, high = max(earlier[0], latest[0]), min(earlier[1], latest[1])
    # An empty intersection has missed the truth, so nothing is lost by starting anew.
    return (low, high) if low <= high else latest


def nearest_answer(goal: Goal, interval: Interval, guess: float) -> Answer | None:
    """Return the estimate nearest `guess` that suits every mean in `interval`, if there is one."""
    low, high = interval
    least, most = acceptable_estimates(goal, low, high)
    if not (least <= most and low <= high):
        return None
    return Answer(min(max(guess, least, low), most, high), certified=True)


def acceptable_estimates(goal: Goal, low: float, high: float) -> tuple[float, float]:
    """Return the least and the greatest estimate that suit every mean from `low` to `high`.

    If no estimate is within the tolerance of all those means, the first is above the second.
    """
    # Both m - tolerance(m) and m + tolerance(m) rise with m, so the ends decide.
    return float(goal.floor(high)), -float(goal.floor(-low))
