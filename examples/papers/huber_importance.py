"""Huber's (2017) importance sampling: the integral of exp(-|y|^2.5), from Cauchy draws.

The risk is one in a million. The reference figures are from an independent implementation.
"""

from __future__ import annotations

import math
import sys
from typing import Any

import _study
import numpy as np
from _study import Measured

import relpac
from relpac.estimators import HuberJones

INTEGRAL = 2 * math.gamma(1.4)
LARGEST = 3.297964
PRINTED = {
    0.1: {"aa": 10_274, "huber-jones": 3_177},
    0.01: {"aa": 630_000, "huber-jones": 220_000},
}
REFERENCE = {
    0.1: [Measured(20140, 26), Measured(11031, 47), Measured(7999, 28)],
    0.01: [Measured(797156, 1540, 100), Measured(389447, 3190, 100), Measured(306408, 1470, 100)],
}


def weight(rng: np.random.Generator, n: int) -> Any:
    """The integrand over the Cauchy density."""
    y = rng.standard_cauchy(n)
    return np.pi * (1 + y**2) * np.exp(-(np.abs(y) ** 2.5))


def main() -> int:
    options = _study.options(__doc__, runs=50, quick_runs=3)
    arm = relpac.Arm(weight, vectorized=True, bounds=(0, LARGEST))
    tolerances = [0.1] if options.quick else [0.1, 0.01]
    figure, panels = _study.new_figure(1, len(tolerances), sharey=True, squeeze=False)
    agreed = True
    for axes, rtol in zip(panels[0], tolerances, strict=True):
        methods = {
            "aa": "aa",
            "huber-jones": "huber-jones",
            "huber-jones, pilot √rtol": HuberJones(pilot_rtol=math.sqrt(rtol)),
            "betting": "betting",
        }
        references = dict(zip(methods, REFERENCE[rtol], strict=False))
        rows = []
        for label, method in methods.items():
            results = [
                relpac.estimate(arm, rtol=rtol, confidence=1 - 1e-6, method=method, rng=seed)
                for seed in options.seeds(label, rtol)
            ]
            count = Measured.of(result.n_samples for result in results)
            misses = sum(abs(result.value - INTEGRAL) > rtol * INTEGRAL for result in results)
            comparison = ["", ""]
            if reference := references.get(label):
                comparison = [str(reference), _study.verdict(count, reference)]
                agreed &= count.agrees(reference)
            printed = f"{PRINTED[rtol][label]:,}" if label in PRINTED[rtol] else ""
            rows.append([label, count, *comparison, printed, misses])
            bars = axes.barh(label, count.mean, xerr=count.error, color=_study.COLOURS[5])
        (marks,) = axes.plot(list(PRINTED[rtol].values()), list(PRINTED[rtol]), "kx")
        axes.set(title=f"rtol {rtol}", xlabel="samples")
        axes.locator_params(axis="x", nbins=5)
        header = ["rule", "measured", "reference", "distance", "printed", "misses"]
        _study.print_table(f"Samples at rtol {rtol}, {options.runs} runs each", header, rows)
    axes.invert_yaxis()
    axes.legend([bars, marks], ["measured", "printed"], loc="lower right")
    _study.save(figure, options, "huber_importance")
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
