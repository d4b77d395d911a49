"""What a result says, and in which forms."""

import json
import pickle

import attrs
import numpy as np
import pytest
from support import bernoulli, gaussian, uniform

import relpac

UNIT = {"rtol": 0.05, "bounds": (0, 1), "rng": 0}
ARMS = {"middle": bernoulli(0.5), "low": bernoulli(0.05), "high": bernoulli(0.95)}


def first_words(result):
    return [line.split()[0] for line in str(result).splitlines()[4:]]


def test_the_claim_comes_first_then_the_arms_from_the_winner_down():
    result = relpac.select(ARMS, **UNIT)
    assert str(result).splitlines()[0] == (
        "'high' has a mean within 5% of the highest, with 95% confidence, "
        "assuming samples lie in [0, 1]."
    )
    assert first_words(result) == result.ranking() == ["high", "middle", "low"]


def test_minimising_reports_in_the_users_sign():
    result = relpac.select(ARMS, minimize=True, atol=0.1, **UNIT)
    assert "'low' has a mean within 5% or 0.1 (whichever is larger) of the lowest" in str(result)
    assert first_words(result) == ["low", "middle", "high"]
    assert all(0 <= a.interval[0] <= a.mean <= a.interval[1] <= 1 for a in result.arms.values())


def test_an_early_stop_says_so_and_never_rounds_its_gap_down():
    result = relpac.select([bernoulli(0.5)] * 2, max_samples=100, **UNIT)
    claim = str(result).splitlines()[0]
    assert "not certified (the sample budget ran out)" in claim
    assert result.gap <= float(claim.split("within ")[1].split()[0]) < 1.02 * result.gap


def test_thousands_of_arms_are_cut():
    result = relpac.select([uniform(0, 1)] * 2000, max_samples=2000, **UNIT)
    lines = str(result).splitlines()
    assert len(lines) < 20
    assert lines[-1] == "... and 1,988 more (1,988 open, 1,988 samples)"


def test_large_values_keep_the_digits_in_which_they_differ():
    arms = [gaussian(1e9, 0.1), gaussian(1e9 + 1, 0.1)]
    assert "1000000001.0" in str(relpac.select(arms, atol=0.1, assume=relpac.Normal(200), rng=1))


def test_names_stay_text():
    result = relpac.select({"<b>$x$": bernoulli(0.9), "[red]\x1b[2J\n": bernoulli(0.1)}, **UNIT)
    assert first_words(result) == ["<b>$x$", r"[red]\x1b[2J\n"]
    assert "<td>&lt;b&gt;$x$</td>" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_to_dict_is_strict_json_even_when_nothing_is_known():
    arms = {np.int64(1): gaussian(0), ("a", 2.5): gaussian(1), float("inf"): gaussian(2)}
    result = relpac.select(arms, assume=relpac.Normal(), max_samples=3, history=True, rng=0)
    plain = result.to_dict()
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    assert [arm["name"] for arm in plain["arms"]] == [1, ["a", 2.5], "inf"]
    assert (plain["gap"], plain["arms"][0]["interval"]) == (None, [None, None])
    assert "no bound on its error" in str(result)


def test_an_estimate_states_its_value_and_interval():
    result = relpac.estimate(uniform(0, 1), **UNIT)
    assert str(result).startswith(f"The mean is {result.value:.4f}, to within 5%, with 95%")
    assert result.interval[0] <= result.value <= result.interval[1]
    assert result.gap == pytest.approx(0.025, rel=0.15)
    assert result.to_dict()["value"] == result.value


@pytest.mark.parametrize(
    "call", [lambda: relpac.select(ARMS, **UNIT), lambda: relpac.estimate(ARMS["high"], **UNIT)]
)
def test_results_are_frozen_and_can_be_pickled(call):
    result = call()
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.status = "budget"


@pytest.mark.parametrize(
    ("on_error", "scope"), [("drop", "highest remaining"), (0, "failures scored as the penalty")]
)
@pytest.mark.filterwarnings("ignore:Every sample of arm 'typo' failed")
def test_failures_narrow_the_claim_and_show_a_reason(on_error, scope, tmp_path):
    arms = {"typo": lambda rng: rng.rand(), "fair": bernoulli(0.5)}
    result = relpac.select(arms, on_error=on_error, journal=tmp_path / "race.db", **UNIT)
    assert scope in str(result).splitlines()[0]
    assert "A failure: Arm typo raised AttributeError" in str(result)
    assert relpac.load(tmp_path / "race.db").failure == result.failure
