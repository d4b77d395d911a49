"""Each command gives advice in its own flags, and only advice that it can follow."""

import contextlib
import json
import pickle
import sqlite3
from pathlib import Path

import click
import pytest

import relpac
from relpac.cli import main
from relpac.cli.spelling import in_flags
from relpac.messages import Message

GOAL = "--rtol 5% --bounds 0 1"


def test_commands_that_print_one_score_are_told_of_the_placeholder(invoke):
    done = invoke(f"run 'echo 0.7312841' 'echo 0.4182733' {GOAL} --seed 1 --json")
    (caveat,) = json.loads(done.stdout)["caveats"]
    assert "the placeholder {seed}" in caveat
    assert "--seed" not in caveat
    assert "rng" not in caveat
    assert caveat in done.stderr


def test_a_journal_keeps_the_advice_for_each_front_end(invoke):
    invoke(f"run 'echo 0.7312841' 'echo 0.4182733' {GOAL} --seed 1 --journal race.db")
    assert "the placeholder {seed}" in invoke("report race.db --json").stdout
    result = relpac.load("race.db")
    (caveat,) = pickle.loads(pickle.dumps(result)).caveats
    assert "the rng argument" in caveat
    assert "{seed}" not in caveat
    assert caveat.topic == "repeats"
    assert [type(each) for each in result.to_dict()["caveats"]] == [str]


def test_a_caveat_that_a_journal_has_only_as_text_is_shown_as_it_is(invoke):
    invoke(f"run 'echo 0.7312841' 'echo 0.4182733' {GOAL} --seed 1 --journal race.db")
    with contextlib.closing(sqlite3.connect("race.db")) as db, db:
        db.execute("UPDATE summary SET result = json_remove(result, '$.caveat_messages')")
        db.execute("DELETE FROM facts WHERE name = 'checksum of summary'")
    (caveat,) = json.loads(invoke("report race.db --json").stdout)["caveats"]
    assert caveat.endswith("the rng argument, or seed the simulator from it in each call.")


@pytest.mark.parametrize(
    ("command", "cures"),
    [("run", ", or --max-samples"), ("report", ", or --max-samples"), ("table", ", or --keep")],
)
def test_a_command_leaves_out_the_flags_that_it_lacks(command, cures):
    with click.Context(main) as context:
        context.invoked_subcommand = command
        said = in_flags(Message("Give `rtol`[, or `max_samples`][, or `--keep`][, or `a frame`]."))
    assert said == f"Give --rtol{cures}."


@pytest.mark.parametrize(
    ("token", "words"),
    [
        ("max_time", "--max-time"),
        ("max_samples=4", "--max-samples 4"),
        ("paired=True", "--paired"),
        ("paired=False", "no --paired"),
        ("on_error='drop'", "--on-error drop"),
        ("bounds=(-1, 0.5)", "--bounds -1 0.5"),
        ("assume=relpac.Normal()", "--normal"),
        ("n_jobs", "--jobs"),
    ],
)
def test_an_argument_is_spelled_as_its_flag(token, words):
    assert in_flags(Message("`{token}`", token=token)) == words


def test_a_name_that_looks_like_an_argument_is_left_alone(invoke):
    Path("rtol").write_text("max_time,`atol`\n0.5,2\n")
    assert "rtol, line 2, column '`atol`': '2' is outside --bounds 0 1" in (
        invoke(f"table rtol {GOAL}", 2).stderr
    )
