"""Searches on which a careless race is wrong: rare rows, random fits, and failing metrics."""

import random
import warnings

import joblib
import numpy as np
import pytest
import sklearn
from sklearn import model_selection as ms
from sklearn.base import BaseEstimator
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline

import relpac
from relpac.sklearn import RaceSearchCV

ROWS = np.arange(120)
LABELS = (ROWS % 4 == 0).astype(int)
FEW_GROUPS = ROWS % 3
on_fixed_splits = pytest.mark.filterwarnings("ignore:cv has .* fixed splits")


class Level(BaseEstimator):
    def __init__(self, level=1.0):
        self.level = level

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.level


class Noisy(Level):
    """Adds noise from a `source`: its seed, a global generator, or the operating system."""

    def __init__(self, level=1.0, source="seed", random_state=None):
        self.level, self.source, self.random_state = level, source, random_state

    def fit(self, X, y=None):
        self.noise_ = {
            "seed": np.random.default_rng([self.random_state or 0, int(100 * self.level)]).random,
            "numpy": np.random.random,
            "python": random.random,
            "system": random.SystemRandom().random,
        }[self.source]()
        return self

    def score(self, X, y=None):
        return self.level + self.noise_ / 10


class KeepsRowsBack:
    """A user's splitter, which always trains on the last 20 rows."""

    random_state = None

    def get_n_splits(self, X, y, groups=None):
        return 1

    def split(self, X, y, groups=None):
        test = np.random.default_rng(self.random_state).permutation(100)[:25]
        yield np.setdiff1d(ROWS, test), test


def search(model, grid, groups=None, **options):
    options = {"random_state": 0, "refit": False} | options
    return RaceSearchCV(model, grid, **options).fit(ROWS, LABELS, groups=groups)


