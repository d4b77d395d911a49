"""Each sign of trouble under other names and in other shapes, and clean tables that look alike."""

import json

import numpy as np
import pandas as pd
import pytest
from tables.test_exports import EXPECTED, NEW, OLD, UNIT, as_csv, followed
from tables.test_formats import found, judged, offered

import relpac
from relpac.tables.hints import COST, says

__all__ = ["judged"]
pytestmark = pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")

GOAL = {"bounds": (-1, 1), "atol": 0.5}
LONG = {"arm": "model", "score": "y", **GOAL}
RNG = np.random.default_rng(0)
NOISE = RNG.uniform(0.9, 1, 80)
BOTH = pd.DataFrame({"model": ["old"] * 40 + ["new"] * 40, "y": np.r_[OLD, NEW] * NOISE})
REPEATS = pd.DataFrame(
    {name: RNG.uniform(0, 0.8, 12).repeat(5) + RNG.uniform(0, 0.1, 60) for name in ("old", "new")},
    index=pd.MultiIndex.from_product([range(12), range(5)], names=["topic", "k"]),
).sample(frac=1, random_state=0)


def caveats(table, **options):
    return " ".join(relpac.judge(table, **options).caveats)


@pytest.mark.parametrize("names", [("min_cost", "min_time"), ("mse", "mae")])
def test_candidates_named_as_metrics_are_raced_however_far_apart(names):
    table = dict(zip(names, (OLD / 100, NEW), strict=True)) | {"other": OLD}
    assert relpac.judge(table, **GOAL).best == names[1]


def test_costs_are_known_by_their_units_and_rates_are_not():
    costs = "wall_ns", "ns/op", "ns_per_op", "Time (s)", "time_taken", "cost per task", "val/loss"
    others = "ops/ms", "tokens_per_sec", "MB/s", "neg_log_loss", "accuracy per cost", "sales_us"
    assert [name for name in (*costs, *others) if says(COST, name)] == list(costs)


@pytest.mark.parametrize(
    "table",
    [
        {"old_ms": OLD, "new_ms": NEW},
        {"old_ms": {"latency": OLD}, "new_ms": {"latency": NEW}},
    ],
)
def test_a_gate_doubts_a_cost_that_is_maximised_though_no_score_was_named(table):
    gate = {"want": relpac.NoWorse("new_ms", than="old_ms"), **GOAL}
    assert "counts as better" in caveats(table, **gate)
    assert not caveats(table, minimize=True, **gate)


def test_the_offer_for_settings_minimises_a_loss(judged, invoke):
    runs = {"params.depth": [3] * 40 + [6] * 40, "val_loss": BOTH.y}
    assert followed(invoke, judged(as_csv(runs), goal=UNIT, status=2))["best"] == "3"


def test_the_first_offer_takes_repeated_items_for_items(judged, invoke):
    long = REPEATS.reset_index().melt(["topic", "k"], var_name="llm", value_name="y")
    message = judged(as_csv(long.assign(topic="t" + long.topic.astype(str))), goal=UNIT, status=2)
    assert offered(message)[0].endswith("--arm llm --score y")
    assert {n for n, _ in found(followed(invoke, message)).values()} == {12}


def test_a_column_of_verdicts_is_no_part_of_the_names(judged):
    outcomes = {"build": BOTH.model, "outcome": np.where(NOISE > 0.95, "passed", "failed")}
    message = judged(as_csv(outcomes | {"time": NOISE}), goal=UNIT, status=2)
    assert offered(message)[1].endswith("--arm build --score outcome")


def test_lists_of_scores_in_records_are_offered(judged, invoke):
    records = [{"name": "old", "runs": list(OLD)}, {"name": "new", "runs": list(NEW)}]
    assert found(followed(invoke, judged(json.dumps(records), goal=UNIT, status=2))) == EXPECTED


@pytest.mark.parametrize("names", [("Avg", "Err"), ("score", "score_error")])
def test_a_figure_beside_its_error_is_a_summary(names):
    with pytest.raises(relpac.ArgumentError, match="summaries, not runs"):
        relpac.judge(dict(zip(names, (NEW, OLD), strict=True)), **GOAL)
    assert not caveats({"ranking": NEW, "ranking_margin": OLD}, **GOAL)


def test_settings_that_never_vary_draw_a_caveat_and_a_steady_rival_does_not():
    assert "'p', 'q' never vary" in caveats({"p": [0.9] * 40, "q": [0] * 40, "em": NEW}, **GOAL)
    assert "'gen.temp' never vary" in caveats({"gen.temp": [0.9] * 40, "em": NEW}, **GOAL)
    assert "never vary" not in caveats({"steady": [0.9] * 40, "new": NEW}, **GOAL)


@pytest.mark.parametrize(
    ("column", "fine", "failed", "score"),
    [("status", "ok", "error", 0.001), ("exit_code", 0, 2, 0.001), ("note", "", "oom", -1)],
)
def test_a_failure_with_the_lowest_score_draws_a_caveat(column, fine, failed, score):
    table = BOTH.assign(**{column: [fine] * 79 + [failed]})
    assert not caveats(table, minimize=True, **LONG)
    table.loc[79, "y"] = score
    assert "a run that failed" in caveats(table, minimize=True, **LONG)


def test_a_failure_with_the_highest_score_draws_none():
    assert not caveats(BOTH.assign(failed=BOTH.y.max() == BOTH.y), minimize=True, **LONG)


