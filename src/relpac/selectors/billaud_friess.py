"""The two selectors of Billaud-Friess, Macherey, Nouy and Prieur (2020), and their precision."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Bools, Floats, Ints
from relpac.confidence.radii import EveryRadii, PowerSchedule
from relpac.goal import Goal
from relpac.messages import Message
from relpac.protocol import Board, Choice, Problem, Request, Selector
from relpac.selectors._bands import Bands, Intervals, steps_until

# An interval that still holds 0 at this share of its bounds is taken to be chasing a zero mean.
_NARROW = 0.001
# Shorter stretches cost less to check than to draw apart.
_WORTH_SKIPPING = 512


def check_schedule_power(name: str, value: Any) -> float:
    """Return `value` as the exponent of a `PowerSchedule`."""
    return PowerSchedule(value).power


@attrs.frozen
class Precision:
    """How well two means must be known for the higher estimate to be within the tolerance.

    docs/methods/selectors.md proves the thresholds.
    """

    relative: float
    absolute: float

    @classmethod
    def of(cls, goal: Goal, *, positive: bool = False) -> Precision:
        """Return the precision that `goal` needs. Less will do if the best mean is `positive`."""
        rtol = goal.rtol
        relative = rtol / (2 - rtol) if positive else rtol / (2 + rtol)
        return cls(relative, goal.atol * (1 - rtol) / (2 - rtol))

    def reached(self, intervals: Intervals) -> Bools:
        """Return, for each interval, whether it is narrow enough."""
        means, radii = intervals
        narrow: Bools = radii <= np.maximum(self.relative * np.abs(means), self.absolute)
        return narrow

    def decides(self, intervals: Intervals) -> Any:
        """Return whether one contender is left, or all contenders are precise enough."""
        contenders = intervals.contenders()
        return (contenders.sum(axis=0) == 1) | (self.reached(intervals) | ~contenders).all(axis=0)

    def estimates(self, intervals: Intervals, *, adaptive: bool) -> Floats:
        """Return the averages, moved towards 0 to make their error relative to the true means."""
        means, radii = intervals
        moved = (radii <= self.relative * np.abs(means)) & (means != 0)
        estimates: Floats = means.copy()
        means, radii = means[moved], radii[moved]
        estimates[moved] -= radii * (radii / means if adaptive else self.relative * np.sign(means))
        return estimates

    def leader(self, intervals: Intervals, contenders: Bools) -> int:
        """Return the contender of highest estimate."""
        estimates = self.estimates(intervals, adaptive=True)
        return int(np.where(contenders, estimates, -np.inf).argmax())


@attrs.frozen(kw_only=True)
class BFNonadaptive(Selector):
    """Estimate every mean to a relative precision, then take the highest estimate.

    Source: Billaud-Friess, Macherey, Nouy and Prieur (2020), Algorithm 1.
    Assumes: bounds, and a tolerance. Means near zero dominate the cost.
    Guarantee: the chosen mean is within the tolerance of the best, at the stated confidence.
    Departs from print: arms advance together, `atol` is honoured, and a beaten arm whose mean
    cannot be told from 0 is given up instead of being sampled for ever.

    Parameters
    ----------
    power
        An arm's t-th check spends a share of the risk proportional to ``t**-power``.
    relaxed
        Aim at the precision ``rtol / (2 - rtol)``, and go on to ``rtol / (2 + rtol)`` only if the
        best mean is not proved positive by then.
    """

    name: ClassVar[str] = "bf-nonadaptive"
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True

    power: float = attrs.field(default=2.0, validator=checks.on_field(check_schedule_power))
    relaxed: bool = attrs.field(default=False, validator=checks.on_field(checks.flag))

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        if problem.goal.exact:
            self.refuse(Message("estimates each mean to a tolerance, so it needs `rtol` or `atol`"))

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        bands = Bands(problem, board, EveryRadii(PowerSchedule(self.power)))
        precision = Precision.of(problem.goal, positive=self.relaxed)
        best = yield from _estimate_all(problem, board, bands, precision)
        if self.relaxed and bands.now.lower.max() <= 0:
            best = yield from _estimate_all(problem, board, bands, Precision.of(problem.goal))
        yield from bands.commit()
        return Choice(best, certified=True)


def _estimate_all(
    problem: Problem, board: Board, bands: Bands, precision: Precision
) -> Generator[Request, Any, int]:
    """Sample each arm until it reaches `precision`. Returns the arm of highest estimate."""
    low, high = problem.bounds()
    largest, rounds, review = np.maximum(-low, high), 0, 1
    board.open[:] = ~precision.reached(bands.now)
    given_up = np.zeros(problem.n_arms, bool)
    while board.open.any():
        arms = np.flatnonzero(board.open)
        sure = _rounds_still_needed(bands, arms, precision, largest[arms])
        steps = int(min(sure, review - rounds, bands.drawable(arms)))
        if steps >= _WORTH_SKIPPING:
            yield from bands.draw(arms, steps)
        else:
            path = yield from bands.ahead(arms)
            steps = min(steps_until(precision.reached(path).any(axis=0)), review - rounds)
            bands.advance(arms, steps)
        rounds += steps
        board.open &= ~precision.reached(bands.now)
        if rounds == review:
            review *= 2
            given_up |= board.open & _beaten_at_zero(bands.now, high - low)
            board.open &= ~given_up
        estimates = precision.estimates(bands.now, adaptive=False)
        board.leader = int(np.where(given_up, -np.inf, estimates).argmax())
    assert board.leader is not None
    return board.leader


def _rounds_still_needed(bands: Bands, arms: Ints, precision: Precision, largest: Floats) -> float:
    """Return a number of rounds within which none of `arms` can reach `precision`.

    Those rounds need no check. Count times radius never falls, and a sample adds at most `largest`
    to the size of the sum.
    """
    counts, (means, radii) = bands.counts[arms], bands.now.of(arms)
    if not counts.all():
        return 0
    relative = counts * (radii - precision.relative * np.abs(means))
    absolute = counts * (radii - precision.absolute)
    with np.errstate(divide="ignore", over="ignore"):
        rounds = np.minimum(
            relative / (precision.relative * largest), absolute / precision.absolute
        )
    return float(rounds.min())


def _beaten_at_zero(intervals: Intervals, widths: Floats) -> Bools:
    """Return, for each arm, whether it is beaten and has a narrow interval that still holds 0."""
    means, radii = intervals
    stuck: Bools = (np.abs(means) <= radii) & (2 * radii < _NARROW * widths)
    return stuck & ~intervals.contenders()


@attrs.frozen(kw_only=True)
class BFAdaptive(Selector):
    """Sample only the candidates that may be the best, until their means are known well enough.

    Source: Billaud-Friess, Macherey, Nouy and Prieur (2020), Algorithm 2.
    Assumes: bounds. With `rtol` alone, the best mean is not a tie at zero.
    Guarantee: the chosen mean is within the tolerance of the best, at the stated confidence.
    Departs from print: the estimate of equation 26 is mended, and `atol` is honoured.

    Parameters
    ----------
    power
        An arm's t-th check spends a share of the risk proportional to ``t**-power``.
    batch
        The number of samples that each active arm gets between checks.
    relaxed
        Accept the precision ``rtol / (2 - rtol)`` in place of ``rtol / (2 + rtol)`` while the
        intervals prove that the best mean is positive.
    """

    name: ClassVar[str] = "bf-adaptive"
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True

    power: float = attrs.field(default=2.0, validator=checks.on_field(check_schedule_power))
    batch: int = attrs.field(default=1, validator=checks.on_field(checks.whole))
    relaxed: bool = attrs.field(default=False, validator=checks.on_field(checks.flag))

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        bands = Bands(problem, board, EveryRadii(PowerSchedule(self.power)))
        strict = Precision.of(problem.goal)
        loose = Precision.of(problem.goal, positive=self.relaxed)
        board.details["rounds"] = 0
        while True:
            active = np.flatnonzero(board.open)
            if self.batch > 1:
                yield from bands.draw(active, self.batch)
                rounds = 1
            else:
                path = yield from bands.ahead(active)
                idle = bands.now.of(~board.open)
                rounds = steps_until(_changes_of_state(path, idle, strict, loose))
                bands.advance(active, rounds)
            board.details["rounds"] += rounds
            # Idle arms keep their intervals, and come back when the highest lower end falls.
            board.open[:] = bands.now.contenders()
            precision = loose if bands.now.lower.max() > 0 else strict
            board.leader = precision.leader(bands.now, board.open)
            if precision.decides(bands.now):
                yield from bands.commit()
                return Choice(board.leader, certified=True)


def _changes_of_state(
    path: Intervals, idle: Intervals, strict: Precision, loose: Precision
) -> Bools:
    """Return, for each round, whether an arm leaves or re-enters, or all in `path` are precise."""
    bar = path.lower.max(axis=0)  # never an idle arm's: that would make it active
    leaves = path.upper.min(axis=0) < bar
    enters = idle.upper.max(initial=-np.inf) >= bar
    precise = np.where(bar > 0, loose.reached(path), strict.reached(path)).all(axis=0)
    changes: Bools = leaves | enters | precise
    return changes
