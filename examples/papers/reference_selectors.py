"""Every published selector against the counts of an independent implementation.

The exit status is 1 if a measured figure is more than four combined standard errors from its
reference. Slow cells get a share of the runs, which the tables show.
"""

from __future__ import annotations

import math
import sys
from typing import Any

import _study
import numpy as np
from _selection import CHANCES, HEIGHTS, NOISE, coins, sines, solve
from _study import Measured, Options
from _ucb_tail import stopping_times
from scipy import stats

import relpac
from relpac import selectors as s
from relpac import signs, theory

Cell = tuple[str, Measured, Measured]
PROBLEMS = {
    "coins": (coins(), CHANCES),
    "coins under Moment(2, 1)": (coins(assume=relpac.Moment(2, 1)), CHANCES),
    "sines": (sines(), HEIGHTS),
    "sines of width 1": (sines(1), HEIGHTS),
}
RTOL, ATOL, EXACT = {"rtol": 0.1}, {"atol": 0.1}, {"max_samples": 10**9}
SINE_ATOL = {"atol": 0.1 * HEIGHTS.max()}
HALVING = s.MedianElimination(keep_median=False)
# The problem, method, goal, share of the runs, and reference count. Slow ones come last.
COUNTS: list[tuple[str, Any, dict[str, Any], float, Measured]] = [
    ("coins", s.BFNonadaptive(), RTOL, 0.3, Measured(125195, 24)),
    ("coins", s.BFNonadaptive(relaxed=True), RTOL, 0.3, Measured(103192, 22)),
    ("coins", s.BFAdaptive(), RTOL, 1, Measured(11459, 39)),
    ("coins", s.BFAdaptive(relaxed=True), RTOL, 1, Measured(11394, 39)),
    ("coins", s.BFAdaptive(batch=100), RTOL, 1, Measured(11681, 38)),
    ("coins", s.UCBV(), RTOL, 0.5, Measured(5810, 7)),
    ("coins", s.HoeffdingRace(rounds=100_000), {}, 1, Measured(7514, 39)),
    ("coins", s.BernsteinRace(rounds=100_000), {}, 1, Measured(8669, 30)),
    ("coins", s.MedianElimination(), ATOL, 0, Measured(516152)),
    ("coins", s.SuccessiveElimination(), EXACT, 1, Measured(21602, 69)),
    ("coins", s.SuccessiveRejects(), {"max_samples": 1648}, 1, Measured(1646)),
    ("coins", s.SuccessiveRejects(), {"max_samples": 200}, 0, Measured(197)),
    ("coins", s.FixedSample(), ATOL, 1, Measured(1845)),
    ("sines", s.BFAdaptive(), RTOL, 0.5, Measured(2557.8, 0.7)),
    ("sines", s.BFAdaptive(relaxed=True), RTOL, 0.5, Measured(2399.1, 0.7)),
    ("sines", s.UCBV(), RTOL, 0.5, Measured(1155.5, 0.7)),
    ("sines", s.MedianElimination(), SINE_ATOL, 0, Measured(267665)),
    ("sines", HALVING, SINE_ATOL, 0, Measured(203810)),
    ("sines of width 1", s.MedianElimination(), SINE_ATOL, 0, Measured(26755923)),
    ("sines of width 1", HALVING, SINE_ATOL, 0, Measured(20370792)),
    ("coins under Moment(2, 1)", s.FixedSample(), ATOL, 0, Measured(2951105)),
    ("coins under Moment(2, 1)", s.SuccessiveElimination(), EXACT, 0.07, Measured(423410, 308)),
    ("sines", s.BFNonadaptive(), RTOL, 0.007, Measured(1.476e8, 3e5, 30)),
]
SLOW = 5
QUARTILES = {"coins": (7.4e8, 2.2e9, 1.2e10), "sines": (1.9e7, 7.0e7, 3.7e8)}
DRAWS = {
    "coins": lambda rng, means: rng.random(means.size) < means,
    "sines": lambda rng, means: rng.uniform(means - NOISE, means + NOISE),
}


def label(method: Any) -> str:
    """The method's name, and the parameters that are not its defaults."""
    default = type(method)()
    fields = (field.name for field in method.__attrs_attrs__)
    changed = (name for name in fields if getattr(method, name) != getattr(default, name))
    return ", ".join([method.name, *(f"{name}={getattr(method, name)}" for name in changed)])


def rate(share: float, runs: int) -> Measured:
    return Measured(share, math.sqrt(share * (1 - share) / runs), runs)


def counts(options: Options) -> tuple[list[Cell], int]:
    """The cells of COUNTS, and the certified runs that missed the tolerance."""
    cells, misses = [], 0
    for problem, method, goal, share, reference in COUNTS[: -SLOW if options.quick else None]:
        (arms, means), name = PROBLEMS[problem], f"{label(method)} on {problem}"
        if not method.certifies:
            name += f", budget {goal['max_samples']}"
        seeds = options.seeds(name, runs=max(1, round(share * options.runs)))
        results = solve(arms, seeds, method=method, **goal)
        cells.append((name, Measured.of(result.n_samples for result in results), reference))
        for result in results:
            allowed = max(result.atol, result.rtol * means.max())
            misses += result.certified and means.max() - means[result.best] > allowed + 1e-12
        if (problem, method) == ("sines", s.BFAdaptive()):
            rounds = Measured.of(result.details["rounds"] for result in results)
            cells.append((f"rounds of {name}", rounds, Measured(214.0, 0.2, 200)))
    return cells, misses