def test_a_count_casts_doubt_on_times_but_not_on_accuracies():
    table = BOTH.assign(nb_calls=[1] * 40 + [64] * 40)
    assert "differ in this count" in caveats(table, **LONG)
    assert not caveats(table.rename(columns={"y": "val_acc"}), **LONG | {"score": "val_acc"})


def test_a_summary_that_is_named_after_its_candidate_draws_a_caveat():
    table = pd.concat([BOTH, pd.DataFrame({"model": ["old_stddev"], "y": [0.03]})])
    assert "If it sums up 'old'" in caveats(table, **LONG)


def test_a_curve_along_a_row_draws_a_caveat():
    curves = {f"epoch{at}": [NOISE[at] / at**0.5, NOISE[-at] / at] for at in range(1, 31)}
    assert "Points of a curve" in caveats({"run": ["a", "b"]} | curves, by_row=True, **GOAL)


def test_problems_of_growing_size_are_judged_with_a_caveat():
    sizes = np.arange(10, 410, 10)
    table = {"n": sizes, "old": NOISE[:40] * sizes / 500, "new": NOISE[40:] * sizes / 400}
    assert "the scores follow this column" in caveats(table, paired=True, **GOAL)


def test_repeats_are_seen_in_a_numeric_index_which_is_never_raced():
    assert "'topic': rows that share this" in caveats(REPEATS, paired=True, **GOAL)
    assert relpac.judge(REPEATS, cluster_by="topic", **GOAL).n_samples == 24
    assert relpac.judge(dict(REPEATS.items()), paired=True, **GOAL).n_samples == 24


def test_repeats_are_seen_in_the_ids():
    ids = [f"task/{topic}_sample{k}" for topic, k in REPEATS.index]
    assert "differ only in their last" in caveats(REPEATS.set_axis(ids), paired=True, **GOAL)
    assert not caveats(REPEATS.set_axis(sorted(ids)), paired=True, **GOAL)


def test_three_repeats_of_many_items_are_averaged_on_modest_evidence():
    rng, averaged = np.random.default_rng(0), 0
    table = pd.DataFrame({"model": np.repeat(["a", "b"], 120), "zz": np.arange(240) // 3 % 40})
    table["k"] = np.arange(240) % 3
    for _ in range(20):
        table["y"] = rng.binomial(1, rng.beta(0.4, 0.4, 80).repeat(3))
        averaged += relpac.judge(table, paired=True, **LONG).n_samples == 80
    assert averaged >= 19


def test_frames_of_one_column_are_paired_by_their_numeric_labels():
    old, new = (pd.DataFrame({"y": NOISE - each}) for each in (0.2, 0.1))
    options = {"paired": True, **GOAL}
    shuffled = relpac.judge({"old": old, "new": new.sample(frac=1, random_state=0)}, **options)
    in_order = relpac.judge({"old": old, "new": new}, **options)
    assert shuffled.difference("new", "old") == in_order.difference("new", "old")
    with pytest.raises(relpac.ArgumentError, match="the score is missing"):
        relpac.judge({"old": old[:60], "new": new[20:]}, **options)


def test_skipped_items_are_seen_if_two_columns_name_them():
    items = pd.DataFrame({"part": np.arange(80) // 8, "place": np.arange(80) % 8, "y": NOISE})
    table = pd.concat([items.assign(model="all"), items[NOISE > 0.94].assign(model="some")])
    with pytest.raises(relpac.ArgumentError, match=r"pair_by=\['part', 'place'\]"):
        relpac.judge(table, **LONG)


def test_seeds_that_overlap_by_chance_draw_no_caveat():
    assert not caveats(BOTH.assign(seed=np.r_[0:80:2, 0:160:4]), **LONG)


def test_marks_are_verdicts_and_a_stray_word_among_them_is_named(judged):
    marks = {"old": list("✓✗✗✗" * 10), "new": list("✓✓✓✗" * 10)}
    assert found(judged(as_csv(marks), goal=UNIT)) == {"old": (40, 0.25), "new": (40, 0.75)}
    marks["new"][5] = "SKIP"
    assert "line 7, column 'new': 'SKIP' is neither" in judged(as_csv(marks), goal=UNIT, status=2)
    words = as_csv({"old": ["win", "loss"] * 20, "new": ["win"] * 40})
    assert "Write the scores as numbers" in judged(words, goal=UNIT, status=2)


@pytest.mark.parametrize("factor", [1, 10, 100])
def test_one_table_in_per_cent_beside_one_in_shares_is_doubted(factor):
    tables = {
        "old": pd.DataFrame({"y": OLD * NOISE[:40]}),
        "new": pd.DataFrame({"y": factor * OLD[::-1]}),
    }
    said = caveats(tables, score="y", bounds=(0, 100), atol=5)
    assert ("in per cent" in said) == (factor == 100)


def test_a_second_score_still_counts_and_is_never_silent(invoke):
    BOTH.assign(z=-BOTH.y).to_csv("both.csv", index=False)
    line = "table both.csv --arm model --bounds -1 1 --atol 2 --json --score y"
    once, twice = invoke(f"{line} --score y"), invoke(f"{line} --score z")
    assert "Only the last --score counts" in twice.stderr
    assert "Only the last" not in once.stderr
    assert json.loads(once.stdout)["best"] != json.loads(twice.stdout)["best"]
