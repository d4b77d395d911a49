"""The race of paired arms by duels: more rows of the leader and its closest rival."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.proofs.best import rivals_of
from relpac.proofs.bettors import Bettor
from relpac.proofs.paired import PairedRule
from relpac.protocol import Board, Choice, Draw, Problem, Request, first_stages, next_batch
from relpac.selectors.betting.rounds import affordable, closest_rival, first_rounds, highest
from relpac.steering.duel_bets import KellyBettor
from relpac.steering.guard import guarded_gap, guarded_test


class _Record:
    """How one leader stands against each arm, as of `rows` shared rows."""

    def __init__(self, n_arms: int) -> None:
        self.beaten: Bools = np.zeros(n_arms, bool)
        self.evidence: Floats = np.full(n_arms, -math.inf)
        self.rows: Ints = np.zeros(n_arms, np.int64)


class PairedLeaderboard:
    """How each past leader stands under the stopping `rule`, held back by the guard."""

    def __init__(self, problem: Problem, board: Board, bettor: Bettor | None) -> None:
        self.rule, self._board = PairedRule(problem, board.dropped, bettor), board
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
