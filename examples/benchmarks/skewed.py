"""How often `Normal` certifies a wrong arm when the samples are not normal, and the guard's price.

python examples/benchmarks/skewed.py --effort 10 --jobs -1

There is no guarantee here. At confidence 0.95 and rtol 0.05, normal samples would give at most 5%.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import problems
from harness import each, parser_for, print_table, rate
from problem import Problem
from scipy import special

import relpac

BEST, RIVAL, DEARER = 100, 94.999, 105.001
CAP = 10**6

#: From standard normal numbers to samples, so that paired arms can share them.
Law = Callable[[np.ndarray], np.ndarray]


def normal(mean: float, sd: float) -> Law:
    return lambda z: mean + sd * z


def exponential(mean: float) -> Law:
    return lambda z: -mean * special.log_ndtr(-z)


def lognormal(mean: float, sigma: float = 1) -> Law:
    return lambda z: mean * np.exp(sigma * z - sigma**2 / 2)


def pareto(mean: float, shape: float = 2.5) -> Law:
    return lambda z: mean * (1 - 1 / shape) * special.ndtr(-z) ** (-1 / shape)


def coin(chance: float) -> Law:
    return lambda z: special.ndtr(-z) < chance


def with_outliers(mean: float) -> Law:
    """Nearly constant, but five times as large in one sample of fifty."""
    return lambda z: lognormal(mean / 1.08, 0.05)(np.sin(1e3 * z)) * (1 + 4 * coin(0.02)(z))


def race(name: str, laws: list[Law], means: list[float], correlation: float, **options: Any) -> Any:
    def arm(position: int) -> relpac.Arm:
        def draw(rng: np.random.Generator, n: int) -> np.ndarray:
            z = rng.standard_normal((position + 2 if correlation else 1, n))
            return laws[position](
                math.sqrt(correlation) * z[0] + math.sqrt(1 - correlation) * z[-1]
            )

        return relpac.Arm(draw, vectorized=True)

    options = {"rtol": 0.05, **options, **({"paired": True} if correlation else {})}
    return Problem(name, name, [*map(arm, range(len(laws)))], np.array(means), options)


def races(correlation: float) -> list[Problem]:
    """The best arm comes last, so that it gains nothing from ties going to the first."""

    def case(name: str, best: Law, rival: Law, means: Any = (RIVAL, BEST), n: int = 1) -> Problem:
        laws, means = [rival] * n + [best], [means[0]] * n + [means[1]]
        return race(name, laws, means, correlation, minimize=means[0] > means[-1])

    quiet, costs = normal(RIVAL, 1), (DEARER, BEST)
    return [
        case("exponential, 2 arms", exponential(BEST), exponential(RIVAL)),
        case("exponential, 10 arms", exponential(BEST), exponential(RIVAL), n=9),
        case("lognormal, 2 arms", lognormal(BEST), lognormal(RIVAL)),
        case("lognormal, 10 arms", lognormal(BEST), lognormal(RIVAL), n=9),
        case("lognormal costs, minimised", lognormal(BEST), lognormal(DEARER), costs),
        case("lognormal best, quiet rival", lognormal(BEST), quiet),
        case("lognormal 1.5 best, quiet rival", lognormal(BEST, 1.5), quiet),
        case("Pareto 2.5 best, quiet rival", pareto(BEST), quiet),
        case("0 or 1, chances 0.05 and 0.025", coin(0.05), coin(0.025), (0.025, 0.05)),
        case("0 or 1 at 0.05, quiet rival", coin(0.05), normal(0.0474, 1e-4), (0.0474, 0.05)),
        case("hidden outliers, minimised", lognormal(BEST, 0.05), with_outliers(DEARER), costs),
    ]


def estimates() -> list[Problem]:
    laws = {
        "exponential": (exponential(1), 1),
        "lognormal": (lognormal(1), 1),
        "lognormal 1.5": (lognormal(1, 1.5), 1),
        "Pareto 2.5": (pareto(1), 1),
        "0 or 1 at 0.05": (coin(0.05), 0.05),
    }
    return [race(name, [law], [mean], 0, rtol=0.2) for name, (law, mean) in laws.items()]


#: Each group's title, its problems, and the runs on one that has two arms.
GROUPS: dict[str, tuple[str, Callable[[], list[Problem]], int]] = {
    "independent": ("Independent arms", lambda: races(0), 60),
    "paired": ("Paired arms", lambda: races(0.9), 100),
    "estimate": ("One mean, to 20%", estimates, 60),
    "normal": ("Normal arms", problems.normal, 60),
    "normal-paired": ("Paired normal arms", problems.paired, 200),
}


def measure(problem: Problem, guard: bool, runs: int) -> tuple[str, float]:
    """The rate of wrong answers, and the mean number of samples."""
    problem = problem.changed(assume=relpac.Normal(guard=guard), max_samples=CAP)
    with warnings.catch_warnings():
        # 0/1 samples draw a caveat; this measures the cost of ignoring it.
        warnings.simplefilter("ignore", relpac.RelpacWarning)
        results = [problem.solve(seed) for seed in range(runs)]
    wrong = sum(each.certified and problem.is_wrong(problem.error(each)) for each in results)
    return rate(wrong, runs), float(np.mean([each.n_samples for each in results]))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    options = parser.parse_args()
    for title, make, usual in map(GROUPS.get, options.groups):
        chosen = make()[:1] if options.quick else make()
        runs = [
            1 if options.quick else max(2, round(usual * options.effort * 2 / max(2, len(p.arms))))
            for p in chosen
        ]
        tasks = [
            (p, guard, n) for p, n in zip(chosen, runs, strict=True) for guard in (False, True)
        ]
        cells, rows = iter(each(measure, tasks, options.jobs)), []
        for problem, n in zip(chosen, runs, strict=True):
            (plain, fewer), (guarded, more) = next(cells), next(cells)
            rows.append([problem.name, n, plain, guarded, f"{more / fewer - 1:+.0%}"])
        header = ["samples", "runs", "wrong, no guard", "wrong, guard", "guard's extra samples"]
        print_table(title, header, rows, "Per cent of runs, with 95% Clopper-Pearson intervals.")


if __name__ == "__main__":
    main()
