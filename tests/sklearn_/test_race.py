import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_digits, load_iris, make_regression
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LinearRegression
from sklearn.metrics import accuracy_score
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from support import exceeds

import relpac
from relpac.sklearn import race

X, y = load_iris(return_X_y=True)


class Lookup:
    """A model whose rows are positions in its table of predictions. It notes each call."""

    def __init__(self, predictions):
        self.predictions, self.calls = np.asarray(predictions), []

    def predict(self, rows):
        self.calls.append(np.asarray(rows))
        return self.predictions[rows]

    @property
    def rows(self):
        return np.concatenate(self.calls)


def pair(X, y, model=None):
    model = model or DecisionTreeClassifier(random_state=0)
    return {"guess": DummyClassifier().fit(X, y), "model": model.fit(X, y)}


def test_digits_knn_race_predicts_under_a_quarter_of_the_table():
    images, digits = load_digits(return_X_y=True)
    others = NearestNeighbors(n_neighbors=1024).fit(images).kneighbors(return_distance=False)
    votes = {
        k: np.array([np.bincount(row).argmax() for row in digits[others[:, :k]]])
        for k in (2**power for power in range(11))
    }
    accuracy = {k: np.mean(predicted == digits) for k, predicted in votes.items()}
    used = predicted = 0
    for seed in range(10):
        models = {k: Lookup(table) for k, table in votes.items()}
        result = race(models, np.arange(digits.size), digits, rtol=0.01, rng=seed)
        assert result.certified
        assert accuracy[result.best] >= 0.99 * max(accuracy.values())
        assert sum(model.rows.size for model in models.values()) == result.n_drawn
        used, predicted = used + result.n_samples, predicted + result.n_drawn
    assert used <= predicted < 0.25 * 10 * len(votes) * digits.size


def test_error_rate_with_a_rival_just_outside_the_tolerance():
    rows, truth = np.arange(200), np.ones(200, bool)
    tables = {"rival": rows >= 93, "best": rows < 120}  # 107 < 0.9 * 120
    wrong = 0
    for seed in range(60):
        models = {name: Lookup(table) for name, table in tables.items()}
        wrong += race(models, rows, truth, rtol=0.1, confidence=0.8, rng=seed).best == "rival"
    assert not exceeds(wrong, 60, 0.2)


def test_no_tolerance_finds_the_exact_best_and_predicts_each_row_once():
    rows = np.arange(300)
    models = [Lookup(rows < 150), Lookup(rows >= 149)]
    result = race(models, rows, np.ones(300, bool), rng=0)
    assert (result.best, result.certified) == (1, True)
    for model in models:
        assert np.unique(model.rows).size == model.rows.size


def test_models_see_the_same_rows_in_blocks_of_the_given_size():
    rows = np.arange(1000)
    models = [Lookup(rows % 10 > 0), Lookup(rows % 2 > 0)]
    race(models, rows, np.ones(1000, bool), rtol=0.01, block=7, rng=0)
    assert {call.size for model in models for call in model.calls} == {7}
    assert models[0].rows.size < 200
    assert np.array_equal(models[0].rows[:14], models[1].rows[:14])


def test_rows_drawn_with_replacement_are_predicted_once():
    noise = np.random.default_rng(0).normal(size=(2, 40))
    models = [
        Lookup(5 + each - each.mean() + shift) for each, shift in zip(noise, (0, 0.2), strict=True)
    ]
    options = {"score": lambda y, predicted: predicted, "assume": relpac.Normal()}
    result = race(models, np.arange(40), np.zeros(40), rtol=0.01, rng=0, **options)
    assert (result.best, result.certified) == (1, True)
    assert result.arms[1].n_samples > 80
    for model in models:
        assert np.unique(model.rows).size == model.rows.size


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        sparse.coo_matrix,
        sparse.csr_array,
        lambda X: pd.DataFrame(X, columns=list("abcd"), index=np.arange(150)[::-1]),
    ],
)
def test_every_form_of_rows_gives_the_same_result(convert):
    expected = race(pair(X, y), X, y, rtol=0.05, rng=0)
    assert race(pair(convert(X), y), convert(X), y, rtol=0.05, rng=0) == expected


@pytest.mark.parametrize(
    "labels",
    [
        np.array(list("abc"))[y],
        pd.Series(np.array(list("abc"))[y], index=np.arange(150)[::-1]),
        pd.Series(np.array(list("abc"))[y], dtype="category"),
        pd.DataFrame({"label": y}),
        y.tolist(),
    ],
)
def test_every_form_of_labels_gives_the_same_result(labels):
    expected = race(pair(X, y), X, y, rtol=0.05, rng=0)
    assert race(pair(X, np.ravel(labels)), X, labels, rtol=0.05, rng=0) == expected


def test_lists_of_text():
    texts, labels = ["good film", "bad film"] * 50, ["yes", "no"] * 50
    models = pair(texts, labels, make_pipeline(CountVectorizer(), MultinomialNB()))
    assert race(models, texts, labels, rtol=0.05, rng=0).best == "model"


