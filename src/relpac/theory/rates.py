"""Limits from the laws of the arms: how fast an error can fall, and the least samples needed.

The rates are those of large deviations (Glynn and Juneja, 2004).
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac._support.laws import KnownLaw
from relpac.arm import Arm
from relpac.assumptions import (
    Assumption,
    Bounded,
    Moment,
    Normal,
    Spread,
    SubGaussian,
    negated,
    stated,
)
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.run import assumptions_of
from relpac.selectors.large_deviations import (
    LADDER,
    Atoms,
    Gaussian,
    Law,
    Meeting,
    best_gains,
    best_shares,
    between,
    least_counts,
    meet,
)
from relpac.theory._inputs import finite_array, known_arms, law_of


def rate_estimate(samples: ArrayLike) -> float:
    """The rate I at which an average of n such samples has the wrong sign, like ``exp(-n I)``.

    It is the rate of the empirical law: infinite if all samples are strictly on one side of 0.
    """
    from scipy.optimize import brentq

    values = finite_array("samples", samples)
    if values.min() >= 0 or values.max() <= 0:
        zeros = int((values == 0).sum())
        return math.log(values.size / zeros) if zeros else math.inf
    total = math.fsum(values.tolist())
    values = values / math.copysign(np.abs(values).max(), -total)  # the mean is now negative

    def slope(tilt: float) -> float:
        return float(values @ np.exp(tilt * (values - values.max())))

    if total == 0 or slope(0.0) >= 0:
        return 0.0
    high = 1.0
    while slope(high) < 0:
        high *= 2
    tilt = brentq(slope, 0.0, high)
    return max(0.0, math.log(values.size) - float(np.logaddexp.reduce(tilt * values)))


@attrs.frozen(kw_only=True)
class Allocation:
    """Each arm's share of a budget n, under which the error falls like ``exp(-n * rate)``."""

    shares: Mapping[Hashable, float]
    rate: float


def optimal_allocation(
    arms: Mapping[Any, Any] | Iterable[Any], *, minimize: bool = False
) -> Allocation:
    """The shares of a fixed budget under which the best average is wrong least often.

    Each arm is a normal or bounded SciPy distribution, or an array of samples. Arms tied for the
    best share equally, at rate 0. If no rival can reach the best arm, the rate is infinite.
    """
    laws = _laws(arms, minimize)
    shares, rate = best_shares(list(laws.values()))
    return Allocation(shares=dict(zip(laws, shares.tolist(), strict=True)), rate=rate)


def allocation_rate(
    arms: Mapping[Any, Any] | Iterable[Any],
    shares: Mapping[Any, float] | ArrayLike | None = None,
    *,
    minimize: bool = False,
) -> float:
    """Return the rate at which the error falls under `shares`, which by default are equal.

    The shares may also be counts. `arms` and the rate are as in `optimal_allocation`.
    """
    named = _laws(arms, minimize)
    if isinstance(shares, Mapping):
        if shares.keys() != named.keys():
            raise ArgumentError(f"shares must name exactly the candidates {list(named)}.")
        shares = [shares[name] for name in named]
    weights = np.ones(len(named)) if shares is None else finite_array("shares", shares)
    if weights.size != len(named) or weights.min() < 0 or not weights.any():
        raise ArgumentError(f"Give {len(named)} shares: none negative, and not all 0.")
    laws = list(named.values())
    best = int(np.argmax([law.mean for law in laws]))
    rivals, ours, theirs = meet(laws, best)
    rates = weights[best] * ours + weights[rivals, None] * theirs
    return float(rates.min(initial=math.inf) / weights.sum())


def _laws(arms: Any, minimize: bool) -> dict[Hashable, Law]:
    """Return each arm's law by name, negated if `minimize`. Each must be normal or bounded."""
    minimize, laws = checks.flag("minimize", minimize), {}
    for name, arm in known_arms(arms).items():
        assert isinstance(arm.sampler, KnownLaw)
        law = law_of(arm)
        if not isinstance(law, Gaussian) and arm.sampler.implied_bounds() is None:
            raise ArgumentError(
                f"Candidate {name!r} is neither normal nor bounded, so it may have no rate at all. "
                "To use an empirical rate, give an array of its samples."
            )
        laws[name] = law.negated() if minimize else law
    return laws


