"""Lai's (1976) sequential t-test, for normal samples of unknown variance."""

import functools
import math
from typing import Any

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Normal
from relpac.confidence.evidence import Evidence

# The prior on mean / sigma: half-normal laws with these precisions, from large effects to tiny.
_PRECISIONS: Floats = np.array([0.7, 8.0, 128.0, 4096.0])[:, None]
_LOG_WEIGHTS: Floats = np.log([0.62, 0.22, 0.12, 0.04])[:, None]
# A smaller variance may be one that was too small for a float.
_UNDERFLOW = 1e-300
_ZOOM: Floats = np.linspace(0, 1, 65)


def student_log_evidence(count: Any, distance: Any, squares: Any, precision: float | Floats) -> Any:
    """Log evidence that the mean is above ``sample mean - distance``; -inf unless distance > 0.

    `squares` is the sum of squared distances from the sample mean. This is a lower bound on the
    t likelihood ratio, mixed over a half-normal mean / sigma of variance ``1 / precision``. That
    mixture is a martingale on the stream's own samples.
    """
    pull = count * np.clip(distance, 0, 1e140) ** 2
    cosine_squared = pull / np.maximum(squares + pull, 1e-300)
    log_power = -count / 2 * np.log1p(-cosine_squared * count / (count + precision))
    log_evidence = (
        np.log(precision / (count + precision)) / 2 + log_power + np.log(2 - np.exp(-log_power))
    )
    return np.where(distance > 0, log_evidence, -np.inf)


def _mixed(count: int, distances: Floats, squares: float) -> Floats:
    """Return `student_log_evidence` at each of `distances`, mixed over the priors."""
    each = student_log_evidence(count, distances, squares, _PRECISIONS)
    mixed: Floats = np.logaddexp.reduce(_LOG_WEIGHTS + each, axis=0)
    return mixed


@functools.lru_cache(maxsize=4096)
def _unit_radius(count: int, level: float) -> float:
    """Return a distance just past where the evidence reaches `level`, for a variance of 1.

    It is infinite if `count` samples cannot give that much evidence.
    """
    low, high = -math.log(count) - 10, 20.0
    for _ in range(4):
        points = low + (high - low) * _ZOOM
        reached = np.flatnonzero(_mixed(count, np.exp(points), count) >= level)
        if not reached.size:
            return math.inf
        low, high = points[max(reached[0] - 1, 0)], points[reached[0]] + 1e-12
    return math.exp(high)


class NormalEvidence(Evidence):
    """Evidence about the mean of normal samples. It says nothing before `first_stage` of them."""

    def __init__(self, first_stage: int = 10) -> None:
        super().__init__()
        self.first_stage = Normal(first_stage).first_stage
        self._only_binary = True

    @property
    def looks_discrete(self) -> bool:
        """Whether the samples are all equal, or all 0 or 1 in size, as normal ones never are."""
        return self._only_binary or self.stats.variance**0.5 <= 3e-14 * abs(self.stats.mean)

    def absorb(self, block: Floats) -> None:
        self.stats.add(block)
        self._only_binary = self._only_binary and bool(((block == 0) | (abs(block) == 1)).all())

    def _against(self, mean: float, sign: int) -> float:
        stats = self.stats
        if stats.count < self.first_stage:
            return -math.inf
        return float(_mixed(stats.count, np.array([sign * stats.mean - mean]), stats.squares)[0])

    def limit(self, level: float, sign: int) -> float:
        stats = self.stats
        if stats.count < self.first_stage or math.isinf(radius := _unit_radius(stats.count, level)):
            return -math.inf
        return sign * stats.mean - radius * math.sqrt(max(stats.variance, _UNDERFLOW))
