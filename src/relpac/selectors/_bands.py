"""An interval around each arm's average, and where the samples already in sight will move it.

A rule that checks after every sample looks `ahead`, finds the first step at which anything
happens, and `advance`s that far. Blocks and single samples thus stop at the same index. The radii
come from `relpac.confidence.radii`, as those of the published estimators do.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assumptions import Assumption, Bounded, Moment
from relpac.confidence import RunningStats
from relpac.confidence.radii import Radii
from relpac.goal import Goal
from relpac.protocol import Board, Draw, Peek, Problem, Request

#: The most samples examined at once, so that the work stays in the processor's cache.
WINDOW = 2**14


class Intervals(NamedTuple):
    """Averages and radii, with a row for each arm and perhaps a column for each step."""

    means: Floats
    radii: Floats

    @property
    def lower(self) -> Floats:
        return self.means - self.radii

    @property
    def upper(self) -> Floats:
        return self.means + self.radii

    def of(self, arms: Ints | Bools) -> Intervals:
        """Return the rows of `arms`."""
        return Intervals(self.means[arms], self.radii[arms])

    def first(self, steps: float) -> Intervals:
        """Return the columns of the first `steps` steps, which may be infinitely many."""
        end = int(min(steps, self.means.shape[1]))
        return Intervals(self.means[:, :end], self.radii[:, :end])

    def contenders(self) -> Bools:
        """Return, for each arm, whether no other interval lies wholly above its own."""
        contending: Bools = self.upper >= self.lower.max(axis=0)
        return contending

    def certifies(self, goal: Goal) -> Any:
        """Return whether the highest lower end is within the tolerance of every upper end."""
        return self.lower.max(axis=0) >= goal.floor(self.upper.max(axis=0))


def steps_until(events: Any) -> int:
    """Return the number of steps up to and including the first event, or all if there is none."""
    first = int(events.argmax())
    return first + 1 if events[first] else len(events)


class Bands:
    """The intervals of a run. They move ahead of the board until `commit` draws the samples.

    `radii` is one sequence for all arms, or one for each. The arms share the risk equally, so by
    a union bound all intervals hold at once.

    Attributes
    ----------
    now, counts
        Each arm's interval and number of samples.
    """

    def __init__(self, problem: Problem, board: Board, radii: Radii | Sequence[Radii]) -> None:
        size = problem.n_arms
        self.now = Intervals(np.zeros(size), np.full(size, np.inf))
        self.counts: Ints = np.zeros(size, np.int64)
        self._board, self._population = board, problem.population
        self._risk = problem.goal.risk / size
        self._widths = np.array([_width_of(each) for each in problem.assumptions])
        own_radii = [radii] * size if isinstance(radii, Radii) else radii
        self._sequences = list(dict.fromkeys(own_radii))
        self._sequence_of = np.array([self._sequences.index(each) for each in own_radii])
        self._stats = [RunningStats() for _ in range(size)]
        # For each arm, a row of averages over a row of radii, for samples seen but not yet passed.
        self._in_sight: list[Floats] = [np.empty((2, 0))] * size

    @property
    def room(self) -> float:
        """The samples left in the budget, after those that were passed but not yet drawn."""
        return self._board.remaining - int((self.counts - self._board.counts).sum())

    def in_sight(self, arm: int) -> Intervals:
        """Return the coming intervals of `arm` that are known without asking for samples."""
        return Intervals(*self._in_sight[arm])

    def ahead(self, arms: Ints) -> Generator[Request, Any, Intervals]:
        """Return the intervals of `arms` after each of the next rounds, peeking if need be.

        The caller must then `advance` by at least one round.
        """
        rounds = min(self.room / arms.size, math.ceil(WINDOW / arms.size))
        # A round that the budget cannot pay for is asked for whole: it is cut, and ends the run.
        unseen = [arm for arm in arms.tolist() if rounds < 1 or not self._in_sight[arm].size]
        if unseen:
            yield from self.commit()
            self._look(unseen, (yield Peek(unseen, max(1, int(rounds)))))
        paths = [self._in_sight[arm] for arm in arms.tolist()]
        steps = int(min(rounds, *(path.shape[1] for path in paths)))
        stacked = np.array([path[:, :steps] for path in paths])
        return Intervals(stacked[:, 0], stacked[:, 1])

    def advance(self, arms: Ints, steps: int | Ints) -> None:
        """Move each of `arms` past `steps` of its samples in sight."""
        self.counts[arms] += steps
        for arm, step in zip(arms.tolist(), np.full(arms.size, steps).tolist(), strict=True):
            if step:
                path = self._in_sight[arm]
                self.now.means[arm], self.now.radii[arm] = path[0, step - 1], path[1, step - 1]
                self._in_sight[arm] = path[:, step:]

    def drawable(self, arms: Ints) -> float:
        """Return the most rounds for one `draw` of `arms`: 0 while they have samples in sight."""
        if any(self._in_sight[arm].size for arm in arms.tolist()):
            return 0
        left = (self._population or math.inf) - int(self.counts[arms].max())
        return min(self.room / arms.size, left, WINDOW // 2, 2**20 / arms.size)

    def draw(self, arms: Ints, n: int) -> Generator[Request, Any, None]:
        """Use `n` untruncated samples of each of `arms`, with no look at the steps between."""
        yield from self.commit()
        stats = [self._stats[arm] for arm in arms.tolist()]
        for each, block in zip(stats, (yield Draw(arms, n)), strict=True):
            each.add(block)
        self.counts[arms] += n
        self.now.means[arms], variances = np.array([(s.mean, s.variance) for s in stats]).T
        counts = self.counts[arms, None].astype(float)
        self.now.radii[arms] = self._radii(arms, counts, variances[:, None])[:, 0]

    def commit(self) -> Generator[Request, Any, None]:
        """Draw the samples that `advance` has passed, so that the board counts them."""
        owed = self.counts - self._board.counts
        arms = np.flatnonzero(owed)
        if arms.size:
            yield Draw(arms, owed[arms])

    def _look(self, arms: list[int], blocks: list[Floats]) -> None:
        """Bring into sight the intervals that each arm's block of samples leads to."""
        looked_at, samples = np.array(arms), np.array(blocks)
        counts = self.counts[looked_at, None] + np.arange(1.0, samples.shape[1] + 1)
        for sequence, rows, widths in self._by_sequence(looked_at):
            samples[rows] = sequence.truncate(
                counts[rows], samples[rows], width=widths, risk=self._risk
            )
        paths = np.empty((len(arms), 2, samples.shape[1]))
        for arm, block, path in zip(arms, samples, paths, strict=True):
            stats = self._stats[arm]
            if block.size > 1:
                _, path[0], path[1] = stats.preview(block)
            stats.add(block)
            path[0, -1], path[1, -1] = stats.mean, stats.variance
            self._in_sight[arm] = path
        paths[:, 1] = self._radii(looked_at, counts, paths[:, 1])

    def _radii(self, arms: Ints, counts: Floats, variances: Floats) -> Floats:
        """Return the radii at `counts` and `variances`, which have a row for each of `arms`."""
        radii = np.empty(counts.shape)
        for sequence, rows, widths in self._by_sequence(arms):
            radii[rows] = sequence(counts[rows], variances[rows], width=widths, risk=self._risk)
        if self._population is not None:
            radii[counts == self._population] = 0  # every instance is in: the mean is exact
        return radii

    def _by_sequence(self, arms: Ints) -> Iterator[tuple[Radii, Bools | slice, Floats]]:
        """Yield each sequence of radii, which of `arms` use it, and a column of their widths."""
        if len(self._sequences) == 1:  # a slice saves copying the rows
            yield self._sequences[0], slice(None), self._widths[arms, None]
            return
        for number, sequence in enumerate(self._sequences):
            rows = self._sequence_of[arms] == number
            yield sequence, rows, self._widths[arms[rows], None]


def _width_of(assumption: Assumption | None) -> float:
    """Return what an arm's radii scale with: the width of its bounds, or its moment's scale."""
    if isinstance(assumption, Moment):
        return assumption.scale
    assert isinstance(assumption, Bounded)
    return assumption.width
