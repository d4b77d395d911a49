"""The default selector on independent arms: the state of the race, and who leads it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from relpac._types import Bools, Floats, Ints
from relpac.confidence.forecast import Forecast
from relpac.protocol import Board, Draw, Problem, Request
from relpac.selectors.betting.certificate import Certificate, Leader, Standing
from relpac.selectors.betting.dropping import risk_per_best_arm
from relpac.selectors.betting.guard import Guard, is_guarded, least_gap
from relpac.selectors.betting.outlook import Outlook
from relpac.selectors.betting.rounds import affordable, highest

#: Beyond this many arms, the lead does not pass to every arm that has a lucky start.
CROWD = 200
# The leader's expected evidence at which each reserve is handed out. Sooner, it may go to the
# wrong arm; later, it misses more of the right arm's samples.
_RESERVE_TIMES = (0.2, 0.7)


class Contest:
    """The evidence so far, and the rivals that each past leader has beaten for good."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self.leader = 0
        self._problem, self._board = problem, board
        self._certificate = Certificate(problem, self._level())
        self._forecast = Forecast(problem.assumptions, problem.goal)
        self.outlook = Outlook(problem.goal, self._forecast)
        self.guard = Guard(problem, board) if is_guarded(problem) else None
        self._beaten: defaultdict[int, Bools] = defaultdict(lambda: np.zeros(problem.n_arms, bool))
        self._situation: tuple[int, ...] = ()
        self._assessed_at = np.full(problem.n_arms, -1)
        self._standings = np.zeros((len(Standing._fields), problem.n_arms))
        board.gap = self._freeze_gap

    def sample(self, arms: Ints, counts: Ints) -> Generator[Request, Any, None]:
        """Bet on a batch of each arm, draw it, and settle the bets."""
        board, certificate = self._board, self._certificate
        counts = affordable(counts, board)
        given, count = len(certificate.capital.holders), board.counts[self.leader]
        due = _RESERVE_TIMES[given] if given < len(_RESERVE_TIMES) else math.inf
        if count >= 3 and count * self.outlook.leader_rate() >= due:
            certificate.capital = certificate.capital.with_reserve_for(self.leader)
        aims = self.outlook.aims(arms, certificate.capital.holders)
        batches = yield Draw(arms, counts)
        drawn = [position for position, batch in enumerate(batches) if batch.size]
        if len(drawn) < arms.size:
            kept = np.array(drawn, np.int64)
            arms, batches, aims = arms[kept], [batches[each] for each in drawn], aims.of(kept)
        if drawn:
            certificate.wagers.settle(arms, batches, aims)
        if self.guard is not None:
            for arm, batch in zip(arms.tolist(), batches, strict=True):
                self.guard.add(arm, batch)
        if self._level() != certificate.level:
            certificate.start_over(self._level())
            self._beaten.clear()
            self._situation = ()
        self._forecast.update(board.counts, board.means, board.variances)

    def follow(self) -> tuple[Ints, Standing]:
        """Make the most promising arm the leader, and test it. Return the rivals that are left."""
        board = self._board
        self.leader = leader = highest(self._promise(), board)
        unbeaten = ~self._beaten[leader] & ~board.dropped
        unbeaten[leader] = False
        rivals = np.flatnonzero(unbeaten)
        if rivals.size:
            self.outlook.focus(leader, rivals)
        situation = leader, board.counts[leader], len(self._certificate.capital.holders)
        if situation != self._situation:
            self._situation, self._assessed_at[:] = situation, -1
        # Unless the leader has moved, only the rivals that were just sampled can stand otherwise.
        stale = rivals[self._assessed_at[rivals] != board.counts[rivals]]
        beaten, self._standings[:, stale] = self._certificate.assess(
            self._whereabouts(leader), stale
        )
        self._assessed_at[stale] = board.counts[stale]
        self._beaten[leader][stale[beaten]], unbeaten[stale[beaten]] = True, False
        rivals, unbeaten[leader] = np.flatnonzero(unbeaten), True
        board.open = unbeaten
        board.leader = self._safest() if board.counts.any() else None
        return rivals, Standing._make(self._standings[:, rivals])

    def reopen(self, arms: Ints) -> None:
        """Make the leader beat `arms` again."""
        self._beaten[self.leader][arms] = False
        self._assessed_at[arms] = -1
        self._board.open[arms] = True

    def _level(self) -> float:
        any_dropped = bool(self._board.dropped.any())
        return -math.log(risk_per_best_arm(self._problem, any_dropped=any_dropped))

    def _promise(self) -> Floats:
        """Who is easiest to certify: the highest mean, unless a reserve's holder is near it."""
        # In a crowd the highest mean is nearly always a lucky one.
        scores = self._board.means - 3 * (self._problem.n_arms > CROWD) * self._forecast.errors
        for holder in self._certificate.capital.holders:
            scores[holder] += 0.15 * self._problem.goal.tolerance(self._board.means[holder])
        return scores

    def _safest(self) -> int:
        """Who to report after an early stop: the leader, unless its few samples may be luck."""
        forecast, counts = self._forecast, np.maximum(self._board.counts, 1)
        safest = highest(
            forecast.means - 2 * forecast.errors - forecast.rooms / counts, self._board
        )
        return self.leader if 2 * counts[self.leader] > counts[safest] else safest

    def _freeze_gap(self, arm: int) -> Callable[[], float]:
        others = ~self._board.dropped
        others[arm] = False
        settled = self._beaten.get(arm, np.zeros_like(others))[others]
        frozen, leader = self._certificate.copy(), self._whereabouts(arm)
        least = least_gap(self._problem, self._board, arm)
        return lambda: max(least, frozen.gap(leader, np.flatnonzero(others), settled))

    def _whereabouts(self, arm: int) -> Leader:
        centre = float(self._board.means[arm])
        return Leader(arm, centre, max(float(self._forecast.errors[arm]), 4 * math.ulp(centre)))
