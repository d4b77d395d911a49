"""Where the progress line goes: a terminal, a log file or a notebook."""

import contextlib
import os
import shutil
import sys
from typing import Any, ClassVar, Protocol

_USUAL_WIDTH = 80
_BLOCKS, _PLAIN = "█░", "#-"


class Screen(Protocol):
    #: Whether somebody sees each line replace the last.
    live: ClassVar[bool]

    def room(self) -> int:
        """The columns that a line may take."""

    def bar_cells(self) -> str:
        """A full and an empty cell of the bar."""

    def show(self, line: str) -> None: ...

    def finish(self, line: str | None) -> None:
        """Leave this last line, or with None leave nothing."""


def find_screen() -> Screen | None:
    """None for a program that has no stderr."""
    find_shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)
    if hasattr(find_shell(), "kernel"):
        return Notebook()
    if sys.stderr is None:
        return None
    with contextlib.suppress(AttributeError, ValueError):
        if sys.stderr.isatty():
            return Terminal()
    return Log()


class Log:
    """Whole lines, with no control characters."""

    live: ClassVar[bool] = False

    def __init__(self) -> None:
        self._stream = sys.stderr

    def room(self) -> int:
        return 2 * _USUAL_WIDTH

    def bar_cells(self) -> str:
        return _PLAIN

    def show(self, line: str) -> None:
        _write(self._stream, line + "\n")

    def finish(self, line: str | None) -> None:
        if line is not None:
            self.show(line)


class Terminal:
    """One line, drawn over and over."""

    live: ClassVar[bool] = True

    def __init__(self) -> None:
        self._stream, self._used = sys.stderr, 0

    def room(self) -> int:
        """A line that wraps cannot be redrawn. shutil asks stdout, which may be a pipe."""
        with contextlib.suppress(AttributeError, OSError, ValueError):
            if columns := os.get_terminal_size(self._stream.fileno()).columns:
                return columns - 1
        return shutil.get_terminal_size().columns - 1

    def bar_cells(self) -> str:
        encoding = getattr(self._stream, "encoding", None) or ""
        return _BLOCKS if encoding.lower().startswith("utf") else _PLAIN

    def show(self, line: str) -> None:
        from rich.cells import cell_len, set_cell_size

        # What the stream would spell out takes more columns than it seems to.
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        line = line.encode(encoding, "backslashreplace").decode(encoding)
        self._used = min(max(self._used, cell_len(line)), self.room())
        _write(self._stream, "\r" + set_cell_size(line, self._used))

    def finish(self, line: str | None) -> None:
        if line is not None or self._used:
            self.show(line or "")
            _write(self._stream, "\r" if line is None else "\n")


class Notebook:
    """One output that is updated. It is plain text, so a name is never taken for markup."""

    live: ClassVar[bool] = True

    def __init__(self) -> None:
        self._output: Any = None

    def room(self) -> int:
        return _USUAL_WIDTH

    def bar_cells(self) -> str:
        return _BLOCKS

    def show(self, line: str) -> None:
        if self._output is None:
            display = sys.modules["IPython"].display.display
            self._output = display({"text/plain": line}, raw=True, display_id=True)
        else:
            self._output.update({"text/plain": line}, raw=True)

    def finish(self, line: str | None) -> None:
        if line is not None or self._output is not None:
            self.show(line or "")


def _write(stream: Any, text: str) -> None:
    # A closed terminal must not end hours of work.
    with contextlib.suppress(OSError, ValueError):
        stream.write(text)
        stream.flush()
