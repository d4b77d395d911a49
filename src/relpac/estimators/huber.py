"""Huber's estimators for non-negative samples, whose relative error has a known law."""

import bisect
import functools
import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.errors import ArgumentError
from relpac.estimators._nonnegative import NonNegativeRule, UnitArm
from relpac.estimators._stages import ENDLESS, FINEST, stage_size
from relpac.protocol import Request

__all__ = ["GBAS", "HuberJones"]

# Past this shape SciPy understates the far lower tail of the Gamma law (by 38% at 1e8), so a bound
# takes its place.
_LARGEST_EXACT_SHAPE = 10**6


@attrs.frozen(kw_only=True)
class GBAS(NonNegativeRule):
    """The Gamma Bernoulli approximation scheme: turn samples into coin flips, and wait for k hits.

    Source: Huber (2017), A Bernoulli mean estimate with known relative error distribution.
    Assumes: bounds that start at 0 or above; `rtol`; a mean above 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence and
    hardly more, whatever the law. It is unbiased, and so may exceed the upper bound.
    Departs from print: Huber's talk of 2017 reverses the test for a hit, and has k + 2 for k - 1.
    Past a million hits, a bound takes the place of the exact lower tail.
    """

    name: ClassVar[str] = "gbas"

    def _estimate(
        self, arm: UnitArm, rtol: float, risk: float, rng: np.random.Generator
    ) -> Generator[Request, Any, float]:
        hits = hits_needed(rtol, risk)
        return (hits - 1) / (yield from _time_of_hits(arm, hits, rng))


def _check_pilot(name: str, value: Any) -> float:
    rtol = checks.real(name, value)
    if not 0 < rtol < 1:
        raise ArgumentError(f"{name} must be above 0 and below 1, such as 0.3, not {value!r}.")
    return rtol


@attrs.frozen(kw_only=True)
class HuberJones(NonNegativeRule):
    """Three steps: bound the mean by `GBAS`, bound the variance, then take a light-tailed average.

    Source: Huber's talk of 2017; Huber and Jones (2019).
    Assumes: bounds that start at 0 or above; `rtol`; a mean above 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: the constants are derived anew. The first step uses exact Gamma quantiles,
    the second has the talk's reversed indicator mended, and the third allows for the distance
    between the mean and the point on which it centres.

    Parameters
    ----------
    pilot_rtol
        Roughly the relative error of the first step; by default the cube root of `rtol`. It
        changes the cost only. The square root can be cheaper.
    """

    name: ClassVar[str] = "huber-jones"
    pilot_rtol: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(checks.on_field(_check_pilot))
    )

    def _estimate(
        self, arm: UnitArm, rtol: float, risk: float, rng: np.random.Generator
    ) -> Generator[Request, Any, float]:
        # Each step fails with probability risk / 3. First, low <= mean <= high by the Gamma law.
        pilot = max(self.pilot_rtol or rtol ** (1 / 3), FINEST)
        hits = stage_size(2 * math.log(6 / risk) / pilot**2) + 1
        time = yield from _time_of_hits(arm, hits, rng)
        low, high = (end / time for end in _gamma_range(hits, risk / 6))

        # The pairs that score are Poisson in number, with mean `level * variance / unit`.
        level, unit = 2 * math.log(3 / risk), rtol * (hits - 1) / time
        n_pairs = int(rng.poisson(min(level / unit / 2, ENDLESS)))
        scored = yield from arm.sum_over_pairs(n_pairs, lambda each: rng.random(each.size) < each)
        variance = (scored / level + 0.5 + math.sqrt(scored / level + 0.25)) * unit

        # Chernoff's bound puts each tail of the damped average, past `error`, below risk / 6.
        centre, moment, error = (low + high) / 2, variance + ((high - low) / 2) ** 2, rtol * low
        slope, n = error / moment, stage_size(2 * moment * math.log(6 / risk) / error**2)
        shift = yield from arm.average(n, lambda block: _damped(slope * (block - centre)))
        return centre + shift / slope


@functools.lru_cache(maxsize=64)
def hits_needed(rtol: float, risk: float) -> int:
    """The fewest hits for which GBAS misses with probability at most `risk`."""
    from scipy.special import gammainc, gammaincc, ndtr

    def enough(hits: int) -> bool:
        if hits <= _LARGEST_EXACT_SHAPE:
            too_high = gammainc(hits, (hits - 1) / (1 + rtol))
        else:  # the Poisson limit of Zubkov and Serov's (2013) bound on the binomial law
            divergence = max(0.0, math.log1p(rtol) - rtol / (1 + rtol))
            too_high = ndtr(-math.sqrt(2 * (hits - 1) * divergence))
        return bool(too_high + gammaincc(hits, (hits - 1) / (1 - rtol)) <= risk)

    return bisect.bisect_left(range(ENDLESS), True, lo=2, key=enough)


def _gamma_range(shape: int, tail: float) -> tuple[float, float]:
    """Gamma(`shape`, 1) falls below the one, or above the other, with probability `tail` each."""
    from scipy.special import gammainccinv, gammaincinv

    if shape <= _LARGEST_EXACT_SHAPE:
        low = gammaincinv(shape, tail)
    else:  # the lower tail is sub-Gaussian
        low = shape - math.sqrt(-2 * shape * math.log(tail))
    return float(low), float(gammainccinv(shape, tail))


def _time_of_hits(
    arm: UnitArm, hits: int, rng: np.random.Generator
) -> Generator[Request, Any, float]:
    """A number that, times the mean, is exactly Gamma(`hits`, 1)."""
    # Samples peeked at and left unused also flip coins, so the coins get a stream of their own.
    (coins,) = rng.spawn(1)
    count = yield from arm.count_to(hits, lambda block: coins.random(block.size) < block)
    return float(rng.gamma(count))


def _damped(values: Floats) -> Floats:
    """Catoni's influence function: close to x near 0, and logarithmic far from it."""
    return np.sign(values) * np.log1p(np.abs(values) + values**2 / 2)
