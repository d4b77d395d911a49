"""What the command keeps in a journal, and how it resumes those of earlier releases.

The releases wrote the files in `data`, by the lines below. Never write them again.
"""

import json
import shutil
from pathlib import Path

import pytest

import relpac as library

DATA = Path(__file__).parent / "data"
RACE = "--bounds 0 10 --max-samples 2 --seed 1 --journal race.db"
ECHO = f"run 'echo {{x}}' -p x=9,1 {RACE}"
SLEEP = f"""run 'sh -c "sleep $1; echo 1" sh {{x}}' -p x=600,0 --on-error 0 {RACE}"""
IRACE = (
    """run "sh -c 'echo $6' runner" --irace --candidates switches.txt --instances i.txt """
    "--atol 0.3 --bounds 0 1 --seed 1 --journal race.db"
)
TIME = "time true false 'sleep 0.05' --on-error drop --max-samples 7 --seed 1 --journal race.db"
# This came after the same line without 'true c', and with --max-samples 6.
JOINED = "time 'true a' 'true b' 'true c' --bounds 0 9 --max-samples 9 --seed 1 --journal race.db"


@pytest.fixture
def stored(monkeypatch):
    """Copies a file of `data` to race.db, and gives its result. No command may be run then."""

    def copy(name):
        shutil.copy(DATA / f"{name}.db", "race.db")
        monkeypatch.setattr("subprocess.Popen", lambda *_, **__: pytest.fail("drawn again"))
        return library.load("race.db").to_dict()

    return copy


def figures(result):
    return [(arm["n_samples"], arm["n_failures"], arm["mean"]) for arm in result["arms"]]


@pytest.mark.parametrize("command", ["time", "run --measure time --rtol 5%", "run --rtol 5%"])
def test_a_failure_is_kept_with_its_status_and_output(invoke, script, command):
    script("[ $1 = bad ] && echo out of fuel >&2 && exit 7; echo 1")
    line = f"{command} './solver {{x}}' -p x=good,bad --bounds 0 60 --on-error drop"
    result = json.loads(invoke(f"{line} --journal race.db --json").stdout)
    (failure,) = filter(None, library.load_samples("race.db")["failure"])
    assert "status:    7" in failure
    assert "stderr:    out of fuel" in failure
    assert result["failure"] == "'x=bad' failed."
    assert (
        json.loads(invoke(f"{line} --journal race.db --json").stdout)["failure"]
        == (result["failure"])
    )


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_timeout_stands_under_its_own_limit_alone(invoke, stored, version):
    before = stored(f"format-{version}-command-timeout")
    for _ in ("as it was", "upgraded"):
        for other in ("--sample-timeout 1h", "--sample-timeout 1", ""):
            assert "made with --sample-timeout 2.5" in invoke(f"{SLEEP} {other}", 2).stderr
        done = invoke(f"{SLEEP} --sample-timeout 2.5 --json", 3)
        assert figures(json.loads(done.stdout)) == figures(before) == [(1, 1, 0), (1, 0, 1)]


def test_format_2_recorded_that_there_was_no_limit(invoke, stored):
    stored("format-2-command")
    assert "no --sample-timeout" in invoke(f"{ECHO} --on-error 0 --sample-timeout 1m", 2).stderr
    assert "leader so far is 'x=9'" in invoke(f"{ECHO} --sample-timeout 1m", 3).stdout


def test_format_1_recorded_no_limit_and_takes_the_one_given(invoke, stored):
    stored("format-1-command")
    assert "does not record" in invoke(f"{ECHO} --on-error 0 --sample-timeout 1m", 3).stderr


def test_an_old_rejection_by_a_target_runner_stands(invoke, stored):
    Path("switches.txt").write_text("--c Inf\n--c 0.9\n--c 0.1\n")
    Path("i.txt").write_text("one\ntwo\n")
    before = stored("format-2-irace")
    result = json.loads(invoke(f"{IRACE} --json").stdout)
    assert (figures(result), result["caveats"]) == (figures(before), [])
    assert result["arms"][0]["state"] == "dropped"


def test_an_old_timed_race_keeps_its_caps_and_its_limit(invoke, stored):
    before = stored("format-2-time")
    assert "--sample-timeout 60" in invoke(f"{TIME} --sample-timeout 1h", 2).stderr
    result = json.loads(invoke(f"{TIME} --sample-timeout 60 --json", 3).stdout)
    assert figures(result) == figures(before)
    caps = [each["cap"] for each in result["details"]["timing"]["commands"]]
    assert caps == [0.00392, 0.155, 0.155]


def test_an_old_timed_race_that_a_command_joined_keeps_its_caveat(invoke, stored):
    stored("format-2-time-joined")
    for _ in ("as it was", "upgraded"):
        rules, rounds = json.loads(invoke(f"{JOINED} --json", 3).stdout)["caveats"]
        assert "the stopping rule of another release" in rules
        assert "For true rounds, use a new journal" in rounds


def test_a_mended_target_runner_resumes_and_its_rejection_stands(invoke, script):
    Path("switches.txt").write_text("--c Inf\n--c 0.9\n--c 0.1\n")
    Path("i.txt").write_text("one\ntwo\n")
    line = IRACE.replace("""'echo $6' runner""", "'. ./body' runner") + " --retries 1"
    Path("body").write_text("echo $1 >> calls; [ $1 = 3 ] && exit 1; echo $6")
    assert "resumes from the journal" in invoke(line, 1).stderr
    Path("body").write_text("echo $1 >> calls; echo $6")
    assert json.loads(invoke(f"{line} --json").stdout)["best"] == "--c 0.1"
    assert Path("calls").read_text().split().count("1") == 1
