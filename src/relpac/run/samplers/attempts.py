"""One attempt at a sample: the call, the ways in which it fails, and the wait before the next."""

from __future__ import annotations

import contextvars
import functools
import inspect
import math
import os
import random
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from types import FrameType
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from relpac._support.arrays import Bools
from relpac.errors import RelpacError
from relpac.run.cells.records import Failure, FailureKind, Note, Sample, Seen, raised, timed_out
from relpac.run.samplers.introspection.reach import is_async
from relpac.run.samplers.refusals import marked_if_refused

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

    from relpac.run.samplers.awaiting import Awaiter


_LONGEST_PAUSE = 600.0
_JITTER = 0.5
# By how many seconds chance may make a prompt refusal outlast an answer.
_LATE_REFUSAL = 0.25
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
    """Return the failure that a sampler's exception means.

    An exception that is not the sampler's own is raised again.
    """
    if isinstance(error, Abandoned):
        raise error
    if isinstance(error, ExplainedFailure):
        return marked_if_refused(error.failure._replace(cause=error))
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
    return marked_if_refused(failure)


def is_final(sample: Sample, *, rejecting: bool) -> bool:
    """Return whether a failure is one that no retry should undo, or that has had its retries."""
    rejected = rejecting and sample.failed_as(FailureKind.REJECTED)
    return sample.fatal or rejected or sample.failed_as(FailureKind.KILLED_WORKER)


@attrs.define
class FailedAttempts:
    """The attempts at one sample or block that failed, and were followed by another."""

    count: int = 0
    _failed_rows: Bools | bool = False
    #: The seconds of the slowest refusal, or infinity after any other failure.
    _slowest: float = 0.0
    _seen: tuple[Note, ...] = ()

    def add(self, sample: Sample, seconds: float, seen: Sequence[Note] = ()) -> None:
        """Count an attempt that took `seconds`, and keep the notes on what it showed."""
        self.count += 1
        self._failed_rows = self._failed_rows | ~np.isfinite(sample.values)
        refused = sample.failed_as(FailureKind.REFUSED)
        self._slowest = max(self._slowest, seconds if refused else math.inf)
        self._seen += tuple(note for note in seen if note.kind != Seen.RANDOM_WORDS)

    def notes(self, row: int, last: Sample, seconds: float) -> list[Note]:
        """Return the notes on a sample whose `last` attempt took `seconds`.

        A prompt refusal cannot depend on the sample. One that outlasted the last attempt came in
        the middle of the work, as it does more often to an episode of many requests.
        """
        if not self.count:
            return []
        answered = last.failure is None or last.failed_as(FailureKind.NOT_FINITE)
        if not (answered and (self._failed_rows & np.isfinite(last.values)).any()):
            kind = Seen.RETRIED_IN_VAIN
        else:
            kind = Seen.REFUSED if self._slowest <= seconds + _LATE_REFUSAL else Seen.RETRIED
        return [*self._seen, Note(row, kind, self.count)]


def lacks_a_loop(error: BaseException) -> bool:
    """Return whether a plain call failed because it must be made on an event loop."""
    signs = "no running event loop", "There is no current event loop"
    return type(error) is RuntimeError and str(error).startswith(signs)


def pause_before(retry: int, backoff: float, failure: Failure | None = None) -> float:
    """Return the seconds to wait before a retry, counted from 0, of a call that met `failure`.

    The jitter touches no seeded stream.
    """
    asked = failure.retry_after if backoff and failure is not None else 0.0
    pause = min(max(backoff * 2.0 ** min(retry, 64), asked), max(backoff, _LONGEST_PAUSE))
    return pause * random.SystemRandom().uniform(1, 1 + _JITTER)


def _handles_a_signal(frame: FrameType) -> bool:
    """Return whether `frame` is a signal handler's.

    A handler runs on top of whatever it interrupts, and is given that frame as an argument.
    """
    groups = (each if type(each) is tuple else (each,) for each in frame.f_locals.values())
    caller = frame.f_back
    return caller is not None and any(each is caller for group in groups for each in group)


