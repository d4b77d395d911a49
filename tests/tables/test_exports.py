"""The shapes in which tools and papers leave their scores, judged by a first or second command."""

import json
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tables.test_formats import found, judged, lines, offered, said

import relpac

__all__ = ["judged"]
pytestmark = pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")

UNIT = "--bounds 0 1 --atol 0.5"
EASE = np.random.default_rng(0).integers(10, 20, 40) / 100
OLD, NEW = EASE, EASE[::-1] + 0.7
EXPECTED = {"old": (40, round(OLD.mean(), 6)), "new": (40, round(NEW.mean(), 6))}


def followed(invoke, message):
    """Return the result of the first command that a refusal offers."""
    return json.loads(invoke(offered(message)[0]).stdout)


def as_csv(columns):
    return pd.DataFrame(columns).to_csv(index=False)


def resamples(scores, corner="Resamples:", prefix=""):
    runs = {f"{prefix}{at}": scores + (at - 2) / 100 for at in range(5)}
    return as_csv({corner: [f"set{at}" for at in range(scores.size)]} | runs)


def keyed(scores):
    return {f"q{at}": score for at, score in enumerate(scores)}


@pytest.mark.parametrize(
    "write",
    [
        list,
        lambda scores: json.dumps(list(scores)),
        keyed,
        lambda scores: {key: {"map": score} for key, score in keyed(scores).items()},
        lambda scores: '#{"start": 1.5, "env": "a"}\n' + as_csv({"r": scores, "seed": range(40)}),
        resamples,
        lambda scores: resamples(scores, "dataset", "run"),
    ],
    ids=["list", "list on a line", "keys", "keyed records", "JSON comment", "0 to 4", "run0 to 4"],
)
def test_a_candidates_own_file_has_a_sample_for_each_item(judged, write):
    assert found(judged(write(OLD), write(NEW), goal=UNIT)) == EXPECTED


def test_keyed_items_are_paired_by_their_keys():
    for name, scores in {
        "old": keyed(OLD),
        "new": dict(reversed(keyed(OLD + 0.01).items())),
    }.items():
        Path(name).write_text(json.dumps(scores))
    result = relpac.judge({"old": "old", "new": "new"}, paired=True, bounds=(0, 1))
    same_order = relpac.judge({"old": OLD, "new": OLD + 0.01}, paired=True, bounds=(0, 1))
    assert result.gap == pytest.approx(same_order.gap)


def test_a_summary_of_many_metrics_is_not_taken_for_items(judged):
    summary = dict.fromkeys([f"metric {letter}" for letter in "abcdefghijkl"], 0.5)
    message = judged(summary, summary, goal=UNIT, status=2)
    assert "which column holds the scores" in message
    assert not offered(message)


def test_numbered_runs_are_averaged_with_a_caveat_and_checked_one_by_one(judged):
    assert "mean of its numbered columns" in said(judged(resamples(OLD), resamples(NEW), goal=UNIT))
    past_one = judged(resamples(OLD), resamples(np.full(40, 0.99)), goal=UNIT, status=2)
    assert "column '4': '1.01' is outside" in past_one
    holed = resamples(np.full(40, 0.5)).replace("0.51", "", 1)
    assert "column '3': the score is missing" in judged(resamples(OLD), holed, goal=UNIT, status=2)


def test_the_steps_of_a_curve_are_not_averaged_as_runs(judged):
    curves = (resamples(each, "seed", "epoch") for each in (OLD, NEW))
    assert "which column holds the scores" in judged(*curves, goal=UNIT, status=2)


def with_settings(scores):
    rows = (f"p{at} solved {score} 0\n" for at, score in enumerate(scores))
    return "---\nname: a\nfree: True\n---\n" + "".join(rows)


def measures(scores):
    return "".join(f"q{at}\tnDCG@10\t{x}\nq{at}\tP@5\t{1 - x}\n" for at, x in enumerate(scores))


def headerless(scores):
    return "".join(f"{key},{score}\n" for key, score in keyed(scores).items())


def under_keys(scores):
    return {"date": "today", "eval": {key: [{"f1": x}] for key, x in keyed(scores).items()}}


def objects_under_keys(scores):
    return {"date": "today", "eval": {key: {"f1": x} for key, x in keyed(scores).items()}}


