"""The stopping rules for independent arms: a leader is certified once it has beaten every rival.

A leader has beaten a rival when, for every mean m that the rival might have,

    evidence(leader's mean > floor(m)) + evidence(rival's mean < m) >= log(1 / risk).

The first term falls with m and the second rises, so on each cell of a grid the sum is at least
the first at the right end plus the second at the left. A cell holds its right end and not its
left. Any grid is safe; a fine one is sharp.
"""

from __future__ import annotations

import copy
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assumptions import LARGEST
from relpac.confidence import Evidence
from relpac.confidence.martingales import DOWN, UP, Bets, Wagers, wagers_for
from relpac.confidence.mixture import Mixture
from relpac.goal import Goal
from relpac.proofs.best import risk_per_best_arm, rivals_of
from relpac.protocol import Board, Choice, Draw, Problem, Request

# The place of the reserve among the gamblers who bet UP.
_RESERVE = -1
_COARSE, _FINE = 24, 400
_SURVEY: Floats = np.sinh(np.linspace(-12, 12, 121))
_TOWARDS_EDGE: Floats = np.array([0, 1e-6, 1e-4, 1e-2, 0.1])
_MOST_CELLS = 5000
# A log wealth that is as good as none, and can still be added to an infinite one. To raise a loss
# to this overstates it, which would take a finite gain of as many e-folds to matter.
_RUINED = -1e30
# For recorded columns: the shares of U and of D that stay idle, and the ways to share evidence.
_IDLE_UP, _IDLE_DOWN, _STEPS = 0.2, 0.1, 40


@attrs.frozen(eq=False)
class Capital:
    """The DOWN capital rides on the best arm alone. The UP capital must cover every other arm.

    Splitting it evenly would cost log(K - 1). So much of it is a reserve, which is bet on one arm
    at a time. `holders` are the arms that it has gone to, of which the last holds it now.
    """

    down: Mixture
    #: The part of the UP capital that one arm can count on. Its last gambler is the reserve.
    _up: Mixture
    holders: tuple[int, ...] = ()

    @classmethod
    def of(cls, down: Floats, up: Floats, n_arms: int) -> Capital:
        """Return the capital with each side's weights, the last of which is idle."""
        shared = Mixture.of(up)
        shared.shares[:_RESERVE] /= n_arms - 1
        return cls(Mixture.of(down), shared)

    @property
    def up(self) -> Mixture:
        """An arm's part of the UP capital, in which the reserve is idle until it has a holder."""
        if self.holders:
            return self._up
        shares, idle = self._up.shares, self._up.idle
        return Mixture(np.append(shares[:_RESERVE], 0), idle + shares[_RESERVE])

    def may_bet(self, arms: Ints) -> Bools:
        """Return who may bet UP, as (gambler, arm). The reserve bets only on its holder."""
        allowed = np.ones((self._up.shares.size, arms.size), bool)
        allowed[_RESERVE] = arms == (self.holders[-1] if self.holders else -1)
        return allowed

    def with_reserve_for(self, arm: int) -> Capital:
        """Return the capital with the reserve passed on to `arm`."""
        earlier = (holder for holder in self.holders if holder != arm)
        return attrs.evolve(self, holders=(*earlier, arm))


