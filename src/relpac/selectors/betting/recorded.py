"""The default stopping rule, applied to samples that were recorded beforehand."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import attrs
import numpy as np

from relpac.protocol import Board, Choice, Problem, Request, first_stages, next_batch
from relpac.selectors.betting import Betting
from relpac.selectors.betting.contest import Contest
from relpac.selectors.betting.paired import PairedContest


@attrs.frozen
class Recorded(Betting):
    """Reads `lengths` samples of each arm, then says whether they certify the highest mean."""

    lengths: tuple[int, ...]

    def has_horizon(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        arms, lengths = np.arange(problem.n_arms), np.array(self.lengths)
        if problem.paired:
            paired = PairedContest(problem, board)
            yield from paired.sample(arms, lengths)
            paired.follow()
            return Choice(paired.leader, certified=not paired.assess()[0].size)
        contest = Contest(problem, board)
        counts = first_stages(problem)
        while True:
            yield from contest.sample(arms, np.minimum(counts, lengths[arms] - board.counts[arms]))
            highest = int(board.means.argmax())
            rivals, _ = contest.follow(highest)
            arms = np.flatnonzero(board.counts < lengths)
            if not arms.size:
                return Choice(highest, certified=not rivals.size)
            counts = next_batch(board.counts[arms])
