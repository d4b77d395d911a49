"""The stopping time of UCB-V with the printed stop, which runs to billions of samples.

relpac runs each race for its first 20,000 samples. The rest is simulated here, for all runs at
once: an arm with that many samples of its own advances by 0.1% at a time, with a normal sum.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from _selection import solve

import relpac
from relpac.confidence import PowerSchedule, bernstein_radius
from relpac.selectors import UCBV

_EXACT = 20_000
_PRECISION = 0.1 / 2.1


def stopping_times(
    arms: Sequence[relpac.Arm],
    means: np.ndarray,
    draw: Callable[[np.random.Generator, np.ndarray], np.ndarray],
    seeds: range,
    cap: float,
) -> np.ndarray:
    """Each run's count at rtol 0.1; infinite past `cap`. `draw` samples arms of given means."""
    starts = solve(arms, seeds, rtol=0.1, method=UCBV(stop="printed"), max_samples=_EXACT)
    state = [[(a.n_samples, a.mean, np.nan_to_num(a.std)) for a in r.arms.values()] for r in starts]
    counts, averages, stds = np.moveaxis(np.array(state), 2, 0)
    squares = stds**2 * (counts - 1)
    low, high = arms[0].bounds
    schedule, rng = PowerSchedule(2), np.random.default_rng(seeds[0])

    def radius(counts: np.ndarray, squares: np.ndarray) -> np.ndarray:
        risk = schedule(0.1 / len(arms), counts)
        return bernstein_radius(counts, squares / counts, width=high - low, risk=risk)

    radii, times = radius(counts, squares), np.full(len(seeds), np.inf)
    runs = np.arange(len(seeds))
    while runs.size:
        centres, reach, totals = averages[runs], radii[runs], counts[runs].sum(axis=1)
        active = centres + reach >= (centres - reach).max(axis=1, keepdims=True)
        vague = active & (reach > _PRECISION * np.abs(centres))
        done = (active.sum(axis=1) == 1) | ~vague.any(axis=1)
        times[runs[done]] = totals[done]
        going = ~done & (totals < cap)
        runs, chosen = runs[going], (centres + reach).argmax(axis=1)[going]
        cell = runs, chosen
        count, variance = counts[cell], squares[cell] / counts[cell]
        size = np.where(count < _EXACT, 1, count // 1000)
        block = rng.normal(means[chosen], np.sqrt(variance / size))
        surprise = np.where(size == 1, draw(rng, means[chosen]), block) - averages[cell]
        counts[cell] += size
        averages[cell] += surprise * size / counts[cell]
        squares[cell] += (size - 1) * variance + surprise**2 * count * size / counts[cell]
        radii[cell] = radius(counts[cell], squares[cell])
    return times
