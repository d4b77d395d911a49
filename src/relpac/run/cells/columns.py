"""An arm's column of the sample table, filled in any order and read in index order."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats
from relpac.assets import signed
from relpac.assumptions import Assumption
from relpac.confidence import RunningStats
from relpac.confidence.population import appended
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.readings import Reading
from relpac.run.cells.records import (
    Cells,
    Failure,
    FailureKind,
    Metrics,
    Note,
    Seen,
    not_finite,
    workable,
)
from relpac.run.cells.streams import BlockLayout

_SAMPLES_KEPT = 2048
#: A difference in another metric rests on at most so many of each arm's first samples.
METRICS_KEPT = 2**20
_BLOCK_FAILED = (
    "\nThat one call was for {size} samples, and to give them all the penalty would count one "
    "failure {size} times. Return NaN for just the samples that fail, or give the Arm block=1."
)


class Fault(NamedTuple):
    """A cell that the method cannot read. A `fatal` one ends the run whatever `on_error` says."""

    row: int
    failure: Failure
    fatal: bool


class SampleColumn:
    """One arm's samples, as the method sees them. Of those used, it keeps only the first few.

    `own` reads the run's figure, unless that is the plain mean, and `limited` those of its limits.

    Attributes
    ----------
    used, filled
        Samples before `used` are gone; those from there to `filled` are ready.
    fault
        The first unreadable cell before `filled`, if any.
    n_penalties, longest_failing
        Used samples that were failures, replaced by the penalty; the most of them in a row.
    notes
        The notes on the used samples.
    metrics
        The statistics of each metric, over the used samples in which it is finite.
    """

    def __init__(
        self,
        layout: BlockLayout,
        assumption: Assumption | None,
        own: Reading | None,
        limited: Sequence[Reading],
        *,
        sign: int,
        penalty: float | None,
    ) -> None:
        self.layout = layout
        self.used = self.filled = self.n_penalties = self.longest_failing = 0
        self.notes: list[Note] = []
        self.metrics: dict[str, RunningStats] = {}
        self._metric_stores: dict[str, Floats] = {}
        self._unread_metrics: deque[tuple[int, Metrics]] = deque()
        self.fault: Fault | None = None
        self._sign, self._penalty, self._own, self._limited = sign, penalty, own, limited
        self._width = (1 if own is None else own.width) + sum(each.width for each in limited)
        self._scores: Floats = np.empty(0)
        self.allowed = AllowedValues.of(assumption)
        self._ready: deque[Floats] = deque()
        self._early: dict[int, Cells] = {}
        self._penalised: deque[int] = deque()
        self._first_failure: Failure | None = None
        self._failing = range(0)
        self._unread_notes: deque[Note] = deque()
        self._head: list[Floats] = []

    @property
    def readable(self) -> int:
        """The first index that cannot be read now."""
        return self.filled if self.fault is None else self.fault.row

    @property
    def first_failure(self) -> Failure | None:
        """The first penalised failure, or else the fault."""
        return self._first_failure or (self.fault and self.fault.failure)

    @property
    def n_failing(self) -> int:
        """How many of the last samples used were all failures."""
        return len(self._failing) if self._failing.stop == self.used else 0

    @property
    def n_failed(self) -> int:
        """The failures before `filled`, whether or not the method has met them."""
        return self.n_penalties + len(self._penalised) + (self.fault is not None)

    def head(self) -> Floats:
        """Return the first few thousand samples used."""
        if len(self._head) != 1:
            self._head = [np.concatenate([np.empty(0), *self._head])]
        return self._head[0]

    def kept_metrics(self) -> dict[str, Floats | None]:
        """Return each metric's first used samples, or None for a metric that any of them lacks."""
        return {
            name: store[: min(self.used, METRICS_KEPT)]
            if self.metrics[name].count == self.used
            else None
            for name, store in self._metric_stores.items()
        }

    def scores(self, count: int) -> Floats:
        """Return the first scores as they came. Only a column with its `own` reading keeps them."""
        return self._scores[:count]

    def put(self, cells: Cells) -> None:
        """Store cells that the column does not hold yet."""
        self._early[cells.start] = cells
        while self.filled in self._early:
            arrived = self._early.pop(self.filled)
            values = self._screened(arrived)
            if arrived.notes:
                self._unread_notes.extend(sorted(_notes_on(arrived)))
            if arrived.metrics:
                self._unread_metrics.append((arrived.start, arrived.metrics))
            if self._own is not None:
                self._scores = appended(self._scores, self.filled, values)
            if self._own is not None or self._limited:
                self._ready.append(self._streams(arrived, values))
            else:
                self._ready.append(values if self._sign > 0 else -values)
            self.filled += values.size

    def peek(self, most: float) -> Floats:
        """Return the readable rest of the current block, up to `most` samples."""
        end = min(self.layout.end(self.used), self.readable)
        view = self._ready[0][: int(min(most, end - self.used))]
        view.flags.writeable = False
        return view

    def ready(self, most: int) -> Floats:
        """Return the readable samples that come next, up to `most`, without using them."""
        return self._joined(self._ready)[..., : min(most, self.readable - self.used)]

    def take(self, count: int) -> Floats:
        """Use the next `count` samples, and return them.

        They are (stream, row) if there are limits, or if a sample of the figure is several numbers.
        """
        room = _SAMPLES_KEPT - self.used
        self.used += count
        while self._penalised and self._penalised[0] < self.used:
            row = self._penalised.popleft()
            self._failing = range(
                self._failing.start if row == self._failing.stop else row, row + 1
            )
            self.longest_failing = max(self.longest_failing, len(self._failing))
            self.n_penalties += 1
        while self._unread_notes and self._unread_notes[0].row < self.used:
            self.notes.append(self._unread_notes.popleft())
        while self._unread_metrics and self._unread_metrics[0][0] < self.used:
            self._tally(*self._unread_metrics.popleft())
        pieces = []
        while count:
            piece = self._ready.popleft()
            if piece.shape[-1] > count:
                self._ready.appendleft(piece[..., count:])
                piece = piece[..., :count]
            pieces.append(piece)
            count -= piece.shape[-1]
        values = pieces[0] if len(pieces) == 1 else self._joined(pieces)
        if room > 0:
            self._head.append((values if values.ndim == 1 else values[0])[:room].copy())
        return values

    def meet_fault(self) -> Fault:
        """Return the fault, which the method has reached. Its retries then count as used."""
        assert self.fault is not None
        while self._unread_notes and self._unread_notes[0].row <= self.fault.row:
            if (note := self._unread_notes.popleft()).kind == Seen.RETRIED_IN_VAIN:
                self.notes.append(note)
        return self.fault

    def _joined(self, pieces: Iterable[Floats]) -> Floats:
        nothing = np.empty((self._width, 0) if self._width > 1 else 0)
        return np.concatenate([nothing, *pieces], axis=-1)

    def _streams(self, cells: Cells, raced: Floats) -> Floats:
        """Return what the methods see of some cells, and note the first that breaks a need."""
        figures = [raced] if self._own is None else []
        for reading in filter(None, [self._own, *self._limited]):
            samples, breach = reading.read(cells, raced)
            if breach and (self.fault is None or breach.row < self.fault.row):
                self.fault = Fault(*breach, True)
            figures.append(samples)
        figures[0] = signed(figures[0], self._sign)
        return figures[0] if self._width == 1 else np.vstack([each.T for each in figures])

    def _tally(self, start: int, metrics: Metrics) -> None:
        """Add the used part of `metrics` to the statistics, and keep the rest for later."""
        count = self.used - start
        for name, values in metrics.items():
            if (finite := values[:count][workable(values[:count])]).size:
                stats = self.metrics.setdefault(name, RunningStats())
                if (room := METRICS_KEPT - stats.count) > 0:
                    store = self._metric_stores.get(name, finite[:0])
                    self._metric_stores[name] = appended(store, stats.count, finite[:room])
                stats.add(finite)
        if values.size > count:
            rest = {name: values[count:] for name, values in metrics.items()}
            self._unread_metrics.appendleft((self.used, rest))

    def _screened(self, cells: Cells) -> Floats:
        """Return the values with penalties filled in, noting the first that cannot be read."""
        values = cells.values
        if self.allowed.hold(values):
            return values
        failed, outside = ~np.isfinite(values), self.allowed.outside(values)
        failure = cells.failure
        if failure is not None and failure.fatal:
            row = cells.start + int((failed | outside).argmax())
            self.fault = self.fault or Fault(row, failure, True)
            return values
        if self._penalty is not None and failure is not None and failure.of_block:
            advice = failure.advice + _BLOCK_FAILED.format(size=values.size)
            self.fault = self.fault or Fault(cells.start, failure._replace(advice=advice), True)
            return values
        if self._penalty is not None:
            values = np.where(failed, self._penalty, values)
            if self._first_failure is None and failed.any():
                self._first_failure = cells.failure or not_finite(float(cells.values[failed][0]))
            self._penalised.extend((cells.start + np.flatnonzero(failed)).tolist())
        unreadable = outside if self._penalty is not None else outside | failed
        if self.fault is None and unreadable.any():
            offset = int(unreadable.argmax())
            self.fault = self._describe(cells, offset, fatal=bool(outside[offset]))
        return np.clip(values, *self.allowed)

    def _describe(self, cells: Cells, offset: int, *, fatal: bool) -> Fault:
        """Return the fault at `offset`, which is `fatal` if its value is outside the bounds."""
        value = float(cells.values[offset])
        failure = cells.failure or not_finite(value)
        if fatal:
            shown, complaint = self.allowed.shown(value), self.allowed.complaint(value)
            reason = f"returned {shown}, which is " + complaint
            failure = Failure(reason, value, kind=FailureKind.OUTSIDE_BOUNDS)
        return Fault(cells.start + offset, failure, fatal)


def _notes_on(cells: Cells) -> Iterator[Note]:
    """Yield the cells' notes, less that of an earlier call's failure which has come again."""
    for note in cells.notes:
        in_vain = note.kind == Seen.ENDED_A_CALL and np.isnan(cells.values[note.row - cells.start])
        if not in_vain:
            yield note
