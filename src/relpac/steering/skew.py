"""The guard of `Normal`: how many samples it takes before a stream can pass for normal.

An arm whose good luck is rare looks poor and quiet at first, and so does a pair that seldom
differs. The guard only ever delays a stop, so the guarantee for normal samples stands.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from relpac._support.arrays import Floats
from relpac.goal import Goal
from relpac.protocol import Board
from relpac.steering.tuning import TUNED

# The standard deviation of (mean - minimum) / sd over normal samples, which varies little with n.
_LOWER_TAIL_ERROR = 0.35
_ROUNDING = 3e-14


def is_constant(mean: Any, variance: Any) -> Any:
    """Whether samples with these moments differ by rounding at most; for arrays of arms too."""
    return np.sqrt(variance) <= _ROUNDING * np.abs(mean)


def all_equal(values: Floats) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * abs(values[0]))


def skewness(values: Floats) -> float:
    """The third standardised moment; 0 for equal values."""
    if all_equal(values):
        return 0.0
    centred = (values - values.mean()) / np.ptp(values)
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)


def skewness_error(count: int) -> float:
    """The standard deviation of `skewness` on normal samples."""
    return math.sqrt(6 * max(count - 2, 0) / ((count + 1) * (count + 3)))


def samples_for_skew(skew: float) -> int:
    return math.ceil(min(TUNED.guard_enough, TUNED.guard_per_skew * max(skew, 0) ** 2))


def samples_for_upper_tail(values: Floats, caution: float = 0) -> int:
    """How many samples it takes to trust that the mean is not far above these `values`.

    `caution` raises their skewness by so many standard errors.
    """
    if all_equal(values):
        return TUNED.guard_enough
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
    """How much of a mean a long upper tail may hide from `count` samples like these `values`.

    This is the Cornish-Fisher correction of the t statistic, for skew that chance does not explain.
    """
    skew = skewness(values)
    if skew <= 2 * skewness_error(values.size):
        return 0.0
    factor = (2 * sequential_quantile(count, risk) ** 2 + 1) / 6
    return float(TUNED.guard_hidden_skew * skew * factor * values.std() / count)


def is_plainly_skewed(values: Floats) -> bool:
    """Whether `values` are too few for their skew, and chance does not explain it."""
    skew = abs(skewness(values))
    return values.size < samples_for_skew(skew) and skew > 4 * skewness_error(values.size)


def mostly_tied(first: Floats, second: Floats) -> bool:
    """Whether half the rows or more have one and the same difference."""
    differences = first - second
    rounding = 30 * _ROUNDING * np.maximum(np.ptp(first), np.ptp(second)) + 4 * np.spacing(
        abs(first)
    )
    n_tied = (abs(differences - np.median(differences)) <= rounding).sum()
    return bool(n_tied > 1 and 2 * n_tied >= differences.size)


def unseen_shift(size: float, count: int, risk: float) -> float:
    """How far a mean can be from `count` equal samples, among scores of this `size`.

    By the rule of three, a value that did not turn up has a chance below log(1 / risk) / count.
    """
    return TUNED.guard_jump * size * math.log(1 / risk) / count if size and count else math.inf


def allowance(size: float, count: int, goal: Goal, mean: float) -> float:
    """`unseen_shift`, which the guard takes to be within the tolerance once it has enough."""
    tolerance = goal.tolerance(float(mean)) if count >= TUNED.guard_enough else 0
    return min(unseen_shift(size, count, goal.risk), tolerance or math.inf)


def samples_for_ties(size: float, margin: float, risk: float) -> int:
    """How many equal samples it takes before an unseen value could not close `margin`."""
    return (
        math.ceil(min(TUNED.guard_enough, unseen_shift(size, 1, risk) / margin))
        if margin > 0
        else TUNED.guard_enough
    )


def plain_quantile(risk: float) -> float:
    """The standard errors of an ordinary two-sided test."""
    return -NormalDist().inv_cdf(risk / 2)


def sequential_quantile(count: int, risk: float) -> float:
    """About the standard errors at which a sequential test stops."""
    return math.sqrt(2 * math.log(1 / risk) + math.log(count) / 2)


class MeanGuard:
    """The guard for one mean. Either tail may be the long one."""

    def __init__(self, goal: Goal, board: Board) -> None:
        self._goal, self._board = goal, board
        self._head: Floats = np.empty(0)

    def trusts(self, values: Floats) -> bool:
        """Take in a batch, and say whether the samples so far are enough for their shape."""
        head = self._head = np.concatenate(
            [self._head, values[: TUNED.guard_enough - self._head.size]]
        )
        if head.size == TUNED.guard_enough:
            return True
        if all_equal(head):  # `widened` allows for that
            return bool(head[0])
        return head.size >= max(map(samples_for_upper_tail, (head, -head)))

    def widened(self, low: float, high: float) -> tuple[float, float]:
        """The interval, made to hold the ordinary one, which forgets a lucky start."""
        board, risk = self._board, self._goal.risk
        count, mean, variance = board.counts[0], float(board.means[0]), board.variances[0]
        radius = plain_quantile(risk) * math.sqrt(variance / count)
        if is_constant(mean, variance):  # a little less, lest rounding keep it out of tolerance
            radius = 0.99 * allowance(abs(mean), count, self._goal, mean)
        below, above = (hidden_by_tail(sign * self._head, count, risk) for sign in (-1, 1))
        return min(low, mean - radius - below), max(high, mean + radius + above)
