"""RaceSearchCV under `want`, `journal` and `max_time`."""

import pickle
import time
import warnings

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import load_wine
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeClassifier

import relpac
from relpac import ArgumentError, AtLeast, AtMost, Best, Cheapest, JournalError, RelpacWarning
from relpac.sklearn import RaceSearchCV

ROWS = np.arange(50)[:, None]


class Noisy(BaseEstimator):
    """Scores `mean` plus normal noise of its own, less `loss` when row 0 is held out."""

    n_fits, last_fit = 0, np.inf

    def __init__(self, mean=1.0, sd=0.01, loss=0, fault=None, random_state=None):
        self.mean, self.sd, self.loss = mean, sd, loss
        self.fault, self.random_state = fault, random_state

    def fit(self, X):
        if Noisy.n_fits >= Noisy.last_fit:
            Noisy.last_fit = np.inf
            raise KeyboardInterrupt
        Noisy.n_fits += 1
        if self.fault == "always" or (self.fault == "late" and Noisy.n_fits > 6):
            raise KeyError("no luck")
        rng = np.random.default_rng([self.random_state or 0, hash(self.mean) % 2**32])
        self.noise_ = self.sd * rng.normal() + 0.0
        return self

    def score(self, X):
        return self.mean + self.noise_ - self.loss * (0 in X)


def size(model, X):
    return 10 * model.mean + model.noise_


SCORERS = {"scoring": {"skill": Noisy.score, "size": size}, "refit": "skill"}
MEANS = {"mean": [0.5, 0.9, 0.995, 1.0]}


def search(grid=MEANS, *, sd=0.01, rows=ROWS, **options):
    Noisy.n_fits = 0
    options = {"random_state": 0, "cv": 2, "rtol": 0.02} | options
    return clone(RaceSearchCV(Noisy(sd=sd), grid, **options)).fit(rows)


def test_the_cheapest_good_model_is_the_one_that_is_refitted():
    found = search(want=Cheapest(lambda params: params["mean"]))
    assert found.selection_.certified
    assert (found.best_params_, found.best_index_) == ({"mean": 0.995}, 2)
    assert found.best_estimator_.mean == 0.995
    assert found.best_score_ == found.cv_results_["mean_test_score"][2]
    assert found.cv_results_["rank_test_score"].tolist() == [4, 3, 1, 2]


def test_a_limit_names_another_scorer_and_has_a_range_from_independent_splits():
    found = search(want=Best({"size": AtMost(9.5, rtol=0.01)}), **SCORERS)
    result = found.selection_
    assert (result.certified, found.best_params_) == (True, {"mean": 0.9})
    frame = result.to_frame()
    assert 8.9 < frame["size_low"][1] < 9 < frame["size_high"][1] < 9.1
    low, high = result.difference({"mean": 0.9}, {"mean": 0.5}, metric="size")
    assert 3.8 < low < 4 < high < 4.2


def test_limits_alone_never_fit_a_dearer_candidate():
    want = Cheapest(lambda params: params["mean"], {"size": AtLeast(8, rtol=0.01)})
    found = search(want=want, scoring=SCORERS["scoring"])
    assert found.best_params_ == {"mean": 0.9}
    assert found.cv_results_["n_splits"][2:].tolist() == [0, 0]


def test_a_search_in_which_none_meets_the_limits_says_so_and_has_no_model():
    X, y = load_wine(return_X_y=True)
    stumps = RaceSearchCV(DecisionTreeClassifier(), {"max_depth": [1]}, random_state=0).fit(X, y)
    stumps.set_params(scoring="accuracy", want=Best({"accuracy": AtLeast(0.9, atol=0.01)}))
    with pytest.warns(RelpacWarning, match="No candidate meets the limits"):
        stumps.fit(X, y)
    assert stumps.selection_.certified
    assert stumps.best_params_ is stumps.best_index_ is None
    assert not hasattr(stumps, "best_estimator_")
    with pytest.raises(NotFittedError, match="No candidate meets the limits"):
        pickle.loads(pickle.dumps(stumps)).predict(X)


def test_a_limit_on_no_scorer_is_refused():
    want = Best({"recall": AtLeast(0.5, atol=0.1)})
    with pytest.raises(ArgumentError, match="not among the scorers"):
        search(want=want)
    with pytest.raises(ArgumentError, match="which scoring does not give"):
        search(want=want, scoring=lambda model, X: {"skill": 1}, refit="skill")


@pytest.mark.parametrize("want", [Cheapest(), Cheapest(subject_to=AtLeast(1, atol=0.02))])
def test_a_barely_bad_cheap_candidate_is_seldom_chosen(want):
    grid, wrong = {"mean": [0.9797, 0.9798, 0.9799, 1 if want.subject_to is None else 1.021]}, 0
    for seed in range(10):
        found = search(grid, sd=0.005, want=want, confidence=0.8, random_state=seed, refit=False)
        assert found.selection_.certified
        wrong += found.best_index_ != 3
    assert wrong <= 0.2 * 10


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
def test_no_claim_is_proved_before_every_row_has_been_held_out():
    grid = [{"mean": [1.0], "loss": [5]}, {"mean": [0.99]}]
    for seed in range(4):
        want = Cheapest(subject_to=AtLeast(0.9, atol=0.01))
        found = search(grid, want=want, cv=10, random_state=seed, max_fits=40, refit=False)
        assert not (found.selection_.certified and found.best_index_ == 0)


