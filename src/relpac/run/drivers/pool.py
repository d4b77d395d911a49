"""The parallel driver: keeps the workers busy, and deals with refusals and with deaths."""

import contextlib
import math
import queue
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Protocol

import numpy as np

from relpac.errors import RelpacError, SampleError
from relpac.messages import Message
from relpac.run.cells.records import Cells, Failure, FailureKind, Note, Seen
from relpac.run.drivers.backoff import Backoff
from relpac.run.drivers.interface import TICK_SECONDS, Run
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers.base import Died, TaskOutcome, Workers
from relpac.run.drivers.workers.remote import Drawn
from relpac.run.samplers.attempts import Abandoned, NeedsLoop

# A worker may be killed from outside, through no fault of its sample.
_LEAST_DEATHS = 3


class TaskSource(Protocol):
    """Says which cells to draw next. `ReadAhead` documents the methods."""

    @property
    def needs_quiet(self) -> bool:
        """Whether the driver must put off all work but handing out tasks and storing cells."""

    def next(self, n_workers: int) -> Task | None: ...

    def settle(self, task: Task, n_drawn: int, seconds: float | None = None) -> None: ...

    def first_of(self, task: Task) -> Task: ...


def drive_pool(
    run: Run, workers: Workers, tasks: TaskSource, for_async: Callable[[], Workers] | None = None
) -> None:
    """Give `tasks` to `workers` until the run ends. Samples still in flight then are abandoned.

    The workers `for_async` take over if these find that a sampler is async, and leave it alone.
    """
    pool = _Pool(run, workers, tasks, for_async)
    try:
        run.advance()
        while not run.done:
            pool.dispatch()
            pool.collect()
            if run.must_end or not tasks.needs_quiet:
                run.advance()
    finally:
        try:
            pool.salvage()
        finally:
            pool.close()


