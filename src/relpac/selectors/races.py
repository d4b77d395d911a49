"""Races: sample every survivor once a round, and drop for good those that fall behind."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Assumption, Bounded, Moment
from relpac.confidence.radii import (
    EveryRadii,
    HorizonSchedule,
    Inequality,
    PowerSchedule,
    Radii,
    TelescopingSchedule,
    TruncatedRadii,
    Widths,
)
from relpac.messages import Message
from relpac.protocol import Board, Choice, Problem, Request, Selector
from relpac.selectors._bands import Bands, steps_until

__all__ = ["BernsteinRace", "HoeffdingRace", "SuccessiveElimination"]


def _run_race(
    problem: Problem, board: Board, bands: Bands, rounds: int | None = None
) -> Generator[Request, Any, Choice]:
    """Race to one survivor, to a certificate or to the end of `rounds`, and return the leader."""

    def report(counts: Ints) -> None:
        board.details["survivors"] = int(board.open.sum())
        if rounds is not None:
            board.details["work_saved"] = 1 - int(counts.sum()) / (problem.n_arms * rounds)

    survivors, left = np.arange(problem.n_arms), rounds or math.inf
    certified = False
    try:
        while left and not certified:
            report(bands.counts)
            path = (yield from bands.ahead(survivors)).first(left)
            events = ~path.contenders().all(axis=0) | path.certifies(problem.goal)
            steps = steps_until(events)
            bands.advance(survivors, steps)
            left -= steps
            board.open[survivors] = bands.now.of(survivors).contenders()
            survivors = np.flatnonzero(board.open)
            standing = bands.now.of(survivors)
            certified = survivors.size == 1 or standing.certifies(problem.goal)
            merits = standing.lower if certified else standing.means
            board.leader = int(survivors[merits.argmax()])
        yield from bands.commit()
    finally:  # a budget or a timeout ends the run from outside
        report(board.counts)
    assert board.leader is not None
    return Choice(board.leader, certified=certified)


@attrs.frozen(kw_only=True)
class _HorizonRace(Selector):
    """A race that spreads its risk evenly over all arms and a known number of rounds."""

    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True
    _inequality: ClassVar[Inequality]

    rounds: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(checks.on_field(checks.whole))
    )

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        if self._horizon(problem) is None:
            self.refuse(
                Message(
                    "spreads its risk over a known number of rounds, so it needs `max_samples`"
                    "[, or `method=relpac.selectors.{name}(rounds=...)`]",
                    name=type(self).__name__,
                ),
                instead="successive-elimination",
            )

    def has_horizon(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        rounds = self._horizon(problem)
        assert rounds is not None
        radii = EveryRadii(HorizonSchedule(rounds), inequality=self._inequality)
        return _run_race(problem, board, Bands(problem, board, radii), rounds)

    def _horizon(self, problem: Problem) -> int | None:
        """Return the most rounds that the race can run, or None if nothing limits them."""
        rounds = self.rounds or (problem.max_samples or 0) // problem.n_arms
        return min(filter(None, (rounds, problem.population)), default=None)


@attrs.frozen(kw_only=True)
class HoeffdingRace(_HorizonRace):
    """Race for a known number of rounds, with Hoeffding's intervals.

    Source: Maron and Moore (1993), as Mnih, Szepesvari and Audibert (2008) state it.
    Assumes: bounds. Arms may share their instances.
    Guarantee: no best arm is dropped, at the stated confidence. The survivors are the arms that
    are not "closed"; `details` has their number and the share of work saved.
    Departs from print: it also stops once a survivor is certified to be within the tolerance.

    Parameters
    ----------
    rounds
        The most rounds to run, by default ``max_samples // number of arms``. Under
        ``deterministic=True`` there are never more rounds than instances.
    """

    name: ClassVar[str] = "hoeffding-race"
    _inequality: ClassVar[Inequality] = "hoeffding"


@attrs.frozen(kw_only=True)
class BernsteinRace(_HorizonRace):
    """Race for a known number of rounds, with intervals that gain from a small variance.

    Source: Mnih, Szepesvari and Audibert (2008).
    Assumes: bounds. Arms may share their instances.
    Guarantee: no best arm is dropped, at the stated confidence. The survivors are the arms that
    are not "closed"; `details` has their number and the share of work saved.
    Departs from print: it also stops once a survivor is certified to be within the tolerance.

    Parameters
    ----------
    rounds
        The most rounds to run, by default ``max_samples // number of arms``. Under
        ``deterministic=True`` there are never more rounds than instances.
    """

    name: ClassVar[str] = "bernstein-race"
    _inequality: ClassVar[Inequality] = "bernstein"


@attrs.frozen
class SuccessiveElimination(Selector):
    """Race with no horizon, on bounded samples or on truncated heavy-tailed ones.

    Source: Even-Dar, Mannor and Mansour (2002); under `Moment`, the truncated average of Bubeck,
    Cesa-Bianchi and Lugosi (2013), as Glynn and Juneja suggest.
    Assumes: bounds or `Moment` on each arm. Arms may share their instances.
    Guarantee: the chosen mean is within the tolerance of the best, at the stated confidence.
    Departs from print: radii scale with the bounds, the truncation level grows with each sample,
    and it also stops once a survivor is certified to be within the tolerance.
    """

    name: ClassVar[str] = "successive-elimination"
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True

    def check(self, problem: Problem) -> None:
        if not all(isinstance(each, Bounded | Moment) for each in problem.assumptions):
            self.refuse(
                Message(
                    "needs `bounds=(low, high)` or `assume=Moment(order, bound)` on every candidate"
                )
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        radii = [_elimination_radii(each) for each in problem.assumptions]
        return _run_race(problem, board, Bands(problem, board, radii))


def _elimination_radii(assumption: Assumption | None) -> Radii:
    """Return the radii of successive elimination for an arm with bounds or a moment bound."""
    if isinstance(assumption, Moment):
        # A moment above the second bounds the second, with the same scale.
        return TruncatedRadii(TelescopingSchedule(), order=min(assumption.order, 2))
    return _PrintedRadii()


@attrs.frozen
class _PrintedRadii(Radii):
    """The radius ``width * sqrt(log(5 t**2 / risk) / t)`` of Even-Dar, Mannor and Mansour.

    It is sqrt(2) times Hoeffding's, when check t spends ``0.4 risk / t**2``.
    """

    def __call__(self, counts: Floats, variances: Floats, *, width: Widths, risk: float) -> Floats:
        hoeffding = EveryRadii(PowerSchedule(2), inequality="hoeffding")
        return hoeffding(counts, variances, width=math.sqrt(2) * width, risk=0.8 * risk)
