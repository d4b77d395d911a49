"""What runs in a worker.

A task names its samplers by a token. Threads and forked processes find them under it, with
nothing pickled. Any other worker answers None once, is sent them, and keeps them.

Each of our own worker processes also has a file in the run's folder, named by its process id. That
shows it to the reaper, and tells the driver when the attempt in hand is due.
"""

import contextlib
import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from relpac.errors import ArgumentTypeError
from relpac.run.cells.records import Cells
from relpac.run.drivers.read_ahead import GROUP_SECONDS, Task
from relpac.run.samplers.attempts import Overran
from relpac.run.samplers.calls import Samplers

# A user's worker outlives our runs, and must not hoard their data.
_MOST_RECEIVED = 2

#: The samplers of the runs that this process drives, or that a Dask cluster holds for us.
lent: dict[str, Samplers | bytes] = {}
_received: dict[str, Samplers] = {}
_unpacking = threading.Lock()

SAMPLERS = "samplers"


class Drawn(NamedTuple):
    """The cells of a task, and the seconds that they took."""

    cells: Cells
    seconds: float


def draw(
    token: str, home: int, packed: bytes | None, serial: int, task: Task, last: bool
) -> Drawn | None:
    """Return a task's cells, or None if this worker lacks the samplers.

    `home` is the driver's process id. The `serial` number keeps an executor that caches from
    answering with an earlier outcome.
    """
    if (source := find(token, packed)) is None:
        return None
    drawn = draw_group(source, task, last)
    if os.getpid() != home:
        flush_prints()
    return drawn


def draw_group(source: Samplers, task: Task, last: bool) -> Drawn:
    """Return as many of a task's cells as a group's time allows. `last` is as for its draw."""
    return timed(source, lambda: source.draw(*task, time.monotonic() + GROUP_SECONDS, last=last))


def timed(source: Samplers, work: Callable[[], Cells]) -> Drawn:
    """Return the cells of `work` with its duration. It sees the caller's context variables."""
    began = time.perf_counter()
    cells = source.callers.context.copy().run(work)
    return Drawn(cells, time.perf_counter() - began)


def flush_prints() -> None:
    """Flush stdout, since a worker may be killed with the sampler's prints in its buffer."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()


def find(token: str, packed: bytes | None) -> Samplers | None:
    """Return the samplers of `token`, from `packed` if need be, or None if they are not here."""
    if isinstance(found := lent.get(token) or _received.get(token), Samplers):
        return found
    with _unpacking:
        if isinstance(found := lent.get(token), bytes):
            found = lent[token] = _unpack(found)
        if found is None and packed is not None and token not in _received:
            _received[token] = _unpack(packed)
            for stale in list(_received)[:-_MOST_RECEIVED]:
                del _received[stale]
        return found or _received.get(token)


def _unpack(packed: bytes) -> Samplers:
    try:
        source: Samplers = pickle.loads(packed)
    except Exception as error:
        raise ArgumentTypeError(
            f"A worker cannot load the samplers ({type(error).__name__}: {error}). Make their "
            "modules importable there, or use executor=ThreadPoolExecutor(n)."
        ) from error
    return source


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
    """Return how many attempts a worker has begun at its task, or 0 unless one is overdue."""
    with contextlib.suppress(OSError, ValueError):  # it is idle, or is writing just now
        due, n_attempts, _ = file.read_text().split()
        if time.monotonic() > float(due):
            return int(n_attempts)
    return 0


def begin(folder: Path) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it. Runs first in each worker."""
    import loky  # here, since other workers need not have it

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
    """Load the samplers ahead of the first task, and return this process's id."""
    source = find(token, (folder / SAMPLERS).read_bytes())
    assert source is not None
    if source.timeout is None:
        source.callers.may_await = False
    else:
        _stopwatches[token] = _Stopwatch(folder / str(os.getpid()), source.timeout)
        source.callers.guard(_stopwatches[token])
    return os.getpid()


def draw_watched(token: str, n_spent: int, task: Task, last: bool) -> Drawn | None:
    """Return a task's cells in one of our own processes, with each attempt under the stopwatch.

    Killed workers have spent `n_spent` attempts on its first cell. None asks for the samplers.
    """
    if (source := find(token, None)) is None:
        return None
    if token not in _stopwatches:
        drawn = draw_group(source, task, last)
    else:
        _stopwatches[token].n_attempts = 0
        if n_spent:
            drawn = timed(source, lambda: source.draw_after_overrun(*task, n_spent))
        else:  # one sample only, so that a kill loses no other
            drawn = timed(source, lambda: source.draw(*task, until=0, last=last))
    flush_prints()
    return drawn


def stay_deaf() -> None:
    """Ignore Ctrl-C here and in the programs that a sampler starts, as a background job does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
