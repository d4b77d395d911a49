"""Test martingales for many arms at once, with bets that are chosen anew before each batch.

Each arm has a few gamblers on each side: UP bets that its mean is above a value, DOWN that it is
below. Any bets fixed before their batch keep the game fair. Only a lower bound on each gambler's
log wealth is stored, in a few numbers, so memory does not grow with the samples.
"""

from __future__ import annotations

import abc
import copy
import math
from collections.abc import Sequence
from types import UnionType
from typing import NamedTuple, Self

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Assumption, Bounded, Moment, Normal, Spread, SubGaussian
from relpac.confidence.betting import CELLS, KNOTS, share_between_knots
from relpac.confidence.spread import DEEPEST, LARGEST_BET_BELOW, LOG_FLOOR, below_fee, below_terms
from relpac.confidence.student import student_log_evidence
from relpac.confidence.tails import catoni_gains, total_gains

UP, DOWN = 0, 1
_SIGNS: Floats = np.array([1.0, -1.0])[:, None, None]
_LARGEST_BET = 0.95
_KEPT_BACK, _RUINOUS_LOSS = 0.03, 6.0
_LONG_BATCH = 256
_TINY = 1e-300


class Bets(NamedTuple):
    """The bets on a batch, made before it is seen. Any sizes from 0 up keep the game fair.

    `sizes` and `pivots` are (side, gambler, arm). A pivot is the positive value, measured from the
    arm's bound, at which the stored bound on wealth is to be sharp. Under `Normal`, samples far
    from `means` and `variances` (arm) make a gambler give way to a successor.
    """

    sizes: Floats
    pivots: Floats
    means: Floats
    variances: Floats

    def of(self, positions: Ints) -> Bets:
        """The bets on some of the arms."""
        return Bets(*(part[..., positions] for part in self))


class Wagers(abc.ABC):
    """The gamblers of a group of arms. Methods take positions within the group."""

    #: Coefficients of the lower bounds, as (coefficient, side, gambler, arm).
    _terms: Floats

    @abc.abstractmethod
    def settle(self, arms: Ints, batches: Sequence[Floats], placed: Bets) -> None:
        """Take in a non-empty batch for each arm."""

    @abc.abstractmethod
    def log_wealth(self, side: int, n_gamblers: int, arms: Ints, values: Floats) -> Floats:
        """Lower bounds as (gambler, arm, value). UP's fall as the value rises; DOWN's rise.

        Each holds for all means strictly beyond its value: lower ones for UP, higher for DOWN.
        """

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._terms = self._terms.copy()
        return twin

    def _coefficients(self, side: int, n_gamblers: int, arms: Ints) -> Floats:
        return self._terms[:, side, :n_gamblers].take(arms, axis=2)[..., None]


def _flatten(batches: Sequence[Floats]) -> tuple[Floats, Ints, Ints]:
    """All samples in a row, with the batch of each and where each batch starts."""
    sizes = np.array([batch.size for batch in batches])
    return np.concatenate(batches), np.arange(sizes.size).repeat(sizes), sizes.cumsum() - sizes


class BoundedWagers(Wagers):
    """Factors ``1 - b + b U / u``, for a sample U and a value u measured from a bound.

    The logarithm is convex in log u, so its tangent where the gambler aims is a lower bound.
    """

    def __init__(self, bounds: Sequence[Bounded], n_gamblers: int) -> None:
        self._edges = np.array([[each.low, -each.high] for each in bounds]).T
        self._widths = np.array([each.width for each in bounds])
        self._terms = np.zeros((2, 2, n_gamblers, len(bounds)))

    def settle(self, arms: Ints, batches: Sequence[Floats], placed: Bets) -> None:
        edges, widths = self._edges[:, None, arms], self._widths[arms]
        bets, pivots = np.minimum(placed.sizes, _LARGEST_BET), placed.pivots
        large = [position for position, batch in enumerate(batches) if batch.size > CELLS]
        values, owner, starts = _flatten([KNOTS if b.size > CELLS else b for b in batches])
        unit, weight = (values - edges[UP, 0, owner]) / widths[owner], np.ones(values.size)
        for position in large:
            knots = slice(starts[position], starts[position] + KNOTS.size)
            low, width = edges[UP, 0, position], widths[position]
            unit[knots], weight[knots] = KNOTS, share_between_knots(batches[position], low, width)
        stakes = bets.take(owner, axis=2)
        payouts = (bets / pivots).take(owner, axis=2) * np.array([[unit], [1 - unit]])
        returns = payouts - stakes
        slopes = np.add.reduceat(weight * payouts / (1 + returns), starts, axis=2)
        gains = np.add.reduceat(weight * np.log1p(returns), starts, axis=2)
        self._terms[..., arms] += np.array([gains + slopes * np.log(pivots), slopes])

    def log_wealth(self, side: int, n_gamblers: int, arms: Ints, values: Floats) -> Floats:
        signed = values if side == UP else -values
        unit = (signed - self._edges[side, arms, None]) / self._widths[arms, None]
        intercepts, slopes = self._coefficients(side, n_gamblers, arms)
        wealth: Floats = intercepts - slopes * np.log(np.maximum(unit, _TINY))
        wealth[:, unit < 0] = np.inf  # no mean lies beyond a bound
        return wealth


