"""One line on stderr that says how the run stands."""

from __future__ import annotations

import contextlib
import math
import shutil
import sys
import time
from typing import Any

from relpac.results.names import printable
from relpac.run.monitors.pacing import Allowance
from relpac.run.summary import Summariser, leader_of

_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 10.0
_LONGEST_NAME = 28
_NOTEBOOK_WIDTH = 120


def progress_for(summariser: Summariser, wanted: bool | None) -> Progress | None:
    """The display that the `progress` argument asks for; by default, one if somebody watches."""
    watched = _is_terminal(sys.stderr) or _in_notebook()
    if sys.stderr is None or not (watched if wanted is None else wanted):
        return None
    return Progress(summariser, in_place=watched, lasting=bool(wanted))


class Progress:
    """Redraws its line `in_place`, or else logs one now and then. A `lasting` last line stays."""

    def __init__(self, summariser: Summariser, *, in_place: bool, lasting: bool) -> None:
        self._summariser = summariser
        self._engine, self._in_place, self._lasting = summariser.engine, in_place, lasting
        self._stream = sys.stderr
        self._started = time.monotonic()
        self._due = -math.inf
        self._width = 0
        self._allowance = Allowance()
        self._standing: list[str] = []
        self._standing_at = 0

    def update(self) -> None:
        now = time.monotonic()
        if now < self._due or self._engine.done or not (self._engine.n_drawn or self._in_place):
            return
        if self._engine.n_drawn:  # the first sample is shown at once
            self._due = now + (_REDRAW_SECONDS if self._in_place else _LOG_SECONDS)
        elif self._width:
            return
        if self._allowance.available:
            self._refresh()
        self._show(self._line())

    def close(self, *, refresh: bool) -> None:
        if self._lasting:
            if refresh:
                self._refresh()
            self._show(self._line(self._engine.status))
            self._write("\n" if self._in_place else "")
        elif self._width:
            self._write("\r" + " " * self._width + "\r")

    def _refresh(self) -> None:
        """Recompute the costly part of the line, if the method has moved."""
        if self._standing_at != self._engine.n_samples:
            with self._allowance.spending():
                self._standing, self._standing_at = (
                    _standing(self._summariser),
                    self._engine.n_samples,
                )

    def _line(self, *ending: str) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self._started), 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        samples = f"{self._engine.n_drawn:,} sample{'' if self._engine.n_drawn == 1 else 's'}"
        return " | ".join([*ending, samples, *self._standing, clock])

    def _show(self, line: str) -> None:
        if not self._in_place:
            self._write(line + "\n")
            return
        from rich.cells import cell_len, set_cell_size

        # A line that wraps cannot be redrawn.
        room = shutil.get_terminal_size().columns if _is_terminal(self._stream) else _NOTEBOOK_WIDTH
        self._width = min(max(self._width, cell_len(line)), room - 1)
        self._write("\r" + set_cell_size(line, self._width))

    def _write(self, text: str) -> None:
        # A closed terminal must not end hours of work.
        with contextlib.suppress(OSError, ValueError):
            self._stream.write(text)
            self._stream.flush()


def _standing(summariser: Summariser) -> list[str]:
    engine = summariser.engine
    plan, board, leader = engine.plan, engine.board, leader_of(engine)
    if leader is None:
        return []
    gap, mean = summariser.gap(leader)(), float(board.means[leader])
    distance = f"gap {gap:.3g}, tolerance {plan.problem.goal.tolerance(mean):.3g}"
    if not plan.selecting:
        return [f"mean {mean:.6g}", distance]
    name = printable(plan.names[leader])
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2 - 2]}...{name[1 - _LONGEST_NAME // 2 :]}"
    n_open = int((board.open & ~board.dropped).sum())
    return [f"leader {name}", f"{n_open:,}/{len(plan.names):,} open", distance]


def _is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, ValueError):
        return False


def _in_notebook() -> bool:
    find_shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)
    return hasattr(find_shell(), "kernel")