class _Pool:
    """The tasks in flight on some workers, and the blame for the workers that died."""

    def __init__(
        self, run: Run, workers: Workers, tasks: TaskSource, for_async: Callable[[], Workers] | None
    ) -> None:
        self._run, self._workers, self._tasks, self._for_async = run, workers, tasks, for_async
        self._layouts = run.plan.layouts()
        self._flying: set[Task] = set()
        #: For each cell that was in flight when a worker died, the deaths that it surely caused.
        self._suspects: dict[tuple[int, int], int] = {}
        #: A suspect that flies alone, or waits to, because its workers cannot tell who killed them.
        self._isolated: Task | None = None
        #: How often a task that starts at each cell was lost with its worker.
        self._lost: Counter[tuple[int, int]] = Counter()
        options, self._dispatched_at = run.plan.options, -math.inf
        self._backoff: Backoff | None = None
        if options.backoff:
            self._backoff = Backoff(options.retries, options.backoff, rejecting=run.plan.rejecting)

    def dispatch(self) -> None:
        """Give each idle worker a task."""
        self._dispatched_at = time.monotonic()
        try:
            self._fill(self._workers.size())
            self._workers.poll()
        except Exception as error:
            raise self._broken(error)  # noqa: B904 (it has its cause)

    def collect(self) -> None:
        """Wait a tick at most, then record and commit all that has arrived."""
        due = self._backoff.next_due(self._dispatched_at) if self._backoff else math.inf
        patience = min(TICK_SECONDS, min(due, self._run.deadline) - time.monotonic())
        arrivals = self._arrivals(max(0.0, patience))
        if not arrivals and self._tasks.needs_quiet:
            return
        settled = [self._settle(task, outcome) for task, outcome in arrivals]
        self._run.record(*(cells for cells in settled if cells is not None))
        self._run.commit()
        for _, outcome in arrivals:
            if isinstance(outcome, NeedsLoop) and self._for_async is not None:
                self._change_workers(self._for_async)
                return
            # What cancelled the run may have broken off its samples too.
            if isinstance(outcome, BaseException) and not self._run.cancelled:
                raise self._broken(outcome)

    def salvage(self) -> None:
        """Keep the last arrivals. Not their failures, which the same Ctrl-C may have caused."""
        for task, outcome in self._arrivals(0.0):
            whole = isinstance(outcome, Drawn) and np.isfinite(outcome.cells.values).all()
            if whole and (cells := self._settle(task, outcome)) is not None:
                self._run.record(cells)

    def close(self) -> None:
        self._workers.close()

    def _change_workers(self, start: Callable[[], Workers]) -> None:
        self._workers.close()
        self._workers = start()
        while self._flying:
            self._give_back(self._flying.pop())

    def _fill(self, size: int) -> None:
        """Submit tasks until `size` are in flight. A suspect of a death may have to fly alone."""
        while self._isolated is None and len(self._flying) < size:
            task = self._next(size)
            if task is None:
                break
            if (task.arm, task.start) in self._suspects:
                task = self._tasks.first_of(task)
                if not self._workers.separate:
                    self._isolated = task
                    break
            self._submit(task)
        if self._isolated is not None and not self._flying:
            self._submit(self._isolated)

    def _next(self, size: int) -> Task | None:
        """Return the task to begin now, if any. Retries go first."""
        if self._backoff is None:
            return self._tasks.next(size)
        if (retry := self._backoff.due(self._dispatched_at)) is not None:
            return retry
        if not self._backoff.admits_fresh(size - len(self._flying)):
            return None
        task = self._tasks.next(size)
        return task and self._tasks.first_of(task)  # a group could not be paused halfway

    def _give_back(self, task: Task) -> None:
        """Have a task that gave no cells handed out again."""
        if self._backoff is None or not self._backoff.take_back(task):
            self._tasks.settle(task, 0)

    def _submit(self, task: Task) -> None:
        self._workers.submit(task, last=self._backoff is None or self._backoff.is_last(task))
        self._flying.add(task)
        if self._run.journal is not None:
            self._run.journal.begin(*task)

    def _arrivals(self, patience: float) -> list[tuple[Task, TaskOutcome]]:
        """Return every task that has ended, after waiting `patience` seconds at most for one."""
        arrivals = []
        with contextlib.suppress(queue.Empty):
            arrivals.append(self._workers.arrivals.get(timeout=patience))
            while True:
                arrivals.append(self._workers.arrivals.get_nowait())
        return arrivals

    def _settle(self, task: Task, outcome: TaskOutcome) -> Cells | None:
        """Take an ended task out of flight, and return its cells if it has any."""
        self._flying.discard(task)
        alone = task == self._isolated
        if alone:
            self._isolated = None
        n_deaths = outcome.times if isinstance(outcome, Died) else 0
        if n_lost := max(n_deaths, self._workers.n_reruns(task)):
            self._lost[task.arm, task.start] += n_lost
        cells, seconds = outcome if isinstance(outcome, Drawn) else (None, None)
        if isinstance(outcome, Died) and (cells := self._blame(task, outcome, alone=alone)):
            self._lost[task.arm, task.start] -= 1  # the last death is its failure
        if cells is None:
            self._give_back(task)
            return None
        if self._backoff and (cells := self._backoff.settle(task, cells, seconds or 0.0)) is None:
            return None
        self._tasks.settle(task, cells.values.size, seconds)
        return self._with_losses(cells)

    def _with_losses(self, cells: Cells) -> Cells:
        """Return the cells with the attempts that were lost with a worker noted as retries."""
        if not self._lost:
            return cells
        if self._run.plan.arms[cells.arm].vectorized:
            succeeded = [np.isfinite(cells.values).any()]
        else:
            succeeded = np.isfinite(cells.values).tolist()
        # A journal keeps two equal notes as one, so the counts of a kind are added up.
        counts = Counter({(note.row, note.kind): note.value for note in cells.notes})
        for row, success in enumerate(succeeded, cells.start):
            if n_lost := self._lost.pop((cells.arm, row), 0):
                kind = Seen.RETRIED if success else Seen.RETRIED_IN_VAIN
                others = [note for note in cells.notes if note[:2] != (row, kind)]
                cells = cells._replace(notes=(*others, Note(row, kind, n_lost + counts[row, kind])))
        return cells

    def _blame(self, task: Task, death: Died, *, alone: bool) -> Cells | None:
        """Return failed cells once it is sure that `task` kills its worker, and else None."""
        arm, start, size = task
        single = self._layouts[arm].end(start) == start + size
        for index in [start] if single else range(start, start + size):
            self._suspects.setdefault((arm, index), 0)
        if not single or not (alone or self._workers.separate):
            return None
        self._suspects[arm, start] += death.times
        if self._suspects[arm, start] < max(_LEAST_DEATHS, self._run.plan.options.retries + 1):
            return None
        reason = f"killed its worker each time it was tried ({death.how})."
        failure = Failure(reason, None, death.cause, FailureKind.KILLED_WORKER, of_block=size > 1)
        return Cells(arm, start, np.full(size, np.nan), failure)

    def _broken(self, error: BaseException) -> BaseException:
        """Return what to raise when the workers, and no one sample, have failed."""
        explained = isinstance(error, RelpacError) and not isinstance(error, Abandoned)
        if explained or not isinstance(error, Exception):
            return error
        self._run.stop("stopped")
        advice = "Their finished samples are in the journal: call again."
        if self._run.journal is None:
            advice = Message("[With `journal=`, a run can go on from where this happens.]")
        if isinstance(error, BrokenExecutor):
            advice += Message("[ With `n_jobs` and no `executor`, dead workers are replaced.]")
        broken = SampleError(
            f"The workers cannot go on ({type(error).__name__}: {error}). " + advice,
            seed=self._run.plan.seed,
            result=self._run.result(),
        )
        broken.__cause__ = error
        return broken
