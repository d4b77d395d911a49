"""The test of one independent arm against another.

A leader has beaten a rival when, for every mean m that the rival might have,

    evidence(leader's mean > floor(m)) + evidence(rival's mean < m) >= log(1 / risk).

The first term falls with m and the second rises, so on each cell of a grid the sum is at least
the first at the right end plus the second at the left. A cell holds its right end and not its
left. Any grid is safe; a fine one is sharp.
"""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.confidence.martingales import DOWN, UP, Wagers
from relpac.confidence.mixture import Mixture
from relpac.goal import Goal
from relpac.protocol import Problem
from relpac.selectors.betting.stopping.capital import Capital

_COARSE, _FINE = 24, 400
_SURVEY: Floats = np.sinh(np.linspace(-12, 12, 121))
_TOWARDS_EDGE: Floats = np.array([0, 1e-6, 1e-4, 1e-2, 0.1])
_MOST_CELLS = 5000


class Leader(NamedTuple):
    """An arm, with its sample mean and rough error, which only place the grid."""

    arm: int
    centre: float
    spread: float


class Weakest(NamedTuple):
    """For each rival, the least evidence on the grid, and each gambler's log wealth there."""

    scores: Floats
    up: Floats
    down: Floats


class Certificate:
    """The evidence on all arms, and what it proves at log evidence `level`."""

    def __init__(self, problem: Problem, wagers: Wagers, capital: Capital, level: float) -> None:
        self.wagers, self.capital = wagers, capital
        self._goal, self._n_up = problem.goal, capital.up(0).shares.size
        self._lows, self._highs = problem.bounds()
        self.start_over(level)

    def start_over(self, level: float) -> None:
        """Keep the evidence, but forget what it has proved."""
        self.level = level
        #: No arm is the best with a mean above this. Evidence can fade, but what it proved stands.
        self._ceilings = self._highs.copy()

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.wagers, twin._ceilings = self.wagers.copy(), self._ceilings.copy()
        return twin

    def assess(self, leader: Leader, rivals: Ints) -> tuple[Bools, Weakest]:
        """Whether `leader` beats each rival at the run's tolerance, and where it comes closest."""
        grid, own, shared = self._grids(leader), self.capital.up(leader.arm), self.capital.down
        means = np.maximum.accumulate(self._goal.reach(grid(_COARSE)))
        up_wealth = self._up_wealth(leader.arm, self._goal.floor(means))
        up, beaten = own.evidence(up_wealth), np.zeros(rivals.size, bool)
        found = Weakest(
            *(
                np.empty((*size, rivals.size))
                for size in ((), own.shares.shape, shared.shares.shape)
            )
        )
        for part in _parts(rivals.size, means.size):
            down_wealth = self._down_wealth(rivals[part], means)
            down = shared.evidence(down_wealth)
            rows, weakest = np.arange(len(down)), (up + down).argmin(axis=1)
            found.scores[part] = scores = up[weakest] + down[rows, weakest]
            found.up[:, part], found.down[:, part] = (
                up_wealth[:, weakest],
                down_wealth[:, rows, weakest],
            )
            if (hopeful := scores >= self.level).any():
                arms, down = rivals[part][hopeful], down[hopeful]
                refuted = np.where(own.least + down >= self.level, means, np.inf).min(axis=1)
                self._ceilings[arms] = np.minimum(self._ceilings[arms], refuted)
                bounds = self._cell_bounds(own, up, down)
                beaten[part][hopeful] = bounds.min(axis=1) >= self.level
        if (unsure := ~beaten & (found.scores >= self.level)).any():
            beaten[unsure] = self._beats(leader.arm, rivals[unsure], grid(_FINE), self._goal)
        return beaten, found

    def gap(self, leader: Leader, rivals: Ints, settled: Bools) -> float:
        """The least absolute tolerance at which the leader beats all `rivals`.

        `settled` marks those that it has beaten at the run's own tolerance, at any time.
        """
        grid = self._grids(leader)
        grids = grid(_COARSE), grid(_FINE)

        def unbeaten(atol: float, among: Ints) -> Ints:
            for values in grids:
                goal = Goal(atol=atol)
                among = among[~self._beats(leader.arm, rivals[among], values, goal, settled[among])]
            return among

        ceiling = max(0.0, float(self._highs[rivals].max() - self._lows[leader.arm]))
        if settled.all() and not self._goal.rtol:
            ceiling = min(ceiling, self._goal.atol)  # exactly, not as near as bisection gets
        among = unbeaten(0.0, np.arange(rivals.size))
        if not among.size:
            return 0.0
        low, high = 0.0, leader.spread
        while (left := unbeaten(high, among)).size:
            if high >= min(ceiling, leader.spread * 1e18):
                return ceiling
            low, high, among = high, high * 8, left
        for _ in range(40):
            if high - low <= 1e-3 * high:
                break
            middle = (low + high) / 2
            if (left := unbeaten(middle, among)).size:
                low, among = middle, left
            else:
                high = middle
        return min(high, ceiling)

    def _up_wealth(self, arm: int, values: Floats) -> Floats:
        return self.wagers.log_wealth(UP, self._n_up, np.array([arm]), values)[:, 0]

    def _down_wealth(self, arms: Ints, values: Floats) -> Floats:
        return self.wagers.log_wealth(DOWN, self.capital.down.shares.size, arms, values)

    def _grids(self, leader: Leader) -> Callable[[int], Floats]:
        """Grids of any size, over which the leader's evidence falls in even steps."""
        survey = leader.centre + leader.spread * _SURVEY
        edge, summit = float(self._lows[leader.arm]), float(self._highs[leader.arm])
        first: list[float] = []
        last: list[float] = []
        if math.isfinite(edge) and math.isfinite(summit):
            # The evidence leaps to certainty just below the lower bound.
            first = [edge - max(1e-9 * (summit - edge), 8 * math.ulp(edge))]
        elif math.isfinite(edge):  # under Spread it leaps at 0 itself, from either side
            first = [edge]
        elif math.isfinite(summit):  # after zeros alone it is level from there on
            first, last = [survey[0]], [summit]
        if math.isfinite(edge):
            near = edge + (leader.centre - edge) * _TOWARDS_EDGE
            survey = np.sort(np.concatenate([survey[survey > edge], near]))
        evidence = self.capital.up(leader.arm).evidence(self._up_wealth(leader.arm, survey))
        top = min(evidence[0], self.level - self.capital.down.least + 0.5)

        def grid(size: int) -> Floats:
            bottom = min(top, evidence[-1] + 2 / size)
            levels = top + (bottom - top) / (size - 1) * np.arange(size)
            return np.concatenate([first, np.interp(-levels, -evidence, survey), last])

        return grid

    def _cell_bounds(self, own: Mixture, up: Floats, down: Floats) -> Floats:
        """A lower bound for each rival on each cell, the two unbounded cells included."""
        bounds = np.empty((down.shape[0], up.size + 1))
        bounds[:, 0] = up[0] + self.capital.down.least
        bounds[:, 1:-1] = up[1:] + down[:, :-1]
        bounds[:, -1] = own.least + down[:, -1]
        return bounds

    def _beats(
        self, leader: int, rivals: Ints, values: Floats, goal: Goal, settled: Bools | None = None
    ) -> Bools:
        means = np.maximum.accumulate(goal.reach(values))
        own = self.capital.up(leader)
        up = own.evidence(self._up_wealth(leader, goal.floor(means)))
        beaten = np.zeros(rivals.size, bool)
        for part in _parts(rivals.size, means.size):
            down = self.capital.down.evidence(self._down_wealth(rivals[part], means))
            passed = self._cell_bounds(own, up, down) >= self.level
            if settled is not None:
                passed |= self._proved_before(goal.atol, means, rivals[part], settled[part])
            beaten[part] = passed.all(axis=1)
        return beaten

    def _proved_before(self, atol: float, means: Floats, rivals: Ints, settled: Bools) -> Bools:
        """The cells that are ruled out, or where a settled rival was beaten within `atol`."""
        ceilings = self._ceilings[rivals, None]
        left = np.maximum(np.append(-np.inf, means), self._lows[rivals, None])
        right = np.minimum(np.append(means, np.inf), ceilings)
        within = settled[:, None] & (self._goal.atol <= atol)
        if self._goal.rtol:
            within = within & (self._goal.rtol * np.maximum(abs(left), abs(right)) <= atol)
        proved: Bools = within | (left > ceilings)
        return proved


def _parts(n_rivals: int, n_points: int) -> list[slice]:
    """Groups of rivals whose arrays stay in the processor's cache."""
    size = _MOST_CELLS // n_points
    return [slice(start, start + size) for start in range(0, n_rivals, size)]
