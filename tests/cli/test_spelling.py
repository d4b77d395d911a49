"""Each command gives advice in its own flags, and only advice that it can follow."""

import json
import pickle
from pathlib import Path

import relpac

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


def test_a_name_that_looks_like_an_argument_is_left_alone(invoke):
    Path("rtol").write_text("max_time,`atol`\n0.5,2\n")
    assert "rtol, line 2, column '`atol`': '2' is outside --bounds 0 1" in (
        invoke(f"table rtol {GOAL}", 2).stderr
    )
