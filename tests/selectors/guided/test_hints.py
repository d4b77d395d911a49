"""The forms that hints and known scores can take, and what is refused before any sample."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from guided_kit import benchmark, one_pass

import relpac
from relpac.run import Options, make_plan
from relpac.selectors import Guided

HISTORY, _ = benchmark(4, 12)
AVERAGE = HISTORY.mean(axis=0)
TASKS = [f"task {n}" for n in range(12)]
FRAME = pd.DataFrame(HISTORY.T, index=TASKS)


def unpaid(rng, item):
    raise AssertionError("a sample was drawn")


ARMS = {"old": unpaid, "new": unpaid, "other": unpaid}


def guide_of(method, instances=TASKS):
    options = Options(**one_pass(12, instances=instances, method=method))
    return make_plan(ARMS, options).method.guide


@pytest.mark.parametrize(
    "hints",
    [
        AVERAGE.tolist(),
        HISTORY,
        HISTORY.T.tolist(),
        dict(zip("abcd", HISTORY, strict=True)),
        dict(zip(TASKS[::-1], AVERAGE[::-1], strict=True)),
        FRAME[::-1],
        FRAME.reset_index(drop=True),
        FRAME.mean(axis=1).sort_values(),
        FRAME.astype("Float64").assign(absent=pd.array([None] * 12, "Float64")),
        pl.DataFrame(dict(zip("abcd", HISTORY, strict=True))),
    ],
    ids=lambda hints: type(hints).__name__,
)
def test_every_form_gives_the_same_hints(hints):
    assert guide_of(Guided(hints=hints)).hints.tolist() == AVERAGE.tolist()


@pytest.mark.parametrize(
    "instances",
    [pd.DataFrame({"size": 1}, index=TASKS), pl.DataFrame({"id": TASKS}), pd.Series(TASKS)],
    ids=["index", "column", "values"],
)
def test_labels_find_the_rows_of_a_table_of_instances(instances):
    known = FRAME[[0]][::-1].set_axis(["old"], axis=1)
    assert guide_of(Guided(known=known), instances).known[0].tolist() == HISTORY[0].tolist()


def test_an_instance_that_a_table_never_scored_gets_the_average_hint():
    hints = guide_of(Guided(hints=np.where(np.arange(12), HISTORY, np.nan))).hints
    assert hints == pytest.approx([AVERAGE[1:].mean(), *AVERAGE[1:]])


GATE = relpac.NoWorse("new", than="old")
WHOLE = {"known": {"old": AVERAGE}}
COST = relpac.Tolerance(minimize=True, atol=0.1, bounds=(0, 1))


@pytest.mark.parametrize(
    ("given", "options", "complaint"),
    [
        ({"hints": AVERAGE[1:]}, {}, "hints has 11 scores, and there are 12 instances"),
        ({"hints": HISTORY[:, 1:]}, {}, r"shape \(4, 11\)"),
        ({"hints": np.zeros((12, 12))}, {}, "just one side"),
        ({"hints": 0.5}, {}, "12 instances"),
        ({"hints": []}, {}, "0 scores"),
        ({"hints": 100 * AVERAGE}, {}, r"outside the bounds \[0, 1\]"),
        ({"hints": [[2] * 12, [-1] * 12]}, {}, "hints for 0 has 2, which is outside"),
        ({"hints": [np.inf] * 12}, {}, "outside the bounds"),
        ({"hints": [np.nan, *AVERAGE[1:]]}, {}, "no number for the instance at position 0"),
        ({"hints": HISTORY * np.nan}, {}, "holds no score"),
        ({"hints": "scores.csv"}, {}, "numbers alone"),
        ({"hints": FRAME.T}, {}, "a column for each instance. Transpose it"),
        ({"hints": FRAME.reset_index()}, {}, "make the instances' names the index"),
        ({"hints": FRAME.rename(index={"task 3": "x"})}, {}, "other instances.*none is 'x'"),
        ({"hints": FRAME.rename(index={"task 3": "task 4"})}, {}, "comes twice"),
        ({"hints": dict(enumerate(AVERAGE))}, {}, "other instances"),
        ({"hints": pd.Series(AVERAGE)}, {"instances": range(11, -1, -1)}, "in another order"),
        ({"known": {"olde": AVERAGE}}, {}, "'olde' is of no candidate.*one of 'old', 'new'"),
        ({"known": AVERAGE}, {}, "must map candidates' names"),
        ({"known": {"old": AVERAGE[1:]}}, {}, "known for 'old' has 11 scores"),
        ({"known": {"old": AVERAGE - 1}}, {}, "outside the bounds"),
        ({}, {"want": GATE}, "12 of those of 'old' are not. Give them as known"),
        ({"known": {"old": [np.nan, *AVERAGE[1:]]}}, {"want": GATE}, "1 of those of 'old'"),
        ({}, {"want": relpac.Top(2)}, "not want=Top. Method 'betting' can"),
        ({}, {"want": relpac.Best(subject_to=relpac.AtLeast(0.5))}, "not want=Best"),
        ({}, {"statistic": relpac.Quantile(0.5)}, "takes no statistic="),
        ({}, {"statistic": relpac.Mean(weights=range(1, 13))}, "takes no statistic="),
        (WHOLE, {"want": GATE, "statistic": relpac.Quantile(0.5)}, "takes no statistic="),
        (
            WHOLE,
            {"want": relpac.NoWorse("new", "old", slices=["a", "b"] * 6)},
            "no metrics or slices",
        ),
        (
            WHOLE,
            {"want": relpac.NoWorse("new", "old", metrics={"cost": COST})},
            "no metrics or slices",
        ),
        ({}, {"on_error": "drop"}, "cannot drop candidates"),
        ({}, {"deterministic": False}, "needs instances and deterministic=True"),
        ({}, {"bounds": None, "assume": relpac.Normal()}, "needs bounds"),
    ],
)
def test_refusals(given, options, complaint):
    options = one_pass(12, **{"instances": TASKS, "method": Guided(**given), **options})
    with pytest.raises((relpac.ArgumentError, relpac.ArgumentTypeError), match=complaint):
        relpac.select(ARMS, **options)


def test_an_estimate_does_not_take_another_candidate_for_its_own():
    with pytest.raises(relpac.ArgumentError, match="other candidates as hints"):
        relpac.estimate(unpaid, **one_pass(12, method=Guided(known={"old": AVERAGE})))
