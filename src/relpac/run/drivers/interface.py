"""A run with its clock, its journal and its monitors: all that a driver sees."""

from __future__ import annotations

import contextlib
import math
import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Generic, Self, cast

import attrs
import numpy as np

from relpac.errors import SampleError
from relpac.results.fields import Status
from relpac.results.phrases import cure_of
from relpac.results.records import Selection
from relpac.run.arguments.plan import Plan, ResultT
from relpac.run.cells.records import Cells, FailureKind, Span
from relpac.run.drivers.read_ahead import ReadAhead, Task
from relpac.run.engine import Engine, Halt
from relpac.run.monitors.audit import Audit
from relpac.run.monitors.checks import one_pass_advice
from relpac.run.monitors.pacing import Allowance
from relpac.run.monitors.progress import Progress, progress_for
from relpac.run.summary import Summariser

if TYPE_CHECKING:
    from relpac.run.journal.store import Journal


#: Samples are committed, and progress is looked at, this often at most.
SLICE_SECONDS = 0.001
#: A driver looks up from its work this often at least.
TICK_SECONDS = 0.1
# After Ctrl-C, a summary that takes longer than this is not worth the wait.
_PROMPT_SECONDS = 0.5


@attrs.define
class Cancellation:
    """A request to stop a run. It takes no lock, so any thread or signal handler may make it."""

    requested: bool = False


