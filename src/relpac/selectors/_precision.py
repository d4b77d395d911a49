"""What the selectors of Billaud-Friess et al. share: their intervals, and when one is narrow."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.confidence import PowerSchedule, bernstein_radius
from relpac.goal import Goal
from relpac.protocol import Board, Problem
from relpac.selectors._bands import Bands, Intervals


def schedule_power(name: str, value: Any) -> float:
    """Return `value` as the exponent of a `PowerSchedule`."""
    return PowerSchedule(value).power


def bernstein_bands(problem: Problem, board: Board, power: float) -> Bands:
    """Empirical Bernstein intervals that hold for all arms and all counts at once."""
    low, high = problem.bounds()
    widths, schedule, share = high - low, PowerSchedule(power), problem.goal.risk / problem.n_arms

    def radius(arms: Ints, counts: Floats, variances: Floats) -> Any:
        return bernstein_radius(counts, variances, width=widths[arms], risk=schedule(share, counts))

    return Bands(problem, board, radius)


@attrs.frozen
class Precision:
    """How well two means must be known for the higher estimate to be within the tolerance.

    docs/methods/selectors.md proves the thresholds.
    """

    relative: float
    absolute: float

    @classmethod
    def of(cls, goal: Goal, *, positive: bool = False) -> Precision:
        """`positive` says that the best mean is above 0, where less precision will do."""
        rtol = goal.rtol
        relative = rtol / (2 - rtol) if positive else rtol / (2 + rtol)
        return cls(relative, goal.atol * (1 - rtol) / (2 - rtol))

    def reached(self, intervals: Intervals) -> Bools:
        means, radii = intervals
        narrow: Bools = radii <= np.maximum(self.relative * np.abs(means), self.absolute)
        return narrow

    def decides(self, intervals: Intervals) -> Any:
        """Whether one contender is left, or all of them are precise enough."""
        contenders = intervals.contenders()
        return (contenders.sum(axis=0) == 1) | (self.reached(intervals) | ~contenders).all(axis=0)

    def estimates(self, intervals: Intervals, *, adaptive: bool) -> Floats:
        """The averages, moved towards 0 to make their error relative to the true means."""
        means, radii = intervals
        moved = (radii <= self.relative * np.abs(means)) & (means != 0)
        estimates: Floats = means.copy()
        means, radii = means[moved], radii[moved]
        estimates[moved] -= radii * (radii / means if adaptive else self.relative * np.sign(means))
        return estimates

    def leader(self, intervals: Intervals, contenders: Bools) -> int:
        """The contender of highest estimate."""
        estimates = self.estimates(intervals, adaptive=True)
        return int(np.where(contenders, estimates, -np.inf).argmax())
