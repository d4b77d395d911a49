"""Robbins's mixture of exponential martingales, for sub-Gaussian samples."""

import math

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import SubGaussian
from relpac.confidence.evidence import Evidence, ladder_log_weights, mixture_of_lines_limit

_BETS: Floats = 2.0 ** (2 - np.arange(24.0))
_LOG_WEIGHTS = ladder_log_weights(_BETS.size)


class SubGaussianEvidence(Evidence):
    """Evidence from the factors ``exp(b (X - x) / sigma - b**2 / 2)``, mixed over bets b."""

    def __init__(self, sigma: float) -> None:
        super().__init__()
        self.sigma = SubGaussian(sigma).sigma

    def doubt(self) -> float:
        # The assumption gives E exp((X - mean)**2 / (4 sigma**2)) <= sqrt(2).
        return self.stats.squares / (4 * self.sigma**2) - self.stats.count * math.log(2) / 2

    def _against(self, mean: float, sign: int) -> float:
        distance = (sign * self.stats.mean - mean) / self.sigma
        gains = self.stats.count * _BETS * (distance - _BETS / 2)
        return float(np.logaddexp.reduce(_LOG_WEIGHTS + gains))

    def limit(self, level: float, sign: int) -> float:
        count = self.stats.count
        if count == 0:
            return -math.inf
        shift = mixture_of_lines_limit(_LOG_WEIGHTS - count * _BETS**2 / 2, count * _BETS, level)
        return sign * self.stats.mean + self.sigma * shift
