"""What the rules for the single best share: the rivals, the risk, and the exact verdict."""

import numpy as np

from relpac._support.arrays import Bools, Ints
from relpac.protocol import Board, Choice, Problem

_SHARE_OF_THE_BEST = 0.9


def rivals_of(leader: int, dropped: Bools) -> Ints:
    """Return the arms that `leader` must beat, which are all the others that are left."""
    left = np.flatnonzero(~dropped)
    return left.compress(left != leader)


def risk_per_best_arm(problem: Problem, *, any_dropped: bool | np.bool_) -> float:
    """Return the risk of wrongly beating the best arm that is left.

    Until an arm is dropped that is the best of all. Afterwards it can be any arm, so the others
    share what the best did not take, and everything proved before must be proved again.
    """
    risk = problem.goal.risk
    if not problem.may_drop:
        return risk
    if any_dropped:
        return risk * (1 - _SHARE_OF_THE_BEST) / (problem.n_arms - 1)
    return risk * _SHARE_OF_THE_BEST


def exact_choice(board: Board, population: int) -> Choice:
    """Return the arm of highest mean, certified if each that is left has met the `population`."""
    left = np.flatnonzero(~board.dropped)
    complete = (board.counts[left] == population).all()
    return Choice(left[board.means[left].argmax()], certified=complete)
