"""An interval for the ratio of two mean times, which holds whenever the race stops."""

import math

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption, Bounded, Spread
from relpac.confidence import evidence_for
from relpac.proofs.duels import difference

_HALVINGS = 20
_LEAST = 1e-6
# Times vary little beside their bounds, so most of the capital goes on the boldest bet.
_BETS = np.array([0.99, 0.7, 0.35, 0.15, 0.05, 0.01])
_SHARES = np.array([0.75, 0.1, 0.06, 0.04, 0.03, 0.02])


def of_pairs(
    top: Floats, bottom: Floats, first: Assumption | None, second: Assumption | None, risk: float
) -> tuple[float, float]:
    """Return an interval for the mean of `top` over that of `bottom`, at `risk` for each end."""
    if isinstance(first, Spread):  # which says too little about a difference of two runs
        return of_intervals(_of_mean(top, first, risk), _of_mean(bottom, second, risk))
    inverse = _lower_limit(bottom, top, second, first, risk)
    return _lower_limit(top, bottom, first, second, risk), 1 / inverse if inverse else math.inf


def of_intervals(top: tuple[float, float], bottom: tuple[float, float]) -> tuple[float, float]:
    """Return an interval for a ratio, from intervals that hold together for its two means."""
    low = max(top[0], 0.0) / bottom[1] if bottom[1] > 0 else 0.0
    return low, top[1] / bottom[0] if bottom[0] > 0 else math.inf


def _of_mean(times: Floats, law: Assumption | None, risk: float) -> tuple[float, float]:
    """Return an interval for the mean time, each end of which has half of the `risk`."""
    evidence = evidence_for(law)
    evidence.absorb(times)
    return evidence.interval(risk=risk)


def _evidence(margins: Floats, law: Assumption) -> float:
    """Return the log wealth of a mixture of fixed bets that the mean of `margins` is above 0."""
    if not isinstance(law, Bounded):
        evidence = evidence_for(law)
        evidence.absorb(margins)
        return float(evidence.above(0.0))
    if law.low >= 0:
        return math.inf
    growth = np.log1p(np.outer(_BETS, np.maximum(margins / -law.low, -1))).sum(axis=1)
    return float(np.logaddexp.reduce(growth + np.log(_SHARES)))


def _lower_limit(
    top: Floats, bottom: Floats, first: Assumption | None, second: Assumption | None, risk: float
) -> float:
    """Return a lower limit for the ratio r, by fixed bets on ``top - r * bottom``, of mean 0."""

    def refuted(ratio: float) -> bool:
        return _evidence(top - ratio * bottom, difference(first, second, ratio)) >= -math.log(risk)

    high = float(top.sum() / bottom.sum()) if bottom.sum() else 0.0
    low = high * _LEAST
    if not (low and refuted(low)):
        return 0.0
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if refuted(middle) else (low, middle)
    return low
