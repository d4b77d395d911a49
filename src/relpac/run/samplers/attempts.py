"""How one attempt at a sample can end without a value, and the wait before the next."""

import random
import traceback
from types import FrameType

from relpac.errors import RelpacError
from relpac.run.table.failure import Failure, raised, timed_out

_LONGEST_PAUSE = 600.0
_JITTER = 0.5
# What asyncio and its clients say of an object that belongs to another loop.
_FOREIGN_LOOP = (
    "attached to a different loop",
    "bound to a different event loop",
    "Event loop is closed",
    "Timeout context manager should be used inside a task",
)
_FOREIGN_LOOP_CURE = (
    "\nIt uses a client or a lock of another event loop. Await select_async or estimate_async on "
    "the loop that made it, or make it inside the sampler."
)


class Abandoned(RelpacError):
    """The attempt was given up through no fault of its own, so it is no failed sample."""


class Overran(Exception):
    """The attempt took longer than `sample_timeout`, which is the argument."""


class ExplainedFailure(Exception):
    """Raised by a sampler of relpac's own, which says itself how and why its sample failed."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure


def failure_from(error: Exception | SystemExit, *, on_loop: bool) -> Failure:
    """What a sampler's exception means. One that is not the sampler's own is raised again."""
    if isinstance(error, Abandoned):
        raise error
    if isinstance(error, ExplainedFailure):
        return error.failure._replace(cause=error)
    if isinstance(error, Overran):
        return timed_out(error.args[0])
    if isinstance(error, SystemExit):
        if any(_handles_a_signal(frame) for frame, _ in traceback.walk_tb(error.__traceback__)):
            raise error
        return Failure(f"called sys.exit({error.code!r}).", None, error)
    failure = raised(error)
    foreign = isinstance(error, RuntimeError) and any(s in failure.reason for s in _FOREIGN_LOOP)
    if on_loop and foreign:
        return failure._replace(advice=_FOREIGN_LOOP_CURE, fatal=True)
    return failure


def lacks_a_loop(error: BaseException) -> bool:
    """Whether a plain call failed because it must be made on an event loop."""
    signs = "no running event loop", "There is no current event loop"
    return type(error) is RuntimeError and str(error).startswith(signs)


def pause_before(retry: int, backoff: float) -> float:
    """The seconds to wait before a retry, counted from 0. The jitter touches no seeded stream."""
    pause = min(backoff * 2.0 ** min(retry, 64), max(backoff, _LONGEST_PAUSE))
    return pause * random.SystemRandom().uniform(1, 1 + _JITTER)


def _handles_a_signal(frame: FrameType) -> bool:
    """A handler runs on top of whatever it interrupts, and is given that frame as an argument."""
    groups = (each if type(each) is tuple else (each,) for each in frame.f_locals.values())
    caller = frame.f_back
    return caller is not None and any(each is caller for group in groups for each in group)
