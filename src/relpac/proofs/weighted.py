"""Bets on the total of fixed scores that are drawn with unequal chances, and without replacement.

docs/methods/guarantee-guided.md proves them fair. They follow the weighted audits of Shekhar, Xu,
Lipton, Liang and Ramdas (2023).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assumptions import Bounded
from relpac.confidence import Evidence
from relpac.confidence.evidence import crossing, mix
from relpac.proofs.bettors import LARGEST_BET, log_shares
from relpac.proofs.rows import exact_mean

#: The signs of the two sides: bets that the total is above a value, and that it is below.
ABOVE, BELOW = 1, -1
# Beside the gambler who is aimed, these stake a constant share. They serve a run that is cut short.
_STEADY_BETS: Floats = 0.8 * 3.0 ** -np.arange(5)
_LOG_CAPITAL = log_shares((0.95, *[0.01] * _STEADY_BETS.size))
# Limits give way by this much for each instance, so that rounding proves nothing.
_ROUNDING = 1e-12

_Value = TypeVar("_Value", float, Floats)


class Aim(NamedTuple):
    """A bet against the scaled total `target`, which gains `rate` for each unit that it is off.

    It stakes no more than the share `largest` of the wealth on a draw.
    """

    target: float = 0.0
    rate: float = 0.0
    largest: float = 0.0


class WeightedEvidence(Evidence):
    """One arm's scores on a fixed set of instances, and the wealth of the bets on their total.

    `scores` has NaN for each instance that is not known beforehand. Those come in this `order`,
    which was drawn by the `weights`, and which nothing outside this class may see. Totals and
    predictions are of scores that are scaled from `bounds` to [0, 1].

    Attributes
    ----------
    scaled, unseen
        For each instance, its scaled score or 0, and whether it is still to come.
    guesses
        The scaled scores that `mean` takes for the unseen instances. No limit rests on them.
    """

    def __init__(self, bounds: Bounded, weights: Floats, scores: Floats, order: Ints) -> None:
        super().__init__()
        self._low, self._span = bounds.low, bounds.high - bounds.low
        self._weights, self._scores, self._to_come = weights, scores, order
        self.unseen: Bools = np.isnan(scores)
        self.scaled: Floats = np.nan_to_num((scores - self._low) / self._span)
        #: For each side, a column for each draw: the aimed bet b, the payout Y and the floor L.
        self._draws = dict.fromkeys((ABOVE, BELOW), np.empty((3, 0)))
        self.guesses: Floats = np.full(scores.size, 0.5)
        self.stake(self.guesses, [Aim(), Aim()])

    @property
    def n_unseen(self) -> int:
        return self._to_come.size

    @property
    def mean(self) -> float:
        """The mean over all instances, with `guesses` in place of the unseen scores."""
        if not self.n_unseen:
            return exact_mean(self._scores)
        if self.n_unseen == self._scores.size:
            return math.nan
        return self.mean_of(self.scaled.sum() + self.guesses[self.unseen].sum())

    @property
    def std(self) -> float:
        """The standard deviation over all instances, from the seen ones and their chances."""
        seen = ~self.unseen
        if (count := int(seen.sum())) < 2:
            return math.nan
        # Each seen instance stands for itself, and for unseen ones the less likely it was.
        shares = 1 / self._weights[seen]
        counts = 1 + self.n_unseen * shares / shares.sum()
        variance = np.cov(self._scores[seen], aweights=counts, ddof=0)
        return math.sqrt(variance * count / (count - 1))

    def mean_of(self, total: float) -> float:
        """Return the mean, in the samples' units, of a scaled total."""
        return float(self._low + self._span * total / self._scores.size)

    def total_of(self, mean: float) -> float:
        """Return the scaled total of a mean."""
        return float((mean - self._low) / self._span * self._scores.size)

    def stake(self, predictions: Floats, aims: Sequence[Aim]) -> None:
        """Set a prediction for each instance, and the aims above and below, for the next draws."""
        self._predictions = np.clip(predictions, 0, 1)
        self._aims = dict(zip((ABOVE, BELOW), aims, strict=True))

    def absorb(self, block: Floats) -> None:
        super().absorb(block)
        scaled = (block - self._low) / self._span
        self._draws = {
            side: np.hstack([earlier, self._settled(side, scaled)])
            for side, earlier in self._draws.items()
        }
        drawn, self._to_come = np.split(self._to_come, [block.size])
        self._scores, self.scaled = self._scores.copy(), self.scaled.copy()
        self._scores[drawn], self.scaled[drawn] = block, scaled
        self.unseen = np.isnan(self._scores)

    def limit(self, level: float, sign: int) -> float:
        if not self.n_unseen:
            return sign * self.mean
        size = self._scores.size
        certain = self._seen_total(sign) - _ROUNDING * size
        aimed, payouts, floors = self._draws[sign]
        bets = np.vstack([aimed, np.tile(_STEADY_BETS[:, None], aimed.size)])

        def log_wealth(total: float) -> tuple[float, float]:
            prices = total - floors
            winnings = bets * (payouts / prices)
            factors = 1 - bets + winnings
            slopes = -(winnings / factors) @ (1 / prices)
            return mix(_LOG_CAPITAL + np.log(factors).sum(axis=1), slopes)

        start = (certain + _turned(self.total_of(self.mean), sign, size)) / 2
        refuted = crossing(log_wealth, level, start, certain) if aimed.size else certain
        # Only bets that have misled can refute a total which the unseen scores cannot pass.
        total = min(max(refuted, certain, 0), certain + self.n_unseen)
        return sign * self.mean_of(_turned(total, sign, size))

    def _seen_total(self, side: int) -> float:
        return _turned(float(self.scaled.sum()), side, self._scores.size - self.n_unseen)

    def _settled(self, side: int, scaled: Floats) -> Floats:
        """Return b, Y and L for the next draws, which gave these scores."""
        size, count = self._scores.size, scaled.size
        weights = self._weights[self._to_come]
        predictions = _turned(self._predictions[self._to_come], side, 1)
        scores = _turned(scaled, side, 1)

        def over_unseen(operation: np.ufunc, values: Floats) -> Floats:
            """Reduce over what is unseen before each draw, which does not depend on its order."""
            reduced: Floats = operation.accumulate(values[::-1])[::-1][:count]
            return reduced

        weight = over_unseen(np.add, weights)
        most = over_unseen(np.maximum, predictions / weights)
        seen = self._seen_total(side) + scores.cumsum() - scores
        payouts = weight * (most + (scores - predictions[:count]) / weights[:count])
        floors = seen + over_unseen(np.add, predictions) - weight * most - 2 * _ROUNDING * size
        target, rate, largest = self._aims[side]
        bets = np.clip((_turned(target, side, size) - floors) * rate, 0, min(largest, LARGEST_BET))
        return np.array([bets, np.maximum(payouts, 0), floors])


def _turned(value: _Value, side: int, most: float) -> _Value:
    """Return a value from 0 to `most` as a side sees it. Below, it counts what is missing."""
    return value if side == ABOVE else most - value
