"""What was drawn independently: a table for each candidate, pairs, and clusters."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import relpac

RNG = np.random.default_rng(0)
N = 30
EASE = RNG.uniform(0.2, 0.7, N)
WIDE = pd.DataFrame(
    {"old": EASE + RNG.normal(0, 0.01, N), "new": EASE + RNG.normal(0.05, 0.01, N)},
    index=pd.Index([f"q{n}" for n in range(N)], name="topic"),
)
OWN = {name: WIDE[name].rename("acc").reset_index() for name in WIDE}
OWN["new"] = OWN["new"].sample(frac=1, random_state=0)[["acc", "topic"]]
GOAL = {"rtol": 0.01, "assume": relpac.Normal()}
FLAGS = "--rtol 1% --normal"
PAIRED = relpac.judge(WIDE, paired=True, **GOAL)


def repeated(counts):
    """Return a long table whose rows average to `WIDE`, with so many for each topic and model."""
    rows = []
    for (topic, model), mean in WIDE.stack().items():
        noise = RNG.normal(0, 0.01, counts(topic, model))
        rows += [(model, topic, at, mean + each) for at, each in enumerate(noise - noise.mean())]
    return pd.DataFrame(rows, columns=["model", "topic", "go", "acc"])


EVEN = repeated(lambda topic, model: 6)
RAGGED = repeated(lambda topic, model: RNG.integers(1, 12))


def assert_same(result, expected=PAIRED):
    assert (result.best, result.certified) == (expected.best, expected.certified)
    assert (result.n_samples, result.caveats) == (expected.n_samples, expected.caveats)
    assert result.difference("new", "old") == pytest.approx(expected.difference("new", "old"))


def save_each(tables):
    for name, frame in tables.items():
        frame.to_csv(name, index=False)


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "how", [{"score": "acc", "pair_by": "topic"}, {"paired": True}, {"cluster_by": "topic"}]
)
def test_a_table_for_each_candidate_is_paired_by_its_labels(make, how):
    tables = {name: make(frame.to_dict("list")) for name, frame in OWN.items()}
    assert_same(relpac.judge(tables, **how, **GOAL))


def test_a_file_for_each_candidate_keeps_its_own_format_and_notation(invoke):
    OWN["old"].to_json("old", orient="records", lines=True, double_precision=15)
    OWN["new"].to_csv("new", sep=";", decimal=",", index=False)
    assert_same(relpac.judge({"old": "old", "new": Path("new")}, pair_by="topic", **GOAL))
    gate = f"table old new --score acc --pair-by topic {FLAGS} --json --no-worse-than"
    assert json.loads(invoke(f"{gate} old").stdout)["chosen"] == ["new"]
    invoke(f"{gate} new", 4)


def test_each_tables_candidate_keeps_the_callers_name():
    assert relpac.judge({1: OWN["old"], (2, 3): OWN["new"]}, paired=True, **GOAL).best == (2, 3)


@pytest.mark.parametrize(
    ("new", "flags", "message"),
    [
        (OWN["new"], "--arm topic --score acc", "Each table is one candidate"),
        (OWN["new"], "old", "old is named twice"),
        (OWN["new"].rename(columns={"acc": "f1"}), "--score acc", "new, line 1: there is no col"),
        (OWN["new"].assign(f1=EASE), "", "new, line 1: which column holds the scores"),
        (OWN["old"].drop(index=4), "--pair-by topic", "old, line 6, its pair for 'new'"),
        (OWN["old"].replace(WIDE.old.iloc[2], None), "", "new, line 4, column 'acc': the score"),
        (OWN["old"].replace("q3", "q1"), "--pair-by topic", "new, line 5: 'new' already has"),
    ],
    ids=range(7),
)
def test_a_fault_is_placed_in_its_own_file(invoke, new, flags, message):
    save_each(OWN | {"new": new})
    assert message in invoke(f"table old new {flags} {FLAGS}", 2).stderr


@pytest.mark.parametrize("how", [{}, {"paired": True}, {"pair_by": "topic"}])
@pytest.mark.parametrize("table", [EVEN, RAGGED], ids=["even", "ragged"])
def test_a_clusters_rows_are_averaged_and_paired(table, how):
    table = table.sample(frac=1, random_state=0)
    result = relpac.judge(table, arm="model", score="acc", cluster_by="topic", **how, **GOAL)
    assert_same(result)
    assert "over the values of 'topic'" in " ".join(str(result).split())


def test_a_wide_table_has_clusters_too():
    wide = EVEN.pivot(index=["topic", "go"], columns="model", values="acc")
    assert_same(relpac.judge(wide.droplevel("go"), cluster_by="topic", **GOAL))


def test_clusters_that_are_not_shared_are_not_paired():
    table = RAGGED.assign(topic=RAGGED.topic + RAGGED.model)
    how = {"arm": "model", "score": "acc", "cluster_by": "topic"}
    assert_same(relpac.judge(table, **how, **GOAL), relpac.judge(WIDE, **GOAL))
    with pytest.raises(relpac.ArgumentError, match="share no value of 'topic'"):
        relpac.judge(table, paired=True, **how, **GOAL)


def test_each_candidate_needs_every_shared_cluster():
    table = EVEN.query("not (model == 'new' and topic == 'q0')")
    how = {"arm": "model", "score": "acc", "cluster_by": "topic"}
    with pytest.raises(relpac.ArgumentError, match=r"pair for 'new'.*each such cluster"):
        relpac.judge(table, **how, **GOAL)
    skipped = relpac.judge(table, skip_missing=True, **how, **GOAL)
    assert_same(skipped, relpac.judge(WIDE[1:], paired=True, **GOAL))


def test_an_average_stays_within_its_bounds():
    table = EVEN.assign(acc=np.where(EVEN.model == "new", 0.1, 0.0)).query("go < 3")
    result = relpac.judge(table, arm="model", score="acc", cluster_by="topic", bounds=(0, 0.1))
    assert (result.best, result.certified) == ("new", True)


def test_judge_takes_the_flags_that_choose_columns():
    by_row = relpac.judge(WIDE.T, by_row=True, paired=True, **GOAL)
    assert_same(by_row)
    assert_same(relpac.judge(WIDE.assign(x=EASE), ignore="x", paired=True, **GOAL))
    numbered = (WIDE * N).assign(run=RNG.permutation(N))
    assert "run" not in relpac.judge(numbered, **GOAL).arms
    assert "run" in relpac.judge(numbered, keep=["run"], **GOAL).arms
