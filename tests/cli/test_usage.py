"""Flags, mistakes in them, and the output."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from relpac.cli import main, values
from relpac.run import methods_by_name

RACE = "run './solver {x}' -p x=0.1,0.9"
GOAL = "--atol 0.3 --bounds 0 1"
ROOT = Path(__file__).parents[2]
MANY = ",".join(map(str, range(1000)))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RACE} --rtol 5%", "--moment ORDER BOUND"),
        (f"{RACE} --normal", "Give --rtol (such as 0.05) or --atol"),
        (f"{RACE} {GOAL} --normal", "only one assumption"),
        (f"{RACE} {GOAL} --first-stage 5", "setting of --normal"),
        (f"{RACE} --atol 1 --normal --first-stage 1", "--first-stage must be"),
        (f"{RACE} --atol 1 --subgaussian 0", "--subgaussian SIGMA must be"),
        (f"{RACE} --atol 1 --moment 1 2", "--moment needs an order above 1"),
        (f"{RACE} --atol 1 --bounds 1 0", "low below high"),
        (f"{RACE} --atol 1 --bounds 0 inf", "use --normal"),
        (f"{RACE} {GOAL} --rtol 5", "--rtol must be at least 0 and below 1"),
        (f"{RACE} {GOAL} --rtol five", "such as 0.05 or 5%"),
        (f"{RACE} {GOAL} --confidence 95", "--confidence must lie"),
        (f"{RACE} {GOAL} --max-samples 1", "--max-samples 1 is too small"),
        (f"{RACE} {GOAL} --max-time soon", "10m"),
        (f"{RACE} {GOAL} --sample-timeout 0", "above zero"),
        (f"{RACE} {GOAL} --jobs 0", "-1 for all cores"),
        (f"{RACE} {GOAL} --seed -1", "--seed must be"),
        (f"{RACE} {GOAL} --retries -1", "--retries must be"),
        (f"{RACE} {GOAL} --on-error skip", "raise, drop or"),
        (f"{RACE} {GOAL} --on-error 2", "--on-error 2 is outside"),
        (f"{RACE} {GOAL} --method beting", "Did you mean 'betting'"),
        (f"{RACE} {GOAL} --method successive-rejects", "needs --max-samples"),
        (f"{RACE} {GOAL} --deterministic", "needs --instances"),
        (f"{RACE} {GOAL} --key a --measure time", "Give one"),
        (f"{RACE} {GOAL} --irace", "--irace needs"),
        (f"{RACE} {GOAL} --instances i.txt", "lacks {instance}"),
        (f"{RACE} {GOAL} -p y=1", "no command has {y}"),
        (f"{RACE} {GOAL} -p seed=1", "fills {seed} itself"),
        (f"{RACE} {GOAL} -p x=0.1", "lists '0.1' twice"),
        (f"{RACE} {GOAL} -p y", "NAME=VALUES"),
        (f"{RACE} {GOAL} --plot race.txt", ".png"),
        (f"{RACE} {GOAL} --plot nowhere/race.png", "Cannot write --plot"),
        (f"{RACE} {GOAL} --journal nowhere/race.db", "does not exist"),
        (f"{RACE} {GOAL} --journal solver", "not a relpac journal"),
        (f"{RACE} {GOAL} --encoding base64", "give an encoding"),
        (f"run './solver {{x}} {{sead}}' -p x=1,2 {GOAL}", "Did you mean 'seed'"),
        (f"run './solver {{x}} {{instance}}' -p x=1,2 {GOAL}", "Give --instances"),
        (f"run './solver {{x}} {{instance}}' -p x=1,2 --instances no {GOAL}", "Cannot read no"),
        (f"run './solver {{x}}' --candidates . {GOAL}", "Cannot read ."),
        (f"run './solver {{a}}{{b}}{{c}}' -p a={MANY} -p b={MANY} -p c={MANY} {GOAL}", "limit"),
        (f"run './solver \"a' ./solver {GOAL}", "no closing quotation"),
        (f"run ./solver {GOAL}", "only one candidate"),
        (f"run ./solver ./solver {GOAL}", "given twice"),
        (f"run '' ./solver {GOAL}", "is empty"),
        (f"run ./solver solver {GOAL}", "Write ./solver"),
        (f"run ./solver i.txt {GOAL}", "chmod"),
        (f"run ./solver absent {GOAL}", "no such program"),
        (f"run ./solver 'A=1 ./solver' {GOAL}", "begin it with env"),
        (f"{RACE} {GOAL} --warmup 1", "setting of --measure time"),
        (f"{RACE} {GOAL} --accept-status some", "such as 0,1, or any"),
        ("time './solver {x}' --range x=1", "NAME=FIRST:LAST"),
        ("time './solver {x}' --range x=3:1", "do not lead from 3 to 1"),
        ("time './solver {x}' --range x=1:2:0", "do not lead from 1 to 2"),
        ("time './solver {x}' --range x=1:1e12", "limit"),
        ("time ./solver true --warmup 0", "Give --warmup 1"),
        ("time ./solver true --warmup -1", "0 or more"),
        ("time ./solver true --name a", "one --name for each of the 2"),
        ("time ./solver true --name a --name a", "Two candidates are called 'a'"),
        ("time ./solver true --name a --name {b}", "has no parameter {b}"),
        ("time ./solver true" + " --prepare true" * 3, "one for each of the 2"),
        ("time ./solver true --prepare absent", "no such program"),
        ("time ./solver true --prepare 'true > a'", "Add --shell"),
        ("time ./solver true --rtol 0", "Give --rtol"),
        ("time ./solver true --max-samples 1", "too small"),
        ("time ./solver true --journal nowhere/race.db", "does not exist"),
        ("time ./solver true --journal solver", "not a relpac journal"),
        ("table i.txt", "--bounds LOW HIGH"),
        ("table i.txt --normal --arm a", "both --arm and --score"),
        ("table i.txt --normal --sheet a", "not a workbook"),
        ("report absent.db", "no journal"),
        ("report i.txt", "not a relpac journal"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_mistake_is_explained_before_any_sample(invoke, script, line, message):
    script("touch ran; echo 1")
    Path("i.txt").write_text("a\nb\n")
    done = invoke(line, 2)
    assert message in done.stderr
    assert not re.search(r"\w_\w|\w=[(T]|relpac\.", done.stderr.replace(os.getcwd(), ""))
    assert done.stdout == ""
    assert sorted(os.listdir()) == ["i.txt", "solver"]


def test_values_of_flags():
    assert [*map(values.fraction, ["0.07", "7%", "99.9 %"])] == [0.07, 0.07, 0.999]
    assert [*map(values.seconds, ["90", "500ms", "1.5m", "2 h"])] == [90, 0.5, 90, 7200]
    assert [*map(values.numbers, ["n=1:3", "n=0:0.35:0.1", "n=2e1:0:-10"])] == [
        "n=1,2,3",
        "n=0.0,0.1,0.2,0.3",
        "n=20,10,0",
    ]
    assert [*map(values.count, ["1e6", "1_000", str(2**70 + 1)])] == [10**6, 1000, 2**70 + 1]


def test_commands_take_only_the_parameters_that_they_use(invoke):
    done = invoke(f"run 'echo {{x}}' 'echo 0.5' -p x=0,1 {GOAL} --json")
    names = [arm["name"] for arm in json.loads(done.stdout)["arms"]]
    assert names == ["echo 0", "echo 1", "echo 0.5"]


def test_a_warning_of_the_library_speaks_of_flags(invoke):
    done = invoke("run 'echo 0' 'echo 1' --normal --atol 1 --first-stage 3")
    assert re.fullmatch(
        r"Warning: The samples of .* Use --bounds LOW HIGH, or --spread .*\n", done.stderr
    )


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_has_examples(invoke, command):
    assert f"    relpac {command}" in invoke(f"{command} --help").stdout


def test_every_flag_is_in_the_docs():
    page = "".join(each.read_text(encoding="utf-8") for each in ROOT.glob("docs/**/*.md"))
    options = [option for command in main.commands.values() for option in command.params]
    flags = {name for option in options for name in option.opts if name.startswith("--")}
    assert flags - set(re.findall(r"--[\w-]+", page)) == set()


def test_methods_are_all_listed(invoke):
    listed = re.findall(r"^  (\S+)  +\w", invoke("methods").stdout, re.MULTILINE)
    assert sorted(listed) == sorted([*methods_by_name("selectors"), *methods_by_name("estimators")])


def test_plot_is_written(invoke):
    invoke(f"run 'echo 0.1' 'echo 0.9' {GOAL} --plot race.png")
    assert Path("race.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_plot_keeps_the_result(invoke, script):
    Path("out").mkdir()
    script("rmdir out; echo $1")
    done = invoke(f"{RACE} {GOAL} --plot out/race.svg --json")
    assert json.loads(done.stdout)["certified"]
    assert "could not draw out/race.svg" in done.stderr


def test_names_stay_text_on_any_terminal(relpac):
    rows = "0.9,0.1,0.1,0.1\n" * 40
    Path("t.csv").write_text(f"[red]<b>$x$,\x1b[2Jb,日本,é\n{rows}", encoding="utf-8")
    shown = relpac(f"table t.csv {GOAL}", env={"PYTHONIOENCODING": "ascii"}).stdout
    assert shown.startswith("Certified: '[red]<b>$x$' has")
    assert r"\x1b[2Jb" in shown
    assert r"\u65e5\u672c" in shown


def test_a_closed_pipe_keeps_the_status(relpac):
    reader, writer = os.pipe()
    os.close(reader)
    done = relpac(f"run 'echo 0' 'echo 1' {GOAL} --max-samples 2", 3, stdout=writer)
    os.close(writer)
    assert done.stderr == ""


def test_table_from_standard_input(relpac):
    process = relpac.start("table - --rtol 1% --normal --paired --json", stdin=subprocess.PIPE)
    done = relpac.finish(process, 0, (ROOT / "examples" / "cli" / "scores.csv").read_text())
    assert json.loads(done.stdout)["best"] == "annealing"


def test_running_out_of_memory_is_no_failed_sample(invoke, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("relpac.load", exhausted)
    assert "ran out of memory" in invoke("report race.db", 2).stderr


@pytest.mark.parametrize("library", ["click", "numpy"])
def test_ctrl_c_while_loading_is_quiet(relpac, library):
    Path(f"{library}.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    path = os.pathsep.join([os.getcwd(), *sys.path])
    assert relpac("methods", 130, env={"PYTHONPATH": path}).stderr == ""


def test_start_up_is_light():
    heavy = "{'scipy', 'rich', 'matplotlib', 'loky', 'psutil', 'python_calamine', 'sqlite3'}"
    code = f"import sys, relpac.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
