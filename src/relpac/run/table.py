"""The sample table: a column for each arm, filled in any order and read in index order."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from relpac._types import Bools, Floats
from relpac.assumptions import LARGEST, RESCALE, Assumption, Bounded
from relpac.run.blocks import Layout
from relpac.run.failure import Failure, not_finite
from relpac.run.source import Cells

# Enough for float32 arithmetic, and far too little to move a mean.
_ROUNDING = 2e-7


class Limits(NamedTuple):
    """The values that an arm may give: those within its bounds, or else any of a workable size."""

    low: float = -LARGEST
    high: float = LARGEST

    @classmethod
    def of(cls, assumption: Assumption | None) -> Limits:
        return cls(assumption.low, assumption.high) if isinstance(assumption, Bounded) else cls()

    def hold(self, values: Floats) -> bool:
        """The quick test: every value is within the limits, with no allowance for rounding."""
        least, most = (values[0], values[0]) if values.size == 1 else (values.min(), values.max())
        return bool(self.low <= least and most <= self.high)

    def outside(self, values: Floats) -> Bools:
        """Which values are finite, and past the limits by more than rounding."""
        low, high = self
        slack = _ROUNDING * (high - low) + 4 * math.ulp(max(-low, high))
        return np.isfinite(values) & ((values < low - slack) | (values > high + slack))

    def unfit(self, values: Floats) -> Bools:
        return ~np.isfinite(values) | self.outside(values)

    def __str__(self) -> str:
        return f"[{self.low:.15g}, {self.high:.15g}]"


class Fault(NamedTuple):
    """A cell that the method cannot read. A `fatal` one ends the run whatever `on_error` says."""

    row: int
    failure: Failure
    fatal: bool


class Column:
    """One arm's samples, as the method sees them. Those that it has used are let go.

    Attributes
    ----------
    used, filled
        Samples before `used` are gone; those from there to `filled` are ready.
    fault
        The first unreadable cell before `filled`, if any.
    n_penalties
        Used samples that were failures, replaced by the penalty.
    """

    def __init__(
        self, layout: Layout, assumption: Assumption | None, *, sign: int, penalty: float | None
    ) -> None:
        self.layout = layout
        self.used = self.filled = self.n_penalties = 0
        self.fault: Fault | None = None
        self._sign, self._penalty = sign, penalty
        self.limits = Limits.of(assumption)
        self._ready: deque[Floats] = deque()
        self._early: dict[int, Cells] = {}
        self._penalised: deque[int] = deque()
        self._first_failure: Failure | None = None

    @property
    def readable(self) -> int:
        """The first index that cannot be read now."""
        return self.filled if self.fault is None else self.fault.row

    @property
    def first_failure(self) -> Failure | None:
        """The first penalised failure, or else the fault."""
        return self._first_failure or (self.fault and self.fault.failure)

    def put(self, cells: Cells) -> None:
        """Store cells that the column does not hold yet."""
        self._early[cells.start] = cells
        while self.filled in self._early:
            arrived = self._early.pop(self.filled)
            values = self._screened(arrived)
            self._ready.append(values if self._sign > 0 else -values)
            self.filled += values.size

    def peek(self, most: float) -> Floats:
        """The readable rest of the current block, up to `most` samples."""
        end = min(self.layout.end(self.used), self.readable)
        view = self._ready[0][: int(min(most, end - self.used))]
        view.flags.writeable = False
        return view

    def take(self, count: int) -> Floats:
        """Use the next `count` samples."""
        self.used += count
        while self._penalised and self._penalised[0] < self.used:
            self._penalised.popleft()
            self.n_penalties += 1
        pieces = []
        while count:
            piece = self._ready.popleft()
            if piece.size > count:
                self._ready.appendleft(piece[count:])
                piece = piece[:count]
            pieces.append(piece)
            count -= piece.size
        return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0), *pieces])

    def _screened(self, cells: Cells) -> Floats:
        """The values with penalties filled in, noting the first that cannot be read."""
        values = cells.values
        if self.limits.hold(values):
            return values
        failed, outside = ~np.isfinite(values), self.limits.outside(values)
        if self._penalty is not None:
            values = np.where(failed, self._penalty, values)
            if self._first_failure is None and failed.any():
                self._first_failure = cells.failure or not_finite(float(cells.values[failed][0]))
            self._penalised.extend((cells.start + np.flatnonzero(failed)).tolist())
        unreadable = outside if self._penalty is not None else outside | failed
        if self.fault is None and unreadable.any():
            offset = int(unreadable.argmax())
            self.fault = self._describe(cells, offset, fatal=bool(outside[offset]))
        return np.clip(values, *self.limits)

    def _describe(self, cells: Cells, offset: int, *, fatal: bool) -> Fault:
        value = float(cells.values[offset])
        failure = cells.failure or not_finite(value)
        if fatal:
            why = (
                f"outside its bounds {self.limits}. Widen the bounds: the guarantee rests on them."
            )
            if self.limits == Limits():
                why = f"which is too large to compute with. {RESCALE}"
            failure = Failure(f"returned {value!r}, {why}", value)
        return Fault(cells.start + offset, failure, fatal)
