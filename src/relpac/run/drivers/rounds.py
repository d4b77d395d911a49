"""Drawing samples whose scores are times, so that neither order nor drift favours an arm.

The samples are drawn in rounds, each in a fresh random order. Nothing is read ahead, and the
driver does its own work between samples, never beside one.
"""

import contextlib
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from relpac.run.arguments.plan import Plan
from relpac.run.cells.records import Cells
from relpac.run.drivers.interface import TICK_SECONDS, Cancellation, Run
from relpac.run.drivers.read_ahead import Task
from relpac.run.samplers.calls import Samplers

# Sets the order of the rounds apart from every other use of the seed.
_ORDER = 0x6F72646572


class ShuffledRounds:
    """A source of tasks, in rounds of one sample of each arm that the method waits for.

    Several workers start their tasks together, and all finish before any starts another.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._round: deque[Task] = deque()
        self._n_in_flight = 0
        self._n_to_start = 0

    @property
    def needs_quiet(self) -> bool:
        """Whether a round is under way, during which the driver must not run the method."""
        return bool(self._round or self._n_in_flight)

    def next(self, n_workers: int) -> Task | None:
        """Return the round's next task, or None until those in flight have been settled."""
        if not self.needs_quiet:
            self._round = self._shuffled_round()
        if not self._n_in_flight:
            self._n_to_start = min(n_workers, len(self._round))
        if not self._n_to_start:
            return None
        self._n_to_start -= 1
        self._n_in_flight += 1
        return self._round.popleft()

    def settle(self, task: Task, n_drawn: int, seconds: float | None = None) -> None:
        """Note that `task` has ended. If it drew nothing, it is handed out again."""
        self._n_in_flight -= 1
        if not n_drawn:
            self._round.appendleft(task)

    def first_of(self, task: Task) -> Task:
        """Return `task`, which is a single sample already."""
        return task

    def _shuffled_round(self) -> deque[Task]:
        """Return the next round, in an order that depends on the seed and its cells alone."""
        tasks = [task._replace(size=1) for task in self._run.needed()]
        key = [_ORDER, self._run.plan.seed]
        for task in tasks:
            key += [task.arm, task.start]
        order = np.random.default_rng(key).permutation(len(tasks)).tolist()
        # The rivals within a gate's slice run one after the other.
        slices = [self._run.plan.slice_of(task.arm) for task in tasks]
        places = {slices[position]: place for place, position in enumerate(order)}
        order.sort(key=lambda position: places[slices[position]])
        return deque(tasks[position] for position in order)


def drive_in_rounds(run: Run) -> None:
    """Draw samples of scalar arms on the plan's executor, in shuffled rounds, until the run ends.

    Do not enter the run with ``with``, which starts a thread that redraws the progress line.
    """
    from relpac.run.drivers.pool import drive_pool
    from relpac.run.drivers.workers.base import Borrowed

    samplers = Samplers(run.plan)
    with contextlib.closing(samplers.callers):
        drive_pool(run, Borrowed(run.plan, samplers), ShuffledRounds(run))


def draw_practice_round(
    plan: Plan,
    arms: Iterable[int],
    *,
    seed: int,
    instance: Any,
    deadline: float,
    cancellation: Cancellation,
) -> Iterator[Cells]:
    """Yield one sample of each of `arms` in turn, which belongs to no run, as for a warm-up.

    All share the stream of `seed` and any `instance`, and are drawn on the plan's executor of
    threads, with its retries. The round ends early at `deadline`, or on `cancellation`.
    """
    from concurrent import futures

    options = attrs.evolve(plan.options, instances=None if instance is None else [instance])
    problem = attrs.evolve(plan.problem, paired=True)
    samplers = Samplers(attrs.evolve(plan, seed=seed, options=options, problem=problem))
    with contextlib.closing(samplers.callers):
        for arm in arms:
            future = options.executor.submit(samplers.draw, arm, 0, 1)
            # A signal that lands on another thread does not wake this one, so it looks up often.
            while not (future.done() or cancellation.requested):
                if (seconds_left := deadline - time.monotonic()) <= 0:
                    return
                futures.wait([future], min(TICK_SECONDS, seconds_left))
            if cancellation.requested:
                return
            yield future.result()