def metric_rows(scores):
    items = [*range(40)] * 2
    return as_csv({"qid": items, "measure": ["a"] * 40 + ["b"] * 40, "value": [*scores, *EASE]})


@pytest.mark.parametrize(
    "write", [with_settings, headerless, measures, under_keys, objects_under_keys, metric_rows]
)
def test_the_first_offer_judges_the_scores_of_one_metric(judged, invoke, write):
    message = judged(write(OLD), write(NEW), goal=UNIT, status=2)
    assert found(followed(invoke, message)) == EXPECTED


@pytest.mark.parametrize("flags", ["", "--arm name --score value --pair-by qid"])
def test_a_column_of_metrics_is_neither_raced_nor_averaged(judged, invoke, flags):
    old, new = (metric_rows(each).splitlines()[1:] for each in (OLD, NEW))
    rows = ["name,qid,measure,value", *(f"old,{x}" for x in old), *(f"new,{x}" for x in new)]
    message = judged("\n".join(rows), flags=flags, goal=UNIT, status=2)
    assert found(followed(invoke, message)) == EXPECTED


@pytest.mark.parametrize(("setting", "seed"), [("lr", "seed"), ("params_lr", "params_seed")])
def test_a_table_of_runs_is_offered_by_its_settings(judged, invoke, setting, seed):
    runs = {setting: [0.1] * 40 + [0.2] * 40, seed: [*range(40)] * 2}
    runs |= {"val/accuracy": [*OLD, *NEW], "Runtime": [*(EASE * 1000), *(EASE * 900)]}
    result = followed(invoke, judged(as_csv(runs), goal=UNIT, status=2))
    assert found(result) == {"0.1": EXPECTED["old"], "0.2": EXPECTED["new"]}


@pytest.mark.parametrize("cell", ["NA", "timeout"])
def test_a_row_without_a_number_among_the_scores_is_no_header(judged, cell):
    old = "id,acc\n" + headerless([*OLD[:20], cell, *OLD[20:]])
    message = judged(old, "id,acc\n" + headerless(NEW), goal=UNIT, status=2)
    assert "old, line 22, column 'acc'" in message


def test_a_leaderboard_is_refused_as_a_summary(judged):
    board = {"": [f"m{at}" for at in range(40)], "win_rate": NEW, "standard_error": OLD}
    message = judged(as_csv(board | {"mode": ["full", "short"] * 20}), goal=UNIT, status=2)
    assert "summaries, not runs" in message
    assert not offered(message)


def test_a_corner_label_is_of_the_header_and_not_of_the_rows(judged):
    table = as_csv({"Estimators:": list(keyed(OLD)), "old": OLD, "new": NEW})
    assert not judged(table, goal=UNIT)["caveats"]


def test_a_cost_is_offered_to_be_minimised(judged, invoke):
    files = [as_csv({"latency_ms": each, "size": each / 2}) for each in (OLD, NEW)]
    assert followed(invoke, judged(*files, goal=UNIT, status=2))["best"] == "old"


@pytest.mark.parametrize(
    ("name", "told"), [("fit_time", True), ("neg_log_loss", False), ("items per time", False)]
)
def test_a_cost_that_is_maximised_is_told_of(caplog, name, told):
    tables = {"old": {name: OLD}, "new": {name: NEW}}
    how = {"score": name, "bounds": (0, 1), "atol": 0.1}
    with caplog.at_level(logging.INFO, "relpac.tables"):
        relpac.judge(tables, **how)
    assert ("counts as better" in caplog.text) == told
    gate = relpac.NoWorse("new", than="old")
    assert ("counts as better" in str(relpac.judge(tables, want=gate, **how))) == told
    assert "counts as better" not in str(relpac.judge(tables, want=gate, minimize=True, **how))


def test_a_refusal_says_why_its_likeliest_offer_fails(judged):
    files = [as_csv({"score": each * 100, "weight": each}) for each in (OLD, NEW)]
    message = judged(*files, goal=UNIT, status=2)
    assert "If column 'score' holds the scores, another fault remains" in message
    assert len(offered(message)) == 1


