"""RaceSearchCV beside GridSearchCV on 100 splits and HalvingGridSearchCV: fits, time and regret.

    python examples/benchmarks/search.py [--quick]

The regret of a pick is how far its mean score is below the best candidate's, as a share of the
latter. Those means come from fresh splits, for every pick and for GridSearchCV's leaders.
Times are CPU seconds. A second table counts wrong certificates on problems made to be hard.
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
    GroupShuffleSplit,
    HalvingGridSearchCV,
    KFold,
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
    hard_searches: int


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


class Made(BaseEstimator):
    """Scores `mean` on average over splits, with normal noise of its own.

    X is row numbers. Each of the first `n_rare` rows adds `effect / n_rare` to the mean, all of it
    on the splits that hold it out. Its noise comes from `random_state`, or from NumPy's own state.
    """

    def __init__(
        self, law: tuple[float, float, float, int] = (1, 0, 0, 1), random_state: Any = None
    ):
        self.law, self.random_state = law, random_state

    def fit(self, X: Any) -> "Made":
        seed = np.random.randint(2**31) if self.random_state == "global" else self.random_state  # noqa: NPY002
        self.noise_ = np.random.default_rng([seed, int(1e6 * self.law[0])]).normal()
        self.n_trained_ = len(X)
        return self

    def score(self, X: Any) -> float:
        mean, sd, effect, n_rare = self.law
        weight = np.mean(n_rare > X) * (len(X) + self.n_trained_) / n_rare
        return float(mean + sd * self.noise_ + effect * (weight - 1))


class OwnSplitter:
    """Holds out a random fifth of the rows, in a way that the search knows nothing about."""

    random_state = None

    def get_n_splits(self, X: Any, y: Any, groups: Any = None) -> int:
        return 1

    def split(self, X: Any, y: Any, groups: Any = None) -> Iterator[tuple[Any, Any]]:
        test, train = np.split(
            np.random.default_rng(self.random_state).permutation(len(X)), [len(X) // 5]
        )
        yield train, test


class Hard(NamedTuple):
    """Two candidates on 200 rows. The worse is just outside the tolerance, and looks better."""

    name: str
    sd: float = 0.002
    harm: float = 0.0
    help: float = 0.0
    n_rare: int = 1
    cv: Any = None
    n_groups: int | None = None
    random_state: Any = None

    def search(self, seed: int) -> RaceSearchCV:
        worse = (1 - 1.01 * RTOL, self.sd, -self.harm, self.n_rare)
        better = (1, self.sd, self.help, self.n_rare)
        model, rows = Made(random_state=self.random_state), np.arange(200)
        search = RaceSearchCV(
            model, {"law": [worse, better]}, rtol=RTOL, cv=self.cv, refit=False, random_state=seed
        )
        return search.fit(rows, groups=rows % self.n_groups if self.n_groups else None)


HARD = [
    Hard("normal scores", sd=0.015),
    Hard("one row harms the worse", harm=0.012),
    Hard("the same, `cv=10`", harm=0.012, cv=10),
    Hard("the same, `ShuffleSplit`", harm=0.012, cv=ShuffleSplit(test_size=0.15)),
    Hard("the same, a splitter of one's own", harm=0.012, cv=OwnSplitter()),
    Hard("one row harms as much as the noise", harm=0.01, sd=0.007, cv=KFold(10, shuffle=True)),
    Hard("three rows help the better, `cv=10`", help=0.02, n_rare=3, cv=10),
    Hard("one of 40 groups helps the better", help=0.012, cv=GroupShuffleSplit(), n_groups=40),
    Hard("5 groups, unseeded fits", sd=0.02, n_groups=5),
    Hard("fixed splits, the global generator", sd=0.02, cv=KFold(3), random_state="global"),
]


def calibrate(case: Hard, n_searches: int) -> list[str]:
    with warnings.catch_warnings(action="ignore"):
        searches = [case.search(seed) for seed in range(n_searches)]
    certified = [search for search in searches if search.selection_.certified]
    return [
        case.name,
        f"{sum(search.best_index_ == 0 for search in certified)} of {n_searches}",
        f"{len(certified) / n_searches:.0%}",
        f"{np.mean([count_fits(search) for search in searches]):.0f}",
    ]


def show(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one data set, 10 splits, one seed")
    quick = parser.parse_args().quick
    effort = Effort(10, 10, 1, 3) if quick else Effort(100, 150, 3, 300)
    with threadpool_limits(1), config_context(assume_finite=True, skip_parameter_validation=True):
        show(["data (candidates)", "search", "fits", "seconds", "regret", "within 1%"])
        print("|-|-|" + "-:|" * 4)
        for problem in list(problems())[:1] if quick else problems():
            for row in compare(problem, effort):
                show(row)
        print()
        show(["hard problem", "wrong certificates", "certified", "fits"])
        print("|-|" + "-:|" * 3)
        for case in HARD:
            show(calibrate(case, effort.hard_searches))


if __name__ == "__main__":
    main()
