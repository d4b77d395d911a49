"""A question, a field of candidates or a rule that came after the samples draws a caveat."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest
from run.kit import GOAL, coins

import relpac
from relpac import AtLeast, Best, Cheapest, NoWorse, Top
from relpac.run.journal import choices

pytestmark = pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
PRICES = {"a": 3, "b": 2, "c": 1}


@pytest.fixture
def race(tmp_path):
    """Races some of the coins on one journal, and returns the caveats as one text."""

    def call(names="abc", **options):
        arms = {name: coins()[name] for name in names}
        options = GOAL | {"max_samples": 90, "journal": tmp_path / "run.db"} | options
        return " ".join(relpac.select(arms, **options).caveats)

    return call


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (None, NoWorse("a", than="b")),
        (NoWorse("c", than="b"), NoWorse("a", than="b")),
        (Top(1), Top(2)),
        (None, Best(AtLeast(0.5, atol=0.1))),
        (Cheapest(PRICES), Cheapest(PRICES | {"a": 0})),
    ],
)
def test_another_question_draws_a_caveat_for_good(first, second, race):
    assert race(want=first) == race(want=first, max_samples=99) == ""
    assert "other settings" in race(want=second)
    assert "other settings" in race(want=first)


@pytest.mark.parametrize("want", [None, NoWorse("a", than="b"), Cheapest(PRICES.get)])
def test_a_question_is_the_same_with_more_candidates_in_another_order(want, race):
    assert race("ab", want=want) == race("cba", want=want) == ""


def test_a_gate_is_suspect_whichever_metric_chose_it(tmp_path):
    arms = dict.fromkeys("ab", lambda rng: {"x": rng.random(), "y": rng.random()})
    options = GOAL | {"max_samples": 20, "journal": tmp_path / "run.db"}
    relpac.select(arms, metric="x", **options)
    (caveat,) = relpac.select(arms, metric="y", want=NoWorse("a", than="b"), **options).caveats
    assert "question 'best'" in caveat


@pytest.mark.parametrize(("minimize", "best", "rest"), [(False, "ab", "bc"), (True, "bc", "ab")])
def test_leaving_out_what_looked_poor_draws_a_caveat(minimize, best, rest, race):
    race(minimize=minimize)
    assert race(rest, minimize=minimize) == ""
    for _ in range(2):
        assert "leaves out 1 of" in race(best, minimize=minimize)
    assert race(minimize=minimize) == ""


@pytest.mark.parametrize(
    ("first", "suspect"),
    [({}, True), ({"max_samples": None}, False), ({"method": "ucb-v"}, False)],
    ids=["unfinished", "finished", "published"],
)
def test_a_later_stopping_rule_tests_an_unfinished_run_twice(first, suspect, race, monkeypatch):
    race(**first)
    monkeypatch.setitem(choices._RULES, "select", choices._RULES["select"] + 1)
    for _ in range(2):
        assert ("stopping rule" in race(**first | {"max_samples": 999})) == suspect


def test_an_earlier_format_had_an_earlier_rule(race, tmp_path):
    race()
    with contextlib.closing(sqlite3.connect(tmp_path / "run.db")) as db:
        db.executescript(
            "DROP TABLE failures; DELETE FROM samplers; PRAGMA user_version = 2; "
            "DELETE FROM facts WHERE name IN ('rules', 'salt') OR name LIKE 'checksum%'"
        )
    assert "stopping rule" in race()


def test_the_question_of_an_earlier_format_is_that_of_its_summary(tmp_path):
    path = shutil.copy(Path(__file__).parent / "data/format-2.db", tmp_path)
    arms = {name: relpac.Arm() for name in "cba"}
    limits = {"cost": relpac.AtMost(3, atol=1, assume=relpac.Spread(1))}
    options = {"metric": "right", "atol": 0.2, "bounds": (0, 1), "journal": path}
    for want, suspect in (Best(limits), False), (Top(2), True):
        with relpac.Study(arms, want=want, **options) as study:
            assert any("question 'best with" in each for each in study.result().caveats) == suspect
