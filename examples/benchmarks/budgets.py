"""How good the leader is when a budget ends a run far short of its certificate.

python examples/benchmarks/budgets.py --jobs -1
python examples/benchmarks/budgets.py --table scores.npy

The candidates are shuffled for each run. A --table is a saved array of scores from 0 to 1, with a
row for each model and a column for each item.
"""

import functools
import warnings
from collections.abc import Callable

import attrs
import numpy as np
from harness import each, parser_for, print_table
from leaderboards import close_field
from problem import Problem, from_table
from scipy import stats

import relpac

RUNS = 200
RULES = ("**betting**", "successive halving", "equal split")


def leaderboard(seed: int) -> Problem:
    return close_field(0.01, seed)


def saved_table(scores: np.ndarray, seed: int) -> Problem:
    return from_table("table", "", scores, bounds=(0, 1), rtol=0.01, deterministic=True)


def normal_designs(seed: int) -> Problem:
    means = stats.norm.ppf((np.arange(100) + 0.5) / 100, 100, 4)
    arms = [relpac.Arm(lambda rng, n, m=m: rng.normal(m, 10, n), vectorized=True) for m in means]
    return Problem("normal", "", arms, means, {"assume": relpac.Normal(), "rtol": 0.01})


def coins(seed: int) -> Problem:
    chances = np.linspace(0.5, 0.8, 30)
    arms = [relpac.Arm(lambda rng, n, p=p: rng.random(n) < p, vectorized=True) for p in chances]
    return Problem("coins", "", arms, chances, {"bounds": (0, 1), "rtol": 0.01})


def equal_split(problem: Problem, budget: int, rng: np.random.Generator) -> int:
    """The arm of highest mean when each gets the same number of samples, or the same instances."""
    samples = budget // len(problem.arms)
    if "instances" in problem.options:
        samples = rng.choice(problem.options["instances"], samples, replace=False)
    return int(np.argmax([arm.sampler(rng, samples).sum() for arm in problem.arms]))


def trial(make: Callable[[int], Problem], budgets: tuple[int, ...], seed: int) -> np.ndarray:
    """The relative shortfall of each rule's pick, as (budget, rule)."""
    problem, rng = make(seed), np.random.default_rng([seed, 1])
    order = rng.permutation(len(problem.arms))
    arms = [problem.arms[arm] for arm in order]
    problem = attrs.evolve(problem, arms=arms, means=problem.means[order])
    with warnings.catch_warnings(action="ignore"):
        picks = [
            [
                problem.solve(seed, max_samples=budget).best,
                problem.solve(seed, max_samples=budget, method="successive-halving").best,
                equal_split(problem, budget, rng),
            ]
            for budget in budgets
        ]
    return 1 - problem.means[picks] / problem.best_mean


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--table", help="race the scores in this .npy file, and nothing else")
    options = parser.parse_args()
    cells = 784, 1962, 3924
    fields = {
        "31 close models on 500 items": (leaderboard, cells),
        "100 normal designs": (normal_designs, (379, 949, 1898)),
        "30 coins": (coins, (600, 1800)),
    }
    if options.table:
        fields = {"the table": (functools.partial(saved_table, np.load(options.table)), cells)}
    runs, rows = 2 if options.quick else max(2, round(RUNS * options.effort)), []
    for name, (make, budgets) in fields.items():
        tasks = [(make, budgets[:1] if options.quick else budgets, seed) for seed in range(runs)]
        shortfalls = 100 * np.array(each(trial, tasks, options.jobs))
        means, errors = shortfalls.mean(axis=0), stats.sem(shortfalls, axis=0)
        for budget, *figures in zip(budgets, means, errors, strict=False):
            shown = [f"{mean:.2f} ± {error:.2f}" for mean, error in zip(*figures, strict=True)]
            rows.append([name, f"{budget:,}", *shown])
    note = f"Per cent of the best mean: the mean ± standard error over {runs} runs."
    print_table("The leader's shortfall after a budget", ["field", "budget", *RULES], rows, note)


if __name__ == "__main__":
    main()
