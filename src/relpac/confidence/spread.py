"""Evidence about the mean of non-negative samples whose sd is at most `cv` times that mean.

A bet b that the mean is above x pays ``1 - b + b X / x``, as under bounds. A bet that it is below
pays ``max(exp(y - y**2 / 6), 1 / 4) / (1 + (b cv)**2 / 3)`` for ``y = b (1 - X / x)``, after
Delyon (2009). Both are fair at the true mean, and monotone in x and in X.
"""

from __future__ import annotations

import math

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Spread
from relpac.confidence.betting import BETS, LOG_WEIGHTS, log_lower_limit, wealth_curve
from relpac.confidence.evidence import Evidence
from relpac.errors import ArgumentError

#: Past this bet, the factor for "below" would no longer rise with x.
LARGEST_BET_BELOW = 3.0
#: ``y - y**2 / 6`` meets the floor of that factor's logarithm at y = -`DEEPEST`.
LOG_FLOOR = math.log(1 / 4)
DEEPEST = math.sqrt(9 - 6 * LOG_FLOOR) - 3

# The knots are the floats with this many bits after the point, so they suit every scale.
_KNOT_BITS = 5
_SPARE_BITS = 52 - _KNOT_BITS
_MOST_WAITING = 256
# Samples this far below their mean are lumped together when the evidence is read.
_NEGLIGIBLE = 2.0**-30
_ZOOM: Floats = np.linspace(0, 1, 33)
# Bets that the variance is above its bound, and the ends of the cells of means that they cover.
_DOUBTS: Floats = np.array([0.9, 0.3, 0.03])[:, None, None]
_CELL_ENDS: Floats = np.exp(0.02 * np.sinh(np.linspace(-7.5, 6, 55)))


def below_terms(bets: Floats, count: Floats, total: Floats, squares: Floats) -> Floats:
    """Return A, B and C such that ``y - y**2 / 6`` sums to ``A - B / x - C / x**2``.

    The sum is over `count` samples, which have this `total` and this sum of `squares`.
    """
    return np.array(
        [count * bets * (1 - bets / 6), total * bets * (1 - bets / 3), squares * bets**2 / 6]
    )


def below_fee(bets: Floats, cv: float | Floats) -> Floats:
    """Return what each sample takes from the log wealth of a bet on "below", to keep it fair."""
    fee: Floats = np.log1p((bets * cv) ** 2 / 3)
    return fee


class SpreadEvidence(Evidence):
    """Evidence under `Spread(cv)`: a mixture of fixed bets, which ignores the samples' order.

    Each sample's weight is split between its two nearest knots, keeping its mean. That is no better
    for a gambler than rounding it at random, which keeps the assumption with a slightly larger cv.
    With ``sign=-1`` it is minus the samples that meet the assumption.
    """

    def __init__(self, cv: float, *, sign: int = 1) -> None:
        super().__init__()
        self.cv, self._sign = Spread(cv).cv, sign
        self._rounded_cv = math.sqrt(self.cv**2 + (1 + self.cv**2) * 4.0 ** -(_KNOT_BITS + 1))
        # No larger bet on "below" gains more, even if every sample is 0.
        boldest = min(LARGEST_BET_BELOW, 1.5 / self._rounded_cv**2)
        self._bets_below: Floats = boldest * 2.0 ** -np.arange(BETS.size)[:, None]
        self._knots: Floats = np.empty(0)
        self._weights: Floats = np.empty(0)
        self._waiting: Floats = np.empty(0)

    def _check(self, block: Floats) -> None:
        if (wrong := block[self._sign * block < 0]).size:
            raise ArgumentError(
                f"The sample {wrong[0]} breaks the assumption that {Spread(self.cv)}. "
                "Use another assumption for samples of either sign."
            )

    def absorb(self, block: Floats) -> None:
        self.stats.add(block)
        self._waiting = np.concatenate([self._waiting, np.abs(block)])
        if self._waiting.size > _MOST_WAITING:
            self._knots, self._weights = self._histogram()
            self._waiting = np.empty(0)

    def limit(self, level: float, sign: int) -> float:
        law = self._law()
        return law.lowest_mean(level) if sign == self._sign else -law.highest_mean(level)

    def doubt(self) -> float:
        return self._law().doubt()

    def _against(self, mean: float, sign: int) -> float:
        law = self._law()
        if sign == self._sign:
            return law.above(mean / law.unit)
        return float(law.below(np.array([-mean / law.unit]))[0]) if mean < 0 else -math.inf

    def _histogram(self) -> tuple[Floats, Floats]:
        """Return the knots in use and their weights, with the waiting samples counted in."""
        if not self._waiting.size:
            return self._knots, self._weights
        values = np.concatenate([self._knots, self._waiting])
        weights = np.concatenate([self._weights, np.ones(self._waiting.size)])
        return _share_between_knots(values, weights)

    def _law(self) -> _KnotLaw:
        return _KnotLaw(*self._histogram(), self._rounded_cv, self._bets_below)


