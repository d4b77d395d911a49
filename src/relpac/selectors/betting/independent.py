"""The race of independent arms: who leads, whom the gamblers back, and whom to sample next."""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Normal
from relpac.confidence.mixture import LOG_CAP, Mixture
from relpac.proofs.independent import Capital, IndependentRule, Whereabouts
from relpac.protocol import LARGEST_ROUND, Board, Choice, Problem, Request, first_stages, next_batch
from relpac.selectors.betting.rounds import Round, affordable, first_rounds, highest, left_behind
from relpac.steering.bet_sizes import BetSizer
from relpac.steering.forecast import Forecast
from relpac.steering.guard import Guard, is_guarded, least_gap
from relpac.steering.margins import Margins
from relpac.steering.tuning import TUNED

_LEAST_LEADER_SHARE = 0.5


class Standing(NamedTuple):
    """For each rival: the evidence, and how each side's grows with its log sample count."""

    scores: Floats
    leader_growth: Floats
    rival_growth: Floats


def capital_for(problem: Problem) -> Capital:
    """Return the shares of the capital that suit so many arms, under their assumption."""
    t, normal = TUNED, isinstance(problem.assumptions[0], Normal)
    bold, n_arms = t.bold * (t.bold_normal if normal else 1), problem.n_arms
    reserve = t.reserve * (n_arms > 2)
    # Distant rivals are measured against the idle capital, and a crowd has many of those.
    idle = t.idle + reserve * n_arms / (n_arms + t.idle_arms)
    reserve *= t.reserve_normal if normal else 1
    down = np.array([bold, 1, t.patient_down, t.idle])
    up = np.array([bold, 1, t.patient_up, reserve, idle])
    return Capital.of(down, up, problem.n_arms)


