"""What the rules for non-negative samples share. They work on samples scaled into [0, 1]."""

import abc
import math
from collections.abc import Callable, Generator
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Bools, Floats
from relpac.estimators._promise import bounds_of, certify, require_rtol
from relpac.estimators._stages import ENDLESS, FINEST, pieces, stage_size
from relpac.protocol import Answer, Board, Draw, Estimator, Peek, Problem, Request, averages

Score = Callable[[Floats], Floats | Bools]

# The share of the risk that is spent, when there is an atol, on finding the mean to be below it.
_SHARE_FOR_ATOL = 0.01


class _BelowAtol(Exception):
    """The samples are too small for a mean above `atol`."""


@attrs.frozen
class UnitArm:
    """The arm divided by its upper bound. Every stage draws fresh samples."""

    scale: float
    #: In the scaled units.
    atol: float
    atol_risk: float

    def count_to(
        self, target: float, score: Score = lambda block: block
    ) -> Generator[Request, Any, int]:
        """Draw until the scores sum to `target`, and return how many samples that took.

        A score lies in [0, 1] and has the arm's mean. A rule calls this once.
        """
        total, count, patience = 0.0, 0, self._patience(target)
        while count < patience:
            block = yield Peek(0, patience - count)
            totals = np.append(total, score(block / self.scale)).cumsum()[1:]
            used = min(int(totals.searchsorted(target)) + 1, block.size)
            yield Draw(0, used)
            total, count = totals[used - 1], count + used
            if total >= target:
                return count
        raise _BelowAtol

    def sum_over_pairs(
        self, n_pairs: int, score: Score = lambda squares: squares
    ) -> Generator[Request, Any, float]:
        """The total score of the squared differences within `n_pairs` pairs of samples."""
        total = 0.0
        for size in pieces(n_pairs):
            block = (yield Draw(0, 2 * size)) / self.scale
            total += float(score((block[::2] - block[1::2]) ** 2).sum())
        return total

    def average(
        self, n: int, transform: Callable[[Floats], Floats] = lambda block: block
    ) -> Generator[Request, Any, float]:
        """The average of `n` samples, each transformed."""
        return float((yield from averages([0], n, lambda block: transform(block / self.scale)))[0])

    def _patience(self, target: float) -> int:
        """A count by which any mean above `atol` reaches `target`, but for `atol_risk`."""
        if not self.atol:
            return ENDLESS
        # Chernoff: a sum with mean s stays below target with probability exp(-(s-target)^2 / 2s).
        level = -math.log(self.atol_risk)
        return stage_size((target + level + math.sqrt(level * (level + 2 * target))) / self.atol)


class NonNegativeRule(Estimator):
    """A rule for relative error that starts by waiting for a sum, and so for ever at a mean of 0.

    Given `atol` too, it gives up the wait once the mean is shown to be below that.
    """

    __slots__ = ()

    @abc.abstractmethod
    def _estimate(
        self, arm: UnitArm, rtol: float, risk: float, rng: np.random.Generator
    ) -> Generator[Request, Any, float]:
        """The published rule."""

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        require_rtol(self, problem)
        if (low := bounds_of(problem).low) < 0:
            self.refuse(f"needs non-negative samples, but the lower bound is {low:g}", "ebgstop")

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        goal, scale = problem.goal, bounds_of(problem).high
        atol_risk = _SHARE_FOR_ATOL * goal.risk if goal.atol else 0.0
        arm = UnitArm(scale, min(goal.atol / scale, 1.0), atol_risk)
        rtol, risk = max(goal.rtol, FINEST), goal.risk - atol_risk
        try:
            value = scale * (yield from self._estimate(arm, rtol, risk, board.rng))
        except _BelowAtol:
            value = min(board.means[0], goal.atol)
        return certify(value, problem, board)
