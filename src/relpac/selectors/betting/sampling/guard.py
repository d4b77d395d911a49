"""The guard of `Normal` in a race: which arms need more samples before a certificate."""

from collections.abc import Callable

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Normal
from relpac.protocol import Board, Problem
from relpac.steering import skew
from relpac.steering.tuning import TUNED


def is_guarded(problem: Problem) -> bool:
    return any(isinstance(each, Normal) and each.guard for each in problem.assumptions)


class Guard:
    """For independent arms. A rival may hide a long upper tail, and the leader a lower one."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self._goal, self._board = problem.goal, board
        self._heads = [np.empty(0)] * problem.n_arms
        self._needs: dict[tuple[int, int], tuple[int, int]] = {}

    def add(self, arms: Ints, batches: list[Floats]) -> None:
        for arm, values in zip(arms.tolist(), batches, strict=True):
            if (room := TUNED.guard_enough - self._heads[arm].size) > 0:
                self._heads[arm] = np.concatenate([self._heads[arm], values[:room]])

    def wanted(self, leader: int) -> Ints:
        """How many more samples of each arm to draw before `leader` may be certified."""
        board, counts = self._board, self._board.counts
        rivals = ~board.dropped
        rivals[leader] = False
        if not rivals.any():
            return np.zeros_like(counts)
        margins = np.where(rivals, board.means[leader] - self._goal.floor(board.means), np.inf)
        margins[leader] = margins.min()
        needs = np.zeros_like(counts)
        deterministic = skew.is_constant(board.means, board.variances).all()
        for arm in np.flatnonzero((counts < TUNED.guard_enough) & ~board.dropped).tolist():
            if deterministic:
                size = float(abs(board.means).max())
                needs[arm] = skew.samples_for_ties(size, margins[arm], self._goal.risk)
            else:
                needs[arm] = self._need(arm, -1 if arm == leader else 1)
        if (needs > counts).any():
            shortfalls: Ints = np.clip(needs - counts, 0, np.maximum(counts // 5, 1))
            return shortfalls
        # Evidence from a lucky first stage can outlive what the later samples show.
        noise = board.variances / np.maximum(counts - 1, 1)
        errors = np.sqrt(noise + noise[leader]) * skew.plain_quantile(self._goal.risk)
        hidden = np.zeros(counts.size)
        for arm in np.flatnonzero(~board.dropped).tolist():
            head = self._heads[arm] * (-1 if arm == leader else 1)
            hidden[arm] = skew.hidden_by_tail(head, counts[arm], self._goal.risk)
        stale = np.flatnonzero(rivals & (margins < errors + hidden + hidden[leader]))
        gain = noise / np.maximum(counts, 1)
        arms = np.where(gain[stale] >= gain[leader], stale, leader)
        wanted = np.zeros_like(counts)
        wanted[arms] = np.maximum(counts[arms] // 10, 1)
        return wanted

    def _need(self, arm: int, sign: int) -> int:
        head = self._heads[arm]
        if self._needs.get((arm, sign), (-1,))[0] != head.size:
            need = skew.samples_for_upper_tail(sign * head) if head.size else 1
            self._needs[arm, sign] = head.size, need
        return self._needs[arm, sign][1]


def least_gap(problem: Problem, board: Board, leader: int) -> float:
    """A floor for the gap of independent arms, as equal samples do not show a variance of 0."""
    if not is_guarded(problem):
        return 0.0
    size = float(abs(board.means).max())
    shifts = np.zeros(problem.n_arms)
    for arm in np.flatnonzero(
        skew.is_constant(board.means, board.variances) & ~board.dropped
    ).tolist():
        shifts[arm] = skew.allowance(size, board.counts[arm], problem.goal, board.means[leader])
    shifts = np.maximum(shifts, shifts[leader])
    reach = np.where(board.dropped | (shifts == 0), -np.inf, board.means + shifts)
    reach[leader] = -np.inf
    return max(0.0, float(reach.max() - board.means[leader]))


def rows_needed(problem: Problem, leader: Floats, rival: Floats) -> int:
    """How many shared rows a paired leader needs before its evidence against a rival counts."""
    if not 1 < leader.size < TUNED.guard_enough:
        return 0
    return max(rows_for_ties(problem, leader, rival), _rows_for_tails(leader, rival))


def rows_for_ties(problem: Problem, leader: Floats, rival: Floats) -> int:
    """The part of `rows_needed` for a pair that mostly differs by the same amount, such as 0."""
    return _rows_for_ties(leader, rival, _margin(problem, leader, rival), problem.goal.risk)


def skew_could_explain(problem: Problem, leader: Floats, rival: Floats) -> bool:
    """Whether a paired leader's win may be owed to rare rows on which the rival is far ahead."""
    risk = problem.goal.risk / (problem.n_arms - 1)
    return _skew_could_explain(rival - leader, _margin(problem, leader, rival), risk)


def rows_for_claim(
    first: Floats, second: Floats | None, margin: float, risk: float, recorded: bool
) -> int:
    """All of the above for a claim that `first` is high, against `second` or against a limit."""
    other, needed = 0 * first if second is None else second, 0
    if _skew_could_explain(other - first, margin, risk):
        needed = first.size + 1
    if 1 < first.size < TUNED.guard_enough:
        if second is not None or skew.all_equal(first):
            needed = max(needed, _rows_for_ties(first, other, margin, risk))
        if not recorded:
            needed = max(needed, _rows_for_tails(first, second))
    return needed


def _rows_for_tails(leader: Floats, rival: Floats | None) -> int:
    if skew.all_equal(leader) and (rival is None or skew.all_equal(rival)):
        return 0
    if rival is None:
        return skew.samples_for_upper_tail(-leader)
    needs = []
    for own, other in ((rival, leader), (-leader, rival)):
        # Like arms cancel each other's skew. A noisy arm against a quiet one shows all of its.
        excess = (own.var() - other.var()) / ((own.var() + other.var()) or 1)
        needs.append(skew.samples_for_upper_tail(own, caution=1.5 * max(excess, 0) - 0.5))
    return max(needs)


def _rows_for_ties(leader: Floats, rival: Floats, margin: float, risk: float) -> int:
    tied = skew.mostly_tied(leader, rival)
    return skew.samples_for_ties(_size(leader, rival), margin, risk) if tied else 0


def _skew_could_explain(leads: Floats, margin: float, risk: float) -> bool:
    if not (hidden := skew.hidden_by_tail(leads, leads.size, risk)):
        return False
    error = skew.sequential_quantile(leads.size, risk) * leads.std() / np.sqrt(leads.size)
    return bool(margin < hidden + error)


def least_paired_gap(problem: Problem, leader: Floats, rivals: list[Floats]) -> Callable[[], float]:
    """As `least_gap`, for pairs that mostly tie. Computed when called."""

    def gap() -> float:
        worst = 0.0
        for rival in rivals:
            own, other = leader[: rival.size], rival[: leader.size]
            if own.size and skew.mostly_tied(own, other):
                shift = skew.allowance(_size(own, other), own.size, problem.goal, own.mean())
                worst = max(worst, float((other - own).mean()) + shift)
        return worst

    return gap


def _margin(problem: Problem, leader: Floats, rival: Floats) -> float:
    return float(leader.mean() - problem.goal.floor(rival.mean()))


def _size(leader: Floats, rival: Floats) -> float:
    return float(max(abs(leader).max(), abs(rival).max()))