SPLITTERS = [
    (None, None),
    (10, None),
    (None, ROWS // 3),
    (ms.ShuffleSplit(test_size=0.15, train_size=0.5), None),
    (ms.StratifiedShuffleSplit(test_size=0.1), None),
    (ms.GroupShuffleSplit(), ROWS // 3),
    (ms.KFold(8, shuffle=True), None),
    (ms.GroupKFold(5), ROWS // 4),
    (KeepsRowsBack(), None),
]


@pytest.mark.parametrize(("cv", "groups"), SPLITTERS)
def test_even_the_worst_candidate_holds_out_every_row(cv, groups):
    seen = set()

    def scoring(model, X, y):
        seen.update(X.tolist() if model.level == 1 else ())
        return model.level

    found = search(Level(), {"level": [1, 9]}, groups, cv=cv, scoring=scoring)
    assert (found.selection_.certified, found.selection_.caveats) == (True, ())
    assert seen == set(ROWS[:100] if isinstance(cv, KeepsRowsBack) else ROWS)
    assert found.n_splits_ <= (30 if isinstance(cv, KeepsRowsBack) else 13)


@pytest.mark.parametrize(("cv", "groups"), SPLITTERS)
@pytest.mark.parametrize("changed", [1.1, 1], ids=["harms the leader", "helps the rival"])
def test_a_score_that_rests_on_one_row_is_not_missed(cv, groups, changed):
    def scoring(model, X, y):
        return model.level + (model.level == changed and 7 in X) * (2 if changed == 1 else -2)

    for seed in range(4):
        options = {"cv": cv, "scoring": scoring, "random_state": seed, "max_fits": 40}
        with warnings.catch_warnings(action="ignore"):
            found = search(Level(), {"level": [1.1, 1]}, groups, **options)
        assert found.best_index_ == 1 or not found.selection_.certified
        assert found.best_index_ == 1 or found.selection_.gap > 0.1


def test_a_mistyped_cell_does_not_hand_the_win_to_the_model_that_it_ruins():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    X[7, 2] *= 100
    problem = Pipeline([("m", Ridge())]), {"m": [LinearRegression(), KNeighborsRegressor(20)]}
    for seed in range(5):
        with pytest.warns(relpac.RelpacWarning, match="limit of 24 fits"):
            found = RaceSearchCV(*problem, cv=10, max_fits=24, random_state=seed).fit(X, y)
        assert found.best_index_ == 1


def test_a_budget_too_small_to_hold_out_every_row_is_explained():
    with pytest.warns(relpac.RelpacWarning, match="a guess|did not hold out every row") as caught:
        found = search(Level(), {"level": [1, 9]}, cv=60, max_fits=40)
    assert not found.selection_.certified
    assert found.selection_.caveats == (str(caught[1].message),)


@on_fixed_splits
@pytest.mark.parametrize(("cv", "groups"), [(3, FEW_GROUPS), (ms.KFold(3), None)])
@pytest.mark.parametrize("source", ["seed", "numpy", "python", "system"])
def test_random_fits_on_few_splits_are_raced_over_passes(cv, groups, source):
    nested = Pipeline([("m", Noisy(source=source, random_state=None if source == "seed" else 0))])
    found = search(nested, {"m__level": [1, 9]}, groups, cv=cv)
    result = found.selection_
    assert (found.best_index_, result.certified, result.caveats) == (1, True, ())
    assert result.assumption == "samples are jointly normal"
    assert found.n_splits_ >= 15
    assert found.n_splits_ % 3 == 0


def test_one_lucky_pass_does_not_decide():
    grid = {"level": [1, 1.03]}
    found = [search(Noisy(), grid, FEW_GROUPS, cv=3, random_state=seed) for seed in range(12)]
    firsts = [sum(each.cv_results_[f"split{at}_test_score"] for at in range(3)) for each in found]
    assert {first.argmax() for first in firsts} == {0, 1}
    assert {each.best_index_ for each in found} == {1}


@pytest.mark.parametrize("model", [Level(), Noisy(random_state=0)])
def test_fits_that_repeat_need_one_pass(model):
    found = search(model, {"level": [1, 2]}, FEW_GROUPS, cv=3)
    assert (found.n_splits_, found.selection_.certified, found.selection_.gap) == (3, True, 0)
    assert "same score" in found.selection_.assumption


def test_random_fits_get_no_certificate_from_a_budget_for_one_pass():
    with pytest.warns(relpac.RelpacWarning, match="may be random.*max_fits to 30"):
        found = search(Noisy(), {"level": [1, 2]}, FEW_GROUPS, cv=3, max_fits=20)
    assert (found.n_splits_, found.selection_.certified, found.selection_.gap) == (3, False, np.inf)


@pytest.mark.parametrize("source", ["numpy", "python"])
def test_the_global_generators_follow_the_seed_and_are_put_back(source):
    def states():
        return np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002

    model, before = Noisy(source=source, random_state=0), states()
    alone = search(model, {"level": [1, 2]})
    assert states() == before
    with joblib.parallel_config(backend="threading"):
        assert search(model, {"level": [1, 2]}, n_jobs=3).selection_.arms == alone.selection_.arms


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
@pytest.mark.parametrize("n_jobs", [None, 3])
@pytest.mark.parametrize(
    ("cv", "groups"), [(None, None), (3, FEW_GROUPS), (ms.KFold(3), None), (KeepsRowsBack(), None)]
)
def test_splits_that_nobody_can_score_are_passed_over(cv, groups, n_jobs):
    def scoring(model, X, y):
        return model.level / (7 not in X)

    with joblib.parallel_config(backend="threading"):
        found = search(Level(), {"level": [1, 2]}, groups, cv=cv, scoring=scoring, n_jobs=n_jobs)
    assert (found.best_score_, found.selection_.certified) == (2, True)
    (caveat,) = found.selection_.caveats
    assert "passed over" in caveat
    assert "ZeroDivisionError" in caveat


def undefined_for_the_best(model, X, y):
    return 1 / (model.level < 2)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    ("scoring", "missing"),
    [
        ({"main": Level.score, "side": undefined_for_the_best}, "test_side"),
        ({"main": Level.score, "side": "neg_log_loss", "other": "neg_brier_score"}, "test_side"),
        ({"main": lambda model, X, y: model.level / (len(X) < 60)}, "train_main"),
        (lambda model, X, y: {"main": model.level / (len(X) < 60)}, "train_main"),
    ],
)
def test_an_error_in_a_reported_score_drops_nobody(scoring, missing, routing):
    options = {"scoring": scoring, "refit": "main", "return_train_score": True, "error_score": -7}
    with (
        sklearn.config_context(enable_metadata_routing=routing),
        pytest.warns(UserWarning, match=f"only reported(.|\n)*{missing} raised"),
    ):
        found = search(Level(), {"level": [1, 2]}, **options)
    assert (found.best_score_, found.selection_.n_failures) == (2, 0)
    assert found.cv_results_[f"mean_{missing}"][1] == -7
    with pytest.raises((ZeroDivisionError, AttributeError)):
        search(Level(), {"level": [1, 2]}, **options | {"error_score": "raise"})


def test_a_failing_metric_leaves_the_others_their_metadata():
    X, y = load_diabetes(return_X_y=True)
    weights = np.random.default_rng(0).exponential(size=y.size)

    def best_score(**side):
        main = make_scorer(r2_score).set_score_request(sample_weight="weights")
        options = {"scoring": {"main": main, **side}, "refit": "main", "random_state": 0}
        found = RaceSearchCV(Ridge(), {"alpha": [0.1, 99]}, **options).fit(X, y, weights=weights)
        return found.best_score_

    with sklearn.config_context(enable_metadata_routing=True):
        with pytest.warns(UserWarning, match="only reported"):
            beside = best_score(side=lambda model, X, y: 1 / 0)
        assert beside == best_score()


def test_a_second_metric_is_ranked_on_shared_splits():
    calls = []

    def easy_at_first(model, X, y):
        calls.append(model.level)
        return model.level + 10 * (calls.count(model.level) <= 12)

    scoring = {"main": Noisy.score, "side": easy_at_first}
    found = search(Noisy(), {"level": [0, 0.98, 1]}, scoring=scoring, refit="main")
    assert found.cv_results_["mean_test_side"].argmax() == 0
    assert found.cv_results_["rank_test_side"].tolist() == [3, 2, 1]


@pytest.mark.parametrize("cv", [None, 3])
def test_groups_reach_a_number_of_folds_under_routing(cv):
    def scoring(model, X, y):
        return model.level + (len(X) == 4 * len(set(X // 4)))

    with sklearn.config_context(enable_metadata_routing=True):
        assert (
            search(Level(), {"level": [1, 2]}, ROWS // 4, cv=cv, scoring=scoring).best_score_ == 3
        )
