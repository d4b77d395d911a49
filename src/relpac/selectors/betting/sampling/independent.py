"""The sampling rule for independent arms: the leader, or its closest rivals."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Normal
from relpac.protocol import LARGEST_ROUND, Board, Choice, Problem, Request, first_stages, next_batch
from relpac.selectors.betting.sampling.leaders import Leaderboard, Standing
from relpac.selectors.betting.sampling.rounds import left_behind
from relpac.selectors.betting.sampling.scouting import first_rounds
from relpac.steering.tuning import TUNED


def race(problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
    """Sample the leader and its closest rivals until it has beaten them all."""
    field = Leaderboard(problem, board)
    for arms, counts in first_rounds(problem, board, None, first_stages(problem)):
        yield from field.sample(arms, counts, reserves=False)
        rivals, standing = field.follow()
    while True:
        if (chosen := _next_round(problem, board, field, rivals, standing)) is None:
            return field.rule.choose(field.leader)
        yield from field.sample(*chosen, reserves=True)
        rivals, standing = field.follow()


def _next_round(
    problem: Problem, board: Board, field: Leaderboard, rivals: Ints, standing: Standing
) -> tuple[Ints, Ints] | None:
    """The arms to sample and their counts, or None once the leader may be certified."""
    normal = isinstance(problem.assumptions[0], Normal)
    # Skewed data can make a good arm look quiet and poor on its first stage. Normal promises
    # nothing there, but a second look at such arms is cheap and removes most of the errors.
    fewest = math.isqrt(board.counts[field.leader]) if normal else 0
    if (arms := np.flatnonzero((board.counts < fewest) & ~board.dropped)).size:
        field.reopen(arms)
        return arms, np.maximum(fewest - board.counts[arms], board.counts[arms] // 5)
    if not rivals.size and board.counts[field.leader]:
        wanted = field.guard.wanted(field.leader) if field.guard else np.zeros(0, np.int64)
        if not (arms := np.flatnonzero(wanted)).size:
            return None
        field.reopen(np.flatnonzero(~board.dropped) if field.leader in arms else arms)
        return arms, np.minimum(wanted[arms], max(1, LARGEST_ROUND // arms.size))
    arms = field.margins.neglected(rivals, board.counts)
    # A round costs time for every arm, so in a crowd none is spent on just a few.
    if not arms.size or arms.size < rivals.size // TUNED.crowd:
        arms = np.union1d(arms, _next_arms(field.leader, rivals, standing, board.counts))
    if rivals.size:
        arms = np.union1d(arms, rivals[left_behind(board.counts[rivals])])
    if problem.n_arms > TUNED.crowd:
        arms = np.union1d(arms, _challengers(field.leader, rivals, board))
    return arms, np.minimum(next_batch(board.counts[arms]), max(1, LARGEST_ROUND // arms.size))


def _next_arms(leader: int, rivals: Ints, standing: Standing, counts: Ints) -> Ints:
    """The leader if a sample of it helps more than one of each rival; else the closest rivals."""
    if not rivals.size:
        return np.array([leader])
    sizes = np.maximum(counts[rivals], 1)
    urgency: Floats = standing.scores + TUNED.count_penalty * np.log(sizes)
    leader_rates = (standing.leader_growth + TUNED.leader_growth_floor) / max(counts[leader], 1)
    rival_rates = (standing.rival_growth + TUNED.rival_growth_floor) / sizes
    starved = counts[leader] < TUNED.least_leader_share * sizes[urgency.argmin()]
    if starved or (leader_rates / rival_rates).sum() > TUNED.leader_threshold:
        return np.array([leader])
    # A round takes a twentieth of the rivals at least, so thousands need no more rounds than tens.
    fewest = rivals.size // 20
    cutoff = max(urgency.min() + TUNED.urgency_band, np.partition(urgency, fewest)[fewest])
    return rivals.compress(urgency <= cutoff)


def _challengers(leader: int, rivals: Ints, board: Board) -> Ints:
    """Rivals ahead of the leader on fewer samples: the ones that would lead, outside a crowd."""
    means, counts = board.means[rivals], board.counts[rivals]
    ahead = rivals.compress((means > board.means[leader]) & (counts < board.counts[leader]))
    ranked: Ints = ahead[np.argsort(-board.means[ahead], kind="stable")]
    return ranked[: max(5, rivals.size // 20)]
