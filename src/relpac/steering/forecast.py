"""Smoothed means and variances, from which bets are sized."""

import math
from collections.abc import Sequence

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Assumption, Bounded, Moment, Spread, SubGaussian
from relpac.goal import Goal
from relpac.steering.tuning import TUNED

_SMALLEST_MEAN = 1e-120


class Forecast:
    """What to expect of each arm's next samples.

    Attributes
    ----------
    means, variances, errors
        The last is the standard error of the mean.
    rooms
        How far each mean is above its lower bound, or whatever else caps a bet that it is high;
        0 if nothing does.
    up_variances, down_variances
        The variance that a bet pays for, when it is that the mean is high, and that it is low.
    """

    def __init__(self, assumptions: Sequence[Assumption | None], goal: Goal) -> None:
        self._goal = goal
        self._bounded = np.array([isinstance(each, Bounded) for each in assumptions])
        self._low, self._width = np.array(
            [(a.low, a.width) if isinstance(a, Bounded) else (0.0, 1.0) for a in assumptions]
        ).T
        self._stated = np.array(
            [a.scale**2 if isinstance(a, SubGaussian | Moment) else 0.0 for a in assumptions]
        )
        self._signs, self._cvs = np.array(
            [(a.sign, a.cv) if isinstance(a, Spread) else (0.0, 0.0) for a in assumptions]
        ).T
        self._any_spread = bool(self._signs.any())
        nothing = np.zeros(len(assumptions))
        self.update(nothing.astype(np.int64), nothing, nothing)

    def update(self, counts: Ints, means: Floats, variances: Floats) -> None:
        """Take in the sample statistics; `variances` divide by the count."""
        self.means = means.copy()
        expected = counts * variances / np.maximum(counts - 1, 1)
        expected = np.where(self._stated > 0, self._stated, expected)
        if self._bounded.any():
            smooth_means, smooth_variances = self._smooth(counts, means, variances)
            self.means = np.where(self._bounded, smooth_means, means)
            expected = np.where(self._bounded, smooth_variances, expected)
        if self._any_spread:
            sizes, squared_cvs = self._relative(counts, means, variances)
            self.means = np.where(self._signs, self._signs * sizes, self.means)
            expected = np.where(self._signs, squared_cvs * sizes**2, expected)
        if not expected.all():
            # A constant arm still needs a scale, and it must change with the data's units.
            noise = np.sqrt(expected[expected > 0]).min(initial=math.inf)
            nearby = min(float(noise), float(means.max() - means.min()) or math.inf)
            scale = nearby if nearby < math.inf else self._goal.tolerance(float(means[0]))
            expected = np.where(expected > 0, expected, (1e-9 * scale) ** 2 or 1e-250)
        self.variances: Floats = np.maximum(expected, (4 * np.spacing(means)) ** 2)
        self.errors: Floats = np.sqrt(self.variances / np.maximum(counts, 1))
        self.rooms: Floats = self._bounded * (self.means - self._low)
        self.up_variances = self.down_variances = self.variances
        if self._any_spread:
            # A bet that the samples are small pays for the stated cv, and can go up to 3.
            charged = (self.variances + 2 * (self._cvs * sizes) ** 2) / 3
            self.up_variances = np.where(self._signs < 0, charged, self.variances)
            self.down_variances = np.where(self._signs > 0, charged, self.variances)
            self.rooms += sizes * np.where(self._signs < 0, 1 / 3, self._signs)

    def _relative(self, counts: Ints, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """For `Spread` arms, the size of the mean (0 before any sample) and the squared cv."""
        sizes, stated = np.abs(means), self._cvs**2
        pooled = float(sizes @ (counts / max(counts.sum(), 1))) or self._goal.atol or 1.0
        guesses = np.maximum(np.where(sizes > 0, sizes, pooled / (counts + 1)), _SMALLEST_MEAN)
        seen = np.where(sizes > 0, variances / guesses**2, stated)
        squared_cvs = np.minimum(
            (counts * seen + TUNED.cv_prior * stated) / (counts + TUNED.cv_prior), stated
        )
        return np.where(counts > 0, guesses, 0.0), squared_cvs

    def _smooth(self, counts: Ints, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """For bounded arms, by way of how near their laws are to two-point ones."""
        unit = np.where(self._bounded & (counts > 0), (means - self._low) / self._width, 0.5)
        seen = self._bounded * (counts > 1) * counts
        squares, most = seen * variances / self._width**2, seen * unit * (1 - unit)
        # Arms tend to be alike in this, which tells early on that all of them are quiet.
        pooled = (squares.sum() + TUNED.pooled_prior) / (most.sum() + TUNED.pooled_prior)
        noisiness = np.minimum((squares + pooled) / (most + 1), 1)
        shrunk = _towards_the_field(self._bounded * counts, unit, pooled * self._bounded.sum())
        smooth_means = self._low + self._width * (unit + noisiness * (shrunk - unit))
        return smooth_means, noisiness * shrunk * (1 - shrunk) * self._width**2


def _towards_the_field(counts: Ints, means: Floats, chance_scatter: float) -> Floats:
    """Means from 0 to 1, pulled towards that of all samples.

    Near a bound the pull is worth a few rare misses, and so many more samples. It weakens as the
    arms prove to differ by more than the chi-squared `chance_scatter` of their noise.
    """
    total = int(counts.sum())
    centre = (float(counts @ means) + 1) / (total + 2)
    noise, own = centre * (1 - centre), (counts * means + 0.5) / (counts + 1)
    scatter = max(float(counts @ (means - centre) ** 2) / noise - chance_scatter, 0) / (total + 1)
    weights = 1 / (4 * np.maximum(own * (1 - own), noise) / TUNED.mean_prior + scatter)
    shrunk: Floats = (counts * means + weights * centre) / (counts + weights)
    return shrunk
