"""The default selector on independent arms: whom to sample next.

Nothing here bears on the guarantee. The constants were tuned on random problems of many shapes.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from relpac._types import Floats, Ints
from relpac.assumptions import Normal
from relpac.protocol import LARGEST_ROUND, Board, Choice, Problem, Request, first_stages, next_batch
from relpac.selectors.betting.certificate import Standing
from relpac.selectors.betting.contest import CROWD, Contest
from relpac.selectors.betting.rounds import left_behind


def race(problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
    """Sample the leader and its closest rivals until it has beaten them all."""
    contest = Contest(problem, board)
    arms, counts = np.arange(problem.n_arms), first_stages(problem)
    normal = isinstance(problem.assumptions[0], Normal)
    while True:
        yield from contest.sample(arms, counts)
        rivals, standing = contest.follow()
        # Skewed data can make a good arm look quiet and poor on its first stage. Normal promises
        # nothing there, but a second look at such arms is cheap and removes most of the errors.
        fewest = math.isqrt(board.counts[contest.leader]) if normal else 0
        if (arms := np.flatnonzero((board.counts < fewest) & ~board.dropped)).size:
            contest.reopen(arms)
            counts = np.maximum(fewest - board.counts[arms], board.counts[arms] // 5)
            continue
        if not rivals.size and board.counts[contest.leader]:
            if (
                contest.guard is None
                or not (arms := np.flatnonzero(wanted := contest.guard.wanted(contest.leader))).size
            ):
                return Choice(contest.leader, certified=True)
            contest.reopen(np.flatnonzero(~board.dropped) if contest.leader in arms else arms)
            counts = np.minimum(wanted[arms], max(1, LARGEST_ROUND // arms.size))
            continue
        arms = contest.outlook.neglected(rivals, board.counts)
        # A round costs time for every arm, so in a crowd none is spent on just a few.
        if not arms.size or arms.size < rivals.size // 200:
            arms = np.union1d(arms, _next_arms(contest.leader, rivals, standing, board.counts))
        if rivals.size:
            arms = np.union1d(arms, rivals[left_behind(board.counts[rivals])])
        if problem.n_arms > CROWD:
            arms = np.union1d(arms, _challengers(contest.leader, rivals, board))
        counts = np.minimum(next_batch(board.counts[arms]), max(1, LARGEST_ROUND // arms.size))


def _next_arms(leader: int, rivals: Ints, standing: Standing, counts: Ints) -> Ints:
    """The leader if a sample of it helps more than one of each rival; else the closest rivals."""
    if not rivals.size:
        return np.array([leader])
    sizes = np.maximum(counts[rivals], 1)
    urgency: Floats = standing.scores + 1.5 * np.log(sizes)
    leader_rates = (standing.leader_growth + 0.025) / max(counts[leader], 1)
    rival_rates = (standing.rival_growth + 0.1) / sizes
    if (leader_rates / rival_rates).sum() > 1.7 or counts[leader] < 0.2 * sizes[urgency.argmin()]:
        return np.array([leader])
    # A round takes a twentieth of the rivals at least, so thousands need no more rounds than tens.
    fewest = rivals.size // 20
    cutoff = max(urgency.min() + 0.3, np.partition(urgency, fewest)[fewest])
    return rivals.compress(urgency <= cutoff)


def _challengers(leader: int, rivals: Ints, board: Board) -> Ints:
    """Rivals ahead of the leader on fewer samples: the ones that would lead, outside a crowd."""
    means, counts = board.means[rivals], board.counts[rivals]
    ahead = rivals.compress((means > board.means[leader]) & (counts < board.counts[leader]))
    ranked: Ints = ahead[np.argsort(-board.means[ahead], kind="stable")]
    return ranked[: max(5, rivals.size // 20)]
