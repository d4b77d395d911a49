"""The progress line: when it is drawn, and what it is told about the run."""

from __future__ import annotations

import math
import threading
import time
from typing import NamedTuple

from relpac.results.names import printable
from relpac.results.records import Estimate, Selection
from relpac.run.monitors.outlook import Pace, first_samples_left, samples_left
from relpac.run.monitors.pacing import Allowance
from relpac.run.monitors.progress_line import Measure, last_line, running_line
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
            self._standing = _Standing(n_retries=result.n_retries, remark=_remark(result))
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
                    _remark(result),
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


def _remark(result: Selection | Estimate) -> str:
    """The answer as it stands, if a few words can give it."""
    if isinstance(result, Estimate):
        return "" if result.value is None else f"mean {result.value:.4g}"
    if result._asked is not None or not result.chosen:
        return ""
    return f"{'winner' if result.certified else 'leader'} {printable(result.best)}"
