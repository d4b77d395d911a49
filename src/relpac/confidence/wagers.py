"""Test martingales for many arms at once, with bets that are chosen anew before each batch.

Each arm has a few gamblers on each side: UP bets that its mean is above a value, DOWN that it is
below. Any bets fixed before their batch keep the game fair. Only a lower bound on each gambler's
log wealth is stored, in a few numbers, so memory does not grow with the samples.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from relpac._types import Floats, Ints
from relpac.assumptions import Assumption, Bounded, Moment, Normal, SubGaussian
from relpac.confidence.betting import CELLS, KNOTS, share_between_knots
from relpac.confidence.moment import catoni_gains
from relpac.confidence.student import student_log_evidence

UP, DOWN = 0, 1
SIGNS: Floats = np.array([1.0, -1.0])[:, None, None]
_TINY = 1e-300


class Aims(NamedTuple):
    """What the gamblers expect of a batch. Wrong guesses cost samples, never validity.

    `distances` (side, gambler, arm) is how far from the arm's mean each expects the value under
    test to lie; `means` and `variances` (arm) describe the samples. All are set before the batch.
    """

    distances: Floats
    means: Floats
    variances: Floats

    def of(self, positions: Ints) -> Aims:
        """The aims for some of the arms."""
        return Aims(*(part[..., positions] for part in self))


class Wagers:
    """The gamblers of a group of arms. Methods take positions within the group."""

    #: Coefficients of the lower bounds, as (coefficient, side, gambler, arm).
    terms: Floats

    def settle(self, arms: Ints, batches: Sequence[Floats], aims: Aims, anchors: Floats) -> None:
        """Take in a non-empty batch for each arm. Bounds are tight near `anchors` (side, arm)."""
        raise NotImplementedError

    def log_wealth(self, side: int, arms: Ints, values: Floats) -> Floats:
        """Lower bounds as (gambler, arm, value). UP's fall as the value rises; DOWN's rise."""
        raise NotImplementedError

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.terms = self.terms.copy()
        return twin


def _flatten(batches: Sequence[Floats]) -> tuple[Floats, Ints, Ints]:
    """All samples in a row, with the batch of each and where each batch starts."""
    sizes = np.array([batch.size for batch in batches])
    return np.concatenate(batches), np.arange(sizes.size).repeat(sizes), sizes.cumsum() - sizes


class BoundedWagers(Wagers):
    """Factors ``1 - b + b U / u``, for sample U and value u measured from a bound.

    The logarithm is convex in log u, so its tangent at an anchor is a lower bound everywhere.
    """

    def __init__(self, bounds: Sequence[Bounded], largest_bets: Floats) -> None:
        self._edges = np.array([[each.low, -each.high] for each in bounds]).T
        self._widths = np.array([each.width for each in bounds])
        self._largest = largest_bets[:, None]
        self.terms = np.zeros((2, 2, largest_bets.size, len(bounds)))

    def settle(self, arms: Ints, batches: Sequence[Floats], aims: Aims, anchors: Floats) -> None:
        edges, widths = self._edges[:, None, arms], self._widths[arms]
        room = (SIGNS * aims.means - edges) / widths
        distances = np.minimum(aims.distances / widths, 0.9 * room)
        bets = distances * (room - distances) / (aims.variances / widths**2 + _TINY)
        bets = np.minimum(bets / (1 + bets * distances / (room + _TINY)), self._largest)
        bets[:, -1] = self._largest[-1]
        pivots = np.clip((SIGNS * anchors[:, None] - edges) / widths, 0.02 * room + 1e-12, 1)

        units, weights = [], []
        for batch, low, width in zip(batches, edges[UP, 0], widths, strict=True):
            unit = (batch - low) / width
            large = unit.size > CELLS
            units.append(KNOTS if large else unit)
            weights.append(share_between_knots(unit) if large else np.ones(unit.size))
        unit, owner, starts = _flatten(units)
        weight = np.concatenate(weights)
        stakes = bets[:, :, owner]
        payouts = stakes * (np.stack([unit, 1 - unit])[:, None] / pivots[:, :, owner])
        gains = np.add.reduceat(weight * np.log1p(payouts - stakes), starts, axis=2)
        slopes = np.add.reduceat(weight * payouts / (1 - stakes + payouts), starts, axis=2)
        self.terms[..., arms] += np.stack([gains + slopes * np.log(pivots), slopes])

    def log_wealth(self, side: int, arms: Ints, values: Floats) -> Floats:
        signed = values if side == UP else -values
        unit = (signed - self._edges[side, arms, None]) / self._widths[arms, None]
        intercepts, slopes = self.terms[:, side, :, arms, None].transpose(1, 2, 0, 3)
        # No mean lies beyond a bound, which counts as more evidence than any level asks for.
        certainty = np.where(unit < 0, 1e300, 0)
        wealth: Floats = intercepts - slopes * np.log(np.maximum(unit, _TINY)) + certainty
        return wealth


class TailWagers(Wagers):
    """Factors whose logarithm is a line in the value x, in units of the assumption's scale.

    Sub-Gaussian: ``exp(b (X - x) - b**2 / 2)``.
    Moment of order p: ``(1 + b X + |b X|**p / p) exp(-b x - b**p / p)``.
    """

    def __init__(self, tails: Sequence[SubGaussian | Moment], n_gamblers: int) -> None:
        self._light = np.array([isinstance(each, SubGaussian) for each in tails])
        self._scales = np.array([t.sigma if isinstance(t, SubGaussian) else t.scale for t in tails])
        self._orders = np.array([min(t.order, 2) if isinstance(t, Moment) else 2.0 for t in tails])
        self._origins = np.full(len(tails), np.nan)
        self.terms = np.zeros((2, 2, n_gamblers, len(tails)))

    def settle(self, arms: Ints, batches: Sequence[Floats], aims: Aims, anchors: Floats) -> None:
        values, owner, starts = _flatten(batches)
        light, scales, orders = self._light[arms], self._scales[arms], self._orders[arms]
        # Measuring from an arm's first sample keeps the digits of values such as 1e9 + noise.
        origins = np.where(np.isnan(self._origins[arms]), values[starts], self._origins[arms])
        self._origins[arms] = origins = np.where(light, origins, 0)
        bets = np.minimum(aims.distances / scales, np.where(light, 1e6, 1)) ** (1 / (orders - 1))
        bets[:, -1] = np.maximum(bets[:, -1], np.where(light, 1.5, 0.5))
        scaled = (values - origins[owner]) / scales[owner]
        if light.all():
            gains = SIGNS * bets * np.add.reduceat(scaled, starts)
        else:
            staked = SIGNS * bets[:, :, owner] * scaled
            each = np.where(light[owner], staked, catoni_gains(staked, orders[owner]))
            gains = np.add.reduceat(each, starts, axis=2)
        sizes = np.bincount(owner)
        self.terms[..., arms] += np.stack([gains - sizes * bets**orders / orders, sizes * bets])

    def log_wealth(self, side: int, arms: Ints, values: Floats) -> Floats:
        scaled = (values - np.nan_to_num(self._origins[arms, None])) / self._scales[arms, None]
        intercepts, slopes = self.terms[:, side, :, arms, None].transpose(1, 2, 0, 3)
        wealth: Floats = intercepts - slopes * (scaled if side == UP else -scaled)
        return wealth


class NormalWagers(Wagers):
    """Factors ``1 + tanh(b (X - x))``, fair for any variance, after a scale-free first stage.

    The logarithm is at least ``b y - (b y)**2 / 2`` at y = X - x, so wealth is bounded by a
    parabola. It truly falls with x, so left of the parabola's peak the peak itself is a bound.
    """

    def __init__(self, stages: Sequence[Normal], effects: Floats) -> None:
        self._stages = np.array([each.first_stage for each in stages])
        self._effects = effects[:, None, None]
        self.terms = np.zeros((3, 2, effects.size, len(stages)))
        #: Size, mean and variance of each arm's first stage.
        self._first = np.zeros((3, len(stages)))

    def copy(self) -> Self:
        twin = super().copy()
        twin._first = self._first.copy()
        return twin

    def settle(self, arms: Ints, batches: Sequence[Floats], aims: Aims, anchors: Floats) -> None:
        values, owner, starts = _flatten(batches)
        sizes, started = np.bincount(owner), self._first[0, arms] > 0
        origins = np.where(started, self._first[1, arms], np.add.reduceat(values, starts) / sizes)
        centred = values - origins[owner]
        total, squares = np.add.reduceat(centred, starts), np.add.reduceat(centred**2, starts)
        complete = ~started & (sizes == self._stages[arms])
        self._first[:, arms[complete]] = np.stack([sizes, origins, squares / sizes])[:, complete]
        distances = aims.distances.copy()
        distances[:, -1] = np.maximum(distances[:, -1], np.sqrt(aims.variances))
        bets = started * distances / (aims.variances + distances**2 + _TINY)
        # In y = sign * (origin - x), a batch adds constant + linear * y - quadratic * y**2.
        constant = SIGNS * bets * total - bets**2 * squares / 2
        linear = bets * sizes - bets**2 * SIGNS * total
        self.terms[..., arms] += np.stack([constant, linear, bets**2 * sizes / 2])

    def log_wealth(self, side: int, arms: Ints, values: Floats) -> Floats:
        size, origin, variance = self._first[:, arms, None]
        distance = origin - values if side == UP else values - origin
        constant, linear, quadratic = self.terms[:, side, :, arms, None].transpose(1, 2, 0, 3)
        capped = np.minimum(distance, linear / (2 * quadratic + _TINY))
        wealth: Floats = constant + capped * (linear - quadratic * capped)
        cosine = distance / np.sqrt(variance + distance**2 + _TINY)
        wealth[:-1] += size * self._effects[:-1] * (cosine - self._effects[:-1] / 2)
        precision = float(self._effects[-1, 0, 0]) ** -2
        wealth[-1] += np.maximum(
            student_log_evidence(size, distance, size * variance, precision), -1e3
        )
        return wealth


class MixedWagers(Wagers):
    """Bounded arms beside unbounded ones."""

    def __init__(self, groups: Sequence[Wagers], group_of: Ints, n_gamblers: int) -> None:
        self._groups, self._group_of, self._n_gamblers = list(groups), group_of, n_gamblers
        self._position = np.zeros_like(group_of)
        for group in range(len(groups)):
            self._position[group_of == group] = np.arange((group_of == group).sum())

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._groups = [group.copy() for group in self._groups]
        return twin

    def settle(self, arms: Ints, batches: Sequence[Floats], aims: Aims, anchors: Floats) -> None:
        for number, group in enumerate(self._groups):
            own = np.flatnonzero(self._group_of[arms] == number)
            if own.size:
                own_aims = aims.of(own)
                own_batches = [batches[each] for each in own.tolist()]
                group.settle(self._position[arms[own]], own_batches, own_aims, anchors[:, own])

    def log_wealth(self, side: int, arms: Ints, values: Floats) -> Floats:
        wealth = np.empty((self._n_gamblers, arms.size, values.size))
        for number, group in enumerate(self._groups):
            own = self._group_of[arms] == number
            wealth[:, own] = group.log_wealth(side, self._position[arms[own]], values)
        return wealth


def wagers_for(
    assumptions: Sequence[Assumption | None], largest_bets: Floats, effects: Floats
) -> Wagers:
    """Gamblers for these arms. The last gambler is the bold one, for rivals that are far apart.

    For each gambler, `largest_bets` caps its bets on bounded arms, and `effects` is the mean over
    sigma that it expects of a normal arm's first stage.
    """
    stages = [each for each in assumptions if isinstance(each, Normal)]
    bounds = [each for each in assumptions if isinstance(each, Bounded)]
    tails = [each for each in assumptions if isinstance(each, SubGaussian | Moment)]
    if stages:
        return NormalWagers(stages, effects)
    if not tails:
        return BoundedWagers(bounds, largest_bets)
    if not bounds:
        return TailWagers(tails, effects.size)
    groups = [BoundedWagers(bounds, largest_bets), TailWagers(tails, effects.size)]
    group_of = np.array([int(not isinstance(each, Bounded)) for each in assumptions])
    return MixedWagers(groups, group_of, effects.size)
