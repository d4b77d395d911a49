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
from relpac.assumptions import LARGEST
from relpac.run.arguments.plan import Plan
from relpac.run.cells.records import Cells, FailureKind, Note, Sample, Seen, stacked, timed_out
from relpac.run.cells.streams import Streams
from relpac.run.samplers.attempts import (
    Callers,
    FailedAttempts,
    Overran,
    failure_from,
    is_final,
    lacks_a_loop,
    pause_before,
)
from relpac.run.samplers.introspection.reach import OwnGenerators, without_rng
from relpac.run.samplers.polars_row import PolarsRow, is_polars_frame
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
    If `driver_retries` is set, each draw is one attempt, and the driver sees to any more.
    """

    def __init__(self, plan: Plan, loop: AbstractEventLoop | None = None) -> None:
        self._seed, self._paired, self._retries = (
            plan.seed,
            plan.shares_streams,
            plan.options.retries,
        )
        self._backoff, self.timeout = plan.options.backoff, plan.options.sample_timeout
        self.driver_retries = False
        self._lanes, self._wanted = plan.lanes, plan.metrics
        self._usual_types = frozenset() if plan.metrics else _USUAL_TYPES
        self._order = plan.instance_order()
        self._polars = is_polars_frame(plan.options.instances)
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

    def draw(
        self, arm: int, start: int, size: int, until: float = math.inf, *, last: bool = True
    ) -> Cells:
        """Return one whole block of a vectorized arm, or up to `size` samples of a scalar one.

        A scalar arm gives at least one. It stops at monotonic time `until`, after a failure, and
        after a mapping. Unless this is the `last` draw of a block, its failure is not narrowed.
        """
        if not hasattr(self._local, "streams"):
            self._local.streams = Streams(self._seed, paired=self._paired)
        notes: list[Note] = []
        if self._vectorized[arm]:
            block = self._draw_block(arm, start, size, notes)
            if last:
                block = self._narrowed(arm, start, block, notes)
            if self._paired and block.failure is None and start < _ROWS_NOTED:
                notes.append(Note(start, Seen.RANDOM_WORDS, self._local.streams.words_taken()))
            return Cells(arm, start, block.values, block.failure, tuple(notes), block.metrics)
        values: list[float] = []
        watched, call, began = True, self._call, time.monotonic()
        for index in range(start, start + size):
            if watched and (watched := self._watches(arm, index)):
                outcome = self._call_watched(arm, index, notes, call)
            else:
                outcome = call(arm, index)
            if self._polars and self._local.row.took_first_item:
                notes.append(Note(index, Seen.FIRST_ITEM))
            if type(outcome) is not float:
                sample = self._retry(arm, index, _as_sample(outcome), notes, call, began)
                outcome = float(sample.values[0])
                if sample.failure is not None or sample.metrics is not None:
                    metrics = stacked([None, sample.metrics], [len(values), 1])
                    drawn = np.array([*values, outcome])
                    return Cells(arm, start, drawn, sample.failure, tuple(notes), metrics)
            values.append(outcome)
            if (began := time.monotonic()) >= until:
                break
        return Cells(arm, start, np.array(values), None, tuple(notes))

    def draw_after_overrun(self, arm: int, start: int, size: int, n_attempts: int) -> Cells:
        """Return a sample or block whose last attempt timed out, after any retries left."""
        assert self.timeout is not None
        self._local.streams, notes = Streams(self._seed, paired=self._paired), list[Note]()
        vectorized = self._vectorized[arm]
        call = functools.partial(self._call_block, size=size) if vectorized else self._call
        killed = Sample.failed(timed_out(self.timeout), size if vectorized else 1)
        failed = FailedAttempts()
        for _ in range(min(n_attempts - 1, self._retries)):
            failed.add(killed, self.timeout)
        sample = self._retry(arm, start, killed, notes, call, time.monotonic(), failed)
        sample = self._narrowed(arm, start, sample, notes)
        return Cells(arm, start, sample.values, sample.failure, tuple(notes), sample.metrics)

    def _call(self, arm: int, index: int) -> float | Sample:
        """Return one attempt at a scalar sample: a float if it is plain, for speed."""
        rng, call = self._rng(arm, index), self._calls[arm]
        try:
            value = call(rng) if self._order is None else call(rng, self._instance(arm, index))
        except (Exception, SystemExit) as error:
            return self._after_error(error, call, arm, index, None)
        if type(value) in self._usual_types and -LARGEST <= (score := float(value)) <= LARGEST:
            return score
        return self._read(value, arm, index, None)

    def _rng(self, arm: int, index: int) -> Any:
        if self._order is not None:
            index = self._order.stream_of(arm, index)
        return self._local.streams.at(self._lanes[arm], index)

    def _instance(self, arm: int, index: int) -> Any:
        assert self._order is not None
        if not self._polars:
            return self._order.of(arm).one(index)
        row = self._local.row = PolarsRow(self._order.of(arm).one(index))
        row.quiet = True  # a caveat says it, which reaches the user from any worker
        return row

    def _call_block(self, arm: int, start: int, size: int) -> Sample:
        """Return one attempt at a block."""
        rng, call = self._rng(arm, start), self._calls[arm]
        try:
            order = self._order
            value = call(rng, size if order is None else order.of(arm).many(start, size))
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
        turn = generators.before(arm, self._samplers[arm]) if generators.watches(arm) else None
        outcome = call(arm, index)
        used_rng = self._local.streams.used()
        ignored = not (index or used_rng or _as_sample(outcome).failure)
        if ignored and (kind := without_rng(self._samplers[arm])):
            notes.append(Note(index, kind))
        if turn is not None:
            notes += (Note(index, *seen) for seen in generators.after(arm, turn, used_rng=used_rng))
        return outcome

    def _retry(
        self,
        arm: int,
        index: int,
        sample: Sample,
        notes: list[Note],
        call: _Call[float | Sample],
        began: float,
        failed: FailedAttempts | None = None,
        *,
        of_a_half: bool = False,
    ) -> Sample:
        """Return `sample`, or its last retry with the same stream if it failed.

        Its attempt `began` at that monotonic time, after those that had `failed` already. The half
        of a block that is being narrowed is retried only when refused, and always here.
        """
        if failed is None and sample.whole:
            return sample
        failed = failed or FailedAttempts()
        while failed.count < self._retries and self._is_retried_here(sample, of_a_half=of_a_half):
            failed.add(sample, time.monotonic() - began)
            self.callers.pause(pause_before(failed.count - 1, self._backoff, sample.failure))
            began = time.monotonic()
            sample = _as_sample(call(arm, index))
        notes += failed.notes(index, sample, time.monotonic() - began)
        return sample

    def _is_retried_here(self, sample: Sample, *, of_a_half: bool) -> bool:
        if of_a_half:
            return sample.failed_as(FailureKind.REFUSED)
        final = sample.whole or is_final(sample, rejecting=self._rejecting)
        return not (final or self.driver_retries)

    def _draw_block(self, arm: int, start: int, size: int, notes: list[Note]) -> Sample:
        """Return a block after its retries."""
        call, began = functools.partial(self._call_block, size=size), time.monotonic()
        if self._watches(arm, start):
            block = self._call_watched(arm, start, notes, call)
        else:
            block = call(arm, start)
        return self._retry(arm, start, block, notes, call, began)

    def _narrowed(self, arm: int, start: int, block: Sample, notes: list[Note]) -> Sample:
        """Return a block that failed whole with only the instances at fault failed, for a penalty.

        They are found by halving. A block stays as it is if its call used `rng`, since chance may
        have failed it and fresh draws would bias the mean. So does one that ran out of time, since
        its halves would each get the whole limit, and one that was still refused after retries.
        """
        size = block.values.size
        if not self._penalised or self._order is None or size == 1 or block.fatal:
            return block
        refused = self._retries and block.failed_as(FailureKind.REFUSED)
        overran = block.failed_as(FailureKind.TIMED_OUT)
        if np.isfinite(block.values).any() or self._local.streams.used() or overran or refused:
            return block
        halves, sizes = [], (size // 2, size - size // 2)
        for first, count in zip((start, start + size // 2), sizes, strict=True):
            call, began = functools.partial(self._call_block, size=count), time.monotonic()
            half = self._retry(arm, first, call(arm, first), notes, call, began, of_a_half=True)
            half = self._narrowed(arm, first, half, notes)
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
