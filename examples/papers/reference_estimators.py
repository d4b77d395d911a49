"""Every rule for one mean against the counts of an independent implementation.

The reference figures are averages of 1,000 runs. The exit status is 1 if a measured figure is more
than four combined standard errors from its reference.
"""

from __future__ import annotations

import math
import sys
import warnings
from typing import Any

import _study
from _study import Measured

import relpac
from relpac import theory
from relpac.estimators import EBStopBatch

# Each law's sampler, mean and variance.
LAWS = {
    "U(0,1)": (lambda rng, n: rng.random(n), 0.5, 1 / 12),
    "mean of 10 U(0,1)": (lambda rng, n: rng.random((10, n)).mean(axis=0), 0.5, 1 / 120),
    "Bernoulli(0.5)": (lambda rng, n: rng.random(n) < 0.5, 0.5, 0.25),
    "Bernoulli(0.05)": (lambda rng, n: rng.random(n) < 0.05, 0.05, 0.0475),
}
RELATIVE = {"rtol": 0.1, "confidence": 0.9, "bounds": (0, 1)}
ABSOLUTE = {"atol": 0.01, "confidence": 0.99, "bounds": (0, 1)}
SETTINGS: dict[str, dict[str, Any]] = {
    "ebstop-batch, 100": {**RELATIVE, "method": EBStopBatch(batch=100)},
    "hoeffding": ABSOLUTE,
    "ebastop": ABSOLUTE,
    "mixture": ABSOLUTE,
    "stein": {**ABSOLUTE, "bounds": None, "assume": relpac.Normal()},
}
# For each law, the mean count and its standard error.
COUNTS = {
    "sr": [(1896.2, 0.8), (1896.2, 0.2), (1895.2, 1.4), (18943, 19)],
    "aa": [(3398, 5), (2837.3, 0.9), (6248, 19), (100258, 455)],
    "nas": [(4834, 3), (4830.2, 0.9), (4831, 5), (725810, 245)],
    "geometric-nas": [(2426, 14), (2216, 0), (2529, 16), (287626, 0)],
    "ebstop-simple": [(2753.9, 1.7), (1277.4, 0.4), (5537, 4), (108454, 50)],
    "ebstop": [(2324.8, 1.7), (1129.6, 0.4), (4493, 5), (87099, 75)],
    "ebstop-batch": [(1843.8, 1.7), (939.3, 1.1), (3430, 5), (56258, 76)],
    "ebstop-batch, 100": [(1479.7, 1.7), (700, 0), (2891, 5), (60477, 75)],
    "ebstop-split": [(2635.0, 1.8), (1284.8, 0.5), (5076, 5), (96381, 74)],
    "ebgstop": [(1891.9, 1.4), (965.4, 0.3), (3490, 4), (56694, 64)],
    "billaud-friess": [(3349.7, 1.9), (1573.4, 0.4), (6692, 5), (136690, 58)],
    "gbas": [(539.7, 0.7), (540.3, 0.7), (541.2, 0.7), (5394, 10)],
    "huber-jones": [(1635, 13), (853, 5), (3118, 28), (47342, 459)],
    "mca": [(119.7, 0.7), (30, 0), (393, 4), (9192, 148)],
    "hoeffding": [(26492, 0)] * 4,
    "ebastop": [(32487, 4), (8975.8, 1.4), (82050.4, 0.04), (21660, 12)],
    "mixture": [(29958, 0), (9457.8, 1.6), (29958, 0), (22822, 13)],
    "stein": [(6350, 36), (640, 5), (18999, 27), (3573, 86)],
}
BILLAUD_FRIESS_BOUNDS = [48301, 3947, 160089, 3815008]
# Runs in 1,000 that missed the tolerance. The other rules had at most one.
MISSES = {"gbas": [123, 118, 105, 95], "mca": [75, 2, 64, 40], "stein": [9, 11, 7, 227]}


def measure(rule: str, law: str, seeds: range) -> tuple[Measured, Measured]:
    """The count, and the rate of estimates outside the tolerance."""
    sampler, mean, _ = LAWS[law]
    arm = relpac.Arm(sampler, vectorized=True)
    settings = {"method": rule, **SETTINGS.get(rule, RELATIVE)}
    tolerance = settings.get("atol") or settings["rtol"] * mean
    results = [relpac.estimate(arm, rng=seed, **settings) for seed in seeds]
    return (
        Measured.of(result.n_samples for result in results),
        Measured.of(abs(result.value - mean) > tolerance for result in results),
    )


def main() -> int:
    options = _study.options(__doc__, runs=300, quick_runs=4)
    # Stein's rule is run on laws that are not normal on purpose.
    warnings.filterwarnings("ignore", "The samples of", relpac.RelpacWarning)
    figure, axes = _study.new_figure()
    figure.set_size_inches(8, 6)
    counts, rates, defaults, other_misses = [], [], [], 0
    for column, law in enumerate(list(LAWS)[: 2 if options.quick else None]):
        distances = []
        for rule, references in COUNTS.items():
            count, rate = measure(rule, law, options.seeds(rule, law))
            reference = Measured(*references[column])
            counts.append((f"{rule} on {law}", count, reference))
            distances.append(count.distance(reference))
            if rule in MISSES:
                share = MISSES[rule][column] / 1000
                error = math.sqrt(share * (1 - share) / 1000)
                rates.append((f"{rule} on {law}", rate, Measured(share, error)))
            else:
                other_misses += round(rate.mean * rate.runs)
        axes.plot(distances, list(COUNTS), linestyle="", label=law, **_study.style(column))
        _, mean, variance = LAWS[law]
        bound = theory.billaud_friess_bound(mean, variance**0.5, width=1, rtol=0.1, confidence=0.9)
        reference = Measured(BILLAUD_FRIESS_BOUNDS[column])
        counts.append((f"billaud-friess bound on {law}", Measured(bound), reference))
        seeds = options.seeds("betting", law, runs=min(options.runs, 100))
        defaults.append((law, *measure("betting", law, seeds)))

    for title, cells in ("Samples", counts), ("Rate of misses", rates):
        rows = [(*cell, _study.verdict(*cell[1:])) for cell in cells]
        header = ["rule and law", "measured", "reference", "distance"]
        _study.print_table(f"{title}, {options.runs} runs each", header, rows)
    print(f"\nThe other rules missed in {other_misses} runs in all.")
    _study.print_table("The default, at rtol 0.1", ["law", "samples", "rate of misses"], defaults)

    axes.axvspan(-_study.AGREEMENT, _study.AGREEMENT, color="0.93", zorder=0)
    axes.set(xlabel="measured count minus reference, in standard errors", xlim=(-6, 6))
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=4)
    _study.save(figure, options, "reference_estimators")
    return int(not all(measured.agrees(reference) for _, measured, reference in counts + rates))


if __name__ == "__main__":
    sys.exit(main())
