"""A sign test sized by an estimated rate misses its level (Glynn and Juneja).

Samples are +1 or -1 with mean 0.2, so each test's error can also be summed exactly.
"""

from __future__ import annotations

import math

import _study
import numpy as np
from _study import Measured
from scipy import stats

import relpac
from relpac import signs, theory

CHANCE, MARGIN, CAP = 0.6, 0.2, 5000
RISKS = (0.1, 0.01, 1e-3, 1e-4, 1e-6)
ARM = relpac.Arm(lambda rng, n: 2 * (rng.random(n) < CHANCE) - 1, vectorized=True)


def exact_two_phase_error(risk: float) -> float:
    pilot, error = math.ceil(-math.log(risk)), 0.0
    for ups in range(pilot + 1):
        rate = theory.rate_estimate([1] * ups + [-1] * (pilot - ups))
        count = max(1, math.ceil(min(pilot / rate if rate else math.inf, CAP - pilot)))
        error += stats.binom.pmf(ups, pilot, CHANCE) * stats.binom.cdf(count // 2, count, CHANCE)
    return error


def main() -> None:
    options = _study.options(__doc__, runs=2000, quick_runs=40)
    rows, curves = [], []
    for risk in RISKS:
        level, seeds = {"confidence": 1 - risk}, options.seeds(risk)
        tests = [signs.two_phase_sign_test(ARM, max_samples=CAP, rng=s, **level) for s in seeds]
        measured, exact = Measured.of(not t.positive for t in tests), exact_two_phase_error(risk)
        count = signs.hoeffding_sign_test(ARM, margin=MARGIN, bounds=(-1, 1), **level).n_samples
        fixed = stats.binom.cdf((count - 1) // 2, count, CHANCE)
        rows.append((f"{risk:g}", measured, f"{exact:.3g}", f"{fixed:.2g}", count))
        curves.append((measured.mean or np.nan, exact, fixed))
    header = ["allowed", "two-phase, measured", "two-phase, exact", "fixed, exact", "fixed count"]
    _study.print_table(f"Probability of the wrong sign, {options.runs} runs each", header, rows)

    figure, axes = _study.new_figure()
    seen, two_phase, fixed_count = np.transpose(curves)
    axes.loglog(RISKS, RISKS, "--", color="0.5", label="allowed")
    axes.loglog(RISKS, two_phase, color=_study.COLOURS[1], label="two-phase test, exact")
    axes.loglog(RISKS, seen, linestyle="", label="two-phase test, measured", **_study.style(1))
    axes.loglog(RISKS, fixed_count, label="fixed-count test, exact", **_study.style(0))
    axes.set(xlabel="1 - confidence", ylabel="probability of the wrong sign")
    axes.invert_xaxis()
    axes.legend()
    _study.save(figure, options, "sign_test_level")


if __name__ == "__main__":
    main()
