"""Recorded scores that are judged by another figure than their mean."""

import json

import numpy as np
import pandas as pd
import pytest

import relpac
from relpac import F1, AtLeast, AtMost, GeometricMean, Mean, Quantile, Ratio

RNG = np.random.default_rng(0)
N = 600
LABEL = RNG.random(N) < 0.2
GROUP = np.where(np.arange(N) < 100, "rare", "common")


def runs(name, time, tail, solves, finds, on_rare):
    return pd.DataFrame(
        {
            "model": name,
            "case": [f"c{n}" for n in range(N)],
            "time": RNG.uniform(1, 2, N) * np.where(RNG.random(N) < tail, 40, time),
            "solved": 1 * (RNG.random(N) < solves),
            "label": LABEL,
            "said": LABEL ^ (RNG.random(N) < np.where(LABEL, *finds)),
            "acc": 1.0 * (RNG.random(N) < np.where(GROUP == "rare", *on_rare)),
            "group": GROUP,
            "weight": np.where(GROUP == "rare", 5, 1),
        }
    )


A = runs("a", 1, 0.2, 0.9, (0.9, 0.0), (0.05, 0.9))
B = runs("b", 4, 0.0, 0.1, (0.0, 0.15), (0.95, 0.6))
TABLE = pd.concat([A, B.sample(frac=1, random_state=0)], ignore_index=True)
COST = Ratio("time", per="solved", per_bounds=(0, 1))
TIME = {"score": "time", "minimize": True}
ACC = {"score": "acc", "bounds": (0, 1)}


def macro(rows):
    return rows.groupby("group").acc.mean().mean()


def geometric(values):
    return np.exp(np.log(values).mean())


CASES = {
    "median": (Quantile(0.5), TIME, "a", lambda rows: rows.time.quantile(0.5, "lower")),
    "p90": (Quantile(0.9), TIME, "b", lambda rows: np.sort(rows.time)[539]),
    "geometric": (GeometricMean(), TIME | {"bounds": (1, 80)}, "a", lambda r: geometric(r.time)),
    "ratio": (
        COST,
        {"minimize": True, "bounds": (0, 80)},
        "a",
        lambda rows: rows.time.sum() / rows.solved.sum(),
    ),
    "F1": (
        F1("label", "said"),
        {},
        "b",
        lambda rows: 2 * (rows.label & rows.said).sum() / (rows.label.sum() + rows.said.sum()),
    ),
    "groups": (Mean(groups="group"), ACC, "b", macro),
    "weights": (Mean(weights="weight"), ACC, "b", macro),
    "entries": (Mean(groups=TABLE.group), ACC, "b", macro),
}


@pytest.mark.parametrize("pair_by", [None, "case"])
@pytest.mark.parametrize("case", CASES)
def test_each_statistic_is_that_of_the_rows(case, pair_by):
    statistic, how, best, figure = CASES[case]
    result = relpac.judge(
        TABLE, arm="model", pair_by=pair_by, statistic=statistic, rtol=0.05, **how
    )
    assert (result.best, result.certified, result.caveats) == (best, True, ())
    values = {name: arm.value for name, arm in result.arms.items()}
    assert values == pytest.approx({"a": figure(A), "b": figure(B)})


@pytest.mark.parametrize("case", ["p90", "geometric", "groups", "weights"])
def test_the_wide_form_and_a_table_for_each_agree_with_the_long_form(case):
    statistic, how, *_ = CASES[case]
    how = how | {"statistic": statistic, "paired": True, "rtol": 0.05}
    expected = relpac.judge(TABLE, arm="model", **how)
    assert relpac.judge({"a": A, "b": B}, **how).gap == pytest.approx(expected.gap)
    score = how.pop("score")
    wide = pd.DataFrame({"a": A[score], "b": B[score]})
    entries = {"groups": ["group"], "weights": ["weight"]}.get(case, [])
    assert relpac.judge(wide.join(A[entries]), **how).gap == pytest.approx(expected.gap)


@pytest.mark.parametrize(
    ("limits", "passing"),
    [
        ({"time": AtMost(10, rtol=0.05, statistic=Quantile(0.9))}, ("b",)),
        ({"time": [AtMost(n, statistic=Quantile(q)) for n, q in [(3, 0.5), (99, 0.9)]]}, ("a",)),
        ({"cost": AtMost(25, rtol=0.1, bounds=(0, 80), statistic=COST)}, ("a",)),
        ({"f1": AtLeast(0.5, rtol=0.05, statistic=F1("label", "said"))}, ("b",)),
        ({"acc": AtLeast(0.6, rtol=0.1, bounds=(0, 1), statistic=Mean(groups="group"))}, ("b",)),
    ],
    ids=range(5),
)
def test_a_limit_has_its_own_statistic(limits, passing):
    result = relpac.judge(TABLE, arm="model", want=relpac.Passing(limits))
    assert (result.chosen, result.certified) == (passing, True)
    best = relpac.judge(TABLE, arm="model", score="solved", bounds=(0, 1), want=relpac.Best(limits))
    assert best.chosen == passing


