"""The sizes of bets on an arm under `Spread`. They set the cost, and never bear on validity.

Everything is in units of the arm's expected mean. Arrays are (gambler, arm), with the bold gambler
first. Each function returns the bets, and the values under test at which they aim.
"""

from __future__ import annotations

import numpy as np

from relpac._types import Floats

_TINY = 1e-300


def bets_above(distances: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Kelly's bet to second order, held back a little where the distance is large."""
    distances = np.minimum(distances, 0.8)
    pivots = 1 - distances
    bets = distances * pivots / (variances + 1.5 * distances**2 * pivots + _TINY)
    bets[0] = np.inf
    return bets, pivots


def bets_below(distances: Floats, variances: Floats, cvs: Floats) -> tuple[Floats, Floats]:
    """The bet of fastest growth to second order, once the fee for `cvs` is paid."""
    pivots = 1 + np.minimum(distances, 1e6)
    pivots[0] = np.maximum(pivots[0], 1 / (1 - np.minimum(cvs, 1) / 2))
    edges = 1 - 1 / pivots
    return 3 * edges / (edges**2 + variances / pivots**2 + 2 * cvs**2 + _TINY), pivots
