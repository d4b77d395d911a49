"""Calling Inspect's eval, which starts an event loop, where one may be running already."""

import asyncio
import sys
import threading
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

import sniffio

from relpac.errors import context_for_a_thread

T = TypeVar("T")
_TICK_SECONDS = 0.1


def outside_any_loop(evaluate: Callable[[], T], on_interrupt: Callable[[], None]) -> T:
    """Return ``evaluate()``, from another thread if this one has a loop that Inspect cannot share.

    Ctrl-C cannot reach that thread. So the first calls `on_interrupt`, and the wait goes on.
    """
    try:
        task = asyncio.current_task()
    except RuntimeError:  # no loop is running
        return evaluate()
    if _in_notebook():  # there Inspect nests its loop in the kernel's, and keeps its display
        return evaluate()
    context = context_for_a_thread()
    context.run(sniffio.current_async_library_cvar.set, None)
    outcome: futures.Future[T] = futures.Future()

    def work() -> None:
        try:
            outcome.set_result(context.run(evaluate))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="relpac-inspect", daemon=True).start()
    try:
        while not futures.wait([outcome], _TICK_SECONDS).done:
            # asyncio.run takes the first Ctrl-C itself, and only cancels its task.
            if task is not None and task.cancelling():
                on_interrupt()
    except KeyboardInterrupt:
        on_interrupt()
    return outcome.result()


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell is not None and "IPKernelApp" in shell.config
