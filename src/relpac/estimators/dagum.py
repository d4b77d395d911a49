"""The two algorithms of Dagum, Karp, Luby and Ross, for non-negative samples."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac.estimators._nonnegative import NonNegativeRule, UnitArm
from relpac.estimators._stages import stage_size
from relpac.protocol import Request

__all__ = ["AA", "SR"]


@attrs.frozen(kw_only=True)
class SR(NonNegativeRule):
    """The stopping rule: draw until the samples reach a fixed sum, and divide it by their count.

    Source: Dagum, Karp, Luby and Ross (2000).
    Assumes: bounds that start at 0 or above; `rtol`; a mean above 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    """

    name: ClassVar[str] = "sr"

    def _estimate(
        self, arm: UnitArm, rtol: float, risk: float, rng: np.random.Generator
    ) -> Generator[Request, Any, float]:
        return _stopping_rule(arm, rtol, risk)


@attrs.frozen(kw_only=True)
class AA(NonNegativeRule):
    """The approximation algorithm: a rough mean, then the variance, then a sample sized by both.

    Source: Dagum, Karp, Luby and Ross (2000).
    Assumes: bounds that start at 0 or above; `rtol`; a mean above 0 unless `atol` is given too.
    Guarantee: the estimate is within the tolerance of the mean, at the stated confidence.
    Departs from print: the last step draws fresh samples, so that their number does not depend
    on their values. The first step takes a third of the risk, where Mnih (2008) lists a half.
    """

    name: ClassVar[str] = "aa"

    def _estimate(
        self, arm: UnitArm, rtol: float, risk: float, rng: np.random.Generator
    ) -> Generator[Request, Any, float]:
        root = math.sqrt(rtol)
        margin = 2 * (1 + root) * (1 + 2 * root) * (1 + math.log(1.5) / math.log(2 / risk))
        effort = margin * _upsilon(rtol, risk)
        rough = yield from _stopping_rule(arm, min(0.5, root), risk / 3)
        n_pairs = stage_size(effort * rtol / rough)
        variance = (yield from arm.sum_over_pairs(n_pairs)) / (2 * n_pairs)
        return (yield from arm.average(stage_size(effort * max(variance, rtol * rough) / rough**2)))


def _upsilon(rtol: float, risk: float) -> float:
    return 4 * (math.e - 2) * math.log(2 / risk) / rtol**2


def _stopping_rule(arm: UnitArm, rtol: float, risk: float) -> Generator[Request, Any, float]:
    target = 1 + (1 + rtol) * _upsilon(rtol, risk)
    return target / (yield from arm.count_to(target))
