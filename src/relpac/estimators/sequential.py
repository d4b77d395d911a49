"""Rules that watch a running average and its radius until a test is met: EBStop and its kin.

They share one loop, in `SequentialRule`. Each rule is a choice of `Radii` and of a stopping test.
"""

import abc
import functools
import math
from collections.abc import Callable, Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.confidence import PowerSchedule, RunningStats, TelescopingSchedule
from relpac.confidence.radii import (
    ArithmeticGrid,
    BatchRadii,
    EveryRadii,
    GeometricGrid,
    IntervalRadii,
    Radii,
    SplitRadii,
    check_growth,
)
from relpac.errors import ArgumentError
from relpac.estimators._published import (
    ENDLESS,
    bounds_of,
    certified_answer,
    piece_sizes,
    require_atol,
    require_rtol,
)
from relpac.estimators.staged import hoeffding_size
from relpac.protocol import Answer, Board, Draw, Estimator, Peek, Problem, Request

#: From the next averages and radii to the estimate at each, NaN where the rule would go on.
StoppingTest = Callable[[Floats, Floats], Floats]


def check_power(name: str, value: Any) -> float:
    """Return `value` as the power of a failure schedule."""
    power = checks.real(name, value)
    # At 1 the shares of the risk sum to infinity; past 16 a late share can underflow to 0.
    if not 1 < power <= 16:
        raise ArgumentError(f"{name} must be above 1 and at most 16, such as 1.1, not {value!r}.")
    return power


class SequentialRule(Estimator):
    """A radius sequence and a test for relative error. A radius within `atol` also ends the run."""

    __slots__ = ()

    @abc.abstractmethod
    def _radii(self) -> Radii:
        """Return the sequence of radii that the rule watches."""

    def _test(self, rtol: float) -> StoppingTest:
        """Return a fresh stopping test for one run."""
        return functools.partial(_plain_average, rtol=rtol)

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        require_rtol(self, problem)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        value = yield from self._watch(problem, problem.goal.risk)
        return certified_answer(value, problem, board)

    def _watch(
        self, problem: Problem, risk: float, horizon: int = ENDLESS
    ) -> Generator[Request, Any, float]:
        """Return the estimate at the first count that meets the test, or else at `horizon`."""
        goal, width = problem.goal, bounds_of(problem).width
        radii_at, test = self._radii(), self._test(goal.rtol)
        stats = RunningStats()  # in units of the width, so that no variance underflows
        while stats.count < horizon:
            unchecked = min(radii_at.next_check(stats.count), horizon) - stats.count - 1
            for size in piece_sizes(unchecked):
                stats.add((yield Draw(0, size)) / width)
            block = (yield Peek(0, horizon - stats.count)) / width
            counts, means, variances = stats.preview(block)
            means, radii = width * means, width * radii_at(counts, variances, width=1.0, risk=risk)
            estimates = test(means, radii)
            stops = ~np.isnan(estimates) | (radii <= goal.atol)
            if stops.any():
                first = int(stops.argmax())
                yield Draw(0, first + 1)
                return float(means[first] if np.isnan(estimates[first]) else estimates[first])
            yield Draw(0, block.size)
            stats.add(block)
        return width * stats.mean


def _plain_average(means: Floats, radii: Floats, *, rtol: float) -> Floats:
    """Return each average that is within `rtol` of its whole interval, and NaN for the others."""
    return np.where((1 + rtol) * radii <= rtol * np.abs(means), means, np.nan)


@attrs.frozen(kw_only=True)
class NAS(SequentialRule):
    """Stop when the average is within `rtol` of its whole Hoeffding interval.

    Source: Domingo, Gavalda and Watanabe (1999), as given by Mnih (2008).
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: the radius is two-sided and includes the width of the bounds. The listing
    of Mnih, Szepesvari and Audibert (2008) has the exit test reversed.
    """

    name: ClassVar[str] = "nas"

    def _radii(self) -> Radii:
        return EveryRadii(TelescopingSchedule(), inequality="hoeffding")


