"""Our own threads: one for each call in flight, which waits while the call runs on the loop."""

import os
import queue
import threading

from relpac.run.arguments.plan import Plan
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import remote
from relpac.run.drivers.workers.base import Outcome, Workers, count_jobs
from relpac.run.samplers.calls import Samplers

_CALLS_IN_FLIGHT = 8


class Threads(Workers):
    """They are daemons, unlike an executor's, so that a call that hangs lets the program end."""

    def __init__(self, plan: Plan, samplers: Samplers) -> None:
        super().__init__(plan, samplers)
        self._tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._idle, self._n_threads = threading.Semaphore(0), 0
        if plan.options.n_jobs is None:  # nobody said that plain samplers are safe in threads
            samplers.callers.guard(threading.Lock())

    def size(self) -> int:
        if (n_jobs := self._plan.options.n_jobs) is None:
            return _CALLS_IN_FLIGHT if self._samplers.callers.awaited else 1
        return count_jobs(n_jobs, max(_CALLS_IN_FLIGHT, os.cpu_count() or 1))

    def submit(self, task: Task) -> None:
        if not self._idle.acquire(blocking=False):
            self._n_threads += 1
            threading.Thread(target=self._work, name="relpac-sample", daemon=True).start()
        self._tasks.put(task)

    def close(self) -> None:
        for _ in range(self._n_threads):
            self._tasks.put(None)

    def _work(self) -> None:
        while (task := self._tasks.get()) is not None:
            outcome: Outcome
            try:
                outcome = remote.draw_group(self._samplers, *task)
            except BaseException as error:
                outcome = error
            self._idle.release()
            self.arrivals.put((task, outcome))
