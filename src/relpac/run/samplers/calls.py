"""The only code that calls a sampler."""

from __future__ import annotations

import functools
import inspect
import math
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from relpac._support.laws import KnownLaw
from relpac.run.arguments.plan import Plan
from relpac.run.cells.records import Cells, FailureKind, Note, Sample, Seen, stacked, timed_out
from relpac.run.cells.streams import Streams
from relpac.run.samplers.attempts import Callers, Overran, failure_from, lacks_a_loop, pause_before
from relpac.run.samplers.introspection.reach import OwnGenerators, without_rng
from relpac.run.samplers.scores import read_sample

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

T = TypeVar("T", bound=float | Sample)
_Call = Callable[[int, int], T]

_USUAL_TYPES = frozenset({float, bool, np.float64, np.bool_, np.float32, np.int64})
# Paired streams that slip apart do so early on, so later blocks need no note.
_ROWS_NOTED = 2000


class Samplers:
    """The samplers with their streams and instances. Safe to share between threads.

    Async samplers run on `loop`, or on one of our own, while the thread that draws them waits.
    """

    def __init__(self, plan: Plan, loop: AbstractEventLoop | None = None) -> None:
        self._seed, self._paired, self._retries = (
            plan.seed,
            plan.problem.paired,
            plan.options.retries,
        )
        self._backoff, self.timeout = plan.options.backoff, plan.options.sample_timeout
        self._lanes, self._wanted = plan.lanes, plan.metrics
        self._usual_types = frozenset() if plan.metrics else _USUAL_TYPES
        self._order = plan.instance_order()
        self._vectorized = [arm.vectorized for arm in plan.arms]
        self._samplers: list[Any] = [
            arm.sampler.by_inversion
            if self._paired and isinstance(arm.sampler, KnownLaw)
            else arm.sampler
            for arm in plan.arms
        ]
        self._rejecting = plan.rejecting
        self._penalised = plan.options.penalty is not None
        # One pass over the instances is what it is, whatever generator made its noise.
        self._generators = OwnGenerators() if plan.problem.population is None else None
        self._settle_in(loop)

    def __getstate__(self) -> dict[str, Any]:
        local = "_local", "callers", "_calls"
        return {name: value for name, value in vars(self).items() if name not in local}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._settle_in(None)

    def _settle_in(self, loop: AbstractEventLoop | None) -> None:
        self._local = threading.local()
        self.callers = Callers(self._samplers, self.timeout, loop)
        self._calls = self.callers.calls

    def draw(self, arm: int, start: int, size: int, until: float = math.inf) -> Cells:
        """Return one whole block of a vectorized arm, or up to `size` samples of a scalar one.

        A scalar arm gives at least one. It stops at monotonic time `until`, after a failure, and
        after a mapping.
        """
        if not hasattr(self._local, "streams"):
            self._local.streams = Streams(self._seed, paired=self._paired)
        notes: list[Note] = []
        if self._vectorized[arm]:
            block = self._draw_block(arm, start, size, notes)
            if self._paired and block.failure is None and start < _ROWS_NOTED:
                notes.append(Note(start, Seen.RANDOM_WORDS, self._local.streams.words_taken()))
            return Cells(arm, start, block.values, block.failure, tuple(notes), block.metrics)
        values: list[float] = []
        watched, call = True, self._call
        for index in range(start, start + size):
            if watched and (watched := self._watches(arm, index)):
                outcome = self._call_watched(arm, index, notes, call)
            else:
                outcome = call(arm, index)
            if type(outcome) is not float:
                sample = self._retry(arm, index, _as_sample(outcome), notes, call)
                outcome = float(sample.values[0])
                if sample.failure is not None or sample.metrics is not None:
                    metrics = stacked([None, sample.metrics], [len(values), 1])
                    drawn = np.array([*values, outcome])
                    return Cells(arm, start, drawn, sample.failure, tuple(notes), metrics)
            values.append(outcome)
            if time.monotonic() >= until:
                break
        return Cells(arm, start, np.array(values), None, tuple(notes))

    def draw_after_overrun(self, arm: int, start: int, size: int, n_attempts: int) -> Cells:
        """Return a sample or block whose last attempt timed out, after any retries left."""
        assert self.timeout is not None
        self._local.streams, notes = Streams(self._seed, paired=self._paired), list[Note]()
        vectorized = self._vectorized[arm]
        call = functools.partial(self._call_block, size=size) if vectorized else self._call
        killed = Sample.failed(timed_out(self.timeout), size if vectorized else 1)
        sample = self._retry(arm, start, killed, notes, call, min(n_attempts - 1, self._retries))
        sample = self._narrowed(arm, start, sample, notes)
        return Cells(arm, start, sample.values, sample.failure, tuple(notes), sample.metrics)

    def _call(self, arm: int, index: int) -> float | Sample:
        """Return one attempt at a scalar sample: a float if it is plain, for speed."""
        rng, call = self._local.streams.at(self._lanes[arm], index), self._calls[arm]
        try:
            value = call(rng) if self._order is None else call(rng, self._order.one(index))
        except (Exception, SystemExit) as error:
            return self._after_error(error, call, arm, index, None)
        if type(value) in self._usual_types and math.isfinite(value):
            return float(value)
        return self._read(value, arm, index, None)

    def _call_block(self, arm: int, start: int, size: int) -> Sample:
        """Return one attempt at a block."""
        rng, call = self._local.streams.at(self._lanes[arm], start), self._calls[arm]
        try:
            value = call(rng, size if self._order is None else self._order.many(start, size))
        except (Exception, SystemExit) as error:
            return self._after_error(error, call, arm, start, size)
        return self._read(value, arm, start, size)

    def _call_again(self, arm: int, start: int, size: int | None) -> Sample:
        if size is None:
            return _as_sample(self._call(arm, start))
        return self._call_block(arm, start, size)

    def _read(self, value: Any, arm: int, start: int, size: int | None) -> Sample:
        """Return the sample in what a call returned, which is awaited first if need be."""
        if inspect.isawaitable(value):
            if not self.callers.adopts(arm, value):
                return self._call_again(arm, start, size)
            try:
                value = self.callers.value_of(value)
            except (Exception, SystemExit) as error:
                return self._after_error(error, self._calls[arm], arm, start, size)
        return read_sample(value, self._wanted, start, size)

    def _after_error(
        self, error: Exception | SystemExit, call: Any, arm: int, start: int, size: int | None
    ) -> Sample:
        """Return the failure of a call that raised, unless it only lacked an event loop."""
        on_loop = self.callers.is_on_loop(call)
        if lacks_a_loop(error) and not on_loop:
            self.callers.move_to_loop(arm)
            return self._call_again(arm, start, size)
        if isinstance(error, Overran):  # the call may live on, and must keep off later streams
            self._local.streams = Streams(self._seed, paired=self._paired)
        return Sample.failed(failure_from(error, on_loop=on_loop), size or 1)

    def _watches(self, arm: int, index: int) -> bool:
        """Return whether this call is one of those whose randomness is looked into."""
        return self._generators is not None and (not index or self._generators.watches(arm))

    def _call_watched(self, arm: int, index: int, notes: list[Note], call: _Call[T]) -> T:
        """Return the outcome of a call, and note where its randomness came from."""
        generators = self._generators
        assert generators is not None
        if watching := generators.watches(arm):
            generators.before(arm, self._samplers[arm])
        outcome = call(arm, index)
        used_rng = self._local.streams.used()
        ignored = not (index or used_rng or _as_sample(outcome).failure)
        if ignored and (kind := without_rng(self._samplers[arm])):
            notes.append(Note(index, kind))
        if watching:
            notes += (Note(index, *seen) for seen in generators.after(arm, used_rng=used_rng))
        return outcome

    def _retry(
        self,
        arm: int,
        index: int,
        sample: Sample,
        notes: list[Note],
        call: _Call[float | Sample],
        count: int = 0,
    ) -> Sample:
        """Return `sample`, or its last retry with the same stream if it failed.

        `count` retries have been made already.
        """
        while count < self._retries and not (sample.whole or self._is_final(sample)):
            self.callers.pause(pause_before(count, self._backoff))
            sample, count = _as_sample(call(arm, index)), count + 1
        if count:
            notes.append(Note(index, Seen.RETRIED if sample.whole else Seen.RETRIED_IN_VAIN, count))
        return sample

    def _is_final(self, sample: Sample) -> bool:
        """Return whether a failure is one that no retry should undo."""
        rejected = _failed_as(sample, FailureKind.REJECTED)
        return _is_fatal(sample) or (self._rejecting and rejected)

    def _draw_block(self, arm: int, start: int, size: int, notes: list[Note]) -> Sample:
        """Return a block after its retries, with its failure narrowed to the instances at fault."""
        call = functools.partial(self._call_block, size=size)
        if self._watches(arm, start):
            block = self._call_watched(arm, start, notes, call)
        else:
            block = call(arm, start)
        return self._narrowed(arm, start, self._retry(arm, start, block, notes, call), notes)

    def _narrowed(self, arm: int, start: int, block: Sample, notes: list[Note]) -> Sample:
        """Return a block that failed whole with only the instances at fault failed, for a penalty.

        They are found by halving. A block stays as it is if its call used `rng`, since chance may
        have failed it and fresh draws would bias the mean. So does one that ran out of time, since
        its halves would each get the whole limit.
        """
        size = block.values.size
        if not self._penalised or self._order is None or size == 1 or _is_fatal(block):
            return block
        overran = _failed_as(block, FailureKind.TIMED_OUT)
        if np.isfinite(block.values).any() or self._local.streams.used() or overran:
            return block
        halves, sizes = [], (size // 2, size - size // 2)
        for first, count in zip((start, start + size // 2), sizes, strict=True):
            half = self._narrowed(arm, first, self._call_block(arm, first, count), notes)
            if half.failure is not None and half.failure.of_block:
                return Sample.failed(half.failure, size)
            halves.append(half)
        values, failures, metrics = zip(*halves, strict=True)
        block = Sample(np.concatenate(values), failures[0] or failures[1], stacked(metrics, sizes))
        if block.whole:  # no instance was at fault
            notes.append(Note(start, Seen.RETRIED))
        return block


def _as_sample(outcome: float | Sample) -> Sample:
    return outcome if isinstance(outcome, Sample) else Sample(np.array([outcome]))


def _failed_as(sample: Sample, kind: FailureKind) -> bool:
    return sample.failure is not None and sample.failure.kind == kind


def _is_fatal(sample: Sample) -> bool:
    return sample.failure is not None and sample.failure.fatal