class SpreadWagers(Wagers):
    """The factors of `relpac.confidence.spread`, on the sizes of samples X and values x.

    "Above" keeps a tangent, as under bounds. "Below" keeps ``A - B / x - C / x**2``, to which a
    sample adds either branch of its factor's maximum: the higher one where the gambler placed.
    """

    _ABOVE, _BELOW = 0, 1

    def __init__(self, spreads: Sequence[Spread], n_gamblers: int) -> None:
        self._sign, self._cvs = spreads[0].sign, np.array([each.cv for each in spreads])
        self._terms = np.zeros((3, 2, n_gamblers, len(spreads)))

    def settle(self, arms: Ints, batches: Sequence[Floats], placed: Bets) -> None:
        values, owner, starts = _flatten(batches)
        sizes, cvs = np.abs(values), self._cvs[arms]
        both_bets, both_pivots = placed.sizes[:: self._sign], placed.pivots[:: self._sign]

        bets, pivots = np.minimum(both_bets[self._ABOVE], _LARGEST_BET), both_pivots[self._ABOVE]
        payouts = (bets / pivots).take(owner, axis=1) * sizes
        returns = payouts - bets.take(owner, axis=1)
        slopes = np.add.reduceat(payouts / (1 + returns), starts, axis=1)
        gains = np.add.reduceat(np.log1p(returns), starts, axis=1)
        self._terms[:2, self._ABOVE][..., arms] += [gains + slopes * np.log(pivots), slopes]

        bets = np.minimum(both_bets[self._BELOW], LARGEST_BET_BELOW)
        pivots = both_pivots[self._BELOW]
        # Rounding up only lowers this wealth, and keeps the squares of tiny samples from vanishing.
        sizes = np.where(sizes > 0, np.maximum(sizes, 1e-120), 0)
        kept = bets.take(owner, axis=1) * (sizes / pivots.take(owner, axis=1) - 1) <= DEEPEST
        count, total, squares = (np.add.reduceat(kept * sizes**k, starts, axis=1) for k in range(3))
        terms, lengths = below_terms(bets, count, total, squares), np.bincount(owner)
        terms[0] += (lengths - count) * LOG_FLOOR - lengths * below_fee(bets, cvs)
        self._terms[:, self._BELOW][..., arms] += terms

    def log_wealth(self, side: int, n_gamblers: int, arms: Ints, values: Floats) -> Floats:
        sizes = self._sign * values
        if (side == UP) == (self._sign > 0):
            intercepts, slopes, _ = self._coefficients(self._ABOVE, n_gamblers, arms)
            wealth = intercepts - slopes * np.log(np.maximum(sizes, _TINY))
            return np.where(sizes > 0, wealth, np.inf)  # no mean lies beyond 0
        constant, linear, quadratic = self._coefficients(self._BELOW, n_gamblers, arms)
        with np.errstate(over="ignore"):
            divisors = np.maximum(sizes, _TINY)
            wealth = constant - (linear + quadratic / divisors) / divisors
        # After zeros alone the wealth is the same at every positive mean, however small.
        return np.where(sizes >= np.where(quadratic > 0, _TINY, 0), wealth, -np.inf)


