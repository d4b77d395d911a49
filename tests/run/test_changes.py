"""A journal outlives changes to the arms, and says so when their samplers have changed."""

import collections
import contextlib
import datetime
import operator
import os
import re
import string
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from run.kit import GOAL, PATIENCE, Reader, answer, index_of, score
from scipy.interpolate import CubicSpline
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

import relpac

CHANCES = {"a": 0.7, "b": 0.55, "c": 0.3, "d": 0.72}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def lineup(names, calls):
    def arm(name):
        def sample(rng):
            calls.append((name, index_of(rng)))
            return score(rng, CHANCES[name])

        return sample

    return {name: arm(name) for name in names}


@pytest.mark.parametrize("paired", [False, True])
def test_arms_are_matched_by_name_and_only_missing_samples_are_drawn(paired, path):
    calls, options = [], GOAL | {"paired": paired}
    for names in ("abc", "cdb", "dbac"):
        result = relpac.select(lineup(names, calls), journal=path, **options)
        assert list(result.arms) == list(relpac.load(path).arms) == list(names)
        if paired:
            assert answer(result) == answer(relpac.select(lineup(names, []), **options))
    assert len(calls) == len(set(calls)) == len(relpac.load_samples(path)["arm"])


@pytest.mark.filterwarnings("ignore:This call leaves out")
def test_no_two_independent_arms_share_a_stream(path):
    for names in ("ab", "cb", "da"):
        arms = dict.fromkeys(names, lambda rng: rng.random())
        relpac.select(arms, method=Reader(5), journal=path, **GOAL)
    scores = relpac.load_samples(path)["score"]
    assert len(set(scores)) == scores.size == 20


def test_trials_keep_their_ids_when_the_arms_change(path):
    with relpac.Study(["a", "b"], journal=path, **GOAL) as study:
        first = [study.ask() for _ in range(6)]
    with relpac.Study(["c", "b"], journal=path, **GOAL) as study:
        assert study.pending == [trial for trial in first if trial.arm == "b"]
        second = [study.ask() for _ in range(9)]
        with pytest.raises(ValueError, match="Unknown trial"):
            study.tell(first[0].id, 0.5)
    with relpac.Study(["c", "b", "a"], journal=path, **GOAL) as study:
        for trial in {trial.id: trial for trial in first + second}.values():
            study.tell(trial.id, trial.seed / 2**31)
    table = pd.DataFrame(relpac.load_samples(path)).set_index(["arm", "index"])
    assert all(table.score[each.arm, each.index] == each.seed / 2**31 for each in first + second)
    assert table.score.is_unique


SCRIPT = """
import collections, dataclasses, datetime, functools, logging, os, random, tempfile, threading, time
import numpy as np
from scipy import stats
import relpac

RATE, TABLE, SETTINGS = 0.5, np.arange(3.0), {"depth": 2, "tags": {"x", "y", "z"}}
started, stamp, pid = time.time(), datetime.datetime.now(), os.getpid()
folder = tempfile.mkdtemp(dir=".")
calls, cache, lock, log = [], {}, threading.Lock(), logging.getLogger("sim")
law, own = stats.beta(2, 3), np.random.default_rng()

@dataclasses.dataclass
class Model:
    size: int
    n_runs: int = 0

    def run(self, rng):
        self.n_runs += 1
        return rng.random() * self.size / 10

@functools.cache
def helper(x):
    return x * 1.0

model = Model(3)

def simulate(rng, scale):
    with lock:
        calls.append(started)
        cache[len(calls)] = stamp, pid, folder, log, own
    return helper(RATE) * scale * model.run(rng) * law.mean() * TABLE[1] * SETTINGS["depth"] / 2

def race(budget):
    arms = relpac.grid(simulate, scale=[0.5, 1])
    return relpac.select(arms, bounds=(0, 1), max_samples=budget, journal="run.db")
"""


