"""--spread, for recorded tables and for programs."""

import json
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def times():
    rows = np.random.default_rng(0).lognormal(0, 0.4, (300, 2)) * [10, 14]
    np.savetxt("times.csv", rows, "%.3f", ",", header="quick,slow", comments="")
    return Path("times.csv")


@pytest.mark.parametrize("pairing", ["", "--paired"])
def test_a_table_of_times_is_certified(invoke, times, pairing):
    done = invoke(f"table {times} --minimize --rtol 5% --spread 0.8 --json {pairing}")
    result = json.loads(done.stdout)
    assert (result["best"], result["certified"]) == ("quick", True)
    assert "sd <= 0.8 * mean" in result["assumption"]


def test_programs_are_raced(invoke):
    done = invoke("run 'echo 1' 'echo 9' --rtol 20% --spread 0.1 --seed 0 --json")
    assert json.loads(done.stdout)["best"] == "echo 9"


def test_a_negative_score_is_refused_by_its_place(invoke, times):
    times.write_text(times.read_text() + "-2.5,3.5\n")
    message = " ".join(invoke(f"table {times} --spread 1", 2).stderr.split())
    assert "line 302" in message
    assert "negative, which --spread rules out" in message


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--spread 0", "--spread CV must be positive"),
        ("--spread 1 --normal", "only one assumption"),
        ("", "--spread CV waits, costs, run times"),
    ],
)
def test_misuse_names_the_flag(invoke, times, flags, message):
    assert message in " ".join(invoke(f"table {times} {flags}", 2).stderr.split())