def test_clusters_are_summed_up_as_their_statistic_needs():
    table = TABLE.assign(batch=TABLE.case.str[1:].astype(int) // 4)
    for case in ("geometric", "ratio", "groups"):
        statistic, how, _, figure = CASES[case]
        result = relpac.judge(table, arm="model", cluster_by="batch", statistic=statistic, **how)
        assert result.n_samples == 2 * N // 4
        assert result.arms["a"].value == pytest.approx(figure(A))


@pytest.mark.parametrize(
    ("changes", "how", "message"),
    [
        ({}, TIME | {"statistic": Quantile(0.5), "cluster_by": "group"}, "not that of the rows"),
        ({}, {"statistic": F1("label", "said"), "cluster_by": "group"}, "as a ratio"),
        ({}, ACC | {"statistic": Mean(groups="case"), "cluster_by": "group"}, "differ within"),
        ({}, ACC | {"statistic": Mean(groups="grp")}, "no column 'grp' for groups="),
        ({}, ACC | {"statistic": Mean(weights=[1, 2])}, "weights has 2 entries"),
        ({}, ACC | {"statistic": F1("label", "said")}, "names its own columns"),
        ({}, {"statistic": F1("label", "said"), "arm": None}, "two columns of each candidate"),
        ({}, {"statistic": F1("label", "time")}, "row 0: .* F1 needs 0 or 1"),
        ({"weight": -1}, ACC | {"statistic": Mean(weights="weight")}, "row 0, column 'weight'"),
        ({"solved": 2}, {"statistic": COST, "bounds": (0, 80)}, "row 0, column 'solved'"),
        (
            {"time": 0},
            TIME | {"statistic": GeometricMean(), "assume": relpac.Normal()},
            "row 0, column 'time': .* above 0",
        ),
    ],
    ids=range(11),
)
def test_what_a_statistic_cannot_take_is_refused(changes, how, message):
    with pytest.raises(relpac.ArgumentError, match=message):
        relpac.judge(TABLE.assign(**changes), **{"arm": "model"} | how)


def test_repeats_that_are_found_are_not_averaged_for_a_quantile():
    twice = pd.concat([TABLE.assign(time=TABLE.time + n / 100, go=n) for n in range(3)])
    with pytest.raises(relpac.ArgumentError, match="not that of the rows"):
        relpac.judge(twice, arm="model", statistic=Quantile(0.5), **TIME)


@pytest.mark.parametrize(
    ("flags", "chosen"),
    [
        ("--score time --minimize --statistic median", "a"),
        ("--score time --minimize --statistic p90", "b"),
        ("--score time --minimize --statistic geometric-mean --bounds 1 80", "a"),
        ("--minimize --statistic ratio:time:solved:0:1 --bounds 0 80", "a"),
        ("--statistic f1:label:said", "b"),
        ("--score acc --statistic groups:group --bounds 0 1", "b"),
        ("--score acc --statistic weights:weight --bounds 0 1", "b"),
        ("--passing --at-most time=10:p90", "b"),
        ("--passing --at-most cost=25:ratio:time:solved:0:1 --assume cost=bounds:0:80", "a"),
        ("--statistic f1:label:said --at-most time=3:median", "a"),
        ("--score solved --bounds 0 1 --at-least f1=0.5:f1:label:said", "b"),
        ("--no-worse-than a --may-rise time=5%:p90 --may-fall f1=5%:f1:label:said", "b"),
        ("--no-worse-than a --may-fall acc=5%:groups:group --bounds 0 1", "b"),
        ("--no-worse-than b --score time --minimize --statistic median --slice-by group", "a"),
    ],
    ids=lambda case: case.replace("--", ""),
)
def test_the_command_takes_every_statistic(invoke, flags, chosen):
    A.drop(columns="model").to_csv("a", index=False)
    B.drop(columns="model").to_csv("b", index=False)
    goal = "" if "--may" in flags else "--rtol 5%"
    result = json.loads(invoke(f"table a b --pair-by case {goal} --json {flags}").stdout)
    assert (result["best"], result["caveats"]) == (chosen, [])
