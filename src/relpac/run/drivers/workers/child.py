"""What runs in one of our own worker processes.

Each has a file in the run's folder, named by its process id. That shows it to the reaper, and
tells the driver when the attempt in hand is due.
"""

import contextlib
import math
import os
import time
from pathlib import Path

import loky

from relpac.run.drivers.workers import remote
from relpac.run.drivers.workers.signals import stay_deaf
from relpac.run.samplers.attempts import Overran

SAMPLERS = "samplers"


class _Stopwatch:
    """Times each attempt, and neither the start of the process nor the waits between retries."""

    def __init__(self, file: Path, limit: float) -> None:
        self._file, self._limit = file, limit
        self.n_attempts = 0

    def __enter__(self) -> None:
        self.n_attempts += 1
        self._due = time.monotonic() + self._limit
        self._file.write_text(f"{self._due!r} {self.n_attempts} .")

    def __exit__(self, *_: object) -> None:
        late = time.monotonic() > self._due
        self._file.write_text("")
        if late:  # it ended between two of the driver's looks
            raise Overran(self._limit)


_stopwatches: dict[str, _Stopwatch] = {}


def attempts_if_overdue(file: Path) -> int:
    """How many attempts a worker has begun at its task, if the last is overdue; otherwise 0."""
    with contextlib.suppress(OSError, ValueError):  # it is idle, or is writing just now
        due, n_attempts, _ = file.read_text().split()
        if time.monotonic() > float(due):
            return int(n_attempts)
    return 0


def begin(folder: Path) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it. Runs first in each worker."""
    stay_deaf()
    # loky would take a model that a sampler loads on first use for a leak, and restart the worker.
    # It has no public switch. Without this one, such a restart costs only time.
    if hasattr(loky.process_executor, "_MAX_MEMORY_LEAK_SIZE"):
        loky.process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    try:
        (folder / str(os.getpid())).touch()
    except FileNotFoundError:  # the driver is gone
        os._exit(1)


def receive(token: str, folder: Path) -> int:
    """Load the samplers, ahead of the first task, and give this process's id."""
    source = remote.find(token, (folder / SAMPLERS).read_bytes())
    assert source is not None
    if source.timeout is None:
        source.callers.may_await = False
    else:
        _stopwatches[token] = _Stopwatch(folder / str(os.getpid()), source.timeout)
        source.callers.guard(_stopwatches[token])
    return os.getpid()


def draw(token: str, n_spent: int, arm: int, start: int, size: int) -> remote.Drawn | None:
    """Do a task, on whose first cell killed workers have spent `n_spent` attempts."""
    if (source := remote.find(token, None)) is None:
        return None
    if token not in _stopwatches:
        drawn = remote.draw_group(source, arm, start, size)
    else:
        _stopwatches[token].n_attempts = 0
        if n_spent:
            drawn = remote.timed(
                source, lambda: source.draw_after_overrun(arm, start, size, n_spent)
            )
        else:  # one sample only, so that a kill loses no other
            drawn = remote.timed(source, lambda: source.draw(arm, start, size, until=0))
    remote.flush_prints()
    return drawn
