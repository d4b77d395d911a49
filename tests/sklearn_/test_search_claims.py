"""What a search claims after ties and random fits, and how its result is shown."""

import pickle

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, LeaveOneOut
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import ExtraTreeClassifier

import relpac
from relpac.results.phrases import short_name
from relpac.sklearn import RaceSearchCV

ROWS = np.arange(20)[:, None]
IRIS = [each[::10] for each in load_iris(return_X_y=True)]
pytestmark = pytest.mark.filterwarnings("ignore:cv has .* fixed splits")


class Tied(ClassifierMixin, BaseEstimator):
    """Scores a number that counts no rows, and that depends on the split alone."""

    def __init__(self, unused=0, spread=0.0):
        self.unused, self.spread = unused, spread

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return 0.913 + self.spread * np.sin(X.sum())


class RandomOnOneRow(BaseEstimator):
    """Shows nothing of its fit, and scores 1 unless the last row is held out."""

    def __init__(self, level=0, random_state=None):
        self.level, self.random_state = level, random_state

    def fit(self, X):
        return self

    def score(self, X):
        return np.random.default_rng([self.level, self.random_state]).random() if 19 in X else 1


@pytest.mark.parametrize("spread", [0, 0.01])
def test_ties_under_any_score_draw_a_caveat_and_leave_ranges_with_width(spread):
    search = RaceSearchCV(Tied(spread=spread), {"unused": [0, 1]}, cv=2, random_state=0)
    with pytest.warns(relpac.RelpacWarning, match="tie by chance"):
        result = search.fit(ROWS, ROWS[:, 0] % 2).selection_
    low, high = result.difference(*result.arms)
    assert low < -0.01 < 0.01 < high
    assert result.gap > 0.01
    assert all(np.ptp(arm.interval) > 0.001 for arm in result.arms.values())


@pytest.mark.parametrize(
    ("model", "grid", "data"),
    [
        (RandomOnOneRow(), {"level": [0, 1]}, [ROWS]),
        # Every fit gets the same score, so only the trees themselves show their luck.
        (ExtraTreeClassifier(), {"min_samples_split": [2, 3]}, IRIS),
    ],
)
def test_a_random_fit_is_not_taken_for_an_exact_one(model, grid, data):
    scoring = None if len(data) == 1 else lambda model, X, y: 1
    options = {"cv": LeaveOneOut(), "scoring": scoring, "max_fits": 60, "random_state": 0}
    with pytest.warns(relpac.RelpacWarning, match="may be random"):
        assert not RaceSearchCV(model, grid, **options).fit(*data).selection_.certified


def test_a_pipeline_that_draws_a_seed_in_vain_is_exact_and_is_named_by_what_differs():
    pipeline = Pipeline([("scale", StandardScaler()), ("clf", SVC())])
    grid = [
        {"clf": [LogisticRegression(max_iter=1000, tol=0.001)], "clf__C": np.logspace(-2, -0.5, 2)},
        {"clf": [SVC(kernel="linear", tol=0.01), SVC(kernel="rbf", tol=0.01)]},
    ]
    result = RaceSearchCV(pipeline, grid, cv=KFold(4), random_state=0).fit(*IRIS).selection_
    assert (result.certified, result.gap, result.method) == (True, 0, "every-split")
    assert list(map(short_name, pickle.loads(pickle.dumps(result)).arms)) == [
        "clf=LogisticRegression, C=0.01",
        "clf=LogisticRegression, C=0.3162",
        "clf=SVC(kernel=linear)",
        "clf=SVC(kernel=rbf)",
    ]


@pytest.mark.parametrize("cv", [2, KFold(2)])
def test_a_search_keeps_a_history_if_asked(cv):
    search = RaceSearchCV(SVC(), {"C": [0.001, 1]}, cv=cv, rtol=0.5, random_state=0, history=True)
    result = search.fit(*load_iris(return_X_y=True)).selection_
    assert result.history[-1].n_samples == result.n_samples
    del search.history  # as in a pickle of an earlier release
    assert pickle.loads(pickle.dumps(search)).get_params()["history"] is False
