"""Samples that are mappings of numbers."""

import collections
import csv
import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from run.kit import GOAL, Reader, answer, coins, failing_at, index_of, query, score, tell_all

import relpac
from relpac import Arm
from relpac.cli import main

Pair = collections.namedtuple("Pair", "score cost")
Record = dataclasses.make_dataclass("Record", ["score", "cost"])
CHANCES = {"a": 0.7, "b": 0.55, "c": 0.3}


def measured(wrap=dict, log=lambda *cell: None):
    def arm(name, chance):
        def sample(rng):
            log(name, index_of(rng))
            return wrap(score=score(rng, chance), cost=chance + rng.random() / 10)

        return sample

    return {name: arm(name, chance) for name, chance in CHANCES.items()}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.mark.parametrize("wrap", [dict, Pair, Record, lambda **parts: pd.Series(parts)])
def test_any_mapping_races_as_its_plain_number_would(wrap):
    result, plain = (
        relpac.select(measured(wrap), metric="score", **GOAL),
        relpac.select(coins(), **GOAL),
    )
    assert (result.best, result.n_samples, result.metric) == ("a", plain.n_samples, "score")
    assert "has the highest true mean score" in str(result)
    for name, arm in result.arms.items():
        assert arm.metrics["score"] == arm.mean == plain.arms[name].mean
        assert arm.metrics["cost"] == pytest.approx(CHANCES[name] + 0.05, abs=0.05)


@pytest.mark.parametrize(
    "wrap",
    [
        dict,
        Pair,
        lambda **parts: pd.DataFrame(parts),
        lambda **parts: pd.DataFrame(parts).to_records(index=False),
        lambda **parts: pd.DataFrame(parts).to_dict("records"),
    ],
)
def test_a_vectorized_sampler_gives_a_column_for_each_metric(wrap):
    arm = Arm(lambda rng, n: wrap(score=rng.random(n), cost=np.arange(n)), vectorized=True)
    result = relpac.estimate(arm, metric="score", max_samples=20, bounds=(0, 1), rng=0)
    assert result.arms[0].metrics == {"score": result.value, "cost": (120 + 6) / 20}


def test_a_side_metric_never_fails_a_sample():
    def sample(rng):
        odd = index_of(rng) % 2
        extra = {"rare": 3, "timing": {"wall": 2.0}} if odd else {}
        return {"x": 0.5, "gappy": 1 if odd else math.nan, "none": None, "log": "ok", **extra}

    for on_error in ("raise", 0):
        result = relpac.select(
            [sample] * 2, metric="x", method=Reader(6), on_error=on_error, **GOAL
        )
        assert result.n_failures == 0
        assert result.arms[1].metrics == {"x": 0.5, "gappy": 1, "rare": 3, "timing.wall": 2}


@pytest.mark.parametrize("bad", [{"score": math.nan}, {"cost": 1}])
def test_the_raced_metric_does(bad):
    arms = [lambda rng: bad if index_of(rng) == 2 else {"score": 1}] * 2
    with pytest.raises(relpac.SampleError, match=r"sample 2.*'score'"):
        relpac.select(arms, metric="score", method=Reader(4), **GOAL)
    result = relpac.select(arms, metric="score", method=Reader(4), on_error=0, **GOAL)
    assert (result.n_failures, result.arms[0].mean) == (2, 0.75)


@pytest.mark.parametrize("on_error", ["raise", "drop", 0])
@pytest.mark.parametrize(
    ("arms", "metric", "message"),
    [
        (measured(), None, "metrics 'score', 'cost'. Name the one to race with metric="),
        (measured(), "scor", "no metric 'scor'. Its metrics are 'score', 'cost'"),
        (coins(), "score", "has no metric 'score'. Return a mapping"),
    ],
)
def test_a_wrong_name_is_an_error_whatever_on_error_says(arms, metric, message, on_error):
    with pytest.raises(relpac.SampleError, match=message) as caught:
        relpac.select(arms, metric=metric, on_error=on_error, retries=2, **GOAL)
    assert caught.value.index == 0


