"""Failure schedules: ways to spread one risk over checks 1, 2, ... so that the shares sum to it."""

from typing import Any, Protocol

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac.errors import ArgumentError


class Schedule(Protocol):
    """``schedule(risk, k)`` is the share of `risk` spent on check `k`."""

    def __call__(self, risk: float, check: float | Floats | Ints, /) -> Any: ...


def _above_one(value: Any) -> float:
    power = checks.positive("power", value)
    if power <= 1:
        raise ArgumentError(f"power must be above 1, or the risks sum to infinity; got {value!r}.")
    return power


@attrs.frozen
class PowerSchedule:
    """``risk (power - 1) / power / k**power``."""

    power: float = attrs.field(default=1.1, converter=_above_one)

    def __call__(self, risk: float, check: float | Floats | Ints, /) -> Any:
        return risk * (self.power - 1) / self.power / np.asarray(check, float) ** self.power


@attrs.frozen
class TelescopingSchedule:
    """``risk / (k (k + 1))``."""

    def __call__(self, risk: float, check: float | Floats | Ints, /) -> Any:
        return risk / (check * (check + 1.0))


@attrs.frozen
class HorizonSchedule:
    """``risk / checks`` for each of the first `checks` checks, and nothing after."""

    checks: int = attrs.field(validator=checks.on_field(checks.whole))

    def __call__(self, risk: float, check: float | Floats | Ints, /) -> Any:
        return risk / self.checks * (check <= self.checks)
