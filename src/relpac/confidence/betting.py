"""Betting on a bounded mean (Waudby-Smith and Ramdas, 2024), mixed over a ladder of bets."""

import math

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Bounded
from relpac.confidence.evidence import Evidence, crossing, ladder_log_weights, mix
from relpac.confidence.running import pieces
from relpac.errors import ArgumentError

BETS: Floats = np.array([0.99, 0.8, *(2.0**-k for k in range(1, 21))])
LOG_WEIGHTS = ladder_log_weights(BETS.size)
CELLS = 128
KNOTS: Floats = np.linspace(0, 1, CELLS + 1)
_LOWEST_LOG_MEAN = -600.0


def share_between_knots(block: Floats, low: float, width: float) -> Floats:
    """Return the weight of each knot, once each sample is split between its two nearest knots.

    The split keeps the sample's mean. Log wealth is concave in the sample, so this can only
    understate it. It is exact for 0/1 data.
    """
    weights = np.zeros(CELLS + 1)
    for piece in pieces(block):
        position = (piece - low) / width * CELLS
        cell = position.astype(np.int64)
        upper = np.bincount(cell, position - cell, CELLS + 1)
        weights += np.bincount(cell, minlength=CELLS + 1) - upper
        weights[1:] += upper[:-1]
    return weights


class BoundedEvidence(Evidence):
    """Evidence about the mean of samples between `low` and `high`, in constant memory.

    With samples and x scaled to [0, 1], a bet b multiplies wealth by ``1 - b + b X / x`` at each
    sample. At the true mean that is a fair game, so large wealth is evidence against x.
    """

    def __init__(self, low: float, high: float) -> None:
        super().__init__()
        self.bounds = Bounded(low, high)
        self._weights: Floats = np.zeros(CELLS + 1)

    def _check(self, block: Floats) -> None:
        outside = block[(block < self.bounds.low) | (block > self.bounds.high)]
        if outside.size:
            raise ArgumentError(
                f"The sample {outside[0]} breaks the assumption that {self.bounds}. "
                "Widen the bounds."
            )

    def absorb(self, block: Floats) -> None:
        self.stats.add(block)
        low, width = self.bounds.low, self.bounds.width
        if block.size != 1:
            self._weights = self._weights + share_between_knots(block, low, width)
            return
        position = (float(block[0]) - low) / width * CELLS
        cell = min(int(position), CELLS - 1)
        self._weights = self._weights.copy()
        self._weights[cell] += 1 - (position - cell)
        self._weights[cell + 1] += position - cell

    def _edge(self, sign: int) -> float:
        """Return the lower bound of ``sign * X``."""
        return self.bounds.low if sign > 0 else -self.bounds.high

    def _against(self, mean: float, sign: int) -> float:
        unit = (mean - self._edge(sign)) / self.bounds.width
        if unit < 0:
            return math.inf
        log_mean = math.log(min(max(unit, math.exp(_LOWEST_LOG_MEAN)), 1))
        return wealth_curve(KNOTS, self._weights[::sign], log_mean)[0]

    def limit(self, level: float, sign: int) -> float:
        edge, weights = self._edge(sign), self._weights[::sign]
        used = np.flatnonzero(weights > 0)
        log_limit = log_lower_limit(KNOTS[used], weights[used], self.stats.count, level)
        return edge + self.bounds.width * math.exp(log_limit)


def log_lower_limit(knots: Floats, weights: Floats, count: float, level: float) -> float:
    """Return the logarithm of the mean against which the log evidence is `level`.

    The `count` samples are given as non-negative `knots` with their `weights`.
    """
    total = float(knots @ weights)
    if total <= 0:
        return -math.inf
    mean = total / count
    spread = math.sqrt(float((knots - mean) ** 2 @ weights) * 2 * (level + 2)) / total
    start = math.log(mean) - min(spread + level / count, level)
    return crossing(lambda at: wealth_curve(knots, weights, at), level, start, _LOWEST_LOG_MEAN)


def wealth_curve(knots: Floats, weights: Floats, log_mean: float) -> tuple[float, float]:
    """Return the mixture's log wealth against a mean, and its slope in `log_mean`.

    The log wealth is convex in `log_mean`.
    """
    ratios = knots * math.exp(-log_mean)
    gains = BETS[:, None] * (ratios - 1)
    slopes = -BETS * ((ratios / (1 + gains)) @ weights)
    return mix(LOG_WEIGHTS + np.log1p(gains) @ weights, slopes)
