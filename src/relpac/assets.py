"""What can be bet on a figure that is no mean, such as a quantile or a ratio of two means.

An *asset* is a non-negative function of one sample and a number x. It falls as x rises, and its
mean is at most 1 if the true figure is at most x. docs/methods/statistics.md proves that for each
class here. The methods get such a class in place of an assumption.
"""

import abc
import math
from fractions import Fraction
from typing import ClassVar, NamedTuple, Self

import attrs
import numpy as np

from relpac._support.arrays import Floats, Interval

#: Stands for infinity among the values of a figure, so that arithmetic on it stays finite.
ENDLESS = 1e150
#: What a result says was assumed of a figure that needs no assumption.
NO_ASSUMPTION = "nothing about the samples' distribution"
# A stake is kept above this share of a typical numerator, so that rounding cannot pass for a gain.
_LEAST_STAKE = 1e-6


class Assets(abc.ABC):
    """The assets of one figure. `rows` holds a sample in each place of its first axis."""

    __slots__ = ()
    #: The numbers in one sample. Only the first changes its sign when the figure does.
    width: ClassVar[int] = 1

    @property
    def possible(self) -> Interval:
        """The least and the most that the figure can be."""
        return -math.inf, math.inf

    @abc.abstractmethod
    def value(self, rows: Floats) -> float:
        """Return the figure of these rows, or NaN if they leave it undefined."""

    @abc.abstractmethod
    def gains(self, rows: Floats, x: float) -> Floats:
        """Return each row's asset less 1."""

    @abc.abstractmethod
    def stake(self, x: float) -> float:
        """Return the loss that a gain of -1 stands for. It does not fall as `x` rises."""

    @abc.abstractmethod
    def mirrored(self) -> Self:
        """Return the assets of minus the figure, for rows that have changed their sign."""

    @abc.abstractmethod
    def deviation(self, rows: Floats) -> float:
        """Return the rough standard error of `value`, times the root of the number of rows."""

    def steps(self, rows: Floats) -> Floats | None:
        """Return the only values of x at which gains change, in order, or None if any may be.

        From each step up to the next, the gains stay as they are at the step.
        """
        return None


@attrs.frozen
class QuantileAssets(Assets):
    """Bets that more than a share ``1 - q`` of the samples lie above x.

    The value of some rows is the lowest of their `q`-quantiles, or the `highest`.
    """

    q: Fraction
    highest: bool = False

    def value(self, rows: Floats) -> float:
        if not rows.size:
            return math.nan
        below = self.q * rows.size
        place = math.floor(below) if self.highest else math.ceil(below) - 1
        return float(np.partition(rows, place)[place])

    def gains(self, rows: Floats, x: float) -> Floats:
        return (rows > x) / self.stake(x) - 1

    def stake(self, x: float) -> float:
        return (self.q.denominator - self.q.numerator) / self.q.denominator

    def mirrored(self) -> Self:
        return attrs.evolve(self, q=1 - self.q, highest=not self.highest)

    def deviation(self, rows: Floats) -> float:
        q = float(self.q)
        tail = min(q, 1 - q)
        # The spacing of nearby quantiles gives the density, as in Siddiqui (1960).
        reach = tail * min(0.9, 1.5 * (tail * rows.size) ** (-1 / 3))
        places = math.floor((q - reach) * rows.size), math.floor((q + reach) * rows.size)
        low, high = np.partition(rows, places)[list(places)]
        return float(high - low) / (2 * reach) * math.sqrt(q * (1 - q))

    def steps(self, rows: Floats) -> Floats:
        return np.unique(rows)

    def __str__(self) -> str:
        return NO_ASSUMPTION


class Corner(NamedTuple):
    """An extreme sample of a ratio."""

    numerator: float
    denominator: float

    @property
    def ratio(self) -> float:
        if not self.denominator:
            return math.copysign(math.inf, self.numerator)
        return self.numerator / self.denominator


@attrs.frozen
class RatioAssets(Assets):
    """Bets that the mean numerator is more than x times the mean denominator.

    No sample has a lower ratio than `worst`, or loses more on a bet at any possible x. The same
    holds of `best`, for bets the other way. `words` state the assumption behind them.
    """

    worst: Corner
    best: Corner
    words: str
    width: ClassVar[int] = 2

    @property
    def possible(self) -> Interval:
        return self.worst.ratio, self.best.ratio

    def value(self, rows: Floats) -> float:
        numerator, denominator = float(rows[:, 0].sum()), float(rows[:, 1].sum())
        return Corner(numerator, denominator).ratio if numerator or denominator else math.nan

    def gains(self, rows: Floats, x: float) -> Floats:
        gains: Floats = (rows[:, 0] - x * rows[:, 1]) / self.stake(x)
        return gains

    def stake(self, x: float) -> float:
        least = _LEAST_STAKE * max(abs(self.worst.numerator), abs(self.best.numerator))
        return max(x * self.worst.denominator - self.worst.numerator, least)

    def mirrored(self) -> Self:
        worst, best = (
            Corner(-each.numerator, each.denominator) for each in (self.best, self.worst)
        )
        return attrs.evolve(self, worst=worst, best=best)

    def deviation(self, rows: Floats) -> float:
        if not math.isfinite(value := self.value(rows)):
            return math.inf
        return float((rows[:, 0] - value * rows[:, 1]).std() / rows[:, 1].mean())

    def __str__(self) -> str:
        return self.words


def signed(rows: Floats, sign: int) -> Floats:
    """Return samples whose figure is `sign` times that of `rows`."""
    if sign > 0:
        return rows
    return -rows if rows.ndim == 1 else np.column_stack([-rows[:, 0], rows[:, 1:]])
