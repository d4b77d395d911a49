"""Each arm's sampler as a plain call that returns its value, whether or not it is async."""

from __future__ import annotations

import contextvars
import functools
import inspect
import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from relpac.run.samplers.asynchronous import is_async
from relpac.run.samplers.attempts import Abandoned

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

    from relpac.run.samplers.awaiting import Awaiter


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
        """Note that a plain call gave `awaitable`. If False, the call must be made again."""
        if inspect.iscoroutine(awaitable) and not self.may_await:
            awaitable.close()
        self.move_to_loop(arm)
        if hasattr(awaitable, "get_loop") and awaitable.get_loop() is not self._awaiter().loop:
            awaitable.cancel()  # a future of this thread's loop, which is not running
            return False
        return True

    def value_of(self, awaitable: Any) -> Any:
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
        if self._closed.is_set():
            raise Abandoned("The run has ended.")
        if (process := os.getpid()) not in self._awaiters:
            from relpac.run.samplers.awaiting import Awaiter

            # A forked child has none of the threads that ran its parent's loops.
            loop = self._loop if process == self._home else None
            self._awaiters.setdefault(process, Awaiter(loop, self._timeout))
        return self._awaiters[process]
