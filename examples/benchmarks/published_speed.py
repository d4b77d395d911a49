"""How fast the selectors of Billaud-Friess et al. (2020) run on the paper's 101 arms.

Times are wall-clock, with processor time beside them. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import resource
import sys
import time
from typing import Any, NamedTuple

import numpy as np

import relpac
from relpac.selectors import UCBV

POINTS = np.linspace(3, 7, 101)
ARMS = [
    relpac.Arm(
        lambda rng, n, mean=mean: rng.uniform(mean - 0.05, mean + 0.05, n),
        vectorized=True,
        bounds=(mean - 0.05, mean + 0.05),
    )
    for mean in np.sin(POINTS) + np.sin(10 * POINTS / 3)
]


class Timing(NamedTuple):
    wall: float
    processor: float
    samples: int


def timed(runs: int, **options: Any) -> Timing:
    """The mean over `runs` seeds."""
    start, used = time.perf_counter(), time.process_time()
    samples = sum(
        relpac.select(ARMS, rtol=0.1, confidence=0.9, rng=seed, progress=False, **options).n_samples
        for seed in range(runs)
    )
    wall, processor = time.perf_counter() - start, time.process_time() - used
    return Timing(wall / runs, processor / runs, samples // runs)


def peak_megabytes() -> float:
    """Of the whole process so far. macOS counts bytes, and Linux kibibytes."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short runs, with no verdict")
    quick = parser.parse_args().quick
    adaptive = timed(2 if quick else 20, method="bf-adaptive")
    plain = timed(1, method="bf-nonadaptive", max_samples=10**6 if quick else None)
    memory = peak_megabytes()
    ucb = timed(
        1 if quick else 3, method=UCBV(stop="printed"), max_samples=10 ** (5 if quick else 7)
    )
    speed = ucb.samples / ucb.wall
    rows = [
        (
            "bf-nonadaptive",
            plain,
            f"{memory:.0f} MB",
            "15 s, 300 MB",
            plain.wall < 15 and memory < 300,
        ),
        ("bf-adaptive", adaptive, "", "0.1 s", adaptive.wall < 0.1),
        ("ucb-v, printed stop", ucb, f"{speed:.1e} a second", "1e6 a second", speed > 1e6),
    ]
    print(f"{'method':20} {'samples':>12} {'seconds':>8} {'processor':>9} {'':>17}  target")
    for name, timing, other, target, met in rows:
        verdict = "" if quick else ": met" if met else ": MISSED"
        times = f"{timing.wall:8.3f} {timing.processor:9.3f}"
        print(f"{name:20} {timing.samples:12,} {times} {other:>17}  {target}{verdict}")
    return int(not quick and not all(row[-1] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
