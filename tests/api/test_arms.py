"""The forms that arms can take, and the options that limit or watch a run."""

import itertools
import json
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats
from support import bernoulli

import relpac
from relpac import Arm

UNIT = {"rtol": 0.1, "bounds": (0, 1), "rng": 0}
TIED = [bernoulli(0.5)] * 2


def test_names_are_keys_or_own_names_or_positions():
    arms = [bernoulli(0.1), bernoulli(0.9, name=("deep", 3))]
    assert list(relpac.select(arms, **UNIT).arms) == [0, ("deep", 3)]
    assert relpac.select(dict(zip([1.5, None], arms, strict=True)), **UNIT).best is None


def test_a_law_with_finite_support_needs_no_assumption():
    arms = [
        stats.beta(2, 5),
        stats.Uniform(a=0.5, b=1.5),
        Arm.from_data([0, 1, 0]),
        stats.binom(1, 0.1),
    ]
    result = relpac.select(arms, rtol=0.05, rng=0)
    assert (result.best, result.certified) == (1, True)


def test_recorded_values_are_resampled():
    assert relpac.estimate(Arm.from_data([1, 2, 9]), rtol=0.05, rng=0).value == pytest.approx(
        4, 0.05
    )
    assert relpac.estimate(Arm.from_data([7, 7]), rtol=0.05, rng=0).value == pytest.approx(7, 0.05)


def test_blocks_are_fixed_or_grow():
    def sizes(**options):
        seen = []
        arm = Arm(lambda rng, n: seen.append(n) or rng.random(n), vectorized=True, **options)
        result = relpac.estimate(arm, bounds=(0, 1), max_samples=1000, rng=0)
        assert (result.n_samples, result.n_drawn) == (1000, sum(seen))
        return seen

    assert sizes(block=300) == [300] * 4
    assert sizes() == sorted(sizes())
    assert sizes()[0] < 20 < sizes()[-1]


def test_a_scalar_arm_is_called_once_for_each_sample_used():
    calls = itertools.count()
    arms = [lambda rng, p=p: next(calls) * 0 + (rng.random() < p) for p in (0.3, 0.6)]
    result = relpac.select(arms, **UNIT)
    assert result.n_samples == result.n_drawn == next(calls)


def test_grid_names_are_the_parameters():
    def score(rng, depth, shape, extra):
        return shape(depth / 10)

    arms = relpac.grid(
        score, depth=[1, 8], shape=[np.sqrt, lambda x: x / 2, lambda x: 0], extra=[[1]]
    )
    result = relpac.select(arms, **UNIT)
    assert result.best == {"extra": [1], "shape": np.sqrt, "depth": 8}
    assert score(None, **result.best) == pytest.approx(result.arms[dict(result.best)].mean)
    names = [arm["name"] for arm in json.loads(json.dumps(result.to_dict()))["arms"]]
    assert [name["shape"] for name in names[:3]] == ["sqrt", "<lambda>#1", "<lambda>#2"]


def test_grid_takes_an_arm_as_its_template():
    template = Arm(lambda rng, n, p: rng.random(n) < p, vectorized=True, bounds=(0, 1))
    assert relpac.select(relpac.grid(template, p=[0.1, 0.9]), rtol=0.1, rng=0).best == {"p": 0.9}


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.RandomState(1)])
def test_the_reported_seed_repeats_the_run(rng):
    arms = [bernoulli(0.2), bernoulli(0.8)]
    first = relpac.select(arms, **{**UNIT, "rng": rng})
    assert first == relpac.select(arms, **{**UNIT, "rng": first.seed})
    assert first.seed != relpac.select(arms, **{**UNIT, "rng": rng}).seed


def test_a_callback_sees_frozen_results_and_can_stop():
    seen = []

    def watch(result):
        seen.append(result)
        return result.n_samples >= 50

    result = relpac.select(TIED, callback=watch, **UNIT)
    assert (result.status, result.certified) == ("stopped", False)
    assert seen[-2].n_samples < 50 <= result.n_samples
    earlier = relpac.select(TIED, max_samples=seen[20].n_samples, **UNIT)
    assert (seen[20].status, seen[20].gap, seen[20].arms) == ("running", earlier.gap, earlier.arms)


def test_max_time_ends_a_run_that_could_not_end_otherwise():
    result = relpac.select([lambda rng: time.sleep(0.001) or 0.5] * 2, bounds=(0, 1), max_time=0.2)
    assert (result.status, result.certified) == ("timeout", False)
    assert result.n_samples == result.n_drawn > 0


def test_history_follows_the_run_without_changing_it():
    result = relpac.select(TIED, history=True, **UNIT)
    spent = [point.n_samples for point in result.history]
    assert spent == sorted(set(spent))
    assert (spent[-1], result.history[-1].gap) == (result.n_samples, result.gap)
    assert result.arms == relpac.select(TIED, **UNIT).arms


def test_import_loads_nothing_heavy():
    heavy = {"scipy", "matplotlib", "rich", "loky", "sqlite3", "click", "sklearn", "dask"}
    code = (
        f"import sys; from relpac import Study, select; print(sorted({heavy} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_journal_notices_grid_objects_that_changed_places(tmp_path):
    class Setting:
        def __init__(self, p):
            self.p = p

    def race(*chances):
        arms = relpac.grid(lambda rng, s: rng.random() < s.p, s=[Setting(p) for p in chances])
        return relpac.select(arms, journal=tmp_path / "race.db", **UNIT)

    assert race(0.9, 0.2).n_samples == race(0.9, 0.2).n_samples
    with pytest.warns(relpac.RelpacWarning, match=r"a change in 's\.p'"):
        race(0.2, 0.9)


def test_a_version_is_plain_data_that_a_grid_passes_on():
    arms = relpac.grid(Arm(lambda rng, p: p, version=("prompt", 3)), p=[0.1, 0.2])
    assert [arm.version for arm in arms.values()] == [("prompt", 3)] * 2
    assert pickle.loads(pickle.dumps(Arm(abs, version="3"))).version == "3"
    with pytest.raises(relpac.ArgumentTypeError, match="version must be text"):
        Arm(abs, version=object())


def test_an_arm_that_was_pickled_without_a_version_has_none():
    arm = Arm.__new__(Arm)
    arm.__setstate__(
        {"sampler": abs, "name": "a", "assume": None, "vectorized": False, "block": None}
    )
    assert (arm.sampler, arm.name, arm.version) == (abs, "a", None)