def information_limit(
    arms: Mapping[Any, Any] | Iterable[Any],
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    confidence: float = 0.95,
    minimize: bool = False,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
) -> float:
    """The first-order least number of samples that certifies the best of independent arms.

    It is the least total of counts under which every set of laws that meets the assumption, and
    puts the best arm outside the tolerance, is ``log(1 / risk)`` away in Kullback-Leibler
    divergence. It is a yardstick, exact only as the confidence goes to 1; infinite for a tie that
    the tolerance does not cover. Source: after Garivier and Kaufmann (2016).

    Parameters
    ----------
    arms
        SciPy distributions or arrays of samples, such as a pilot's, in a mapping or a sequence.
    rtol, atol, confidence, minimize, bounds, assume
        As for `select`, but not `Spread` or `Moment`. Under `Normal`, the default for a normal
        distribution, an arm counts as normal of unknown variance; under `SubGaussian`, of that
        known sigma.
    """
    goal, named = Goal(rtol=rtol, atol=atol, confidence=confidence), known_arms(arms)
    assumptions = assumptions_of(named, stated(bounds, assume), required=False)
    models = [_model(*item, each) for item, each in zip(named.items(), assumptions, strict=True)]
    if checks.flag("minimize", minimize):
        models = [model.negated() for model in models]
    means = np.array([model.law.mean for model in models])
    best = int(means.argmax())
    mirrored = models[best].negated()
    # A rival's mean rises to m while the best arm's falls to just outside the tolerance of m.
    starts = np.maximum(means, goal.reach(-mirrored.top))
    ends = np.minimum([model.top for model in models], goal.reach(means[best]))
    rivals = [arm for arm in np.flatnonzero(starts <= ends).tolist() if arm != best]
    if not rivals:
        return 0.0
    points = between(starts[rivals], ends[rivals])
    theirs = [models[arm].divergence(row) for arm, row in zip(rivals, points, strict=True)]
    ours = mirrored.divergence(-goal.floor(points))
    count, others = least_counts(Meeting(rivals, ours, np.array(theirs)))
    return float(count + others.sum()) * math.log(1 / goal.risk)


@attrs.frozen
class _Model:
    """An arm's true law, and the laws that its assumption leaves possible."""

    law: Law
    assumption: Assumption | None

    @property
    def top(self) -> float:
        """The highest possible mean."""
        if isinstance(self.assumption, Bounded):
            return self.assumption.high
        return self.law.mean if self.assumption == Normal() and not self.law.std else math.inf

    def negated(self) -> _Model:
        return _Model(self.law.negated(), negated(self.assumption))

    def divergence(self, means: Floats) -> Floats:
        """Return the least divergence from the true law to a possible law with each of `means`.

        None of `means` is below the true mean.
        """
        mean, room = self.law.mean, self.top - self.law.mean
        if room <= 0:
            return np.zeros_like(means)
        if isinstance(self.assumption, SubGaussian):
            return Gaussian(mean, self.assumption.sigma).rate_above(means)
        if not isinstance(self.assumption, Bounded):
            return np.log1p(((means - mean) / self.law.std) ** 2) / 2
        # By duality (Honda and Takemura, 2010) it is the best growth rate of a bet.
        assert isinstance(self.law, Atoms)
        bets = LADDER / (1 + LADDER)
        growth = np.log1p(-bets[:, None] * np.minimum((self.law.values - mean) / room, 1))
        expected = growth @ self.law.weights
        return best_gains(
            np.minimum((means - mean) / room, 1), lambda rows: expected - np.log1p(-bets * rows)
        )


def _model(name: Hashable, arm: Arm, assumption: Assumption | None) -> _Model:
    """Return the model of an arm, after checking that its law suits `assumption`."""
    assert isinstance(arm.sampler, KnownLaw)
    law, (low, high) = law_of(arm), arm.sampler.support()
    if isinstance(assumption, Normal) or (assumption is None and isinstance(law, Gaussian)):
        return _Model(law, Normal())
    if assumption is None or isinstance(assumption, Spread | Moment):
        raise ArgumentError(
            f"The limit needs bounds, Normal or SubGaussian, and candidate {name!r} has none of "
            "them."
        )
    if isinstance(assumption, Bounded):
        slack = 1e-9 * assumption.width
        if low < assumption.low - slack or high > assumption.high + slack:
            raise ArgumentError(
                f"Candidate {name!r} ranges from {low:g} to {high:g}, which breaks the assumption "
                f"that {assumption}. Widen the bounds."
            )
    return _Model(law, assumption)
