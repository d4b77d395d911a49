"""Whom an unfinished run puts first: the best guess, unless its result proves a rival better."""

from collections.abc import Callable

import numpy as np

from relpac._support.arrays import Floats
from relpac.proofs.differences import Differences
from relpac.results.lazy import Lazy
from relpac.run.engine import Engine
from relpac.steering.guess import guess


class Ranker:
    """Ranks the arms of a run as it stands now.

    `differences` gives what its result proves about each pair. That is costly, so it is consulted
    only once the run has ended.
    """

    def __init__(self, engine: Engine, differences: Callable[[], Differences]) -> None:
        self._engine = engine
        self._differences = Lazy(differences)
        self._scores = Lazy(self._score)

    def best_of(self, arms: tuple[int, ...], k: int) -> tuple[int, ...]:
        """The `k` of `arms` that look best, from the best down."""
        scores, counts = self._scores(), self._engine.board.counts
        left = sorted(arms, key=lambda arm: (-scores[arm], -counts[arm]))
        ranked: list[int] = []
        while left and len(ranked) < k:
            ranked.append(self._unbeaten(left))
            left.remove(ranked[-1])
        return tuple(ranked)

    def _score(self) -> Floats:
        """A figure for each arm, highest for the one that the method would have reported."""
        engine, board = self._engine, self._engine.board
        if engine.plan.method._leaves_the_guess:
            return guess(engine.plan.problem, board, self._rows if engine.rows else None).scores
        scores = np.where(engine.has_mean, board.means, -np.inf)
        if board.leader is not None:
            scores[board.leader] = np.inf
        elif (board.open & (board.counts > 0)).any():
            scores[~board.open] = -np.inf
        return scores

    def _rows(self, arm: int) -> Floats:
        return self._engine.plan.sign * np.concatenate(self._engine.rows[arm])

    def _unbeaten(self, arms: list[int]) -> int:
        """The first of `arms`, or else the rival that is proved better than it, and so on."""
        path = arms[:1]
        while self._engine.done:
            rivals = (arm for arm in arms if arm not in path)
            better = next((arm for arm in rivals if self._is_proved_better(arm, path[-1])), None)
            if better is None:
                break
            path.append(better)
        return path[-1]

    def _is_proved_better(self, arm: int, other: int) -> bool:
        plan, board = self._engine.plan, self._engine.board
        pair = (plan.names[arm], plan.names[other])[:: plan.sign]
        # An interval is costly, and proves nothing against what both averages say.
        ahead = board.means[arm] > board.means[other]
        if not (ahead or (self._differences().shared_average(*pair) or 0) > 0):
            return False
        return self._differences().interval(*pair, every_pair=False)[0] > 0
