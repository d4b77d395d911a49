"""What runs in a worker.

A task names its samplers by a token. Threads and forked processes find them under it, with
nothing pickled. Any other worker answers None once, is sent them, and keeps them.
"""

import contextlib
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from relpac.errors import ArgumentTypeError
from relpac.run.drivers.read_ahead import GROUP_SECONDS
from relpac.run.samplers.calls import Samplers
from relpac.run.table.cells import Cells

# A user's worker outlives our runs, and must not hoard their data.
_MOST_RECEIVED = 2

#: The samplers of the runs that this process drives, or that a Dask cluster holds for us.
lent: dict[str, Samplers | bytes] = {}
_received: dict[str, Samplers] = {}
_unpacking = threading.Lock()


class Drawn(NamedTuple):
    cells: Cells
    seconds: float


def draw(
    token: str, home: int, packed: bytes | None, serial: int, arm: int, start: int, size: int
) -> Drawn | None:
    """Do a task, if this worker has the samplers. `home` is the driver's process id.

    The `serial` number keeps an executor that caches from answering with an earlier outcome.
    """
    if (source := find(token, packed)) is None:
        return None
    drawn = draw_group(source, arm, start, size)
    if os.getpid() != home:
        flush_prints()
    return drawn


def draw_group(source: Samplers, arm: int, start: int, size: int) -> Drawn:
    """Do as much of a task as a group's time allows."""
    return timed(source, lambda: source.draw(arm, start, size, time.monotonic() + GROUP_SECONDS))


def timed(source: Samplers, work: Callable[[], Cells]) -> Drawn:
    """Do `work` with the caller's context variables."""
    began = time.perf_counter()
    cells = source.callers.context.copy().run(work)
    return Drawn(cells, time.perf_counter() - began)


def flush_prints() -> None:
    """A worker may be killed with the sampler's prints in its buffer."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()


def find(token: str, packed: bytes | None) -> Samplers | None:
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