class Leaderboard:
    """Places the bets that the stopping `rule` settles, and puts a leader to its test."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self.leader = 0
        self.rule = IndependentRule(problem, board, capital_for(problem), np.array(TUNED.effects))
        self.guard = Guard(problem, board) if is_guarded(problem) else None
        self._problem, self._board, self._certificate = problem, board, self.rule.certificate
        self._forecast = Forecast(problem.assumptions, problem.goal)
        self._sizer = BetSizer(problem.assumptions, TUNED.two_point_power)
        self._margins = Margins(problem.goal, self._forecast)
        self._situation: tuple[object, ...] = ()
        self._tested_at = np.full(problem.n_arms, -1)
        self._standings = np.zeros((len(Standing._fields), problem.n_arms))
        board.gap = self._freeze_gap

    def sample(self, arms: Ints, counts: Ints, *, reserve: bool) -> Generator[Request, Any, None]:
        """Bet on a round and draw it. With `reserve`, the leader may first be given that."""
        board, certificate = self._board, self._certificate
        count = board.counts[self.leader]
        # Sooner, the reserve loses on false leaders; later, it misses the true one's samples.
        if reserve and count >= 3 and count * self._margins.leader_rate() >= TUNED.reserve_time:
            certificate.capital = certificate.capital.with_reserve_for(self.leader)
        bets = self._sizer(arms, self._margins.aims(arms))
        batches = yield from self.rule.play(arms, affordable(counts, board), bets)
        if self.guard is not None:
            self.guard.add(arms, batches)
        self._forecast.update(board.counts, board.means, board.variances)

    def follow(self) -> tuple[Ints, Standing]:
        """Make the most promising arm the leader, and test it. Return the rivals that are left."""
        board, capital = self._board, self._certificate.capital
        caution = TUNED.crowd_caution * (self._problem.n_arms > TUNED.crowd)
        self.leader = leader = highest(board.means - caution * self._forecast.errors, board)
        if (rivals := self.rule.rivals(leader)).size:
            self._margins.focus(leader, rivals)
        situation = leader, board.counts[leader], capital.holders, self._certificate.level
        if situation != self._situation:
            self._situation, self._tested_at[:] = situation, -1
        # Unless the leader has moved, only the rivals that were just sampled can stand otherwise.
        stale = rivals[self._tested_at[rivals] != board.counts[rivals]]
        scores, up, down = self.rule.test(self._whereabouts(leader), stale)
        self._standings[:, stale] = (
            scores,
            _growth(capital.up, up),
            _growth(capital.down, down),
        )
        self._tested_at[stale] = board.counts[stale]
        rivals, board.open = self.rule.rivals(leader), np.zeros_like(board.open)
        board.open[rivals] = board.open[leader] = True
        return rivals, Standing._make(self._standings[:, rivals])

    def reopen(self, arms: Ints) -> None:
        self.rule.reopen(self.leader, arms)
        self._tested_at[arms], self._board.open[arms] = -1, True

    def _freeze_gap(self, arm: int) -> Callable[[], float]:
        least = least_gap(self._problem, self._board, arm)
        gap = self.rule.freeze_gap(self._whereabouts(arm))
        return lambda: max(least, gap())

    def _whereabouts(self, arm: int) -> Whereabouts:
        centre = float(self._board.means[arm])
        return Whereabouts(
            arm, centre, max(float(self._forecast.errors[arm]), 4 * math.ulp(centre))
        )


def _growth(capital: Mixture, log_wealth: Floats) -> Floats:
    """Return how fast the evidence should grow with the logarithm of the number of samples."""
    capped = np.minimum(log_wealth, LOG_CAP)
    wealth = np.exp(capped)
    gains = capital.shares @ (wealth * np.maximum(capped, 0))
    growth: Floats = gains / (capital.shares @ wealth + capital.idle)
    return growth


def race(problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
    """Sample the leader and its closest rivals until it has beaten them all."""
    field = Leaderboard(problem, board)
    for arms, counts in first_rounds(problem, board, None, first_stages(problem)):
        yield from field.sample(arms, counts, reserve=False)
        rivals, standing = field.follow()
    while True:
        if (chosen := _next_round(problem, board, field, rivals, standing)) is None:
            return field.rule.choose(field.leader)
        yield from field.sample(*chosen, reserve=True)
        rivals, standing = field.follow()


def _next_round(
    problem: Problem, board: Board, field: Leaderboard, rivals: Ints, standing: Standing
) -> Round | None:
    """Return the arms to sample and their counts, or None once the leader may be certified."""
    normal = isinstance(problem.assumptions[0], Normal)
    # Skewed data can make a good arm look quiet and poor on its first stage. Normal promises
    # nothing there, but a second look at such arms is cheap and removes most of the errors.
    fewest = math.isqrt(board.counts[field.leader]) if normal else 0
    if (arms := np.flatnonzero((board.counts < fewest) & ~board.dropped)).size:
        field.reopen(arms)
        return arms, np.maximum(fewest - board.counts[arms], board.counts[arms] // 5)
    if not rivals.size and board.counts[field.leader]:
        wanted = field.guard.wanted(field.leader) if field.guard else np.zeros(0, np.int64)
        if not (arms := np.flatnonzero(wanted)).size:
            return None
        field.reopen(np.flatnonzero(~board.dropped) if field.leader in arms else arms)
        return arms, np.minimum(wanted[arms], max(1, LARGEST_ROUND // arms.size))
    level = field.rule.certificate.level
    arms = _next_arms(field.leader, rivals, standing, board.counts)
    # A rival that stands despite enough evidence does so far off, where only the leader can help.
    stuck = board.counts[rivals[standing.scores >= level]]
    if board.counts[field.leader] < _LEAST_LEADER_SHARE * stuck.max(initial=0):
        arms = np.array([field.leader])
    if rivals.size:
        arms = np.union1d(arms, rivals[left_behind(board.counts[rivals])])
    if problem.n_arms > TUNED.crowd:
        arms = np.union1d(arms, _challengers(field.leader, rivals, board))
    lacking = np.zeros(problem.n_arms)
    lacking[rivals] = np.maximum(level - standing.scores, 0)
    lacking[field.leader] = lacking.max()
    batches = _batches(board.counts[arms], lacking[arms])
    return arms, np.minimum(batches, max(1, LARGEST_ROUND // arms.size))


def _batches(counts: Ints, lacking: Floats) -> Ints:
    """Return batches that shrink with the evidence that is `lacking`, lest a win go unseen."""
    shares = TUNED.least_step + TUNED.step_leap * lacking**2
    batches: Ints = np.clip((shares * counts).astype(np.int64), 1, next_batch(counts))
    return batches


def _next_arms(leader: int, rivals: Ints, standing: Standing, counts: Ints) -> Ints:
    """Return the leader if its samples help the most, and otherwise its closest rivals."""
    if not rivals.size:
        return np.array([leader])
    sizes = np.maximum(counts[rivals], 1)
    urgency: Floats = standing.scores + np.log(sizes)
    leader_rates = (standing.leader_growth + TUNED.leader_growth_floor) / max(counts[leader], 1)
    rival_rates = (standing.rival_growth + TUNED.rival_growth_floor) / sizes
    if (leader_rates / rival_rates).sum() > 1:
        return np.array([leader])
    # A round takes a twentieth of the rivals at least, so thousands need no more rounds than tens.
    fewest = rivals.size // 20
    cutoff = max(urgency.min() + TUNED.urgency_band, np.partition(urgency, fewest)[fewest])
    return rivals.compress(urgency <= cutoff)


def _challengers(leader: int, rivals: Ints, board: Board) -> Ints:
    """Return the rivals that are ahead on fewer samples, and would lead but for the crowd."""
    means, counts = board.means[rivals], board.counts[rivals]
    ahead = rivals.compress((means > board.means[leader]) & (counts < board.counts[leader]))
    ranked: Ints = ahead[np.argsort(-board.means[ahead], kind="stable")]
    return ranked[: max(5, rivals.size // 20)]
