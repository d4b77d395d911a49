"""Inputs that strain the premises of the guarantee: how often a wrong answer comes in silence.

python examples/benchmarks/premises.py --jobs -1

Confidence is 0.95. The exit status is 1 if a rate of silent errors is significantly above 5%.
"""

import itertools
import random
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import problems
from harness import clopper_pearson, each, parser_for, print_table, rate

import relpac

RUNS = 400
NORMAL = relpac.Normal()


def vectorized(*samplers: Callable[..., Any]) -> list[relpac.Arm]:
    return [relpac.Arm(sampler, vectorized=True) for sampler in samplers]


def rows_that_fail(seed: int) -> relpac.Selection:
    right = np.random.default_rng(0).random((2, 1000)) < [[0.85], [0.92]]

    def fragile(rng: np.random.Generator, rows: np.ndarray) -> np.ndarray:
        if (rows < 5).any():
            raise ValueError("NaN in the input")
        return right[1, rows]

    arms = vectorized(lambda rng, rows: right[0, rows], fragile)
    options = {"instances": np.arange(1000), "deterministic": True, "bounds": (0, 1)}
    return relpac.select(arms, rtol=0.01, on_error=0, rng=seed, **options)


def calls_that_fail(seed: int) -> relpac.Selection:
    arms = vectorized(
        lambda rng, n: rng.random(n) < 0.65,
        lambda rng, n: 1 / 0 if rng.random() < 0.2 else rng.random(n) < 0.95,
    )
    return relpac.select(arms, rtol=0.05, bounds=(0, 1), on_error=0, rng=seed)


def exact_ties(seed: int) -> relpac.Selection:
    def arm(bonus: float) -> Callable[..., np.ndarray]:
        return lambda rng, n: (z := rng.normal(100, 20, (n, 2)))[:, 0] + bonus * (z[:, 1] > 132.9)

    return relpac.select(
        vectorized(arm(0), arm(40)), paired=True, rtol=0.01, assume=NORMAL, rng=seed
    )


def slipping_streams(seed: int) -> relpac.Selection:
    arms = vectorized(*(lambda rng, n, p=p: rng.binomial(100, p, n) for p in (0.498, 0.51)))
    return relpac.select(arms, paired=True, atol=1.199, assume=NORMAL, rng=seed)


def fixed_seed(seed: int) -> relpac.Selection:
    def arm(mean: float, own: int) -> Callable[..., float]:
        return lambda rng: random.Random(own).uniform(mean - 0.4, mean + 0.4)

    return relpac.select([arm(0.5, 2 * seed), arm(0.6, 2 * seed + 1)], rtol=0.1, bounds=(0, 1))


def outage(seed: int) -> relpac.Selection:
    calls = itertools.count()
    arms = [
        lambda rng: rng.random() < 0.6,
        lambda rng: 1 / 0 if 5 <= next(calls) < 45 else rng.random() < 0.8,
    ]
    return relpac.select(arms, rtol=0.1, bounds=(0, 1), on_error=0, rng=seed)


#: In each, arm 1 is the best, and arm 0 is outside the tolerance.
CASES = {
    "5 of 1,000 instances fail their block": rows_that_fail,
    "a fifth of the vectorized calls fail": calls_that_fail,
    "paired `Normal`, ties in 95% of rows": exact_ties,
    "paired binomials whose streams slip": slipping_streams,
    "a fixed seed in each sampler": fixed_seed,
    "an outage of the best arm": outage,
}


def outcomes(case: Callable[[int], relpac.Selection], runs: int) -> list[int]:
    """How many runs were refused, carried a caveat, were wrong, and were wrong in silence."""
    counts = np.zeros(4, int)
    for seed in range(runs):
        try:
            with warnings.catch_warnings(action="ignore"):
                result = case(seed)
        except relpac.SampleError:
            counts[0] += 1
            continue
        wrong = result.certified and result.best != 1
        counts[1:] += bool(result.caveats), wrong, wrong and not result.caveats
    return counts.tolist()


def has_caveat(problem: Any, seed: int) -> bool:
    with warnings.catch_warnings(action="ignore"):
        return bool(problem.solve(seed, max_samples=10**5).caveats)


def main() -> None:
    options = parser_for(__doc__).parse_args()
    runs = 2 if options.quick else max(2, round(RUNS * options.effort))
    found = each(outcomes, [(case, runs) for case in CASES.values()], options.jobs)
    rows = [
        [name, runs, refused, caveats, rate(wrong, runs), rate(silent, runs)]
        for name, (refused, caveats, wrong, silent) in zip(CASES, found, strict=True)
    ]
    header = ["input", "runs", "refused", "with a caveat", "wrong, %", "wrong in silence, %"]
    print_table("Strained premises", header, rows)
    listed = [*problems.suite(), *problems.normal(), *problems.paired()]
    honest = [
        (p, seed) for p in listed[: 1 if options.quick else None] for seed in range(runs // 50)
    ]
    honest += [(problems.random_problem(seed), seed) for seed in range(runs * 3 // 8 + 1)]
    noisy = sum(each(has_caveat, honest, options.jobs))
    print(f"{noisy} of {len(honest)} runs on the problems of samples.py carry a caveat.\n")
    if any(clopper_pearson(silent, runs, 0.99)[0] > 0.05 for *_, silent in found):
        sys.exit("Wrong answers come in silence more often than the confidence allows.")


if __name__ == "__main__":
    main()
