"""What each form of `cv` means."""

import itertools

import joblib
import numpy as np
import pytest
from sklearn import model_selection as ms
from sklearn.datasets import load_diabetes
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import Ridge

import relpac
from relpac.sklearn import RaceSearchCV

ROWS = np.arange(120)
LABELS = (ROWS < 30).astype(int)
GROUPS = ROWS // 3


def held_out(cv, groups=None, **options):
    """The test rows of two tied candidates, over a search that only its budget ends."""
    seen = {0: [], 1: []}

    def scorer(model, X, y):
        seen[model.random_state].append(frozenset(X[:, 0].tolist()))
        return X.mean() - ROWS.mean() if model.random_state == len(seen[0]) % 2 else 0.0

    options = {"cv": cv, "scoring": scorer, "rtol": 0, "max_fits": 40, "random_state": 0} | options
    search = RaceSearchCV(DummyClassifier(), {"random_state": [0, 1]}, **options)
    with pytest.warns(relpac.RelpacWarning, match="max_fits"):
        search.fit(ROWS[:, None], LABELS, groups=groups)
    assert seen[0] == seen[1]
    return seen[0]


@pytest.mark.parametrize(
    ("cv", "size", "stratified"),
    [
        (None, 24, True),
        (3, 40, True),
        (ms.ShuffleSplit(2, test_size=12, random_state=0), 12, False),
        (ms.StratifiedShuffleSplit(2, test_size=12), 12, True),
        (ms.KFold(4, shuffle=True), 30, False),
        (ms.StratifiedKFold(3, shuffle=True, random_state=0), 40, True),
        (ms.RepeatedStratifiedKFold(n_splits=3), 40, True),
    ],
)
def test_splits_are_shared_and_drawn_afresh(cv, size, stratified):
    before = repr(cv)
    tests = held_out(cv)
    assert len(set(tests)) == 20
    assert {len(test) for test in tests} == {size}
    assert ({LABELS[list(test)].sum() for test in tests} == {size // 4}) == stratified
    # Folds taken in turn from one partition would overlap only where the next one starts.
    assert sum(bool(first & second) for first, second in itertools.pairwise(tests)) > 19 // 3
    assert repr(cv) == before


@pytest.mark.parametrize(
    "cv", [None, ms.GroupKFold(5), ms.GroupShuffleSplit(test_size=8), ms.StratifiedGroupKFold(2)]
)
def test_groups_stay_whole(cv):
    tests = held_out(cv, groups=GROUPS.astype(str))
    assert len(set(tests)) == 20
    for test in tests:
        assert test == set(ROWS[np.isin(GROUPS, GROUPS[list(test)])])
        if cv is None:
            assert (len(test), LABELS[list(test)].sum()) == (24, 6)


def test_the_seed_is_the_search_s_or_else_the_splitter_s():
    seeded = ms.ShuffleSplit(random_state=3)
    assert held_out(seeded, random_state=None) == held_out(seeded, random_state=3)
    assert held_out(seeded, random_state=4) != held_out(seeded, random_state=3)


X, y = load_diabetes(return_X_y=True)
GRID = {"alpha": [10, 0.1, 1]}


def assert_same_as_grid_search(search, cv, **params):
    grid = ms.GridSearchCV(Ridge(), GRID, cv=cv).fit(X, y, **params)
    assert search.best_params_ == grid.best_params_
    assert search.n_splits_ == grid.n_splits_
    assert search.cv_results_["mean_test_score"] == pytest.approx(
        grid.cv_results_["mean_test_score"]
    )
    assert (search.selection_.certified, search.selection_.gap) == (True, 0)


@pytest.mark.parametrize(
    "cv",
    [
        ms.KFold(3),
        ms.TimeSeriesSplit(3),
        ms.PredefinedSplit(np.where(np.arange(442) < 100, 0, -1)),
        list(ms.ShuffleSplit(3, random_state=0).split(X)),
    ],
)
def test_fixed_splits_are_all_run(cv):
    with pytest.warns(relpac.RelpacWarning, match="fixed splits.*a number of folds"):
        search = RaceSearchCV(Ridge(), GRID, cv=cv).fit(X, y)
    assert_same_as_grid_search(search, cv)


@pytest.mark.parametrize("cv", [3, ms.GroupKFold(3), ms.GroupShuffleSplit(test_size=1)])
def test_a_handful_of_possible_splits_are_each_run_once(cv):
    groups = np.arange(442) % 3
    search = RaceSearchCV(Ridge(), GRID, cv=cv, random_state=0).fit(X, y, groups=groups)
    assert_same_as_grid_search(search, ms.LeaveOneGroupOut(), groups=groups)


def test_workers_stop_at_the_last_fixed_split():
    search = RaceSearchCV(Ridge(), GRID, cv=ms.KFold(3), n_jobs=8)
    with joblib.parallel_config(backend="threading"), pytest.warns(relpac.RelpacWarning):
        search.fit(X, y)
    assert_same_as_grid_search(search, ms.KFold(3))


def test_a_budget_cuts_fixed_splits_short_without_a_certificate():
    search = RaceSearchCV(Ridge(), GRID, cv=ms.KFold(5), max_fits=6)
    with pytest.warns(relpac.RelpacWarning, match="fixed splits|a guess"):
        search.fit(X, y)
    assert not search.selection_.certified
    assert search.cv_results_["n_splits"].tolist() == [2, 2, 2]


def test_a_splitter_that_ignores_groups_says_so_once():
    search = RaceSearchCV(Ridge(), {"alpha": [1, 100]}, cv=ms.ShuffleSplit(), random_state=0)
    with pytest.warns(UserWarning, match="groups parameter is ignored") as caught:
        search.fit(X, y, groups=np.arange(442))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("cv", "groups", "message"),
    [
        (1, None, "cv must be a whole number, 2 or more"),
        ("five", None, "cv"),
        ([], None, "no splits"),
        (500, None, "500 folds of n_samples=442"),
        (5, np.arange(442) % 4, "5 folds of 4 groups"),
        (5, [1, 2], "442 rows and groups has 2"),
        (5, [None, *range(441)], "missing values"),
        (ms.GroupKFold(), None, "groups"),
    ],
)
def test_bad_splits_are_explained(cv, groups, message):
    with pytest.raises(ValueError, match=message):
        RaceSearchCV(Ridge(), GRID, cv=cv).fit(X, y, groups=groups)
