"""--where keeps some rows, and --records finds them in nested JSON."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from relpac.tables.files import rows
from relpac.tables.files.formats import read_table
from relpac.tables.files.table import FileLayout, table_of
from relpac.tables.files.where import rows_where
from relpac.tables.notices import TableError

FRAME = pd.DataFrame(
    {"n": [8.0, 8.0, 64.0, 64.0], "a=b": ["x=1", "Y", "", "3.10"], "ok": [True, False, True, True]}
)
GOAL = "--rtol 5% --normal --json"
SCORES = {"a": np.random.default_rng(0).normal(5, 0.1, 12).tolist()}
SCORES["b"] = np.random.default_rng(1).normal(9, 0.1, 12).tolist()
RECORDS = [{"model": name, "score": x} for name, values in SCORES.items() for x in values]


@pytest.mark.parametrize(
    ("conditions", "kept"),
    [
        (["n=8"], [0, 1]),
        (["n!=8", "ok=true"], [2, 3]),
        (["a=b=x=1", "a=b=y"], [0, 1]),
        (["a=b="], [2]),
        (["a=b!=3.1"], [0, 1, 2, 3]),
        (["3=False"], [1]),
    ],
)
def test_conditions_keep_their_rows_and_the_rows_places(conditions, kept, monkeypatch):
    monkeypatch.setattr(rows, "BLOCK_CELLS", 5)
    FRAME.to_csv("f", index=False)
    of_frame = rows.from_columns("f", FRAME, [FRAME[name].array for name in FRAME], first=2)
    for table in (read_table("f", FileLayout()), table_of(of_frame, FileLayout())):
        found = rows_where(table, conditions)
        assert list(found.rows.lines) == [row + 2 for row in kept]
        assert list(map(found.row, range(len(found)))) == list(map(table.row, kept))


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (["n"], "takes COLUMN=VALUE"),
        (["m=8"], "no column 'm' for --where"),
        (["n=9"], "column 'n': no row has '9'.* one of '8.0', '64.0'"),
        (["n=64", "ok=false"], "no row meets every"),
    ],
)
def test_a_condition_that_keeps_nothing_is_refused(conditions, message):
    FRAME.to_csv("f", index=False)
    with pytest.raises(TableError, match=message):
        rows_where(read_table("f", FileLayout()), conditions)


@pytest.mark.parametrize(
    ("document", "flags"),
    [
        ({"x": {"y": RECORDS, "z": [{}]}}, "x.y --arm model --score score"),
        ({"x.y": {"z": RECORDS}}, "x.y.z --arm model --score score"),
        ({"version": 3, "x": SCORES}, "x"),
        ({"x": SCORES}, "x.* --arm x.key --score value"),
        (
            {"runs": [{"id": name, "all": values} for name, values in SCORES.items()]},
            "runs.all --arm runs.id --score value",
        ),
        (
            [{"id": name, "all": [{"s": x} for x in values]} for name, values in SCORES.items()],
            "all --arm id --score s",
        ),
    ],
)
def test_records_are_found_at_any_depth(invoke, document, flags):
    Path("f").write_text(json.dumps(document))
    result = json.loads(invoke(f"table f {GOAL} --records {flags}").stdout)
    means = {arm["name"]: arm["mean"] for arm in result["arms"]}
    assert means == pytest.approx({name: np.mean(values) for name, values in SCORES.items()})


def test_nested_records_are_offered_with_a_command_that_runs(invoke):
    Path("f").write_text(json.dumps({"out": {"tags": ["x"], "rows": RECORDS}}))
    command = invoke(f"table f {GOAL}", 2).stderr.split("\n  relpac ")[1].split("\n")[0]
    assert json.loads(invoke(command).stdout)["best"] == "b"
    message = invoke(f"table f {GOAL} --records out.row", 2).stderr
    assert "f, under 'out': there is no key 'row' for --records. Did you mean 'rows'?" in message
    Path("f").write_text("a,b\n1,2\n")
    assert "not JSON" in invoke(f"table f {GOAL} --records out", 2).stderr


def test_a_parameter_may_be_empty_where_it_does_not_apply(invoke):
    frame = pd.DataFrame(RECORDS).assign(params_depth=["3"] * 12 + [""] * 12)
    frame.to_csv("f", index=False)
    command = f"table f {GOAL} --score score --arm model --arm params_depth"
    result = json.loads(invoke(command).stdout)
    assert (result["best"], result["caveats"]) == ({"model": "b"}, [])
    frame.loc[1:11, "model"] = ""  # as below a merged cell
    frame.to_csv("f", index=False)
    assert "stands for the cell above" in invoke(command, 3).stderr
