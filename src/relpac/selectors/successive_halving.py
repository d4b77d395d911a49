"""Sequential halving: spend a fixed budget in rounds, and keep the better half after each."""

import bisect
import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.confidence import evidence_for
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

    def check(self, problem: Problem) -> None:
        if problem.max_samples is None:
            self.refuse(
                f"shares out a fixed budget, so it needs max_samples, {problem.n_arms} or more",
                instead=None,
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        standings, sizes = _Standings(problem, board), _round_sizes(problem.n_arms)
        arms, count = np.arange(problem.n_arms), 0
        while sizes:
            end = count + _rows_in_round(sizes, int(board.remaining), problem.population, count)
            board._reach = end = max(end, 1)
            while count < end:
                # Growing pieces keep the leader fresh for a run that is cut short.
                piece = min(end - count, max(1, min(count // 4, LARGEST_ROUND // arms.size)))
                standings.add(arms, (yield Draw(arms, piece)))
                board.leader = standings.leader(arms)
                count += piece
            arms = standings.best(arms, math.ceil(sizes.pop(0) / 2))
            board.open[:] = False
            board.open[arms] = True
        return Choice(standings.leader(arms), certified=False)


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


class _Standings:
    """Ranks arms that have equally many samples. A seeded shuffle settles their ties."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self._board = board
        self._lots = board.rng.permutation(problem.n_arms)
        self._evidence = [evidence_for(each, problem.population) for each in problem.assumptions]
        self._risk = problem.goal.risk / problem.n_arms  # that of the result's own intervals
        self._lower_ends: dict[int, float] = {}

    def add(self, arms: Ints, samples: list[Floats]) -> None:
        for arm, values in zip(arms.tolist(), samples, strict=True):
            self._evidence[arm].absorb(values)

    def best(self, arms: Ints, n: int) -> Ints:
        """The `n` of `arms` with the highest averages, by position."""
        means = self._board.means[arms]
        cut = np.sort(means)[-n]
        # Equal sums in another order differ by rounding.
        slack = 4 * np.spacing(abs(cut)) + 1e-12 * np.sqrt(self._board.variances[arms].max())
        means[abs(means - cut) <= slack] = cut
        return np.sort(arms[np.lexsort((self._lots[arms], -means))[:n]])

    def leader(self, survivors: Ints) -> int:
        """The survivor of highest average, unless an arm that was set aside is proved better."""
        board, leader = self._board, int(self.best(survivors, 1)[0])
        ahead = np.flatnonzero(~board.open & (board.means > board.means[leader])).tolist()
        if not ahead:
            return leader
        rival: int = max(ahead, key=lambda arm: (self._lower_end(arm), -self._lots[arm]))
        return rival if self._lower_end(rival) > self._interval(leader)[1] else leader

    def _lower_end(self, closed_arm: int) -> float:
        if closed_arm not in self._lower_ends:
            self._lower_ends[closed_arm] = self._interval(closed_arm)[0]
        return self._lower_ends[closed_arm]

    def _interval(self, arm: int) -> tuple[float, float]:
        return self._evidence[arm].interval(risk=self._risk)
