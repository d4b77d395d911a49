"""The race inside RaceSearchCV: its promise, its failures, its budget and its workers."""

import json
import warnings
from collections import Counter

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.tree import DecisionTreeClassifier, ExtraTreeClassifier
from support import exceeds

import relpac
from relpac.sklearn import RaceSearchCV

ROWS = np.arange(50)[:, None]


class Scripted(BaseEstimator):
    """Scores `mean` plus normal noise of its own. Its `fault` strikes when row 0 is held out."""

    n_fits = 0

    def __init__(self, mean=1.0, sd=0.0, fault=None, random_state=None):
        self.mean, self.sd, self.fault, self.random_state = mean, sd, fault, random_state

    def fit(self, X):
        Scripted.n_fits += 1
        if self.fault == "always" or (self.fault == "fit" and 0 not in X):
            raise KeyError("no luck")
        self.noise_ = np.random.default_rng([self.random_state, hash(self.mean) % 2**32]).normal()
        return self

    def score(self, X):
        if self.fault == "score" and 0 in X:
            raise KeyError("no luck")
        if isinstance(self.fault, float) and 0 in X:
            return self.fault
        return self.mean + self.sd * self.noise_


def search(grid, *, sd=0.0, **options):
    Scripted.n_fits = 0
    options = {"random_state": 0, "cv": 2, "refit": False} | options
    return RaceSearchCV(Scripted(sd=sd), grid, **options).fit(ROWS)


def undefined_on_split(index, spared=None):
    splits = {}

    def scoring(model, X):
        unlucky = splits.setdefault(X.tobytes(), len(splits)) == index
        return np.nan if unlucky and model.mean != spared else model.score(X)

    return scoring


def scores(results):
    return {key: column for key, column in results.items() if key.endswith("_score")}


def test_error_rate_with_a_rival_just_outside_the_tolerance():
    options = {"sd": 0.1, "rtol": 0.1, "confidence": 0.8}
    runs = [search({"mean": [0.8999, 1]}, random_state=seed, **options) for seed in range(80)]
    assert all(run.selection_.certified for run in runs)
    assert not exceeds(sum(run.best_index_ == 0 for run in runs), 80, 0.2)


def test_poor_candidates_get_few_fits_and_the_table_says_so():
    found = search({"mean": [-2, -1, 0.97, 1.0]}, sd=0.03)
    results, counts = found.cv_results_, found.cv_results_["n_splits"]
    assert found.selection_.best == found.best_params_ == {"mean": 1.0}
    assert counts.sum() == Scripted.n_fits == found.selection_.n_samples
    assert 5 <= counts[0] < counts[3] / 2 == found.n_splits_ / 2
    table = np.array([results[f"split{at}_test_score"] for at in range(found.n_splits_)])
    assert np.isfinite(table).sum(axis=0).tolist() == counts.tolist()
    assert results["mean_test_score"] == pytest.approx(np.nanmean(table, axis=0))
    assert results["std_test_score"] == pytest.approx(np.nanstd(table, axis=0))
    assert results["rank_test_score"].tolist() == [4, 3, 2, 1]
    assert found.best_score_ == pytest.approx(found.selection_.arms[found.best_params_].mean)
    assert json.loads(json.dumps(found.selection_.to_dict()))["best"] == {"mean": 1.0}


def test_the_winner_alone_has_rank_one_even_without_the_highest_mean():
    calls = Counter()

    def easy_at_first(model, X):
        calls[model.mean] += 1
        return model.score(X) + 10 * (calls[model.mean] <= 10)

    found = search({"mean": [0, 0.98, 1]}, sd=0.03, rtol=0, atol=0.01, scoring=easy_at_first)
    assert found.cv_results_["mean_test_score"].argmax() == 0 != found.best_index_
    assert np.flatnonzero(found.cv_results_["rank_test_score"] == 1) == [found.best_index_]


@pytest.mark.parametrize("mean", [1.0, 0.0, -1.0])
def test_constant_tied_scores_end(mean):
    with warnings.catch_warnings(action="ignore", category=relpac.RelpacWarning):
        found = search([{"mean": [mean]}] * 3)
    assert found.cv_results_["rank_test_score"].tolist() == [1, 2, 2]
    assert found.best_score_ == mean
    assert found.selection_.certified or mean == 0


