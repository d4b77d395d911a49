"""The race of paired arms by duels: more rows of the leader and its closest rival."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assumptions import Spread
from relpac.proofs.best import rivals_of
from relpac.proofs.bettors import Bettor
from relpac.proofs.paired import PairedRule
from relpac.protocol import Board, Choice, Draw, Problem, Request, first_stages, next_batch
from relpac.selectors.betting.rounds import affordable, closest_rival, first_rounds, highest
from relpac.steering.backing import LEAST_GRANT, share_due
from relpac.steering.duel_bets import KellyBettor
from relpac.steering.guard import guarded_gap, guarded_test
from relpac.steering.tuning import TUNED


class _Record:
    """How one leader stands against each arm, as of `rows` shared rows."""

    def __init__(self, n_arms: int) -> None:
        self.beaten: Bools = np.zeros(n_arms, bool)
        self.evidence: Floats = np.full(n_arms, -math.inf)
        self.rows: Ints = np.zeros(n_arms, np.int64)


def _reserve_pays(problem: Problem) -> bool:
    """Under `Spread` duels are long, even where the first rows show plainly who leads."""
    spread = isinstance(problem.assumptions[0], Spread)
    return spread and problem.n_arms > 2 and not problem.may_drop


class PairedLeaderboard:
    """How each past leader stands under the stopping `rule`, held back by the guard."""

    def __init__(self, problem: Problem, board: Board, bettor: Bettor | None) -> None:
        reserve = TUNED.duel_reserve if bettor is not None and _reserve_pays(problem) else 0
        self.rule, self._board = PairedRule(problem, board.dropped, bettor, reserve), board
        self._records: dict[int, _Record] = {}
        board.gap = lambda arm: guarded_gap(self.rule, arm, rivals_of(arm, board.dropped))

    def sample(self, arms: Ints, counts: Ints) -> Generator[Request, Any, None]:
        risk, batches = self.rule.risk, (yield Draw(arms, affordable(counts, self._board)))
        for arm, values in zip(arms.tolist(), batches, strict=True):
            self.rule.add(arm, values)
        if risk != self.rule.risk:
            self._records.clear()

    def assess(self, leader: int) -> tuple[Ints, Floats]:
        """Test `leader` on any new shared rows, and return the rivals left with their evidence."""
        board = self._board
        if leader not in self._records:
            self._records[leader] = _Record(board.counts.size)
        record = self._records[leader]
        record.beaten[leader] = True
        shared = np.minimum(board.counts, board.counts[leader])
        for rival in np.flatnonzero(~record.beaten & (shared > record.rows)).tolist():
            record.beaten[rival], record.evidence[rival] = guarded_test(self.rule, leader, rival)
        record.rows = shared
        board.open = ~record.beaten & ~board.dropped
        rivals = np.flatnonzero(board.open)
        board.open[leader] = True
        return rivals, record.evidence[rivals]

    def back(self, leader: int, rivals: Ints) -> None:
        """Grant `leader` some of the reserve, which runs down as the rows come to be worth more."""
        rule, board, law = self.rule, self._board, self.rule.problem.assumptions[leader]
        if not (rule.reserve.share > LEAST_GRANT and (size := abs(float(board.means[leader])))):
            return
        assert isinstance(law, Spread)
        rows = np.minimum(board.counts[rivals], board.counts[leader])
        leads = np.array([rule.lead(leader, rival) for rival in rivals.tolist()]) / rows
        margin = max(leads.min(), 0) + rule.problem.goal.tolerance(size)
        evidence = board.counts[leader] * (margin / (margin + law.cv * size)) ** 2
        rule.grant(leader, share_due(rule.reserve.share, TUNED.duel_reserve, evidence))


def race(problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
    """Extend the rows of the leader and its closest rival until it has beaten them all."""
    field = PairedLeaderboard(problem, board, KellyBettor())
    stages = np.full(problem.n_arms, first_stages(problem).max())
    for arms, counts in first_rounds(problem, board, field.rule.rows.of, stages):
        yield from field.sample(arms, counts)
    leader = highest(board.means, board)
    while True:
        rivals, evidence = field.assess(leader)
        if not rivals.size and board.counts[leader]:
            return field.rule.choose(leader)
        if not rivals.size:  # the last arm standing must at least give a sample
            yield from field.sample(np.array([leader]), np.array([1]))
            continue
        field.back(leader, rivals)
        shared = np.minimum(board.counts[rivals], board.counts[leader])
        closest = closest_rival(evidence, shared)
        rival, rows = int(rivals[closest]), int(shared[closest])
        rows += int(next_batch(rows))
        if problem.population is not None:
            rows = min(rows, problem.population)
        both = np.array([leader, rival])
        if (lacking := np.maximum(rows - board.counts[both], 0)).any():
            yield from field.sample(both, lacking)
        if board.dropped[leader]:
            leader = highest(board.means, board)
        elif rival in field.assess(leader)[0] and field.rule.lead(leader, rival) < 0:
            leader = rival
