"""Large deviations (Glynn and Juneja, 2004): how fast the chance of a wrong choice falls."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relpac._support import checks
from relpac._support.laws import KnownLaw
from relpac.errors import ArgumentError
from relpac.selectors._allocation import Gaussian, Law, best_shares, meet
from relpac.theory._inputs import known_arms, law_of, numbers

__all__ = ["Allocation", "allocation_rate", "optimal_allocation", "rate_estimate"]


def rate_estimate(samples: ArrayLike) -> float:
    """The rate I at which an average of n such samples has the wrong sign, like ``exp(-n I)``.

    It is the rate of the empirical law: infinite if all samples are strictly on one side of 0.
    """
    from scipy.optimize import brentq

    values = numbers("samples", samples)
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
    """The rate of `optimal_allocation` for other shares, or counts; by default equal ones."""
    named = _laws(arms, minimize)
    if isinstance(shares, Mapping):
        if shares.keys() != named.keys():
            raise ArgumentError(f"shares must name exactly the candidates {list(named)}.")
        shares = [shares[name] for name in named]
    weights = np.ones(len(named)) if shares is None else numbers("shares", shares)
    if weights.size != len(named) or weights.min() < 0 or not weights.any():
        raise ArgumentError(f"Give {len(named)} shares: none negative, and not all 0.")
    laws = list(named.values())
    best = int(np.argmax([law.mean for law in laws]))
    rivals, ours, theirs = meet(laws, best)
    rates = weights[best] * ours + weights[rivals, None] * theirs
    return float(rates.min(initial=math.inf) / weights.sum())


def _laws(arms: Any, minimize: bool) -> dict[Hashable, Law]:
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