def test_constant_scores_raise_no_alarm():
    assert search({"mean": [0.5, 1.0]}).selection_.certified


def test_a_noisy_tie_at_zero_ends_at_the_default_budget_and_atol_cures_it():
    grid = {"mean": [-1e-9, 1e-9]}
    with pytest.warns(relpac.RelpacWarning, match="limit of 200 fits.*within.*atol") as caught:
        assert search(grid, sd=1).selection_.status == "budget"
    assert caught[0].filename == __file__
    assert search(grid, sd=1, atol=2).selection_.certified


@pytest.mark.parametrize("max_fits", [3, 7, 31])
def test_max_fits_holds(max_fits):
    with pytest.warns(relpac.RelpacWarning, match="max_fits"):
        found = search({"mean": [1, 1.01, 1.02]}, sd=1, max_fits=max_fits)
    assert Scripted.n_fits == max_fits
    assert np.isfinite(found.best_score_)


def test_verbose_shows_progress_and_the_default_is_silent(capsys):
    search({"mean": [0, 1]})
    assert capsys.readouterr() == ("", "")
    search({"mean": [0, 1]}, verbose=1)
    assert "winner mean=1" in capsys.readouterr().err


def test_one_candidate_still_gets_a_score():
    found = search({}, sd=0.01)
    assert (found.best_params_, found.n_splits_) == ({}, 5)
    assert found.best_score_ == pytest.approx(1, abs=0.03)


def test_a_tie_on_few_test_rows_gets_a_warning_that_its_cure_removes():
    grid = {"mean": [0.96], "fault": [None, "none"]}  # 24 of 25 rows
    with pytest.warns(relpac.RelpacWarning, match="tied with.*by chance.*wider rtol"):
        search(grid)
    assert search(grid, rtol=0.05).selection_.certified
    assert search(grid | {"mean": [0.97]}).selection_.certified  # no count of rows


@pytest.mark.parametrize("error_score", [np.nan, 100])
@pytest.mark.parametrize("fault", ["always", "fit", "score", np.nan, np.inf])
def test_a_failing_candidate_never_wins(fault, error_score):
    grid = [{"mean": [9], "fault": [fault]}, {"mean": [1, 2]}]
    with pytest.warns(FitFailedWarning, match="1 of 3 candidates(.|\n)*(no luck|score was)"):
        found = search(grid, error_score=error_score)
    assert found.best_params_ == {"mean": 2}
    assert found.cv_results_["rank_test_score"].tolist() == [3, 2, 1]
    last = found.cv_results_[f"split{found.cv_results_['n_splits'][0] - 1}_test_score"][0]
    assert last == pytest.approx(error_score if isinstance(fault, str) else fault, nan_ok=True)


def test_a_late_split_that_nobody_can_score_is_passed_over_with_a_caveat():
    with pytest.warns(relpac.RelpacWarning, match="on 1 of the splits.*score was nan") as caught:
        found = search({"mean": [-9, 0.97, 1]}, sd=0.03, scoring=undefined_on_split(12))
    assert (found.best_index_, found.selection_.certified) == (2, True)
    assert found.selection_.caveats == (str(caught[0].message),)
    assert found.cv_results_["n_splits"][0] < 12 < found.n_splits_
    assert np.isfinite(found.cv_results_["mean_test_score"]).all()


def test_a_poor_candidate_does_not_win_by_missing_the_split_that_removed_the_best():
    scoring = undefined_on_split(12, spared=-9)
    with pytest.warns(FitFailedWarning, match="3 of 4 candidates"):
        found = search({"mean": [-9, -2, 1, 1.001]}, sd=0.1, rtol=0.001, scoring=scoring)
    assert found.best_params_ == {"mean": -9}


def test_candidates_that_fail_on_different_splits_are_not_blamed_for_all_fits():
    def scoring(model, X):
        return np.nan if int(model.mean) in X else model.score(X)

    with pytest.raises(ValueError, match=r"on all of the splits.*split \d+, where the score was"):
        search({"mean": [1, 2]}, sd=1, cv=10, scoring=scoring)


