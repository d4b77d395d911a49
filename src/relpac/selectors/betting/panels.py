"""The race of paired arms with bounds: the promising ones go ahead, as the panels."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.proofs.best import rivals_of
from relpac.proofs.panels import PanelRule
from relpac.protocol import LARGEST_ROUND, Board, Choice, Draw, Problem, Request, next_batch
from relpac.selectors.betting.rounds import affordable, scouting
from relpac.steering.duel_bets import KellyPanelBettor
from relpac.steering.tuning import TUNED

# Each member keeps a little weight, so that a panel can also face its own favourite.
_LEAST_WEIGHT = 1e-3
_LOWEST_EVIDENCE = -5.0


def applies(problem: Problem) -> bool:
    """Return whether panels can be used. A dropped arm might be better than the best one left."""
    return problem.paired and problem.bounded and problem.n_arms > 2 and not problem.may_drop


def race(problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
    """Extend the rows of the most promising rivals until one arm has beaten them all."""
    field = _PanelRace(problem, board)
    yield from field.play(np.arange(problem.n_arms))
    while (rivals := field.follow()).size:
        if not board.remaining:  # the last round was cut short, and asking for more ends the run
            yield Draw(field.leader)
        due = field.due(rivals)
        if (behind := due[board.counts[due] < field.frontier]).size:
            yield from field.catch_up(behind)
        elif (anchors := field.anchors_for(rivals)).size:
            yield from field.anchor(anchors)
        else:
            yield from field.play(np.union1d(due, field.leader))
    return field.rule.choose(field.leader)


class _PanelRace:
    """Who leads, who sits on the panels, and who can wait."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self.leader = 0
        self.rule = PanelRule(problem, KellyPanelBettor())
        self._problem, self._board = problem, board
        self._size = problem.population or math.inf
        #: For each arm, the rows on which it has had the first panel's weight.
        self._tenures = np.zeros(problem.n_arms)
        #: The members' variance within a row, summed over so many rows.
        self._disagreement, self._n_disputed = 0.0, 0
        board._needs = self._needs
        board.gap = lambda arm: self.rule.freeze_gap(arm, rivals_of(arm, board.dropped))

    @property
    def frontier(self) -> int:
        """The number of rows that the panels have met."""
        return self.rule.panels.n_rows

    def play(self, members: Ints) -> Generator[Request, Any, None]:
        """Seat `members` on the panels, for a round of new rows."""
        most = min(max(1, LARGEST_ROUND // members.size), self._size - self.frontier)
        counts = np.full(members.size, int(min(next_batch(self.frontier), most)))
        weights = self._weights(members)
        scores = yield from self.rule.play(members, affordable(counts, self._board), weights)
        self._tenures[members] += scores.shape[1] * weights[0]
        self._disagreement += float(scores.var(axis=0, ddof=1).sum())
        self._n_disputed = self.frontier

    def anchor(self, members: Ints) -> Generator[Request, Any, None]:
        """Score `members` on every instance. That tells little of who is best, so scout first."""
        board, size = self._board, int(self._size)
        self.rule.anchor(members)
        until = TUNED.scout_anchors * members.size * (size - self.frontier)
        board._needs = None  # its forecast compares the rivals with complete anchors
        for arms, counts in scouting(self._problem, board, self.rule.rows.of, until):
            yield from self.rule.draw(arms, affordable(counts, board))
        while self.frontier < size:
            lacking = np.minimum(size - board.counts[members], LARGEST_ROUND // members.size)
            yield from self.rule.draw(members, affordable(lacking, board))
        board._needs = self._needs

    def catch_up(self, arms: Ints) -> Generator[Request, Any, None]:
        """Give `arms` a round of the rows that the panels have met before them."""
        counts = self._board.counts[arms]
        most = np.minimum(self.frontier - counts, max(1, LARGEST_ROUND // arms.size))
        counts = affordable(np.minimum(next_batch(counts), most), self._board)
        yield from self.rule.draw(arms, counts)

    def follow(self) -> Ints:
        """Pass the lead to the most promising arm that is level. Return the rivals that it has."""
        board, successor = self._board, self.rule.best_complete
        if successor is None:
            level = np.flatnonzero(board.open & (board.counts >= self.frontier))
            successor = int(level[self._promise(level).argmax()])
        if successor != self.leader and self.rule.rivals(self.leader).size:
            self.leader = successor
        rivals, board.open = self.rule.rivals(self.leader), np.zeros_like(board.open)
        board.open[rivals] = board.open[self.leader] = True
        return rivals

    def due(self, rivals: Ints) -> Ints:
        """Return the rivals to sample now. Trailing ones wait, as a better leader needs fewer."""
        t, counts = TUNED, np.maximum(self._board.counts[rivals], 1)
        clarity = self._leads(rivals) * np.sqrt(counts / self._variance)
        rate = t.anchored_lag if self.rule.anchors.size else t.lag
        urgency = np.log(counts) + rate * np.clip(clarity, -t.lag_ahead, t.lag_behind)
        return rivals.compress(urgency <= urgency.min() + t.lag_band)

    def anchors_for(self, rivals: Ints) -> Ints:
        """Return the arms worth scoring on every instance now, as that saves the rest more."""
        t, seen = TUNED, self.frontier
        if self._size == math.inf or seen < t.anchor_rows:
            return rivals[:0]
        ratio = float(self._rows_needed(rivals).sum()) / (self._size - seen)
        level = np.union1d(rivals[self._board.counts[rivals] == seen], self.leader)
        size = max(1, round(t.anchor_count * ratio**0.5)) if ratio > t.anchor_ratio else 0
        ranked = level[np.argsort(-self._promise(level), kind="stable")]
        return np.sort(ranked[:size])

    def _rows_needed(self, rivals: Ints) -> Floats:
        """Return a forecast of the further rows that it will take to beat each of `rivals`."""
        counts = np.maximum(self._board.counts[rivals], 1)
        doubt = TUNED.anchor_doubt * np.sqrt(self._variance / counts)
        margins = np.hypot(np.maximum(self._leads(rivals), 0) + self._tolerance, doubt)
        evidence = np.maximum(self.rule.evidence(self.leader, rivals), _LOWEST_EVIDENCE)
        lacking = -math.log(self._problem.goal.risk) - evidence
        rows = 2 * self._variance * np.maximum(lacking, 0) / margins**2
        needed: Floats = rows / (1 + rows / np.maximum(self._size - counts, 1))
        return needed

    def _needs(self) -> Floats:
        needs, rivals = np.zeros(self._problem.n_arms), np.flatnonzero(self._board.open)
        if self.frontier and self._board.remaining:  # a round cut short leaves the rows uneven
            needs[rivals] = self._rows_needed(rivals)
            needs[self.leader] = 0
            needs[self.leader] = needs.max()
        return needs

    @property
    def _tolerance(self) -> float:
        return self._problem.goal.tolerance(float(self._board.means[self.leader]))

    @property
    def _variance(self) -> float:
        """The variance of the difference between two arms on a row."""
        return 2 * self._disagreement / max(self._n_disputed, 1) or 1e-250

    @property
    def _error(self) -> float:
        """The standard error of the difference between two arms that are level."""
        return math.sqrt(self._variance / max(self.frontier, 1))

    def _leads(self, rivals: Ints) -> Floats:
        """Return how far the leader is ahead, allowing for how easy each rival's rows were."""
        board, guides = self._board, self.rule.anchors if self.rule.anchors.size else [self.leader]
        counts, places = np.unique(np.maximum(board.counts[rivals], 1), return_inverse=True)
        totals = sum(
            np.add.reduceat(self.rule.rows.of(guide)[: counts[-1]], np.append(0, counts[:-1]))
            for guide in guides
        )
        ease = np.cumsum(totals) / counts / len(guides) - board.means[guides].mean()
        leads: Floats = board.means[self.leader] - board.means[rivals] + ease[places]
        return leads

    def _promise(self, arms: Ints) -> Floats:
        """Return each arm's claim to lead: its mean, with a bonus for having long led."""
        # The bonus must fade, or an arm that is hard to certify could lead for ever.
        bonus = min(TUNED.tenure_bonus * self._tolerance, self._error)
        return self._board.means[arms] + bonus * self._tenures[arms] / max(self.frontier, 1)

    def _weights(self, members: Ints) -> Floats:
        promise = self._promise(members)
        behind = (promise.max() - promise) / self._error
        weights = np.exp(-behind / np.array(TUNED.panel_widths)[:, None]) + _LEAST_WEIGHT
        shares: Floats = weights / weights.sum(axis=1, keepdims=True)
        return shares
