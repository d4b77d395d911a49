"""RaceSearchCV wherever a GridSearchCV would go."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.datasets import load_diabetes, load_iris, make_blobs
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from relpac.sklearn import RaceSearchCV

X, y = load_iris(return_X_y=True)
PATIENTS, PROGRESS = load_diabetes(return_X_y=True)
WEIGHTS = np.random.default_rng(0).exponential(size=PROGRESS.size)
ALPHAS = {"alpha": [100, 0.1]}
on_fixed_splits = pytest.mark.filterwarnings("ignore:cv has .* fixed splits")


def racing(estimator, grid, **options):
    return RaceSearchCV(estimator, grid, **{"rtol": 0.1, "random_state": 0} | options)


def trees(**options):
    return racing(DecisionTreeClassifier(random_state=0), {"max_depth": [1, 3]}, **options)


def assert_same_scores(found, expected):
    keys = [key for key in expected.cv_results_ if "test_" in key or "train_" in key]
    for key in keys:
        assert found.cv_results_[key] == pytest.approx(expected.cv_results_[key]), key
    assert found.best_score_ == pytest.approx(expected.best_score_)


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks(
    [
        RaceSearchCV(Ridge(), {"alpha": [0.1, 1]}, max_fits=10),
        RaceSearchCV(LogisticRegression(), {"C": [0.1, 1]}, max_fits=4, error_score="raise"),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@on_fixed_splits
def test_has_the_attributes_and_columns_of_grid_search():
    frame = pd.DataFrame(X, columns=list("abcd"))
    grid = [{"max_depth": [1, 3]}, {"criterion": ["entropy"], "class_weight": [{0: 2}]}]
    options = {"cv": KFold(4), "return_train_score": True}
    found, expected = (
        search(DecisionTreeClassifier(random_state=0), grid, **options).fit(frame, y)
        for search in (RaceSearchCV, GridSearchCV)
    )
    assert {name for name in vars(expected) if name.endswith("_")} <= set(vars(found))
    assert set(found.cv_results_) == {*expected.cv_results_, "n_splits"}
    tables = [pd.DataFrame(search.cv_results_) for search in (found, expected)]
    pd.testing.assert_frame_equal(*(table.filter(regex="param|^[ms].*_score$") for table in tables))
    assert (found.cv_results_["mean_fit_time"] > 0).all()


@on_fixed_splits
@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_sample_weight_goes_where_grid_search_sends_it(scoring):
    found, expected = (
        search(Ridge(), ALPHAS, cv=KFold(3), scoring=scoring).fit(
            PATIENTS, PROGRESS, sample_weight=WEIGHTS.tolist()
        )
        for search in (RaceSearchCV, GridSearchCV)
    )
    assert_same_scores(found, expected)
    assert found.best_estimator_.coef_ == pytest.approx(expected.best_estimator_.coef_)


def test_metadata_routing():
    groups = np.arange(PROGRESS.size) % 2
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=True)
        scorer = make_scorer(r2_score).set_score_request(sample_weight="importance")
        found, expected = (
            search(model, ALPHAS, cv=GroupKFold(2), scoring=scorer).fit(
                PATIENTS, PROGRESS, groups=groups, sample_weight=WEIGHTS, importance=1 / WEIGHTS
            )
            for search in (RaceSearchCV, GridSearchCV)
        )
    assert found.best_score_ == pytest.approx(expected.best_score_)


@on_fixed_splits
@pytest.mark.parametrize(
    "scoring",
    [
        ["r2", "neg_mean_squared_error"],
        {"r2": "r2", "error_score": "neg_mean_absolute_error"},
        lambda model, X, y: {"r2": model.score(X, y), "size": abs(model.coef_).sum()},
    ],
)
def test_refit_names_the_metric_to_race(scoring):
    found, expected = (
        search(Ridge(), ALPHAS, cv=KFold(3), scoring=scoring, refit="r2").fit(PATIENTS, PROGRESS)
        for search in (RaceSearchCV, GridSearchCV)
    )
    assert_same_scores(found, expected)
    assert found.score(PATIENTS, PROGRESS) == expected.score(PATIENTS, PROGRESS)


def test_a_callable_refit_chooses():
    found = trees().fit(X, y).set_params(refit=lambda results: 0).fit(X, y)
    assert found.best_estimator_.max_depth == 1
    assert found.selection_.best == {"max_depth": 3}
    assert not hasattr(found, "best_score_")
    with pytest.raises(ValueError, match="position, 0 to 1, not 2"):
        trees(refit=lambda results: 2).fit(X, y)


def test_without_refit_there_is_a_winner_but_no_model():
    found = trees(refit=False).fit(X, y)
    assert found.best_params_ == {"max_depth": 3}
    assert not hasattr(found, "best_estimator_")
    assert not hasattr(found, "predict")


def test_methods_are_those_of_the_winner():
    labels = np.array(["a", "b", "c"])[y]
    with pytest.raises(NotFittedError):
        trees().predict(X)
    found = trees().fit(X, labels)
    winner = DecisionTreeClassifier(max_depth=3, random_state=0).fit(X, labels)
    assert np.array_equal(found.predict(X), winner.predict(X))
    assert np.array_equal(found.predict_proba(X), winner.predict_proba(X))
    assert found.score(X, labels) == winner.score(X, labels)
    assert found.classes_.tolist() == ["a", "b", "c"]
    assert not hasattr(found, "transform")
    assert not hasattr(found, "set_callbacks")
    assert is_classifier(found)
    assert is_regressor(racing(Ridge(), ALPHAS))


def test_clone_and_pickle():
    steps = Pipeline([("scale", StandardScaler()), ("model", GaussianNB())])
    models = [DecisionTreeClassifier(max_depth=1), GaussianNB()]
    found = racing(steps, {"scale": ["passthrough", StandardScaler()], "model": models}).fit(X, y)
    assert found.best_params_["model"] is models[1]
    assert not hasattr(models[1], "classes_")
    assert clone(found).fit(X, y).best_score_ == found.best_score_
    loaded = pickle.loads(pickle.dumps(found))
    assert np.array_equal(loaded.predict(X), found.predict(X))
    assert loaded.selection_.to_dict() == found.selection_.to_dict()
    assert "RaceSearchCV" in found._repr_html_()


@pytest.mark.parametrize(
    "convert",
    [np.ndarray.tolist, sparse.coo_matrix, lambda X: pd.DataFrame(X, index=np.arange(150)[::-1])],
)
def test_every_form_of_data_gives_the_same_race(convert):
    found = trees().fit(convert(X), pd.Series(y, index=np.arange(150) + 7))
    assert found.selection_ == trees().fit(X, y).selection_


def test_lists_of_text():
    texts, labels = ["good film", "bad film"] * 30, ["yes", "no"] * 30
    model = make_pipeline(CountVectorizer(), MultinomialNB())
    found = racing(model, {"countvectorizer__vocabulary": [["film"], None]}).fit(texts, labels)
    assert found.predict(["bad"]) == ["no"]


def test_several_outputs():
    found = trees().fit(X, np.column_stack([y == 0, y == 1]))
    assert found.best_params_ == {"max_depth": 3}


def test_a_precomputed_kernel_races_like_its_features():
    grid = {"C": [0.001, 1]}
    expected = racing(SVC(kernel="linear"), grid).fit(X, y)
    found = racing(SVC(kernel="precomputed"), grid).fit(X @ X.T, y)
    assert found.selection_ == expected.selection_
    assert clone(found).fit(pd.DataFrame(X @ X.T), y).selection_ == expected.selection_
    with pytest.raises(ValueError, match="square"):
        clone(found).fit(X, y)


def test_unsupervised_estimators():
    blobs, _ = make_blobs(100, random_state=0)
    density = racing(KernelDensity(), {"bandwidth": [0.1, 1, 20]}).fit(blobs)
    assert density.best_params_ == {"bandwidth": 1}
    assert racing(PCA(), {"n_components": [1, 3]}).fit(X).transform(X).shape == (150, 3)


def test_nested_in_a_pipeline_in_cross_validation():
    assert cross_val_score(make_pipeline(StandardScaler(), trees()), X, y, cv=2).min() > 0.9
    kernel = racing(SVC(kernel="precomputed"), {"C": [0.001, 1]})
    assert cross_val_score(kernel, X @ X.T, y, cv=2).min() > 0.9
