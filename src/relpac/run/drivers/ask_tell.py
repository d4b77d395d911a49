"""The ask/tell driver: hands cells out as trials, and takes their values back."""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
import reprlib
import time
from collections import deque
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.run.drivers.interface import Run
from relpac.run.drivers.read_ahead import Task
from relpac.run.engine import Halt
from relpac.run.samplers.metrics import read_sample
from relpac.run.table.cells import Cells, Note, Sample, Seen
from relpac.run.table.failure import Failure, raised
from relpac.run.table.limits import Limits
from relpac.run.table.streams import Streams, integer_seed

if TYPE_CHECKING:
    from relpac.run.journal.store import Journal

# A trial that took this long is worth a wait for the disk.
_COSTLY_SECONDS = 1.0
_LATE = 2**52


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
    _stream: tuple[int, bool, int] = attrs.field(repr=False)

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """The Generator that `select` would give the sampler. It is this trial's own."""
        return self._fresh_rng()

    @property
    def seed(self) -> int:
        """A seed for outside code, to use in place of `rng`. It fits a signed 32-bit integer."""
        return integer_seed(self._fresh_rng())

    def _fresh_rng(self) -> np.random.Generator:
        seed, paired, lane = self._stream
        return Streams(seed, paired=paired).at(lane, self.index)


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


class AskTell:
    """Hands out the cells that reading ahead suggests, and keeps track of those that are out."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._order = self._run.plan.instance_order()
        self._told: dict[int, float] = {}
        journal = run.journal
        self._ids = _Ids(
            run.plan.lanes, journal.facts["first arms"] if journal else len(run.plan.names)
        )
        earlier = [] if journal is None else journal.pending
        self._to_repeat = deque(self._ids.of(*cell) for cell in earlier)
        #: When each pending trial was asked for.
        self._asked = dict.fromkeys(self._to_repeat, -math.inf)
        self._tasks = run.read_ahead(earlier)

    def advance(self) -> None:
        try:
            self._run.advance()
        finally:
            if self._run.done or self._run.broken:
                self._run.close()

    def check_clock(self) -> None:
        if not self._run.done and time.monotonic() >= self._run.deadline:
            self._run.stop("timeout")
            self._run.close()

    def pending(self) -> list[Trial]:
        return list(map(self._trial, self._asked))

    def ask(self, n_workers: int | None = None) -> Trial | None:
        self.advance()
        while self._to_repeat and not self._run.done:
            if (number := self._to_repeat.popleft()) in self._asked:
                return self._trial(number)
        task = self._tasks.next(n_workers)
        if task is None:
            return None
        number = self._ids.of(task.arm, task.start)
        self._asked[number] = time.monotonic()
        if self._run.journal is not None:
            self._run.journal.add_pending(task.arm, task.start)
        return self._trial(number)

    def tell(self, trial: Any, value: Any) -> None:
        """A value that would end the run is refused instead, so that it can be put right."""
        number = self._id_of(trial)
        sample = self._read(number, value)
        if number in self._asked:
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
        self._settle(number, Sample.failed(failure, 1), "a failure", n_retries)

    def _read(self, number: int, value: Any) -> Sample:
        return read_sample(value, self._run.plan.metrics, self._ids.cell(number)[1])

    def _settle(self, number: int, sample: Sample, shown: str, n_retries: int = 0) -> None:
        if number not in self._asked:
            self._check_repeat(number, float(sample.values[0]), shown)
            return
        arm, index = self._ids.cell(number)
        kind = Seen.RETRIED if sample.whole else Seen.RETRIED_IN_VAIN
        notes = (Note(index, kind, n_retries),) if n_retries else ()
        cells = Cells(arm, index, sample.values, sample.failure, notes, sample.metrics)
        late = self._run.closed
        if late:
            self._keep_late(cells)
        self._told[number] = float(cells.values[0])
        costly = time.monotonic() - self._asked.pop(number) >= _COSTLY_SECONDS
        self._tasks.settle(Task(arm, index, 1), 1)
        if not late:
            self._run.record(cells)
            self._run.commit(durable=costly)
            self.advance()

    def _trial(self, number: int) -> Trial:
        plan, (arm, index) = self._run.plan, self._ids.cell(number)
        return Trial(
            id=number,
            arm=plan.names[arm],
            index=index,
            instance=None if self._order is None else self._order.one(index),
            stream=(plan.seed, plan.problem.paired, plan.lanes[arm]),
        )

    def _id_of(self, trial: Any) -> int:
        if isinstance(trial, Trial):
            plan, (seed, paired, lane) = self._run.plan, trial._stream
            known = (seed, paired) == (plan.seed, plan.problem.paired) and lane in plan.lanes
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
        if failure is not None and (failure.fatal or metrics is not None):
            complaint = f"is no sample: it {failure.reason.replace('returned', 'has', 1)}"
        elif failure is not None:
            complaint = "is not a finite number. Tell a number or, if the trial failed, call fail."
        elif (limits := Limits.of(plan.assumptions[arm])).outside(values).any():
            complaint = f"is {limits.complaint(values[0])}"
        else:
            for name, limits in plan.checks_of(arm):
                if limits.outside(own := (metrics or {}).get(name or "", values)).any():
                    complaint = f"has {limits.beyond_a_limit(name, float(own[0]))}"
                    break
            else:
                return
        reason = f"was told {reprlib.repr(value)}, which {complaint} The trial is still pending."
        raise self._run.error(Halt(arm, index, Failure(reason, value)))

    def _check_repeat(self, number: int, value: float, shown: str) -> None:
        arm, index = self._ids.cell(number)
        told = self._told.get(number)
        if told is None and self._run.journal is not None:
            with self._journal() as journal:
                told = journal.value_at(arm, index)
        if told is None:
            raise _unknown(number)
        if value != told and (math.isfinite(value) or math.isfinite(told)):
            first = repr(told) if math.isfinite(told) else "that it failed"
            raise ArgumentError(
                f"Trial {number} (candidate {self._run.plan.names[arm]!r}, sample {index}) was "
                f"already told {first}, which conflicts with {shown}. The first stands."
            )

    def _keep_late(self, cells: Cells) -> None:
        """A value told after the end changes no answer, but a stricter study can use it."""
        if self._run.journal is None:
            self._run.record(cells)
            return
        with self._journal() as journal:
            if journal.value_at(cells.arm, cells.start) is None:
                journal.add(cells)
                journal.commit()
            self._run.record(cells)
            journal.store_summary(self._run.result())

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
