"""Capital that is shared among gamblers: a mixture of test martingales is one too."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relpac._support.arrays import Floats

# Capping log wealth only understates it, and this is beyond any level that a risk can set.
LOG_CAP = 200.0


@attrs.frozen(eq=False)
class Mixture:
    """Shares of the capital: each gambler's, and the `idle` part that is never bet."""

    shares: Floats
    idle: float

    @classmethod
    def of(cls, weights: ArrayLike) -> Mixture:
        """One unit of capital, in these proportions. The last is the idle part."""
        shares = np.divide(weights, np.sum(weights))
        return cls(shares[:-1], shares[-1])

    def evidence(self, log_wealth: Floats) -> Floats:
        """The logarithm of the whole capital, given each gambler's log wealth on axis 0."""
        wealth = np.exp(np.minimum(log_wealth, LOG_CAP))
        total = self.shares @ wealth.reshape(self.shares.size, -1) + self.idle
        evidence: Floats = np.log(total).reshape(log_wealth.shape[1:])
        return evidence

    @property
    def least(self) -> float:
        """The evidence if every gambler is ruined."""
        return math.log(self.idle)
