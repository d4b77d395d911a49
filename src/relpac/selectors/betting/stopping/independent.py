"""The stopping rule for independent arms: a leader is certified once it has beaten every rival."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.confidence.martingales import Bets, wagers_for
from relpac.protocol import Board, Choice, Draw, Problem, Request
from relpac.selectors.betting.stopping.capital import Capital
from relpac.selectors.betting.stopping.certificate import Certificate, Leader, Weakest
from relpac.selectors.betting.stopping.dropping import risk_per_best_arm


class IndependentRule:
    """The evidence so far, and the rivals that each past leader has beaten for good."""

    def __init__(self, problem: Problem, board: Board, capital: Capital, effects: Floats) -> None:
        self._problem, self._board = problem, board
        wagers = wagers_for(problem.assumptions, effects)
        self.certificate = Certificate(problem, wagers, capital, self._level())
        self._beaten: defaultdict[int, Bools] = defaultdict(lambda: np.zeros(problem.n_arms, bool))

    def play(self, arms: Ints, counts: Ints, bets: Bets) -> Generator[Request, Any, list[Floats]]:
        """Draw a batch of each arm, and settle `bets`, which were thus made without seeing it."""
        batches: list[Floats] = yield Draw(arms, counts)
        if batches and all(map(len, batches)):
            self.certificate.wagers.settle(arms, batches, bets)
        elif (drawn := np.flatnonzero([batch.size for batch in batches])).size:
            some = [batches[at] for at in drawn]
            self.certificate.wagers.settle(arms[drawn], some, bets.of(drawn))
        if self._level() != self.certificate.level:
            self.certificate.start_over(self._level())
            self._beaten.clear()
        return batches

    def test(self, leader: Leader, rivals: Ints) -> Weakest:
        beaten, weakest = self.certificate.assess(leader, rivals)
        self._beaten[leader.arm][rivals[beaten]] = True
        return weakest

    def rivals(self, leader: int) -> Ints:
        """The arms that `leader` has yet to beat."""
        unbeaten = ~(self._beaten[leader] | self._board.dropped)
        unbeaten[leader] = False
        return unbeaten.nonzero()[0]

    def reopen(self, leader: int, arms: Ints) -> None:
        """Make `leader` beat `arms` again."""
        self._beaten[leader][arms] = False

    def choose(self, leader: int) -> Choice:
        return Choice(leader, certified=not self.rivals(leader).size)

    def freeze_gap(self, leader: Leader) -> Callable[[], float]:
        others = ~self._board.dropped
        others[leader.arm] = False
        settled = self._beaten.get(leader.arm, np.zeros_like(others))[others]
        return functools.partial(
            self.certificate.copy().gap, leader, np.flatnonzero(others), settled
        )

    def _level(self) -> float:
        return -math.log(risk_per_best_arm(self._problem, any_dropped=self._board.dropped.any()))
