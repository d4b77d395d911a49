"""The stopping rule for recorded, unpaired columns, which ignores the order of their samples."""

import math

import numpy as np

from relpac.confidence import Evidence
from relpac.goal import Goal
from relpac.protocol import Problem

_IDLE_UP, _IDLE_DOWN = 0.2, 0.1
_STEPS = 40


class Ladder:
    """The ways in which a leader and a rival can share the evidence that the risk calls for.

    Unless the product of the two capitals is large, there is a step at which the leader's mean is
    above `floors` and the best mean is below the rival's limit at `levels`.
    """

    def __init__(self, leader: Evidence, problem: Problem) -> None:
        share, target = (1 - _IDLE_UP) / (problem.n_arms - 1), 1 / problem.goal.risk
        own_levels = np.linspace(0, math.log(target / _IDLE_DOWN / share), _STEPS)
        self._floors = np.array([leader.limit(level, +1) for level in own_levels.tolist()])
        capital = _IDLE_UP + share * np.append(0, np.exp(own_levels[:-1]))
        self._levels = np.log(np.maximum((target / capital - _IDLE_DOWN) / (1 - _IDLE_DOWN), 1))

    def judge(self, rival: Evidence, goal: Goal, gap: float) -> tuple[bool, float]:
        """Whether `rival` is beaten, and the larger of `gap` and its own."""
        beaten, ceiling = True, math.inf
        for floor, level in zip(self._floors.tolist(), self._levels.tolist(), strict=True):
            # Ceilings fall from step to step, so the last one often shows that this one is moot.
            if ceiling - floor > gap or (beaten and goal.floor(ceiling) > floor):
                ceiling = -rival.limit(level, -1)
                beaten, gap = beaten and goal.floor(ceiling) <= floor, max(gap, ceiling - floor)
        return bool(beaten), gap
