"""A race of independent arms as it stands: who leads, whom the gamblers back, and with what."""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Normal
from relpac.confidence.mixture import LOG_CAP, Mixture
from relpac.protocol import Board, Problem, Request
from relpac.selectors.betting.sampling.guard import Guard, is_guarded, least_gap
from relpac.selectors.betting.sampling.margins import Margins
from relpac.selectors.betting.sampling.rounds import affordable, highest
from relpac.selectors.betting.stopping.capital import Capital
from relpac.selectors.betting.stopping.certificate import Leader
from relpac.selectors.betting.stopping.independent import IndependentRule
from relpac.steering.bet_sizes import RESERVES, BetSizer
from relpac.steering.forecast import Forecast
from relpac.steering.tuning import TUNED


class Standing(NamedTuple):
    """For each rival: the evidence, and how each side's grows with its log sample count."""

    scores: Floats
    leader_growth: Floats
    rival_growth: Floats


def capital_for(problem: Problem) -> Capital:
    t, normal = TUNED, isinstance(problem.assumptions[0], Normal)
    bold, crowding = t.bold_normal if normal else 1, min(problem.n_arms, t.most_arms) / t.usual_arms
    reserves = np.multiply(t.reserves, crowding**t.reserve_growth)
    reserves *= t.reserve_normal if normal else 1
    idle = t.idle_up * max(1, problem.n_arms / t.idle_arms) ** t.idle_growth
    if problem.n_arms == 2:
        reserves, idle = 0 * reserves, t.idle_up_of_two
    down = np.array([t.bold_down * bold * crowding**t.bold_growth, 1, t.patient_down, t.idle_down])
    up = np.array([t.bold_up * bold, 1, t.patient_up, *reserves, idle])
    return Capital.of(down, up, problem.n_arms)


class Leaderboard:
    """Places the bets that the stopping `rule` settles, and puts a leader to its test."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self.leader = 0
        # A reserve must not bet on a first stage, since its holder is chosen for that.
        effects = np.append(TUNED.effects, np.zeros(len(RESERVES)))
        self.rule = IndependentRule(problem, board, capital_for(problem), effects)
        self.guard = Guard(problem, board) if is_guarded(problem) else None
        self._problem, self._board, self._certificate = problem, board, self.rule.certificate
        self._forecast = Forecast(problem.assumptions, problem.goal)
        self._sizer = BetSizer(problem.assumptions, TUNED.two_point_power)
        self.margins = Margins(problem.goal, self._forecast)
        self._situation: tuple[float, ...] = ()
        self._tested_at = np.full(problem.n_arms, -1)
        self._standings = np.zeros((len(Standing._fields), problem.n_arms))
        board.gap = self._freeze_gap

    def sample(self, arms: Ints, counts: Ints, *, reserves: bool) -> Generator[Request, Any, None]:
        """Bet on a round and draw it. With `reserves`, the leader may first be given one."""
        board, certificate = self._board, self._certificate
        holders, count = certificate.capital.holders, board.counts[self.leader]
        # Sooner, a reserve may go to the wrong arm; later, it misses the right one's samples.
        due = (*TUNED.reserve_times, math.inf)[len(holders)]
        if (
            reserves
            and holders[-1:] != (self.leader,)
            and count >= 3
            and count * self.margins.leader_rate() >= due
        ):
            certificate.capital = certificate.capital.with_reserve_for(self.leader)
        bets = self._sizer(arms, self.margins.aims(arms, certificate.capital.holders))
        batches = yield from self.rule.play(arms, affordable(counts, board), bets)
        if self.guard is not None:
            self.guard.add(arms, batches)
        self._forecast.update(board.counts, board.means, board.variances)

    def follow(self) -> tuple[Ints, Standing]:
        """Make the most promising arm the leader, and test it. Return the rivals that are left."""
        board, capital = self._board, self._certificate.capital
        self.leader = leader = highest(self._promise(), board)
        if (rivals := self.rule.rivals(leader)).size:
            self.margins.focus(leader, rivals)
        situation = leader, board.counts[leader], len(capital.holders), self._certificate.level
        if situation != self._situation:
            self._situation, self._tested_at[:] = situation, -1
        # Unless the leader has moved, only the rivals that were just sampled can stand otherwise.
        stale = rivals[self._tested_at[rivals] != board.counts[rivals]]
        scores, up, down = self.rule.test(self._whereabouts(leader), stale)
        self._standings[:, stale] = (
            scores,
            _growth(capital.up(leader), up),
            _growth(capital.down, down),
        )
        self._tested_at[stale] = board.counts[stale]
        rivals, board.open = self.rule.rivals(leader), np.zeros_like(board.open)
        board.open[rivals] = board.open[leader] = True
        return rivals, Standing._make(self._standings[:, rivals])

    def reopen(self, arms: Ints) -> None:
        self.rule.reopen(self.leader, arms)
        self._tested_at[arms], self._board.open[arms] = -1, True

    def _promise(self) -> Floats:
        """Who is easiest to certify: the highest mean, unless a reserve's holder is near it."""
        board, caution = self._board, TUNED.crowd_caution * (self._problem.n_arms > TUNED.crowd)
        scores = board.means - caution * self._forecast.errors
        for holder in self._certificate.capital.holders:
            scores[holder] += TUNED.holder_bonus * self._problem.goal.tolerance(board.means[holder])
        return scores

    def _freeze_gap(self, arm: int) -> Callable[[], float]:
        least = least_gap(self._problem, self._board, arm)
        gap = self.rule.freeze_gap(self._whereabouts(arm))
        return lambda: max(least, gap())

    def _whereabouts(self, arm: int) -> Leader:
        centre = float(self._board.means[arm])
        return Leader(arm, centre, max(float(self._forecast.errors[arm]), 4 * math.ulp(centre)))


def _growth(capital: Mixture, log_wealth: Floats) -> Floats:
    capped = np.minimum(log_wealth, LOG_CAP)
    wealth = np.exp(capped)
    gains = capital.shares @ (wealth * np.maximum(capped, 0))
    growth: Floats = gains / (capital.shares @ wealth + capital.idle)
    return growth
