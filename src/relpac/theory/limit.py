"""The information limit: a yardstick for the samples that any valid selector needs."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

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
from relpac.selectors._allocation import (
    LADDER,
    Atoms,
    Gaussian,
    Law,
    Meeting,
    best_bets,
    between,
    least_counts,
)
from relpac.theory._inputs import known_arms, law_of

__all__ = ["information_limit"]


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
        """The least divergence to a possible law with each of these higher means."""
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
        return best_bets(
            np.minimum((means - mean) / room, 1), lambda rows: expected - np.log1p(-bets * rows)
        )


def _model(name: Hashable, arm: Arm, assumption: Assumption | None) -> _Model:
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
