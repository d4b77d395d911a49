"""Capital that is shared among gamblers: a mixture of test martingales is one too."""

from __future__ import annotations

import math

import attrs
import numpy as np

from relpac._types import Floats

# Capping log wealth only understates it, and this is beyond any level that a risk can set.
_CAP = 200.0


@attrs.frozen(eq=False)
class Mixture:
    """Shares of the capital: each gambler's, and the `idle` part that is never bet."""

    shares: Floats
    idle: float

    def evidence(self, log_wealth: Floats) -> Floats:
        """The logarithm of the whole capital, given each gambler's log wealth on axis 0."""
        wealth = np.exp(np.minimum(log_wealth, _CAP))
        total = self.shares @ wealth.reshape(self.shares.size, -1) + self.idle
        evidence: Floats = np.log(total).reshape(log_wealth.shape[1:])
        return evidence

    def growth(self, log_wealth: Floats) -> Floats:
        """How the evidence would grow with the logarithm of the sample count."""
        capped = np.minimum(log_wealth, _CAP)
        wealth = np.exp(capped)
        gains = self.shares @ (wealth * np.maximum(capped, 0))
        growth: Floats = gains / (self.shares @ wealth + self.idle)
        return growth

    @property
    def least(self) -> float:
        """The evidence if every gambler is ruined."""
        return math.log(self.idle)
