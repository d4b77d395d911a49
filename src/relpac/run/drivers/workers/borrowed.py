"""An executor that the user owns."""

import contextlib
import functools
import os
from typing import Any

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import remote
from relpac.run.drivers.workers.base import Workers, count_jobs, outcome_of
from relpac.run.drivers.workers.signals import uninterrupted
from relpac.run.samplers.calls import Samplers

# Their `submit` never waits. Any other may, and so must stay open to Ctrl-C.
_PROMPT_EXECUTORS = ("concurrent.futures.", "loky.")


class Borrowed(Workers):
    """It is never shut down, and what it has begun cannot be stopped."""

    def __init__(self, plan: Plan, samplers: Samplers) -> None:
        super().__init__(plan, samplers)
        self._executor, self._n_jobs = plan.options.executor, plan.options.n_jobs
        self._futures: dict[Task, Any] = {}
        self._n_submitted = 0
        #: Its jobs take no callback, as those of a batch queue, and must be asked.
        self._polled = False
        #: Tasks that met a worker without the samplers. The next ones carry them.
        self._misses: list[Task] = []
        self._packed: bytes | None = None
        prompt = str(getattr(self._executor.submit, "__module__", "")).startswith(_PROMPT_EXECUTORS)
        self._guard = uninterrupted if prompt else contextlib.nullcontext

    def size(self) -> int:
        # Executors have no public size. This is where the standard ones keep it.
        own = getattr(self._executor, "_max_workers", None)
        return count_jobs(self._n_jobs, own if isinstance(own, int) else os.cpu_count() or 1)

    def submit(self, task: Task) -> None:
        remote.lent[self._token] = self._samplers
        arguments = self._token, os.getpid(), self._parcel(), self._n_submitted, *task
        with self._guard():
            try:
                future = self._send(*arguments)
            except Exception as error:
                if self._n_submitted:
                    raise
                raise ArgumentError(
                    f"executor takes no work ({type(error).__name__}: {error}). Give one that is "
                    "running, and whose submit takes a function and its arguments."
                ) from error
            self._n_submitted += 1
            self._watch(task, future)

    def poll(self) -> None:
        for task, future in list(self._futures.items()) if self._polled else ():
            if future.done():
                self._arrive(task, future)

    def close(self) -> None:
        remote.lent.pop(self._token, None)
        with self._guard():
            for future in list(self._futures.values()):
                if hasattr(future, "cancel"):
                    future.cancel()

    def _send(self, *arguments: Any) -> Any:
        return self._executor.submit(remote.draw, *arguments)

    def _parcel(self) -> bytes | None:
        """The samplers, if a worker has been found without them since they were last sent."""
        if not self._misses:
            return None
        if not self._polled:  # a batch queue starts a new process for every job
            self._misses.pop()
        self._packed = self._packed or self._pack()
        return self._packed

    def _watch(self, task: Task, future: Any) -> None:
        self._polled = not hasattr(future, "add_done_callback")
        if not hasattr(future, "result") or (self._polled and not hasattr(future, "done")):
            raise ArgumentTypeError(
                f"executor.submit returned {type(future).__name__}, and not a future with done and "
                "result. Give a concurrent.futures executor, or use relpac.Study."
            )
        self._futures[task] = future
        if not self._polled:
            future.add_done_callback(functools.partial(self._arrive, task))

    def _arrive(self, task: Task, future: Any) -> None:
        outcome = outcome_of(future)
        del self._futures[task]
        if outcome is None:
            self._misses.append(task)
        self.arrivals.put((task, outcome))