class Whereabouts(NamedTuple):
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
        self._goal, self._n_up = problem.goal, capital.up.shares.size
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

    def assess(self, leader: Whereabouts, rivals: Ints) -> tuple[Bools, Weakest]:
        """Return whether `leader` beats each rival, and where it comes closest."""
        grid, own, shared = self._grids(leader), self.capital.up, self.capital.down
        means = np.maximum.accumulate(self._goal.reach(grid(_COARSE)))
        up_wealth, cases = self._up_wealth(leader.arm, rivals, self._goal.floor(means))
        ups, beaten = own.evidence(up_wealth), np.zeros(rivals.size, bool)
        found = Weakest(
            *(
                np.empty((*size, rivals.size))
                for size in ((), own.shares.shape, shared.shares.shape)
            )
        )
        for part in _parts(rivals.size, means.size):
            down_wealth = self._down_wealth(rivals[part], means)
            up, down = ups[cases[part]], shared.evidence(down_wealth)
            rows, weakest = np.arange(len(down)), (up + down).argmin(axis=1)
            found.scores[part] = scores = up[rows, weakest] + down[rows, weakest]
            found.up[:, part], found.down[:, part] = (
                up_wealth[:, cases[part], weakest],
                down_wealth[:, rows, weakest],
            )
            if (hopeful := scores >= self.level).any():
                arms, down = rivals[part][hopeful], down[hopeful]
                refuted = np.where(own.least + down >= self.level, means, np.inf).min(axis=1)
                self._ceilings[arms] = np.minimum(self._ceilings[arms], refuted)
                bounds = self._cell_bounds(own, up[hopeful], down)
                beaten[part][hopeful] = bounds.min(axis=1) >= self.level
        if (unsure := ~beaten & (found.scores >= self.level)).any():
            beaten[unsure] = self._beats(leader.arm, rivals[unsure], grid(_FINE), self._goal)
        return beaten, found

    def gap(self, leader: Whereabouts, rivals: Ints, settled: Bools) -> float:
        """Return the least absolute tolerance at which the leader beats all `rivals`.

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

    def _own_wealth(self, arm: int, values: Floats) -> Floats:
        """Return the log wealth from bets that the mean of `arm` is high, as (gambler, value)."""
        return self.wagers.log_wealth(UP, self._n_up, np.array([arm]), values)[:, 0]

    def _up_wealth(
        self, leader: int, rivals: Ints, floors: Floats, own: Floats | None = None
    ) -> tuple[Floats, Ints]:
        """Return the leader's log wealth as (gambler, case, value), and the case of each rival.

        That is its `own` wealth, by default at the `floors` below which an arm is bad. Only bets on
        bad arms count for the reserve, so of each other holder it keeps the losses and none of the
        gains. A rival that has held it is a case apart, since the best arm is not bad.
        """
        wealth = (self._own_wealth(leader, floors) if own is None else own)[:, None]
        if not (others := [holder for holder in self.capital.holders if holder != leader]):
            return wealth, np.zeros(rivals.size, np.int64)
        theirs = self.wagers.log_wealth(UP, self._n_up, np.array(others), floors)[_RESERVE]
        counted = 1 - np.eye(1 + len(others), len(others), -1)
        wealth = wealth.repeat(len(counted), axis=1)
        wealth[_RESERVE] += counted @ np.clip(theirs, _RUINED, 0)
        return wealth, (rivals[:, None] == others) @ np.arange(1, 1 + len(others))

    def _down_wealth(self, arms: Ints, values: Floats) -> Floats:
        return self.wagers.log_wealth(DOWN, self.capital.down.shares.size, arms, values)

    def _grids(self, leader: Whereabouts) -> Callable[[int], Floats]:
        """Return a maker of grids of any size, over which the leader's evidence falls evenly."""
        survey = leader.centre + leader.spread * _SURVEY
        edge, summit = float(self._lows[leader.arm]), float(self._highs[leader.arm])
        first: list[float] = []
        last: list[float] = []
        if math.isfinite(edge) and math.isfinite(summit):
            # The evidence leaps to certainty just below the lower bound.
            first = [edge - max(1e-9 * (summit - edge), 8 * math.ulp(edge))]
        elif math.isfinite(edge):  # under Spread it leaps at 0 itself, from either side
            first = [edge]
        elif math.isfinite(summit):  # a rival's zeros under Spread refute every mean short of 0
            first, last = [survey[0]], [summit]
        if math.isfinite(edge):
            near = edge + (leader.centre - edge) * _TOWARDS_EDGE
            survey = np.sort(np.concatenate([survey[survey > edge], near]))
        wealth, _ = self._up_wealth(leader.arm, np.empty(0, np.int64), survey)
        evidence = self.capital.up.evidence(wealth[:, 0])
        top = min(evidence[0], self.level - self.capital.down.least + 0.5)

        def grid(size: int) -> Floats:
            bottom = min(top, evidence[-1] + 2 / size)
            levels = top + (bottom - top) / (size - 1) * np.arange(size)
            values = np.interp(-levels, -evidence, survey)
            # The evidence at the top can fall short of this guess, so a fine grid goes further.
            further = survey[survey < values[0]] if size == _FINE else []
            return np.concatenate([first, further, values, last])

        return grid

    def _cell_bounds(self, own: Mixture, up: Floats, down: Floats) -> Floats:
        """Return a lower bound for each rival on each cell, the two unbounded cells included."""
        bounds = np.empty((down.shape[0], up.shape[1] + 1))
        bounds[:, 0] = up[:, 0] + self.capital.down.least
        bounds[:, 1:-1] = up[:, 1:] + down[:, :-1]
        bounds[:, -1] = own.least + down[:, -1]
        return bounds

    def _beats(
        self, leader: int, rivals: Ints, values: Floats, goal: Goal, settled: Bools | None = None
    ) -> Bools:
        means = np.maximum.accumulate(goal.reach(values))
        if settled is None:
            wealth, cases = self._up_wealth(leader, rivals, goal.floor(means))
        else:
            means, wealth, cases = self._up_wealth_at_a_gap(leader, rivals, means, goal.atol)
        own, beaten = self.capital.up, np.zeros(rivals.size, bool)
        ups = own.evidence(wealth)
        for part in _parts(rivals.size, means.size):
            down = self.capital.down.evidence(self._down_wealth(rivals[part], means))
            passed = self._cell_bounds(own, ups[cases[part]], down) >= self.level
            if settled is not None:
                passed |= self._proved_before(goal.atol, means, rivals[part], settled[part])
            beaten[part] = passed.all(axis=1)
        return beaten

    def _up_wealth_at_a_gap(
        self, leader: int, rivals: Ints, means: Floats, gap: float
    ) -> tuple[Floats, Floats, Ints]:
        """Return a grid, and `_up_wealth` on it for a leader that is more than `gap` behind.

        Where the run's tolerance exceeds the gap, the leader need not be bad. The reserve then
        keeps only its losses on the leader, as on any other holder.
        """
        goal = self._goal
        reach = gap / goal.rtol if goal.rtol else math.inf
        ends = [end for end in (-reach, reach) if abs(end) < LARGEST]
        means = np.sort(np.append(means, ends))
        left = np.append(self._lows.min(), means[:-1])
        surely_bad = (goal.atol <= gap) & (-reach <= left) & (means <= reach)
        floors, own = goal.floor(means), self._own_wealth(leader, means - gap)
        if not surely_bad.all():
            losses = np.minimum(self._own_wealth(leader, floors)[_RESERVE], 0)
            own[_RESERVE] = np.where(surely_bad, own[_RESERVE], losses)
        return means, *self._up_wealth(leader, rivals, floors, own)

    def _proved_before(self, atol: float, means: Floats, rivals: Ints, settled: Bools) -> Bools:
        """Return the cells that are ruled out, or where a rival was beaten within `atol`."""
        ceilings = self._ceilings[rivals, None]
        left = np.maximum(np.append(-np.inf, means), self._lows[rivals, None])
        right = np.minimum(np.append(means, np.inf), ceilings)
        within = settled[:, None] & (self._goal.atol <= atol)
        if self._goal.rtol:
            within = within & (self._goal.rtol * np.maximum(abs(left), abs(right)) <= atol)
        proved: Bools = within | (left > ceilings)
        return proved


