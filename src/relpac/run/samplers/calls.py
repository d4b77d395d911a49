"""The only code that calls a sampler."""

import functools
import math
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from relpac._support.arrays import Floats
from relpac._support.laws import KnownLaw
from relpac.run.arguments.plan import Plan
from relpac.run.samplers.generators import OwnGenerators, without_rng
from relpac.run.samplers.scores import as_block, as_number
from relpac.run.table.cells import Cells, Note, Seen
from relpac.run.table.failure import Failure, raised
from relpac.run.table.streams import Streams

T = TypeVar("T")
_Call = Callable[[int, int], T | Failure]

_USUAL_TYPES = frozenset({float, bool, np.float64, np.bool_, np.float32, np.int64})
# Paired streams that slip apart do so early on, so later blocks need no note.
_ROWS_NOTED = 2000


class Samplers:
    """The samplers with their streams and instances. Safe to share between threads."""

    def __init__(self, plan: Plan) -> None:
        self._seed, self._paired, self._retries = (
            plan.seed,
            plan.problem.paired,
            plan.options.retries,
        )
        self._order = plan.instance_order()
        self._vectorized = [arm.vectorized for arm in plan.arms]
        self._samplers: list[Any] = [
            arm.sampler.by_inversion
            if self._paired and isinstance(arm.sampler, KnownLaw)
            else arm.sampler
            for arm in plan.arms
        ]
        self._penalised = plan.options.penalty is not None
        # One pass over the instances is what it is, whatever generator made its noise.
        self._generators = OwnGenerators() if plan.problem.population is None else None
        self._local = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    def draw(self, arm: int, start: int, size: int, until: float = math.inf) -> Cells:
        """One whole block of a vectorized arm, or up to `size` samples of a scalar one.

        A scalar arm gives at least one, and stops after a failure or at monotonic time `until`.
        """
        if not hasattr(self._local, "streams"):
            self._local.streams = Streams(self._seed, paired=self._paired)
        notes: list[Note] = []
        if self._vectorized[arm]:
            block, failure = self._draw_block(arm, start, size, notes)
            if self._paired and failure is None and start < _ROWS_NOTED:
                notes.append(Note(start, Seen.RANDOM_WORDS, self._local.streams.words_taken()))
            return Cells(arm, start, block, failure, tuple(notes))
        values: list[float] = []
        watched = True
        for index in range(start, start + size):
            if watched and (watched := self._watches(arm, index)):
                outcome = self._call_watched(arm, index, notes, self._call)
            else:
                outcome = self._call(arm, index)
            if type(outcome) is not float:
                outcome = self._retry(arm, index, outcome, notes, self._call)
                if isinstance(outcome, Failure):
                    return Cells(arm, start, np.array([*values, math.nan]), outcome, tuple(notes))
            values.append(outcome)
            if time.monotonic() >= until:
                break
        return Cells(arm, start, np.array(values), None, tuple(notes))

    def _call(self, arm: int, index: int) -> float | Failure:
        rng, sampler = self._local.streams.at(arm, index), self._samplers[arm]
        try:
            value = sampler(rng) if self._order is None else sampler(rng, self._order.one(index))
        except Exception as error:
            return raised(error)
        if type(value) in _USUAL_TYPES and math.isfinite(value):
            return float(value)
        return as_number(value)

    def _call_block(self, arm: int, start: int, size: int) -> Floats | Failure:
        rng, sampler = self._local.streams.at(arm, start), self._samplers[arm]
        try:
            value = sampler(rng, size if self._order is None else self._order.many(start, size))
        except Exception as error:
            return raised(error)
        return as_block(value, size)

    def _watches(self, arm: int, index: int) -> bool:
        return self._generators is not None and (not index or self._generators.watches(arm))

    def _call_watched(self, arm: int, index: int, notes: list[Note], call: _Call[T]) -> T | Failure:
        """Make a call, and note where its randomness came from."""
        generators = self._generators
        assert generators is not None
        if watching := generators.watches(arm):
            generators.before(arm, self._samplers[arm])
        outcome = call(arm, index)
        used_rng = self._local.streams.used()
        ignored = not (index or used_rng or isinstance(outcome, Failure))
        if ignored and (kind := without_rng(self._samplers[arm])):
            notes.append(Note(index, kind))
        if watching:
            notes += (Note(index, *seen) for seen in generators.after(arm, used_rng=used_rng))
        return outcome

    def _retry(
        self, arm: int, index: int, outcome: T | Failure, notes: list[Note], call: _Call[T]
    ) -> T | Failure:
        """Repeat a call with the same stream, for as long as it fails and `retries` allows."""
        count = 0
        while count < self._retries and _failed(outcome):
            outcome, count = call(arm, index), count + 1
        if count:
            kind = Seen.RETRIED_IN_VAIN if _failed(outcome) else Seen.RETRIED
            notes.append(Note(index, kind, count))
        return outcome

    def _draw_block(
        self, arm: int, start: int, size: int, notes: list[Note]
    ) -> tuple[Floats, Failure | None]:
        call = functools.partial(self._call_block, size=size)
        if self._watches(arm, start):
            outcome = self._call_watched(arm, start, notes, call)
        else:
            outcome = call(arm, start)
        outcome = self._retry(arm, start, outcome, notes, call)
        return self._rows_of(arm, start, size, outcome, notes)

    def _rows_of(
        self, arm: int, start: int, size: int, outcome: Floats | Failure, notes: list[Note]
    ) -> tuple[Floats, Failure | None]:
        """A call's samples. For a penalty, a failed call is halved to find the instances at fault.

        If it had used `rng`, chance may have failed it, and fresh draws would bias the mean.
        """
        if not isinstance(outcome, Failure) and np.isfinite(outcome).any():
            return outcome, None
        if size == 1 or not self._penalised or self._order is None or self._local.streams.used():
            if isinstance(outcome, Failure):
                return np.full(size, math.nan), outcome._replace(of_block=size > 1)
            return outcome, None
        halves = []
        for first, count in ((start, size // 2), (start + size // 2, size - size // 2)):
            half, failure = self._rows_of(
                arm, first, count, self._call_block(arm, first, count), notes
            )
            if failure is not None and failure.of_block:
                return np.full(size, math.nan), failure
            halves.append((half, failure))
        (left, failure), (right, later_failure) = halves
        if not _failed(block := np.concatenate([left, right])):  # no instance was at fault
            notes.append(Note(start, Seen.RETRIED))
        return block, failure or later_failure


def _failed(outcome: Any) -> bool:
    return isinstance(outcome, Failure) or not np.isfinite(outcome).all()
