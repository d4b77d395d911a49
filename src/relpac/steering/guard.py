"""The guard of `Normal`: how many samples it takes before a stream can pass for normal.

An arm whose good luck is rare looks poor and quiet at first, and so does a pair that seldom
differs. The guard only ever delays a stop, so the guarantee for normal samples stands.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.goal import Goal
from relpac.proofs.paired import PairedRule
from relpac.proofs.rows import cut_to_shorter
from relpac.proofs.ties import (
    ENOUGH,
    all_equal,
    has_guard,
    is_constant,
    mostly_tied,
    room_for_unseen,
    size_of_scores,
    unseen_shift,
)
from relpac.protocol import Board, Problem
from relpac.steering.tuning import TUNED

# The standard deviation of (mean - minimum) / sd over normal samples, which varies little with n.
_LOWER_TAIL_ERROR = 0.35
# How far a tail that the samples have missed may reach, in their ranges times their lopsidedness.
_LONGEST_TAIL = 30


def skewness(values: Floats) -> float:
    """Return the third standardised moment, or 0 for equal values."""
    if all_equal(values):
        return 0.0
    centred = (values - values.mean()) / np.ptp(values)
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)


def skewness_error(count: int) -> float:
    """Return the standard deviation of `skewness` on normal samples."""
    return math.sqrt(6 * max(count - 2, 0) / ((count + 1) * (count + 3)))


def samples_for_skew(skew: float) -> int:
    return math.ceil(min(ENOUGH, TUNED.guard_per_skew * max(skew, 0) ** 2))


def samples_for_upper_tail(values: Floats, caution: float = 0) -> int:
    """Return how many samples it takes to trust that the mean is not far above these `values`.

    `caution` raises their skewness by so many standard errors.
    """
    if all_equal(values):
        return ENOUGH
    count, mean, least = values.size, values.mean(), values.min()
    sd = np.ptp(values) * (values / np.ptp(values)).std(ddof=1)
    # Samples that miss the tail hide its skew. They still show it in a lower tail that is shorter
    # than a normal one (Uthoff's test, with Blom's expected minimum) and, if positive, in their cv.
    usual = NormalDist().inv_cdf((count - 0.375) / (count + 0.25)) * (1 + 1 / (4 * count))
    shortness = (usual - (mean - least) / sd) / _LOWER_TAIL_ERROR
    error = skewness_error(count)
    skew = max(skewness(values), shortness * error) + caution * error
    return samples_for_skew(max(skew, 2 * sd / mean if least >= 0 else 0))


def hidden_by_tail(values: Floats, count: int, risk: float) -> float:
    """Return how much of a mean a long upper tail may hide from `count` samples like `values`.

    This is the Cornish-Fisher correction of the t statistic, for skew that chance does not explain.
    """
    skew = skewness(values)
    if skew <= 2 * skewness_error(values.size):
        return 0.0
    factor = (2 * sequential_quantile(count, risk) ** 2 + 1) / 6
    return float(TUNED.guard_hidden_skew * skew * factor * values.std() / count)


def is_plainly_skewed(values: Floats) -> bool:
    """Return whether `values` are too few for their skew, and chance does not explain it."""
    skew = abs(skewness(values))
    return values.size < samples_for_skew(skew) and skew > 4 * skewness_error(values.size)


def samples_for_ties(size: float, margin: float, risk: float) -> int:
    """Return how many equal samples it takes before an unseen value could not close `margin`."""
    return math.ceil(min(ENOUGH, unseen_shift(size, 1, risk) / margin)) if margin > 0 else ENOUGH


def samples_for_distance(values: Floats, margin: float, risk: float) -> int:
    """Return how many samples it takes before no upper tail of `values` could close `margin`."""
    span, lower_half = float(np.ptp(values)), float(np.median(values) - values.min())
    if all_equal(values) or not lower_half:
        return ENOUGH
    return samples_for_ties(_LONGEST_TAIL * span * (span / lower_half), margin, risk)


def plain_quantile(risk: float) -> float:
    """Return the standard errors of an ordinary two-sided test."""
    return -NormalDist().inv_cdf(risk / 2)


def sequential_quantile(count: int, risk: float) -> float:
    """Return roughly the standard errors at which a sequential test stops."""
    return math.sqrt(2 * math.log(1 / risk) + math.log(count) / 2)


class MeanGuard:
    """The guard for one mean. Either tail may be the long one."""

    def __init__(self, goal: Goal, board: Board) -> None:
        self._goal, self._board = goal, board
        self._head: Floats = np.empty(0)

    def trusts(self, values: Floats) -> bool:
        """Take in a batch, and say whether the samples so far are enough for their shape."""
        head = self._head = np.concatenate([self._head, values[: ENOUGH - self._head.size]])
        if head.size == ENOUGH:
            return True
        if all_equal(head):  # `widened` allows for that
            return bool(head[0])
        return head.size >= max(map(samples_for_upper_tail, (head, -head)))

    def widened(self, low: float, high: float) -> tuple[float, float]:
        """Return the interval, made to hold the ordinary one, which forgets a lucky start."""
        board, risk = self._board, self._goal.risk
        count, mean, variance = board.counts[0], float(board.means[0]), board.variances[0]
        radius = plain_quantile(risk) * math.sqrt(variance / count)
        if is_constant(mean, variance):  # a little less, lest rounding keep it out of tolerance
            radius = 0.99 * room_for_unseen(abs(mean), count, self._goal, mean)
        below, above = (hidden_by_tail(sign * self._head, count, risk) for sign in (-1, 1))
        return min(low, mean - radius - below), max(high, mean + radius + above)


def is_guarded(problem: Problem) -> bool:
    return any(map(has_guard, problem.assumptions))


class Guard:
    """The guard for independent arms. A rival may hide an upper tail, and the leader a lower."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self._goal, self._board = problem.goal, board
        self._heads = [np.empty(0)] * problem.n_arms
        self._needs: dict[tuple[int, int], tuple[int, int]] = {}

    def add(self, arms: Ints, batches: list[Floats]) -> None:
        for arm, values in zip(arms.tolist(), batches, strict=True):
            if (room := ENOUGH - self._heads[arm].size) > 0:
                self._heads[arm] = np.concatenate([self._heads[arm], values[:room]])

    def wanted(self, leader: int) -> Ints:
        """Return how many more samples of each arm to draw before `leader` may be certified."""
        board, counts = self._board, self._board.counts
        rivals = ~board.dropped
        rivals[leader] = False
        if not rivals.any():
            return np.zeros_like(counts)
        margins = np.where(rivals, board.means[leader] - self._goal.floor(board.means), np.inf)
        margins[leader] = margins.min()
        needs = np.zeros_like(counts)
        deterministic = is_constant(board.means, board.variances).all()
        for arm in np.flatnonzero((counts < ENOUGH) & ~board.dropped).tolist():
            if deterministic:
                size = float(abs(board.means).max())
                needs[arm] = samples_for_ties(size, margins[arm], self._goal.risk)
            else:
                needs[arm] = self._need(arm, -1 if arm == leader else 1, margins[arm])
        if (needs > counts).any():
            shortfalls: Ints = np.clip(needs - counts, 0, np.maximum(counts // 5, 1))
            return shortfalls
        # Evidence from a lucky first stage can outlive what the later samples show.
        noise = board.variances / np.maximum(counts - 1, 1)
        errors = np.sqrt(noise + noise[leader]) * plain_quantile(self._goal.risk)
        hidden = np.zeros(counts.size)
        for arm in np.flatnonzero(~board.dropped).tolist():
            head = self._heads[arm] * (-1 if arm == leader else 1)
            hidden[arm] = hidden_by_tail(head, counts[arm], self._goal.risk)
        stale = np.flatnonzero(rivals & (margins < errors + hidden + hidden[leader]))
        gain = noise / np.maximum(counts, 1)
        arms = np.where(gain[stale] >= gain[leader], stale, leader)
        wanted = np.zeros_like(counts)
        wanted[arms] = np.maximum(counts[arms] // 10, 1)
        return wanted

    def _need(self, arm: int, sign: int, margin: float) -> int:
        head = self._heads[arm]
        if self._needs.get((arm, sign), (-1,))[0] != head.size:
            need = samples_for_upper_tail(sign * head) if head.size else 1
            self._needs[arm, sign] = head.size, need
        need = self._needs[arm, sign][1]
        if 0 < head.size < need:
            return min(need, samples_for_distance(sign * head, margin, self._goal.risk))
        return need


def least_gap(problem: Problem, board: Board, leader: int) -> float:
    """Return a floor for the gap of independent arms, as equal samples hide their variance."""
    if not is_guarded(problem):
        return 0.0
    constant = is_constant(board.means, board.variances)
    worst, mean = 0.0, float(board.means[leader])
    for rival in np.flatnonzero((constant | constant[leader]) & ~board.dropped).tolist():
        if rival != leader:
            size = max(abs(mean), abs(float(board.means[rival])))
            count = min(board.counts[arm] for arm in (leader, rival) if constant[arm])
            shift = room_for_unseen(size, count, problem.goal, mean)
            worst = max(worst, float(board.means[rival]) + shift - mean)
    return worst


def guarded_test(rule: PairedRule, leader: int, rival: int) -> tuple[bool, float]:
    """Return whether a paired `leader` beats `rival`, and its evidence, as the guard allows.

    The test waits for enough shared rows. A win does not count if it may be owed to rare rows on
    which the rival is far ahead.
    """
    problem, (own, other) = rule.problem, rule.rows.shared(leader, rival)
    if not (is_guarded(problem) and own.size):
        return rule.test(leader, rival)
    margin, risk = float(own.mean() - problem.goal.floor(other.mean())), problem.goal.risk
    # Recorded rows cannot be added to, so their skew is left to a caveat.
    if own.size < _rows_to_wait(own, other, margin, risk, recorded=rule.bettor is None):
        return False, 0.0
    won, evidence = rule.test(leader, rival)
    pair_risk = risk / (problem.n_arms - 1)
    return won and not _skew_could_explain(other - own, margin, pair_risk), evidence


def guarded_gap(rule: PairedRule, leader: int, rivals: Ints) -> Callable[[], float]:
    """Return a function for the gap of a paired `leader`, with room left for pairs that tie."""
    gap = rule.freeze_gap(leader, rivals)
    if not is_guarded(rule.problem):
        return gap
    others = list(map(rule.rows.of, rivals.tolist()))
    least = least_paired_gap(rule.problem, rule.rows.of(leader), others)
    return lambda: max(gap(), least())


def rows_for_claim(
    first: Floats, second: Floats | None, margin: float, risk: float, recorded: bool
) -> int:
    """Return the rows needed for a claim that `first` is high, against `second` or a limit."""
    leads = -first if second is None else second - first
    wait = _rows_to_wait(first, second, margin, risk, recorded=recorded)
    return max(wait, first.size + 1) if _skew_could_explain(leads, margin, risk) else wait


def _rows_to_wait(
    first: Floats, second: Floats | None, margin: float, risk: float, *, recorded: bool
) -> int:
    """Return the rows that ties and tails call for, before evidence for `first` counts."""
    if not 1 < first.size < ENOUGH:
        return 0
    needed = 0 if recorded else _rows_for_tails(first, second, margin, risk)
    if second is None and not all_equal(first):
        return needed
    return max(needed, _rows_for_ties(first, 0 * first if second is None else second, margin, risk))


def _rows_for_tails(leader: Floats, rival: Floats | None, margin: float, risk: float) -> int:
    if all_equal(leader) and (rival is None or all_equal(rival)):
        return 0
    if rival is None:
        return min(samples_for_upper_tail(-leader), samples_for_distance(-leader, margin, risk))
    needs = []
    for own, other in ((rival, leader), (-leader, rival)):
        # Like arms cancel each other's skew. A noisy arm against a quiet one shows all of its.
        excess = (own.var() - other.var()) / ((own.var() + other.var()) or 1)
        need = samples_for_upper_tail(own, caution=1.5 * max(excess, 0) - 0.5)
        needs.append(
            min(need, samples_for_distance(own, margin, risk)) if need > own.size else need
        )
    return max(needs)


def _rows_for_ties(leader: Floats, rival: Floats, margin: float, risk: float) -> int:
    tied = mostly_tied(leader, rival)
    return samples_for_ties(size_of_scores(leader, rival), margin, risk) if tied else 0


def _skew_could_explain(leads: Floats, margin: float, risk: float) -> bool:
    if not (hidden := hidden_by_tail(leads, leads.size, risk)):
        return False
    error = sequential_quantile(leads.size, risk) * leads.std() / np.sqrt(leads.size)
    return bool(margin < hidden + error)


def least_paired_gap(problem: Problem, leader: Floats, rivals: list[Floats]) -> Callable[[], float]:
    """Return a function for a floor on the gap, as pairs that mostly tie hide their variance."""

    def gap() -> float:
        worst = 0.0
        for rival in rivals:
            own, other = cut_to_shorter(leader, rival)
            if own.size and mostly_tied(own, other):
                shift = room_for_unseen(
                    size_of_scores(own, other), own.size, problem.goal, own.mean()
                )
                worst = max(worst, float((other - own).mean()) + shift)
        return worst

    return gap