def _parts(n_rivals: int, n_points: int) -> list[slice]:
    """Return groups of rivals whose arrays stay in the processor's cache."""
    size = _MOST_CELLS // n_points
    return [slice(start, start + size) for start in range(0, n_rivals, size)]


class IndependentRule:
    """The evidence so far, and the rivals that each past leader has beaten for good.

    `effects` has the mean / sigma that each gambler but the reserve expects of a first stage.
    """

    def __init__(self, problem: Problem, board: Board, capital: Capital, effects: Floats) -> None:
        self._problem, self._board = problem, board
        # The reserve may not bet on a first stage, since those samples pick its holder.
        first_stage_effects = np.zeros(capital.up.shares.size)
        first_stage_effects[: capital.down.shares.size] = effects
        wagers = wagers_for(problem.assumptions, first_stage_effects)
        self.certificate = Certificate(problem, wagers, capital, self._level())
        self._beaten: defaultdict[int, Bools] = defaultdict(lambda: np.zeros(problem.n_arms, bool))

    def play(self, arms: Ints, counts: Ints, bets: Bets) -> Generator[Request, Any, list[Floats]]:
        """Draw a batch of each arm, and settle `bets`, which were thus made without seeing it."""
        bets.sizes[UP] *= self.certificate.capital.may_bet(arms)
        batches: list[Floats] = yield Draw(arms, counts)
        if batches and all(map(len, batches)):
            self.certificate.wagers.settle(arms, batches, bets)
        elif (drawn := np.flatnonzero([batch.size for batch in batches])).size:
            some = [batches[at] for at in drawn]
            self.certificate.wagers.settle(arms[drawn], some, bets.of(drawn))
        if self._level() != self.certificate.level:
            self.certificate.start_over(self._level())
            self._beaten.clear()
        return batches

    def test(self, leader: Whereabouts, rivals: Ints) -> Weakest:
        """Note which of `rivals` the leader beats, and return where it comes closest to each."""
        beaten, weakest = self.certificate.assess(leader, rivals)
        self._beaten[leader.arm][rivals[beaten]] = True
        return weakest

    def rivals(self, leader: int) -> Ints:
        """Return the arms that `leader` has yet to beat."""
        unbeaten = ~(self._beaten[leader] | self._board.dropped)
        unbeaten[leader] = False
        return unbeaten.nonzero()[0]

    def reopen(self, leader: int, arms: Ints) -> None:
        """Make `leader` beat `arms` again."""
        self._beaten[leader][arms] = False

    def choose(self, leader: int) -> Choice:
        return Choice(leader, certified=not self.rivals(leader).size)

    def freeze_gap(self, leader: Whereabouts) -> Callable[[], float]:
        """Return a function for the most by which a rival's mean can exceed the leader's."""
        dropped = self._board.dropped
        rivals = rivals_of(leader.arm, dropped)
        settled = self._beaten.get(leader.arm, np.zeros_like(dropped))[rivals]
        return functools.partial(self.certificate.copy().gap, leader, rivals, settled)

    def _level(self) -> float:
        return -math.log(risk_per_best_arm(self._problem, any_dropped=self._board.dropped.any()))


