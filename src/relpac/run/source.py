"""Calling the samplers. This is all that a worker needs, and the only code that calls them."""

from __future__ import annotations

import math
import numbers
import reprlib
import threading
import time
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from relpac._types import Floats
from relpac.arm import KnownLaw
from relpac.run.failure import Failure, not_finite, raised
from relpac.run.plan import Plan
from relpac.run.streams import Streams

_USUAL_TYPES = frozenset({float, bool, np.float64, np.bool_, np.float32, np.int64})


class Cells(NamedTuple):
    """Consecutive samples of one arm, in the user's sign. `failure` explains their NaNs."""

    arm: int
    start: int
    values: Floats
    failure: Failure | None = None


def as_number(value: Any) -> float | Failure:
    """One finite sample from whatever a scalar sampler returned."""
    if value is np.ma.masked:
        return not_finite(math.nan)
    if isinstance(value, int | numbers.Real | np.bool_ | Decimal) or (
        getattr(value, "ndim", None) == 0 and _real_array(value) is not None
    ):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        except (TypeError, ValueError):  # a signalling NaN, or a timedelta
            number = math.nan
        return number if math.isfinite(number) else not_finite(number)
    cure = "Return one real number"
    if value is None:
        cure += "; is a return statement missing?"
    elif isinstance(value, np.ndarray | list):
        cure += ", or declare Arm(f, vectorized=True) for f(rng, n)."
    else:
        cure += "."
    return Failure(f"returned {reprlib.repr(value)}, which is not a number. {cure}", value)


def as_block(value: Any, size: int) -> Floats | Failure:
    """`size` samples from whatever a vectorized sampler returned."""
    block = _real_array(value)
    if block is None:
        return Failure(f"returned {reprlib.repr(value)}. Return {size} real numbers.", value)
    if block.shape != (size,):
        return Failure(f"returned shape {block.shape}. Return shape ({size},) here.", value)
    return block


def _real_array(value: Any) -> Floats | None:
    try:
        if np.ma.is_masked(value):
            return np.asarray(value.astype(float).filled(np.nan))
        array = np.asarray(value)
        numeric = array.dtype.kind in "biuf" or (
            array.dtype.kind == "O" and all(isinstance(each, numbers.Real) for each in array.flat)
        )
        # A copy, since a sampler may reuse its buffer.
        return array.astype(float) if numeric else None
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None


class Source:
    """The samplers with their streams and instances. Safe to share between threads."""

    def __init__(self, plan: Plan) -> None:
        self._seed, self._paired, self._retries = plan.seed, plan.problem.paired, plan.retries
        self._order = plan.instance_order()
        self._vectorized = [arm.vectorized for arm in plan.arms]
        self._samplers: list[Any] = [
            arm.sampler.by_inversion
            if self._paired and isinstance(arm.sampler, KnownLaw)
            else arm.sampler
            for arm in plan.arms
        ]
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
        if self._vectorized[arm]:
            return self._draw_block(arm, start, size)
        values: list[float] = []
        for index in range(start, start + size):
            outcome = self._call(arm, index)
            if type(outcome) is not float:
                outcome = self._retry(arm, index, outcome)
                if isinstance(outcome, Failure):
                    return Cells(arm, start, np.array([*values, math.nan]), outcome)
            values.append(outcome)
            if time.monotonic() >= until:
                break
        return Cells(arm, start, np.array(values))

    def _call(self, arm: int, index: int) -> float | Failure:
        rng, sampler = self._local.streams.at(arm, index), self._samplers[arm]
        try:
            value = sampler(rng) if self._order is None else sampler(rng, self._order.one(index))
        except Exception as error:
            return raised(error)
        if type(value) in _USUAL_TYPES and math.isfinite(value):
            return float(value)
        return as_number(value)

    def _retry(self, arm: int, index: int, outcome: float | Failure) -> float | Failure:
        for _ in range(self._retries):
            outcome = self._call(arm, index)
            if not isinstance(outcome, Failure):
                break
        return outcome

    def _draw_block(self, arm: int, start: int, size: int) -> Cells:
        outcome = self._call_block(arm, start, size)
        for _ in range(self._retries):
            if not isinstance(outcome, Failure) and np.isfinite(outcome).all():
                break
            outcome = self._call_block(arm, start, size)
        if isinstance(outcome, Failure):
            return Cells(arm, start, np.full(size, math.nan), outcome)
        return Cells(arm, start, outcome)

    def _call_block(self, arm: int, start: int, size: int) -> Floats | Failure:
        rng, sampler = self._local.streams.at(arm, start), self._samplers[arm]
        try:
            value = sampler(rng, size if self._order is None else self._order.many(start, size))
        except Exception as error:
            return raised(error)
        return as_block(value, size)