class Run(Generic[ResultT]):
    """Until the run is `done`, a driver takes tasks, `record`s their cells, and calls `advance`.

    The tasks come from `needed`, or from `read_ahead` if several can be done at once.
    Another thread can stop the run through its `cancellation`.
    """

    def __init__(
        self, plan: Plan[ResultT], *, audited: bool = True, cancellation: Cancellation | None = None
    ) -> None:
        options, self._cancellation = plan.options, cancellation or Cancellation()
        self.deadline = time.monotonic() + (options.max_time or math.inf)
        self.journal: Journal | None = None
        self.closed = False
        self._process = os.getpid()
        self._next_slice = -math.inf
        self._allowance = Allowance()
        self._progress: Progress | None = None
        #: False while stored samples are replayed, which must not set the stored summary back.
        self._caught_up = False
        self._summarised: tuple[int, int] | None = None
        self._warned: set[str] = set()
        with contextlib.ExitStack() as undo:
            if options.journal is not None:
                from relpac.run.journal import store

                self.journal = undo.enter_context(store.Journal(plan))
                plan = attrs.evolve(
                    plan, seed=self.journal.plan.seed, lanes=self.journal.plan.lanes
                )
            self.plan, self._audited = plan, audited
            self._start_method()
            if self.journal is not None and not self.journal.has_summary:
                self._summarise(self.journal)
            self._progress = progress_for(self._summariser, options.progress, self.deadline)
            undo.pop_all()

    def __enter__(self) -> Self:
        # A Study never enters, so between its calls nothing is written over its user's prompt.
        if self._progress is not None:
            self._progress.start_ticking()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def done(self) -> bool:
        return self._engine.done

    @property
    def broken(self) -> bool:
        """Whether the method was interrupted in the middle of a step, and so cannot go on."""
        return self._engine.mid_step

    @property
    def cancelled(self) -> bool:
        """Whether the run has been asked to stop, which it does at the next `advance`."""
        return self._cancellation.requested

    @property
    def must_end(self) -> bool:
        """Whether the run is cancelled or out of time, so that no more samples should be begun."""
        return self.cancelled or time.monotonic() >= self.deadline

    def result(self) -> ResultT:
        """Return the run as it stands, in the plan's framing. Later samples do not change it."""
        result, framing = self._summariser.result(), self.plan.framing
        if advice := one_pass_advice(self._engine):
            result = attrs.evolve(result, cure=cure_of(result) + advice)
        return cast(ResultT, result if framing is None else framing.around(result))

    def needed(self) -> Iterator[Task]:
        """Yield, for each arm that the method waits for, the next cells that the journal lacks."""
        waiting, journal = self._engine.waiting, self.journal
        for arm in list(waiting):
            if end := self._engine.waiting.get(arm):
                column = self._engine.columns[arm]
                if self.plan.arms[arm].vectorized:
                    end = column.layout.end(column.filled)
                elif journal is not None:
                    end = min(end, journal.next_stored(arm, column.filled))
                yield Task(arm, column.filled, end - column.filled)

    def read_ahead(self, outstanding: Sequence[tuple[int, int]] = ()) -> ReadAhead:
        """Return a source of tasks, less the `outstanding` cells.

        Get it before any comes out of order.
        """
        taken: dict[int, list[Span]] = defaultdict(list)
        if self.journal is not None:
            for arm, spans in self.journal.spans.items():
                taken[arm] += spans
        for arm, column in enumerate(self._engine.columns):
            if column.filled:
                taken[arm].append((0, column.filled))
        for arm, index in outstanding:
            taken[arm].append((index, index + 1))
        return ReadAhead(self._engine, taken, outstanding=len(outstanding))

    def record(self, *arrivals: Cells) -> None:
        """Take in new cells. Those that took a slice of time or more are committed at once."""
        for cells in arrivals:
            if self.journal is not None and not self.closed:
                self.journal.add(cells)
            self.put(cells)
        if not self.closed:
            self._look_up()

    def put(self, cells: Cells) -> None:
        """Take in new cells that the driver itself stores in the journal."""
        if self.journal is not None:
            cells = self.journal.with_earlier_failures(cells)
        self._engine.put(cells)

    def commit(self, *, durable: bool = False) -> None:
        if self.journal is not None:
            self.journal.commit(durable=durable)

    def advance(self) -> None:
        """Run the method until it ends, or waits for cells that the journal does not have."""
        engine = self._engine
        while not engine.done:
            try:
                engine.advance(min(self.deadline, time.monotonic() + TICK_SECONDS))
            except Halt as halt:
                raise self._ended_by(halt) from halt.failure.cause
            recalled = self.journal is not None and self._recall(self.journal)
            if self.must_end and not engine.done:
                self.stop("stopped" if self.cancelled else "timeout")
            stuck = bool(engine.waiting) and not recalled
            self._caught_up |= stuck
            self._report()
            if stuck:
                return

    @property
    def summary_is_stale(self) -> bool:
        progress = self._engine.n_samples, self._engine.n_drawn
        return self.journal is not None and not self.closed and self._summarised != progress

    def refresh_summary(self) -> None:
        """Store the summary now, whatever that costs."""
        if self.journal is not None and self.summary_is_stale and not self.broken:
            self._summarise(self.journal)

    def stop(self, status: Status) -> None:
        """End the run early. A timeout or a cancellation uses the unfinished batch's samples."""
        try:
            self._engine.stop(status, mid_batch=status == "timeout" or self.cancelled)
        except Halt as halt:
            raise self._ended_by(halt) from halt.failure.cause

    def error(self, halt: Halt) -> SampleError:
        """Return the user's error for a bad sample or arm, with the run as it stands."""
        name, seed, index = self.plan.names[halt.arm], self.plan.seed, halt.index
        which = (
            f"Candidate {name!r}{self.plan.where(halt.arm)}"
            if self.plan.selecting
            else "The sampler"
        )
        where = "" if index is None else f", at sample {index} with seed {seed},"
        message = halt.preface + f"{which}{where} " + halt.failure.explanation()
        if halt.failure.kind == FailureKind.NOT_FINITE:
            message += self.plan.ways_past_a_failure()
        return SampleError(
            message,
            arm=name,
            index=index,
            seed=seed,
            value=halt.failure.value,
            result=self.result(),
        )

    def close(self) -> None:
        """Store everything and free the journal. A run that has not ended is "stopped"."""
        if self.closed or os.getpid() != self._process:  # a forked child owns none of this
            return
        self.closed, engine, ended = True, self._engine, self._engine.done
        if not ended:
            engine.stop("stopped")
        with contextlib.ExitStack() as closing:
            if self._progress is not None:
                closing.callback(self._progress.close, refresh=ended)
            if self.journal is not None:
                closing.enter_context(self.journal).commit()
                replaying = not self._caught_up
                quick = not engine.mid_step and self._allowance.last_cost < _PROMPT_SECONDS
                cancelled_in_replay = engine.status == "stopped" and self.cancelled and replaying
                if (ended and not cancelled_in_replay) or (quick and not replaying):
                    self._summarise(self.journal)
                else:
                    self.journal.mark_stopped()

    def _start_method(self) -> None:
        self._engine = Engine(self.plan)
        self._summariser = Summariser(self._engine)
        self._engine.observers += [self._summariser.record, self._call_back]
        if self._audited:  # last, to have the final word on a run that the callback stops
            known = self.journal.caveats if self.journal else {}
            self._engine.observers.append(Audit(self._engine, known, self._warned))

    def _ended_by(self, halt: Halt) -> SampleError:
        self._engine.stop("stopped")
        return self.error(halt)

    def _call_back(self, engine: Engine) -> None:
        if self.plan.options.callback is not None and not engine.done:
            answer = self.plan.options.callback(self.result())
            if isinstance(answer, bool | np.bool_) and answer:
                engine.stop("stopped")

    def _report(self) -> None:
        """Bring the stored summary and the progress line up to date, as their cost allows."""
        engine = self._engine
        if (
            self.journal is not None
            and not engine.done
            and self._caught_up
            and self._summarised != (engine.n_samples, engine.n_drawn)
            and self._allowance.available
            and time.monotonic() + self._allowance.last_cost < self.deadline
        ):
            self._summarise(self.journal)
        if self._progress is not None:
            self._progress.update(replaying=not self._caught_up)

    def _look_up(self) -> None:
        """Commit and report, if a slice of time has passed since that was last done."""
        if time.monotonic() >= self._next_slice:
            self.commit()
            self._next_slice = time.monotonic() + SLICE_SECONDS
            if self._engine.waiting:  # otherwise `advance` is next, and has more to tell
                self._report()

    def _recall(self, journal: Journal) -> bool:
        """Give the run the stored cells that it waits for, and return whether there were any.

        It gets no more than those, so that memory stays flat.
        """
        engine, before = self._engine, self._engine.n_drawn
        for arm in sorted(engine.waiting.keys() & journal.spans.keys()):
            if arm in engine.waiting:
                for cells in journal.recall(arm, engine.columns[arm].filled, engine.waiting[arm]):
                    engine.put(cells)
        return engine.n_drawn > before

    def _summarise(self, journal: Journal) -> None:
        journal.commit()  # a summary never speaks of samples that a crash could lose
        with self._allowance.spending():
            journal.store_summary(self.result())
        self._summarised = self._engine.n_samples, self._engine.n_drawn


