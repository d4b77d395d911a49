"""What the values show of a table's rows, whatever its columns are called."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import unwrapped
from tables.test_meaning import offered
from tables.test_units import EASE, EVEN, FLAGS, GOAL, OWN, RAGGED, WIDE, assert_same, save_each

import relpac

pytestmark = pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
LONG = {"arm": "model", "score": "acc"}
ROWS = WIDE.reset_index().melt("topic", var_name="model", value_name="acc")


def refusal(invoke, frame, flags=""):
    frame.to_csv("t", index=False)
    return invoke(f"table t {FLAGS} --json {flags}", 2).stderr


def followed(invoke, command):
    return json.loads(invoke(command).stdout)


# Repeats


def answers(seed, questions=30, epochs=20):
    """Return 0/1 scores whose true means are 0.53 for A and 0.50 for B."""
    rng = np.random.default_rng(seed)
    chances = rng.beta([[0.265], [0.25]], [[0.235], [0.25]], (2, questions))
    model, question, epoch = np.indices((2, questions, epochs)).reshape(3, -1)
    acc = (rng.random(model.size) < chances[model, question]).astype(float)
    return {"model": np.array([*"AB"])[model], "x": question, "y": epoch, "acc": acc}


@pytest.mark.parametrize(
    ("how", "holds"),
    [
        ({"cluster_by": "x"}, True),
        ({"paired": True}, True),
        ({"cluster_by": ["x", "y"]}, False),
    ],
    ids=["named", "found", "every row as a draw"],
)
def test_with_repeats_the_risk_holds_only_if_they_are_clustered(how, holds):
    n_tables, goal = 100, {"atol": 0.02, "bounds": (0, 1)}
    results = (relpac.judge(answers(seed), **LONG, **how, **goal) for seed in range(n_tables))
    n_wrong = sum(each.certified and each.best == "B" for each in results)
    assert n_wrong <= 0.05 * n_tables if holds else n_wrong > 0.1 * n_tables


@pytest.mark.parametrize("how", [{}, {"paired": True}, {"pair_by": ["topic", "go"]}])
def test_even_repeats_are_averaged(how):
    table = pd.DataFrame(answers(0)).rename(columns={"x": "topic", "y": "go"})
    table = table.sample(frac=1, random_state=0)
    expected = relpac.judge(table, **LONG, cluster_by="topic", bounds=(0, 1))
    assert relpac.judge(table, **LONG, **how, bounds=(0, 1)) == expected
    assert expected.n_samples == 60


def test_repeats_are_found_without_a_counter_and_across_files():
    assert_same(relpac.judge(EVEN.drop(columns="go"), **LONG, **GOAL))
    own = {name: rows.drop(columns="model") for name, rows in EVEN.groupby("model")}
    assert_same(relpac.judge(own, score="acc", **GOAL))
    wide = EVEN.pivot(index=["topic", "go"], columns="model", values="acc").reset_index(drop=True)
    assert_same(relpac.judge(wide.assign(question=np.repeat(range(30), 6)), **GOAL))


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (RAGGED, "--arm model --score acc"),
        (RAGGED.drop(columns="go").sample(frac=1, random_state=0), "--arm model --score acc"),
        (RAGGED, "--arm model --score acc --pair-by topic"),
        (EVEN.pivot(index=["topic", "go"], columns="model", values="acc").droplevel(1), ""),
    ],
    ids=range(4),
)
def test_other_repeats_are_refused_with_the_command_that_averages_them(invoke, table, flags):
    first, *_ = offered(refusal(invoke, table if flags else table.reset_index(), flags))
    assert first.endswith("--cluster-by topic")
    assert followed(invoke, first)["n_samples"] == 60


def test_a_few_groups_draw_a_caveat_unless_the_rows_have_ids():
    table = ROWS.assign(level=np.tile(np.median(EASE) < EASE, 2))
    assert relpac.judge(table, **LONG, **GOAL).caveats == ()
    (caveat,) = relpac.judge(table.drop(columns="topic"), **LONG, **GOAL).caveats
    assert "column 'level': rows that share this are alike" in caveat


def test_honest_tables_draw_nothing():
    rng, n = np.random.default_rng(0), 60
    for law in (rng.normal, rng.standard_cauchy, lambda size: 1.0 * (rng.random(size) < 0.1)):
        for paired in [False, True] * 5:
            acc = law(size=2 * n)
            table = {
                "model": ["a"] * n + ["b"] * n,
                "fold": np.tile(np.repeat(range(20), 3), 2),
                "seed": np.tile(range(3), 40),
                "step": np.tile(range(n), 2),
                "tokens": np.round(20 + 5 * np.tanh(acc) + rng.normal(size=2 * n)),
                "acc": acc,
            }
            with warnings.catch_warnings(action="error"):
                result = relpac.judge(table, **LONG, paired=paired, bounds=(-1e9, 1e9))
            assert result.n_samples == 2 * n


# Curves


def curves(steps, n_runs=1):
    rng = np.random.default_rng(0)
    model, run, at = np.indices((2, n_runs, len(steps))).reshape(3, -1)
    acc = 1 - np.exp(-3 * at / len(steps)) + 0.2 * model + rng.normal(0, 0.02, at.size)
    return pd.DataFrame({"model": model, "run": run, "x": np.array(steps)[at], "acc": acc})


@pytest.mark.parametrize(
    "table",
    [
        curves(range(0, 2000, 50)),
        curves(range(0, 2000, 50), n_runs=3).sample(frac=1, random_state=0),
        curves(range(10)).rename(columns={"x": "epoch"}),
    ],
    ids=range(3),
)
def test_points_of_a_curve_are_refused(invoke, table):
    message = refusal(invoke, table, "--arm model --score acc")
    assert "Points of a curve" in message
    assert not offered(message)


def test_a_curve_is_refused_in_the_wide_form_even_if_its_steps_are_ignored(invoke):
    wide = curves(range(0, 2000, 50)).pivot(index="x", columns="model", values="acc")
    for flags in ("", "--ignore x"):
        assert "Points of a curve" in refusal(invoke, wide.add_prefix("m").reset_index(), flags)


@pytest.mark.parametrize("columns", [["model", "x", "acc"], ["model", "acc"]])
def test_what_may_be_a_curve_or_a_sorted_table_draws_a_caveat(columns):
    (caveat,) = relpac.judge(curves(range(40))[columns], **LONG, **GOAL).caveats
    assert "Points of a curve" in caveat


def test_naming_the_runs_settles_a_curve():
    result = relpac.judge(curves(range(0, 200, 5), n_runs=12), **LONG, cluster_by="run", **GOAL)
    assert (result.n_samples, result.caveats) == (24, ())


# Summaries


def with_summaries(**labels):
    figures = ROWS.groupby("model").acc.agg(list(labels)).rename(columns=labels)
    figures = figures.reset_index().melt("model", var_name="topic", value_name="acc")
    return pd.concat([ROWS, figures.round(4)]).sort_values("model", kind="stable")


@pytest.mark.parametrize(
    "table",
    [
        with_summaries(mean="all"),
        with_summaries(sum="Total"),
        with_summaries(mean="mean", std="std", max="max"),
        with_summaries(mean="kaikki", std="hajonta").sample(frac=1, random_state=0),
    ],
    ids=range(4),
)
def test_summary_rows_are_left_out_wherever_they_stand(table):
    assert_same(relpac.judge(table, **LONG, pair_by="topic", **GOAL))
    assert relpac.judge(table, **LONG, bounds=(0, 1)).n_samples == 60
    wide = table.pivot(index="topic", columns="model", values="acc")
    assert_same(relpac.judge(wide, paired=True, **GOAL))


def test_summary_rows_are_told_by_any_column_and_refused_if_by_none():
    table = with_summaries(mean="a", median="b", std="c")
    marked = table.assign(topic=np.where(table.topic.str.len() > 1, "raw", "derived"))
    assert relpac.judge(marked, **LONG, **GOAL).n_samples == 60
    with pytest.raises(relpac.ArgumentError, match=r"row 30: this row, .* is the mean"):
        relpac.judge(table.drop(columns="topic"), **LONG, **GOAL)


def test_an_item_that_is_called_all_is_kept():
    result = relpac.judge(ROWS.replace("q3", "all"), **LONG, **GOAL)
    assert result.n_samples == 60
    assert "'all' is read as data" in result.caveats[0]


# Skipped items, and labels in another order


@pytest.mark.parametrize("name", ["query_id", "topic", "zzz"])
def test_skipping_the_hard_items_is_refused_under_any_name(invoke, name):
    table = ROWS.query("model == 'new' or acc > 0.45").rename(columns={"topic": name})
    (command,) = offered(refusal(invoke, table, "--arm model --score acc"))
    assert followed(invoke, command)["best"] == "new"


def test_skipping_any_items_draws_a_caveat():
    (caveat,) = relpac.judge(ROWS.drop(index=[3, 7]), **LONG, **GOAL).caveats
    assert "column 'topic': the candidates share only some" in caveat


def test_series_are_paired_by_their_labels():
    assert_same(relpac.judge({"old": WIDE.old, "new": WIDE.new.sort_index()}, paired=True, **GOAL))
    numbered = WIDE.reset_index(drop=True)
    in_order = {"old": numbered.old, "new": numbered.new.sort_values()}
    assert_same(relpac.judge(in_order, paired=True, **GOAL))
    parts = {name: rows.acc for name, rows in ROWS.groupby("model")}
    assert_same(relpac.judge(parts, paired=True, **GOAL))


@pytest.mark.parametrize(
    ("table", "paired", "message"),
    [
        ({"old": WIDE.old[5:], "new": WIDE.new[:-5]}, True, "its pair for"),
        ({"old": WIDE.old[EASE > 0.45], "new": WIDE.new}, False, "share only some"),
        ({"old": WIDE.old, "new": WIDE.new[::-1], "x": EASE}, True, "differ in their labels"),
        (
            pd.concat([OWN[name].reset_index(drop=True).add_prefix(name) for name in OWN], axis=1),
            True,
            "the row is no pair",
        ),
    ],
    ids=range(4),
)
def test_scores_of_different_items_are_not_compared(table, paired, message):
    with pytest.raises(relpac.ArgumentError, match=message):
        relpac.judge(table, paired=paired, **GOAL)


def test_columns_that_would_pair_the_rows_differently_are_asked_about(invoke):
    save_each({name: rows.assign(x=range(30)) for name, rows in OWN.items()})
    commands = offered(invoke(f"table old new --paired {FLAGS}", 2).stderr)
    assert [each.split()[-1] for each in commands] == ["topic", "x"]


# Other readings, and advice


def test_totals_of_unequal_batches_draw_a_caveat():
    calls = np.where(ROWS.model == "old", 5, 2)
    (caveat,) = relpac.judge(ROWS.assign(acc=ROWS.acc * calls, iters=calls), **LONG, **GOAL).caveats
    assert "column 'iters': the candidates differ in this count" in caveat
    assert relpac.judge(ROWS.assign(iters=calls), **LONG, **GOAL).caveats == ()


@pytest.mark.parametrize(("usual", "odd"), [(None, "no device"), (False, True), ("ok", "crash")])
def test_failed_runs_that_score_zero_do_not_win_in_silence(usual, odd):
    failed = (ROWS.model == "new") & (ROWS.index % 3 == 0)
    table = ROWS.assign(acc=ROWS.acc.mask(failed, 0), x=[odd if f else usual for f in failed])
    (caveat,) = relpac.judge(table, **LONG, minimize=True, bounds=(0, 1)).caveats
    assert "row 30, column 'x'" in caveat
    assert relpac.judge(table, **LONG, bounds=(0, 1)).caveats == ()


def test_words_are_scores_only_where_there_are_no_numbers(invoke):
    words = (WIDE > 0.45).replace({True: "PASS", False: "fail"})
    words.to_csv("t")
    arms = json.loads(invoke("table t --bounds 0 1 --json", 3).stdout)["arms"]
    assert {arm["name"]: arm["mean"] for arm in arms} == pytest.approx(dict((WIDE > 0.45).mean()))
    assert_same(relpac.judge(WIDE.assign(x=["pass", *range(29)]), ignore="x", paired=True, **GOAL))
    with pytest.raises(relpac.ArgumentError, match="'FAIL' is not a finite number"):
        relpac.judge({"a": [1, "FAIL"], "b": [1, 2]}, **GOAL)


def test_files_of_bare_numbers_lose_no_score(invoke):
    for name, scores in WIDE.items():
        Path(name).write_text("\n".join(map(str, scores)))
    assert followed(invoke, f"table old new --paired {FLAGS} --json")["n_samples"] == 60


@pytest.mark.parametrize("arm", ["model", "who"])
def test_the_first_offer_races_the_scores_and_every_offer_runs(invoke, arm):
    table = ROWS.rename(columns={"model": arm, "acc": "x"})
    table.insert(0, "family", np.repeat([0, 1], 30))
    table.insert(0, "threads", 1)
    first, *others = offered(refusal(invoke, table, "--paired"))
    assert first.endswith(f"--arm {arm} --score x")
    assert followed(invoke, first)["best"] == "new"
    assert not any("--score" in each for each in others)


def test_an_offer_that_would_be_refused_gives_way_to_its_obstacle(invoke):
    message = refusal(invoke, ROWS, "--no-worse-than older")
    assert not offered(message)
    assert "names 'older', which is no candidate" in message


def test_summaries_of_settings_get_no_offer_that_pools_their_names(invoke):
    table = ROWS.assign(model=np.repeat([1, 1000], 30)).rename(columns={"model": "Param: size"})
    message = refusal(invoke, table)
    assert not offered(message)
    assert "the score of every run" in message


def test_too_few_scores_are_told_the_number_that_is_enough(invoke):
    scores = np.random.default_rng(0).normal([100, 200], 1, (6, 2))
    for count, status in [(6, 0), (5, 3)]:
        pd.DataFrame(scores[:count], columns=["a", "b"]).to_csv("t", index=False)
        done = invoke(f"table t {FLAGS} --first-stage 5", status)
    assert "needs at least 6 scores" in unwrapped(done.stdout)
    assert "then still takes 6" in invoke(f"table t {FLAGS}", 3).stderr


@pytest.mark.parametrize(("close", "certified"), [(6.5, True), (5.1, False)])
def test_a_certified_gap_is_within_the_tolerance_beside_a_constant_leader(close, certified):
    rng = np.random.default_rng(0)
    scores = {"a": np.full(20, 5.0), "b": rng.normal(close, 0.1, 20), "c": rng.normal(1e3, 99, 20)}
    result = relpac.judge(scores, minimize=True, atol=0.5, assume=relpac.Normal())
    assert result.certified == (result.gap <= 0.5) == certified
    assert result.gap < 2


def test_a_gate_on_zeros_passes():
    gate = {"want": relpac.NoWorse("new", than="old"), "assume": relpac.Spread(0.5), "rtol": 0.02}
    result = relpac.judge({"old": [0] * 20, "new": [0] * 20}, minimize=True, **gate)
    assert (result.certified, result.chosen) == (True, ("new",))


def test_a_limited_metric_is_checked_for_skew():
    table = ROWS.assign(wait=np.where(ROWS.index == 3, 50, np.tile(EASE, 2)))
    want = relpac.Best({"wait": relpac.AtMost(1, rtol=0.1)})
    (caveat,) = relpac.judge(table, **LONG, want=want, **GOAL).caveats
    assert "'wait' for candidate 'old' are too skewed" in caveat
