"""A certificate from samples that were recorded beforehand, in no order that can be trusted.

The default's bets follow the order of the samples. Here only mixtures of fixed bets are used, and
only once all samples are in, so the order has no effect.
"""

from collections.abc import Generator
from typing import Any

import attrs
import numpy as np

from relpac.confidence import evidence_for
from relpac.protocol import Board, Choice, Draw, Problem, Request
from relpac.selectors.betting import Betting
from relpac.selectors.betting.sampling.guard import least_gap
from relpac.selectors.betting.sampling.paired import PairedLeaderboard
from relpac.selectors.betting.stopping.recorded import Ladder


@attrs.frozen
class Recorded(Betting):
    """Reads `lengths` samples of each arm, then says whether they certify the highest mean."""

    lengths: tuple[int, ...]

    def has_horizon(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        arms, lengths = np.arange(problem.n_arms), np.array(self.lengths)
        if problem.paired:
            field = PairedLeaderboard(problem, board, ordered=False)
            yield from field.sample(arms, lengths)
            field.follow()
            return Choice(field.leader, certified=not field.assess()[0].size)
        evidence = [evidence_for(assumption) for assumption in problem.assumptions]
        for each, values in zip(evidence, (yield Draw(arms, lengths)), strict=True):
            each.absorb(values)
        leader, *rivals = np.argsort(-board.means, kind="stable").tolist()
        ladder, gap = Ladder(evidence[leader], problem), 0.0
        for rival in rivals:
            beaten, gap = ladder.judge(evidence[rival], problem.goal, gap)
            board.open[rival] = not beaten
        gap = max(gap, least_gap(problem, board, leader))
        board.gap = lambda arm: lambda: gap
        return Choice(leader, certified=not board.open[rivals].any())
