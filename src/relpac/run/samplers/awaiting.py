"""Running a sampler's coroutine on an event loop, for a thread that waits for its value."""

import asyncio
import contextlib
import inspect
import os
import threading
from collections.abc import Callable
from concurrent import futures
from typing import Any

from relpac.run.samplers.attempts import Abandoned, Overran

# How long a cancelled coroutine gets to close its connections.
_GRACE_SECONDS = 1.0
_TICK_SECONDS = 1.0
_Loop = asyncio.AbstractEventLoop
#: A call's value, or else its exception.
_Ending = tuple[Any, BaseException | None]

_background: dict[int, list[_Loop]] = {}
_starting = threading.Lock()


def background_loop() -> _Loop:
    """Return our own loop.

    It outlasts a run, so that a client's connections serve the next run too.
    """
    with _starting:
        loops, depth = _background.setdefault(os.getpid(), []), 0
        # A run inside an async sampler blocks that sampler's loop, and so needs another.
        with contextlib.suppress(RuntimeError, ValueError):
            depth = loops.index(asyncio.get_running_loop()) + 1
        if depth == len(loops):
            loops.append(loop := asyncio.new_event_loop())
            threading.Thread(target=loop.run_forever, name="relpac-loop", daemon=True).start()
        return loops[depth]


class Awaiter:
    """Makes calls on `loop`, each in a task with the calling thread's context variables."""

    def __init__(self, loop: _Loop | None, timeout: float | None = None) -> None:
        self.loop, self._timeout = loop or background_loop(), timeout
        self._closed = False
        self._watchers: set[asyncio.Task[Any]] = set()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return the awaited value of ``function(*arguments)``.

        Never call this on the loop's thread.
        """
        ending: futures.Future[_Ending] = futures.Future()
        with contextlib.suppress(RuntimeError):  # the loop is closed
            self.loop.call_soon_threadsafe(self._start, ending, function, arguments)
        while not futures.wait([ending], _TICK_SECONDS).done:
            if self.loop.is_closed():
                raise Abandoned("The event loop was closed while the run went on.")
        value, error = ending.result()
        if error is not None:
            raise error
        return value

    def close(self) -> None:
        """Cancel the calls in flight, and give them a moment to unwind."""
        self._closed, over = True, threading.Event()

        def cancel() -> None:
            for watcher in self._watchers:
                watcher.cancel()
            if self._watchers:
                ended = asyncio.gather(*self._watchers, return_exceptions=True)
                ended.add_done_callback(lambda _: over.set())
            else:
                over.set()

        with contextlib.suppress(RuntimeError):  # the loop is closed
            self.loop.call_soon_threadsafe(cancel)
            over.wait(_GRACE_SECONDS)

    def _start(
        self, ending: futures.Future[_Ending], function: Callable[..., Any], arguments: Any
    ) -> None:
        """Start a call on the loop's thread, and see that `ending` gets its outcome."""

        def finish(watcher: asyncio.Task[_Ending]) -> None:
            self._watchers.discard(watcher)
            ending.set_result(abandoned if watcher.cancelled() else watcher.result())

        abandoned = None, Abandoned("A sample's task was cancelled from outside the run.")
        if self._closed:
            ending.set_result(abandoned)
            return
        self._watchers.add(watcher := self.loop.create_task(self._watch(function, arguments)))
        watcher.add_done_callback(finish)

    async def _watch(self, function: Callable[..., Any], arguments: Any) -> _Ending:
        """Return how a call ended, within the timeout.

        This is a task apart from the call's, so that one which ignores its cancellation still
        fails.
        """
        task = self.loop.create_task(_ending_of(function, arguments))
        try:
            done, _ = await asyncio.wait([task], timeout=self._timeout)
            return task.result() if done else (None, Overran(self._timeout))
        finally:
            if not self.loop.is_closed() and task.cancel():
                await asyncio.wait([task], timeout=_GRACE_SECONDS)


async def _ending_of(function: Callable[..., Any], arguments: Any) -> _Ending:
    """Return the awaited value of a call, or else its exception."""
    try:
        value = function(*arguments)
        while inspect.isawaitable(value):
            value = await value
    except asyncio.CancelledError as error:  # if the run cancelled it, nobody reads this
        failure = futures.CancelledError("something that it awaited was cancelled.")
        failure.__cause__ = error
        return None, failure
    except GeneratorExit:
        raise
    except BaseException as error:  # left to the task, SystemExit would stop the loop
        return None, error
    return value, None