@pytest.mark.parametrize(("sd", "method"), [(0, "every-split"), (0.01, "betting")])
def test_fixed_splits_answer_exactly_unless_the_fits_are_random(sd, method):
    want = Best({"size": AtMost(9.5, rtol=0.01)})
    with pytest.warns(RelpacWarning, match="fixed splits"):
        found = search(sd=sd, want=want, cv=KFold(3), **SCORERS)
    with pytest.warns(RelpacWarning, match="fixed splits"):
        cheapest = search(sd=sd, want=Cheapest(), cv=KFold(3))
    result = found.selection_
    assert (result.certified, result.method, found.best_index_) == (True, method, 1)
    assert (cheapest.selection_.certified, cheapest.best_index_) == (True, 2)
    if not sd:
        assert cheapest.selection_.gap == pytest.approx(0.005)
        assert result.difference("mean=0.9", "mean=0.5", metric="size") == pytest.approx((4, 4))
        assert result.to_frame()["size_low"][1] == 9
        assert "normal" not in str(result)


def test_a_candidate_that_cannot_be_fitted_is_left_out_and_a_later_failure_is_an_error():
    want = Cheapest(lambda params: len(params))
    with pytest.warns(FitFailedWarning), pytest.warns(RelpacWarning, match="was left out"):
        found = search([{"fault": ["always"]}, {"mean": [0.5, 1.0], "loss": [0]}], want=want)
    assert (found.selection_.certified, found.best_index_) == (True, 2)
    assert found.cv_results_["rank_test_score"].tolist() == [3, 2, 1]
    assert Noisy.n_fits == found.cv_results_["n_splits"].sum() + 1
    with pytest.raises(ValueError, match="has no mean score"):
        search({"fault": ["late", None]}, want=want)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"want": Best({"size": AtMost(9.5, rtol=0.01)}), "return_train_score": True, **SCORERS},
        {"cv": KFold(3)},
        {"cv": KFold(3), "sd": 0},
        {"grid": [MEANS, {"fault": ["always"]}]},
    ],
)
def test_an_interrupted_search_resumes_without_fitting_again(options, tmp_path):
    options = options | {"refit": options.get("refit", False)}
    with warnings.catch_warnings(action="ignore"):
        whole, n_fits = search(**options), Noisy.n_fits
        Noisy.last_fit = 13
        with pytest.raises(KeyboardInterrupt):
            search(journal=tmp_path / "fits.db", **options)
        resumed = search(journal=tmp_path / "fits.db", **options | {"random_state": None})
        assert Noisy.n_fits == n_fits - 13
        search(journal=tmp_path / "fits.db", **options)
    assert Noisy.n_fits == bool(options["refit"])
    assert str(resumed.selection_) == str(whole.selection_)
    assert resumed.cv_results_.keys() == whole.cv_results_.keys()
    for key, column in whole.cv_results_.items():
        if "test_" in key or "train_" in key:
            np.testing.assert_array_equal(resumed.cv_results_[key], column)
    assert relpac.load(tmp_path / "fits.db").best == whole.selection_.best


def test_a_journal_refuses_other_data_and_notices_other_changes(tmp_path):
    journal = tmp_path / "fits.db"
    search(journal=journal)
    for change in ({"rows": ROWS + 1}, {"cv": 3}):
        with pytest.raises(JournalError, match="data or cv differ"):
            search(journal=journal, **change)
    with pytest.raises(JournalError, match="random_state=None"):
        search(journal=journal, random_state=1)
    with pytest.warns(RelpacWarning, match="a change in 'estimator.sd'"):
        search(journal=journal, sd=0.02)
    with pytest.warns(RelpacWarning, match="other settings"):
        search(journal=journal, want=Cheapest())


def test_a_journal_keeps_a_grid_of_pipeline_steps_that_then_grows(tmp_path):
    model = Pipeline([("scale", None), ("clf", LogisticRegression())])
    weights = {"clf__class_weight": [{0: 1, 1: 2, 2: 1}]}
    options = {"rtol": 0.1, "random_state": 0, "journal": tmp_path / "fits.db"}
    data = load_wine(return_X_y=True)
    first = RaceSearchCV(model, {"scale": [StandardScaler()]} | weights, **options).fit(*data)
    grid = {"scale": [MinMaxScaler(), StandardScaler()]} | weights
    second = RaceSearchCV(model, grid, **options).fit(*data)
    assert second.cv_results_["split0_test_score"][1] == first.cv_results_["split0_test_score"][0]
    assert len(relpac.load_samples(options["journal"])["arm"]) == second.selection_.n_samples
    stored = relpac.load(options["journal"]).best
    assert stored == second.best_params_ | {"scale": str(second.best_params_["scale"])}


@pytest.mark.parametrize("options", [{}, {"want": Cheapest()}, {"cv": KFold(3)}])
def test_a_search_that_runs_out_of_time_warns_and_refits_its_leader(options, monkeypatch):
    start = time.monotonic()
    Noisy.n_fits = 0
    monkeypatch.setattr(time, "monotonic", lambda: start + Noisy.n_fits)
    with pytest.warns(RelpacWarning) as caught:
        found = search(sd=0.3, max_time=30, **options)
    assert any("Raise max_time" in str(each.message) for each in caught)
    assert (found.selection_.status, Noisy.n_fits) == ("timeout", 31)
    assert found.best_estimator_.mean == found.best_params_["mean"]
