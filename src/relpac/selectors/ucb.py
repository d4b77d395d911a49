"""UCB-V as a selector: always sample the arm whose interval reaches highest."""

from collections.abc import Generator
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Bools, Ints
from relpac.confidence.radii import EveryRadii, PowerSchedule
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.protocol import Board, Choice, Problem, Request, Selector
from relpac.selectors._bands import WINDOW, Bands, Intervals, steps_until
from relpac.selectors.billaud_friess import Precision, check_schedule_power

__all__ = ["UCBV"]

# A merge costs a Python step for each arm, which must be spread over enough samples.
_FEWEST_STEPS = 512


def _check_stop(name: str, value: Any) -> Any:
    if value not in ("certificate", "printed"):
        raise ArgumentError(f"{name} must be 'certificate' or 'printed', not {value!r}.")
    return value


@attrs.frozen(kw_only=True)
class UCBV(Selector):
    """Sample the candidate of highest upper confidence bound, one sample at a time.

    Source: Audibert, Munos and Szepesvari (2009), as Billaud-Friess et al. (2020) adapt it.
    Assumes: bounds.
    Guarantee: the chosen mean is within the tolerance of the best, at the stated confidence.
    Departs from print: by default it also stops once a lower end is within the tolerance of the
    highest upper end.

    Parameters
    ----------
    stop
        With "certificate" it stops as `BFAdaptive` does, or sooner on a certificate. With "printed"
        it stops only as `BFAdaptive` does. That cost has a very heavy tail, so give `max_samples`.
    power
        An arm's t-th check spends a share of the risk proportional to ``t**-power``.
    """

    name: ClassVar[str] = "ucb-v"
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True

    stop: Literal["certificate", "printed"] = attrs.field(
        default="certificate", validator=checks.on_field(_check_stop)
    )
    power: float = attrs.field(default=2.0, validator=checks.on_field(check_schedule_power))

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        goal, everyone = problem.goal, np.arange(problem.n_arms)
        bands = Bands(problem, board, EveryRadii(PowerSchedule(self.power)))
        precision = Precision.of(goal)
        yield from bands.ahead(everyone)
        bands.advance(everyone, 1)
        while True:
            now = bands.now
            board.open[:] = now.contenders()
            if self.stop == "certificate" and now.certifies(goal):
                board.leader = int(now.lower.argmax())
                break
            board.leader = precision.leader(now, board.open)
            if precision.decides(now):
                break
            yield from bands.ahead(np.array([now.upper.argmax()]))
            arms, steps = _next_samples(bands)
            taken = steps_until(self._stops(goal, precision, _path(bands, precision, arms, steps)))
            bands.advance(arms, steps[:, taken - 1])
        yield from bands.commit()
        return Choice(board.leader, certified=True)

    def _stops(self, goal: Goal, precision: Precision, path: Intervals) -> Bools:
        """Return, for each step of `path`, whether the rule would stop there."""
        stops: Bools = precision.decides(path)
        return stops | path.certifies(goal) if self.stop == "certificate" else stops


def _next_samples(bands: Bands) -> tuple[Ints, Ints]:
    """Return the arms that are sampled next, and how many samples each has gained at each step.

    The steps end when an arm runs out of samples in sight. An arm's sample comes once no other
    upper end exceeds the lowest that the arm has had till then. So the order of samples is a merge
    of those running minima.
    """
    uppers = bands.now.upper
    floor, last, ranks = -np.inf, 0, {}
    for arm in np.argsort(-uppers, kind="stable").tolist():
        if uppers[arm] < floor:
            break
        lowest = np.minimum.accumulate(np.append(uppers[arm], bands.in_sight(arm).upper))
        ranks[arm] = lowest[:-1]
        if (lowest[-1], -arm) > (floor, -last):
            floor, last = lowest[-1], arm
    # Ties go to the earlier arm: here, and in the stable sort.
    due = {
        arm: rank[rank >= floor if arm <= last else rank > floor]
        for arm, rank in sorted(ranks.items())
    }
    order = np.argsort(-np.concatenate(list(due.values())), kind="stable")
    order = order[: int(min(bands.room, max(WINDOW // len(due), _FEWEST_STEPS)))]
    sampled = np.repeat(list(due), [queue.size for queue in due.values()])[order]
    arms = np.unique(sampled)
    return arms, (sampled == arms[:, None]).cumsum(axis=1)


def _path(bands: Bands, precision: Precision, arms: Ints, steps: Ints) -> Intervals:
    """Return the intervals after each step, of `arms` and of the idle arms that bear on a stop."""
    now = bands.now
    idle = np.ones(now.means.size, bool)
    idle[arms] = False
    vague_uppers = np.where(precision.reached(now), -np.inf, now.upper)
    extremes = np.where(idle, [now.lower, now.upper, vague_uppers], -np.inf).argmax(axis=1)
    rows = [*arms.tolist(), *{arm for arm in extremes.tolist() if idle[arm]}]
    path = np.empty((2, len(rows), steps.shape[1]))
    path[:] = np.array(now)[:, rows, None]
    for row, (arm, taken) in enumerate(zip(arms.tolist(), steps, strict=True)):
        first = int(taken.searchsorted(1))
        for part, coming in zip(path, bands.in_sight(arm), strict=True):
            part[row, first:] = coming[taken[first:] - 1]
    return Intervals(*path)
