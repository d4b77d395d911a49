"""The sampling rule for timings: every arm still in play gives a sample to each round.

Two arms are compared only on rounds that both took part in, so whatever slows a round slows both.
docs/methods/drift.md says what that proves under drift.
"""

import functools
from collections.abc import Callable, Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.confidence.population import appended
from relpac.protocol import Board, Choice, Draw, Problem, Request, first_stages, next_batch
from relpac.selectors.betting import Betting
from relpac.selectors.betting.sampling import guard
from relpac.selectors.betting.sampling.rounds import affordable, highest
from relpac.selectors.betting.stopping.dropping import risk_per_best_arm
from relpac.selectors.betting.stopping.paired import Pairs


@attrs.frozen
class Rounds(Betting):
    """The paired stopping rule of `Betting`, on true rounds.

    ``details["late_rows"]`` lists, as (arm, start, stop), the rows that an arm drew only to come
    level after it had sat out. They prove nothing. The key is there even if the list is empty, and
    tells a result's differences to use true rounds alone.
    """

    name: ClassVar[str] = "rounds"
    supports_population: ClassVar[bool] = False
    _leaves_the_guess: ClassVar[bool] = False  # the guess would take late rows for true ones

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        field = _Field(problem, board)
        yield from field.play(np.arange(problem.n_arms), int(first_stages(problem).max()))
        leader = highest(board.means, board)
        while True:
            if board.dropped[leader]:
                leader = highest(board.means, board)
            rivals = field.unbeaten(leader)
            ahead = max(rivals, key=functools.partial(field.lead, rival=leader), default=leader)
            if rivals and field.lead(ahead, leader) > 0:
                leader, rivals = ahead, field.unbeaten(ahead)
            arms = np.array(sorted([leader, *rivals]))
            board.leader = leader if board.counts[leader] else None
            board.open = np.isin(np.arange(problem.n_arms), arms)
            if not rivals and board.counts[leader]:
                return Choice(leader, certified=True)
            yield from field.play(arms, int(next_batch(int(board.counts[arms].max()))))


class _Match:
    """A leader, as arm 0, against one rival, as arm 1, on the rounds that they shared."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self._problem, self._pairs = problem, Pairs(problem, board, ordered=True)
        self._guarded = guard.is_guarded(problem)
        self.rows_seen, self.won = 0, False

    def extend(self, leader: Floats, rival: Floats) -> None:
        self.rows_seen += leader.size
        shared = ~np.isnan(leader + rival)
        if not shared.any():
            return
        self._pairs.add(0, leader[shared])
        self._pairs.add(1, rival[shared])
        rows = self._pairs.rows(0), self._pairs.rows(1)
        if self.won or (self._guarded and rows[0].size < guard.rows_needed(self._problem, *rows)):
            return
        self.won = self._pairs.test(0, 1)[0] and not (
            self._guarded and guard.skew_could_explain(self._problem, *rows)
        )

    def gaps(self) -> list[Callable[[], float]]:
        gaps = [self._pairs.freeze_gap(0, np.array([1]))]
        if self._guarded:
            rows = self._pairs.rows
            gaps.append(guard.least_paired_gap(self._problem, rows(0), [rows(1)]))
        return gaps


class _Field:
    """Each arm's rows, with NaN for a round that it sat out, and the matches between arms."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self._problem, self._board = problem, board
        self._stores: list[Floats] = [np.empty(0)] * problem.n_arms
        self._counts = [0] * problem.n_arms
        self._matches: dict[tuple[int, int, float], _Match] = {}
        board.gap, board.details["late_rows"] = self._freeze_gap, []

    def play(self, arms: Ints, n_rounds: int) -> Generator[Request, Any, None]:
        """A row number fixes a seed and an instance, so arms that sat out first come level."""
        board = self._board
        level = int(board.counts[arms].max())
        if (behind := arms[board.counts[arms] < level]).size:
            # Listed first, since a run that is cut short keeps the samples of an unfinished draw.
            late = [[arm, self._counts[arm], level] for arm in behind.tolist()]
            board.details["late_rows"] = board.details["late_rows"] + late
            for arm, values in (yield from self._draw(behind, level - board.counts[behind])):
                self._keep(arm, np.full(values.size, np.nan))
        arms = arms[~board.dropped[arms]]
        for arm, values in (yield from self._draw(arms, np.full(arms.size, n_rounds))):
            self._keep(arm, values)

    def unbeaten(self, leader: int) -> list[int]:
        return [rival for rival in self._rivals(leader) if not self._match(leader, rival).won]

    def lead(self, leader: int, rival: int) -> float:
        """How far the leader's total is ahead, on the rounds that they shared."""
        return float(np.nansum(np.subtract(*self._rows(leader, rival, 0))))

    def _draw(self, arms: Ints, counts: Ints) -> Generator[Request, Any, list[tuple[int, Floats]]]:
        batches = yield Draw(arms, affordable(counts, self._board))
        return list(zip(arms.tolist(), batches, strict=True))

    def _keep(self, arm: int, values: Floats) -> None:
        self._stores[arm] = appended(self._stores[arm], self._counts[arm], values)
        self._counts[arm] += values.size

    def _rivals(self, leader: int) -> list[int]:
        return [arm for arm in np.flatnonzero(~self._board.dropped).tolist() if arm != leader]

    def _rows(self, leader: int, rival: int, start: int) -> tuple[Floats, Floats]:
        rows = slice(start, min(self._counts[leader], self._counts[rival]))
        return self._stores[leader][rows], self._stores[rival][rows]

    def _match(self, leader: int, rival: int) -> _Match:
        """At its share of the risk, in a union over the arms that might be bad."""
        problem, board = self._problem, self._board
        risk = risk_per_best_arm(problem, any_dropped=board.dropped.any()) / (problem.n_arms - 1)
        if (key := (leader, rival, risk)) not in self._matches:
            two = attrs.evolve(
                problem,
                goal=attrs.evolve(problem.goal, confidence=1 - risk),
                assumptions=(problem.assumptions[leader], problem.assumptions[rival]),
                may_drop=False,
            )
            self._matches[key] = _Match(two, board)
        match = self._matches[key]
        match.extend(*self._rows(leader, rival, match.rows_seen))
        return match

    def _freeze_gap(self, leader: int) -> Callable[[], float]:
        gaps = [gap for rival in self._rivals(leader) for gap in self._match(leader, rival).gaps()]
        return lambda: max(gap() for gap in gaps)
