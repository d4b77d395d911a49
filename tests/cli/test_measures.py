"""Wall time, processor time and peak memory, as metrics of every run."""

import itertools
import json
import re
import signal
import sys
from pathlib import Path

import attrs
import psutil
import pytest
from support import unwrapped

import relpac as library
from relpac.cli.programs.process import Execution, Fatal, Launcher
from relpac.cli.programs.starting import Starter

MEASURES = {"wall_time", "cpu_time", "peak_memory"}
PACK = "run 'pack {level}' -p level=1,2,3 --seed 1"
SIZE = "--at-most size=400 --band 1% --assume size=spread:0.01"


@pytest.fixture
def pack(monkeypatch, script):
    """`pack N` takes N seconds, 1/N of processor time and 100N MB. Returns the levels run."""
    script("", "pack")
    monkeypatch.setenv("PATH", ".")

    def install(printed=lambda level, calls: {"size": 600 / level}):
        calls = []

        def run(self, arguments):
            calls.append(level := int(arguments[1]))
            return Execution(
                arguments=arguments,
                directory=".",
                status=0,
                seconds=level + len(calls) % 7 / 1000,
                user_seconds=0.75 / level,
                system_seconds=0.25 / level,
                peak_bytes=level * 1e8,
                stdout="" if self.silent else json.dumps(printed(level, calls)),
            )

        monkeypatch.setattr(Launcher, "run", run)
        return calls

    return install


def test_a_peak_is_the_commands_own_with_its_children():
    ballast = b"x" * 150_000_000
    fill = f"{sys.executable} -S -c \"b'x' * 60_000_000\"; true"
    launcher = Launcher()
    assert launcher.run(["true"]).peak_bytes < 30e6 < len(ballast)
    child = launcher.run(["sh", "-c", fill])
    assert 60e6 < child.peak_bytes < 90e6
    assert child.user_seconds + child.system_seconds > 0


def test_a_command_inherits_no_ignored_signal_and_no_file():
    launcher = Launcher()
    assert launcher.run(["sh", "-c", "kill -PIPE $$"]).status == -signal.SIGPIPE
    files = launcher.run(["sh", "-c", "for n in 3 4 5 6; do (: >&$n) 2>&- && echo $n; done"])
    assert files.stdout == ""
    assert "null character" in launcher.run(["echo", "a\0b"]).cut_short


def test_the_spawner_ends_with_the_race_and_its_loss_blames_no_command(invoke):
    before = set(psutil.Process().children())
    invoke("time true 'true 1' --max-samples 2", 3)
    assert set(psutil.Process().children()) <= before
    with pytest.raises(Fatal, match="the process that starts them has ended"):
        Launcher().run(["sh", "-c", "kill -KILL $PPID"])


@pytest.mark.parametrize("command", ["run --bounds 0 9", "time"])
def test_the_journal_keeps_the_measures_beside_a_plain_score(invoke, command):
    line = f"{command} 'echo {{x}}' -p x=1,2 --max-samples 4 --journal race.db --json"
    first = json.loads(invoke(line, 3).stdout)
    assert (first["metric"], first["arms"][0]["metrics"]) == (None, {})
    samples = library.load_samples("race.db")
    assert set(samples) == {"arm", "index", "instance", "failure", "score", *MEASURES}
    assert all((samples[name] > 0).all() for name in MEASURES)
    assert json.loads(invoke(line, 3).stdout)["arms"] == first["arms"]
    assert library.load_samples("race.db")["wall_time"].tolist() == samples["wall_time"].tolist()


@pytest.mark.parametrize(
    "raced", ["--key wall_time", "--key wall_time --spread 0.1", "--measure time"]
)
def test_the_fastest_whose_output_is_small_enough(pack, invoke, raced):
    pack()
    result = json.loads(invoke(f"{PACK} {raced} {SIZE} --rtol 5% --json").stdout)
    assert (result["best"], result["minimize"]) == ({"level": "2"}, True)
    assert set(result["arms"][1]["metrics"]) == {"size", *MEASURES}


