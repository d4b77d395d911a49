"""The default estimator: stop when one value is within tolerance of a whole confidence sequence."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Normal
from relpac.confidence import evidence_for
from relpac.confidence.martingales import DOWN, UP, wagers_for
from relpac.confidence.mixture import Mixture
from relpac.goal import Goal
from relpac.protocol import (
    Answer,
    Board,
    Draw,
    Estimator,
    Problem,
    Request,
    first_stages,
    next_batch,
)
from relpac.steering.bet_sizes import Aims, BetSizer
from relpac.steering.forecast import Forecast
from relpac.steering.skew import MeanGuard
from relpac.steering.tuning import TUNED

_ONLY_ARM = np.zeros(1, np.int64)
_OUTWARDS: Floats = np.sinh(np.linspace(0, 12, 65))
_ZOOM: Floats = np.linspace(0, 1, 65)


@attrs.frozen
class Betting(Estimator):
    """Test martingales, for any assumption and any mix of `rtol` and `atol`.

    Source: Waudby-Smith and Ramdas (2024) under bounds; Robbins (1970), Lai (1976) and
    Catoni (2012) under the other assumptions.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    """

    name: ClassVar[str] = "betting"
    supports_population: ClassVar[bool] = True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        goal, evidence = problem.goal, evidence_for(problem.assumptions[0], problem.population)
        aimed = _AimedSequence(problem, board)
        # The aimed bets take a share of the risk, but are fair only on draws with replacement.
        # The rest goes to a mixture over all sizes of bet, which serves a run that is cut short.
        aimed_risk = 0 if goal.exact or problem.population else TUNED.aimed_share * goal.risk
        batch, low, high = int(first_stages(problem)[0]), -math.inf, math.inf
        (assumption,) = problem.assumptions
        guard = None
        if isinstance(assumption, Normal) and assumption.guard:
            guard = MeanGuard(goal, board)
        while True:
            values = yield from aimed.sample(max(1, int(min(batch, board.remaining))))
            evidence.absorb(values)
            new_low, new_high = evidence.interval(risk=goal.risk - aimed_risk)
            if aimed_risk:
                tight_low, tight_high = aimed.interval(aimed_risk)
                if tight_low <= new_high and new_low <= tight_high:
                    new_low, new_high = max(new_low, tight_low), min(new_high, tight_high)
            low, high = max(low, new_low), min(high, new_high)
            if low > high:  # the sequence has missed the mean, so nothing is lost by starting anew
                low, high = new_low, new_high
            trusted = True
            if guard is not None:
                trusted = guard.trusts(values)
                low, high = guard.widened(*((low, high) if trusted else (new_low, new_high)))
            board.interval = low, high
            least, most = acceptable_estimates(goal, low, high)
            if trusted and least <= most and low <= high:
                return Answer(min(max(evidence.stats.mean, least, low), most, high), certified=True)
            batch = int(next_batch(evidence.stats.count))


class _AimedSequence:
    """A confidence sequence that is at its sharpest where the run will stop."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self._goal, self._board = problem.goal, board
        self._capital = Mixture.of(TUNED.estimator_weights)
        self._wagers = wagers_for(problem.assumptions, np.array(TUNED.effects[:2]))
        self._sizer = BetSizer(problem.assumptions, TUNED.estimator_two_point_power)
        self._forecast = Forecast(problem.assumptions, problem.goal)

    def sample(self, count: int) -> Generator[Request, Any, Floats]:
        """Place the bets, draw `count` samples, settle the bets, and return the samples."""
        forecast, board = self._forecast, self._board
        distance = self._goal.tolerance(float(forecast.means[0]))
        aims = Aims(np.full((2, 2, 1), distance), forecast.means, forecast.variances)
        bets = self._sizer(_ONLY_ARM, aims)
        values: Floats = yield Draw(0, count)
        self._wagers.settle(_ONLY_ARM, [values], bets)
        forecast.update(board.counts, board.means, board.variances)
        return values

    def interval(self, risk: float) -> tuple[float, float]:
        """Return an interval that ever misses the mean with probability at most `risk`."""
        level = math.log(2 / risk)
        return self._limit(UP, -1, level), self._limit(DOWN, +1, level)

    def _limit(self, side: int, direction: int, level: float) -> float:
        """Return one end of the interval, or infinity if the evidence refutes no value.

        The end lies in `direction` from the sample mean. The log wealth of the bets on `side`
        reaches `level` there, which refutes it and every value beyond it.
        """
        values = self._board.means[0] + direction * self._forecast.errors[0] * _OUTWARDS
        limit = direction * math.inf
        for _ in range(3):
            wealth = self._wagers.log_wealth(side, 2, _ONLY_ARM, values)[:, 0]
            refuted = np.flatnonzero(self._capital.evidence(wealth) >= level)
            if not refuted.size:
                break
            inner, limit = values[max(refuted[0] - 1, 0)], float(values[refuted[0]])
            values = inner + (limit - inner) * _ZOOM
        return limit


def acceptable_estimates(goal: Goal, low: float, high: float) -> tuple[float, float]:
    """Return the least and the greatest estimate that suit every mean from `low` to `high`.

    If no estimate is within the tolerance of all those means, the first is above the second.
    """
    # Both m - tolerance(m) and m + tolerance(m) rise with m, so the ends decide.
    return float(goal.floor(high)), -float(goal.floor(-low))