class NeedsLoop(Abandoned):
    """A sampler turned out to be async, in a process that leaves those to the driver."""


class Callers:
    """What belongs to the process that makes the calls, and so is never pickled.

    Attributes
    ----------
    calls
        For each arm, what to call.
    awaited
        The arms that are known to be async.
    context
        The context variables of the thread that made this.
    deadline
        The monotonic time at which a wait between retries is given up.
    may_await
        If False, a sampler that turns out to be async raises `NeedsLoop`.
    """

    def __init__(
        self, samplers: Sequence[Any], timeout: float | None, loop: AbstractEventLoop | None
    ) -> None:
        self._samplers, self._timeout, self._loop = samplers, timeout, loop
        self._home = os.getpid()
        self._awaiters: dict[int, Awaiter] = {}
        self._closed = threading.Event()
        self.calls: list[Callable[..., Any]] = list(samplers)
        self.awaited: set[int] = set()
        self.context = contextvars.copy_context()
        self.deadline, self.may_await = math.inf, True
        for arm, sampler in enumerate(samplers):
            if is_async(sampler):
                self.move_to_loop(arm)

    def guard(self, guard: AbstractContextManager[Any]) -> None:
        """Make every plain call inside `guard`."""

        def guarded(sampler: Callable[..., Any], *arguments: Any) -> Any:
            with guard:
                return sampler(*arguments)

        for arm in set(range(len(self.calls))) - self.awaited:
            self.calls[arm] = functools.partial(guarded, self._samplers[arm])

    def move_to_loop(self, arm: int) -> None:
        """From now on, call this arm's sampler on the event loop."""
        if not self.may_await:
            raise NeedsLoop
        self._awaiter()  # on the caller's thread if possible, where a nested run shows
        self.awaited.add(arm)
        self.calls[arm] = functools.partial(self._on_loop, self._samplers[arm])

    def is_on_loop(self, call: Callable[..., Any]) -> bool:
        return isinstance(call, functools.partial) and call.func == self._on_loop

    def adopts(self, arm: int, awaitable: Any) -> bool:
        """Move an arm whose plain call gave `awaitable` to the loop.

        Return whether the awaitable can be used. If not, the call must be made again.
        """
        if inspect.iscoroutine(awaitable) and not self.may_await:
            awaitable.close()
        self.move_to_loop(arm)
        if hasattr(awaitable, "get_loop") and awaitable.get_loop() is not self._awaiter().loop:
            awaitable.cancel()  # a future of this thread's loop, which is not running
            return False
        return True

    def value_of(self, awaitable: Any) -> Any:
        """Return the value of `awaitable`, awaited on the event loop."""
        return self._on_loop(lambda: awaitable)

    def pause(self, seconds: float) -> None:
        """Wait before a retry, unless the run ends first."""
        left = self.deadline - time.monotonic() if seconds else math.inf
        if self._closed.wait(max(0.0, min(seconds, left))) or left < seconds:
            raise Abandoned("The run has ended.")

    def close(self) -> None:
        """Give up the coroutines and the retries that are under way."""
        self._closed.set()
        if (awaiter := self._awaiters.get(os.getpid())) is not None:
            awaiter.close()

    def _on_loop(self, sampler: Callable[..., Any], *arguments: Any) -> Any:
        return self._awaiter().call(sampler, *arguments)

    def _awaiter(self) -> Awaiter:
        """Return this process's awaiter, which is made on first use."""
        if self._closed.is_set():
            raise Abandoned("The run has ended.")
        if (process := os.getpid()) not in self._awaiters:
            from relpac.run.samplers.awaiting import Awaiter

            # A forked child has none of the threads that ran its parent's loops.
            loop = self._loop if process == self._home else None
            self._awaiters.setdefault(process, Awaiter(loop, self._timeout))
        return self._awaiters[process]
