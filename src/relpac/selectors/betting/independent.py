"""The default selector on independent arms: who leads, and whom to sample next."""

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
from relpac.selectors.betting.certificate import Certificate, Leader, Standing
from relpac.selectors.betting.dropping import risk_per_best_arm
from relpac.selectors.betting.outlook import Outlook

_LARGEST_ROUND = 2**18
# The leader's expected evidence at which each reserve is handed out. Sooner, it may go to the
# wrong arm; later, it misses more of the right arm's samples.
_RESERVE_TIMES = (0.2, 0.7)


class Contest:
    """The evidence so far, and the rivals that each past leader has beaten for good."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self.leader = 0
        self._problem, self._board = problem, board
        self._certificate = Certificate(problem, self._level())
        self._outlook = Outlook(problem, board)
        self._beaten: defaultdict[int, Bools] = defaultdict(lambda: np.zeros(problem.n_arms, bool))
        board.gap = self._freeze_gap

    def sample(self, arms: Ints, counts: Ints) -> Generator[Request, Any, None]:
        """Bet on a batch of each arm, draw it, and settle the bets."""
        board, certificate = self._board, self._certificate
        if board.remaining:
            counts = cut_evenly(counts, board.remaining)
        given = len(certificate.capital.holders)
        if (
            given < len(_RESERVE_TIMES)
            and board.counts[self.leader] >= 3
            and self._outlook.progress() >= _RESERVE_TIMES[given]
        ):
            certificate.capital = certificate.capital.with_reserve_for(self.leader)
        aims = self._outlook.aims(arms, certificate.capital.holders)
        batches = yield Draw(arms, counts)
        drawn = [position for position, batch in enumerate(batches) if batch.size]
        if len(drawn) < arms.size:
            kept = np.array(drawn, np.int64)
            arms, batches, aims = arms[kept], [batches[each] for each in drawn], aims.of(kept)
        if drawn:
            certificate.wagers.settle(arms, batches, aims)
        if self._level() != certificate.level:
            certificate.start_over(self._level())
            self._beaten.clear()
        self._outlook.look()

    def follow(self, leader: int | None = None) -> tuple[Ints, Standing]:
        """Test `leader`, by default the most promising arm. Return the rivals that are left."""
        board = self._board
        self.leader = leader = self._best_by(self._promise()) if leader is None else leader
        unbeaten = ~self._beaten[leader] & ~board.dropped
        unbeaten[leader] = False
        rivals = np.flatnonzero(unbeaten)
        if rivals.size:
            self._outlook.focus(leader, unbeaten)
        standing = self._certificate.assess(self._whereabouts(leader), rivals)
        beaten, left = rivals[standing.beaten], ~standing.beaten
        self._beaten[leader][beaten], unbeaten[beaten], unbeaten[leader] = True, False, True
        board.open = unbeaten
        board.leader = self._best_by(self._safety()) if board.counts.any() else None
        return rivals[left], Standing._make(part[left] for part in standing)

    def reopen(self, arms: Ints) -> None:
        """Make the leader beat `arms` again."""
        self._beaten[self.leader][arms] = False

    def _level(self) -> float:
        any_dropped = bool(self._board.dropped.any())
        return -math.log(risk_per_best_arm(self._problem, any_dropped=any_dropped))

    def _best_by(self, scores: Floats) -> int:
        scores = np.where(self._board.counts > 0, scores, -np.finfo(float).max)
        return int(np.where(self._board.dropped, -np.inf, scores).argmax())

    def _promise(self) -> Floats:
        """Who is easiest to certify: the highest mean, unless a reserve's holder is near it."""
        scores = self._board.means.copy()
        for holder in self._certificate.capital.holders:
            scores[holder] += 0.15 * self._problem.goal.tolerance(self._board.means[holder])
        return scores

    def _safety(self) -> Floats:
        """Who to report after an early stop: not an arm whose few samples were lucky."""
        return self._outlook.means - self._outlook.doubts()

    def _freeze_gap(self, arm: int) -> Callable[[], float]:
        others = ~self._board.dropped
        others[arm] = False
        settled = self._beaten.get(arm, np.zeros_like(others))[others]
        frozen = self._certificate.copy()
        return functools.partial(
            frozen.gap, self._whereabouts(arm), np.flatnonzero(others), settled
        )

    def _whereabouts(self, arm: int) -> Leader:
        centre = float(self._board.means[arm])
        return Leader(arm, centre, max(float(self._outlook.errors[arm]), 4 * math.ulp(centre)))


def first_stages(problem: Problem) -> Ints:
    """How many samples each arm starts with."""
    return np.array([a.first_stage if isinstance(a, Normal) else 1 for a in problem.assumptions])


def race(problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
    """Sample the leader and its closest rivals until it has beaten them all."""
    contest = Contest(problem, board)
    arms, counts = np.arange(problem.n_arms), first_stages(problem)
    normal = isinstance(problem.assumptions[0], Normal)
    while True:
        yield from contest.sample(arms, counts)
        rivals, standing = contest.follow()
        # Skewed data can make a good arm look quiet and poor on its first stage. Normal promises
        # nothing there, but a second look at such arms is cheap and removes most of the errors.
        fewest = math.isqrt(board.counts[contest.leader]) if normal else 0
        if (arms := np.flatnonzero((board.counts < fewest) & ~board.dropped)).size:
            contest.reopen(arms)
            counts = np.maximum(fewest - board.counts[arms], board.counts[arms] // 5)
            continue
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
    urgency: Floats = standing.scores + 1.5 * np.log(sizes)
    leader_rates = (standing.leader_growth + 0.025) / max(counts[leader], 1)
    rival_rates = (standing.rival_growth + 0.1) / sizes
    if (leader_rates / rival_rates).sum() > 1.7 or counts[leader] < 0.2 * sizes[urgency.argmin()]:
        return np.array([leader])
    # A round takes a twentieth of the rivals at least, so thousands need no more rounds than tens.
    fewest = rivals.size // 20
    cutoff = max(urgency.min() + 0.3, np.partition(urgency, fewest)[fewest])
    return rivals.compress(urgency <= cutoff)