class TailWagers(Wagers):
    """Factors whose logarithm is a line in the value x, in units of the assumption's scale.

    Sub-Gaussian: ``exp(b (X - x) - b**2 / 2)``.
    Moment of order p: ``(1 + b X + |b X|**p / p) exp(-b x - b**p / p)``.
    """

    def __init__(self, tails: Sequence[SubGaussian | Moment], n_gamblers: int) -> None:
        self._light = np.array([isinstance(each, SubGaussian) for each in tails])
        self._scales = np.array([each.scale for each in tails])
        self._orders = np.array([min(t.order, 2) if isinstance(t, Moment) else 2.0 for t in tails])
        self._origins = np.where(self._light, np.nan, 0)
        self._terms = np.zeros((2, 2, n_gamblers, len(tails)))

    def settle(self, arms: Ints, batches: Sequence[Floats], placed: Bets) -> None:
        values, owner, starts = _flatten(batches)
        light, scales, orders = self._light[arms], self._scales[arms], self._orders[arms]
        # Measuring from an arm's first sample keeps the digits of values such as 1e9 + noise.
        origins = np.where(np.isnan(self._origins[arms]), values[starts], self._origins[arms])
        self._origins[arms] = origins
        bets = placed.sizes
        scaled = (values - origins[owner]) / scales[owner]
        if light.all():
            gains = _SIGNS * bets * np.add.reduceat(scaled, starts)
        elif values.size > _LONG_BATCH * arms.size and not light.any() and bets.max() <= 1:
            gains = np.empty(bets.shape)
            for at, batch in enumerate(np.split(scaled, starts[1:])):
                own = (_SIGNS * bets)[..., at]
                gains[..., at] = total_gains(own.ravel(), batch, orders[at]).reshape(own.shape)
        else:
            staked = (_SIGNS * bets).take(owner, axis=2) * scaled
            each = np.where(light[owner], staked, catoni_gains(staked, orders[owner]))
            gains = np.add.reduceat(each, starts, axis=2)
        sizes = np.bincount(owner)
        self._terms[..., arms] += np.array([gains - sizes * bets**orders / orders, sizes * bets])

    def log_wealth(self, side: int, n_gamblers: int, arms: Ints, values: Floats) -> Floats:
        origins = self._origins[arms, None]
        scaled = (values - np.where(np.isnan(origins), 0, origins)) / self._scales[arms, None]
        intercepts, slopes = self._coefficients(side, n_gamblers, arms)
        wealth: Floats = intercepts - slopes * (scaled if side == UP else -scaled)
        return wealth


