"""Tables whose meaning is in doubt: none may give a winner in silence, and none is refused."""

import json

import numpy as np
import pandas as pd
import pytest

import relpac

RNG = np.random.default_rng(0)
N = 40


def near(mean, sd=0.02):
    return RNG.normal(mean, sd, N)


def judged(invoke, columns, flags=""):
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    return json.loads(invoke(f"table t.csv --normal --rtol 1% --json {flags}").stdout)


@pytest.mark.parametrize(
    ("name", "ids"), [("instance", RNG.integers(1, 21, N)), ("year", RNG.integers(10, 30, N))]
)
def test_whole_ids_of_the_scores_size_are_left_out(invoke, name, ids):
    result = judged(invoke, {name: ids, "a": near(40, 3), "b": near(50, 3)}, "--minimize")
    assert result["best"] == "a"
    assert "left out as an id" in result["caveats"][0]


@pytest.mark.parametrize("titles", [("mean_forecast", "VAR"), ("median", "std_scaler")])
def test_candidates_with_the_names_of_unrelated_statistics_are_raced(invoke, titles):
    result = judged(invoke, dict(zip(titles, (near(5), near(2)), strict=True)), "--minimize")
    assert result["best"] == titles[1]


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"patient": RNG.integers(100, 300, N), "a": near(78), "b": near(70)}, "whole numbers"),
        ({"k": RNG.choice([5, 7], N), "gain": near(2)}, "whole numbers"),
        ({"p50": near(1), "p95": near(2), "p99": near(3)}, "statistics"),
        ({"min": near(1), "max": near(3)}, "statistics"),
        ({"estimate": near(2), "conf.low": near(1), "conf.high": near(3)}, "statistics"),
    ],
)
def test_settings_and_statistics_under_other_names_draw_a_caveat(invoke, columns, doubt):
    assert doubt in judged(invoke, columns)["caveats"][0]


@pytest.mark.parametrize(
    ("other", "doubt"),
    [
        ({"metric": ["acc", "loss"] * N}, "averaged together"),
        ({"time_unit": ["ns"] * N + ["ms"] * N}, "averaged together"),
        ({"instance": [*range(N), *range(10, N + 10)]}, "share only some"),
        ({"instance": [*range(N)] * 2, "unit": "ms"}, None),
        ({"seed": [*range(N), *range(10, N + 10)]}, None),
    ],
)
def test_the_long_form_doubts_rows_that_are_unlike(invoke, other, doubt):
    columns = {"model": ["a"] * N + ["b"] * N, "value": [*near(1), *near(2)], **other}
    caveats = judged(invoke, columns, "--arm model --score value")["caveats"]
    assert [doubt in each for each in caveats] == [True] * bool(doubt)


def test_a_numbered_level_of_the_index_pairs_the_rows():
    luck, order = near(5, 3), RNG.permutation(N)
    frame = pd.DataFrame(
        {
            "model": ["a"] * N + ["b"] * N,
            "seed": [*range(N), *order],
            "acc": [*(luck + near(0)), *(luck[order] + near(0.3))],
        }
    ).set_index(["model", "seed"])
    options = {"paired": True, "rtol": 0.01, "assume": relpac.Normal()}
    result = relpac.judge(frame, arm="model", score="acc", **options)
    assert (result.certified, result.best) == (True, "b")
