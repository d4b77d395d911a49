"""Betting on the mean of a finite population that is drawn without replacement."""

import math

import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.confidence.betting import BETS, LOG_WEIGHTS, BoundedEvidence
from relpac.errors import ArgumentError

_PIECE = 4096
_BISECTIONS = 20


def fair_values(values: Floats, mean: float, size: int, seen: int = 0, total: float = 0) -> Floats:
    """Return the mean of what is left before each of `values`, if all `size` average `mean`.

    `mean` is positive. The values are non-negative, and follow `seen` others that summed to
    `total`.
    """
    before = total + values.cumsum() - values
    left = size - seen - np.arange(values.size)
    # A higher fair value is always safe, and this keeps it off zero.
    fair: Floats = np.maximum((size * mean - before) / left, mean * 1e-9)
    return fair


class PopulationEvidence(BoundedEvidence):
    """Evidence about the mean of `size` bounded values that arrive in shuffled order.

    It keeps the values, and its interval closes on the exact mean when the last one arrives.
    """

    def __init__(self, low: float, high: float, size: int) -> None:
        super().__init__(low, high)
        self.size = checks.whole("size", size)
        self._values: Floats = np.empty(0)

    def _check(self, block: Floats) -> None:
        super()._check(block)
        if self.stats.count + block.size > self.size:
            raise ArgumentError(f"A population of {self.size} cannot give more values than that.")
        self._values = self._values.copy()  # a copy of this object may be added to as well

    def absorb(self, block: Floats) -> None:
        # Snapshots share this array, and read only the part that was theirs.
        self._values = appended(self._values, self.stats.count, block)
        self.stats.add(block)

    def _excess(self, sign: int) -> Floats:
        """Return how far each value of ``sign * X`` lies above its lower bound."""
        return sign * self._values[: self.stats.count] - self._edge(sign)

    def _against(self, mean: float, sign: int) -> float:
        return self._log_wealth(self._excess(sign), mean - self._edge(sign))

    def _log_wealth(self, values: Floats, mean: float) -> float:
        """Return the log evidence that the population of `values` has a mean above `mean`."""
        if values.sum() > self.size * mean:
            return math.inf
        gains = LOG_WEIGHTS.copy()
        if mean > 0:
            returns = values / fair_values(values, mean, self.size) - 1
            for start in range(0, values.size, _PIECE):
                gains += np.log1p(BETS[:, None] * returns[start : start + _PIECE]).sum(axis=1)
        return float(np.logaddexp.reduce(gains))

    def limit(self, level: float, sign: int) -> float:
        if self.stats.count == self.size:
            return sign * self.stats.mean
        values = self._excess(sign)
        total = float(values.sum())
        safe, unsafe = total / self.size, total / max(values.size, 1)
        if total <= 0:
            return self._edge(sign) + safe
        for _ in range(_BISECTIONS):
            middle = (safe + unsafe) / 2
            refuted = self._log_wealth(values, middle) >= level
            safe, unsafe = (middle, unsafe) if refuted else (safe, middle)
        return self._edge(sign) + safe


def appended(store: Floats, count: int, block: Floats) -> Floats:
    """Return `store` with `block` written after its first `count` values, enlarged if need be."""
    end = count + len(block)
    if end > len(store):
        grown = np.empty((count + end, *block.shape[1:]))
        grown[:count] = store[:count] if count else 0
        store = grown
    store[count:end] = block
    return store
