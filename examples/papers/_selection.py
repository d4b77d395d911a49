"""The two selection problems that several studies share, and the four methods of one of them."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from _study import Options

import relpac
from relpac.selectors import UCBV, MedianElimination

CHANCES = np.array([0.9, 0.8, 0.7, 0.5, 0.3])
# Billaud-Friess, Macherey, Nouy and Prieur (2020) maximise this function, under uniform noise.
POINTS = np.linspace(3, 7, 101)
HEIGHTS = np.sin(POINTS) + np.sin(10 * POINTS / 3)
NOISE = 0.05


def coins(**stated: Any) -> list[relpac.Arm]:
    """Five Bernoulli arms, bounded by 0 and 1 unless something else is `stated`."""
    stated = stated or {"bounds": (0, 1)}
    return [
        relpac.Arm(lambda rng, n, p=p: rng.random(n) < p, vectorized=True, **stated)
        for p in CHANCES
    ]


def sines(width: float = 2 * NOISE) -> list[relpac.Arm]:
    """The 101 arms, each with bounds of this width around its mean."""
    return [
        relpac.Arm(
            lambda rng, n, mean=mean: rng.uniform(mean - NOISE, mean + NOISE, n),
            vectorized=True,
            bounds=(mean - width / 2, mean + width / 2),
        )
        for mean in HEIGHTS
    ]


def solve(arms: Sequence[relpac.Arm], seeds: range, **options: Any) -> list[relpac.Selection]:
    """One run for each seed, at confidence 0.9 unless the options say otherwise."""
    options = {"confidence": 0.9, "progress": False, **options}
    return [relpac.select(arms, rng=seed, **options) for seed in seeds]


class Timed(NamedTuple):
    """The run of median count among several, and the processor seconds it took."""

    result: relpac.Selection
    seconds: float
    runs: int

    @property
    def count(self) -> str:
        return f"{'over ' if self.result.status == 'budget' else ''}{self.result.n_samples:,}"


def four_methods(options: Options) -> dict[str, Timed]:
    """The paper's comparison at rtol 0.1, and UCB-V with the stop that relpac adds."""
    cap = 30_000 if options.quick else None
    halving = {"method": MedianElimination(keep_median=False), "atol": 0.1 * HEIGHTS.max()}
    printed = {"method": UCBV(stop="printed"), "max_samples": cap or 10**8}
    plans: dict[str, tuple[int, float, dict[str, Any]]] = {
        # The paper's count for this one comes from bounds of width 1.
        "median-elimination": (1, 1.0, {**halving, "max_samples": cap}),
        "bf-nonadaptive": (1, 2 * NOISE, {"method": "bf-nonadaptive", "max_samples": cap}),
        "ucb-v, printed stop": (max(1, options.runs // 10), 2 * NOISE, printed),
        "bf-adaptive": (options.runs, 2 * NOISE, {"method": "bf-adaptive"}),
        "ucb-v": (options.runs, 2 * NOISE, {"method": "ucb-v"}),
    }
    medians = {}
    for name, (runs, width, settings) in plans.items():
        timed = []
        for seed in options.seeds(name, runs=runs):
            start = time.process_time()
            (result,) = solve(sines(width), range(seed, seed + 1), rtol=0.1, **settings)
            timed.append(Timed(result, time.process_time() - start, runs))
        medians[name] = sorted(timed, key=lambda each: each.result.n_samples)[runs // 2]
    return medians
