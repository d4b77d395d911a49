"""The default selector on independent arms: whom to sample next."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from relpac._types import Bools, Floats, Ints
from relpac.assumptions import Normal
from relpac.protocol import Board, Choice, Draw, Problem, Request, cut_evenly, next_batch
from relpac.selectors.betting.aiming import Outlook
from relpac.selectors.betting.certificate import Certificate, Standing
from relpac.selectors.betting.tuning import P

_LARGEST_ROUND = 2**19


class Contest:
    """The evidence so far, and the rivals that each past leader has beaten for good."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self.board = board
        self.certificate = Certificate(problem)
        self.outlook = Outlook(problem, board)
        self.beaten: defaultdict[int, Bools] = defaultdict(lambda: np.zeros(problem.n_arms, bool))
        self.leader = 0
        board.gap = self.freeze_gap

    def sample(self, arms: Ints, counts: Ints) -> Generator[Request, Any, None]:
        """Bet on a batch of each arm, draw it, and settle the bets."""
        board = self.board
        if board.remaining:
            counts = cut_evenly(counts, board.remaining)
        aims = self.outlook.aims(arms)
        batches = yield Draw(arms, counts)
        alive = (board.counts > 0) & ~board.dropped
        if alive.any():
            self.leader = board.leader = int(np.where(alive, board.means, -np.inf).argmax())
        if (rivals := self.rivals()).any():
            self.outlook.update(self.leader, rivals)
        drawn = np.flatnonzero([batch.size for batch in batches])
        if drawn.size < arms.size:
            arms, batches = arms[drawn], [batches[each] for each in drawn]
            aims = aims.of(drawn)
        if drawn.size:
            self.certificate.wagers.settle(arms, batches, aims, self.outlook.anchors(arms))

    def rivals(self) -> Bools:
        """The arms that the leader has yet to beat."""
        rivals = ~self.beaten[self.leader] & ~self.board.dropped
        rivals[self.leader] = False
        return rivals

    def assess(self) -> tuple[Ints, Standing]:
        """Test the rivals, and return those that are left with how they stand."""
        leader, rivals = self.leader, np.flatnonzero(self.rivals())
        standing = self.certificate.assess(leader, rivals, *self._whereabouts(leader))
        self.beaten[leader][rivals[standing.beaten]] = True
        self.board.open = self.rivals()
        self.board.open[leader] = True
        left = ~standing.beaten
        return rivals[left], Standing._make(part[left] for part in standing)

    def freeze_gap(self, leader: int) -> Callable[[], float]:
        others = ~self.board.dropped
        others[leader] = False
        rivals, settled = np.flatnonzero(others), self.beaten[leader][others]
        frozen = self.certificate.copy()
        return functools.partial(frozen.gap, leader, rivals, settled, *self._whereabouts(leader))

    def _whereabouts(self, arm: int) -> tuple[float, float]:
        centre = float(self.board.means[arm])
        return centre, max(float(self.outlook.errors[arm]), 4 * math.ulp(centre))


def first_stages(problem: Problem) -> Ints:
    return np.array([a.first_stage if isinstance(a, Normal) else 1 for a in problem.assumptions])


def race(problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
    """Sample the leader and its closest rivals until it has beaten them all."""
    contest = Contest(problem, board)
    arms, counts = np.arange(problem.n_arms), first_stages(problem)
    while True:
        yield from contest.sample(arms, counts)
        rivals, standing = contest.assess()
        if not rivals.size and board.counts[contest.leader]:
            return Choice(contest.leader, certified=True)
        arms = _next_arms(contest.leader, rivals, standing, board.counts)
        counts = np.minimum(next_batch(board.counts[arms]), max(1, _LARGEST_ROUND // arms.size))


def _next_arms(leader: int, rivals: Ints, standing: Standing, counts: Ints) -> Ints:
    """The leader if a sample of it helps more than one of each rival; else the closest rivals."""
    if not rivals.size:
        return np.array([leader])
    sizes = np.maximum(counts[rivals], 1)
    # The logarithm keeps an arm with few samples from being left behind.
    urgency: Floats = standing.scores + P.logn * np.log(sizes)
    leader_rate = (standing.leader_growth + P.cush) / max(counts[leader], 1)
    rival_rates = (standing.rival_growth + P.cush) / sizes
    if (leader_rate / rival_rates).sum() > P.lead or counts[leader] < P.minl * sizes[
        urgency.argmin()
    ]:
        return np.array([leader])
    fewest = int(P.frac * rivals.size)
    cutoff = max(urgency.min() + P.band, np.partition(urgency, fewest)[fewest])
    return rivals.compress(urgency <= cutoff)
