"""The EBStop family: empirical Bernstein stopping for relative error."""

import math
from typing import ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.confidence import PowerSchedule
from relpac.confidence.sequences import (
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
from relpac.estimators._sequential import SequentialRule, StoppingTest, check_power

__all__ = ["EBGStop", "EBStop", "EBStopBatch", "EBStopSimple", "EBStopSplit"]


@attrs.define
class _Bracket:
    """The tightest bounds so far on the size of the mean, and the test that they are close."""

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
