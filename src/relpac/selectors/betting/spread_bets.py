"""The sizes of bets on paired rows under `Spread`. They never bear on validity."""

from __future__ import annotations

import math

import numpy as np

from relpac._types import Floats

#: Three gamblers bet half, one and two times the estimate, with these shares of the capital.
LOG_SHARES: Floats = np.log([0.1, 0.7, 0.2])
_MULTIPLES: Floats = np.array([0.5, 1, 2])
_RUNGS = 14


def next_stage(rows: int, cv: float) -> int:
    """The row at which the bets are next sized."""
    # Before about cv**2 rows, their mean can be too small by orders of magnitude.
    return rows + max(1, rows // 8) if rows else 5 + int(cv**2)


def fixed_bets(cv: float) -> Floats:
    """A ladder of bets, from the largest that could pay."""
    return 0.6 / max(1, cv**2 / 2) * 2.0 ** -np.arange(_RUNGS)


class RowForecast:
    """What the rows so far lead one to expect of the margin and of the loss within it."""

    def __init__(self, cv: float) -> None:
        self._cv, self._count = cv, 0
        self._sums = np.zeros(5)

    def add(self, margins: Floats, losses: Floats, tied: Floats) -> None:
        """`tied` is the margin that each row would have if the two arms were equal."""
        self._count += margins.size
        self._sums += np.array([margins, margins**2, losses, losses**2, tied]).sum(axis=1)

    @property
    def mean_loss(self) -> float:
        return float(self._sums[2]) / self._count

    def bets(self, scale: float) -> Floats:
        """The bets of fastest growth to second order, for margins in units of `scale`."""
        with np.errstate(over="ignore"):
            scaled = self._sums / self._count / scale ** np.array([1, 2, 1, 2, 1])
        mean, square, loss, loss_square, tied = np.clip(scaled, -1e50, 1e50).tolist()
        error = math.sqrt(max(square - mean**2, 0) / self._count)
        edge = max(mean - error, tied, 0.3 * math.sqrt(square / self._count), 1e-12)
        # The mean loss should be known to about this, relatively, by the time the duel is won.
        doubt = min(2.5 * edge, 1)
        allowed = (self._cv * loss) ** 2
        seen = min(loss_square - loss**2, allowed)
        fee = (allowed * (1 + doubt) ** 2 + (doubt * loss) ** 2 - seen) / 2
        # The smaller root of bet * (square + fee / (0.9 - bet)) = edge.
        middle = 0.9 * square + fee + edge
        root = math.sqrt(max(middle**2 - 3.6 * square * edge, 0))
        return _MULTIPLES * float(1.8 * edge / (middle + root))
