"""Our own worker processes, through loky."""

import contextlib
import functools
import math
import os
import re
import signal
import sys
import tempfile
import threading
import time
from concurrent.futures import BrokenExecutor, Future
from typing import Any, NamedTuple

import loky
import psutil

from relpac.errors import RelpacError
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import remote
from relpac.run.drivers.workers.base import Died, Outcome, Workers, count_jobs, outcome_of
from relpac.run.drivers.workers.signals import starting_deaf, stay_deaf, uninterrupted

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_FILES_PER_WORKER = 10
_WATCH_SECONDS = 0.25


class _Process(NamedTuple):
    executor: Any
    #: Gives the process id, once the process has started and has the samplers.
    ready: Future[int]


class Processes(Workers):
    """Each process is an executor of its own, so that its death breaks no other."""

    separate = True

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._size = count_jobs(plan.options.n_jobs, loky.cpu_count())
        self._executors: list[Any] = []
        self._idle: list[_Process] = []
        self._dead: list[_Process] = []
        self._false_starts = 0
        self._path: str | None = None
        # Without a limit, each worker's numerical libraries would claim every core.
        threads = str(max(1, loky.cpu_count() // self._size))
        names = [f"{library}_NUM_THREADS" for library in _THREAD_LIMITS]
        self._environment = {name: os.environ.get(name, threads) for name in names}

    def size(self) -> int:
        return self._size

    def submit(self, task: Task) -> None:
        if self._path is None:
            self._store(self._pack())
        with uninterrupted():
            while self._dead:
                executor = self._dead.pop().executor
                executor.shutdown(kill_workers=True)
                self._executors.remove(executor)
            self._hand_over(task, self._idle.pop() if self._idle else self._start())

    def close(self) -> None:
        with uninterrupted():
            for executor in self._executors:
                executor.shutdown(kill_workers=True)
            if self._path is not None:
                _remove(self._path)

    def _store(self, packed: bytes) -> None:
        # Through loky's pipes, large data would be copied for each worker, and a worker killed
        # while reading would leave its copy stuck there.
        with uninterrupted():
            descriptor, self._path = tempfile.mkstemp(prefix="relpac-")
        with open(descriptor, "wb") as file:
            file.write(packed)

    def _start(self) -> _Process:
        _allow_open_files(_FILES_PER_WORKER * self._size)
        executor = loky.ProcessPoolExecutor(
            1, initializer=_serve, initargs=(os.getpid(), self._path), env=self._environment
        )
        self._executors.append(executor)
        with starting_deaf():
            return _Process(executor, executor.submit(remote.receive, self._token, self._path))

    def _hand_over(self, task: Task, process: _Process) -> None:
        try:
            future = process.executor.submit(remote.draw, self._token, os.getpid(), None, *task)
        except BrokenExecutor:  # it died before it had the task
            self._dead.append(process)
            self.arrivals.put((task, self._false_start()))
        else:
            future.add_done_callback(functools.partial(self._arrive, process, task))

    def _arrive(self, process: _Process, task: Task, future: Future[Any]) -> None:
        outcome = outcome_of(future)
        if isinstance(outcome, loky.process_executor.ShutdownExecutorError):
            _freeze(process)
            return
        unready = process.ready.exception() if process.ready.done() else outcome
        if isinstance(outcome, BrokenExecutor):
            self._dead.append(process)
            outcome = self._false_start() if unready else Died(_how(outcome), outcome)
        elif outcome is None:  # it could not load the samplers
            self._dead.append(process)
            outcome = unready
        else:
            self._idle.append(process)
            self._false_starts = 0
        self.arrivals.put((task, outcome))

    def _false_start(self) -> Outcome:
        self._false_starts += 1
        if self._false_starts <= self._size + 1:  # all may have been killed at once
            return None
        return RelpacError(
            "Worker processes keep dying before their first sample; their own messages are on "
            "stderr. Check the memory that n_jobs copies of the samplers' data need."
        )


def _freeze(process: _Process) -> None:
    """loky is about to kill the worker, children first. Its sampler must not start new ones."""
    if process.ready.done() and not process.ready.exception():
        with contextlib.suppress(psutil.Error, OSError):
            psutil.Process(process.ready.result()).suspend()


def _how(error: BrokenExecutor) -> str:
    codes = re.search(r"exit codes of the workers are \{(.+)\}", str(error))
    return codes[1] if codes else "a crash"


def _allow_open_files(extra: int) -> None:
    """The usual soft limit, 256 or 1,024, is too low for a machine with many cores."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < 2 * extra:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (soft + extra, hard))


def _serve(parent: int, path: str) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it. Runs first in each worker."""
    stay_deaf()
    # loky would take a model that a sampler loads on first use for a leak, and restart the worker.
    # It has no public switch. Without this one, such a restart costs only time.
    if hasattr(loky.process_executor, "_MAX_MEMORY_LEAK_SIZE"):
        loky.process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    threading.Thread(target=_follow, args=(parent, path), daemon=True).start()


def _follow(parent: int, path: str) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        driver = psutil.Process(parent)
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    _remove(path)
    children = psutil.Process().children(recursive=True)
    sys.setswitchinterval(60)  # the sampler gets no turn in which to replace them
    for child in children:
        with contextlib.suppress(OSError):
            os.kill(child.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    os._exit(1)


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)
