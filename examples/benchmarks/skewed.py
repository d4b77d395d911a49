"""How often `Normal` certifies a wrong arm when the samples are not normal, by `first_stage`.

python examples/benchmarks/skewed.py --effort 10 --jobs -1

There is no guarantee here. At confidence 0.95 and rtol 0.05, normal samples would give at most 5%.
"""

import math
import warnings
from typing import Any

from harness import each, parser_for, print_table, rate
from kim_nelson import KimNelson
from problem import Problem
from scipy import stats

import relpac

FIRST_STAGES = (10, 30, 100)
BEST, RIVAL = 100, 94.999
CAP = 10**6


def lognormal(mean: float) -> Any:
    return stats.lognorm(1, scale=mean / math.exp(0.5))


def skewed_problems() -> list[tuple[Problem, int]]:
    """Each problem with its number of runs."""

    def case(name: str, best: Any, rivals: list[Any], **options: Any) -> Problem:
        return Problem.of(name, name, [*rivals, best], rtol=0.05, **options)

    def exponential(mean: float) -> Any:
        return stats.expon(scale=mean)

    found = []
    for law in (exponential, lognormal):
        for size, runs in ((2, 40), (10, 10)):
            name = f"{law.__name__}, {size} arms"
            found.append((case(name, law(BEST), [law(RIVAL)] * (size - 1)), runs))
    costs = case("lognormal costs, minimised", lognormal(BEST), [lognormal(105.001)], minimize=True)
    quiet = case("lognormal best, normal rival of sd 1", lognormal(BEST), [stats.norm(RIVAL, 1)])
    coins = case("0 or 1, chances 0.05 and 0.025", stats.bernoulli(0.05), [stats.bernoulli(0.025)])
    return [*found, (costs, 40), (quiet, 60), (coins, 60)]


def error_rate(problem: Problem, first_stage: int, method: Any, runs: int) -> str:
    problem = problem.changed(assume=relpac.Normal(first_stage), method=method, max_samples=CAP)
    with warnings.catch_warnings():
        # 0/1 samples draw a warning; this measures the cost of ignoring it.
        warnings.simplefilter("ignore", relpac.RelpacWarning)
        results = [problem.solve(seed) for seed in range(runs)]
    ended = [result for result in results if result.status != "budget"]
    wrong = sum(problem.is_wrong(problem.error(result)) for result in ended)
    return rate(wrong, runs) + (f", {runs - len(ended)} capped" if len(ended) < runs else "")


def main() -> None:
    options = parser_for(__doc__).parse_args()
    chosen = skewed_problems()[:1] if options.quick else skewed_problems()
    tasks, rows = [], []
    for problem, usual in chosen:
        runs = 1 if options.quick else max(2, round(usual * options.effort))
        tasks += [(problem, first_stage, "betting", runs) for first_stage in FIRST_STAGES]
        tasks.append((problem.absolute(), 10, KimNelson(), runs))
        rows.append([problem.name, runs])
    cells = iter(each(error_rate, tasks, options.jobs))
    columns = [*(f"first_stage={size}" for size in FIRST_STAGES), "KN, first stage 10"]
    print_table(
        "Wrong answers under `Normal` on other data",
        ["samples", "runs", *columns],
        [[*row, *(next(cells) for _ in columns)] for row in rows],
        "Per cent of runs, with 95% Clopper-Pearson intervals, at confidence 0.95 and rtol 0.05. "
        "Except on the 0/1 data the best mean is 100, and the rivals are just outside the "
        "tolerance. The lognormal has sigma 1.",
    )


if __name__ == "__main__":
    main()
