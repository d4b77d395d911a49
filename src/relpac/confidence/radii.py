"""Radii about a sample average: at one count, and at many counts at once.

The inequalities of Hoeffding (1963) and of Audibert, Munos and Szepesvari (2009) hold at one count.
A schedule spreads a risk over checks 1, 2, ..., and a grid groups the counts into epochs that share
one check. `Radii` joins these into a sequence. The four Bernstein sequences are those of Mnih
(2008). The published estimators and selectors all take their radii from here.
"""

import abc
import math
from typing import Any, Literal, Protocol

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac.errors import ArgumentError

Inequality = Literal["bernstein", "hoeffding"]
#: The width of the bounds, or one for each row of counts.
Widths = float | Floats
_known_inequality = attrs.validators.in_(("bernstein", "hoeffding"))


def hoeffding_radius(
    count: float | Floats | Ints, *, width: float | Floats, risk: float | Floats
) -> Any:
    """Return Hoeffding's radius for `count` samples in an interval of length `width`.

    Their average is this close to the mean, except with probability `risk`.
    """
    return width * np.sqrt(np.log(2 / risk) / (2 * count))


def hoeffding_count(radius: float, *, width: float, risk: float) -> int:
    """Return the fewest samples whose `hoeffding_radius` is at most `radius`."""
    return math.ceil((width / radius) ** 2 * math.log(2 / risk) / 2)


def bernstein_radius(
    count: float | Floats | Ints,
    variance: float | Floats,
    *,
    width: float | Floats,
    risk: float | Floats,
    span: float | Floats = 1.0,
) -> Any:
    """Return the empirical Bernstein radius for `count` samples in an interval of length `width`.

    Their average is this close to the mean, except with probability `risk`. `variance` divides by
    the count. With ``span = last / first`` the bound is the interval form: it holds at every count
    from `first` to `last` at once.
    """
    level = span * np.log(3 / risk) / count
    return np.sqrt(2 * variance * level) + 3 * width * level


class Schedule(Protocol):
    """``schedule(risk, k)`` is the share of `risk` spent on check `k`."""

    def __call__(self, risk: float, check: float | Floats | Ints, /) -> Any: ...


def _above_one(value: Any) -> float:
    power = checks.positive("power", value)
    if power <= 1:
        raise ArgumentError(f"power must be above 1, or the risks sum to infinity; got {value!r}.")
    return power


@attrs.frozen
class PowerSchedule:
    """A schedule that spends ``risk (power - 1) / power / k**power`` on check k."""

    power: float = attrs.field(default=1.1, converter=_above_one)

    def __call__(self, risk: float, check: float | Floats | Ints, /) -> Any:
        return risk * (self.power - 1) / self.power / np.asarray(check, float) ** self.power


@attrs.frozen
class TelescopingSchedule:
    """A schedule that spends ``risk / (k (k + 1))`` on check k."""

    def __call__(self, risk: float, check: float | Floats | Ints, /) -> Any:
        return risk / (check * (check + 1.0))


@attrs.frozen
class HorizonSchedule:
    """A schedule that spends ``risk / checks`` on each of the first `checks`, and then nothing."""

    checks: int = attrs.field(validator=checks.on_field(checks.whole))

    def __call__(self, risk: float, check: float | Floats | Ints, /) -> Any:
        return risk / self.checks * (check <= self.checks)


class Grid(Protocol):
    """Cuts the counts 1, 2, ... into epochs 1, 2, ..., none of them empty."""

    def end(self, epoch: float | Floats, /) -> Any:
        """Return the last count of `epoch`, or 0 for epoch 0."""

    def epoch(self, count: float | Floats, /) -> Any:
        """Return the epoch that holds `count`."""


@attrs.frozen
class ArithmeticGrid:
    """Epoch k ends at ``batch * k``."""

    batch: int = attrs.field(validator=checks.on_field(checks.whole))

    def end(self, epoch: float | Floats, /) -> Any:
        return float(self.batch) * epoch

    def epoch(self, count: float | Floats, /) -> Any:
        return np.ceil(count / float(self.batch))


def check_growth(name: str, value: Any) -> float:
    """Return `value` as the ratio of a geometric grid."""
    growth = checks.real(name, value)
    if not 1 < growth <= 2:
        raise ArgumentError(f"{name} must be above 1 and at most 2, such as 1.1, not {value!r}.")
    return growth


@attrs.frozen
class GeometricGrid:
    """Epoch k ends at ``floor(growth**k)``, or one past the epoch before if that is later."""

    growth: float = attrs.field(default=1.1, validator=checks.on_field(check_growth))

    def end(self, epoch: float | Floats, /) -> Any:
        # growth**k - k is convex and starts at or below 1, so it overtakes k once and for good.
        return np.maximum(epoch, np.floor(np.power(self.growth, epoch))) * (epoch > 0)

    def epoch(self, count: float | Floats, /) -> Any:
        # The logarithm's rounding can put a count at the very end of an epoch on either side.
        nearest = np.minimum(count, np.rint(np.log(count) / math.log(self.growth)))
        return nearest + (self.end(nearest) < count)


