"""What all confidence sequences share: they take in samples and bound the mean at any time."""

import copy
import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.confidence.running import RunningStats
from relpac.errors import ArgumentError


class Evidence:
    """What one stream of samples says about its mean.

    The intervals hold at all sample sizes at once, so they may be watched and acted upon.
    This base class assumes nothing about the samples, and so bounds nothing.
    """

    def __init__(self) -> None:
        self.stats = RunningStats()

    @property
    def mean(self) -> float:
        """The best guess at the mean, or NaN before any sample."""
        return self.stats.mean if self.stats.count else math.nan

    @property
    def std(self) -> float:
        """The best guess at the standard deviation, or NaN before two samples."""
        return self.stats.std

    @property
    def value(self) -> float:
        """The samples' own value of the figure that is bounded, or NaN before any sample."""
        return self.mean

    @property
    def deviation(self) -> float:
        """The rough standard error of `value`, times the root of the number of samples."""
        return math.sqrt(self.stats.variance)

    def add(self, values: ArrayLike) -> None:
        """Take in one sample or an array of them."""
        block = np.asarray(values, dtype=float).reshape(-1)
        if not np.isfinite(block).all():
            raise ArgumentError("The samples hold NaN or infinity. Remove or replace those.")
        self._check(block)
        self.absorb(block)

    def absorb(self, block: Floats) -> None:
        """Take in a flat array of samples that are known to be valid, with no check."""
        self.stats.add(block)

    def interval(self, *, risk: float) -> tuple[float, float]:
        """Return an interval that ever misses the mean with probability at most `risk`."""
        level = math.log(2 / checks.probability("risk", risk))
        return self.limit(level, +1), -self.limit(level, -1)

    def above(self, mean: float) -> float:
        """Return the log evidence that the true mean is above `mean`. It falls as `mean` rises.

        If the true mean is not above it, this ever reaches ``log(1 / risk)`` with probability at
        most `risk`.
        """
        return self._against(mean, +1)

    def below(self, mean: float) -> float:
        """Return the log evidence that the true mean is below `mean`. It mirrors `above`."""
        return self._against(-mean, -1)

    def limit(self, level: float, sign: int) -> float:
        """Return the largest x with log evidence `level` that ``sign * X`` has a mean above x."""
        return -math.inf

    def doubt(self) -> float:
        """Return the log evidence against the assumption itself, on the scale of `above`."""
        return 0.0

    def copy(self) -> Self:
        """A snapshot that later samples leave alone. Subclasses replace arrays, never edit them."""
        twin = copy.copy(self)
        twin.stats = copy.copy(self.stats)
        return twin

    def _check(self, block: Floats) -> None:
        """Refuse samples that contradict the assumption."""

    def _against(self, mean: float, sign: int) -> float:
        """Return the log evidence that the mean of ``sign * X`` is above `mean`."""
        return 0.0


def ladder_log_weights(size: int, offset: int = 10) -> Floats:
    """Return log weights for a ladder of ever smaller bets. The weights sum to one."""
    rungs = np.arange(size, dtype=float) + offset
    weights = 1 / (rungs * (rungs + 1))
    log_weights: Floats = np.log(weights / weights.sum())
    return log_weights


def mix(log_terms: Floats, slopes: Floats) -> tuple[float, float]:
    """Return the logarithm of a sum of exponentials, and its slope given each term's slope."""
    top = float(log_terms.max())
    shares = np.exp(log_terms - top)
    total = float(shares.sum())
    return top + math.log(total), float(shares @ slopes) / total


def crossing(
    curve: Callable[[float], tuple[float, float]], level: float, start: float, lowest: float
) -> float:
    """Return where a falling convex curve meets `level`, or a point just short of there.

    `curve` gives a value and a slope. Tangents lie below the curve, so every Newton step lands on
    the safe side. The result is -inf if the crossing is below `lowest`.
    """
    point = start
    for _ in range(100):
        value, slope = curve(point)
        if value < level and point <= lowest:
            return -math.inf
        point = max(lowest, point + (level - value) / slope) if slope < 0 else lowest
        if abs(value - level) < 1e-5:
            break
    return point


def mixture_of_lines_limit(intercepts: Floats, slopes: Floats, level: float) -> float:
    """Return the x at which ``log sum exp(intercepts - slopes * x)`` falls to `level`."""
    start = float(((intercepts - level) / slopes).max())
    return crossing(lambda x: mix(intercepts - slopes * x, -slopes), level, start, -math.inf)
