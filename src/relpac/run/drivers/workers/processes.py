"""Our own worker processes, through loky."""

import contextlib
import functools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from pathlib import Path
from typing import Any, NamedTuple

import loky
import psutil

from relpac.errors import RelpacError
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import reaper, remote
from relpac.run.drivers.workers.base import (
    Died,
    TaskOutcome,
    Workers,
    count_jobs,
    outcome_of,
    uninterrupted,
)
from relpac.run.samplers.calls import Samplers

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_FILES_PER_WORKER = 10


class _Process(NamedTuple):
    """One worker process, as an executor of its own."""

    executor: Any
    #: Gives the process id, once the process has started and has the samplers.
    ready: Future[int]


class Processes(Workers):
    """Our own worker processes. Each is an executor, so that its death breaks no other."""

    separate = True

    def __init__(self, plan: Plan, samplers: Samplers) -> None:
        super().__init__(plan, samplers)
        self._size = count_jobs(plan.options.n_jobs, loky.cpu_count())
        self._executors: list[Any] = []
        self._idle: list[_Process] = []
        self._dead: list[_Process] = []
        self._false_starts = 0
        self._folder: Path | None = None
        self._reaper: subprocess.Popen[bytes] | None = None
        #: Each process that has a task, and when it got it.
        self._busy: dict[_Process, float] = {}
        #: The processes killed for `sample_timeout`, with the attempts that each had begun.
        self._killed: dict[_Process, int] = {}
        #: The attempts that such processes spent on each cell.
        self._spent: Counter[tuple[int, int]] = Counter()
        # Without a limit, each worker's numerical libraries would claim every core.
        threads = str(max(1, loky.cpu_count() // self._size))
        names = [f"{library}_NUM_THREADS" for library in _THREAD_LIMITS]
        self._environment = {name: os.environ.get(name, threads) for name in names}

    def size(self) -> int:
        return self._size

    def submit(self, task: Task, *, last: bool) -> None:
        if self._folder is None:
            self._store(self._pack())
        with uninterrupted():
            while self._dead:
                executor = self._dead.pop().executor
                executor.shutdown(kill_workers=True)
                self._executors.remove(executor)
            self._hand_over(task, self._idle.pop() if self._idle else self._start(), last=last)

    def poll(self) -> None:
        """Kill each worker whose attempt has run past `sample_timeout`."""
        if (limit := self._samplers.timeout) is None or self._folder is None:
            return
        for process, since in self._busy.copy().items():
            if time.monotonic() < since + limit or (pid := _pid_of(process)) is None:
                continue
            if n_attempts := remote.attempts_if_overdue(self._folder / str(pid)):
                self._killed[process] = n_attempts
                with contextlib.suppress(psutil.Error):
                    reaper.kill_family(psutil.Process(pid))

    def close(self) -> None:
        with uninterrupted():
            for executor in self._executors:
                executor.shutdown(kill_workers=True)
            if self._folder is not None:
                shutil.rmtree(self._folder, ignore_errors=True)
            if self._reaper is not None:
                self._reaper.kill()
                self._reaper.wait()

    def _store(self, packed: bytes) -> None:
        """Put the pickled samplers in a new folder for the workers, and start the reaper."""
        # Through loky's pipes, large data would be copied for each worker, and a worker killed
        # while reading would leave its copy stuck there.
        with uninterrupted():
            self._folder = Path(tempfile.mkdtemp(prefix="relpac-"))
            self._reaper = reaper.start(self._folder)
        (self._folder / remote.SAMPLERS).write_bytes(packed)

    def _start(self) -> _Process:
        """Return a new worker process, which has begun to load the samplers."""
        _allow_open_files(_FILES_PER_WORKER * self._size)
        executor = loky.ProcessPoolExecutor(
            1, initializer=remote.begin, initargs=(self._folder,), env=self._environment
        )
        self._executors.append(executor)
        with starting_deaf():
            return _Process(executor, executor.submit(remote.receive, self._token, self._folder))

    def _hand_over(self, task: Task, process: _Process, *, last: bool) -> None:
        spent = self._spent[task.arm, task.start]
        try:
            future = process.executor.submit(remote.draw_watched, self._token, spent, task, last)
        except BrokenExecutor:  # it died before it had the task
            self._dead.append(process)
            self.arrivals.put((task, self._false_start()))
        else:
            self._busy[process] = time.monotonic()
            future.add_done_callback(functools.partial(self._arrive, process, task))

    def _arrive(self, process: _Process, task: Task, future: Future[Any]) -> None:
        """Work out what became of a task and of its process, and let the task arrive."""
        outcome = outcome_of(future)
        del self._busy[process]
        if isinstance(outcome, loky.process_executor.ShutdownExecutorError):
            _freeze(process)
            return
        unready = process.ready.exception() if process.ready.done() else outcome
        if n_attempts := self._killed.pop(process, 0):
            self._dead.append(process)
            if isinstance(outcome, BrokenExecutor):  # another process goes on from there
                self._spent[task.arm, task.start] += n_attempts
                outcome = None
        elif isinstance(outcome, BrokenExecutor):
            self._dead.append(process)
            outcome = self._false_start() if unready else Died(_how(outcome), outcome)
        elif outcome is None:  # it could not load the samplers
            self._dead.append(process)
            outcome = unready
        else:
            self._idle.append(process)
            self._false_starts = 0
            del self._spent[task.arm, task.start]  # the driver may yet retry it
        self.arrivals.put((task, outcome))

    def _false_start(self) -> TaskOutcome:
        """Return None to try again after a worker died unready, or an error if that goes on."""
        self._false_starts += 1
        if self._false_starts <= self._size + 1:  # all may have been killed at once
            return None
        return RelpacError(
            "Worker processes keep dying before their first sample; their own messages are on "
            "stderr. Check the memory that n_jobs copies of the samplers' data need."
        )


def _freeze(process: _Process) -> None:
    """Suspend a worker that loky is about to kill, so that it starts no new children."""
    if (pid := _pid_of(process)) is not None:
        with contextlib.suppress(psutil.Error, OSError):
            psutil.Process(pid).suspend()


def _pid_of(process: _Process) -> int | None:
    ready = process.ready
    return ready.result() if ready.done() and not ready.exception() else None


def _how(error: BrokenExecutor) -> str:
    """Return the exit codes that loky's error names, in words."""
    codes = re.search(r"exit codes of the workers are \{(.+)\}", str(error))
    return codes[1] if codes else "a crash"


def _allow_open_files(extra: int) -> None:
    """Raise the soft limit on open files, which is too low for a machine with many cores."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < 2 * extra:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (soft + extra, hard))


@contextlib.contextmanager
def starting_deaf() -> Iterator[None]:
    """Keep Ctrl-C from any process started here, until that process calls `stay_deaf`."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # Left to start with the first worker, it would lift the mask.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