def _share_between_knots(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the knots in use and their weights, with each value split between its two nearest."""
    cells, rest = np.divmod(values.view(np.int64), 1 << _SPARE_BITS)
    first, upper = int(cells.min()), weights * (rest / (1 << _SPARE_BITS))
    shared = np.append(np.bincount(cells - first, weights - upper), 0)
    shared[1:] += np.bincount(cells - first, upper)
    used = np.flatnonzero(shared > 0)
    return ((used + first).astype(np.int64) << _SPARE_BITS).view(float), shared[used]


class _KnotLaw:
    """Weighted knots and what they show. Means under test are in units of the knots' own mean."""

    def __init__(self, knots: Floats, weights: Floats, cv: float, bets_below: Floats) -> None:
        self._cv, self._bets, self._count = cv, bets_below, float(weights.sum())
        mean = float(knots @ (weights / (self._count or 1)))
        self._only_zeros, self.unit = mean == 0, mean or 1.0
        knots = knots / self.unit
        small = int(knots.searchsorted(_NEGLIGIBLE))
        self._weights = np.append(weights[:small].sum(), weights[small:])
        # Each gambler takes the lump at whichever end of its range is the worse for it.
        self._floors = np.append(0.0, knots[small:])
        self._ceilings = np.append(0.0 if self._only_zeros else _NEGLIGIBLE, knots[small:])
        powers = self._weights * self._ceilings ** np.arange(3)[:, None]
        self._sums = np.concatenate([np.zeros((3, 1)), powers.cumsum(axis=1)], axis=1)

    def above(self, mean: float) -> float:
        """Return the log evidence that the true mean is above `mean`."""
        if mean < 0:
            return math.inf
        return wealth_curve(self._floors, self._weights, math.log(min(max(mean, 1e-250), 1e250)))[0]

    def below(self, means: Floats) -> Floats:
        """Return the log evidence that the true mean is below each of the positive `means`."""
        bets, usable = self._bets, self._only_zeros | (means > 1e-100)
        means = np.clip(means, 1e-100, 1e100)
        above_floor = self._ceilings.searchsorted(means * (1 + DEEPEST / bets))
        count, total, squares = self._sums[:, above_floor]
        constant, linear, quadratic = below_terms(bets, count, total, squares)
        wealth = constant - (linear + quadratic / means) / means
        wealth += (self._count - count) * LOG_FLOOR - self._count * below_fee(bets, self._cv)
        return np.where(usable, np.logaddexp.reduce(LOG_WEIGHTS[:, None] + wealth), -np.inf)

    def lowest_mean(self, level: float) -> float:
        """Return the lower confidence limit at log evidence `level`, in the samples' units."""
        log_limit = log_lower_limit(self._floors, self._weights, self._count, level)
        return self.unit * math.exp(log_limit)

    def highest_mean(self, level: float) -> float:
        """Return the upper confidence limit at log evidence `level`, in the samples' units."""
        low, high = math.log(_NEGLIGIBLE), -math.log(_NEGLIGIBLE)
        if self.below(np.exp([high]))[0] < level:
            return math.inf
        if self._only_zeros:  # the evidence is the same against every positive mean
            return 0.0
        for _ in range(5):
            points = low + (high - low) * _ZOOM
            if not (refuted := np.flatnonzero(self.below(np.exp(points)) >= level)).size:
                break
            low, high = points[max(refuted[0] - 1, 0)], points[refuted[0]]
        return self.unit * math.exp(high)

    def doubt(self) -> float:
        """Return the least, over all means, of the log evidence against that mean or the cv."""
        if self._only_zeros or self._too_wide(np.ones(1), np.ones(1))[0] <= 0:
            return 0.0
        too_wide = self._too_wide(np.append(0, _CELL_ENDS), np.append(_CELL_ENDS, np.inf))
        too_high = np.append(-np.inf, self.below(_CELL_ENDS))
        return max(0.0, float(np.logaddexp(too_wide, too_high).min()) - math.log(2))

    def _too_wide(self, lows: Floats, highs: Floats) -> Floats:
        """Return, for each cell of means x, log evidence that ``E (X / x - 1)**2 > cv**2``.

        The cells reach from `lows` to `highs`, and the figure is a lower bound throughout its cell.
        """
        over = self._floors / highs[:, None] - 1
        under = 1 - self._ceilings / np.maximum(lows[:, None], 1e-100)
        ratios = (np.maximum(np.maximum(over, under), 0) / self._cv) ** 2
        wealth = np.log1p(_DOUBTS * (ratios - 1)) @ self._weights
        evidence: Floats = np.logaddexp.reduce(wealth) - math.log(_DOUBTS.size)
        return evidence
