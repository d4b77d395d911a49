"""Keeping Ctrl-C from where it would do harm."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put Ctrl-C and its like off, for a step that cannot take long.

    Their exception could strand a process that is half started or not yet killed, or leave one of
    an executor's locks held, so that it never shuts down.
    """
    with _put_off(signal.SIGINT), _put_off(signal.SIGTERM):
        yield


@contextlib.contextmanager
def starting_deaf() -> Iterator[None]:
    """A process started here hears no Ctrl-C, from its first instruction until `stay_deaf`."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # Left to start with the first worker, it would lift the mask.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def stay_deaf() -> None:
    """Ignore Ctrl-C here and in the programs that a sampler starts, as a background job does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


@contextlib.contextmanager
def _put_off(number: int) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    if not (in_main and callable(signal.getsignal(number))):
        yield
        return
    caught: list[object] = []
    previous = signal.signal(number, lambda *arrival: caught.append(arrival))
    try:
        yield
    finally:
        signal.signal(number, previous)
        if caught:
            signal.raise_signal(number)