@pytest.mark.parametrize(("word", "best", "mean"), [("cpu", "3", 1 / 3), ("memory", "1", 1e8)])
def test_each_measure_can_be_raced(pack, invoke, word, best, mean):
    pack()
    metric = {"cpu": "cpu_time", "memory": "peak_memory"}[word]
    for line in (f"{PACK} --key {metric}", f"{PACK} --measure {word}".replace("run", "time")):
        result = json.loads(invoke(f"{line} --rtol 5% --json").stdout)
        timing = result["details"]["timing"]
        assert (result["best"], timing["metric"]) == ({"level": best}, metric)
        figures = timing["commands"][int(best) - 1]
        assert (figures["mean"], figures["cap"]) == pytest.approx((mean, 2 * mean), rel=0.01)


def test_a_gate_says_what_it_measured(pack, invoke):
    pack()
    line = "time 'pack 1' 'pack 2' --no-worse-than 'pack 1' --seed 1"
    shown = unwrapped(invoke(f"{line} --measure cpu").stdout)
    assert "PASS" in shown
    assert "counting the processor time of each as at most 2 s" in shown
    assert "2.00 times less processor time than 'pack 1'" in shown
    shown = invoke(f"{line} --measure memory", 4).stdout
    assert "the peak memory of each as at most 400 MB" in unwrapped(shown)
    assert "200.0 MB" in shown


def test_each_premise_is_said_with_its_metric(pack, invoke):
    pack()
    shown = unwrapped(invoke(f"{PACK} --key wall_time --rtol 10% {SIZE}").stdout)
    assert "assuming for wall_time only that runs are independent, and counting" in shown
    assert "; and for size samples are non-negative" in shown


def test_a_ratio_below_one_is_turned_over_with_its_interval(pack, invoke):
    pack()
    line = "run 'pack {level}' -p level=1,2 --measure cpu --passing --at-most 3 --band 10% --seed 1"
    low, high = json.loads(invoke(f"{line} --json").stdout)["details"]["timing"]["commands"][1][
        "ratio_interval"
    ]
    found = re.search(
        r"2.00 times as much processor time as 'level=2' \(95% interval: (\S+) to (\S+)\)",
        unwrapped(invoke(line).stdout),
    )
    assert list(map(float, found.groups())) == pytest.approx([1 / high, 1 / low], abs=0.01)


def test_a_plain_score_may_have_a_limit_on_a_measure(pack, invoke):
    calls = pack(lambda level, calls: level)
    line = f"{PACK} --spread 0.1 --rtol 5% --journal race.db --json"
    assert json.loads(invoke(line).stdout)["best"] == {"level": "3"}
    limited = json.loads(invoke(f"{line} --at-most peak_memory=2.5e8").stdout)
    assert limited["best"] == {"level": "2"}
    assert json.loads(invoke(line).stdout)["best"] == {"level": "3"}
    assert len(calls) == library.load_samples("race.db")["score"].size


def test_a_limit_on_a_time_alone_needs_no_assumption(pack, invoke):
    pack()
    result = json.loads(invoke(f"{PACK} --passing --at-most cpu_time=0.7 --band 10% --json").stdout)
    assert sorted(each["level"] for each in result["chosen"]) == ["2", "3"]
    shown = invoke(f"{PACK} --passing --at-most cpu_time=0.7 --band 10%").stdout
    assert "counting the processor time of each as at most" in unwrapped(shown)


def test_the_cap_bounds_no_other_metric(pack, invoke):
    calls = pack()
    stderr = invoke(f"{PACK} --key wall_time --at-most size=400 --rtol 5%", 2).stderr
    assert ("--assume size=" in stderr, calls) == (True, [])


def test_a_printed_metric_wins_and_is_raced_as_any_other(pack, invoke):
    pack(lambda level, calls: {"wall_time": [5, 9, 1][level - 1]})
    line = f"{PACK} --key wall_time --rtol 5% --json --journal race.db"
    assert "Say what is known" in invoke(line, 2).stderr
    for flag, best in ("", "2"), ("--minimize", "3"):
        result = json.loads(invoke(f"{line} --bounds 0 10 {flag}").stdout)
        assert (result["best"], result["details"].get("timing")) == ({"level": best}, None)
    measured = json.loads(invoke(f"{PACK} --measure time --rtol 5% --json").stdout)
    assert measured["best"] == {"level": "1"}


