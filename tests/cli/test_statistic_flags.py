"""--statistic, and the statistic of a limit."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import unwrapped

from relpac.cli.programs.process import Execution, Launcher

RUN = "run 'echo {x} {seed}' -p x=steady,spiky --seed 1"
TIME = "time 'echo steady 0' 'echo spiky 0' -n steady -n spiky --seed 1"


@pytest.fixture(autouse=True)
def calls(monkeypatch):
    """`spiky` has the lower median and the higher p90, both of its wait and of its time."""
    made, rng = [], np.random.default_rng(0)

    def run(self, arguments):
        made.append(arguments)
        spiky, chance = arguments[1] == "spiky", rng.random()
        wait = (9 if chance < 0.3 else 1) if spiky else 3
        printed = {"wait": wait, "solved": int(spiky or chance < 0.5), "label": 1}
        if len(arguments) > 3:  # only `spiky` is quick on the one instance of the folder b
            printed["wait"] = 1 if spiky and arguments[3] == "b/z" else 4 if spiky else 3
        return Execution(
            arguments=arguments, directory=".", status=0, seconds=wait, stdout=json.dumps(printed)
        )

    monkeypatch.setattr(Launcher, "run", run)
    return made


@pytest.mark.parametrize(
    ("flags", "name", "best"),
    [
        ("--key wait --minimize --statistic median", "median", "spiky"),
        ("--key wait --minimize --statistic P90", "p90", "steady"),
        (
            "--key wait --minimize --statistic geometric-mean --bounds 1 9",
            "geometric mean",
            "spiky",
        ),
        ("--statistic ratio:wait:solved:0:1 --minimize --bounds 0 9", "wait per solved", "spiky"),
        ("--statistic ratio:solved:label:0:1:1", "solved per label", "spiky"),
        ("--statistic f1:label:solved", "F1", "spiky"),
        ("--key wall_time --statistic p90", "p90", "steady"),
    ],
)
def test_run_takes_each_statistic(invoke, flags, name, best):
    result = json.loads(invoke(f"{RUN} --rtol 10% {flags} --json").stdout)
    assert (result["statistic"] and result["statistic"]["name"], result["best"]["x"]) == (
        name,
        best,
    )


@pytest.mark.parametrize(
    ("statistic", "best"),
    [
        ("mean", "steady"),
        ("groups:folder", "spiky"),
        ("groups:entries.txt", "spiky"),
        ("weights:entries.txt", "spiky"),
    ],
)
def test_instances_may_count_unequally(invoke, statistic, best):
    Path("i.txt").write_text("a/w\na/x\na/y\nb/z\n")
    Path("entries.txt").write_text("1\n1\n1\n5\n")
    line = RUN.replace("{seed}", "{seed} {instance}") + " --instances i.txt --deterministic"
    line += f" --key wait --minimize --bounds 0 9 --statistic {statistic} --json"
    assert json.loads(invoke(line).stdout)["best"] == {"x": best}
    if statistic.endswith(".txt"):
        Path("entries.txt").write_text("1\n")
        assert "a line for each of the 4 instances" in invoke(line, 2).stderr


@pytest.mark.parametrize(
    ("limits", "chosen"),
    [
        ("--at-most wait=2:median", ["spiky"]),
        ("--at-most wait=5:p90", ["steady"]),
        ("--at-most wait=4:median --at-most wait=5:p90", ["steady"]),
        ("--at-most wall_time=5:p90", ["steady"]),
        ("--at-least hits=0.85:f1:label:solved --band hits=2%", ["spiky"]),
        ("--at-most cost=4.5:ratio:wait:solved:0:1 --assume cost=bounds:0:9", ["spiky"]),
    ],
)
def test_a_limit_takes_its_own_statistic(invoke, limits, chosen):
    result = json.loads(invoke(f"{RUN} --passing {limits} --band 10% --json").stdout)
    assert [each["x"] for each in result["chosen"]] == chosen


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RUN} --statistic mode", "a percentile such as p95"),
        (f"{RUN} --statistic p100", "between 0 and 100"),
        (f"{RUN} --statistic p50 --statistic p95", "one --statistic"),
        (f"{RUN} --statistic f1:a:b --key wait", "names its own metrics"),
        (f"{RUN} --statistic ratio:a:b:0:1", "--bounds LOW HIGH, from 0 up"),
        (f"{RUN} --statistic geometric-mean", "--bounds LOW HIGH above 0"),
        (f"{RUN} --passing --at-most 3:geometric-mean", "--bounds LOW HIGH above 0"),
        (f"{RUN} --statistic ratio:a:b:0:1 --normal", "ratio:METRIC:PER:LOW:HIGH:MOST"),
        (f"{RUN} --statistic p95 --passing --at-most 3 --normal", "as in --at-most 120:p95"),
        (f"{RUN} --statistic p95 --at-most 3", "Say what is known"),
        (f"{RUN} --statistic p95 --at-most 3 --measure time", "Say what is known"),
        (f"{RUN} --passing --at-most wait=1:p50 --at-most wait=2:median", "two limits"),
        (f"{TIME} --statistic f1:a:b", "Use relpac run"),
        (f"{TIME} --statistic geometric-mean", "--bounds LOW HIGH above 0"),
    ],
)
def test_a_mistake_is_refused_before_any_run(invoke, calls, line, message):
    assert message in invoke(f"{line} --rtol 5%", 2).stderr
    assert not calls


def test_a_timed_quantile_has_no_cap_and_states_its_premise(invoke):
    shown = unwrapped(invoke(f"{TIME} --statistic median --journal t.db").stdout)
    assert shown.startswith("Certified: 'spiky' has the lowest true median")
    assert "3.00 times faster than 'steady' in the median" in shown
    gate = f"{TIME} --no-worse-than steady --may-rise wall_time=5%:median"
    limit = f"{RUN} --passing --at-most wall_time=2:median --band 5%"
    for text in shown, *(invoke(line).stdout for line in ("report t.db", gate, limit)):
        assert "the machine does not drift" in unwrapped(text)
    timing = json.loads(invoke(f"{TIME} --statistic median --json").stdout)["details"]["timing"]
    assert (timing["n_warmup_runs"], timing["commands"][1]["cap"]) == (2, None)


@pytest.mark.parametrize(("statistic", "status"), [("median", 0), ("p90", 4)])
def test_a_gate_on_a_timed_quantile_runs_in_rounds(invoke, calls, statistic, status):
    invoke(f"{TIME} --statistic {statistic} --no-worse-than steady", status)
    rounds = {(first[1], second[1]) for first, second in zip(calls[::2], calls[1::2], strict=True)}
    assert rounds == {("steady", "spiky"), ("spiky", "steady")}


def test_a_cap_is_above_a_limit_on_a_quantile(invoke):
    line = f"{RUN} --measure time --rtol 5% --at-most 8:p90 --json"
    result = json.loads(invoke(line).stdout)
    assert result["best"] == {"x": "steady"}
    assert all(each["cap"] > 9 for each in result["details"]["timing"]["commands"])