class NormalWagers(Wagers):
    """Factors ``1 + tanh(b (X - x))``, fair for any variance, after a scale-free first stage.

    The logarithm is at least ``b y - (b y)**2 / 2`` at y = X - x, so wealth is bounded by a
    parabola. It truly falls with x, so left of the parabola's peak the peak itself is a bound.

    On the first stage gambler 0 uses the t statistic, and each other gambler bets its
    entry of `effects` divided by the root mean square of X - x. A first stage may come in several
    batches, and counts once it is whole. A batch must not pass its end.

    Bets sized for a variance that proves far too small can ruin a gambler beyond recovery. So each
    keeps a little capital back for successors, who take over after a ruinous batch.
    """

    def __init__(self, stages: Sequence[Normal], effects: Floats) -> None:
        self._stages = np.array([each.first_stage for each in stages])
        self._effects = effects[:, None, None]
        self._terms = np.zeros((3, 2, effects.size, len(stages)))
        self._terms[0] = math.log(1 - _KEPT_BACK)
        self._ruins = np.zeros(self._terms.shape[1:])
        #: Size, mean and variance of each arm's first stage.
        self._first = np.zeros((3, len(stages)))
        #: The samples of each first stage that is not yet whole.
        self._unfinished: dict[int, Floats] = {}

    def copy(self) -> Self:
        twin = super().copy()
        twin._first, twin._ruins = self._first.copy(), self._ruins.copy()
        twin._unfinished = self._unfinished.copy()
        return twin

    def settle(self, arms: Ints, batches: Sequence[Floats], placed: Bets) -> None:
        started, batches = self._first[0, arms] > 0, list(batches)
        for position in np.flatnonzero(~started).tolist():
            arm = int(arms[position])
            batches[position] = np.append(self._unfinished.pop(arm, ()), batches[position])
            if batches[position].size < self._stages[arm]:
                self._unfinished[arm] = batches[position]
        values, owner, starts = _flatten(batches)
        sizes = np.bincount(owner)
        origins = np.where(started, self._first[1, arms], np.add.reduceat(values, starts) / sizes)
        centred = values - origins[owner]
        total, squares = np.add.reduceat(centred, starts), np.add.reduceat(centred**2, starts)
        complete = ~started & (sizes == self._stages[arms])
        self._first[:, arms[complete]] = np.array([sizes, origins, squares / sizes])[:, complete]
        bets = started * placed.sizes
        # In y = sign * (origin - x), a batch adds constant + linear * y - quadratic * y**2.
        constant = _SIGNS * bets * total - bets**2 * squares / 2
        linear = bets * sizes - bets**2 * _SIGNS * total
        self._terms[..., arms] += np.array([constant, linear, bets**2 * sizes / 2])
        shift = placed.means - origins
        excess = squares - 2 * shift * total + sizes * (shift**2 - 2 * placed.variances)
        for side, gambler, position in np.argwhere(bets**2 * excess / 2 > _RUINOUS_LOSS).tolist():
            who = side, gambler, arms[position]
            self._ruins[who] = ruins = self._ruins[who] + 1
            self._terms[:, *who] = math.log(_KEPT_BACK / (ruins * (ruins + 1))), 0, 0

    def log_wealth(self, side: int, n_gamblers: int, arms: Ints, values: Floats) -> Floats:
        size, origin, variance = self._first[:, arms, None]
        distance = origin - values if side == UP else values - origin
        constant, linear, quadratic = self._coefficients(side, n_gamblers, arms)
        capped = np.minimum(distance, linear / (2 * quadratic + _TINY))
        wealth: Floats = constant + capped * (linear - quadratic * capped)
        cosine, effects = distance / np.sqrt(variance + distance**2 + _TINY), self._effects
        wealth[1:] += size * effects[1:n_gamblers] * (cosine - effects[1:n_gamblers] / 2)
        wealth[0] += student_log_evidence(size, distance, size * variance, effects[0] ** -2)
        wealth[:, size[:, 0] == 0] = -np.inf  # an unfinished first stage may have lost its bet
        return wealth


class MixedWagers(Wagers):
    """Arms under several kinds of assumption."""

    def __init__(self, groups: Sequence[Wagers], group_of: Ints) -> None:
        self._groups, self._group_of = list(groups), group_of
        self._position = np.zeros_like(group_of)
        for group in range(len(groups)):
            self._position[group_of == group] = np.arange((group_of == group).sum())

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._groups = [group.copy() for group in self._groups]
        return twin

    def settle(self, arms: Ints, batches: Sequence[Floats], placed: Bets) -> None:
        for number, group in enumerate(self._groups):
            own = np.flatnonzero(self._group_of[arms] == number)
            if own.size:
                own_batches = [batches[each] for each in own.tolist()]
                group.settle(self._position[arms[own]], own_batches, placed.of(own))

    def log_wealth(self, side: int, n_gamblers: int, arms: Ints, values: Floats) -> Floats:
        wealth = np.empty((n_gamblers, arms.size, values.size))
        for number, group in enumerate(self._groups):
            own = self._group_of[arms] == number
            wealth[:, own] = group.log_wealth(side, n_gamblers, self._position[arms[own]], values)
        return wealth


def wagers_for(assumptions: Sequence[Assumption | None], effects: Floats) -> Wagers:
    """A gambler for each of `effects`: the mean / sigma that it expects of a first stage."""
    stages = [each for each in assumptions if isinstance(each, Normal)]
    bounds = [each for each in assumptions if isinstance(each, Bounded)]
    spreads = [each for each in assumptions if isinstance(each, Spread)]
    tails = [each for each in assumptions if isinstance(each, SubGaussian | Moment)]
    if stages:
        return NormalWagers(stages, effects)
    groups: list[Wagers] = []
    group_of = np.zeros(len(assumptions), np.int64)

    def include(group: Wagers, kind: type | UnionType) -> None:
        group_of[[isinstance(each, kind) for each in assumptions]] = len(groups)
        groups.append(group)

    if bounds:
        include(BoundedWagers(bounds, effects.size), Bounded)
    if spreads:
        include(SpreadWagers(spreads, effects.size), Spread)
    if tails:
        include(TailWagers(tails, effects.size), SubGaussian | Moment)
    return groups[0] if len(groups) == 1 else MixedWagers(groups, group_of)
