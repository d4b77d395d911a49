"""RaceSearchCV beside GridSearchCV on 100 splits and HalvingGridSearchCV: fits, time and regret.

    python examples/benchmarks/search.py [--quick]

The regret of a pick is how far its mean score is below the best candidate's, as a share of the
latter. Those means come from fresh splits, for every pick and for GridSearchCV's leaders.
Times are CPU seconds.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context, datasets
from sklearn.base import BaseEstimator, is_classifier
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    ShuffleSplit,
    StratifiedShuffleSplit,
)
from sklearn.preprocessing import scale
from sklearn.svm import SVC, SVR
from threadpoolctl import threadpool_limits

from relpac.sklearn import RaceSearchCV

RTOL = 0.01
N_LEADERS = 4


# scikit-learn's own metrics spend longer checking their input than these models take to fit.
def accuracy(model: Any, X: Any, y: Any) -> float:
    return float(np.mean(model.predict(X) == y))


def minus_rmse(model: Any, X: Any, y: Any) -> float:
    return -float(np.sqrt(np.mean((model.predict(X) - y) ** 2)))


class Problem(NamedTuple):
    name: str
    X: Any
    y: Any
    estimator: Any
    grid: dict[str, Any]
    scoring: Callable[[Any, Any, Any], float] = accuracy

    def splits(self, count: int, seed: int) -> Any:
        kind = StratifiedShuffleSplit if is_classifier(self.estimator) else ShuffleSplit
        return kind(count, test_size=0.2, random_state=seed)


class Effort(NamedTuple):
    grid_splits: int
    reference_splits: int
    seeds: int
    boundary_searches: int


class Timed(NamedTuple):
    search: Any
    seconds: float


def problems() -> Iterator[Problem]:
    X, y = datasets.load_breast_cancer(return_X_y=True)
    grid = {"C": np.logspace(-1, 4, 6), "gamma": np.logspace(-5, -1, 5)}
    yield Problem("breast cancer, SVC", scale(X), y, SVC(), grid)
    X, y = datasets.load_wine(return_X_y=True)
    grid = {"C": np.logspace(-2, 3, 6), "gamma": np.logspace(-4, 1, 6)}
    yield Problem("wine, SVC", scale(X), y, SVC(), grid)
    X, y = datasets.load_diabetes(return_X_y=True)
    grid = {"C": np.logspace(-0.5, 2, 6), "gamma": np.logspace(-3, -1, 5)}
    yield Problem("diabetes, SVR", scale(X), y, SVR(), grid, minus_rmse)


def count_fits(search: Any) -> int:
    if isinstance(search, RaceSearchCV):
        return int(search.cv_results_["n_splits"].sum())
    return int(len(search.cv_results_["params"]) * search.n_splits_)


def compare(problem: Problem, effort: Effort) -> Iterator[list[str]]:
    """A row of the table for each kind of search."""

    def run(kind: Any, splits: int, seed: int, grid: Any = problem.grid, **options: Any) -> Any:
        options |= {"cv": problem.splits(splits, seed), "scoring": problem.scoring, "refit": False}
        start = time.process_time()
        search = kind(problem.estimator, grid, return_train_score=False, **options)
        return Timed(search.fit(problem.X, problem.y), time.process_time() - start)

    seeds = range(effort.seeds)
    exhaustive = run(GridSearchCV, effort.grid_splits, seed=0)
    kinds = [
        [run(RaceSearchCV, 1, seed, rtol=RTOL) for seed in seeds],
        [exhaustive],
        [run(HalvingGridSearchCV, 5, seed, random_state=seed) for seed in seeds],
    ]
    candidates = exhaustive.search.cv_results_["params"]
    picks = [[candidates.index(each.search.best_params_) for each in runs] for runs in kinds]
    leaders = exhaustive.search.cv_results_["rank_test_score"].argsort()[:N_LEADERS].tolist()
    judged = sorted(set(leaders).union(*picks))
    shortlist = [{name: [value] for name, value in candidates[at].items()} for at in judged]
    reference = run(GridSearchCV, effort.reference_splits, seed=1000, grid=shortlist).search
    means = dict(zip(judged, reference.cv_results_["mean_test_score"], strict=True))
    for runs, picked in zip(kinds, picks, strict=True):
        best = max(means.values())
        regrets = np.array([(best - means[at]) / abs(best) for at in picked])
        yield [
            f"{problem.name} ({len(candidates)})",
            type(runs[0].search).__name__,
            f"{np.mean([count_fits(each.search) for each in runs]):.0f}",
            f"{np.mean([each.seconds for each in runs]):.1f}",
            f"{regrets.mean():.2%}",
            f"{(regrets <= RTOL).sum()} of {len(runs)}",
        ]


class KnownErrors(BaseEstimator):
    """A classifier of row numbers that gets the first `n_wrong` of them wrong."""

    def __init__(self, n_wrong: int = 0) -> None:
        self.n_wrong = n_wrong

    def fit(self, X: Any) -> "KnownErrors":
        return self

    def score(self, X: Any) -> float:
        return float(np.mean(self.n_wrong <= X))


def wrong_picks(n_rows: int, n_searches: int) -> tuple[int, int]:
    """How often a rival just outside the tolerance wins, and how often with no warning."""
    fewest = n_rows // 25
    grid = {"n_wrong": [fewest + int(RTOL * (n_rows - fewest)) + 1, fewest]}
    wrong = silent = 0
    for seed in range(n_searches):
        search = RaceSearchCV(KnownErrors(), grid, rtol=RTOL, max_fits=10_000, random_state=seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            lost = search.fit(np.arange(n_rows)).best_index_ == 0
        wrong, silent = wrong + lost, silent + (lost and not caught)
    return wrong, silent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one data set, 10 splits, one seed")
    quick = parser.parse_args().quick
    effort = Effort(10, 10, 1, 10) if quick else Effort(100, 150, 3, 300)
    header = ["data (candidates)", "search", "fits", "seconds", "regret", "within 1%"]
    print("| " + " | ".join(header) + " |\n|-|-|" + "-:|" * 4)
    with threadpool_limits(1), config_context(assume_finite=True, skip_parameter_validation=True):
        for problem in list(problems())[:1] if quick else problems():
            for row in compare(problem, effort):
                print("| " + " | ".join(row) + " |", flush=True)
    print()
    for n_rows in (150, 1500):
        wrong, silent = wrong_picks(n_rows, effort.boundary_searches)
        print(
            f"{n_rows} rows: the worse of two won {wrong} of {effort.boundary_searches} searches, "
            f"{silent} with no warning."
        )


if __name__ == "__main__":
    main()
