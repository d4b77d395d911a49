"""Sentences, figures and names that could mislead."""

import copy
import json
import pickle

import numpy as np
import pytest

import relpac
from relpac.names import Params, abridged
from relpac.proofs.differences import less
from relpac.results import numbers
from relpac.results.answers import describe
from relpac.results.phrases import short_name
from relpac.results.terms import Quantity

NORMAL = {"assume": relpac.Normal(), "rng": 0}


def test_a_name_is_a_dict_that_cannot_be_changed():
    (name,) = relpac.grid(None, depth=[2], sizes=[[1, 2]])
    assert json.loads(json.dumps(name)) == {"depth": 2, "sizes": [1, 2]}
    for again in (copy.deepcopy(name), pickle.loads(pickle.dumps(name))):
        assert (again, hash(again), again.labels) == (name, hash(name), name.labels)
    with pytest.raises(TypeError, match=r"dict\(name\)"):
        name["depth"] = 3
    assert Params({"w": np.ones(2)}) != Params({"w": np.zeros(2)})


def test_long_names_are_printed_as_the_settings_in_which_they_differ():
    shared = {"note": "the same in all " * 5}
    names = [Params({**shared, "a__rate": rate, "b__rate": rate > 0.2}) for rate in (1 / 3, 0.1)]
    assert abridged(names) == names
    assert list(map(short_name, abridged(names))) == [
        "a__rate=0.3333, b__rate=True",
        "a__rate=0.1, b__rate=False",
    ]
    close = [Params({**shared, "fit__rate": 1 / 3 + step}) for step in (0, 1e-6)]
    assert list(map(short_name, abridged(close))) == ["rate=0.333333", "rate=0.333334"]


@pytest.mark.parametrize("small", [1.46e-6, 1.49e-5, 9.4e-7, 1e-9])
def test_each_mean_keeps_two_digits(small):
    assert float(numbers.column_of([1.16e-3, small], 4)[1]) == float(f"{small:.2g}")


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0.1, 0.7), (-300, 1000)])
def test_rounding_does_not_turn_a_tie_into_a_lead(low, high):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        first = np.where(rng.random(rng.integers(10, 40)) < 0.6, high, low)
        arms = [lambda rng, at, own=own: own[at] for own in (first, rng.permutation(first))]
        options = {"instances": range(first.size), "deterministic": True, "bounds": (low, high)}
        ends = relpac.select(arms, atol=(high - low) / 20, rng=seed, **options).difference(0, 1)
        assert not any(0 < abs(end) < 1e-9 for end in ends)
    assert less((0.1 + 0.2, 1), (0, 0.3)) == (0, 1)


def test_one_pass_is_not_passed_off_as_every_pass():
    arms = [lambda rng, item: rng.random() < 0.2, lambda rng, item: rng.random() < 0.8]
    options = {"instances": range(30), "bounds": (0, 1), "atol": 0.3, "rng": 0}
    assert (
        "another pass"
        in describe(relpac.select(arms, deterministic=True, **options)).paragraphs()[2]
    )
    assert "another pass" not in str(relpac.select(arms, **options))


@pytest.mark.parametrize("limit", [None, relpac.AtLeast(0.8, atol=0.01)])
def test_an_equal_price_is_neither_cheaper_nor_dearer(limit):
    means = {"low": 0.5, "early": 0.6, "even": 0.9, "late": 0.9, "high": 0.9}
    arms = {name: lambda rng, mean=mean: rng.normal(mean, 0.01) for name, mean in means.items()}
    want = relpac.Cheapest(dict(zip(means, [1, 2, 2, 2, 3], strict=True)), limit)
    description = describe(relpac.select(arms, want=want, rtol=0.05, **NORMAL))
    groups = description.chart(description.charted()[0], Quantity()).groups
    titles = {
        entry.name: group.heading.split(":")[0] for group in groups for entry in group.entries
    }
    del titles["even"]
    assert titles == {
        "low": "Cheaper",
        "early": "Same price, listed earlier",
        "late": "Same price, listed later",
        "high": "Dearer",
    }
    assert "as cheap and listed earlier" in description.statement().claims[1]


def test_figures_of_another_metric_than_the_named_one_draw_a_warning():
    plans = relpac.grid(lambda rng, n: {"level": rng.normal(n, 0.1), "cost": 100 * n}, n=[1, 2])
    want = relpac.Cheapest(subject_to={"level": relpac.AtLeast(1.5, atol=0.1)})
    with pytest.warns(relpac.RelpacWarning, match="'cost' is not raced"):
        result = relpac.select(plans, want=want, metric="cost", **NORMAL)
    for read in (result.to_frame, lambda: result.difference(*plans)):
        with pytest.warns(relpac.RelpacWarning, match="of 'level', and not of 'cost'"):
            read()
    low, high = relpac.select(plans, want=want, **NORMAL).difference(*plans)
    assert low < -1 < high


@pytest.mark.parametrize("metric", ["mass", None])
@pytest.mark.parametrize("value", [(1.5, 0.1), [1.5, 0.1], "1.5"])
def test_a_metric_that_is_no_number_is_shown_with_its_type(value, metric):
    with pytest.raises(relpac.SampleError) as caught:
        relpac.select([lambda rng: {"mass": value}] * 2, metric=metric, rtol=0.1, **NORMAL)
    words = f"{value!r} for the metric 'mass', which is of type {type(value).__name__}"
    assert words in str(caught.value)


def test_a_limit_on_a_missing_column_is_not_blamed_on_the_score():
    table = {"model": ["a", "a", "b", "b"], "quality": [1, 2, 3, 4]}
    want = relpac.Best({"latency": relpac.AtMost(15, atol=1)})
    with pytest.raises(relpac.RelpacError, match="no column 'latency' for want="):
        relpac.judge(table, arm="model", score="quality", want=want, rtol=0.1, bounds=(0, 9))
