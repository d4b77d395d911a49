"""Sequential halving: spend a fixed budget in rounds, and keep the better half after each."""

import bisect
import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support.arrays import Ints
from relpac.messages import Message
from relpac.protocol import LARGEST_ROUND, Board, Choice, Draw, Problem, Request, Selector

__all__ = ["SuccessiveHalving"]


@attrs.frozen
class SuccessiveHalving(Selector):
    """The best guess for `max_samples`: keep the better half after each round. Never certified.

    Source: Karnin, Koren and Somekh (2013), who call it sequential halving.
    Assumes: `max_samples`. It needs no tolerance and no assumption.
    Guarantee: none. If an assumption is stated, the result's `gap` and intervals hold.
    Departs from print: averages include the samples of earlier rounds, what one round cannot spend
    goes to the others, and the last survivor gives way to an arm that is proved better.
    """

    name: ClassVar[str] = "successive-halving"
    certifies: ClassVar[bool] = False
    needs_assumption: ClassVar[bool] = False
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True
    _keeps_its_choice: ClassVar[bool] = False

    def check(self, problem: Problem) -> None:
        if problem.max_samples is None:
            self.refuse(
                Message(
                    "shares out a fixed budget, so it needs `max_samples`, {n} or more",
                    n=problem.n_arms,
                ),
                instead=None,
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        lots, sizes = board.rng.permutation(problem.n_arms), _round_sizes(problem.n_arms)
        arms, count = np.arange(problem.n_arms), 0
        while sizes:
            end = count + _rows_in_round(sizes, int(board.remaining), problem.population, count)
            board._reach = end = max(end, 1)
            while count < end:
                # Growing pieces keep the leader fresh for a run that is cut short.
                piece = min(end - count, max(1, min(count // 4, LARGEST_ROUND // arms.size)))
                yield Draw(arms, piece)
                board.leader = int(_highest(board, lots, arms, 1)[0])
                count += piece
            arms = _highest(board, lots, arms, math.ceil(sizes.pop(0) / 2))
            board.open[:] = False
            board.open[arms] = True
        return Choice(arms[0], certified=False)


def _round_sizes(n_arms: int) -> list[int]:
    """The number of arms in each round."""
    return [math.ceil(n_arms / 2**done) for done in range((n_arms - 1).bit_length())]


def _rows_in_round(sizes: list[int], budget: int, population: int | None, count: int) -> int:
    """The most samples that each arm can get now, if every later round is to cost as much.

    `sizes` are those of this round and the later ones, and each arm has `count` samples so far.
    A round costs less if its arms run out of instances, which leaves more for the others.
    """
    if population is None:
        return budget // (len(sizes) * sizes[0])
    unmet = population - count

    def total_cost(rows: int) -> float:
        total, room = 0.0, float(unmet)
        for size in sizes:
            cost = min(rows * sizes[0], size * room)
            total, room = total + cost, room - cost / size
        return total

    return bisect.bisect_right(range(1, unmet + 1), float(budget), key=total_cost)


def _highest(board: Board, lots: Ints, arms: Ints, n: int) -> Ints:
    """The `n` of `arms` with the highest averages, by position. Ties go to the lowest `lots`."""
    means = board.means[arms]
    cut = np.sort(means)[-n]
    # Equal sums in another order differ by rounding.
    slack = 4 * np.spacing(abs(cut)) + 1e-12 * np.sqrt(board.variances[arms].max())
    means[abs(means - cut) <= slack] = cut
    return np.sort(arms[np.lexsort((lots[arms], -means))[:n]])
