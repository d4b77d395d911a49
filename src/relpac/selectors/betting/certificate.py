"""The stopping rule for independent arms. All of the guarantee is here and in the wagers.

A leader has beaten a rival when, for every mean m that the rival might have,

    evidence(leader's mean > floor(m)) + evidence(rival's mean < m) >= log(1 / risk).

The first term falls with m and the second rises, so on each cell of a grid the sum is at least
the first at the right end plus the second at the left. Any grid is safe; a fine one is sharp.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from relpac._types import Bools, Floats, Ints
from relpac.confidence.wagers import DOWN, UP, Wagers, wagers_for
from relpac.goal import Goal
from relpac.protocol import Problem
from relpac.selectors.betting.tuning import P

_COARSE, _FINE = 32, 512
_SURVEY: Floats = np.sinh(np.linspace(-12, 12, 161))
_MOST_CELLS = 2**16


class Mixture(NamedTuple):
    """Shares of the capital: each gambler's, as logarithms, and the part that is never bet."""

    log_weights: Floats
    log_idle: float

    def evidence(self, log_wealth: Floats) -> Floats:
        """The logarithm of the whole capital, given each gambler's log wealth on axis 0."""
        # Capping wealth only understates it, and 200 is beyond any level.
        terms = np.minimum(log_wealth.T + self.log_weights, 200).T
        evidence: Floats = np.log(np.exp(terms).sum(axis=0) + math.exp(self.log_idle))
        return evidence

    def growth(self, log_wealth: Floats) -> Floats:
        """How the evidence would grow with the logarithm of the sample count."""
        capped = np.clip(log_wealth, -200, 200)
        shares = np.exp(capped + self.log_weights[:, None] - self.evidence(capped))
        growth: Floats = (shares * np.maximum(capped, 0)).sum(axis=0)
        return growth


class Standing(NamedTuple):
    """For each rival: whether it is beaten, and estimates that serve only to steer the sampling."""

    beaten: Bools
    scores: Floats
    leader_growth: Floats
    rival_growth: Floats