def run_script(text, budget):
    names = {"__name__": "__main__"}
    exec(compile(text, "script.py", "exec"), names)
    with warnings.catch_warnings(action="ignore"):
        return names["race"](budget).caveats, names


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("RATE, TABLE, SETTINGS = 0.5", "RATE, TABLE, SETTINGS = 0.6", "'RATE'"),
        ("np.arange(3.0)", "np.arange(3.0) / 2", "'TABLE'"),
        ('"depth": 2', '"depth": 1', "SETTINGS['depth']"),
        ('"depth": 2', '"depth": 2, "more": 0', "'SETTINGS'"),
        ("Model(3)", "Model(4)", "'model.size'"),
        ("self.size / 10", "self.size / 11", "'model.run'"),
        ("x * 1.0", "x * 0.9", "'helper'"),
        ("beta(2, 3)", "beta(2, 4)", "'law.args[1]'"),
        ("] / 2", "] / 3", "the sampler's code"),
    ],
)
def test_a_changed_sampler_draws_a_caveat_that_names_the_change(
    old, new, named, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    run_script(SCRIPT, 10)
    (caveat,), _ = run_script(SCRIPT.replace(old, new), 10)
    assert named in caveat
    assert "rename the candidate" in caveat
    assert run_script(SCRIPT, 10)[0] == (), "undone before any new sample"
    run_script(SCRIPT.replace(old, new), 20)
    assert named in run_script(SCRIPT, 20)[0][0], "the samples are mixed now"


def test_an_unchanged_script_never_does(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    _, names = run_script(SCRIPT, 10)
    assert names["race"](14).caveats == (), "the same process, with its counters and caches"
    commented = SCRIPT.replace("    with lock:", '    """Doc."""\n\n    with lock:  # why')
    assert run_script(commented, 18)[0] == ()
    program = SCRIPT + "print(race(22).caveats)"
    done = subprocess.run(
        [sys.executable, "-c", program],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONHASHSEED": "7"},
        timeout=PATIENCE,
    )
    assert done.stdout == "()\n", done.stderr


def test_a_table_of_scenarios_may_grow_with_the_arms(path):
    def race():
        arms = relpac.grid(lambda rng, name: score(rng, scenarios[name]), name=list(scenarios))
        return relpac.select(arms, journal=path, max_samples=20, **GOAL)

    scenarios = {"a": 0.5, "b": 0.6}
    race()
    scenarios["c"] = 0.7
    assert race().caveats == race().caveats == ()
    scenarios["c"] = 0.8
    with pytest.warns(relpac.RelpacWarning, match=r"scenarios\['c'\]"):
        race()


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda k: [lambda: k, lambda: 0.1], "part.k"),
        (lambda k: [np.where(np.arange(5000) == 2500, k, 0), 0], "'part'"),
        (lambda k: [LinearRegression().fit([[0], [1]], [0, k]), 0], "part.coef_"),
    ],
)
@pytest.mark.parametrize("sampled", [False, True])
def test_grid_objects_whose_content_differs(make, named, sampled, path):
    def race(k):
        arms = relpac.grid(lambda rng, part: rng.random(), part=make(k))
        if sampled:
            return relpac.select(arms, journal=path, max_samples=4, **GOAL)
        with relpac.Study(list(arms), journal=path, max_samples=4, **GOAL) as study:
            while trial := study.ask():
                study.tell(trial, 0.5)
        return study.result()

    race(0.5)
    assert race(0.5).caveats == ()
    with pytest.warns(relpac.RelpacWarning, match=named):
        assert race(0.7).n_samples == 4


class KeepsItsResult:
    def __init__(self, k):
        self.k = k

    def __call__(self, rng):
        self.result = rng.random()
        return self.result


def gains_a_key(k):
    settings = {"k": k}
    return lambda rng: settings.setdefault(int(rng.integers(99)), rng.random())


def holding(value):
    return lambda rng: (value, rng.random())[1]


def drew_a_caveat(sampler, path, n_samples):
    with warnings.catch_warnings(action="ignore"):
        result = relpac.estimate(sampler, bounds=(0, 1), max_samples=n_samples, journal=path)
    return any("before a change" in caveat for caveat in result.caveats)


