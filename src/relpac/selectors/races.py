"""Races: sample every survivor once a round, and drop for good those that fall behind."""

import abc
import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Bounded, Moment
from relpac.confidence import TelescopingSchedule, bernstein_radius, hoeffding_radius
from relpac.protocol import Board, Choice, Problem, Request, Selector
from relpac.selectors._bands import Bands, steps_until

__all__ = ["BernsteinRace", "HoeffdingRace", "SuccessiveElimination"]


def _race(
    problem: Problem, board: Board, bands: Bands, rounds: int | None = None
) -> Generator[Request, Any, Choice]:
    """Race to one survivor, to a certificate, or to the end of `rounds`."""

    def report(counts: Ints) -> None:
        board.details["survivors"] = int(board.open.sum())
        if rounds is not None:
            board.details["work_saved"] = 1 - int(counts.sum()) / (problem.n_arms * rounds)

    survivors, left = np.arange(problem.n_arms), rounds or math.inf
    certified = False
    try:
        while left and not certified:
            report(bands.counts)
            path = yield from bands.ahead(survivors)
            events = ~path.contenders().all(axis=0) | path.certify(problem.goal)
            steps = int(min(steps_until(events), left))
            bands.advance(survivors, steps)
            left -= steps
            board.open[survivors] = bands.now.of(survivors).contenders()
            survivors = np.flatnonzero(board.open)
            standing = bands.now.of(survivors)
            certified = survivors.size == 1 or standing.certify(problem.goal)
            board.leader = int(
                survivors[(standing.lower if certified else standing.means).argmax()]
            )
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

    rounds: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(checks.on_field(checks.whole))
    )

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        if self._horizon(problem) is None:
            self.refuse(
                "spreads its risk over a known number of rounds, so it needs max_samples, or "
                f"method=relpac.selectors.{type(self).__name__}(rounds=...)",
                instead="successive-elimination",
            )

    def has_horizon(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        low, high = problem.bounds()
        rounds = self._horizon(problem)
        assert rounds is not None
        widths, risk = high - low, problem.goal.risk / (problem.n_arms * rounds)

        def radius(arms: Ints, counts: Floats, variances: Floats) -> Any:
            return self._radius(counts, variances, widths[arms], risk)

        return _race(problem, board, Bands(problem, board, radius), rounds)

    def _horizon(self, problem: Problem) -> int | None:
        rounds = self.rounds or (problem.max_samples or 0) // problem.n_arms
        return min(filter(None, (rounds, problem.population)), default=None)

    @abc.abstractmethod
    def _radius(self, counts: Floats, variances: Floats, widths: Floats, risk: float) -> Any: ...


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

    def _radius(self, counts: Floats, variances: Floats, widths: Floats, risk: float) -> Any:
        return hoeffding_radius(counts, width=widths, risk=risk)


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

    def _radius(self, counts: Floats, variances: Floats, widths: Floats, risk: float) -> Any:
        return bernstein_radius(counts, variances, width=widths, risk=risk)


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
                "needs bounds=(low, high) or assume=Moment(order, bound) on every candidate"
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        tails = _Tails(problem)
        truncate = None if problem.bounded else tails.truncate
        return _race(problem, board, Bands(problem, board, tails.radius, truncate))


class _Tails:
    """The radii of successive elimination, and the truncation that a moment bound needs."""

    def __init__(self, problem: Problem) -> None:
        assumptions = problem.assumptions
        self._share = problem.goal.risk / problem.n_arms
        self._heavy = np.array([isinstance(each, Moment) for each in assumptions])
        self._widths = np.array(
            [each.width if isinstance(each, Bounded) else 0 for each in assumptions]
        )
        # A moment above the second bounds the second, with the same scale.
        moments = [each if isinstance(each, Moment) else Moment(2, 1) for each in assumptions]
        self._orders = np.array([min(each.order, 2) for each in moments])
        self._scales = np.array([each.scale for each in moments])

    def radius(self, arms: Ints, counts: Floats, variances: Floats) -> Any:
        # The printed radius is sqrt(2) times Hoeffding's at this risk.
        risks = 2 * self._share / (5 * counts**2)
        light = math.sqrt(2) * hoeffding_radius(counts, width=self._widths[arms], risk=risks)
        if not self._heavy[arms].any():
            return light
        heavy = 4 * self._scales[arms] * self._rate(counts) ** (1 - 1 / self._orders[arms])
        return np.where(self._heavy[arms], heavy, light)

    def truncate(self, arms: Ints, counts: Floats, samples: Floats) -> Floats:
        levels = self._scales[arms] * self._rate(counts) ** (-1 / self._orders[arms])
        return np.where(self._heavy[arms] & (np.abs(samples) > levels), 0.0, samples)

    def _rate(self, counts: Floats) -> Any:
        return np.log(2 / TelescopingSchedule()(self._share, counts)) / counts
