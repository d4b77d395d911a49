"""What the user asks for: a tolerance and a confidence."""

import math
from typing import Any

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.errors import ArgumentError
from relpac.messages import Message


def _relative(value: Any) -> float:
    rtol = checks.real("rtol", value)
    if not 0 <= rtol < 1:
        cure = f"for {rtol:g}% write {rtol / 100:g}" if 1 <= rtol < 100 else "such as 0.05 for 5%"
        raise ArgumentError(
            Message(
                "`rtol` must be at least 0 and below 1, not {value!r} ({cure}).",
                value=value,
                cure=cure,
            )
        )
    return rtol


def _absolute(value: Any) -> float:
    atol = checks.real("atol", value)
    if not 0 <= atol < math.inf:
        raise ArgumentError(
            Message("`atol` must be finite and at least 0, not {value!r}.", value=value)
        )
    return atol


def _confidence(value: Any) -> float:
    return checks.probability("confidence", value)


@attrs.frozen(kw_only=True)
class Goal:
    """A tolerance and a confidence.

    The goal is to be within ``max(atol, rtol * abs(mean))`` with probability at least `confidence`.
    """

    rtol: float = attrs.field(default=0.0, converter=_relative)
    atol: float = attrs.field(default=0.0, converter=_absolute)
    confidence: float = attrs.field(default=0.95, converter=_confidence)

    @property
    def risk(self) -> float:
        """The allowed probability of a wrong answer, the papers' delta."""
        return 1.0 - self.confidence

    @property
    def exact(self) -> bool:
        """Whether no tolerance was given."""
        return self.rtol == 0 and self.atol == 0

    def tolerance(self, mean: float) -> float:
        """Return how far from `mean` an answer may be."""
        return max(self.atol, self.rtol * abs(mean)) if self.rtol else self.atol

    def _part(self, share: float) -> "Goal":
        """Return the goal with this share of the tolerance."""
        return attrs.evolve(self, rtol=share * self.rtol, atol=share * self.atol)

    def floor(self, best: float | Floats) -> Any:
        """Return the lowest acceptable mean when the best is `best`.

        It increases with `best`, which may be infinite.
        """
        relative = np.minimum(best * (1 - self.rtol), best * (1 + self.rtol))
        return np.minimum(best - self.atol, relative)

    def reach(self, mean: float | Floats) -> Any:
        """Return the highest best mean for which `mean` is acceptable. This inverts `floor`."""
        relative = np.maximum(mean / (1 - self.rtol), mean / (1 + self.rtol))
        return np.maximum(mean + self.atol, relative)


@attrs.frozen(kw_only=True)
class LogGoal(Goal):
    """A relative tolerance, as an absolute one on logarithms.

    `change` is the relative change that is tolerated. It is negative if lower is worse.
    """

    change: float

    @classmethod
    def of(cls, change: float, confidence: float) -> "LogGoal":
        return cls(atol=abs(math.log1p(change)), confidence=confidence, change=change)

    def _part(self, share: float) -> Goal:
        # A share of the logarithm would stand for another share of the tolerance.
        return self.of(share * self.change, self.confidence)