class RecordedRule:
    """The rule for recorded, unpaired columns, whose `evidence` ignores the order of the samples.

    A leader and a rival can share the evidence that the risk calls for in many ways. Unless the
    product of the two capitals is large, there is a step at which the leader's mean is above its
    floor and the best mean is below the rival's limit at its level.

    Attributes
    ----------
    unbeaten, gap
        The rivals that `leader` does not beat, and how far its mean can be from the best.
    """

    def __init__(self, problem: Problem, evidence: list[Evidence], order: list[int]) -> None:
        """Test the first arm in `order` against the others."""
        self._leader, *rivals = order
        self._goal, self.gap = problem.goal, 0.0
        share, target = (1 - _IDLE_UP) / (problem.n_arms - 1), 1 / problem.goal.risk
        own_levels = np.linspace(0, math.log(target / _IDLE_DOWN / share), _STEPS)
        self._floors = [evidence[self._leader].limit(level, +1) for level in own_levels.tolist()]
        capital = _IDLE_UP + share * np.append(0, np.exp(own_levels[:-1]))
        self._levels = np.log(np.maximum((target / capital - _IDLE_DOWN) / (1 - _IDLE_DOWN), 1))
        self.unbeaten = [rival for rival in rivals if not self._beats(evidence[rival])]

    def choose(self) -> Choice:
        return Choice(self._leader, certified=not self.unbeaten)

    def _beats(self, rival: Evidence) -> bool:
        """Return whether the leader beats `rival`, and widen `gap` to cover that rival."""
        goal, beaten, ceiling = self._goal, True, math.inf
        for floor, level in zip(self._floors, self._levels.tolist(), strict=True):
            # Ceilings fall from step to step, so the last one often shows that this one is moot.
            if ceiling - floor > self.gap or (beaten and goal.floor(ceiling) > floor):
                ceiling = -rival.limit(level, -1)
                beaten = beaten and goal.floor(ceiling) <= floor
                self.gap = max(self.gap, ceiling - floor)
        return bool(beaten)