def test_precomputed_kernel():
    kernel = X @ X.T
    assert race(pair(kernel, y, SVC(kernel="precomputed")), kernel, y, rng=0).best == "model"


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_a_row_of_several_outputs_is_right_when_all_are(convert):
    outputs = np.column_stack([y == 0, y == 1, X[:, 0] > 6]).astype(int)
    stump = DecisionTreeClassifier(max_depth=1, random_state=0).fit(X, outputs)
    result = race([stump, stump], X, convert(outputs), rng=0)
    assert result.arms[0].mean == pytest.approx(accuracy_score(outputs, stump.predict(X)))


def test_a_loss_on_probabilities():
    def brier(labels, probabilities):
        return ((probabilities - np.eye(3)[labels]) ** 2).sum(axis=1)

    options = {"response_method": "predict_proba", "bounds": (0, 2), "minimize": True}
    result = race(pair(X, y, GaussianNB()), X, y, score=brier, rng=0, **options)
    assert (result.best, result.certified) == ("model", True)


def test_regressors_need_a_score_and_an_assumption():
    X, y = make_regression(200, 3, noise=5, random_state=0)
    models = [DummyRegressor().fit(X, y), LinearRegression().fit(X, y)]
    with pytest.raises(relpac.ArgumentError, match="Model 0 is a regressor"):
        race(models, X, y, rtol=0.05)
    options = {"score": lambda y, predicted: -abs(y - predicted), "rtol": 0.05, "rng": 0}
    with pytest.raises(relpac.ArgumentError, match=r"bounds=\(a, b\)"):
        race(models, X, y, **options)
    assert race(models, X, y, assume=relpac.Normal(), **options).best == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": {}}, "no models"),
        ({"models": make_pipeline(GaussianNB())}, "mapping from names"),
        ({"models": {"new": GaussianNB()}}, "'new' is not fitted"),
        ({"models": [GaussianNB]}, "0 is not fitted"),
        ({"models": ["tree"]}, "no method 'predict'"),
        ({"y": y[1:]}, "150 rows and y has 149"),
        ({"X": X[:0], "y": y[:0]}, "at least one row"),
        ({"X": iter(X)}, "list of rows"),
        ({"y": None}, "a target for each row"),
        ({"y": y.astype(str)}, "Encode y"),
        ({"y": np.where(y, y, np.nan)}, "missing labels"),
        ({"y": pd.Series([pd.NA, *y[1:]])}, "missing labels"),
        ({"y": np.column_stack([y, y])}, "y has 2 outputs"),
        ({"score": "roc_auc"}, "a number for each row"),
        ({"score": lambda *both: accuracy_score(*both), "bounds": (0, 1)}, "give their average"),
        ({"response_method": "predict_proba"}, "Accuracy needs labels"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(relpac.RelpacError, match=message):
        race(**{"models": pair(X, y), "X": X, "y": y, "rtol": 0.05} | change)


def test_without_scikit_learn_the_error_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; import relpac; import relpac.sklearn"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'scikit-learn>=" in done.stderr.splitlines()[-1]


class Column:
    """A model whose predictions are one column of the rows."""

    def __init__(self, at):
        self.at, self.seen = at, []

    def predict(self, X):
        self.seen += X[:, -1].tolist()
        return X[:, self.at]


def on_columns(right, **options):
    models = [Column(at) for at in range(right.shape[1])]
    X = np.column_stack([right, np.arange(len(right))])
    return race(models, X, np.ones(len(X), int), rng=0, **options), models


@pytest.mark.parametrize("want", [None, relpac.NoWorse(0, than=1)])
def test_a_lead_of_two_rows_is_about_these_rows_alone(want):
    right = np.column_stack([np.arange(300) >= 30, np.arange(300) < 268])
    result, _ = on_columns(right, want=want)
    assert (result.certified, result.best) == (True, 0)
    assert "these 300 rows alone" in " ".join(str(result).split())
    result, models = on_columns(right, want=want, generalize=True)
    assert (result.status, result.n_drawn) == ("finished", 600)
    assert all(sorted(model.seen) == list(range(300)) for model in models)
    assert "more held-out rows" in str(result)
    low, high = result.difference(0, 1)
    assert low < -0.02
    assert high > 0.02


def test_a_clear_lead_generalizes_from_few_rows():
    right = np.random.default_rng(0).random((5000, 3)) < [0.6, 0.9, 0.5]
    result, _ = on_columns(right, generalize=True)
    assert (result.certified, result.best) == (True, 1)
    assert result.n_drawn < 1000
    assert "new rows" in " ".join(str(result).split())
    with pytest.raises(relpac.ArgumentError, match="default method"):
        on_columns(right, generalize=True, method="hoeffding-race")


def test_only_a_claim_about_new_rows_holds_its_level_over_test_sets():
    wrong = {False: 0, True: 0}
    for seed in range(40):
        right = np.random.default_rng(seed).random((100, 2)) < [0.8, 0.801]
        for generalize in wrong:
            result, _ = on_columns(right, generalize=generalize, confidence=0.9)
            wrong[generalize] += result.certified and result.best == 0
    assert wrong[True] <= 0.1 * 40
    assert wrong[False] > 0.3 * 40
