"""Reading ahead: which cells to draw next when several can be drawn at once.

What the method waits for comes first. Spare workers then read ahead on the open arms, keeping
each ahead by the same fraction of its count, or of the need that the method forecasts. An arm that
the method favours uses up its lead, and so is refilled first. None of this can change the answer,
only its cost.
"""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats
from relpac.protocol import next_batch
from relpac.run.cells.records import Span
from relpac.run.engine import Engine

#: Cheap scalar samples travel in groups that take about this long.
GROUP_SECONDS = 0.005
_ENDLESS = 2**62
# An arm is read ahead by at most this share of its count, plus its part of this many samples (or
# blocks) for each worker. This bounds the waste while the method waits for one slow sample.
_SHARE_AHEAD = 0.35
_AHEAD_PER_WORKER = 3.0
# Deterministic instances are few, so each open arm is likely to need its next ones.
_INSTANCES_PER_WORKER = 12.0
_LEAST_WINDOW = 96
_MOST_HELD = 2**22
# Added to each count, as a young arm's count says little of how much more it will need.
_HEAD_START = 10.0


class Task(NamedTuple):
    """Consecutive samples of a scalar arm, or one block of a vectorized arm."""

    arm: int
    start: int
    size: int


class ReadAhead:
    """Hands out each cell once, unless it is given back. `taken` cells are never handed out."""

    needs_quiet = False

    def __init__(
        self, engine: Engine, taken: Mapping[int, Iterable[Span]], *, outstanding: int = 0
    ) -> None:
        self._engine = engine
        lengths = (column.layout.length for column in engine.columns)
        self._lengths = np.array([_ENDLESS if each is None else each for each in lengths])
        self._free = [_gaps(taken.get(arm, ())) for arm in range(len(engine.columns))]
        self._first = np.array([gaps[0][0] for gaps in self._free])
        self._units = np.array([column.layout.end(0) for column in engine.columns])
        self._groups = [1] * len(engine.columns)
        self._outstanding = outstanding
        self._due: deque[int] = deque()
        self._due_for: object = None
        self._sized_at, self._last_sizes = -1, np.zeros(len(engine.columns))

    def next(self, n_workers: int | None) -> Task | None:
        """Return the most useful task, or None if none is worth its cost until another is settled.

        Without `n_workers`, the tasks that are out show how many there are.
        """
        return None if self._engine.done else self._needed() or self._ahead(n_workers)

    def settle(self, task: Task, n_drawn: int, seconds: float | None = None) -> None:
        """Note that `task` gave its first `n_drawn` samples. The rest are handed out again."""
        arm = task.arm
        self._outstanding -= task.size
        if n_drawn < task.size:
            heapq.heappush(self._free[arm], (task.start + n_drawn, task.start + task.size))
            self._first[arm] = self._free[arm][0][0]
            self._due_for = None
        if seconds is not None:
            self._groups[arm] = max(1, int(GROUP_SECONDS * n_drawn / max(seconds, 1e-6)))

    def first_of(self, task: Task) -> Task:
        """Return the first sample or block of `task`. The rest is handed out again."""
        size = self._engine.columns[task.arm].layout.end(task.start) - task.start
        self.settle(Task(task.arm, task.start + size, task.size - size), 0)
        return task._replace(size=size)

    def _needed(self) -> Task | None:
        """Return a task that the method waits for, taking the arms in turn, or None."""
        waiting = self._engine.waiting
        if self._due_for is not waiting:
            self._due, self._due_for = deque(waiting), waiting
        while self._due:
            arm = self._due.popleft()
            lacking = waiting.get(arm, 0) - self._free[arm][0][0]
            if lacking > 0:
                self._due.append(arm)
                return self._take(arm, lacking)
        return None

    def _ahead(self, n_workers: int | None) -> Task | None:
        """Return a task for the open arm that is least far ahead, or None if all are far enough."""
        engine, counts = self._engine, self._engine.board.counts
        budget = (engine.plan.problem.max_samples or math.inf) - engine.n_drawn - self._outstanding
        unread = (engine.board._reach or self._lengths) - self._first
        wanted = engine.board.open & ~engine.faulty & (unread > 0)
        n_wanted = np.count_nonzero(wanted)
        if budget <= 0 or not n_wanted:
            return None
        lead = self._first - counts
        room = np.minimum(_SHARE_AHEAD * counts, _MOST_HELD / n_wanted) - lead
        sizes = self._sizes()
        parts = sizes / (sizes @ wanted) if engine.board._needs else 1 / n_wanted
        room += self._units * (self._window(n_workers, int(counts @ wanted)) * parts)
        depth = np.where(wanted & (room > 0), (lead + 0.5) / sizes, np.inf)
        arm = int(depth.argmin())
        if depth[arm] == np.inf:
            return None
        most = min(room[arm], unread[arm], budget, next_batch(counts[arm]))
        return self._take(arm, math.ceil(most))

    def _sizes(self) -> Floats:
        """Return each arm's weight in reading ahead: its forecast need, or else its count."""
        engine, forecast = self._engine, self._engine.board._needs
        if self._sized_at != engine.n_samples:
            self._sized_at = engine.n_samples
            self._last_sizes[:] = (forecast() if forecast else engine.board.counts) + _HEAD_START
        return self._last_sizes

    def _window(self, n_workers: int | None, n_used: int) -> float:
        """Return how many samples or blocks to read ahead in all, beyond each arm's own share."""
        deterministic = self._engine.plan.problem.population is not None
        each = _INSTANCES_PER_WORKER if deterministic else _AHEAD_PER_WORKER
        if n_workers is not None:
            return each * n_workers
        # One who asks until there is nothing left to ask for must come to an end, and soon.
        if self._outstanding >= _LEAST_WINDOW + _SHARE_AHEAD * n_used:
            return _LEAST_WINDOW
        return max(_LEAST_WINDOW, each * self._outstanding)

    def _take(self, arm: int, most: int) -> Task:
        """Return an arm's next free cells as a task: one block, or `most` samples at most."""
        start, stop = heapq.heappop(self._free[arm])
        if self._engine.plan.arms[arm].vectorized:
            end = self._engine.columns[arm].layout.end(start)
        else:
            end = min(start + min(most, self._groups[arm]), stop, int(self._lengths[arm]))
        if end < stop:
            heapq.heappush(self._free[arm], (end, stop))
        self._first[arm] = self._free[arm][0][0]
        self._outstanding += end - start
        return Task(arm, start, end - start)


def _gaps(spans: Iterable[Span]) -> list[Span]:
    """Return what the spans leave free, in order."""
    gaps, reached = [], 0
    for start, stop in sorted(spans):
        if start > reached:
            gaps.append((reached, start))
        reached = max(reached, stop)
    return [*gaps, (reached, _ENDLESS)]
