"""The default estimator of a quantile or a ratio."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs

from relpac.assets import Assets
from relpac.proofs.one_figure import FigureRule
from relpac.proofs.rows import by_figure
from relpac.protocol import LARGEST_ROUND, Answer, Board, Draw, Estimator, Problem, Request
from relpac.steering.asset_bets import OwnBettor
from relpac.steering.tuning import TUNED


@attrs.frozen
class AssetBetting(Estimator):
    """Samples until one value is within tolerance of a confidence sequence for the figure."""

    name: ClassVar[str] = "betting"
    supports_population: ClassVar[bool] = True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        (assets,), goal = problem.assumptions, problem.goal
        assert isinstance(assets, Assets)
        rule, batch = FigureRule(problem, assets, OwnBettor(goal.tolerance)), 1
        while True:
            left = (problem.population or math.inf) - int(board.counts[0])
            samples = yield Draw(0, max(1, int(min(batch, left, board.remaining))))
            rule.add(*by_figure([assets], samples))
            low, high = board.interval = rule.interval
            if (answer := rule.answer()) is not None:
                return answer
            # An interval narrows with the root of the count, so a wide one can wait for its check.
            wanted = 2 * goal.tolerance(rule.value)
            distance = 1 - wanted / (high - low) if 0 < wanted < high - low else float(not wanted)
            growth = TUNED.claim_step + TUNED.claim_leap * distance
            batch = min(max(1, int(growth * board.counts[0])), LARGEST_ROUND)
