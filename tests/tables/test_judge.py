"""`relpac.judge`: recorded scores from Python."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import relpac
from relpac.tables.files.formats import read_table
from relpac.tables.files.table import FileLayout
from relpac.tables.scores import numbers
from relpac.tables.scores.form import Form
from relpac.tables.scores.long import long_scores

RNG = np.random.default_rng(0)
COLUMNS = {name: RNG.normal(mean, 0.02, 15) for name, mean in {"a": 0.8, "b": 0.9}.items()}
WIDE = pd.DataFrame(COLUMNS)
LONG = WIDE.rename_axis("seed").reset_index().melt("seed", var_name="model", value_name="acc")
GOAL = {"rtol": 0.05, "assume": relpac.Normal()}


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_every_kind_of_table_gives_the_verdict_of_its_file(make, tmp_path):
    WIDE.to_csv(tmp_path / "t.csv")
    expected = relpac.judge(tmp_path / "t.csv", paired=True, **GOAL)
    assert (expected.best, expected.certified) == ("b", True)
    assert expected.arms["a"].mean == pytest.approx(COLUMNS["a"].mean(), rel=1e-14)
    assert relpac.judge(make(COLUMNS), paired=True, **GOAL).to_dict() == expected.to_dict()
    long = relpac.judge(
        make(LONG.to_dict("list")), arm="model", score="acc", pair_by="seed", **GOAL
    )
    assert long.to_dict() == expected.to_dict()


def test_names_stay_the_callers_own():
    assert relpac.judge({(1, 2): COLUMNS["a"], 0.5: COLUMNS["b"][:12]}, **GOAL).best == 0.5
    long = LONG.assign(depth=np.repeat([3, 7], 15)).set_index(["depth", "seed"])
    assert relpac.judge(long, arm="depth", score="acc", minimize=True, **GOAL).best == 3
    best = relpac.judge(long, arm=["model", "depth"], score="acc", **GOAL).best
    assert best == {"model": "b", "depth": 7}


@pytest.mark.parametrize(
    ("table", "arguments", "cure"),
    [
        (LONG, {}, "pass arm='model', score='acc'"),
        (LONG, {"arm": "model"}, "both arm= and score="),
        (LONG, {"arm": "modl", "score": "acc"}, "for arm=. Did you mean 'model'"),
        (LONG[1:], {"arm": "model", "score": "acc", "paired": True}, "Fill it in"),
        (WIDE.T.add_prefix("run"), {}, "pass by_row=True"),
        (WIDE.assign(n_rows=np.arange(15) ** 2), {}, "pass ignore='n_rows'"),
        (WIDE.mask(WIDE.a == WIDE.a[3], axis=0), {"paired": True}, "row 3, column 'a'"),
        (WIDE, {"assume": None, "bounds": (0, 0.5)}, r"outside bounds=\(0, 0.5\)"),
        ({"a": [1, "oops"], "b": [1, 2]}, {}, "'oops' is not a finite number. Correct it."),
        ({"a": [], "b": [1]}, {}, "'a' has no scores"),
        ({"a": np.eye(2)}, {}, "2 dimensions"),
        ({"a": 1.0}, {}, "must be an array"),
        (np.eye(2), {}, "must be a frame"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_errors_speak_of_arguments(table, arguments, cure):
    with pytest.raises(relpac.RelpacError, match=cure) as caught:
        relpac.judge(table, **GOAL | arguments)
    assert "--" not in str(caught.value)


def test_a_flag_in_the_users_text_is_left_alone():
    with pytest.raises(relpac.ArgumentError, match="column 'x --arm --keep'"):
        relpac.judge({"x --arm --keep": [1, "oops"], "b": [1, 2]}, **GOAL)


@pytest.mark.parametrize(
    ("table", "sign"),
    [
        (WIDE.assign(b=WIDE.b * 100), "differ in scale"),
        (
            WIDE.assign(b=np.round(WIDE.b * 5 + np.arange(15) % 4), seed=[9, 9, 3] * 4 + [5, 9, 9]),
            "id",
        ),
        (WIDE.assign(c=np.nan), "column 'c': every score is missing"),
        (COLUMNS | {"b": [*COLUMNS["b"], np.nan]}, "last scores of 'b' are missing"),
    ],
    ids=range(4),
)
def test_a_doubt_is_a_caveat_and_one_warning(table, sign):
    with pytest.warns(relpac.RelpacWarning) as warned:
        result = relpac.judge(table, **GOAL)
    assert [str(each.message) for each in warned] == [*result.caveats]
    assert warned[0].filename == __file__
    assert sign in result.caveats[0]
    assert "--" not in result.caveats[0]


def test_further_columns_come_from_the_same_rows(tmp_path):
    long = LONG.assign(cost=-LONG.acc).sample(frac=1, random_state=0)
    long.assign(cost=long.cost.mask(long.index == 4)).to_csv(path := tmp_path / "t", index=False)
    table = read_table(str(path), FileLayout())
    for paired, count in [(False, 29), (True, 28)]:
        form = Form(
            arm=["model"], score="acc", limits={"cost": None}, paired=paired, skip_missing=True
        )
        scores, costs = long_scores([table], form, None).metrics.values()
        assert sum(map(len, scores.values())) == count
        assert all(np.array_equal(scores[name], -costs[name]) for name in "ab")


def test_importing_relpac_loads_no_reader():
    code = "import sys; from relpac import Study, select; sys.exit('relpac.tables' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_of_numbers_are_not_parsed_from_text(make, monkeypatch):
    expected = relpac.judge({name: list(values) for name, values in COLUMNS.items()}, **GOAL)
    monkeypatch.delattr(numbers, "_floats")
    assert relpac.judge(make(COLUMNS), **GOAL).to_dict() == expected.to_dict()


def test_masked_and_infinite_numbers_are_not_taken_as_scores():
    masked = np.ma.masked_array(COLUMNS["a"], np.arange(15) == 3)
    with pytest.raises(relpac.ArgumentError, match="row 3, column 'a': the score is missing"):
        relpac.judge(COLUMNS | {"a": masked}, **GOAL)
    with pytest.raises(relpac.ArgumentError, match="'inf' is not a finite number"):
        relpac.judge(COLUMNS | {"a": masked.filled(np.inf)}, **GOAL)
