"""A certificate from samples that were recorded beforehand, in no order that can be trusted.

The default's bets follow the order of the samples. Here only mixtures of fixed bets are used, and
only once all samples are in, so the order has no effect.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import attrs
import numpy as np

from relpac.confidence import Evidence, evidence_for
from relpac.goal import Goal
from relpac.protocol import Board, Choice, Draw, Problem, Request
from relpac.selectors.betting import Betting
from relpac.selectors.betting.guard import least_gap
from relpac.selectors.betting.paired import PairedContest

_IDLE_UP, _IDLE_DOWN = 0.2, 0.1
_STEPS = 40


@attrs.frozen
class Recorded(Betting):
    """Reads `lengths` samples of each arm, then says whether they certify the highest mean."""

    lengths: tuple[int, ...]

    def has_horizon(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        arms, lengths = np.arange(problem.n_arms), np.array(self.lengths)
        if problem.paired:
            contest = PairedContest(problem, board, ordered=False)
            yield from contest.sample(arms, lengths)
            contest.follow()
            return Choice(contest.leader, certified=not contest.assess()[0].size)
        evidence = [evidence_for(assumption) for assumption in problem.assumptions]
        for each, values in zip(evidence, (yield Draw(arms, lengths)), strict=True):
            each.absorb(values)
        leader, *rivals = np.argsort(-board.means, kind="stable").tolist()
        ladder, gap = _Ladder(evidence[leader], problem), 0.0
        for rival in rivals:
            beaten, gap = ladder.judge(evidence[rival], problem.goal, gap)
            board.open[rival] = not beaten
        gap = max(gap, least_gap(problem, board, leader))
        board.gap = lambda arm: lambda: gap
        return Choice(leader, certified=not board.open[rivals].any())


class _Ladder:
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
