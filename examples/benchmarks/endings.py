"""Whether every run ends, and how long the longest take, on random small problems.

python examples/benchmarks/endings.py --jobs -1

A run has stalled if it is not certified after a million samples.
"""

import warnings
from typing import NamedTuple

import numpy as np
from harness import each, parser_for, print_table
from small_problems import small_problem

N_PROBLEMS, RUNS, CAP = 2000, 5, 10**6


class Ending(NamedTuple):
    """One problem's runs. `ratios` are their samples over the median of those."""

    seed: int
    kinds: tuple[str, str, str]
    ratios: np.ndarray
    n_stalled: int


def run_problem(seed: int, runs: int) -> Ending:
    problem = small_problem(seed)
    with warnings.catch_warnings(action="ignore"):
        results = [problem.solve(seed * runs + run, max_samples=CAP) for run in range(runs)]
    counts = np.array([result.n_samples for result in results])
    stalled = sum(not result.certified for result in results)
    kinds = problem.question, problem.laws, problem.pairing
    return Ending(seed, kinds, counts / max(np.median(counts), 1), stalled)


def row(kind: str, endings: list[Ending]) -> list[object]:
    ratios = np.concatenate([ending.ratios for ending in endings])
    worst = max(endings, key=lambda ending: ending.ratios.max())
    stalled = sum(ending.n_stalled for ending in endings)
    figures = ratios.mean(), np.percentile(ratios, 99), ratios.max()
    return [kind, f"{len(endings):,}", stalled, *(f"{x:.1f}" for x in figures), worst.seed]


def main() -> None:
    options = parser_for(__doc__).parse_args()
    size, runs = (11, 2) if options.quick else (max(1, round(N_PROBLEMS * options.effort)), RUNS)
    endings = each(run_problem, [(seed, runs) for seed in range(size)], options.jobs)
    kinds = dict.fromkeys(ending.kinds[at] for at in range(3) for ending in endings)
    rows = [row(kind, [each for each in endings if kind in each.kinds]) for kind in kinds]
    print_table(
        "Samples over the problem's median",
        ["kind", "problems", "stalled", "mean", "99th percentile", "most", "at problem"],
        [*rows, row("**all**", endings)],
        f"Each problem is run {runs} times.",
    )


if __name__ == "__main__":
    main()
