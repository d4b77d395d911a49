"""The progress line: when it is drawn, what it is told about the run, and its words."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from relpac.results.answers import describe
from relpac.run.monitors.outlook import Pace, first_samples_left, samples_left
from relpac.run.monitors.pacing import Allowance
from relpac.run.monitors.screens import Notebook, Screen, find_screen
from relpac.run.summary import Summariser

_REDRAW_SECONDS = 0.25
_TICK_SECONDS = 1.0
# A log gets a line each time that the run is a tenth older, within these limits.
_LOG_SECONDS = 10.0, 600.0


def progress_for(summariser: Summariser, wanted: bool | None, deadline: float) -> Progress | None:
    """The display that the `progress` argument asks for; by default, one if somebody watches."""
    screen = find_screen()
    if screen is None or not (screen.live if wanted is None else wanted):
        return None
    return Progress(summariser, screen, deadline, lasting=bool(wanted))


class _Standing(NamedTuple):
    """What was worked out when the method last moved. The ends are counts of samples drawn."""

    n_samples: int = -1
    likely_end: float = math.inf
    latest_end: float = math.inf
    earliest_end: float = 0
    n_retries: int = 0
    remark: str = ""


class Progress:
    """Keeps one line on `screen` up to date. A `lasting` one stays when the run has ended.

    Only the driver's thread asks the method anything. The ticking thread reads plain counts.
    """

    def __init__(
        self, summariser: Summariser, screen: Screen, deadline: float, *, lasting: bool
    ) -> None:
        self._summariser, self._engine = summariser, summariser.engine
        self._screen, self._deadline, self._lasting = screen, deadline, lasting
        self._started = time.monotonic()
        self._pace = Pace(self._started, 0)
        self._standing, self._allowance = _Standing(), Allowance()
        # A notebook cannot take an output back, so a quick run makes none.
        quiet = isinstance(screen, Notebook) and not lasting
        self._draw_at = self._started + _TICK_SECONDS * quiet
        self._look_at = self._started
        self._drawing, self._closed = threading.Lock(), threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="relpac-progress", daemon=True)

    def follow(self, summariser: Summariser) -> None:
        """Go on with a method that has begun again, on the same line and the same clock."""
        self._summariser, self._engine = summariser, summariser.engine
        self._drawing = threading.Lock()  # an exception may have left the old one held

    def start_ticking(self) -> None:
        """Until `close`, keep the clock going while the driver is busy with a sample."""
        self._ticker.start()

    def update(self, *, replaying: bool) -> None:
        """Samples that are replayed from a journal say nothing of how long new ones take."""
        now, engine = time.monotonic(), self._engine
        if replaying or self._standing.n_samples < 0:
            self._pace = Pace(now, engine.n_drawn)
        self._pace.mark(now, engine.n_drawn)
        if now >= self._look_at and not engine.done:
            self._look_at = now + _REDRAW_SECONDS
            if self._allowance.available:
                self._refresh()
            self._draw()

    def close(self, *, refresh: bool) -> None:
        self._closed.set()
        if self._ticker.is_alive():
            self._ticker.join()
        if not self._lasting:
            self._screen.finish(None)
            return
        engine, seconds = self._engine, time.monotonic() - self._started
        if refresh:
            result = self._summariser.result()
            self._standing = _Standing(
                n_retries=result.n_retries, remark=describe(result).in_brief()
            )
        ending = "certified" if engine.status == "certified" else "not certified"
        words = self._failures(), self._standing.remark
        self._screen.finish(last_line(ending, engine.n_drawn, seconds, *words, self._screen.room()))

    def _tick(self) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            self._draw()

    def _refresh(self) -> None:
        engine = self._engine
        if self._standing.n_samples != engine.n_samples:
            with self._allowance.spending():
                result = self._summariser.result()
                self._standing = _Standing(
                    engine.n_samples,
                    engine.n_drawn + samples_left(engine),
                    engine.n_drawn + engine.board.remaining,
                    engine.n_drawn + first_samples_left(engine),
                    result.n_retries,
                    describe(result).in_brief(),
                )

    def _draw(self) -> None:
        with self._drawing:
            now, screen, standing = time.monotonic(), self._screen, self._standing
            if now < self._draw_at:
                return
            seconds, drawn = now - self._started, self._engine.n_drawn
            if not screen.live:
                self._draw_at = now + min(max(seconds / 10, _LOG_SECONDS[0]), _LOG_SECONDS[1])
            samples = Measure(
                drawn,
                guess=max(standing.likely_end - drawn, 1),
                most=max(standing.latest_end - drawn, 1),
                least=max(standing.earliest_end - drawn, 0),
            )
            clock = Measure(
                seconds,
                guess=self._pace.seconds_for(min(samples.guess, samples.most)),
                most=max(self._deadline - now, 0),
                least=self._pace.seconds_for(samples.least, unknown=0),
            )
            words = self._failures(), standing.remark
            screen.show(running_line(samples, clock, *words, screen.room(), screen.bar_cells()))

    def _failures(self) -> str:
        counts = {
            "failed": sum(column.n_failed for column in self._engine.columns),
            "retried": self._standing.n_retries,
        }
        return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)


_BAR_CELLS = 10
_SHORTEST_REMARK = 12
_UNITS = (("s", 1, 90), ("min", 60, 90), ("h", 3600, 48), ("days", 86400, 999))


class Measure(NamedTuple):
    """Samples or seconds: those spent, and of those left a guess, the most and the least."""

    spent: float
    guess: float = math.inf
    most: float = math.inf
    least: float = 0

    @property
    def share(self) -> float:
        return self.spent / (self.spent + min(self.guess, self.most)) if self.spent else 0.0

    def left(self, words: Callable[[float], str]) -> str:
        """The most telling of the three, to follow what is spent; empty if none is known."""
        if self.guess < self.most:
            return f", ~{words(float(f'{self.guess:.2g}'))} left"
        if math.isfinite(self.most):
            return f", up to {words(self.most)} left"
        return f", at least {words(self.least)} left" if self.least else ""


def running_line(
    samples: Measure, time: Measure, failures: str, remark: str, room: int, cells: str
) -> str:
    """Such as ``######---- 1,204 samples, ~750 left | 12:40, ~8 min left | leader a``."""
    full = min(int(_BAR_CELLS * max(samples.share, time.share)), _BAR_CELLS - 1)
    bar = cells[0] * full + cells[1] * (_BAR_CELLS - full)
    drawn, clock = _count(samples.spent), _clock(time.spent)
    counts, times = drawn + samples.left(_number), clock + time.left(_rough_time)
    choices = [
        _joined(f"{bar} {counts}", times, failures),
        _joined(f"{bar} {drawn}", times, failures),
        _joined(drawn, times, failures),
        _joined(drawn, clock, failures),
    ]
    return _fitted(choices, remark, room)