@pytest.mark.parametrize(
    "make",
    [
        KeepsItsResult,
        gains_a_key,
        lambda k: holding(type("Model", (), {"_RATE": k})()),
        lambda k: holding([KeepsItsResult(k)] * 300),
        lambda k: holding(collections.deque([k])),
        lambda k: holding(CubicSpline([0, 1, 2], [0, k, 1])),
        lambda k: holding(np.polynomial.Polynomial([k, 1])),
        lambda k: holding(np.vectorize(lambda x: k * x)),
        lambda k: holding(DecisionTreeRegressor().fit([[0], [1]], [0, k])),
        lambda k: holding(pd.Series([1, 2], index=[k, 3])),
        lambda k: holding(pl.DataFrame({"text": ["a", str(k)], "x": [1.0, 2.0]})),
        lambda k: holding(string.Template(f"{k} words: $question")),
        lambda k: holding(f"{k} words: {{}}".format),
        lambda k: holding({"threshold": k}.get),
        lambda k: holding(re.compile(str(k)).search),
        lambda k: holding(operator.itemgetter(k)),
        lambda k: holding(KNeighborsRegressor(1).fit([[0], [1]], [0, k])),
        lambda k: holding(HistGradientBoostingRegressor(max_iter=1).fit([[0], [1]], [0, k])),
        lambda k: relpac.Arm(holding(object()), version=k),
    ],
)
def test_a_changed_constant_is_seen_wherever_it_is_kept(make, path):
    seen = [drew_a_caveat(make(k), path, n) for k, n in [(0.9, 5), (0.9, 8), (0.6, 8)]]
    assert seen == [False, False, True]


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: tempfile.mkdtemp(prefix="sim_", dir=folder),
        lambda folder: os.path.join(tempfile.mkdtemp(prefix="sim_", dir=folder), "out.txt"),
        lambda folder: GridSearchCV(Ridge(), {"alpha": [1]}, cv=2).fit(np.eye(4), np.arange(4)),
        lambda folder: time.monotonic() + 3600,
        lambda folder: time.time_ns(),
        lambda folder: time.perf_counter(),
        lambda folder: time.time() + 3600,
        lambda folder: f"run-{datetime.datetime.now():%Y%m%d-%H%M%S.%f}",
    ],
)
def test_what_each_start_makes_anew_is_no_change(make, path):
    assert not any(drew_a_caveat(holding(make(path.parent)), path, n) for n in (5, 8))


def test_a_file_in_a_temporary_folder_is_still_known_by_its_name(path):
    files = (os.path.join(tempfile.mkdtemp(dir=path.parent), name) for name in "aab")
    assert [drew_a_caveat(holding(file), path, 5) for file in files] == [False, False, True]


@pytest.mark.parametrize(
    ("calls", "changed"),
    [
        ([(1, "v1"), (2, "v1")], False),
        ([(1, "v1"), (1, "v2")], True),
        ([(1, "v1"), (1, "v2"), (1, "v1")], False),
        ([(1, None), (1, "v1"), (2, "v1")], False),
        ([(1, None), (2, "v1")], True),
        ([(1, "v1"), (1, None)], True),
    ],
)
def test_a_version_is_compared_in_place_of_the_insides(calls, changed, path):
    seen = [drew_a_caveat(relpac.Arm(holding(k), version=name), path, 5) for k, name in calls]
    assert seen[-1] == changed


def test_a_study_compares_versions_too_and_need_not_state_one(path):
    def opened(**version):
        with relpac.Study({"a": relpac.Arm(**version)}, journal=path, **GOAL) as study:
            return study.result()

    arms = {"a": relpac.Arm(holding(0), version=1), "b": holding(0)}
    relpac.select(arms, journal=path, max_samples=4, **GOAL)
    with warnings.catch_warnings(action="ignore"):
        found = [" ".join(opened(**each).caveats) for each in ({}, {"version": 1}, {"version": 2})]
    assert ["a change in its version" in each for each in found] == [False, False, True]


@pytest.mark.parametrize(
    "closed", [pl.LazyFrame({"x": [1]}), [KeepsItsResult(1)] * 300, {KeepsItsResult(1): 2}]
)
def test_what_cannot_be_seen_into_is_said_once_when_samples_are_reused(closed, path):
    def race(arm):
        return relpac.estimate(arm, bounds=(0, 1), max_samples=5, journal=path).caveats

    assert race(holding(closed)) == ()
    with pytest.warns(relpac.RelpacWarning, match=r"cannot tell whether 'value' .*version="):
        assert race(holding(closed)) == ()
    assert race(holding(closed)) == ()
    path.unlink()
    assert [race(relpac.Arm(holding(closed), version=1)) for _ in range(2)] == [(), ()]


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_failed_draw_for_another_metric_costs_no_stored_one(vectorized, path):
    def working(rng, n=None):
        return {"q": rng.random(n)}

    def down(rng, n=None):
        raise OSError("503")

    options = {"bounds": (0, 1), "max_samples": 30, "journal": path}
    first = relpac.estimate(relpac.Arm(working, vectorized=vectorized), metric="q", **options)
    broken = relpac.Arm(down, vectorized=vectorized)
    with contextlib.suppress(relpac.SampleError):
        relpac.estimate(broken, metric="w", on_error=0, **options)
    again = relpac.estimate(broken, metric="q", **options)
    assert (again.arms, again.n_failures) == (first.arms, 0)


def test_a_study_that_stores_nothing_leaves_the_time_limit_alone(path):
    async def sample(rng):
        return rng.random()

    options = GOAL | {"journal": path, "on_error": 0, "max_samples": 8}
    first = relpac.select([sample] * 2, sample_timeout=50, **options)
    relpac.Study([0, 1], **options).close()
    assert relpac.select([sample] * 2, sample_timeout=50, **options).arms == first.arms
