"""Running mean and variance, equal to the last bit however the samples are split into blocks."""

import math
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relpac._support.arrays import Floats

#: Below this many samples a Python loop beats NumPy's set-up cost.
SHORT = 24
_PIECE = 8192


def pieces(block: Floats) -> list[Floats]:
    """`block` in pieces that stay in the processor's cache, which is several times faster."""
    return [block[start : start + _PIECE] for start in range(0, block.size, _PIECE)]


class Trajectory(NamedTuple):
    """The statistics after each sample of a block. Variances divide by the count."""

    counts: Floats
    means: Floats
    variances: Floats


@attrs.define
class RunningStats:
    """Welford's updates, on samples shifted by the first so that 1e9 + noise keeps its noise."""

    count: int = attrs.field(default=0, init=False)
    #: The sum of squared distances from the mean.
    squares: float = attrs.field(default=0.0, init=False)
    _origin: float = attrs.field(default=0.0, init=False)
    _total: float = attrs.field(default=0.0, init=False)

    @property
    def mean(self) -> float:
        return self._origin + self._total / self.count if self.count else 0.0

    @property
    def std(self) -> float:
        """The standard deviation that divides by n - 1, or NaN before two samples."""
        return math.sqrt(self.squares / (self.count - 1)) if self.count > 1 else math.nan

    @property
    def variance(self) -> float:
        """With the count as divisor; 0 before any sample."""
        return self.squares / self.count if self.count else 0.0

    def add(self, values: ArrayLike) -> None:
        """Take in one sample or a block of them."""
        block = np.asarray(values, dtype=float).reshape(-1)
        if self.count == 0 and block.size:
            self._origin = float(block[0])
        if block.size > SHORT:
            for piece in pieces(block):
                _, totals, _, squares = self._accumulate(piece, self._origin)
                self._total, self.squares = float(totals[-1]), float(squares[-1])
                self.count += piece.size
            return
        for value in block.tolist():
            shifted = value - self._origin
            surprise = shifted - self._total / (self.count or 1)
            self.squares += surprise * surprise * self.count / (self.count + 1)
            self._total += shifted
            self.count += 1

    def preview(self, values: ArrayLike) -> Trajectory:
        """The statistics that `add` would pass through, leaving this object as it is."""
        block = np.asarray(values, dtype=float).reshape(-1)
        origin = self._origin if self.count or not block.size else float(block[0])
        counts, _, centres, squares = self._accumulate(block, origin)
        return Trajectory(counts, origin + centres[1:], squares[1:] / counts)

    def _accumulate(self, block: Floats, origin: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Counts after each sample; totals, shifted means and squares before and after each."""
        counts = np.arange(self.count, self.count + block.size + 1, dtype=float)
        shifted = block - origin
        # cumsum adds strictly left to right, as the loop in `add` does.
        totals = np.concatenate(([self._total], shifted)).cumsum()
        centres = totals / np.maximum(counts, 1)
        surprise = shifted - centres[:-1]
        steps = surprise * surprise * counts[:-1] / counts[1:]
        return counts[1:], totals, centres, np.concatenate(([self.squares], steps)).cumsum()
