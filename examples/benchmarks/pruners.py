"""The default beside two rules that certify nothing, on tables that look like leaderboards.

    pip install optuna
    python examples/benchmarks/pruners.py

Each cell of a table is one costly call. The rules are Optuna's Wilcoxon pruner, and the successive
halving of Karnin, Koren and Somekh (2013), which may use as many cells as the default took.
"""

import math
import warnings

import numpy as np
from harness import each, parser_for, print_table
from leaderboards import close_field, random_leaderboard
from problem import Problem

RUNS = 20
#: Asking the pruner is slow, so it is asked after every so many items.
PRUNER_STEP = 5
RULES = ("**betting**", "Wilcoxon pruner", "successive halving")


def scores_of(problem: Problem) -> np.ndarray:
    return np.array([arm.sampler(None, problem.options["instances"]) for arm in problem.arms])


def wilcoxon(scores: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    """The pick and the cells used, with one trial for each model and the pruner's defaults."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    order, used = rng.permutation(len(scores)), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the pruner is experimental, and remarks on every tie
        study = optuna.create_study(direction="maximize", pruner=optuna.pruners.WilcoxonPruner())
        for model in order:
            trial, items = study.ask(), rng.permutation(scores.shape[1]).tolist()
            for count, item in enumerate(items, 1):
                trial.report(scores[model, item], item)
                if count % PRUNER_STEP == 0 and trial.should_prune():
                    break
            used += count
            study.tell(trial, scores[model, items[:count]].mean())
    return int(order[study.best_trial.number]), used


def trial(problem: Problem, seed: int) -> list[tuple[float, bool]]:
    """For each rule, its share of the cells and whether its pick is outside the tolerance."""
    scores, rng, result = scores_of(problem), np.random.default_rng(seed), problem.solve(seed)
    halved = problem.solve(seed, method="successive-halving", max_samples=result.n_samples)
    picks = [
        (result.best, result.n_samples),
        wilcoxon(scores, rng),
        (halved.best, halved.n_samples),
    ]
    return [(used / scores.size, problem.is_wrong(problem.shortfall(arm))) for arm, used in picks]


def main() -> None:
    options = parser_for(__doc__).parse_args()
    seeds = range(max(2, round(RUNS * options.effort)))
    cases = {
        f"close fields, rtol {rtol}": [close_field(rtol, seed) for seed in seeds]
        for rtol in (0.01, 0.05)
    } | {"random leaderboards": [random_leaderboard(seed) for seed in seeds]}
    if options.quick:
        cases = {"a small field": [close_field(0.05, seed, shape=(4, 40)) for seed in range(2)]}
    rows = []
    for name, tables in cases.items():
        outcomes = np.array(each(trial, zip(tables, range(len(tables)), strict=True), options.jobs))
        for rule, (shares, wrong) in zip(RULES, outcomes.transpose(1, 2, 0), strict=True):
            error = shares.std(ddof=1) / math.sqrt(shares.size)
            share = f"{100 * shares.mean():.0f} ± {100 * error:.0f}"
            tail = f"{100 * np.percentile(shares, 99):.0f}"
            rows.append([name, rule, share, tail, f"{wrong.sum():.0f} of {wrong.size}"])
    header = ["tables", "rule", "cells used, %", "99th percentile", "outside the tolerance"]
    print_table("Leaderboards", header, rows, "Mean ± standard error, with a new table each run.")


if __name__ == "__main__":
    main()
