"""However a race ends, it ends promptly and leaves no command behind."""

import errno
import json
import resource
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import psutil
import pytest

from relpac._support import capacity
from relpac.cli.programs.process import Fatal, Launcher

RACE = "run './solver {x}' -p x=0.1,0.9 --atol 0.3 --bounds 0 1"
# It ignores a polite request, and has a child.
HANG = "trap '' TERM; sleep 600 & echo $$ $! >> pids; wait"
needs_setsid = pytest.mark.skipif(not shutil.which("setsid"), reason="needs setsid")


@pytest.mark.parametrize("child", ["", pytest.param("setsid", marks=needs_setsid)])
def test_sample_timeout_ends_the_children(relpac, script, recorded_pids, wait_for, child):
    script(f"{child} sleep 600 & echo $$ $! >> pids; echo started; wait")
    done = relpac(f"{RACE} --sample-timeout 1s", 1)
    assert "ran past --sample-timeout (1 s)" in done.stderr
    assert "stdout:    started" in done.stderr
    wait_for(lambda: not recorded_pids())


@pytest.mark.parametrize("jobs", [1, 3])
def test_max_time_is_no_failure(relpac, script, recorded_pids, wait_for, jobs):
    script(HANG)
    result = relpac.json(f"{RACE} --max-time 1 --jobs {jobs} --on-error 0 --retries 3", 3)
    assert (result["status"], result["n_samples"], result["n_failures"]) == ("timeout", 0, 0)
    assert len(Path("pids").read_text().splitlines()) == jobs
    wait_for(lambda: not recorded_pids())


@pytest.mark.parametrize(("number", "jobs"), [(signal.SIGINT, 1), (signal.SIGTERM, 3)])
def test_a_signal_loses_nothing(relpac, invoke, script, recorded_pids, wait_for, number, jobs):
    script(f'echo $1 >> calls; if [ "$(wc -l < calls)" -gt 40 ]; then {HANG}; fi; echo 0.5')
    line = f"{RACE} --atol 0.001 --journal race.db --on-error 0 --jobs {jobs} --json"
    process = relpac.start(line)
    wait_for(lambda: len(recorded_pids()) == 2 * jobs)
    assert json.loads(invoke("report race.db --json", 3).stdout)["status"] == "running"
    process.send_signal(number)
    process.send_signal(number)
    done = relpac.finish(process, 128 + number)
    wait_for(lambda: not recorded_pids())
    result = json.loads(done.stdout)
    assert (result["status"], result["n_failures"]) == ("stopped", 0)
    assert result["n_samples"] > 0
    assert "resumes from the journal" in done.stderr
    paid = len(Path("calls").read_text().split()) - jobs
    assert json.loads(invoke("report race.db --json", 3).stdout)["n_drawn"] == paid


@pytest.mark.parametrize(
    ("child", "left"), [("", 0), pytest.param("setsid", 2, marks=needs_setsid)]
)
def test_a_child_that_keeps_stdout_is_not_waited_for(
    relpac, script, recorded_pids, wait_for, child, left
):
    script(
        f"{child} sh -c 'echo $$ >> pids; touch up$0; exec sleep 600' $1 &\n"
        "until [ -e up$1 ]; do sleep 0.01; done; echo $1"
    )
    assert relpac.json(f"{RACE} --max-samples 2", 3)["best"] == {"x": "0.9"}
    wait_for(lambda: len(recorded_pids()) == left)


def test_stdin_is_closed(relpac, script):
    script("echo $1; cat")
    done = relpac.finish(relpac.start(RACE, stdin=subprocess.PIPE), 0, stdin="not for the solver")
    assert done.stdout.startswith("Certified: 'x=0.9' has")


@pytest.mark.parametrize("body", ["yes", "yes >&2"])
def test_endless_output_is_cut_off(invoke, script, monkeypatch, body):
    monkeypatch.setattr(capacity, "OUTPUT_BYTES", 2 * capacity.MB)
    script(body)
    stderr = invoke(RACE, 1).stderr
    assert "more than the limit of 2 MB" in stderr
    assert len(stderr) < 5000


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"#!/bin/sh\r\n", "Windows line end"),
        (b"#!/usr/bin/env sh\r\n", "Windows line end"),
        (b"#!/no/such/python -u\n", "interpreter '/no/such/python'"),
        (b"#!/usr/bin/env no-such-python\n", "interpreter 'no-such-python'"),
        (b"#!/etc/passwd\n", "interpreter '/etc/passwd'"),
        (b"\xef\xbb\xbf#!/bin/sh\n", "byte order mark"),
        (b"", "no #! line"),
    ],
)
def test_a_script_that_cannot_start_names_the_cause(invoke, script, start, cause):
    script("")
    Path("solver").write_bytes(start + b"echo 1\n")
    assert cause in invoke(RACE, 1).stderr


