"""Room for a value that equal samples have not shown. Under `Normal` they would prove too much."""

import math
from typing import Any

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption, Normal
from relpac.goal import Goal

#: The guard of `Normal` asks for no more samples than this.
ENOUGH = 200
# How far off an unseen value may lie, in sizes of the scores.
_JUMP = 2
_ROUNDING = 3e-14


def has_guard(assumption: Assumption | None) -> bool:
    """Return whether `assumption` is `Normal`, with its guard on."""
    return isinstance(assumption, Normal) and assumption.guard


def is_constant(mean: Any, variance: Any) -> Any:
    """Return whether samples with these moments differ by rounding at most; for arrays too."""
    return np.sqrt(variance) <= _ROUNDING * np.abs(mean)


def all_equal(values: Floats) -> bool:
    """Return whether `values` differ by rounding at most."""
    return bool(np.ptp(values) <= _ROUNDING * abs(values[0]))


def unless_rounding(difference: float, size: float) -> float:
    """Return a `difference` of numbers of this `size`, or 0 if rounding could explain it."""
    return 0.0 if abs(difference) <= _ROUNDING * size < math.inf else difference


def mostly_tied(first: Floats, second: Floats) -> bool:
    """Return whether half the rows or more have one and the same difference."""
    differences, spread = first - second, np.maximum(np.ptp(first), np.ptp(second))
    rounding = 30 * _ROUNDING * spread + 4 * np.spacing(abs(first))
    n_tied = (abs(differences - np.median(differences)) <= rounding).sum()
    return bool(n_tied > 1 and 2 * n_tied >= differences.size)


def size_of_scores(first: Floats, second: Floats) -> float:
    """Return the largest absolute value in two columns."""
    return float(max(abs(first).max(), abs(second).max()))


def unseen_shift(size: float, count: int, risk: float) -> float:
    """Return how far a mean can be from `count` equal samples, among scores of this `size`.

    By the rule of three, a value that did not turn up has a chance below log(1 / risk) / count.
    """
    return _JUMP * size * math.log(1 / risk) / count if size and count else math.inf


def room_for_unseen(size: float, count: int, goal: Goal, mean: float) -> float:
    """Return `unseen_shift`, but no more than the tolerance once there are `ENOUGH` samples."""
    tolerance = goal.tolerance(float(mean)) if count >= ENOUGH else 0
    return min(unseen_shift(size, count, goal.risk), tolerance or math.inf)
