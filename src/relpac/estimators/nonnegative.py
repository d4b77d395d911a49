"""Rules for non-negative samples, by Dagum, Karp, Luby and Ross, and by Huber.

Each begins by waiting for the samples to reach a sum. They work on samples scaled into [0, 1].
"""

import abc
import bisect
import functools
import math
from collections.abc import Callable, Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Bools, Floats
from relpac.errors import ArgumentError
from relpac.estimators._published import (
    ENDLESS,
    FINEST,
    bounds_of,
    certified_answer,
    piece_sizes,
    require_rtol,
    stage_size,
)
from relpac.protocol import Answer, Board, Draw, Estimator, Peek, Problem, Request, averages

UnitScore = Callable[[Floats], Floats | Bools]

# The share of the risk that is spent, when there is an atol, on finding the mean to be below it.
_SHARE_FOR_ATOL = 0.01

# Past this shape SciPy understates the far lower tail of the Gamma law (by 38% at 1e8), so a bound
# takes its place.
_LARGEST_EXACT_SHAPE = 10**6


class _BelowAtol(Exception):
    """The samples are too small for a mean above `atol`."""


@attrs.frozen
class UnitArm:
    """The arm divided by its upper bound. Every stage draws fresh samples."""

    scale: float
    #: In the scaled units.
    atol: float
    atol_risk: float

    def count_to(
        self, target: float, score: UnitScore = lambda block: block
    ) -> Generator[Request, Any, int]:
        """Draw until the scores sum to `target`, and return how many samples that took.

        A score lies in [0, 1] and has the arm's mean. A rule calls this once.
        """
        total, count, patience = 0.0, 0, self._patience(target)
        while count < patience:
            block = yield Peek(0, patience - count)
            totals = np.append(total, score(block / self.scale)).cumsum()[1:]
            used = min(int(totals.searchsorted(target)) + 1, block.size)
            yield Draw(0, used)
            total, count = totals[used - 1], count + used
            if total >= target:
                return count
        raise _BelowAtol

    def sum_over_pairs(
        self, n_pairs: int, score: UnitScore = lambda squares: squares
    ) -> Generator[Request, Any, float]:
        """Draw `n_pairs` pairs of samples, and return the total score of their squared gaps."""
        total = 0.0
        for size in piece_sizes(n_pairs):
            block = (yield Draw(0, 2 * size)) / self.scale
            total += float(score((block[::2] - block[1::2]) ** 2).sum())
        return total

    def average(
        self, n: int, transform: Callable[[Floats], Floats] = lambda block: block
    ) -> Generator[Request, Any, float]:
        """Draw `n` samples, and return the average of their transformed values."""
        return float((yield from averages([0], n, lambda block: transform(block / self.scale)))[0])

    def _patience(self, target: float) -> int:
        """Return a count by which the sum reaches `target` if the mean is above `atol`.

        That fails with probability at most `atol_risk`.
        """
        if not self.atol:
            return ENDLESS
        # Chernoff: a sum with mean s stays below target with probability exp(-(s-target)^2 / 2s).
        level = -math.log(self.atol_risk)
        return stage_size((target + level + math.sqrt(level * (level + 2 * target))) / self.atol)


class NonNegativeRule(Estimator):
    """A rule for relative error that starts by waiting for a sum, and so for ever at a mean of 0.

    Given `atol` too, it gives up the wait once the mean is shown to be below that.
    """

    __slots__ = ()

    @abc.abstractmethod
    def _estimate(
        self, arm: UnitArm, rtol: float, risk: float, rng: np.random.Generator
    ) -> Generator[Request, Any, float]:
        """Run the published rule on `arm`, and return its estimate in the scaled units."""

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        require_rtol(self, problem)
        if (low := bounds_of(problem).low) < 0:
            self.refuse(f"needs non-negative samples, but the lower bound is {low:g}", "ebgstop")

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        goal, scale = problem.goal, bounds_of(problem).high
        atol_risk = _SHARE_FOR_ATOL * goal.risk if goal.atol else 0.0
        arm = UnitArm(scale, min(goal.atol / scale, 1.0), atol_risk)
        rtol, risk = max(goal.rtol, FINEST), goal.risk - atol_risk
        try:
            value = scale * (yield from self._estimate(arm, rtol, risk, board.rng))
        except _BelowAtol:
            value = min(board.means[0], goal.atol)
        return certified_answer(value, problem, board)


