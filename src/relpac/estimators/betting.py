"""The default estimator: stop when one value is within tolerance of a whole confidence sequence."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs

from relpac.assumptions import Normal
from relpac.confidence import evidence_for
from relpac.goal import Goal
from relpac.protocol import Answer, Board, Draw, Estimator, Problem, Request, next_batch


@attrs.frozen
class Betting(Estimator):
    """Test martingales, for any assumption and any mix of `rtol` and `atol`.

    Source: Waudby-Smith and Ramdas (2024) under bounds; Robbins (1970), Lai (1976) and
    Catoni (2012) under the other assumptions.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    """

    name: ClassVar[str] = "betting"

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        assumption = problem.assumptions[0]
        evidence = evidence_for(assumption)
        batch = assumption.first_stage if isinstance(assumption, Normal) else 1
        low, high = -math.inf, math.inf
        while True:
            evidence.absorb((yield Draw(0, max(1, int(min(batch, board.remaining))))))
            new_low, new_high = evidence.interval(problem.goal.risk)
            low, high = max(low, new_low), min(high, new_high)
            if low > high:  # the sequence has missed the mean, so nothing is lost by starting anew
                low, high = new_low, new_high
            board.interval = low, high
            least, most = acceptable_estimates(problem.goal, low, high)
            if least <= most:
                return Answer(min(max(evidence.stats.mean, least, low), most, high), certified=True)
            batch = int(next_batch(evidence.stats.count))


def acceptable_estimates(goal: Goal, low: float, high: float) -> tuple[float, float]:
    """The estimates within tolerance of every mean from `low` to `high`; reversed if none is."""
    # Both m - tolerance(m) and m + tolerance(m) rise with m, so the ends decide.
    return float(goal.floor(high)), -float(goal.floor(-low))
