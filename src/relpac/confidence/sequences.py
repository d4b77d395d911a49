"""Radius sequences: fixed-sample bounds made to hold at many sample counts at once.

A schedule spreads the risk over checks, and a grid groups the counts into epochs that share one.
The four Bernstein sequences are those of Mnih (2008).
"""

import abc
import math
from typing import Any, Literal, Protocol

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.confidence.bernstein import bernstein_radius
from relpac.confidence.hoeffding import hoeffding_radius
from relpac.confidence.schedules import Schedule
from relpac.errors import ArgumentError

__all__ = [
    "ArithmeticGrid",
    "BatchRadii",
    "EveryRadii",
    "GeometricGrid",
    "Grid",
    "IntervalRadii",
    "Radii",
    "SplitRadii",
]

Inequality = Literal["bernstein", "hoeffding"]
_known_inequality = attrs.validators.in_(("bernstein", "hoeffding"))


class Grid(Protocol):
    """Cuts the counts 1, 2, ... into epochs 1, 2, ..., none of them empty."""

    def end(self, epoch: float | Floats, /) -> Any:
        """The last count of `epoch`; 0 for epoch 0."""

    def epoch(self, count: float | Floats, /) -> Any:
        """The epoch that holds `count`."""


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
    def __call__(self, counts: Floats, variances: Floats, *, width: float, risk: float) -> Floats:
        """The radius at each count, infinite where there is no check. Variances divide by it."""

    def next_check(self, count: int) -> int:
        """The first count after `count` with a finite radius."""
        return count + 1


@attrs.frozen
class EveryRadii(Radii):
    """A check at every count, each with its own share of the risk."""

    schedule: Schedule
    inequality: Inequality = attrs.field(
        default="bernstein", kw_only=True, validator=_known_inequality
    )

    def __call__(self, counts: Floats, variances: Floats, *, width: float, risk: float) -> Floats:
        return _radius(self.inequality, counts, variances, width, self.schedule(risk, counts))


@attrs.frozen
class BatchRadii(Radii):
    """One check at the end of each epoch."""

    schedule: Schedule
    grid: Grid
    inequality: Inequality = attrs.field(
        default="bernstein", kw_only=True, validator=_known_inequality
    )

    def __call__(self, counts: Floats, variances: Floats, *, width: float, risk: float) -> Floats:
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

    def __call__(self, counts: Floats, variances: Floats, *, width: float, risk: float) -> Floats:
        epochs = self.grid.epoch(counts)
        lengths = self.grid.end(epochs) - self.grid.end(epochs - 1)
        return _radius("bernstein", counts, variances, width, self.schedule(risk, epochs) / lengths)


@attrs.frozen
class IntervalRadii(Radii):
    """A Bernstein check at every count. One bound in interval form covers a whole epoch."""

    schedule: Schedule
    grid: Grid

    def __call__(self, counts: Floats, variances: Floats, *, width: float, risk: float) -> Floats:
        epochs = self.grid.epoch(counts)
        span = self.grid.end(epochs) / (self.grid.end(epochs - 1) + 1)
        share = self.schedule(risk, epochs)
        return np.asarray(bernstein_radius(counts, variances, width=width, risk=share, span=span))


def _radius(
    inequality: Inequality, counts: Floats, variances: Floats, width: float, risks: Floats
) -> Floats:
    if inequality == "hoeffding":
        return np.asarray(hoeffding_radius(counts, width=width, risk=risks))
    return np.asarray(bernstein_radius(counts, variances, width=width, risk=risks))
