"""Results keep their facts as data. Those of earlier releases have them read from their text."""

import json
import pickle
import sqlite3

import attrs
import pytest
from support import bernoulli

import relpac
from relpac.results import earlier
from relpac.results.terms import WALL_TIME, Premise, Scope
from relpac.run.journal.stored import result_from


@pytest.mark.parametrize(
    ("reason", "ruling"),
    [
        ("", None),
        ("not settled: whether it meets the limit", "unsettled"),
        ("wait is over the limit", "fails a limit"),
        ("mean is under the limit, or inside its margin", "fails a limit"),
        ("costs more", "settled"),
    ],
)
def test_a_ruling_is_read_from_an_old_reason(reason, ruling):
    assert earlier.arm_fields({"reason": reason})["ruling"] == ruling


def test_terms_are_read_from_old_sentences():
    def read(assumption="nothing", **more):
        return earlier.result_fields({"assumption": assumption, "details": {}, **more})

    assert read("samples lie in [-1e-05, 2.5]")["assumption"].bounds == (-1e-5, 2.5)
    assert read("the columns are independent and samples are normal")["assumption"] == Premise(
        "samples are normal", normal=True, independent_columns=True
    )
    assert read("samples are jointly normal")["assumption"].jointly
    assert read(scope="over this one instance")["scope"] == Scope(n_instances=1)
    one_pass = read(scope="in one full pass over these 1,200 instances")["scope"]
    assert one_pass == Scope(n_instances=1200, one_pass=True)
    assert read(scope="over the 5 splits")["scope"] == Scope("over the 5 splits")
    assert read(details={"timing": {}})["quantity"] == WALL_TIME


def early_stop(**options):
    coins = {"low": bernoulli(0.05), "edge": bernoulli(0.52), "high": bernoulli(0.95)}
    want = relpac.Passing(relpac.AtLeast(0.5, atol=0.01))
    return relpac.select(coins, want=want, bounds=(0, 4 / 3), max_samples=300, rng=0, **options)


def test_rewording_a_reason_changes_no_verdict():
    result = early_stop()
    arms = {name: attrs.evolve(arm, reason="because") for name, arm in result.arms.items()}
    reworded = pickle.loads(pickle.dumps(attrs.evolve(result, arms=arms)))
    assert "'edge' is not settled." in str(reworded)
    assert str(reworded).split("\n\n")[0] == str(result).split("\n\n")[0]


def test_a_summary_gives_the_same_result_with_its_facts_or_with_only_its_text(tmp_path):
    result = early_stop(journal=tmp_path / "race.db")
    with sqlite3.connect(tmp_path / "race.db") as db:
        summary = json.loads(db.execute("SELECT result FROM summary").fetchone()[0])
    db.close()
    assert result_from(summary) == result
    del summary["premise"], summary["limit_premises"], summary["quantity"]
    rulings = [arm.pop("ruling") for arm in summary["arms"]]
    assert rulings == ["fails a limit", "unsettled", "settled"]
    assert result_from(summary) == result
    assert str(result_from(summary)) == str(result)
    assert "samples lie in [0, 1.333]" in str(result)
