"""Optuna studies and grid searches that can mislead: how often a wrong answer comes in silence.

python examples/benchmarks/tuners.py --jobs -1

Confidence is 0.95. The exit status is 1 if a rate of silent errors is significantly above 5%, or
the rate of caveats on honest inputs is significantly above 1%.
"""

import functools
import importlib.util
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import clopper_pearson, each, parser_for, print_table, rate

import relpac

RUNS = 100
#: A result, and whether a claim of it is wrong.
Outcome = tuple[relpac.Selection, bool]


def certified(objective: Callable[[Any], float], seed: int, **attributes: Any) -> relpac.Selection:
    """Return the race of a study that has maximised `objective` over 20 values of x."""
    import optuna

    import relpac.optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize")
    for x in np.random.default_rng(seed).random(20).tolist():
        study.enqueue_trial({"x": x}, user_attrs=attributes)
    study.optimize(objective, n_trials=20)
    return relpac.optuna.certify(study, objective, 5, atol=0.1, assume=relpac.Normal(), rng=seed)


def noisy_constraint(seed: int, edge: float = 0.5) -> Outcome:
    def objective(trial: Any) -> float:
        x, rng = trial.suggest_float("x", 0, 1), np.random.default_rng([seed, trial.number])
        trial.set_constraint("latency", x - edge + rng.normal(0, 0.1))
        return x + rng.normal(0, 0.05)

    result = certified(objective, seed)
    return result, result.best["x"] > edge


def attributes(seed: int) -> Outcome:
    def objective(trial: Any) -> float:
        noise = np.random.default_rng([seed, trial.number]).normal(0, 0.05)
        return trial.suggest_float("x", 0, 1) * trial.user_attrs.get("sign", -1) + noise

    result = certified(objective, seed, sign=1)
    return result, result.best["x"] < max(name["x"] for name in result.arms) - 0.1


def searched(model: Any, grid: Any, seed: int, every: int = 1, **options: Any) -> relpac.Selection:
    """Return the result of a search on iris, or on one row in `every`."""
    from sklearn.datasets import load_iris

    from relpac.sklearn import RaceSearchCV

    X, y = load_iris(return_X_y=True)
    search = RaceSearchCV(model, grid, random_state=seed, refit=False, **options)
    return search.fit(X[::every], y[::every]).selection_


def early_ties(seed: int, **options: Any) -> relpac.Selection:
    """Return a search whose settings tie on 93% of splits. The second is better by about 0.002."""
    from sklearn.naive_bayes import GaussianNB

    return searched(GaussianNB(), {"var_smoothing": [1e-9, 3e-3]}, seed, max_fits=40, **options)


def range_after_ties(seed: int) -> Outcome:
    result = early_ties(seed, rtol=0.02)
    low, high = result.difference(*result.arms)
    return result, not low <= -0.0019 <= high


def winner_after_ties(seed: int) -> Outcome:
    result = early_ties(seed, scoring="f1_macro", rtol=0.001)
    return result, result.certified and result.best["var_smoothing"] == 1e-9


def random_fits(seed: int) -> Outcome:
    from sklearn.model_selection import LeaveOneOut
    from sklearn.tree import ExtraTreeClassifier

    grid = {"min_samples_split": [6, 2]}
    result = searched(ExtraTreeClassifier(), grid, seed, 5, cv=LeaveOneOut(), max_fits=120)
    return result, result.certified and result.gap == 0


def plain_search(seed: int, *, fixed: bool = False) -> Outcome:
    from sklearn.model_selection import StratifiedKFold
    from sklearn.svm import SVC

    options = {"cv": StratifiedKFold() if fixed else None, "scoring": "f1_macro", "rtol": 0.02}
    result = searched(SVC(gamma=0.001), {"C": [0.1, 1000]}, seed, **options)
    return result, result.certified and result.best["C"] == 0.1


STRAINED = {
    "Optuna: a noisy constraint that binds": noisy_constraint,
    "Optuna: the objective reads an attribute": attributes,
    "search: the range after early ties": range_after_ties,
    "search: the winner after early ties, under F1": winner_after_ties,
    "search: random trees, one row left out": random_fits,
}
HONEST = {
    "Optuna: a noisy constraint with room": functools.partial(noisy_constraint, edge=1.3),
    "search: random splits, under F1": plain_search,
    "search: fixed splits, an unused random_state": functools.partial(plain_search, fixed=True),
}


def outcomes(name: str, runs: int) -> list[int]:
    """How many runs carried a caveat, were wrong, and were wrong in silence."""
    counts = np.zeros(3, int)
    for seed in range(runs):
        with warnings.catch_warnings(action="ignore"):
            result, wrong = (STRAINED | HONEST)[name](seed)
        counts += bool(result.caveats), wrong, wrong and not result.caveats
    return counts.tolist()


def main() -> None:
    options = parser_for(__doc__).parse_args()
    if not all(map(importlib.util.find_spec, ("optuna", "sklearn"))):
        print("Skipped. For this benchmark: pip install optuna scikit-learn")
        return
    runs = 1 if options.quick else max(2, round(RUNS * options.effort))
    names = [*STRAINED, *HONEST]
    counts = each(outcomes, [(name, runs) for name in names], options.jobs)
    found = dict(zip(names, counts, strict=True))
    header = ["input", "runs", "with a caveat", "wrong, %", "wrong in silence, %"]
    for title, cases in (("Front ends under strain", STRAINED), ("Honest inputs", HONEST)):
        rows = [
            [name, runs, caveats, rate(wrong, runs), rate(silent, runs)]
            for name, (caveats, wrong, silent) in found.items()
            if name in cases
        ]
        print_table(title, header, rows)
    if any(clopper_pearson(silent, runs, 0.99)[0] > 0.05 for *_, silent in counts):
        sys.exit("Wrong answers come in silence more often than the confidence allows.")
    if clopper_pearson(sum(found[name][0] for name in HONEST), runs * len(HONEST), 0.99)[0] > 0.01:
        sys.exit("Over 1% of the runs on honest inputs carry a caveat.")


if __name__ == "__main__":
    main()
