"""The ``relpac`` command. Its flags are public; these modules are not."""

import contextlib
import os
import signal
from collections.abc import Iterator


@contextlib.contextmanager
def _quiet_interrupts() -> Iterator[None]:
    """Make Ctrl-C exit at once while the command loads, when there is nothing to clean up.

    An exception would print a traceback, or turn into some library's error.
    """
    with contextlib.ExitStack() as undo:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with contextlib.suppress(ValueError):  # off the main thread, where no signal lands
                previous = signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))
                undo.callback(signal.signal, signal.SIGINT, previous)
        yield


with _quiet_interrupts():
    from relpac.cli.group import main

__all__ = ["main"]
