"""From the numbers, distributions and recorded values that users give, to laws."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from relpac._support.arrays import Floats
from relpac._support.laws import Distribution, Resample, WeightedResample
from relpac.arm import Arm
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.run import named_arms
from relpac.selectors.large_deviations import Atoms, Gaussian, Law


def finite_array(name: str, values: Any) -> Floats:
    """Return `values` as a flat, non-empty array of finite floats."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ArgumentTypeError(f"{name} must be a sequence of numbers: {error}.") from None
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise ArgumentError(f"{name} must be a flat, non-empty sequence of finite numbers.")
    return array


def known_arms(arms: Any) -> dict[Hashable, Arm]:
    """Return the `arms` of `select` by name. A sequence of values also stands for an arm."""
    if isinstance(arms, Mapping) or hasattr(arms, "columns"):  # a frame has an arm in each column
        arms = {name: _known_arm(name, each) for name, each in arms.items()}
    elif isinstance(arms, Iterable) and not isinstance(arms, str | bytes):
        arms = [_known_arm(position, each) for position, each in enumerate(arms)]
    named = named_arms(arms, sampled=True)
    if len(named) < 2:
        raise ArgumentError("There is nothing to choose between. Give two or more candidates.")
    return named


def _known_arm(name: Hashable, given: Any) -> Arm:
    if hasattr(given, "__len__"):
        return Arm.from_data(finite_array(f"The values of candidate {name!r}", given))
    arm = Arm(given) if hasattr(given, "rvs") or hasattr(given, "icdf") else given
    if not isinstance(arm, Arm) or not isinstance(arm.sampler, Distribution | Resample):
        raise ArgumentTypeError(
            f"The law of candidate {name!r} is unknown. Give a SciPy distribution, such as "
            "stats.bernoulli(0.9), or an array of its samples."
        )
    return arm


def law_of(arm: Arm) -> Law:
    """Return the law of an arm: exact if it is normal or on few points, else a quadrature."""
    from scipy.special import expit, ndtr

    if isinstance(arm.sampler, WeightedResample):
        return Atoms.of(arm.sampler.values, arm.sampler.weights)
    if isinstance(arm.sampler, Resample):
        return Atoms.of(arm.sampler.values)
    assert isinstance(arm.sampler, Distribution)
    law = arm.sampler.law
    quantile = law.ppf if hasattr(law, "ppf") else law.icdf
    if hasattr(law, "pmf") and law.pmf(quantile(0.5)) > 0:
        values = np.unique(quantile(expit(np.linspace(-25, 25, 4001))))
        weights = law.pmf(values)
        if weights.sum() > 1 - 1e-9:
            return Atoms(values, weights / weights.sum())
    if np.isinf(arm.sampler.support()).all():
        steps = np.diff(quantile(ndtr(np.arange(-4.0, 5))))
        if np.allclose(steps, steps.mean(), rtol=1e-6, atol=0):
            return Gaussian(float(quantile(0.5)), float(steps.mean()))
    # The trapezoid rule in the log odds of the quantile reaches far into both tails.
    levels = expit(np.linspace(-20, 20, 201))
    weights = levels * (1 - levels)
    return Atoms(np.sort(quantile(levels)), weights / weights.sum())
