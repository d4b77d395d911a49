"""Explicit bounds on what the published methods cost, given the true means and spreads."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.confidence import PowerSchedule
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.selectors.staged import harmonic_weight
from relpac.theory._inputs import finite_array

__all__ = [
    "RaceBound",
    "bernstein_race_bound",
    "billaud_friess_bound",
    "hoeffding_race_bound",
    "successive_rejects_budget",
    "successive_rejects_error",
    "truncation_bias",
]

_GAMMA = (math.sqrt(2 + 2 * math.sqrt(2) + 2 / 3) + 3) ** 2


def billaud_friess_bound(
    mean: float,
    std: float,
    *,
    width: float,
    rtol: float,
    confidence: float = 0.95,
    power: float = 2.0,
) -> int:
    """A count that `billaud-friess` exceeds with a probability of at most 4/3 of its risk.

    Source: Billaud-Friess, Macherey, Nouy and Prieur (2020), Proposition 2.4. `width` is that of
    the bounds, and the confidence must be 0.25 or more.
    """
    goal, power = Goal(rtol=rtol, confidence=confidence), PowerSchedule(power).power
    width = checks.positive("width", width)
    tolerance = goal.rtol * abs(checks.real("mean", mean)) / width
    if not 0 < tolerance < math.inf:
        raise ArgumentError("A relative error needs a finite mean other than 0, and rtol above 0.")
    if goal.confidence < 0.25:
        raise ArgumentError(f"This bound needs a confidence of 0.25 or more, not {confidence!r}.")
    spread = max(_stds([checks.real("std", std)], 1)[0] / width, tolerance) ** 2
    rate = min(spread, tolerance**2 / ((1 + goal.rtol) ** 2 * spread * _GAMMA))
    nats = power * math.log(2 * power / rate) + math.log(3 * power / ((power - 1) * goal.risk))
    return math.ceil(2 * nats / rate)


@attrs.frozen(kw_only=True)
class RaceBound:
    """What holds of a race, all at once, with at least this `probability`.

    Attributes
    ----------
    n_samples
        The race takes no more samples than this.
    rounds
        No arm is sampled more often than its entry here.
    gaps
        An arm that survives the last round is at most its entry below the best mean.
    """

    n_samples: int
    rounds: tuple[int, ...]
    gaps: tuple[float, ...]
    probability: float


def hoeffding_race_bound(
    means: ArrayLike, *, width: float, rounds: int, confidence: float = 0.95, minimize: bool = False
) -> RaceBound:
    """The cost of `hoeffding-race`, for a unique best mean and bounds of a common `width`.

    Source: Mnih, Szepesvari and Audibert (2008), Theorem 1.
    """
    gaps, width = _gaps(means, minimize), checks.positive("width", width)
    rounds, risk = checks.whole("rounds", rounds), Goal(confidence=confidence).risk
    nats = math.log(2 * gaps.size * rounds / risk)
    reach = np.full(gaps.size, 4 * width * math.sqrt(nats / (2 * rounds)))
    return _race_bound(gaps, np.full(gaps.size, 8 * width**2 * nats), reach, rounds, 1 - risk)


def bernstein_race_bound(
    means: ArrayLike,
    stds: ArrayLike,
    *,
    width: float,
    rounds: int,
    confidence: float = 0.95,
    minimize: bool = False,
) -> RaceBound:
    """The cost of `bernstein-race`, for a unique best mean and bounds of a common `width`.

    Source: Mnih, Szepesvari and Audibert (2008), Theorem 2.
    """
    gaps, width = _gaps(means, minimize), checks.positive("width", width)
    rounds, risk = checks.whole("rounds", rounds), Goal(confidence=confidence).risk
    spreads = _stds(stds, gaps.size)
    spreads = spreads + spreads[gaps.argmin()]
    nats = math.log(4 * gaps.size * rounds / risk)
    effort = (8 * spreads**2 + 18 * width * gaps) * nats
    reach = spreads * math.sqrt(8 * nats / rounds) + 9 * width * nats / rounds
    return _race_bound(gaps, effort, reach, rounds, max(0.0, 1 - 4 * risk / 3))


def _race_bound(
    gaps: Floats, effort: Floats, reach: Floats, rounds: int, probability: float
) -> RaceBound:
    """Return the bound for a race in which each rival is gone by round ``effort / gap**2``.

    The best arm runs until the last rival is gone. `reach` is how far behind a survivor may be.
    """
    rivals = gaps > 0
    lasts = np.zeros(gaps.size, np.int64)
    lasts[rivals] = np.minimum(np.ceil(effort[rivals] / gaps[rivals] ** 2), rounds)
    total = min(2 * int(lasts.sum()), gaps.size * rounds)
    lasts[~rivals] = lasts.max()
    return RaceBound(
        n_samples=total,
        rounds=tuple(lasts.tolist()),
        gaps=tuple(reach.tolist()),
        probability=probability,
    )


def successive_rejects_error(
    means: ArrayLike, *, width: float, max_samples: int, minimize: bool = False
) -> float:
    """A bound on the probability that `successive-rejects` misses the unique best mean.

    Source: Audibert, Bubeck and Munos (2010).
    """
    size, cost = _rejects_cost(means, width, minimize)
    spare = checks.whole("max_samples", max_samples, size + 1) - size
    return min(1.0, math.comb(size, 2) * math.exp(-spare / cost))


def successive_rejects_budget(
    means: ArrayLike, *, width: float, confidence: float = 0.95, minimize: bool = False
) -> int:
    """The least `max_samples` at which `successive_rejects_error` is within the risk."""
    size, cost = _rejects_cost(means, width, minimize)
    return size + math.ceil(cost * math.log(math.comb(size, 2) / Goal(confidence=confidence).risk))


def _rejects_cost(means: ArrayLike, width: float, minimize: bool) -> tuple[int, float]:
    """Return the number of arms, and the number of samples that divides the error bound by e."""
    gaps = np.sort(_gaps(means, minimize)) / checks.positive("width", width)
    hardness = (np.arange(2, gaps.size + 1) / gaps[1:] ** 2).max()
    return gaps.size, harmonic_weight(gaps.size) * float(hardness)


def truncation_bias(level: float, *, moment: Callable[[float], float], bound: float) -> float:
    """The most that a mean falls when samples of `level` or more count as 0.

    The samples are non-negative with ``E moment(X) <= bound``, for a convex, strictly increasing
    function `moment` that outgrows every line. Source: Glynn and Juneja.
    """
    level, bound = checks.positive("level", level), checks.real("bound", bound)
    start, end = moment(0.0), moment(level)
    if end <= start or bound < start:
        raise ArgumentError("moment must be strictly increasing, and bound at least moment(0).")
    if end < bound:
        raise ArgumentError(
            f"The formula needs moment(level) >= bound: raise level from {level:g}."
        )
    return level * (bound - start) / (end - start)


def _gaps(means: ArrayLike, minimize: bool) -> Floats:
    """Return each mean's distance from the best one, which must be unique."""
    values = finite_array("means", means) * (-1 if checks.flag("minimize", minimize) else 1)
    gaps: Floats = values.max() - values
    if gaps.size < 2 or (gaps == 0).sum() > 1:
        raise ArgumentError("This bound needs two or more means, and a single best one.")
    return gaps


def _stds(stds: Any, size: int) -> Floats:
    values = finite_array("stds", stds)
    if values.size != size or values.min() < 0:
        raise ArgumentError(f"Give a standard deviation of 0 or more for each mean, not {stds!r}.")
    return values