def last_line(
    ending: str, samples: int, seconds: float, failures: str, remark: str, room: int
) -> str:
    """Such as ``certified | 1,204 samples drawn | 12:40 | winner a``."""
    start = _joined(ending, f"{_count(samples)} drawn", _clock(seconds), failures)
    return _fitted([start], remark, room)


def _fitted(choices: list[str], remark: str, room: int) -> str:
    """The first choice that fits, and as much of the remark as is worth showing."""
    from rich.cells import cell_len, set_cell_size

    line = next((each for each in choices if len(each) <= room), choices[-1][:room])
    spare = room - len(line) - len(" | ")
    if cell_len(remark) <= spare:
        return _joined(line, remark)
    if spare < _SHORTEST_REMARK:
        return line
    return _joined(line, set_cell_size(remark, spare - 3) + "...")


def _joined(*parts: str) -> str:
    return " | ".join(filter(None, parts))


def _count(samples: float) -> str:
    return f"{samples:,.0f} sample{'' if samples == 1 else 's'}"


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def _number(samples: float) -> str:
    return f"{samples:,.0f}" if samples < 1e9 else f"{samples:.0e}"


def _rough_time(seconds: float) -> str:
    for unit, size, most in _UNITS:
        if seconds <= size * most:
            return f"{max(round(seconds / size), 1)} {unit}"
    return "years"
