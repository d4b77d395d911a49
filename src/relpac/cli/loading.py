"""Ctrl-C while the command loads, before there is anything to show or to clean up."""

import contextlib
import os
import signal
from collections.abc import Iterator


@contextlib.contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Exit at once. An exception would print a traceback, or turn into some library's error."""
    with contextlib.ExitStack() as undo:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with contextlib.suppress(ValueError):  # off the main thread, where no signal lands
                previous = signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))
                undo.callback(signal.signal, signal.SIGINT, previous)
        yield
