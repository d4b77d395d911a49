"""A run that a coroutine awaits. The driver gets a thread, so that the loop stays free."""

import contextlib
import threading
from collections.abc import Callable

from relpac.errors import context_for_a_thread
from relpac.results.records import Estimate, Selection
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.choice import drive


async def drive_async(make_plan: Callable[[], Plan]) -> Selection | Estimate:
    """Draw samples until the run ends. If cancelled, wait until its journal is closed."""
    import asyncio  # here, since `import relpac` should stay quick

    loop, cancelled, ended = asyncio.get_running_loop(), threading.Event(), asyncio.Event()
    outcome: list[Selection | Estimate | BaseException] = []

    def work() -> None:
        try:
            outcome.append(drive(make_plan(), loop, cancelled))
        except BaseException as error:
            outcome.append(error)
        with contextlib.suppress(RuntimeError):  # the loop is closed
            loop.call_soon_threadsafe(ended.set)

    context = context_for_a_thread()
    threading.Thread(target=context.run, args=[work], name="relpac-driver", daemon=True).start()
    try:
        await ended.wait()
    except asyncio.CancelledError:
        cancelled.set()
        while not ended.is_set():
            with contextlib.suppress(asyncio.CancelledError):
                await ended.wait()
        raise
    finally:
        cancelled.set()
    if isinstance(result := outcome.pop(), BaseException):
        raise result
    return result