@attrs.frozen(kw_only=True)
class GeometricNAS(SequentialRule):
    """`NAS` with checks at geometrically growing counts, so that fewer checks share the risk.

    Source: Domingo, Gavalda and Watanabe (1999), as given by Mnih (2008).
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: as `NAS`; no count is checked twice.

    Parameters
    ----------
    growth
        Check k is near ``growth**k`` samples.
    """

    name: ClassVar[str] = "geometric-nas"
    growth: float = attrs.field(default=1.5, validator=checks.on_field(check_growth))

    def _radii(self) -> Radii:
        return BatchRadii(TelescopingSchedule(), GeometricGrid(self.growth), inequality="hoeffding")


@attrs.define
class _Bracket:
    """EBStop's stopping test. It keeps the tightest bounds so far on the size of the mean.

    A call returns an estimate for each step at which the bounds are close enough, and NaN for the
    other steps.
    """

    rtol: float
    lower: float = 0.0
    upper: float = math.inf
    #: The sign of the average that gave `lower`.
    sign: float = 0.0

    def __call__(self, means: Floats, radii: Floats) -> Floats:
        lowers = np.append(self.lower, np.abs(means) - radii)
        best_lowers = np.maximum.accumulate(lowers)
        best_uppers = np.minimum.accumulate(np.append(self.upper, np.abs(means) + radii))
        raised = np.append(False, lowers[1:] > best_lowers[:-1])
        last_raised = np.maximum.accumulate(raised * np.arange(raised.size))
        signs = np.append(self.sign, np.sign(means))[last_raised]
        self.lower, self.upper, self.sign = best_lowers[-1], best_uppers[-1], signs[-1]
        most, least = (1 + self.rtol) * best_lowers[1:], (1 - self.rtol) * best_uppers[1:]
        return np.where(most >= least, np.copysign((most + least) / 2, signs[1:]), np.nan)


@attrs.frozen(kw_only=True)
class _BracketRule(SequentialRule):
    """A rule that stops by the test of `_Bracket`. Subclasses differ only in their radii."""

    power: float = attrs.field(default=1.1, validator=checks.on_field(check_power))

    def _test(self, rtol: float) -> StoppingTest:
        return _Bracket(rtol)


@attrs.frozen(kw_only=True)
class EBStopSimple(SequentialRule):
    """Stop when the average is within `rtol` of its whole empirical Bernstein interval.

    Source: Mnih (2008), Algorithm 5.
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: checks start at the first sample.

    Parameters
    ----------
    power
        Check k gets a share of the risk proportional to ``k**-power``.
    """

    name: ClassVar[str] = "ebstop-simple"
    power: float = attrs.field(default=1.1, validator=checks.on_field(check_power))

    def _radii(self) -> Radii:
        return EveryRadii(PowerSchedule(self.power))


@attrs.frozen(kw_only=True)
class EBStop(_BracketRule):
    """Keep the tightest empirical Bernstein bounds on the mean's size, checking every sample.

    Source: Mnih, Szepesvari and Audibert (2008); Mnih (2008), Algorithm 6.
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: checks start at the first sample. The estimate takes its sign from the
    average that gave the lower bound, since the sign of the last average may be uncertified.

    Parameters
    ----------
    power
        Check k gets a share of the risk proportional to ``k**-power``.
    """

    name: ClassVar[str] = "ebstop"

    def _radii(self) -> Radii:
        return EveryRadii(PowerSchedule(self.power))


@attrs.frozen(kw_only=True)
class EBStopBatch(_BracketRule):
    """`EBStop` with one check after each batch, so that fewer checks share the risk.

    Source: Mnih (2008), Algorithm 7.
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: as `EBStop`; no batch is empty, and none draws a sample too many.

    Parameters
    ----------
    power
        Check k gets a share of the risk proportional to ``k**-power``.
    batch, growth
        Check at the multiples of `batch`, or at the powers of `growth`. Give at most one; with
        neither, `growth` is 1.1.
    """

    name: ClassVar[str] = "ebstop-batch"
    batch: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(checks.on_field(checks.whole))
    )
    growth: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(checks.on_field(check_growth))
    )

    def __attrs_post_init__(self) -> None:
        if self.batch and self.growth:
            raise ArgumentError(
                "Give batch for equal batches or growth for growing ones, not both."
            )

    def _radii(self) -> Radii:
        grid = ArithmeticGrid(self.batch) if self.batch else GeometricGrid(self.growth or 1.1)
        return BatchRadii(PowerSchedule(self.power), grid)