def test_printed_and_measured_figures_never_mix_in_silence(pack, invoke):
    pack(lambda level, calls: {"size": 1} | ({"cpu_time": 1} if level == 1 else {}))
    flags = "--spread 0.1 --rtol 5%"
    assert "no key 'cpu_time'" in invoke(f"{PACK} --key cpu_time {flags}", 1).stderr
    shown = invoke(f"{PACK} --key size --at-most cpu_time=5 {flags}").stdout
    assert "Some runs printed 'cpu_time'" in unwrapped(shown)
    pack(lambda level, calls: {"cpu_time": 1} if len(calls) > 8 else {})
    assert "has begun to print" in invoke(f"{PACK} --key cpu_time {flags}", 1).stderr


def test_stored_times_can_be_raced_later_with_a_caveat(pack, invoke):
    calls = pack()
    line = f"{PACK} --spread 0.1 --rtol 5% --journal race.db --json"
    invoke(f"{line} --key size")
    result = json.loads(invoke(f"{line} --key wall_time").stdout)
    assert result["best"] == {"level": "1"}
    assert "For true rounds" in result["caveats"][-1]
    assert len(calls) == 3 + library.load_samples("race.db")["size"].size


@pytest.mark.skipif(not Path("/proc").exists(), reason="only Linux has a least peak")
def test_a_peak_too_small_to_measure_draws_a_caveat(invoke):
    shown = invoke("time true 'true 1' --measure memory --max-samples 2", 3).stdout
    assert "may use less than is shown" in unwrapped(shown)
    for limit, status in ("5e7", 0), ("5e6", 3):
        shown = invoke(f"run true --passing --at-most peak_memory={limit}:median --band 1%", status)
        assert ("may use less" in unwrapped(shown.stdout)) == bool(status)


GATE = "--no-worse-than 1 --new 2"
BESIDE = f"{GATE} --may-rise peak_memory=20% --assume peak_memory=spread:0.01"


@pytest.mark.parametrize(
    ("megabytes", "flags", "status"),
    [
        ([[9], [9]], "--measure memory --rtol 20%", 3),
        ([[9], [90]], "--measure memory --rtol 20%", 0),
        ([[9], [9]], "--measure memory --atol 1e7", 0),
        ([[9], [9], [90]], "--measure memory --rtol 20% --top 2", 0),
        ([[9], [9], [90]], "--measure memory --rtol 20% --top 2 --ordered", 3),
        ([[9], [90], [900]], "--measure memory --rtol 20% --at-most size=400:median --band 1%", 0),
        ([[9], [11]], f"--measure memory --rtol 50% {GATE}", 3),
        ([[9], [9]], f"--measure memory --rtol 20% {GATE} --statistic median", 3),
        ([[90], [9]], f"--measure memory --rtol 20% {GATE}", 0),
        ([[9], [90]], f"--measure memory --rtol 20% {GATE}", 4),
        ([[9, 21], [9, 21]], f"--measure memory --rtol 20% {GATE}", 3),
        ([[9, 900], [9, 900]], f"--measure memory --rtol 20% {GATE}", 0),
        ([[9], [9]], f"--measure cpu --rtol 20% {BESIDE}", 3),
        ([[9], [9]], f"--key size --minimize --rtol 20% --spread 0.01 {BESIDE}", 3),
        ([[90], [90]], f"--key size --minimize --rtol 20% --spread 0.01 {BESIDE}", 0),
    ],
)
def test_no_certificate_rests_on_peaks_too_small_to_measure(
    pack, invoke, monkeypatch, megabytes, flags, status
):
    pack()
    run, peaks = Launcher.run, [itertools.cycle(each) for each in megabytes]
    monkeypatch.setattr(Starter, "least_peak", lambda self: 9e6)
    monkeypatch.setattr(
        Launcher,
        "run",
        lambda self, words: attrs.evolve(
            run(self, words), peak_bytes=1e6 * next(peaks[int(words[1]) - 1])
        ),
    )
    levels = f"--range level=1:{len(megabytes)}"
    shown = invoke(f"run 'pack {{level}}' {levels} --seed 1 {flags}", status).stdout
    assert ("could overturn the answer" in unwrapped(shown)) == (status == 3)
    assert "Still open" not in shown
