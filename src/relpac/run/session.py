"""A run with its clock, its journal and its progress line: what every driver works on."""

from __future__ import annotations

import contextlib
import math
import os
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import attrs

from relpac import _checks
from relpac.run.engine import Run
from relpac.run.monitors import check_callback, observe
from relpac.run.pacing import Allowance
from relpac.run.plan import Plan
from relpac.run.progress import Progress, progress_for
from relpac.run.source import Cells

if TYPE_CHECKING:
    from relpac.run.journal.store import Journal

#: Samples are committed, and progress is looked at, this often at most.
SLICE_SECONDS = 0.001
#: A driver looks up from its work this often at least.
TICK_SECONDS = 0.1
# After Ctrl-C, a summary that takes longer than this is not worth the wait.
_PROMPT_SECONDS = 0.5


class Session:
    """A driver loops: `record` some of the cells that the run waits for, then `advance`.

    Unless `seeded`, an existing journal's seed replaces the plan's.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        seeded: bool,
        max_time: float | None,
        journal: str | os.PathLike[str] | None,
        progress: bool | None,
        callback: Callable[[Any], Any] | None,
        history: bool,
    ) -> None:
        seconds = math.inf if max_time is None else _checks.positive("max_time", max_time)
        progress = None if progress is None else _checks.flag("progress", progress)
        history = _checks.flag("history", history)
        if callback is not None:
            check_callback(callback)
        self.deadline = time.monotonic() + seconds
        self.journal: Journal | None = None
        self.closed = False
        self._process = os.getpid()
        self._next_slice = -math.inf
        self._allowance = Allowance()
        self._progress: Progress | None = None
        #: False while stored samples are replayed, which must not set the stored summary back.
        self._caught_up = False
        self._summarised: tuple[int, int] | None = None
        with contextlib.ExitStack() as undo:
            if journal is not None:
                from relpac.run.journal import store

                self.journal = undo.enter_context(store.Journal(journal, plan, seeded=seeded))
                plan = attrs.evolve(plan, seed=self.journal.seed)
            self.run = Run(plan)
            caveats = None if self.journal is None else self.journal.caveats
            observe(self.run, callback=callback, history=history, caveats=caveats)
            if self.journal is not None and not self.journal.has_summary:
                self._summarise(self.journal)
            self._progress = progress_for(self.run, progress)
            undo.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def missing_until(self, arm: int, wanted: int) -> int:
        """Where drawing this arm should stop: at `wanted`, or where stored samples begin."""
        if self.journal is None:
            return wanted
        return min(wanted, self.journal.next_stored(arm, self.run.columns[arm].filled))

    def record(self, *arrivals: Cells) -> None:
        """Take in new cells. Those that took a slice of time or more are committed at once."""
        for cells in arrivals:
            if self.journal is not None:
                self.journal.add(cells)
            self.run.put(cells)
        self._look_up()

    def commit(self, *, durable: bool = False) -> None:
        if self.journal is not None:
            self.journal.commit(durable=durable)

    def advance(self) -> None:
        """Run the method until it ends, or waits for cells that the journal does not have."""
        run = self.run
        while not run.done:
            run.advance(min(self.deadline, time.monotonic() + TICK_SECONDS))
            recalled = self.journal is not None and self._recall(self.journal)
            if not run.done and time.monotonic() >= self.deadline:
                run.stop("timeout")
            stuck = bool(run.waiting) and not recalled
            self._caught_up |= stuck
            self._report()
            if stuck:
                return

    def close(self) -> None:
        """Store everything and free the journal. A run that has not ended is "stopped"."""
        if self.closed or os.getpid() != self._process:  # a forked child owns none of this
            return
        self.closed, run, ended = True, self.run, self.run.done
        if not ended:
            run.stop("stopped")
        with contextlib.ExitStack() as closing:
            if self._progress is not None:
                closing.callback(self._progress.close, refresh=ended)
            if self.journal is not None:
                closing.enter_context(self.journal).commit()
                quick = not run.mid_step and self._allowance.last_cost < _PROMPT_SECONDS
                if ended or (quick and self._caught_up):
                    self._summarise(self.journal)
                else:
                    self.journal.mark_stopped()

    def _report(self) -> None:
        """Bring the stored summary and the progress line up to date, as their cost allows."""
        run = self.run
        if (
            self.journal is not None
            and not run.done
            and self._caught_up
            and self._summarised != (run.n_samples, run.n_drawn)
            and self._allowance.available
            and time.monotonic() + self._allowance.last_cost < self.deadline
        ):
            self._summarise(self.journal)
        if self._progress is not None:
            self._progress.update()

    def _look_up(self) -> None:
        if time.monotonic() >= self._next_slice:
            self.commit()
            self._next_slice = time.monotonic() + SLICE_SECONDS
            if self.run.waiting:  # otherwise `advance` is next, and has more to tell
                self._report()

    def _recall(self, journal: Journal) -> bool:
        """Give the run what it waits for, and no more, so that memory stays flat."""
        run, before = self.run, self.run.n_drawn
        for arm in sorted(run.waiting.keys() & journal.spans.keys()):
            if arm in run.waiting:
                for cells in journal.recall(arm, run.columns[arm].filled, run.waiting[arm]):
                    run.put(cells)
        return run.n_drawn > before

    def _summarise(self, journal: Journal) -> None:
        journal.commit()  # a summary never speaks of samples that a crash could lose
        with self._allowance.spending():
            journal.store_summary(self.run.result())
        self._summarised = self.run.n_samples, self.run.n_drawn
