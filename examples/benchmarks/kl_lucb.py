"""KL-LUCB (Kaufmann and Kalyanakrishnan, 2013), as a baseline."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import optimize

from relpac.protocol import Board, Choice, Draw, Problem, Request, Selector, next_batch

_NEARLY_ONE = 1 - 1e-12


def exploration_rate(rounds: float, n_arms: int, risk: float) -> float:
    """The rate for which the method is proved."""
    level = math.log(405.5 * n_arms * rounds**1.1 / risk)
    return level + math.log(level)


def divergence(p: float, q: float) -> float:
    """Kullback-Leibler divergence between two Bernoulli laws."""
    return sum(a * math.log(a / b) for a, b in ((p, q), (1 - p, 1 - q)) if a > 0)


def upper_bound(mean: float, allowance: float) -> float:
    """The highest q whose divergence from `mean` is within `allowance`."""
    if mean >= _NEARLY_ONE or divergence(mean, _NEARLY_ONE) <= allowance:
        return 1.0
    return optimize.brentq(lambda q: divergence(mean, q) - allowance, mean, _NEARLY_ONE, xtol=1e-9)


@attrs.frozen
class KLLUCB(Selector):
    """Sample the arm of highest mean and its rival of highest upper bound, until they part.

    To be quick it samples in the default method's batches, 4% of the rival's count, and takes the
    exploration rate of a round up to a tenth later, which only widens the bounds. It stops when the
    leader's lower bound is within the tolerance of that rival's upper bound.
    """

    name: ClassVar[str] = "kl-lucb"

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        low, high = problem.bounds()
        everyone = list(range(problem.n_arms))

        def bound(arm: int, side: int) -> float:
            start, end = (low[arm], high[arm])[::side]
            mean = float((board.means[arm] - start) / (end - start))
            return start + (end - start) * upper_bound(mean, rate / int(board.counts[arm]))

        yield Draw(everyone)
        uppers, rounds, horizon, moved = np.empty(problem.n_arms), 1, 0.0, everyone
        while True:
            if rounds > horizon:
                horizon, moved = 1.1 * rounds, everyone
                rate = exploration_rate(horizon, problem.n_arms, problem.goal.risk)
            uppers[moved] = [bound(arm, 1) for arm in moved]
            leader = int(board.means.argmax())
            rivals = uppers.copy()
            rivals[leader] = -np.inf
            rival = int(rivals.argmax())
            if bound(leader, -1) >= problem.goal.floor(uppers[rival]):
                return Choice(leader, certified=True)
            moved, batch = [leader, rival], int(next_batch(board.counts[[leader, rival]].min()))
            yield Draw(moved, batch)
            rounds += batch