class RestartableRun(Run[Selection]):
    """A run whose method can begin again, after an exception has left it in an unknown state.

    It keeps its clock, its journal and its progress line, and repeats no warning or callback.
    """

    def __init__(self, plan: Plan[Selection]) -> None:
        super().__init__(plan)
        #: The last error that the callback raised.
        self.callback_error: Exception | None = None
        self._stored_before = {} if self.journal is None else dict(self.journal.spans)
        self._n_steps = 0
        #: The last step that the callback was shown, and what it returned.
        self._called_back: tuple[int, object] = 0, None

    def restart(self) -> None:
        """Begin the method again, with no cells but those that the journal had at the start."""
        self._caught_up, self._n_steps = False, 0
        self._start_method()
        if self.journal is not None:
            self.journal.spans = dict(self._stored_before)
        if self._progress is not None:
            self._progress.follow(self._summariser)

    def replay(self, arrivals: Iterable[Cells]) -> None:
        """`put` each of `arrivals` and advance, with no regard for the clock, writing nothing."""
        self._advance_quietly()
        for cells in arrivals:
            self.put(cells)
            self._advance_quietly()
        self._caught_up = True

    def _advance_quietly(self) -> None:
        try:
            self._engine.advance()
            while self.journal is not None and self._recall(self.journal):
                self._engine.advance()
        except Halt as halt:
            raise self._ended_by(halt) from halt.failure.cause

    def _call_back(self, engine: Engine) -> None:
        if (callback := self.plan.options.callback) is None or engine.done:
            return
        self._n_steps += 1
        if self._n_steps > self._called_back[0]:
            result = self.result()
            try:
                self._called_back = self._n_steps, callback(result)
            except Exception as error:
                self._called_back, self.callback_error = (self._n_steps, None), error
                raise
        step, answer = self._called_back
        if step == self._n_steps and isinstance(answer, bool | np.bool_) and answer:
            engine.stop("stopped")
