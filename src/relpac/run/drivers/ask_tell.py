"""The ask/tell driver: hands cells out as trials, and takes their values back."""

from __future__ import annotations

import contextlib
import functools
import gc
import itertools
import math
import numbers
import os
import reprlib
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import attrs
import numpy as np

from relpac.assumptions import RESCALE
from relpac.errors import ArgumentError, ArgumentTypeError, JournalError, SampleError
from relpac.results.records import Selection
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.records import Cells, Failure, FailureKind, Note, Sample, Seen, raised
from relpac.run.cells.streams import Streams, integer_seed
from relpac.run.drivers.interface import RestartableRun
from relpac.run.drivers.read_ahead import Task
from relpac.run.engine import Halt
from relpac.run.samplers.polars_row import PolarsRow, is_polars_frame
from relpac.run.samplers.refusals import marked_if_refused
from relpac.run.samplers.scores import read_sample

if TYPE_CHECKING:
    from relpac.run.journal.store import Journal


# A trial that took this long is worth a wait for the disk.
_COSTLY_SECONDS = 1.0
_LATE = 2**52
T = TypeVar("T")


class Told(NamedTuple):
    """The outcome of one trial."""

    sample: Sample
    n_retries: int = 0


class _Numbers(NamedTuple):
    """A good sample with metrics, in a fraction of the memory that their arrays take."""

    names: tuple[str, ...]
    #: The raced value, and then each metric.
    packed: bytes


class Ledger:
    """The outcomes of trials by id, in the order told. No exception can leave one half entered."""

    def __init__(self) -> None:
        self._entries: dict[int, Told | _Numbers | float] = {}
        self._names: dict[tuple[str, ...], tuple[str, ...]] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, number: int) -> bool:
        return number in self._entries

    def __setitem__(self, number: int, told: Told) -> None:
        self._entries[number] = told

    def __getitem__(self, number: int) -> Told:
        entry = self._entries[number]
        if isinstance(entry, Told):
            return entry
        if isinstance(entry, _Numbers):
            values, *metrics = np.frombuffer(entry.packed).reshape(-1, 1).copy()
            return Told(Sample(values, metrics=dict(zip(entry.names, metrics, strict=True))))
        return Told(Sample(np.array([entry])))

    def since(self, count: int) -> list[int]:
        """The ids after the first `count`, in order."""
        return list(itertools.islice(reversed(self._entries), len(self._entries) - count))[::-1]

    def compact(self, number: int, *, penalised: bool) -> None:
        """Shrink an entry. If failures are `penalised`, a replay needs only their reasons."""
        (values, failure, metrics), n_retries = self[number]
        if failure is not None and penalised and not failure.fatal:
            # An exception holds its frames, and with them whatever the trial had loaded.
            bare = failure._replace(value=None, cause=None)
            self._entries[number] = Told(Sample(values, bare, metrics), n_retries)
        elif failure is not None or n_retries:
            return
        elif metrics is None:
            self._entries[number] = float(values[0])
        else:
            names = self._names.setdefault(tuple(metrics), tuple(metrics))
            packed = np.concatenate([values, *metrics.values()], dtype=float).tobytes()
            self._entries[number] = _Numbers(names, packed)


@attrs.frozen(kw_only=True, slots=False)
class Trial:
    """One sample to obtain. It can be pickled and sent to where the work is done.

    Attributes
    ----------
    id
        An int that names the trial to `Study.tell`, also after a restart.
    arm, index
        The arm's name, and the sample's position among that arm's.
    instance
        The instance to score; None if the study has no `instances`.
    """

    id: int
    arm: Hashable = attrs.field(eq=False)
    index: int
    instance: Any = attrs.field(eq=False, repr=False)
    #: The seed, whether arms share streams, the lane and, unless it is `index`, the stream's index.
    _stream: tuple[Any, ...] = attrs.field(repr=False)

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """The Generator that `select` would give the sampler. It is this trial's own."""
        return self._fresh_rng()

    @property
    def seed(self) -> int:
        """A seed for outside code, to use in place of `rng`. It fits a signed 32-bit integer."""
        return integer_seed(self._fresh_rng())

    def _fresh_rng(self) -> np.random.Generator:
        seed, paired, lane, index, *_ = *self._stream, self.index
        return Streams(seed, paired=paired).at(lane, index)


