"""The default estimator: stop when one value is within tolerance of a whole confidence sequence."""

from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac.confidence.mixture import Mixture
from relpac.proofs.one_mean import ONLY_ARM, MeanRule, acceptable_estimates
from relpac.proofs.ties import has_guard
from relpac.protocol import (
    Answer,
    Board,
    Estimator,
    Problem,
    Request,
    first_stages,
    next_batch,
)
from relpac.steering.bet_sizes import Aims, BetSizer
from relpac.steering.forecast import Forecast
from relpac.steering.guard import MeanGuard
from relpac.steering.tuning import TUNED

__all__ = ["Betting", "acceptable_estimates"]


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
        (assumption,), goal = problem.assumptions, problem.goal
        capital, effects = Mixture.of(TUNED.estimator_weights), np.array(TUNED.effects[:2])
        rule = MeanRule(problem, capital, effects, TUNED.aimed_share)
        sizer = BetSizer(problem.assumptions, TUNED.estimator_two_point_power)
        forecast = Forecast(problem.assumptions, goal)
        guard = MeanGuard(goal, board) if has_guard(assumption) else None
        batch = int(first_stages(problem)[0])
        while True:
            distances = np.full((2, 2, 1), goal.tolerance(float(forecast.means[0])))
            bets = sizer(ONLY_ARM, Aims(distances, forecast.means, forecast.variances))
            values = yield from rule.play(max(1, int(min(batch, board.remaining))), bets)
            forecast.update(board.counts, board.means, board.variances)
            rule.check(float(forecast.errors[0]))
            trusted = guard is None or guard.trusts(values)
            if guard is not None:
                rule.widen(guard.widened(*(rule.interval if trusted else rule.latest)))
            board.interval = rule.interval
            if trusted and (answer := rule.answer()) is not None:
                return answer
            batch = int(next_batch(board.counts[0]))