class Certificate:
    """The evidence on all arms, and what it proves."""

    def __init__(self, problem: Problem) -> None:
        self.goal = problem.goal
        # After drops any arm may be the best of those left, and each needs its own share.
        self.level = -math.log(problem.goal.risk / (problem.n_arms if problem.may_drop else 1))
        self.wagers: Wagers = wagers_for(problem.assumptions, P.largest, P.effects)
        self._lows, self._highs = problem.bounds()
        suspects = problem.n_arms - 1
        idle = P.a if suspects > 1 else P.b
        self._up = Mixture(np.log((1 - idle) * P.up_w / P.up_w.sum() / suspects), math.log(idle))
        self._down = Mixture(np.log((1 - P.b) * P.down_w / P.down_w.sum()), math.log(P.b))

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.wagers = self.wagers.copy()
        return twin

    def assess(self, leader: int, rivals: Ints, centre: float, spread: float) -> Standing:
        """Test `rivals`. The leader's mean and its rough error only place the grid."""
        grid = self._grids(leader, centre, spread)
        means = self.goal.reach(grid(_COARSE))
        up_wealth = self._leader_wealth(leader, self.goal.floor(means))
        down_wealth = self.wagers.log_wealth(DOWN, rivals, means)
        up, down = self._up.evidence(up_wealth), self._down.evidence(down_wealth)
        weakest = (up + down).argmin(axis=1)
        rows = np.arange(rivals.size)
        scores = np.minimum(up[weakest] + down[rows, weakest], up[0] + down[:, 0])
        beaten = self._cell_bounds(up, down).min(axis=1) >= self.level
        unsure = ~beaten & (scores >= self.level)
        if unsure.any():
            beaten[unsure] = self._beaten(leader, rivals[unsure], grid(_FINE), self.goal)
        return Standing(
            beaten,
            scores,
            self._up.growth(up_wealth)[weakest],
            self._down.growth(down_wealth[:, rows, weakest]),
        )

    def gap(self, leader: int, rivals: Ints, settled: Bools, centre: float, spread: float) -> float:
        """The least absolute tolerance at which the leader beats all `rivals`.

        `settled` marks those that it has beaten at the run's own tolerance, at any time.
        """
        grid = self._grids(leader, centre, spread)
        coarse, fine = grid(_COARSE), grid(_FINE)

        def unbeaten(atol: float, among: Ints) -> Ints:
            for values in (coarse, fine):
                goal = Goal(atol=atol)
                among = among[~self._beaten(leader, rivals[among], values, goal, settled[among])]
            return among

        ceiling = max(0.0, self._highs[rivals].max() - self._lows[leader])
        among = unbeaten(0.0, np.arange(rivals.size))
        if not among.size:
            return 0.0
        low, high = 0.0, spread
        while (left := unbeaten(high, among)).size:
            if high >= min(ceiling, spread * 1e18):
                return float(ceiling)
            low, high, among = high, high * 8, left
        for _ in range(40):
            if high - low <= 1e-3 * high:
                break
            middle = (low + high) / 2
            if (left := unbeaten(middle, among)).size:
                low, among = middle, left
            else:
                high = middle
        return float(min(high, ceiling))

    def _leader_wealth(self, leader: int, values: Floats) -> Floats:
        return self.wagers.log_wealth(UP, np.array([leader]), values)[:, 0]

    def _grids(self, leader: int, centre: float, spread: float) -> Callable[[int], Floats]:
        """Grids of any size, over which the leader's evidence falls in even steps."""
        survey = centre + spread * _SURVEY
        edge, jump = self._lows[leader], np.empty(0)
        if math.isfinite(edge):  # the evidence leaps to certainty just below the lower bound
            step = max(1e-9 * (self._highs[leader] - edge), 8 * math.ulp(edge))
            jump = np.array([edge - step])
            near = edge + (centre - edge) * np.array([0, 1e-6, 1e-4, 1e-2, 0.1])
            survey = np.sort(np.concatenate([survey[survey > edge], near]))
        evidence = self._up.evidence(self._leader_wealth(leader, survey))
        top = min(evidence[0], self.level - self._down.log_idle + 0.5)

        def grid(size: int) -> Floats:
            bottom = min(top, evidence[-1] + 2 / size)
            levels = top + (bottom - top) * np.arange(size) / (size - 1)
            return np.concatenate([jump, np.interp(-levels, -evidence, survey)])

        return grid

    def _cell_bounds(self, up: Floats, down: Floats) -> Floats:
        """A lower bound for each rival on each cell, the two unbounded cells included."""
        bounds = np.empty((down.shape[0], up.size + 1))
        bounds[:, 0] = up[0] + self._down.log_idle
        bounds[:, 1:-1] = up[1:] + down[:, :-1]
        bounds[:, -1] = self._up.log_idle + down[:, -1]
        return bounds

    def _beaten(
        self, leader: int, rivals: Ints, values: Floats, goal: Goal, settled: Bools | None = None
    ) -> Bools:
        means = np.maximum.accumulate(goal.reach(values))
        up = self._up.evidence(self._leader_wealth(leader, goal.floor(means)))
        # Where the run's tolerance is within this one, a settled rival is beaten already.
        covered = np.maximum(self.goal.atol, self.goal.rtol * np.abs(means)) <= goal.atol
        everywhere = covered[0] and not self.goal.rtol
        covered = np.concatenate([[everywhere], covered[:-1] & covered[1:], [everywhere]])
        beaten = np.zeros(rivals.size, bool)
        for start in range(0, rivals.size, _MOST_CELLS // values.size):
            part = slice(start, start + _MOST_CELLS // values.size)
            down = self._down.evidence(self.wagers.log_wealth(DOWN, rivals[part], means))
            passed = self._cell_bounds(up, down) >= self.level
            if settled is not None:
                passed |= settled[part, None] & covered
            beaten[part] = passed.all(axis=1)
        return beaten