def test_a_script_that_exits_with_127_did_start(invoke, script):
    script("exit 127")
    assert "'x=0.1' failed" in invoke(RACE, 1).stderr


@pytest.mark.parametrize(
    "line",
    [
        "run './solver {x}' -p x=0.1,0.9 --rtol 5% --normal",
        "run './solver {x}' -p x=0.1,0.9 --rtol 5% --normal --journal race.db",
        "time './solver {x}' -p x=0.1,0.9 --normal --warmup 0 --journal race.db",
    ],
)
def test_ctrl_c_in_the_first_stage(relpac, invoke, script, recorded_pids, wait_for, line):
    script('echo $1 >> calls; [ "$(wc -l < calls)" -gt 5 ] && echo $$ > pids && sleep 600; echo $1')
    process = relpac.start(f"{line} --json")
    wait_for(recorded_pids)
    process.send_signal(signal.SIGINT)
    result = json.loads(relpac.finish(process, 130).stdout)
    assert (result["status"], result["n_samples"], result["gap"]) == ("stopped", 5, None)
    if line.startswith("run"):
        assert [arm["mean"] for arm in result["arms"]] == pytest.approx([0.1, 0.9])
    if "journal" in line:
        assert json.loads(invoke("report race.db --json", 3).stdout) == result


def test_ctrl_c_in_the_warm_up(relpac, script, recorded_pids, wait_for):
    script("echo $$ > pids; sleep 600")
    process = relpac.start("time './solver a' './solver b' --journal race.db")
    wait_for(recorded_pids)
    process.send_signal(signal.SIGINT)
    assert relpac.finish(process, 130).stdout.startswith("Not certified: the run was stopped")
    assert not Path("race.db").exists()


@pytest.mark.parametrize(
    ("flags", "n_calls"),
    [("--measure time", 3), ("--sample-timeout 2 --on-error drop", 3), ("", 2)],
)
def test_ctrl_z_changes_no_score(relpac, script, recorded_pids, wait_for, flags, n_calls):
    script(
        "echo $1 >> calls\n"
        "[ -e go ] || { echo $$ > pids; until [ -e go ]; do sleep 0.01; done; }\necho $1"
    )
    line = f"run './solver {{x}}' -p x=1,9 --bounds 0 100 --max-samples 2 --json {flags}"
    process = relpac.start(line, process_group=0)
    try:
        wait_for(recorded_pids)
        process.send_signal(signal.SIGTSTP)
        wait_for(lambda: psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
        Path("go").touch()
        wait_for(lambda: not recorded_pids())
        time.sleep(2 if "timeout" in flags else 0)
    finally:
        process.send_signal(signal.SIGCONT)
    result = json.loads(relpac.finish(process, 3).stdout)
    assert (result["n_samples"], result["n_failures"]) == (2, 0)
    assert len(Path("calls").read_text().split()) == n_calls


def test_a_shortage_on_the_machine_penalises_nobody(relpac, script):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))

    script("sleep 600")
    done = relpac(f"{RACE} --jobs 40 --on-error 0", 1, preexec_fn=few_files)
    assert "Lower --jobs" in done.stderr


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_command_is_ended_even_with_no_file_left_to_look_for_its_children(monkeypatch):
    monkeypatch.setattr(psutil.Process, "children", raising(OSError(errno.EMFILE, "Too many")))
    assert Launcher(timeout=0.01).run(["sleep", "30"]).status == -signal.SIGTERM


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        # With no file left, the search for a temporary folder ends like this.
        (tempfile, "TemporaryFile", FileNotFoundError(errno.ENOENT, "No usable directory")),
        (threading.Thread, "start", RuntimeError("can't start new thread")),
    ],
    ids=["temporary file", "thread"],
)
def test_what_relpac_itself_lacks_is_no_failure_of_the_command(monkeypatch, owner, name, error):
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, raising(error))
        with pytest.raises(Fatal, match="Lower --jobs"):
            Launcher().run(["true"])