@attrs.frozen(kw_only=True)
class SR(NonNegativeRule):
    """The stopping rule: draw until the samples reach a fixed sum, and divide it by their count.

    Source: Dagum, Karp, Luby and Ross (2000).
    Assumes: bounds that start at 0 or above; `rtol`; a mean above 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    """

    name: ClassVar[str] = "sr"

    def _estimate(
        self, arm: UnitArm, rtol: float, risk: float, rng: np.random.Generator
    ) -> Generator[Request, Any, float]:
        return _stopping_rule(arm, rtol, risk)


@attrs.frozen(kw_only=True)
class AA(NonNegativeRule):
    """The approximation algorithm: a rough mean, then the variance, then a sample sized by both.

    Source: Dagum, Karp, Luby and Ross (2000).
    Assumes: bounds that start at 0 or above; `rtol`; a mean above 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: the last step draws fresh samples, so that their number does not depend
    on their values. The first step takes a third of the risk, where Mnih (2008) lists a half.
    """

    name: ClassVar[str] = "aa"

    def _estimate(
        self, arm: UnitArm, rtol: float, risk: float, rng: np.random.Generator
    ) -> Generator[Request, Any, float]:
        root = math.sqrt(rtol)
        inflation = 2 * (1 + root) * (1 + 2 * root) * (1 + math.log(1.5) / math.log(2 / risk))
        effort = inflation * _upsilon(rtol, risk)
        rough = yield from _stopping_rule(arm, min(0.5, root), risk / 3)
        n_pairs = stage_size(effort * rtol / rough)
        variance = (yield from arm.sum_over_pairs(n_pairs)) / (2 * n_pairs)
        return (yield from arm.average(stage_size(effort * max(variance, rtol * rough) / rough**2)))


def _upsilon(rtol: float, risk: float) -> float:
    """Return the quantity that Dagum, Karp, Luby and Ross call Upsilon."""
    return 4 * (math.e - 2) * math.log(2 / risk) / rtol**2


def _stopping_rule(arm: UnitArm, rtol: float, risk: float) -> Generator[Request, Any, float]:
    """Draw until the samples reach the target sum, and return that sum over their count."""
    target = 1 + (1 + rtol) * _upsilon(rtol, risk)
    return target / (yield from arm.count_to(target))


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


def _check_pilot_rtol(name: str, value: Any) -> float:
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
        default=None, validator=attrs.validators.optional(checks.on_field(_check_pilot_rtol))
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
    """Return the fewest hits for which GBAS misses with probability at most `risk`."""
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
    """Return a lower and an upper end that Gamma(`shape`, 1) passes with chance `tail` each."""
    from scipy.special import gammainccinv, gammaincinv

    if shape <= _LARGEST_EXACT_SHAPE:
        low = gammaincinv(shape, tail)
    else:  # the lower tail is sub-Gaussian
        low = shape - math.sqrt(-2 * shape * math.log(tail))
    return float(low), float(gammainccinv(shape, tail))


def _time_of_hits(
    arm: UnitArm, hits: int, rng: np.random.Generator
) -> Generator[Request, Any, float]:
    """Draw until there are `hits` hits, and return the time that a Poisson process takes.

    That time, multiplied by the mean, has exactly the law Gamma(`hits`, 1).
    """
    # Samples peeked at and left unused also flip coins, so the coins get a stream of their own.
    (coins,) = rng.spawn(1)
    count = yield from arm.count_to(hits, lambda block: coins.random(block.size) < block)
    return float(rng.gamma(count))


def _damped(values: Floats) -> Floats:
    """Return Catoni's influence function: close to x near 0, and logarithmic far from it."""
    return np.sign(values) * np.log1p(np.abs(values) + values**2 / 2)