def test_every_driver_gives_the_same_summaries(path):
    arms, options = measured(), GOAL | {"metric": "score"}
    inline = answer(relpac.select(arms, **options))
    with ThreadPoolExecutor(4) as threads:
        assert answer(relpac.select(arms, executor=threads, journal=path, **options)) == inline
    assert (
        answer(relpac.select(arms, journal=path, **options)) == answer(relpac.load(path)) == inline
    )
    study = relpac.Study(list(arms), **options)
    with pytest.raises(relpac.SampleError, match=r"no metric 'score'.*still pending"):
        study.tell(trial := study.ask(), {"cost": 1})
    study.tell(trial, arms[trial.arm](trial.rng))
    assert answer(tell_all(study, lambda trial: arms[trial.arm](trial.rng))) == inline


def test_another_metric_draws_nothing_that_is_there(path):
    calls = []
    arms = measured(log=lambda *cell: calls.append(cell))
    with pytest.raises(relpac.SampleError, match="Name the one"):
        relpac.select(arms, journal=path, **GOAL)
    first = relpac.select(arms, metric="score", journal=path, **GOAL)
    other = {"metric": "cost", "minimize": True, "bounds": (0, 20), "rtol": 0.1, "rng": 3}
    second = relpac.select(arms, journal=path, **other)
    assert len(calls) == len(set(calls)) > first.n_samples
    assert second == relpac.select(measured(), **other)
    stored = query(path, "SELECT scores FROM samples WHERE arm = 0 ORDER BY start")
    table = pd.DataFrame(relpac.load_samples(path))
    assert (
        b"".join(each for (each,) in stored) == table[table.arm == "a"].score.to_numpy().tobytes()
    )


def test_plain_numbers_are_not_taken_for_a_metric(path):
    relpac.select(coins(), journal=path, **GOAL)
    with pytest.raises(relpac.JournalError, match="holds plain numbers"):
        relpac.select(measured(), metric="cost", journal=path, **GOAL)


def test_load_samples_gives_each_cell_with_its_instance_and_failure(path):
    def sample(rng, row):
        return 1 / 0 if row == 30 else {"score": row / 100, "index": -row}

    options = {"instances": [10, 20, 30], "deterministic": True, "on_error": 0, "journal": path}
    relpac.select(
        relpac.grid(lambda rng, row, k: sample(rng, row), k=[1, 2]),
        metric="score",
        method=Reader(3),
        **options,
        **GOAL,
    )
    table = pd.DataFrame(relpac.load_samples(path))
    assert list(table) == ["arm", "index", "instance", "failure", "score", "metric_index"]
    assert table.arm.tolist() == ["k=1"] * 3 + ["k=2"] * 3
    assert table["index"].tolist() == [0, 1, 2] * 2
    good = table[table.failure.isna()]
    assert good.score.tolist() == ((good.instance + 1) / 10).tolist()
    assert (
        table[table.instance == 2].failure.str.contains("ZeroDivisionError").tolist() == [True] * 2
    )


def test_plain_samples_are_scores(path):
    relpac.select(failing_at(("b", 1)), method=Reader(2), on_error=0, journal=path, **GOAL)
    table = relpac.load_samples(path)
    assert np.isnan(table["score"]).tolist() == [each is not None for each in table["failure"]]
    assert (len(table["arm"]), table["instance"][0], np.isnan(table["score"]).sum()) == (6, None, 1)


def test_no_name_in_the_csv_can_become_a_formula(path, tmp_path):
    names = ["=1+1", " @x", "-2", "\t=1", 'a;=2,"b"\n']
    arms = dict.fromkeys(names, lambda rng: {"x": -0.5, "+y": 1})
    relpac.select(arms, metric="x", bounds=(-1, 1), method=Reader(1), journal=path)
    target = tmp_path / "samples.csv"
    assert CliRunner().invoke(main, ["report", str(path), "--samples", str(target)]).exit_code == 3
    with target.open(newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header[4:] == ["x", "'+y"]
    assert [row[0] for row in rows] == [*(f"'{name}" for name in names[:4]), names[4]]
    assert {row[4] for row in rows} == {"-0.5"}
    refusal = CliRunner().invoke(main, ["report", str(path), "--samples", str(path)])
    assert (refusal.exit_code, relpac.load(path).n_samples) == (2, 5)