class _Ids:
    """A trial's id numbers its cell, so it needs no counter to be stored.

    The cells of a study's first arms go row by row. Arms that join its journal later come after.
    """

    def __init__(self, lanes: tuple[int, ...], n_first: int) -> None:
        self._lanes, self._n_first = lanes, n_first
        self._arms = {lane: arm for arm, lane in enumerate(lanes)}

    def of(self, arm: int, index: int) -> int:
        lane = self._lanes[arm]
        return (
            index * self._n_first + lane if lane < self._n_first else _LATE + (lane << 32) + index
        )

    def cell(self, number: int) -> tuple[int, int]:
        """The arm and the index."""
        if number < _LATE:
            index, lane = divmod(number, self._n_first)
        else:
            lane, index = divmod(number - _LATE, 2**32)
        if number < 0 or lane not in self._arms or self.of(self._arms[lane], index) != number:
            raise _unknown(number)
        return self._arms[lane], index


def _unknown(number: int) -> ArgumentError:
    return ArgumentError(f"Unknown trial id {number}: this study has not asked for it.")


class _Upset(NamedTuple):
    """The kind of an exception that cut a call short, and how many values the run had by then."""

    kind: type[BaseException]
    n_fed: int


class AskTell:
    """Hands out the cells that reading ahead suggests, and keeps track of those that are out.

    The truth is what was asked and what was told, and each of those is entered in one step. The
    run and the journal follow from it. So after an exception at any line, the next call runs the
    method again over what was told, and stores what the journal lacks.
    """

    def __init__(self, run: RestartableRun) -> None:
        self._run = run
        self._order = self._run.plan.instance_order()
        journal = run.journal
        self._ids = _Ids(
            run.plan.lanes, journal.facts["first arms"] if journal else len(run.plan.names)
        )
        earlier = [] if journal is None else journal.pending
        #: When each trial was asked for, until the run has its value.
        self._asked = {self._ids.of(*cell): -math.inf for cell in earlier}
        self._told = Ledger()
        #: How often each pending trial was told an outcome that had to be obtained again.
        self._turned_down: Counter[int] = Counter()
        self._to_hand_out = deque(self.pending())
        self._tasks = run.read_ahead(earlier)
        #: How many of the trials told the run has, and how many the journal has.
        self._n_fed = self._n_saved = 0
        #: The same for the summary in the journal, once the study has ended.
        self._n_summarised: int | None = None
        #: The result at the end, with `_n_fed` at that time.
        self._ending: tuple[Selection, int] | None = None
        self._upset: _Upset | None = None
        self._released, self._process = False, os.getpid()

    def advance(self) -> None:
        """Run the method as far as it can go."""
        self._guarded(self._catch_up, writing=True)

    def is_done(self) -> bool:
        self._guarded(self._catch_up, writing=False)
        return self._ending is not None

    def result(self) -> Selection:
        self._guarded(self._catch_up, writing=False)
        return self._guarded(self._result)

    def pending(self) -> list[Trial]:
        return [self._trial(number) for number in self._asked if self._is_pending(number)]

    def arm_of(self, trial: Trial) -> int:
        return self._ids.cell(trial.id)[0]

    def ask(self, n_workers: int | None = None) -> Trial | None:
        self.advance()
        return self._guarded(self._hand_out, n_workers)

    def tell(self, trial: Any, value: Any) -> None:
        """A value that would end the run is refused instead, so that it can be put right."""
        number = self._id_of(trial)
        sample = self._read(number, value)
        if self._is_pending(number):
            self._check_value(number, value, sample)
        self._settle(number, sample, reprlib.repr(value))

    def accept(self, trial: Any, value: Any, *, n_retries: int = 0) -> None:
        """Take a value just as `select` takes a sampler's, whatever follows from it."""
        number = self._id_of(trial)
        self._settle(number, self._read(number, value), reprlib.repr(value), n_retries)

    def fail(self, trial: Any, reason: BaseException | str | None, *, n_retries: int = 0) -> None:
        number = self._id_of(trial)
        if isinstance(reason, Exception):
            failure = raised(reason)
        elif isinstance(reason, str | BaseException | None):
            words = repr(reason) if isinstance(reason, BaseException) else reason
            failure = Failure(f"failed: {words}" if words else "failed.")
        else:
            raise ArgumentTypeError(
                f"The reason for a failure is an exception or text, not {reprlib.repr(reason)}. "
                "Give a score to tell, and a penalty to the Study's on_error."
            )
        failure = marked_if_refused(failure)._replace(advice="")  # a study has no backoff
        self._settle(number, Sample.failed(failure, 1), "a failure", n_retries)

    def refresh_summary(self) -> None:
        """Store the summary now, unless that must wait until the run has caught up."""
        if self._upset is None and self._n_saved == self._n_fed:
            self._run.refresh_summary()

    def close(self) -> None:
        """End the study, with a result that counts all that it was told."""
        try:
            if self._upset is not None or self._n_fed < len(self._told):
                with contextlib.suppress(Exception):  # the study ends as far as it came
                    self._guarded(self._catch_up, writing=False)
        finally:
            self.release()

    def release(self) -> None:
        """Store what was told and free the journal, without running the method."""
        if self._released or os.getpid() != self._process:  # a forked child owns none of this
            return
        try:
            if self._upset is not None:
                self._tidy_journal()
            self._store()
        finally:
            self._released = True
            self._run.close()

    def _guarded(self, action: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        """Return what `action` does. If it raises, the run is not to be trusted any more."""
        try:
            return action(*arguments, **keywords)
        except BaseException as error:
            if error is not self._run.callback_error:  # which comes between two whole steps
                self._upset = _Upset(type(error), self._n_fed)
            raise

    def _catch_up(self, *, writing: bool) -> None:
        """Bring the run up to date. Unless `writing`, the journal may be left behind."""
        run, upset = self._run, self._upset
        self._upset = None
        if upset is not None:
            self._tidy_journal()
        if writing:
            self._store()
        try:
            if upset is not None and self._ending is None and not run.closed:
                self._replay(upset)
            news = self._told.since(self._n_fed)
            for number in news:
                run.put(self._take(number))
            if news or writing:
                run.advance()
            if not run.done and time.monotonic() >= run.deadline:
                run.stop("timeout")
        except SampleError:
            self._end_if_done(writing=writing)
            raise
        self._end_if_done(writing=writing)

    def _replay(self, upset: _Upset) -> None:
        run, told = self._run, self._told.since(0)
        self._n_fed = 0
        run.restart()
        handed_out = itertools.chain(told, filter(self._is_pending, self._asked))
        self._tasks = run.read_ahead(list(map(self._ids.cell, handed_out)))
        try:
            run.replay(map(self._take, told))
        except Exception as error:
            is_the_methods = not (
                isinstance(error, JournalError) or run.done or error is run.callback_error
            )
            if not (is_the_methods and upset == _Upset(type(error), self._n_fed)):
                raise
            run.stop("stopped")  # the user has seen this error, and it would come every time

    def _take(self, number: int) -> Cells:
        """The cells of a told trial, which from now on count as given to the run."""
        cells = self._cells(number)
        self._n_fed += 1
        self._asked.pop(number, None)
        self._tasks.settle(Task(cells.arm, cells.start, 1), 1)
        self._told.compact(number, penalised=self._run.plan.options.penalty is not None)
        return cells

    def _end_if_done(self, *, writing: bool) -> None:
        if not self._run.done:
            return
        if self._ending is None:
            self._ending = self._run.result(), self._n_fed
        try:
            self._store()
        except JournalError:
            if writing:
                raise

    def _result(self) -> Selection:
        if self._ending is None:
            return self._run.result()
        result, n_fed = self._ending
        n_late = len(self._told) - n_fed
        return attrs.evolve(result, n_drawn=result.n_drawn + n_late) if n_late else result

    def _hand_out(self, n_workers: int | None) -> Trial | None:
        """A trial stays in the queue until the last line, so an `ask` that raises loses none."""
        queue = self._to_hand_out
        if self._ending is not None:
            return None
        while queue and not self._is_pending(queue[0].id):
            queue.popleft()
        if not queue:
            if (task := self._tasks.next(n_workers)) is None:
                return None
            queue.append(self._trial(self._ids.of(task.arm, task.start)))
            self._asked[queue[0].id] = time.monotonic()
        if self._run.journal is not None:
            self._run.journal.add_pending(*self._ids.cell(queue[0].id))
        return queue.popleft()

    def _is_pending(self, number: int) -> bool:
        return number in self._asked and number not in self._told

    def _read(self, number: int, value: Any) -> Sample:
        return read_sample(value, self._run.plan.metrics, self._ids.cell(number)[1])

    def _settle(self, number: int, sample: Sample, shown: str, n_retries: int = 0) -> None:
        if self._is_pending(number):
            self._told[number] = Told(sample, n_retries + self._turned_down[number])
        else:
            self._check_repeat(number, float(sample.values[0]), shown)
        self.advance()

    def _cells(self, number: int) -> Cells:
        (arm, index), (sample, n_retries) = self._ids.cell(number), self._told[number]
        notes: tuple[Note, ...] = ()
        if n_retries:
            kind = Seen.RETRIED if sample.whole else Seen.RETRIED_IN_VAIN
            notes = (Note(index, kind, n_retries),)
        return Cells(arm, index, sample.values, sample.failure, notes, sample.metrics)

    def _trial(self, number: int) -> Trial:
        plan, (arm, index) = self._run.plan, self._ids.cell(number)
        instance = None if self._order is None else self._order.of(arm).one(index)
        stream: tuple[Any, ...] = plan.seed, plan.shares_streams, plan.lanes[arm]
        if self._order is not None and (plan.weighting or plan.slices) is not None:
            stream += (self._order.stream_of(arm, index),)
        if instance is not None and is_polars_frame(plan.options.instances):
            instance = PolarsRow(instance)
        return Trial(
            id=number,
            arm=plan.names[arm],
            index=index,
            instance=instance,
            stream=stream,
        )

    def _id_of(self, trial: Any) -> int:
        if isinstance(trial, Trial):
            plan, (seed, paired, lane, *_) = self._run.plan, trial._stream
            known = (seed, paired) == (plan.seed, plan.shares_streams) and lane in plan.lanes
            if not known or self._ids.of(plan.lanes.index(lane), trial.index) != trial.id:
                raise ArgumentError(f"{trial} comes from another study. Tell it to that one.")
            return trial.id
        if isinstance(trial, bool) or not isinstance(trial, numbers.Integral):
            raise ArgumentTypeError(f"tell takes a Trial or its id, an int, not {trial!r}.")
        return int(trial)

    def _check_value(self, number: int, value: Any, sample: Sample) -> None:
        plan, (arm, index), (values, failure, metrics) = (
            self._run.plan,
            self._ids.cell(number),
            sample,
        )
        if failure is not None and not failure.fatal and plan.options.on_error != "raise":
            return
        too_large = (
            sample.failed_as(FailureKind.NOT_FINITE) and failure and math.isfinite(failure.value)
        )
        if failure is not None and (failure.fatal or metrics is not None):
            complaint = f"is no sample: it {failure.explanation().replace('returned', 'has', 1)}"
        elif too_large:
            complaint = f"is too large to compute with. {RESCALE} If the trial failed, call fail."
        elif failure is not None:
            complaint = "is not a finite number. Tell a number or, if the trial failed, call fail."
        elif (allowed := AllowedValues.of(plan.assumptions[arm])).outside(values).any():
            complaint = f"is {allowed.complaint(values[0])}"
        else:
            own, limited = plan.readings_of(arm)
            for reading in filter(None, [own, *limited]):
                if breach := reading.read(Cells(arm, index, values, metrics=metrics), values)[1]:
                    complaint = breach.failure.reason.replace("returned", "has", 1)
                    break
            else:
                return
        # A value in the wrong form is a slip. Any other is an outcome, which a second replaces.
        if failure is None or value is None or failure.kind == FailureKind.NOT_FINITE:
            self._turned_down[number] += 1
        reason = f"was told {reprlib.repr(value)}, which {complaint} The trial is still pending."
        self._guarded(self._catch_up, writing=False)  # the error carries the result
        raise self._guarded(self._run.error, Halt(arm, index, Failure(reason, value)))

    def _check_repeat(self, number: int, value: float, shown: str) -> None:
        arm, index = self._ids.cell(number)
        told = self._guarded(self._value_told, number)
        if told is None:
            raise _unknown(number)
        if value != told and (math.isfinite(value) or math.isfinite(told)):
            first = repr(told) if math.isfinite(told) else "that it failed"
            raise ArgumentError(
                f"Trial {number} (candidate {self._run.plan.names[arm]!r}, sample {index}) was "
                f"already told {first}, which conflicts with {shown}. The first stands."
            )

    def _value_told(self, number: int) -> float | None:
        """What this study or an earlier one was told of a trial; None if nothing."""
        if number in self._told:
            return float(self._told[number].sample.values[0])
        if self._run.journal is None:
            return None
        if self._upset is not None:
            self._tidy_journal()
        with self._journal() as journal:
            return journal.value_at(*self._ids.cell(number))

    def _store(self) -> None:
        """Bring the journal up to date, and let go of it if the study has ended."""
        run = self._run
        if self._released or self._n_summarised == len(self._told):
            return
        if not run.closed:
            if run.journal is not None:
                self._save(run.journal)
            if self._ending is None:
                return
            run.close()
            self._n_summarised = self._n_fed
        if run.journal is not None and self._n_summarised != len(self._told):
            # A value told after the end changes no answer, but a stricter study can use it.
            with self._journal() as journal:
                self._save(journal)
                journal.store_summary(self._result())
        self._n_summarised = len(self._told)

    def _save(self, journal: Journal) -> None:
        if not (unsaved := self._told.since(self._n_saved)):
            return
        journal.commit()  # whatever an earlier attempt added
        for cells in map(self._cells, unsaved):
            if journal.value_at(cells.arm, cells.start) is None:
                journal.add(cells)
        oldest = min(self._asked.get(number, -math.inf) for number in unsaved)
        journal.commit(durable=time.monotonic() - oldest >= _COSTLY_SECONDS)
        self._n_saved += len(unsaved)

    def _tidy_journal(self) -> None:
        """Undo a write that an exception cut short, or finish letting go of the file."""
        if (journal := self._run.journal) is None:
            return
        if self._run.closed:
            with contextlib.suppress(JournalError):  # `_store` will try again, and report it
                journal.__exit__()
            gc.collect()  # a journal that was abandoned half open holds its lock until then
        else:
            journal.roll_back()

    @contextlib.contextmanager
    def _journal(self) -> Iterator[Journal]:
        """The journal, opened again for a moment if the study has ended and let go of it."""
        journal = self._run.journal
        assert journal is not None
        if self._run.closed:
            plan = self._run.plan
            options = attrs.evolve(plan.options, journal=journal.path, rng=plan.seed)
            with type(journal)(attrs.evolve(plan, options=options)) as reopened:
                yield reopened
        else:
            yield journal
