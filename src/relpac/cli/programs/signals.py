"""Signals during a race. Commands have sessions of their own, so none reaches them directly."""

import contextlib
import signal
from collections.abc import Callable, Iterator

from relpac.run import Cancellation

_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")


@contextlib.contextmanager
def ending_signals(cancellation: Cancellation) -> Iterator[list[int]]:
    """Make Ctrl-C and its like cancel the race. Gives a list, which gets each signal's number.

    Nothing is raised, so the run stops between two steps, and its cleaning up is never cut short.
    """
    received: list[int] = []

    def handle(number: int, frame: object) -> None:
        received.append(number)
        cancellation.requested = True

    with _handled(dict.fromkeys(_ENDING, handle)):
        yield received


class Pauses:
    """Tells whether relpac was suspended, and so blind to its commands, since some moment."""

    def __init__(self) -> None:
        #: Odd while a pause is under way. It is raised first, as threads wake in any order.
        self.mark = 0

    @property
    def under_way(self) -> bool:
        return self.mark % 2 == 1

    def since(self, mark: int) -> bool:
        return self.mark != mark or mark % 2 == 1

    def watched(self) -> contextlib.AbstractContextManager[None]:
        return _handled({"SIGTSTP": self._suspend, "SIGCONT": self._resumed})

    def _suspend(self, number: int, frame: object) -> None:
        self.mark += 1
        signal.signal(number, signal.SIG_DFL)
        # Its own SIGCONT, if handled late, would pass for another pause.
        on_resuming = signal.signal(signal.SIGCONT, signal.SIG_IGN)
        try:
            signal.raise_signal(number)
        finally:
            signal.signal(signal.SIGCONT, on_resuming)
            signal.signal(number, self._suspend)
            self.mark += 1

    def _resumed(self, number: int, frame: object) -> None:
        self.mark += 2  # SIGSTOP gives no notice


@contextlib.contextmanager
def _handled(handlers: dict[str, Callable[[int, object], None]]) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        for name, handler in handlers.items():
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                undo.callback(signal.signal, number, signal.signal(number, handler))
        yield