@attrs.frozen(kw_only=True)
class EBStopSplit(_BracketRule):
    """`EBStop` on growing epochs, each of which splits its share of the risk among its samples.

    Source: Mnih (2008), Algorithm 8.
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: as `EBStop`; no epoch is empty.

    Parameters
    ----------
    power, growth
        Epoch k ends near ``growth**k``, with a share of the risk proportional to ``k**-power``.
    """

    name: ClassVar[str] = "ebstop-split"
    growth: float = attrs.field(default=1.1, validator=checks.on_field(check_growth))

    def _radii(self) -> Radii:
        return SplitRadii(PowerSchedule(self.power), GeometricGrid(self.growth))


@attrs.frozen(kw_only=True)
class EBGStop(_BracketRule):
    """`EBStop` on growing epochs, each covered by a single bound, so it can stop at any sample.

    Source: Mnih, Szepesvari and Audibert (2008); Mnih (2008), Algorithm 9.
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: as `EBStop`; no epoch is empty; the radius includes the width of the
    bounds; an epoch's span is its last count over its first, which is slightly tighter.

    Parameters
    ----------
    power, growth
        Epoch k ends near ``growth**k``, with a share of the risk proportional to ``k**-power``.
    """

    name: ClassVar[str] = "ebgstop"
    growth: float = attrs.field(default=1.1, validator=checks.on_field(check_growth))

    def _radii(self) -> Radii:
        return IntervalRadii(PowerSchedule(self.power), GeometricGrid(self.growth))


@attrs.frozen(kw_only=True)
class BillaudFriess(SequentialRule):
    """Stop when the empirical Bernstein radius is `rtol` of the average, then shrink the average.

    Source: Billaud-Friess, Macherey, Nouy and Prieur (2020), equations 9 and 14.
    Assumes: bounds; `rtol`; a mean of either sign, and not 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence. The
    plain average would not be, so it is moved towards 0 by `rtol` times the radius.

    Parameters
    ----------
    power
        Check k gets a share of the risk proportional to ``k**-power``.
    """

    name: ClassVar[str] = "billaud-friess"
    power: float = attrs.field(default=2.0, validator=checks.on_field(check_power))

    def _radii(self) -> Radii:
        return EveryRadii(PowerSchedule(self.power))

    def _test(self, rtol: float) -> StoppingTest:
        def shrunk_average(means: Floats, radii: Floats) -> Floats:
            shrunk = means - rtol * np.copysign(radii, means)
            return np.where(radii <= rtol * np.abs(means), shrunk, np.nan)

        return shrunk_average


@attrs.frozen(kw_only=True)
class EBAStop(SequentialRule):
    """Stop when the empirical Bernstein radius of `EBGStop` is at most `atol`.

    Source: Mnih (2008), Algorithm 10.
    Assumes: bounds; `atol`. With `rtol` as well, it stops at whichever the average meets first.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: the span of an epoch is upside down there, making the radius too small.

    Parameters
    ----------
    power, growth
        Epoch k ends near ``growth**k``, with a share of the risk proportional to ``k**-power``.
    """

    name: ClassVar[str] = "ebastop"
    power: float = attrs.field(default=1.1, validator=checks.on_field(check_power))
    growth: float = attrs.field(default=1.1, validator=checks.on_field(check_growth))

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        require_atol(self, problem)

    def _radii(self) -> Radii:
        return IntervalRadii(PowerSchedule(self.power), GeometricGrid(self.growth))


@attrs.frozen(kw_only=True)
class Mixture(EBAStop):
    """Stop with `EBAStop` or with `Hoeffding`, whichever is first, each at half the risk.

    Source: Mnih (2008).
    Assumes: bounds; `atol`. With `rtol` as well, it stops at whichever the average meets first.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: as `EBAStop`, whose parameters it takes.
    """

    name: ClassVar[str] = "mixture"

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        half = problem.goal.risk / 2
        value = yield from self._watch(problem, half, horizon=hoeffding_size(problem, half))
        return certified_answer(value, problem, board)