def test_grades_are_scores(judged):
    old, new = (as_csv({"score_match": [*each * 10]}) for each in ("INIP", "CCCP"))
    assert found(judged(old, new, goal=UNIT)) == {"old": (40, 0.125), "new": (40, 0.875)}
    signs = as_csv({"score_match": [*"PN" * 20]})
    assert "not a finite" in judged(signs, new, flags="--score 1", goal=UNIT, status=2)


def test_unfinished_runs_draw_a_caveat(judged):
    old = as_csv({"value": OLD, "state": ["COMPLETE"] * 39 + ["PRUNED"]})
    new = as_csv({"value": NEW, "state": ["COMPLETE"] * 40})
    assert "marked 'PRUNED' were counted" in said(judged(old, new, goal=UNIT))
    assert "marked" not in said(judged(old, new, flags="--where state=COMPLETE", goal=UNIT))


@pytest.mark.parametrize(("alike", "n_samples"), [(True, 64), (False, 192)])
def test_repeats_that_two_columns_label_are_found(alike, n_samples):
    model, book, page, _ = np.indices((2, 8, 8, 3)).reshape(4, -1)
    chance = np.random.default_rng(1).random(model.size)
    right = (book + page) % 2 if alike else chance < 0.5  # neither column tells anything alone
    table = {"model": model, "book": book, "page": page, "right": 0.9 * right + 0.1 * chance}
    result = relpac.judge(table, arm="model", score="right", bounds=(0, 1))
    assert [arm["n_samples"] for arm in result.to_dict()["arms"]] == [n_samples] * 2


def batches(times):
    sizes = (100 // times[0]) * np.arange(1, 41)
    return sizes.tolist(), (sizes * times).tolist()


def early_raw(times):
    sizes, totals = batches(times)
    labels = {"group": "g", "function": "f", "value": ""}
    return as_csv(labels | {"sample_time_nanos": totals, "iteration_count": sizes})


@pytest.mark.parametrize("write", [lambda times: list(batches(times)), early_raw])
def test_early_criterion_is_judged_for_each_call(judged, write):
    result = judged(write(OLD), write(NEW), goal=UNIT)
    assert (result["best"], found(result)) == ("old", EXPECTED)


def test_the_sizes_of_batches_are_not_offered_as_scores(judged):
    old, new = (
        as_csv(dict(zip(("iters", "total"), batches(each), strict=True)) | {"x": each})
        for each in (OLD, NEW)
    )
    assert "--score iters" not in judged(old, new, goal="--normal", status=2)


@pytest.mark.parametrize(
    "rename",
    [
        str.upper,
        lambda name: name.replace("_", " ").title(),
        lambda name: name.replace("real", "w"),
    ],
)
def test_a_tools_header_may_be_respelt(judged, rename):
    times = [*OLD, 9, *NEW, 9]
    names = ["old"] * 40 + ["old_mean"] + ["new"] * 40 + ["new_mean"]
    columns = {"name": names, "iterations": 5, "real_time": times, "cpu_time": times}
    table = pd.DataFrame(columns | {"time_unit": "ns"}).rename(columns=rename)
    result = judged(table.to_csv(index=False), goal=UNIT)
    assert (result["best"], found(result)) == ("old", EXPECTED)


def test_a_shared_promptfoo_evaluation_is_read(judged):
    results = [
        {"prompt": {"label": name}, "vars": {"q": at}, "success": name == "new"}
        for name in ("old", "new")
        for at in range(40)
    ]
    shared = {"data": {"results": {"results": results}}}
    assert found(judged(shared, goal=UNIT)) == {"old": (40, 0), "new": (40, 1)}


def test_a_folder_is_refused_with_a_cure(invoke):
    assert "Name the files in it" in invoke("table . --normal", 2).stderr


def test_a_gate_says_each_assumption_once(invoke):
    for name, scores in {"old": OLD, "new": NEW}.items():
        Path(name).write_text(lines({"right": x, "wait": 1 - x, "fee": 2 - x} for x in scores))
    gate = "--may-fall right=0.1 --assume right=bounds:0:1 --may-rise wait=5% --may-rise fee=5%"
    report = invoke(f"table old new --no-worse-than old {gate} --normal --markdown").stdout
    assert report.count("normally distributed") == 1
    assert "(for wait, fee)" in report
