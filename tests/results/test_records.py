"""A result as JSON, as a pickle and as a frame."""

import json
import pickle
import sys

import attrs
import numpy as np
import pytest
from support import bernoulli, gaussian

import relpac

UNIT = {"rtol": 0.05, "bounds": (0, 1), "rng": 0}
ARMS = {"middle": bernoulli(0.5), "low": bernoulli(0.05), "high": bernoulli(0.95)}


def test_to_dict_is_strict_json_even_when_nothing_is_known():
    arms = {np.int64(1): gaussian(0), ("a", 2.5): gaussian(1), float("inf"): gaussian(2)}
    result = relpac.select(arms, assume=relpac.Normal(), max_samples=3, history=True, rng=0)
    plain = result.to_dict()
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    assert [arm["name"] for arm in plain["arms"]] == [1, ["a", 2.5], "inf"]
    assert (plain["gap"], plain["arms"][0]["interval"]) == (None, [None, None])
    assert "No bound on its error" in str(result)


@pytest.mark.parametrize(
    "call", [lambda: relpac.select(ARMS, **UNIT), lambda: relpac.estimate(ARMS["high"], **UNIT)]
)
def test_results_are_frozen_and_can_be_pickled(call):
    result = call()
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.status = "budget"


def race():
    def sample(rng, depth, mean):
        return {"score": depth / 10 * rng.random(), "depth": 1.0, "seconds": depth}

    arms = relpac.grid(sample, depth=[1, 9], mean=["plain"])
    return relpac.select(arms, rtol=0.2, bounds=(0, 1), metric="score", rng=0)


def test_a_frame_has_a_column_for_each_parameter_and_metric():
    result = race()
    frame, winner = result.to_frame(), result.arms[result.best]
    assert len(frame) == 2
    assert frame[frame.chosen].iloc[0].to_dict() == {
        "arm": "depth=9, mean=plain",
        "depth": 9,
        "param_mean": "plain",
        "chosen": True,
        "n_samples": winner.n_samples,
        "mean": winner.mean,
        "std": winner.std,
        "low": winner.interval[0],
        "high": winner.interval[1],
        "n_failures": 0,
        "score": winner.mean,
        "metric_depth": 1,
        "seconds": 9,
        "verdict": "winner",
        "reason": "'depth=9, mean=plain' has the highest true mean score, or is within 20% of it.",
        "difference": 0,
        "difference_low": 0,
        "difference_high": 0,
    }


def test_a_frame_without_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match="pip install pandas"):
        race().to_frame()