def error_rates(options: Options) -> list[Cell]:
    seeds = options.seeds("errors", runs=15 * options.runs)
    rejects = solve(coins(), seeds, method="successive-rejects", max_samples=200)
    step = relpac.Arm(lambda rng, n: 2 * (rng.random(n) < 0.6) - 1, vectorized=True)
    fixed = (
        signs.hoeffding_sign_test(step, margin=0.2, bounds=(-1, 1), confidence=0.99, rng=seed)
        for seed in seeds
    )
    phased = (signs.two_phase_sign_test(step, confidence=0.99, rng=seed) for seed in seeds)
    return [
        ("successive-rejects errs", Measured.of(r.best != 0 for r in rejects), rate(0.073, 10**4)),
        ("fixed sign test errs", Measured.of(not t.positive for t in fixed), rate(0.001, 10**5)),
        ("two-phase test errs", Measured.of(not t.positive for t in phased), rate(0.091, 10**5)),
    ]


def printed_ucb(options: Options) -> list[Cell]:
    """The share of runs that stop by each reference quartile."""
    cells = []
    for problem, quartiles in list(QUARTILES.items())[: 1 if options.quick else None]:
        quartiles = quartiles[: 1 if options.quick else None]
        seeds = options.seeds("tail", problem, runs=max(2, options.runs // 2))
        times = stopping_times(*PROBLEMS[problem], DRAWS[problem], seeds, cap=quartiles[-1])
        for share, quartile in zip((0.25, 0.5, 0.75), quartiles, strict=False):
            name = f"printed ucb-v on {problem} stops by {quartile:.1e} (simulated)"
            cells.append((name, Measured.of(times <= quartile), rate(share, 1500)))
    if not options.quick:
        seeds, cap = options.seeds("exact tail", runs=max(2, options.runs // 15)), 19_000_000
        results = solve(sines(), seeds, method=s.UCBV(stop="printed"), max_samples=cap, **RTOL)
        stopped = Measured.of(result.certified for result in results)
        cells.append((f"printed ucb-v on sines stops by {cap:.1e}", stopped, rate(0.25, 1500)))
    return cells


def formulas() -> list[tuple[str, float, float]]:
    """Figures of `relpac.theory` for the coins, rounded as their references are."""
    laws, stds = [stats.bernoulli(p) for p in CHANCES], np.sqrt(CHANCES * (1 - CHANCES))
    race = {"width": 1, "rounds": 100_000, "confidence": 0.9}
    best = theory.optimal_allocation(laws)
    shares = zip(CHANCES, best.shares.values(), (0.421, 0.455, 0.088, 0.025, 0.011), strict=True)
    return [
        ("Hoeffding race bound", theory.hoeffding_race_bound(CHANCES, **race).n_samples, 34568),
        (
            "Bernstein race bound",
            theory.bernstein_race_bound(CHANCES, stds, **race).n_samples,
            30158,
        ),
        *((f"optimal share of {p}", round(share, 3), known) for p, share, known in shares),
        ("rate at the optimal shares", round(best.rate, 5), 0.00887),
        ("rate at equal shares", round(theory.allocation_rate(laws), 5), 0.00404),
    ]


def main() -> int:
    options = _study.options(__doc__, runs=300, quick_runs=3)
    (sizes, misses), rates, exact = counts(options), error_rates(options), formulas()
    rates += printed_ucb(options)
    for title, cells in ("Samples", sizes), ("Rates", rates):
        rows = [(*cell, cell[1].runs, _study.verdict(*cell[1:])) for cell in cells]
        _study.print_table(title, ["figure", "measured", "reference", "runs", "distance"], rows)
    _study.print_table("Formulas", ["figure", "computed", "reference"], exact)
    print(f"\nCertified runs outside the tolerance: {misses}")

    figure, axes = _study.new_figure()
    figure.set_size_inches(9, 8)
    names, distances = zip(*((n, m.distance(r)) for n, m, r in sizes + rates), strict=True)
    axes.plot(distances, range(len(names)), linestyle="", **_study.style(0))
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.axvspan(-_study.AGREEMENT, _study.AGREEMENT, color="0.93", zorder=0)
    axes.set(xlabel="measured minus reference, in standard errors", xlim=(-6, 6))
    axes.invert_yaxis()
    _study.save(figure, options, "reference_selectors")
    agreed = all(measured.agrees(reference) for _, measured, reference in sizes + rates)
    return int(not agreed or any(computed != known for _, computed, known in exact))


if __name__ == "__main__":
    sys.exit(main())
