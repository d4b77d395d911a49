"""The sample table: a column for each arm, filled in any order and read in index order."""

from __future__ import annotations

import math
import sys
from collections import deque
from typing import NamedTuple

import numpy as np

from relpac._types import Floats
from relpac.assumptions import Assumption, Bounded
from relpac.run.blocks import Layout
from relpac.run.source import Cells, Failure, not_finite

# Enough for float32 arithmetic, and far too little to move a mean.
_ROUNDING = 2e-7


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
        self._low, self._high = -sys.float_info.max, sys.float_info.max
        if isinstance(assumption, Bounded):
            self._low, self._high = assumption.low, assumption.high
        self._ready: deque[Floats] = deque()
        self._early: dict[int, Cells] = {}
        self._penalised: deque[int] = deque()

    @property
    def readable(self) -> int:
        """The first index that cannot be read now."""
        return self.filled if self.fault is None else self.fault.row

    def holds(self, start: int) -> bool:
        """Whether the sample or block that begins at `start` has arrived."""
        return start < self.filled or start in self._early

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
        values, low, high = cells.values, self._low, self._high
        least, most = (values[0], values[0]) if values.size == 1 else (values.min(), values.max())
        if low <= least and most <= high:
            return values
        failed = ~np.isfinite(values)
        outside = np.zeros_like(failed)
        if math.isfinite(high - low):
            slack = _ROUNDING * (high - low) + 4 * math.ulp(max(-low, high))
            outside = ~failed & ((values < low - slack) | (values > high + slack))
        if self._penalty is not None:
            values = np.where(failed, self._penalty, values)
            self._penalised.extend((cells.start + np.flatnonzero(failed)).tolist())
        unreadable = outside if self._penalty is not None else outside | failed
        if self.fault is None and unreadable.any():
            offset = int(unreadable.argmax())
            self.fault = self._describe(cells, offset, fatal=bool(outside[offset]))
        return np.clip(values, low, high)

    def _describe(self, cells: Cells, offset: int, *, fatal: bool) -> Fault:
        value = float(cells.values[offset])
        failure = cells.failure or not_finite(value)
        if fatal:
            failure = Failure(
                f"returned {value!r}, outside its bounds [{self._low:.15g}, {self._high:.15g}]. "
                "Widen the bounds: the guarantee rests on them.",
                value,
            )
        return Fault(cells.start + offset, failure, fatal)
