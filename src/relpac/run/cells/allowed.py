"""The values that an assumption allows, and what to say of one that it does not."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Bools, Floats
from relpac.assumptions import LARGEST, RESCALE, Assumption, Bounded, Spread
from relpac.messages import Message
from relpac.results.numbers import as_written, digits_to_show

# Enough for float32 arithmetic, and far too little to move a mean.
_ROUNDING = 2e-7
_OWN_LIMIT = " A limit may have its own."


class AllowedValues(NamedTuple):
    """The values that an arm may give: those within its bounds, or else any of a workable size."""

    low: float = -LARGEST
    high: float = LARGEST

    @classmethod
    def of(cls, assumption: Assumption | None) -> AllowedValues:
        """Return the values that `assumption` allows."""
        if isinstance(assumption, Bounded):
            return cls(assumption.low, assumption.high)
        return cls(0.0) if isinstance(assumption, Spread) else cls()

    def hold(self, values: Floats) -> bool:
        """Return whether every value is allowed. This is quick, and forgives no rounding."""
        least, most = (values[0], values[0]) if values.size == 1 else (values.min(), values.max())
        return bool(self.low <= least and most <= self.high)

    def outside(self, values: Floats) -> Bools:
        """Return which values are finite, and beyond those allowed by more than rounding."""
        low, high = self
        beyond = (values < low - self._slack(low)) | (values > high + self._slack(high))
        outside: Bools = np.isfinite(values) & beyond
        return outside

    def shown(self, value: float) -> str:
        """Return a value that is not allowed as text, with the digits that it takes to see that."""
        excess = max(self.low - value, value - self.high)
        return as_written(value, digits=max(6, digits_to_show(excess, value)))

    def complaint(self, value: float) -> str:
        """Return what is wrong with a value that is not allowed, and the cure."""
        if abs(value) > LARGEST:
            return "too large to compute with. " + RESCALE
        if self == AllowedValues(0.0):
            return Message("negative, which `Spread` rules out. Choose another assumption.")
        return f"outside its bounds {self}. Widen the bounds: the guarantee rests on them."

    def beyond(self, metric: str | None, value: float, *, limited: bool) -> str:
        """Return a metric's value as text, with what is wrong with it and the cure."""
        which = "" if metric is None else f" for {metric!r}"
        said = f"{self.shown(value)}{which}, which is " + self.complaint(value)
        return said + _OWN_LIMIT if limited else said

    def _slack(self, bound: float) -> float:
        """Return how far rounding may pass `bound`, which goes by that bound's own size."""
        if self == AllowedValues(0.0):  # with no scale to go by, no negative value is small
            return 0.0
        return _ROUNDING * min(self.high - self.low, max(abs(bound), 1)) + 4 * math.ulp(bound)

    def unfit(self, values: Floats) -> Bools:
        """Return which values are not finite, or are `outside`."""
        return ~np.isfinite(values) | self.outside(values)

    def __str__(self) -> str:
        return f"[{self.low:.15g}, {self.high:.15g}]"
