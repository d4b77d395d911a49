"""Which cells of a table are scores, and the verdict on them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from relpac.goal import Goal
from relpac.tables.verdict import judge_columns

A = [0.81, 0.93, 0.72, 0.88, 0.95, 0.79, 0.84, 0.9, 0.77, 0.86]
B = [0.62, 0.75, 0.51, 0.7, 0.74, 0.61, 0.63, 0.72, 0.58, 0.65]
FRAME = pd.DataFrame({"a": A, "b": B})
WIDE = FRAME.to_csv(index=False)
LONG = FRAME.rename_axis("seed").reset_index().melt("seed", var_name="arm", value_name="score")
AS_LONG = "--arm arm --score score"


@pytest.fixture
def table(invoke):
    def run(content, flags="", status=0):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        Path("t.csv").write_text(text)
        assumption = "" if "--bounds" in flags else "--normal"
        done = invoke(f"table t.csv --atol 0.5 {assumption} --json {flags}", status)
        done.result = json.loads(done.stdout) if done.stdout else {"arms": []}
        done.counts = {arm["name"]: arm["n_samples"] for arm in done.result["arms"]}
        return done

    return run


@pytest.mark.parametrize("paired", [False, True])
def test_wide_and_long_give_the_librarys_verdict(table, paired):
    flags = "--bounds 0 1 --atol 0.01" + " --paired" * paired
    columns = {"a": np.array(A), "b": np.array(B)}
    expected = judge_columns(columns, goal=Goal(atol=0.01), bounds=(0, 1), paired=paired).to_dict()
    assert expected["gap"] > 0.01
    assert table(WIDE, flags, 3).result == expected
    shuffled = pd.concat([LONG[:1], LONG[1:].sample(frac=1, random_state=0)])
    assert table(shuffled, f"{flags} {AS_LONG}", 3).result == expected


def test_installed_command_certifies_or_gives_the_gap(relpac):
    Path("t.csv").write_text(WIDE)
    assert relpac("table t.csv --normal --paired").stdout.startswith("Certified: 'a' has")
    assert "The leader so far is 'b'" in relpac("table t.csv --bounds 0 1 --minimize", 3).stdout


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Run #", [5, 3, 8, 1, 9, 20, 4, 7, 11, 2]),
        ("questionId", [5, 3, 8, 1, 9, 20, 4, 7, 11, 2]),
        ("random_seed", np.random.default_rng(0).integers(2**31, size=10)),
        ("timestamp", np.arange(10) * 1.7 + 1e9),
        ("Unnamed: 0", range(0, 30, 3)),
        ("", range(0, 30, 3)),
        ("Lauf", range(101, 111)),
        ("Lauf", np.arange(10.0)),
        ("Lauf", [5, 3, 8, 1, 9, 10, 4, 7, 6, 2]),
        ("map", [f"x{n}" for n in range(10)]),
        ("instance", ["1", *"bcdefghij"]),
        ("unused", [None] * 10),
        ("Mean", FRAME.mean(axis=1).round(3)),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_a_column_that_is_no_candidate_is_left_out(table, name, values):
    done = table(pd.concat([pd.Series(values, name=name), FRAME], axis=1))
    assert done.counts == {"a": 10, "b": 10}
    assert f"left out column {repr(name) if name else 1}" in done.stderr


@pytest.mark.parametrize("name", ["index", "mean", "grid", "rapid"])
def test_a_candidate_with_a_suspicious_name_is_raced(table, name):
    assert name in table(FRAME.assign(**{name: B[::-1]})).counts


def test_flags_decide_either_way(table):
    frame = FRAME.assign(run=range(-9, 1), size=np.arange(10) ** 2)
    assert "--ignore size\n" in table(frame, "", 2).stderr
    assert [*table(frame, "--ignore SIZE --keep run --ignore 2 --atol 9").counts] == ["a", "run"]
    assert "Did you mean 'size'" in table(frame, "--ignore sise", 2).stderr


def test_long_form_without_its_flags_is_recognised(table):
    assert "give it as --arm" in table(LONG, "", 2).stderr


def test_labelled_footer_is_left_out(table):
    text = FRAME.to_csv(index_label="run") + "\nMean,0.845,0.651\nStd. dev.,0.07,0.08\n"
    done = table(text)
    assert done.counts == {"a": 10, "b": 10}
    assert "line 13: left out the summary ('Mean')" in done.stderr
    assert table(text, "--last-line 14 --atol 9").counts == {"a": 12, "b": 12}


def test_summary_above_other_rows_gets_a_warning(table):
    text = FRAME.rename(index={4: "Total"}).to_csv(index_label="run")
    assert "line 6: 'Total' is read as data" in table(text).stderr


@pytest.mark.parametrize("footer", ["8.45,6.51\n", "0.845,0.651\n0.07,0.08\n"])
def test_unlabelled_footer_is_asked_about(table, footer):
    assert "add --last-line 11;" in table(WIDE + footer, "", 2).stderr
    assert table(WIDE + footer, "--last-line 11").counts == {"a": 10, "b": 10}


@pytest.mark.parametrize("ending", ["0.8,\n", "0.8\n", "0.8,NA\n"])
def test_columns_may_differ_in_length(table, ending):
    assert table(WIDE + ending).counts == {"a": 11, "b": 10}
    assert "line 12, column 'b': the score is missing" in table(WIDE + ending, "--paired", 2).stderr
    assert table(WIDE + ending, "--paired --skip-missing").counts == {"a": 10, "b": 10}


@pytest.mark.parametrize("mark", ["", "NaN", "n/a", "#N/A"])
def test_a_hole_is_skipped_only_when_asked(table, mark):
    text = f"{WIDE}{mark},0.6\n0.8,0.6\n"
    assert "line 12, column 'a': the score is missing" in table(text, "", 2).stderr
    done = table(text, "--skip-missing")
    assert done.counts == {"a": 11, "b": 12}
    assert "Left out 1 such score" in done.stderr


def test_rows_numbered_but_never_run_are_no_holes(table):
    assert table(FRAME.to_csv() + "10,,\n11,,\n", "--paired").counts == {"a": 10, "b": 10}


def test_a_score_out_of_bounds_is_located(table):
    assert "line 6, column 'a': '0.95' is outside" in table(WIDE, "--bounds 0 0.94", 2).stderr
    assert "line 14, column 'score'" in table(LONG, f"--bounds 0.55 1 {AS_LONG}", 2).stderr


def test_long_form_keeps_candidates_called_mean_and_drops_a_total(table):
    text = LONG.replace({"b": "mean"}).to_csv(index=False) + ",Total,14.96\n"
    assert table(text, AS_LONG).counts == {"a": 10, "mean": 10}


def test_long_form_warns_of_two_spellings(table):
    frame = pd.concat([LONG, LONG[:10].replace({"a": "A"})])
    assert "line 22, column 'arm': 'A' is raced apart from 'a'" in table(frame, AS_LONG).stderr


@pytest.mark.parametrize(
    ("frame", "flags"),
    [
        (LONG.assign(id=range(20), seconds=np.arange(20) / 7), "--paired"),
        (LONG.rename(columns={"seed": "map"}), "--paired"),
        (LONG.rename(columns={"seed": "map"}).assign(host=["x", "y"] * 10), "--pair-by map"),
        (LONG.assign(fold=LONG.seed // 5, seed=LONG.seed % 5), "--paired"),
        (LONG.drop(columns="seed"), "--paired"),
    ],
)
def test_long_form_finds_the_shared_row(table, frame, flags):
    assert table(frame, f"{AS_LONG} {flags}").result == table(WIDE, "--paired").result


@pytest.mark.parametrize(
    ("frame", "flags", "message"),
    [
        (LONG.drop(index=13), "--paired", "line 5, its pair for 'b': the score is missing"),
        (LONG.assign(seed=LONG.seed // 2), "--paired", "line 3: 'a' already has a score"),
        (LONG.assign(seed=range(20)), "--paired", "which column says"),
        (LONG.drop(columns="seed")[1:], "--paired", "differ in their number"),
        (LONG.replace({"b": ""}), "", "line 12, column 'arm': the cell is empty"),
        (LONG.replace({0.93: None}), "", "line 3, column 'score': the score is missing"),
        (LONG[:10], "", "the only candidate"),
        (LONG.rename(columns={"score": "scores"}), "", "Did you mean 'scores'"),
    ],
)
def test_doubtful_long_form_is_refused(table, frame, flags, message):
    assert message in table(frame, f"{AS_LONG} {flags}", 2).stderr


def test_incomplete_shared_rows_can_be_skipped(table):
    done = table(LONG.drop(index=13), f"{AS_LONG} --paired --skip-missing --first-stage 5")
    assert done.counts == {"a": 9, "b": 9}


def test_benchmark_runs():
    script = Path(__file__).parents[2] / "examples" / "benchmarks" / "table.py"
    assert "long, paired" in subprocess.check_output([sys.executable, script, "--quick"], text=True)


def test_a_long_table_is_not_raced_as_a_wide_one(table):
    long = LONG.assign(seconds=LONG.score * 3)
    assert "--arm" in table(long, status=2).stderr


def test_the_summary_that_pandas_appends_is_left_out(table):
    assert table(pd.concat([FRAME, FRAME.describe()]).to_csv()).counts == {"a": 10, "b": 10}


def test_too_few_rows_for_normal_name_the_cure(table):
    assert "--first-stage" in table(FRAME[:5], status=3).stderr
