"""The risk that a comparison may use, when failed arms can be dropped."""

import numpy as np

from relpac.protocol import Problem

_SHARE_OF_THE_BEST = 0.9


def risk_per_best_arm(problem: Problem, *, any_dropped: bool | np.bool_) -> float:
    """The risk of wrongly beating the best arm that is left.

    Until an arm is dropped that is the best of all. Afterwards it can be any arm, so the others
    share what the best did not take, and everything proved before must be proved again.
    """
    risk = problem.goal.risk
    if not problem.may_drop:
        return risk
    if any_dropped:
        return risk * (1 - _SHARE_OF_THE_BEST) / (problem.n_arms - 1)
    return risk * _SHARE_OF_THE_BEST