def test_error_score_raise_raises_the_fit_s_own_error_at_once():
    with pytest.raises(KeyError, match="no luck"):
        search({"fault": [None, "always", None]}, error_score="raise")
    assert Scripted.n_fits == 2


@pytest.mark.parametrize("faults", [["always"], ["always", "always"]])
def test_it_is_an_error_if_all_candidates_fail(faults):
    with pytest.raises(ValueError, match=r"every candidate.*KeyError: 'no luck'") as caught:
        search({"fault": faults})
    assert isinstance(caught.value, relpac.SampleError)
    assert isinstance(caught.value.__cause__, KeyError)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize("n_jobs", [2, 7])
def test_the_answer_does_not_depend_on_the_workers(n_jobs):
    grid = {"mean": [0.9, 0.98, 1], "fault": [None, "fit"]}
    alone = search(grid, sd=0.03, cv=12)
    with joblib.parallel_config(backend="threading"):
        shared = search(grid, sd=0.03, cv=12, n_jobs=n_jobs)
    assert Scripted.n_fits > alone.cv_results_["n_splits"].sum()
    assert shared.selection_.arms == alone.selection_.arms
    np.testing.assert_equal(scores(shared.cv_results_), scores(alone.cv_results_))


def test_processes_give_the_same_answer_and_bring_errors_back():
    X, y = load_iris(return_X_y=True)

    def fitted(depths, **options):
        grid = {"max_depth": depths}
        return RaceSearchCV(ExtraTreeClassifier(), grid, rtol=0.1, random_state=0, **options).fit(
            X, y
        )

    alone, shared = (fitted([1, 4, 8], n_jobs=n_jobs).cv_results_ for n_jobs in (None, 2))
    np.testing.assert_equal(scores(shared), scores(alone))
    with pytest.raises(ValueError, match=r"max_depth(.|\n)*In the worker"):
        fitted([1, -1], n_jobs=2, error_score="raise")


def test_equal_values_of_different_types_are_different_candidates():
    X, y = load_iris(return_X_y=True)
    grid = {"max_features": [1, 1.0]}
    found = RaceSearchCV(DecisionTreeClassifier(max_depth=2), grid, random_state=0).fit(X, y)
    assert len(found.selection_.arms) == 2
    assert isinstance(found.best_params_["max_features"], float)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": 5}, "for 5% write 0.05"),
        ({"confidence": 95}, "confidence"),
        ({"max_fits": 1}, "max_fits=1 cannot fit each of 2"),
        ({"error_score": "drop"}, "error_score must be 'raise' or a number"),
        ({"random_state": "one"}, "random_state must be"),
        ({"scoring": "acuracy"}, "scoring"),
        ({"scoring": ["r2", "explained_variance"]}, "A race needs one metric"),
        ({"grid": []}, "param_grid is empty"),
        ({"grid": {"men": [1, 2]}}, "Invalid parameter 'men'"),
    ],
)
def test_bad_settings_are_explained_before_any_fit(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        search(**{"grid": {"mean": [1, 2]}} | options)
    assert Scripted.n_fits == 0


def test_a_scorer_must_give_a_number():
    with pytest.raises(relpac.ArgumentError, match="one number for a split"):
        search({"mean": [1, 2]}, scoring=lambda model, X: X)


@pytest.mark.filterwarnings("ignore:cv has 3 fixed splits")
def test_differences_are_exact_on_fixed_splits_and_take_a_pass_as_one_sample():
    splits, names = [(np.arange(40), np.arange(40, 50))] * 3, ({"mean": 1.0}, {"mean": 0.5})
    grid = {"mean": [1.0, 0.5]}
    exact = RaceSearchCV(Scripted(random_state=0), grid, cv=splits).fit(ROWS).selection_
    assert exact.difference(*names) == (0.5, 0.5)
    raced = search(grid, sd=0.01, cv=splits)
    passes = raced.selection_._differences._shared(*raced.selection_.arms)[0]
    assert 3 * passes.size == raced.n_splits_
    low, high = raced.selection_.difference(*names)
    assert 0 < low < 0.5 < high
