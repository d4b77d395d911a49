"""How the default races plan a round of samples, and how they scout.

Scouting samples the arms that may be best, before a large round that helps no guess. A race would
need most of those samples later. Taking them first gives a good leader to a run that a budget ends
early, although the budget itself plays no part.
"""

from collections.abc import Iterator

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assumptions import Normal
from relpac.protocol import Board, Problem, cut_evenly
from relpac.steering.guess import PairedRows, guess
from relpac.steering.tuning import TUNED

#: Arms, and how many more samples to draw of each.
Round = tuple[Ints, Ints]
# The fewest samples from which an arm's noise can be told.
_GLIMPSE = 2
_LOWEST_EVIDENCE = -10.0


def affordable(counts: Ints, board: Board) -> Ints:
    """Return the round cut to the budget, so that its last samples are tested too.

    With nothing left it stays whole, and asking for it ends the run.
    """
    return cut_evenly(counts, board.remaining) if board.remaining else counts


def highest(scores: Floats, board: Board) -> int:
    """Return the arm of highest score. Unsampled arms come after the others, and dropped last."""
    scores = np.where(board.counts > 0, scores, -np.finfo(float).max)
    return int(np.where(board.dropped, -np.inf, scores).argmax())


def left_behind(counts: Ints) -> Bools:
    """Return which contenders have so few samples that they would spoil an early `gap`."""
    behind: Bools = (
        counts < TUNED.left_behind * np.partition(counts, counts.size // 2)[counts.size // 2]
    )
    return behind


def closest_rival(evidence: Floats, shared: Ints) -> int:
    """Return the position of the paired rival to sample next, given its evidence and its rows."""
    urgency = np.maximum(evidence, _LOWEST_EVIDENCE) + np.log1p(shared)
    return int(np.where(left_behind(shared), -np.inf, urgency).argmin())


def scouting(
    problem: Problem, board: Board, rows: PairedRows | None, until: float
) -> Iterator[Round]:
    """Yield rounds until `until` samples are spent in all, or no open arm's standing is in doubt.

    Each goes to the arms of highest upper confidence bound.
    """
    while board.counts.sum() < until:
        means, errors, _ = guess(problem, board, rows)
        runner_up, best = np.partition(means, -2)[-2:]
        if runner_up == -np.inf:
            return
        distances = np.where(means == best, best - runner_up, best - means)
        hopes = TUNED.scout_hope * errors
        # A certificate needs a smaller error than this, so these samples are seldom wasted.
        in_doubt = np.flatnonzero(board.open & (hopes > distances + problem.goal.tolerance(best)))
        if not in_doubt.size:
            return
        # A round costs time for every arm, so in a crowd none is spent on just a few.
        width = max(TUNED.scout_width, problem.n_arms // 25)
        arms = np.sort(in_doubt[np.argsort(-(means + hopes)[in_doubt], kind="stable")[:width]])
        counts = np.ceil(TUNED.scout_growth * board.counts[arms]).astype(np.int64)
        if problem.population is not None:
            counts = np.minimum(counts, problem.population - board.counts[arms])
        yield arms, counts


def first_rounds(
    problem: Problem, board: Board, rows: PairedRows | None, stages: Ints
) -> Iterator[Round]:
    """Yield rounds that give every arm its first stage, and scout if many arms are normal."""
    if isinstance(problem.assumptions[0], Normal) and problem.n_arms > 3 * TUNED.scout_width:
        yield np.arange(problem.n_arms), np.minimum(stages, _GLIMPSE)
        for arms, counts in scouting(problem, board, rows, TUNED.scout_stage * stages.sum()):
            lacking = stages[arms] - board.counts[arms]
            yield arms, np.where(lacking > 0, np.minimum(counts, lacking), counts)
    if (arms := np.flatnonzero((board.counts < stages) & ~board.dropped)).size:
        yield arms, (stages - board.counts)[arms]
