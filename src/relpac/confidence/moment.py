"""Catoni-style martingales, for samples with nothing more than a bounded moment."""

import math

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Moment
from relpac.confidence.evidence import Evidence, ladder_log_weights, mixture_of_lines_limit

_RUNGS = 28
_LOG_WEIGHTS = ladder_log_weights(_RUNGS)
_PIECE = 256
# Bets that the moment is above its bound.
_DOUBTS: Floats = np.array([[0.9], [0.1]])


def catoni_gains(staked: Floats, order: float | Floats) -> Floats:
    """``log(1 + s + |s|**order / order)``: follows small stakes s and damps large ones."""
    staked = np.clip(staked, -1e100, 1e100)  # the gain rises with |s| out there, so this is safe
    gains: Floats = np.log1p(staked + np.abs(staked) ** order / order)
    return gains


class MomentEvidence(Evidence):
    """Evidence about the mean when ``E |X|**order <= bound``.

    In units where the bound is 1, and with p = min(order, 2), the factors are
    ``(1 + b X + |b X|**p / p) exp(-b x - b**p / p)``, mixed over bets b.
    """

    def __init__(self, order: float, bound: float) -> None:
        super().__init__()
        self._scale = Moment(order, bound).scale
        self._order = min(float(order), 2.0)
        # The best bet at distance d is d**(1 / (p - 1)), so heavier tails need a longer ladder.
        self._bets: Floats = 2.0 ** (-np.arange(_RUNGS) * min(1 / (self._order - 1), 3.0))
        self._gains: Floats = np.zeros((2, _RUNGS))
        self._excess: Floats = np.zeros(_DOUBTS.size)

    def absorb(self, block: Floats) -> None:
        self.stats.add(block)
        signed_bets = np.stack([self._bets, -self._bets])[:, :, None]
        for start in range(0, block.size, _PIECE):
            scaled = block[start : start + _PIECE] / self._scale
            self._gains = self._gains + catoni_gains(signed_bets * scaled, self._order).sum(axis=2)
            moments = np.minimum(np.abs(scaled), 1e100) ** self._order
            self._excess = self._excess + np.log1p(_DOUBTS * (moments - 1)).sum(axis=1)

    def doubt(self) -> float:
        return float(np.logaddexp.reduce(self._excess)) - math.log(_DOUBTS.size)

    def _lines(self, sign: int) -> tuple[Floats, Floats]:
        """Each bet's weighted log wealth is intercept - slope * x."""
        fees = self.stats.count * self._bets**self._order / self._order
        return _LOG_WEIGHTS + self._gains[int(sign < 0)] - fees, self.stats.count * self._bets

    def _against(self, mean: float, sign: int) -> float:
        intercepts, slopes = self._lines(sign)
        return float(np.logaddexp.reduce(intercepts - slopes * (mean / self._scale)))

    def limit(self, level: float, sign: int) -> float:
        if self.stats.count == 0:
            return -self._scale
        return self._scale * max(-1, mixture_of_lines_limit(*self._lines(sign), level))
