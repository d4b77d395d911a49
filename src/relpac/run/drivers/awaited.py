"""A run that a coroutine awaits. The driver gets a thread, so that the loop stays free."""

import contextlib
import threading
from collections.abc import Callable

from relpac.errors import context_for_a_thread
from relpac.run.arguments.plan import Plan, ResultT
from relpac.run.drivers.choice import drive
from relpac.run.drivers.interface import Cancellation


async def drive_async(make_plan: Callable[[], Plan[ResultT]]) -> ResultT:
    """Draw samples until the run ends. If cancelled, wait until its journal is closed."""
    import asyncio  # here, since `import relpac` should stay quick

    loop, cancellation, ended = asyncio.get_running_loop(), Cancellation(), asyncio.Event()
    outcome: list[ResultT | BaseException] = []

    def work() -> None:
        try:
            outcome.append(drive(make_plan(), loop, cancellation))
        except BaseException as error:
            outcome.append(error)
        with contextlib.suppress(RuntimeError):  # the loop is closed
            loop.call_soon_threadsafe(ended.set)

    context = context_for_a_thread()
    threading.Thread(target=context.run, args=[work], name="relpac-driver", daemon=True).start()
    try:
        await ended.wait()
    except asyncio.CancelledError:
        cancellation.requested = True
        while not ended.is_set():
            with contextlib.suppress(asyncio.CancelledError):
                await ended.wait()
        raise
    finally:
        cancellation.requested = True
    if isinstance(result := outcome.pop(), BaseException):
        raise result
    return result