class Radii(abc.ABC):
    """Distances from the running average that all hold the mean, except with probability `risk`."""

    __slots__ = ()

    @abc.abstractmethod
    def __call__(self, counts: Floats, variances: Floats, *, width: Widths, risk: float) -> Floats:
        """Return the radius at each count, which is infinite where there is no check.

        `variances` are those of the samples so far, with the count as divisor.
        """

    def truncate(self, counts: Floats, samples: Floats, *, width: Widths, risk: float) -> Floats:
        """Return the values that enter the average. By default they are the `samples`."""
        return samples

    def next_check(self, count: int) -> int:
        """Return the first count after `count` that may have a finite radius."""
        return count + 1


@attrs.frozen
class EveryRadii(Radii):
    """A check at every count, each with its own share of the risk."""

    schedule: Schedule
    inequality: Inequality = attrs.field(
        default="bernstein", kw_only=True, validator=_known_inequality
    )

    def __call__(self, counts: Floats, variances: Floats, *, width: Widths, risk: float) -> Floats:
        return _radius(self.inequality, counts, variances, width, self.schedule(risk, counts))


@attrs.frozen
class BatchRadii(Radii):
    """One check at the end of each epoch."""

    schedule: Schedule
    grid: Grid
    inequality: Inequality = attrs.field(
        default="bernstein", kw_only=True, validator=_known_inequality
    )

    def __call__(self, counts: Floats, variances: Floats, *, width: Widths, risk: float) -> Floats:
        epochs = self.grid.epoch(counts)
        radii = _radius(self.inequality, counts, variances, width, self.schedule(risk, epochs))
        return np.where(counts == self.grid.end(epochs), radii, np.inf)

    def next_check(self, count: int) -> int:
        return int(self.grid.end(self.grid.epoch(count + 1.0)))


@attrs.frozen
class SplitRadii(Radii):
    """A Bernstein check at every count. The counts of an epoch split its share evenly."""

    schedule: Schedule
    grid: Grid

    def __call__(self, counts: Floats, variances: Floats, *, width: Widths, risk: float) -> Floats:
        epochs = self.grid.epoch(counts)
        lengths = self.grid.end(epochs) - self.grid.end(epochs - 1)
        return _radius("bernstein", counts, variances, width, self.schedule(risk, epochs) / lengths)


@attrs.frozen
class IntervalRadii(Radii):
    """A Bernstein check at every count. One bound in interval form covers a whole epoch."""

    schedule: Schedule
    grid: Grid

    def __call__(self, counts: Floats, variances: Floats, *, width: Widths, risk: float) -> Floats:
        epochs = self.grid.epoch(counts)
        span = self.grid.end(epochs) / (self.grid.end(epochs - 1) + 1)
        share = self.schedule(risk, epochs)
        return np.asarray(bernstein_radius(counts, variances, width=width, risk=share, span=span))


@attrs.frozen
class TruncatedRadii(Radii):
    """A check at every count on a truncated average (Bubeck, Cesa-Bianchi and Lugosi, 2013).

    It holds if ``E |X|**order <= width**order``, for an order above 1 and at most 2.
    """

    schedule: Schedule
    order: float

    def __call__(self, counts: Floats, variances: Floats, *, width: Widths, risk: float) -> Floats:
        return np.asarray(4 * width * self._rate(counts, risk) ** (1 - 1 / self.order))

    def truncate(self, counts: Floats, samples: Floats, *, width: Widths, risk: float) -> Floats:
        """Return `samples`, with 0 for each that is too large for its place in `counts`."""
        levels = width * self._rate(counts, risk) ** (-1 / self.order)
        return np.where(np.abs(samples) > levels, 0.0, samples)

    def _rate(self, counts: Floats, risk: float) -> Any:
        return np.log(2 / self.schedule(risk, counts)) / counts


def _radius(
    inequality: Inequality, counts: Floats, variances: Floats, width: Widths, risks: Floats
) -> Floats:
    """Return the inequality's radius at each count; infinite where no risk is left to spend."""
    if not np.all(risks):
        radii = _radius(inequality, counts, variances, width, np.where(risks > 0, risks, 1.0))
        return np.where(risks > 0, radii, np.inf)
    if inequality == "hoeffding":
        return np.asarray(hoeffding_radius(counts, width=width, risk=risks))
    return np.asarray(bernstein_radius(counts, variances, width=width, risk=risks))
