"""Evidence under a bound on the tails: Robbins's mixture if sub-Gaussian, else Catoni's."""

import math

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Moment, SubGaussian
from relpac.confidence.evidence import Evidence, ladder_log_weights, mixture_of_lines_limit
from relpac.confidence.running import pieces

_SUBGAUSSIAN_BETS: Floats = 2.0 ** (2 - np.arange(24.0))

_RUNGS = 28
# Factors are multiplied in groups, which saves most logarithms. These limits keep a product finite.
_GROUP, _LARGEST_GROUPED = 16, 1e6
_SMALL_STAKE = 2.0**-9
# Bets that the moment is above its bound.
_DOUBTS: Floats = np.array([[0.9], [0.1]])


_SUBGAUSSIAN_LOG_WEIGHTS = ladder_log_weights(_SUBGAUSSIAN_BETS.size)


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
        gains = self.stats.count * _SUBGAUSSIAN_BETS * (distance - _SUBGAUSSIAN_BETS / 2)
        return float(np.logaddexp.reduce(_SUBGAUSSIAN_LOG_WEIGHTS + gains))

    def limit(self, level: float, sign: int) -> float:
        count = self.stats.count
        if count == 0:
            return -math.inf
        shift = mixture_of_lines_limit(
            _SUBGAUSSIAN_LOG_WEIGHTS - count * _SUBGAUSSIAN_BETS**2 / 2,
            count * _SUBGAUSSIAN_BETS,
            level,
        )
        return sign * self.stats.mean + self.sigma * shift


_MOMENT_LOG_WEIGHTS = ladder_log_weights(_RUNGS)


def catoni_gains(staked: Floats, order: float | Floats) -> Floats:
    """Return ``log(1 + s + |s|**order / order)``, which follows small s and damps large s."""
    staked = np.clip(staked, -1e100, 1e100)  # the gain rises with |s| out there, so this is safe
    gains: Floats = np.log1p(staked + np.abs(staked) ** order / order)
    return gains


def total_gains(bets: Floats, values: Floats, order: float) -> Floats:
    """Return the sum of `catoni_gains` over `values`, or a hair less, for each of `bets`.

    The bets lie from -1 to 1.
    """
    totals, terms = np.zeros(bets.size), np.column_stack([bets, np.abs(bets) ** order / order])
    for piece in pieces(values):
        grouped = piece[: piece.size - piece.size % _GROUP]
        if not grouped.size or (largest := np.abs(grouped).max()) > _LARGEST_GROUPED:
            totals += catoni_gains(bets[:, None] * piece, order).sum(axis=1)
            continue
        totals += catoni_gains(bets[:, None] * piece[grouped.size :], order).sum(axis=1)
        powers = np.array([grouped, np.abs(grouped) ** order])
        # A factor is 1 + u, and log(1 + u) >= u - u**2 / (2 - 2 e) wherever u >= -e.
        small = np.abs(bets) * largest <= _SMALL_STAKE
        squares = (terms[small] @ (powers @ powers.T) * terms[small]).sum(axis=1)
        totals[small] += terms[small] @ powers.sum(axis=1) - squares / (2 - 2 * _SMALL_STAKE)
        factors = terms[~small] @ powers
        factors += 1
        products = factors.reshape(-1, _GROUP, grouped.size // _GROUP).prod(axis=1)
        totals[~small] += np.log(products).sum(axis=1)
    return totals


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
        scaled, signed_bets = block / self._scale, np.concatenate([self._bets, -self._bets])
        self._gains = self._gains + total_gains(signed_bets, scaled, self._order).reshape(2, -1)
        for piece in pieces(scaled):
            moments = np.minimum(np.abs(piece), 1e100) ** self._order
            self._excess = self._excess + np.log1p(_DOUBTS * (moments - 1)).sum(axis=1)

    def doubt(self) -> float:
        return float(np.logaddexp.reduce(self._excess)) - math.log(_DOUBTS.size)

    def _lines(self, sign: int) -> tuple[Floats, Floats]:
        """Return the intercept and the slope of each bet's weighted log wealth, a line in -x."""
        fees = self.stats.count * self._bets**self._order / self._order
        return _MOMENT_LOG_WEIGHTS + self._gains[
            int(sign < 0)
        ] - fees, self.stats.count * self._bets

    def _against(self, mean: float, sign: int) -> float:
        intercepts, slopes = self._lines(sign)
        return float(np.logaddexp.reduce(intercepts - slopes * (mean / self._scale)))

    def limit(self, level: float, sign: int) -> float:
        if self.stats.count == 0:
            return -self._scale
        return self._scale * max(-1, mixture_of_lines_limit(*self._lines(sign), level))
