"""A certificate from samples that were recorded beforehand, in no order that can be trusted.

The default's bets follow the order of the samples. Here only mixtures of fixed bets are used, and
only once all samples are in, so the order has no effect.
"""

from collections.abc import Generator
from typing import Any

import attrs
import numpy as np

from relpac.confidence import evidence_for
from relpac.proofs.independent import RecordedRule
from relpac.protocol import Board, Choice, Draw, Problem, Request
from relpac.selectors.betting import Betting
from relpac.selectors.betting.duels import PairedLeaderboard
from relpac.selectors.betting.rounds import highest
from relpac.steering.guard import least_gap


@attrs.frozen
class Recorded(Betting):
    """Reads `lengths` samples of each arm, then says whether they certify the highest mean."""

    lengths: tuple[int, ...]

    def has_horizon(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        arms, lengths = np.arange(problem.n_arms), np.array(self.lengths)
        if problem.paired:
            field = PairedLeaderboard(problem, board, bettor=None)
            yield from field.sample(arms, lengths)
            leader = highest(board.means, board)
            vetoed = field.assess(leader)[0].size > 0
            return Choice(leader, certified=False) if vetoed else field.rule.choose(leader)
        evidence = [evidence_for(assumption) for assumption in problem.assumptions]
        for each, values in zip(evidence, (yield Draw(arms, lengths)), strict=True):
            each.absorb(values)
        order = np.argsort(-board.means, kind="stable").tolist()
        rule = RecordedRule(problem, evidence, order)
        board.open = np.isin(arms, [order[0], *rule.unbeaten])
        least = least_gap(problem, board, order[0])
        board.gap = lambda arm: lambda: max(rule.gap, least)
        if least > problem.goal.tolerance(float(board.means[order[0]])):
            return Choice(order[0], certified=False)  # equal samples may hide that much
        return rule.choose()
