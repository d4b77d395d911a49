"""The sampling rule for paired arms: more rows of the leader and its closest rival."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.protocol import Board, Choice, Draw, Problem, Request, first_stages, next_batch
from relpac.selectors.betting.sampling import guard
from relpac.selectors.betting.sampling.rounds import affordable, highest, left_behind
from relpac.selectors.betting.sampling.scouting import first_rounds
from relpac.selectors.betting.stopping.paired import Pairs

_LOWEST_SCORE = -10.0


class _Record:
    """How one leader stands against each arm, as of `rows` shared rows."""

    def __init__(self, n_arms: int) -> None:
        self.beaten: Bools = np.zeros(n_arms, bool)
        self.scores: Floats = np.full(n_arms, _LOWEST_SCORE)
        self.rows: Ints = np.zeros(n_arms, np.int64)


class PairedLeaderboard:
    """Who leads, and how each past leader stands under the stopping rule of `pairs`."""

    def __init__(self, problem: Problem, board: Board, *, ordered: bool = True) -> None:
        self.board, self.pairs = board, Pairs(problem, board, ordered=ordered)
        self.leader = 0
        self._problem = problem
        # Recorded rows cannot be added to, so their skew is left to a caveat.
        needed = guard.rows_needed if ordered else guard.rows_for_ties
        self._rows_needed = needed if guard.is_guarded(problem) else None
        self._records: dict[int, _Record] = {}
        board.gap = self._freeze_gap

    def sample(self, arms: Ints, counts: Ints) -> Generator[Request, Any, None]:
        risk, batches = self.pairs.risk, (yield Draw(arms, affordable(counts, self.board)))
        for arm, values in zip(arms.tolist(), batches, strict=True):
            self.pairs.add(arm, values)
        if risk != self.pairs.risk:
            self._records.clear()

    def follow(self, leader: int | None = None) -> None:
        """Make `leader` the leader; by default the arm of highest mean."""
        self.leader = highest(self.board.means, self.board) if leader is None else leader

    def assess(self) -> tuple[Ints, Floats]:
        """Test the leader on any new shared rows, and return the rivals left with their scores."""
        board, leader = self.board, self.leader
        if leader not in self._records:
            self._records[leader] = _Record(board.counts.size)
        record = self._records[leader]
        record.beaten[leader] = True
        shared = np.minimum(board.counts, board.counts[leader])
        for rival in np.flatnonzero(~record.beaten & (shared > record.rows)).tolist():
            record.beaten[rival], score = self._test(leader, rival, shared[rival])
            record.scores[rival] = max(score, _LOWEST_SCORE)
        record.rows = shared
        board.open = ~record.beaten & ~board.dropped
        rivals = np.flatnonzero(board.open)
        board.open[leader] = True
        return rivals, record.scores[rivals]

    def _test(self, leader: int, rival: int, shared: int) -> tuple[bool, float]:
        """`Pairs.test`, held back by the guard."""
        if self._rows_needed is None:
            return self.pairs.test(leader, rival)
        rows = [self.pairs.rows(arm)[:shared] for arm in (leader, rival)]
        if shared < self._rows_needed(self._problem, *rows):
            return False, 0.0
        beaten, score = self.pairs.test(leader, rival)
        return beaten and not guard.skew_could_explain(self._problem, *rows), score

    def _freeze_gap(self, leader: int) -> Callable[[], float]:
        others = np.flatnonzero(~self.board.dropped)
        rivals, rows = others[others != leader], self.pairs.rows
        gap = self.pairs.freeze_gap(leader, rivals)
        if self._rows_needed is None:
            return gap
        least = guard.least_paired_gap(self._problem, rows(leader), list(map(rows, rivals)))
        return lambda: max(gap(), least())


def race(problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
    """Extend the rows of the leader and its closest rival until it has beaten them all."""
    field = PairedLeaderboard(problem, board)
    stages = np.full(problem.n_arms, first_stages(problem).max())
    for arms, counts in first_rounds(problem, board, field.pairs.rows, stages):
        yield from field.sample(arms, counts)
    field.follow()
    while True:
        rivals, scores = field.assess()
        leader = field.leader
        if not rivals.size and board.counts[leader]:
            return field.pairs.choose(leader)
        if not rivals.size:  # the last arm standing must at least give a sample
            yield from field.sample(np.array([leader]), np.array([1]))
            continue
        shared = np.minimum(board.counts[rivals], board.counts[leader])
        closest = int(np.where(left_behind(shared), -np.inf, scores + np.log1p(shared)).argmin())
        rival, rows = int(rivals[closest]), int(shared[closest])
        rows += int(next_batch(rows))
        if problem.population is not None:
            rows = min(rows, problem.population)
        both = np.array([leader, rival])
        if (lacking := np.maximum(rows - board.counts[both], 0)).any():
            yield from field.sample(both, lacking)
        if board.dropped[leader]:
            field.follow()
        elif rival in field.assess()[0] and field.pairs.lead(leader, rival) < 0:
            field.follow(rival)
