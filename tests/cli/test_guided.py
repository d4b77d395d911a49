"""Earlier scores on the command line."""

import json
from pathlib import Path

import pytest
from support import unwrapped

RACE = (
    "run 'echo 0.{x}{instance}' -p x=2,8 --instances items.txt --deterministic --bounds 0 1 "
    "--atol 0.01 --seed 1"
)
GUIDED = f"{RACE} --method guided"


@pytest.fixture(autouse=True)
def _files(_in_own_folder):
    Path("items.txt").write_text("1\n2\n3\n4\n")
    Path("old.csv").write_text("item,first,second\n4,0.5,\n3,0.2,0.4\n2,0.9,1\n1,0,0\n")
    Path("paid.csv").write_text(",x=8\n3,0.83\n1,0.81\n4,\n2,0.82\n")


def test_known_scores_are_matched_by_instance_and_not_run_again(invoke):
    line = f"{GUIDED} --hints old.csv --known paid.csv --json --journal race.db"
    result = json.loads(invoke(line).stdout)
    assert (result["best"], result["method"]) == ({"x": "8"}, "guided")
    assert (result["arms"][1]["n_samples"], result["arms"][1]["mean"]) == (1, pytest.approx(0.825))
    other = invoke(f"{GUIDED} --known paid.csv --journal race.db", 2)
    assert "its --hints differ" in unwrapped(other.stderr)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ("item,old\n1,0\n2,0\n3,0\n", "--hints for 'old' has 3 scores, and there are 4 instances"),
        ("item,old\n1,0\n2,0\n3,0\n5,0\n", "none is '5'. Label each score with its instance.$"),
        ("item,old\n1,0\n2,0\n3,0\n4,70\n", "--hints for 'old' has 70, which is outside"),
        (",old\na,0\nb,0\nc,0\nd,0\n", "--hints for 'old' is for other instances"),
        ("item,old\n1,0\n1,0\n3,0\n4,0\n", "has 2 rows for '1'"),
        ("old\n0\n1\n0\n1\n", "only one column"),
        ("item,old\n1,easy\n2,hard\n", "is not a finite number. Correct it. Give a first column"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(invoke, table, complaint):
    Path("old.csv").write_text(table)
    assert complaint in unwrapped(invoke(f"{GUIDED} --hints old.csv", 2).stderr) + "$"


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (f"{RACE} --hints old.csv", "settings of --method guided"),
        (f"{GUIDED} --known old.csv", "Give the scores of other candidates as --hints"),
        (f"{GUIDED} --measure time", "drifts with the machine"),
        (GUIDED.replace("--deterministic", ""), "needs --instances and --deterministic"),
    ],
)
def test_flags_that_do_not_fit_are_refused(invoke, line, complaint):
    assert complaint in unwrapped(invoke(line, 2).stderr)
