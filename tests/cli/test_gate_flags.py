"""Gates of several parts in `relpac run` and `relpac time`, on commands that are simulated."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from relpac.cli.programs.process import Execution, Launcher

GATE = "'sleep old {instance}' 'sleep new {instance}' --name old --name new --no-worse-than old"
SUITE = f"{GATE} --instances inputs.txt --seed 1"
SECONDS = {"quick/a": 0.01, "quick/b": 0.012, "slow/c": 5.0}


@pytest.fixture
def machine(monkeypatch):
    """Makes a command take ``factor(version, instance, calls so far)`` times its usual time."""
    Path("inputs.txt").write_text("\n".join(SECONDS))

    def install(factor=lambda version, instance, calls: 1, memory=lambda version: 1e8):
        calls, rng = [], np.random.default_rng(0)

        def run(self, arguments):
            _, version, instance = arguments
            seconds = SECONDS[instance] * factor(version, instance, calls) * rng.uniform(0.99, 1.01)
            calls.append((version, instance))
            return Execution(
                arguments=arguments,
                directory=".",
                status=0,
                seconds=seconds,
                user_seconds=seconds,
                system_seconds=0.0,
                peak_bytes=memory(version),
            )

        monkeypatch.setattr(Launcher, "run", run)
        return calls

    return install


def with_verdict(done, verdict):
    parts = json.loads(done.stdout)["parts"]
    return [(part["metric"], part["slice"]) for part in parts if part["verdict"] == verdict]


def test_a_quick_benchmark_fails_beside_a_slow_one_under_a_cap_of_its_own(invoke, machine):
    machine(lambda *call: 1.5 if call[:2] == ("new", "quick/b") else 1)
    done = invoke(f"time {SUITE} --slice-by instance --rtol 20% --json", 4)
    assert with_verdict(done, "fail") == [(None, "quick/b")]
    caps = {
        each["slice"]: each["cap"]
        for each in json.loads(done.stdout)["details"]["timing"]["commands"]
    }
    assert caps == pytest.approx({"quick/a": 0.03, "quick/b": 0.054, "slow/c": 15}, rel=0.02)


def test_rivals_run_side_by_side_in_a_random_order_so_drift_favours_neither(invoke, machine):
    calls = machine(lambda version, instance, calls: 1 + len(calls) / 500)
    done = invoke(f"time {SUITE} --slice-by instance --rtol 30% --json")
    assert len(with_verdict(done, "pass")) == 3
    raced = calls[-json.loads(done.stdout)["n_samples"] :]
    pairs = list(zip(raced[::2], raced[1::2], strict=True))
    assert all(first[1] == second[1] and first[0] != second[0] for first, second in pairs)
    assert (
        min(Counter(first[0] for first, _ in pairs)[name] for name in ("old", "new"))
        > len(pairs) / 3
    )


def test_a_pass_that_only_the_caps_gave_is_withheld(invoke, machine):
    def stalls(version, instance, calls):
        stalled = (version, instance) == ("new", "quick/a") and calls.count(("new", instance)) == 6
        return 1000 if stalled else 1

    machine(stalls)
    done = invoke(f"time {SUITE} --slice-by folder --rtol 30%", 3)
    assert "runs of 'new' in slice 'quick' reached its cap" in done.stderr


def test_a_timed_gate_goes_on_from_its_journal(invoke, machine):
    calls = machine()
    line = f"time {SUITE} --slice-by folder --rtol 30% --journal gate.db --markdown"
    assert "Still open: 2 of 2 parts" in invoke(f"{line} --max-samples 8", 3).stdout
    first, n_calls = invoke(line), len(calls)
    assert invoke(line).stdout == first.stdout == invoke("report gate.db --markdown").stdout
    assert len(calls) == n_calls
    assert "The score is wall time (s)." in first.stdout


@pytest.mark.parametrize("command", ["time", "run --measure time", "run --may-rise wall_time=30%"])
def test_time_and_memory_are_gated_together(invoke, machine, command):
    machine(memory=lambda version: 2e8 if version == "new" else 1e8)
    flags = "--may-rise peak_memory=10% --assume peak_memory=spread:0.01 --slice-by folder --json"
    tolerance = "--rtol 30%" if "measure" in command else ""
    done = invoke(f"{command} {SUITE} {flags} {tolerance}", 4)
    assert {metric for metric, _ in with_verdict(done, "fail")} == {"peak_memory"}
    assert ("wall_time", "slow") in with_verdict(done, "open")
    assert "not used" not in done.stderr


def test_a_gated_quantile_needs_no_assumption(invoke, machine):
    machine(memory=lambda version: 2e8 if version == "new" else 1e8)
    done = invoke(f"time {SUITE} --may-rise peak_memory=10%:median --slice-by folder", 4)
    assert "(median peak_memory in " in " ".join(done.stdout.split())


def test_the_job_in_the_guide_writes_its_summary(invoke, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/guide/questions.md").read_text(encoding="utf-8")
    (command,) = re.findall(r'run: >\s+relpac (.*?) >> "\$GITHUB_STEP_SUMMARY"', page, re.DOTALL)
    for name in ("old/app", "new/app", "new/inputs/small", "new/inputs/large"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("#!/bin/sh\n")
        Path(name).chmod(0o755)

    def run(self, arguments):
        seconds = 2.0 if list(arguments) == ["new/app", "new/inputs/large"] else 1.0
        return Execution(arguments=arguments, directory=".", status=0, seconds=seconds)

    monkeypatch.setattr(Launcher, "run", run)
    verdict = invoke(command, 4).stdout.splitlines()[0]
    assert verdict.startswith("**Certified: FAIL.")
    assert verdict.endswith("in 1 of 2 parts ('new/inputs/large').**")


def test_printed_metrics_are_gated(invoke):
    commands = (f"""'echo "{{{{\\"f1\\": {f1}, \\"cost\\": 3}}}}"'""" for f1 in (0.9, 0.1))
    flags = "--may-fall f1=0.4 --may-rise cost=50% --may-rise cost=1 --assume f1=bounds:0:1"
    line = f"run {' '.join(commands)} --name a --name b --no-worse-than a {flags} --bounds 0 4"
    done = invoke(f"{line} --json", 4)
    assert with_verdict(done, "fail") == [("f1", None)]
    cost, f1 = json.loads(done.stdout)["question"]["tolerances"]
    assert (cost["minimize"], cost["rtol"], cost["atol"], f1["minimize"]) == (True, 0.5, 1, False)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("'sleep 1' 'sleep 2' --may-rise cpu_time=5%", "settings of --no-worse-than"),
        ("'sleep 1' 'sleep 2' --no-worse-than 'sleep 1' --slice-by folder", "Give --instances"),
        (f"{SUITE} --may-rise 5%", "name the metric"),
        (f"{SUITE} --may-rise cpu_time=5%", "Say what is known of 'cpu_time'"),
        (f"{SUITE} --may-fall wall_time=5%", "Less wall time is better"),
        (f"{SUITE} --may-rise cpu_time=5% --may-rise cpu_time=9%", "two tolerances"),
        (f"{SUITE} --may-rise cpu_time=5% --assume cpu=normal", "has no --may-rise"),
    ],
)
def test_a_mistake_is_refused_before_any_run(invoke, machine, line, said):
    calls = machine()
    assert said in invoke(f"time {line}", 2).stderr
    assert not calls
