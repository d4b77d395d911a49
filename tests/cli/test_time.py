"""`relpac time`: on real commands, and on a simulated clock where the times matter."""

import itertools
import json
import math
import pickle
import re
import sqlite3
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from support import unwrapped

import relpac as library
from relpac.assumptions import Bounded, Normal
from relpac.cli.output import Output
from relpac.cli.programs.process import Execution, Launcher
from relpac.goal import Goal
from relpac.proofs import ratios
from relpac.proofs.claims import Claim, Says, TopK
from relpac.proofs.rounds import TrueRoundsRule
from relpac.protocol import Problem
from relpac.run import Run
from relpac.selectors.betting.timings import Rounds


@pytest.fixture
def clock(monkeypatch):
    """Makes `sleep X` take ``seconds(X, calls so far)``, or fail on None. Returns the calls."""

    def install(seconds=lambda mean, calls: mean):
        calls, rng = [], np.random.default_rng(0)

        def run(self, arguments):
            taken = seconds(float(arguments[1]), calls)
            calls.append(float(arguments[1]))
            return Execution(
                arguments=arguments,
                directory=".",
                status=int(taken is None),
                seconds=(taken or 0) * rng.uniform(0.99, 1.01),
                user_seconds=0.25,
                system_seconds=0.125,
            )

        monkeypatch.setattr(Launcher, "run", run)
        return calls

    return install


@pytest.fixture
def timed(invoke):
    def run(means, flags="", status=0):
        commands = " ".join(f"'sleep {mean}'" for mean in means)
        return json.loads(invoke(f"time {commands} --seed 1 --json {flags}", status).stdout)

    return run


def test_real_commands(relpac, script):
    script('echo "run $1" >> calls; i=0; while [ $i -lt 5000 ]; do i=$((i+1)); done; exit 1')
    result = relpac.json(
        "time './solver {n}' --range n=1:2 --name 'size {n}' --warmup 2 --accept-status 0,1 "
        "--shell --prepare 'echo prepare {n} >> calls' --max-samples 4",
        3,
    )
    calls = Path("calls").read_text().splitlines()
    assert Counter(calls[1::2]) == {"run 1": 4, "run 2": 4}
    assert calls[::2] == [call.replace("run", "prepare") for call in calls[1::2]]
    assert (result["rtol"], result["minimize"], result["method"]) == (0.05, True, "rounds")
    first, second = result["details"]["timing"]["commands"]
    assert (first["name"], second["name"], len(first["times"])) == ("size 1", "size 2", 2)
    assert first["user"] + first["system"] > 0


@pytest.mark.parametrize(("slower", "most"), [(1.3, 70), (2, 28)])
def test_few_runs_are_needed(clock, timed, slower, most):
    calls = clock()
    result = timed([slower, 1])
    assert (result["best"], result["caveats"]) == ("sleep 1", [])
    assert len(calls) == result["n_samples"] + 4 <= most
    rival = result["details"]["timing"]["commands"][0]
    assert rival["cap"] == pytest.approx(3 * slower, rel=0.02)
    assert rival["ratio_interval"][0] < slower < rival["ratio_interval"][1]


def test_the_report(clock, invoke):
    clock()
    shown = invoke("time 'sleep 0.4' 'sleep 0.524' -n quick -n slow --seed 1").stdout
    assert shown.startswith("Certified: 'quick' has the lowest true mean, or is within 5%")
    assert re.search(r"at most its command's cap \(1\.\d+ s to 1\.5\d s\)", unwrapped(shown))
    assert re.search(r"\nquick +[34]\d\d\.\d ms +\d\.\d ms .* 250\.0 ms +125\.0 ms +\d\d\n", shown)
    assert "1.31 times faster than 'slow' (proved: not slower by over 5%)" in shown
    shown = invoke("time 'sleep 0.4' 'sleep 0.524' --normal --seed 1").stdout
    assert re.search(r"than 'sleep 0.524' \(95% interval: 1\.\d\d to 1\.\d\d\)", shown)


def test_commands_are_named_as_typed_and_json_keeps_one_spelling(clock, invoke):
    clock()
    line = """time 'sleep   "0.4"' "'sleep' 0.8" --seed 1 --journal race.db"""
    for done in invoke(line), invoke("report race.db"):
        assert done.stdout.startswith("""Certified: 'sleep   "0.4"' has the lowest""")
        assert "\n'sleep' 0.8  " in done.stdout
    assert json.loads(invoke("report race.db --json").stdout)["best"] == "sleep 0.4"
    for baseline in ("'sleep 0.8'", """ "'sleep' 0.8" """):
        assert "Certified: PASS." in invoke(f"{line}2 --no-worse-than {baseline}").stdout


def test_rounds_are_whole_and_shuffled(clock, timed):
    calls = clock()
    result = timed([1, 1.1, 4])
    n_rounds, _, n_early = (arm["n_samples"] for arm in result["arms"])
    early, late = np.split(calls[6:], [3 * n_early])
    early, late = early.reshape(-1, 3), late.reshape(-1, 2)
    assert n_early < n_rounds / 5
    assert (np.sort(early) == [1, 1.1, 4]).all()
    assert (np.sort(late) == [1, 1.1]).all()
    assert 0.3 < (late[:, 0] == 1).mean() < 0.7


def test_a_slow_first_slot_and_drift_favour_nobody(clock, timed):
    clock(lambda mean, calls: mean * (1.4 - 0.4 * (len(calls) % 2)) * (1 + 0.98 ** len(calls)))
    assert timed([1, 1.1])["best"] == timed([1.1, 1])["best"] == "sleep 1"


def test_a_cap_that_often_binds(clock, timed):
    clock(lambda mean, calls: 20 if mean == 2 and calls.count(2) % 3 == 2 else mean)
    result = timed([1, 2])
    rival = result["details"]["timing"]["commands"][1]
    assert f"{rival['n_capped']} of the {len(rival['times'])} runs of" in result["caveats"][0]
    assert result["arms"][1]["mean"] < 4 < rival["mean"]


def test_a_cap_that_binds_once_and_decides(clock, timed):
    clock(lambda mean, calls: 500 if mean == 1 and calls.count(1) == 5 else mean)
    (caveat,) = timed([1, 1.3])["caveats"]
    assert "counted in full it would lose" in caveat


def test_an_assumption_takes_the_place_of_the_cap(clock, timed):
    clock(lambda mean, calls: mean * (10 if len(calls) > 1 else 1))
    for flags in ("--normal", "--spread 0.1", "--bounds 0 30", "--subgaussian 1"):
        result = timed([1, 2], flags)
        low, high = result["details"]["timing"]["commands"][1]["ratio_interval"]
        assert result["arms"][0]["mean"] == pytest.approx(10, rel=0.02)
        assert 0 < low < 2 < (high or math.inf)


def test_a_journal_keeps_the_caps(clock, timed, invoke):
    clock()
    caps = [
        each["cap"]
        for each in timed([1, 2], "--journal t.db --max-samples 7", 3)["details"]["timing"][
            "commands"
        ]
    ]
    calls = clock(lambda mean, calls: mean * (0.1 if len(calls) < 2 else 1))
    result = timed([1, 2], "--journal t.db")
    assert [each["cap"] for each in result["details"]["timing"]["commands"]] == caps
    assert result["details"]["timing"]["commands"][1]["ratio"] == pytest.approx(2, rel=0.02)
    assert (result["caveats"], len(calls)) == ([], 6 + result["n_samples"] - 7)
    assert json.loads(invoke("report t.db --json").stdout) == result
    assert timed([1, 2], "--journal t.db")["arms"] == result["arms"]
    assert len(calls) == 6 + result["n_samples"] - 7


def test_a_command_may_join_a_journal(clock, timed):
    clock()
    before = timed([1, 2], "--journal t.db")["details"]["timing"]["commands"]
    clock(lambda mean, calls: 1.1 * mean)
    joined, again = (timed([4, 2, 1], "--journal t.db") for _ in range(2))
    assert "For true rounds, use a new journal" in joined["caveats"][-1] == again["caveats"][-1]
    after = joined["details"]["timing"]["commands"]
    caps = [pytest.approx(13.2, rel=0.02), before[1]["cap"], before[0]["cap"]]
    assert [each["cap"] for each in after] == caps


def test_failures(clock, timed, invoke):
    clock(lambda mean, calls: None if mean == 0.5 else mean)
    assert "in its warm-up" in invoke("time 'sleep 0.5' 'sleep 1'", 1).stderr
    dropped = timed([0.5, 1, 2], "--on-error drop")
    assert (dropped["best"], dropped["failure"]) == ("sleep 1", "'sleep 0.5' failed.")
    assert timed([0.5, 1], "--on-error 60")["arms"][0]["mean"] == 60
    clock(lambda mean, calls: None if len(calls) == 7 else mean)
    assert "This was its sample 1" in invoke("time 'sleep 2' 'sleep 1'", 1).stderr
    clock(lambda mean, calls: None if len(calls) == 5 else mean)
    retried = timed([1, 2], "--retries 1")
    assert retried["n_retries"] == 1
    assert "only on a retry" in retried["caveats"][0]


def test_a_failed_prepare_is_no_fault_of_the_candidate(invoke):
    stderr = invoke("time true 'true 1' --prepare false --on-error drop", 1).stderr
    assert "The --prepare of" in stderr


def test_any_status_leaves_out_a_program_that_is_missing(invoke):
    invoke("time --shell 'exit 1' 'exit 2' --accept-status any --max-samples 2", 3)
    assert "127" in invoke("time --shell true no-such-program --accept-status any", 1).stderr


def test_one_command_with_two_preparations(invoke):
    done = invoke("time true true --prepare 'true a' --prepare 'true b' --max-samples 2 --json", 3)
    names = [arm["name"] for arm in json.loads(done.stdout)["arms"]]
    assert names == ["true after true a", "true after true b"]


@pytest.mark.parametrize("flags", ["", "--normal --warmup 0"])
def test_max_time_ends_a_command_that_hangs(invoke, flags):
    done = invoke(f"time 'sleep 600' 'sleep 601' --max-time 50ms {flags}", 3)
    assert done.stdout.startswith("Not certified: time ran out. No candidate")


def test_run_needs_no_assumption_for_times(clock, invoke):
    clock()
    done = invoke("run 'sleep 1' 'sleep 2' --measure time --rtol 5% --warmup 3 --jobs 2 --json")
    assert json.loads(done.stdout)["details"]["timing"]["n_warmup_runs"] == 6


def test_rows_drawn_to_come_level_prove_nothing():
    """B leaves early. When A fails, C must beat it on rounds that B really took part in."""
    rows = iter([1.0] * 40 + [math.nan])
    arms = {"A": lambda rng: next(rows), "B": lambda rng: 0.0, "C": lambda rng: 1.0}
    options = {"bounds": (0, 1), "atol": 0.01, "paired": True, "on_error": "drop", "rng": 0}
    result = library.select(arms, method=Rounds(), **options)
    ((arm, start, stop),) = result.details["late_rows"]
    assert (result.best, result.certified, arm, stop) == ("C", True, 1, 41)
    # A round about doubles the capital at most, and after a drop it must grow 800 times.
    assert start < math.log2(800) <= result.arms["B"].n_samples - (stop - start)


def slows_down(mean, calls):
    """After the slowest command has left the race, so that its few runs look the quickest."""
    return mean * (1 if len(calls) < 6 or 1.5 in calls[-6:] else 2.9)


def speeds_up(mean, calls):
    """As a failure brings the slowest command back, which makes up its rows on a quick machine."""
    if len(calls) < 400:
        return 2.5 * mean
    return None if mean == 1.02 else mean


@pytest.mark.parametrize(
    ("drift", "flags"),
    [
        (slows_down, "--bounds 0 5 --rtol 1% --max-samples 500"),
        (slows_down, "--spread 0.8 --rtol 0.1% --max-samples 500"),
        (speeds_up, "--bounds 0 4 --rtol 0.1% --on-error drop"),
    ],
)
def test_differences_and_ratios_use_only_true_rounds(drift, flags, clock, invoke, monkeypatch):
    clock(drift)
    shown = []
    monkeypatch.setattr(Output, "show", lambda self, result, text: shown.append(result) or 0)
    invoke(f"time 'sleep 1' 'sleep 1.02' 'sleep 1.5' --seed 1 --journal t.db {flags}")
    (live,) = shown
    assert live.arms["sleep 1.5"].mean < live.arms["sleep 1"].mean
    assert bool(live.details.get("late_rows")) == (drift is speeds_up)
    low, high = live.details["timing"]["commands"][2]["ratio_interval"]
    assert low < 1.5 < high
    low, high = live.difference("sleep 1.5", "sleep 1")
    assert low < 0.5 * 2.9
    assert high > 0.5
    for copy in library.load("t.db"), pickle.loads(pickle.dumps(live)):
        assert copy.difference("sleep 1.5", "sleep 1") == pytest.approx((low, high))
        assert re.search(r"\nsleep 1\.5 +\d+ +[\d.]+ +\+[01]\.", str(copy))


def test_without_their_samples_timings_bound_no_difference(clock, timed):
    clock()
    timed([1, 2], "--journal t.db")
    with (db := sqlite3.connect("t.db")):
        db.execute("DELETE FROM samples WHERE arm=1")
    db.close()
    assert library.load("t.db").difference("sleep 1", "sleep 2") == (-math.inf, math.inf)


def test_late_rows_are_listed_before_they_are_all_in():
    scores = {"A": iter([1.0] * 40 + [math.nan]), "B": iter([0.0] * 40), "C": iter([1.0] * 99)}
    options = {"bounds": (0, 1), "atol": 0.01, "paired": True, "on_error": "drop", "rng": 0}
    with library.Study(list(scores), method=Rounds(), **options) as study:
        while not study.result().details["late_rows"]:
            trial = study.ask()
            study.tell(trial, next(scores[trial.arm]))
        result = study.result()
    assert result.details["late_rows"] == [[1, result.arms["B"].n_samples, 41]]


def test_no_thread_draws_the_progress_line_beside_a_command(clock, invoke):
    names = set()
    clock(lambda mean, calls: names.update(each.name for each in threading.enumerate()) or mean)
    assert "samples drawn" in invoke("time 'sleep 1' 'sleep 2' --progress --seed 1").stderr
    assert "relpac-progress" not in names


def test_the_run_does_no_work_beside_a_command(clock, timed, monkeypatch):
    events = []

    def logged(method):
        return lambda *arguments, **options: events.append("work") or method(*arguments, **options)

    def seconds(mean, calls):
        events.append("start")
        time.sleep(0.25 * (len(calls) == 5))  # the driver looks up twice meanwhile
        events.append("end")
        return mean

    for name in ("advance", "record", "commit"):
        monkeypatch.setattr(Run, name, logged(getattr(Run, name)))
    clock(seconds)
    timed([1, 2], "--journal t.db --max-samples 6", 3)
    assert "work" in events
    assert [after for event, after in itertools.pairwise(events) if event == "start"] == [
        "end"
    ] * 10


def test_rounds_keep_the_guarantee():
    arms = {p: lambda rng, p=p: float(rng.beta(p, 1 - p)) for p in (0.5, 0.29, 0.295)}
    options = {"bounds": (0, 1), "atol": 0.2, "confidence": 0.8, "paired": True}
    chosen = [library.select(arms, method=Rounds(), rng=seed, **options).best for seed in range(30)]
    assert chosen.count(0.5) >= 24


@pytest.mark.parametrize("law", [Bounded(0, 4), Normal()])
def test_the_ratio_is_covered(law):
    rng = np.random.default_rng(0)
    draws = rng.uniform(0, 2, (20, 2, 60)) * [[1.5], [1]]
    ends = np.array([ratios.of_pairs(*rows, law, law, 0.05) for rows in draws])
    assert ((ends[:, 0] < 1.5) & (ends[:, 1] > 1.5)).sum() >= 18
    assert np.median(ends[:, 1] / ends[:, 0]) < 4


@pytest.mark.parametrize(("new", "status", "verdict"), [(0.1, 0, "PASS"), (0.14, 4, "FAIL")])
def test_a_gate_times_true_rounds(invoke, clock, new, status, verdict):
    calls = clock()
    line = f"time 'sleep 0.11' 'sleep {new}' -n old -n new --no-worse-than old --rtol 10% --seed 0"
    stdout = invoke(line, status).stdout
    assert stdout.startswith(f"Certified: {verdict}. The true mean of 'new' is")
    assert "times faster than" in stdout
    rounds = list(zip(calls[::2], calls[1::2], strict=True))
    assert set(rounds) == {(0.11, new), (new, 0.11)}


GATE = "--no-worse-than 'sleep 5' --rtol 10%"


def caps_of(result):
    return [each["cap"] for each in result["details"]["timing"]["commands"]]


@pytest.mark.parametrize("warmup", ["", "--warmup 1"])
@pytest.mark.parametrize("lucky", [5, 5.001])
def test_a_lucky_warm_up_fails_no_equal_command(clock, timed, warmup, lucky):
    clock(lambda mean, calls: 0.25 if mean == lucky and lucky not in calls else mean)
    result = timed([5, 5.001], f"{GATE} {warmup}")
    assert caps_of(result) == [pytest.approx(15, rel=0.02)] * 2
    assert (result["chosen"], result["caveats"]) == (["sleep 5.001"], [])


def test_commands_that_look_alike_share_a_cap_which_a_slow_one_does_not_raise(clock, timed):
    clock()
    first, slow, second = caps_of(timed([1, 50, 1.1], "--max-samples 3 --journal t.db", 3))
    assert (first, slow) == (second, pytest.approx(150, rel=0.02))
    assert first == pytest.approx(3.3, rel=0.02)
    assert caps_of(timed([1, 1.2], "--max-samples 2 --journal t.db", 3)) == [first, first]


@pytest.mark.parametrize(("new", "stalling"), [(3, 3), (8, 5)], ids=["no PASS", "no FAIL"])
def test_a_gate_gives_no_verdict_against_its_table(clock, timed, invoke, new, stalling):
    clock(lambda mean, calls: 900 if mean == stalling and calls.count(mean) == 7 else mean)
    for _ in ("live", "from the journal"):
        result = timed([5, new], f"{GATE} --journal t.db", 3)
        assert (result["certified"], result["gap"]) == (False, None)
        assert "whole times contradict" in result["caveats"][0]
        assert max(each["max"] for each in result["details"]["timing"]["commands"]) > 890
    invoke("report t.db", 3)
    shown = invoke(f"time 'sleep 5' 'sleep {new}' {GATE} --journal t.db", 3).stdout
    assert "on capped times" in shown
    assert "proved:" not in shown
    assert "state --bounds LOW HIGH that hold every run, or --spread" in unwrapped(shown)


@pytest.mark.parametrize(("stall", "narrow"), [(20, False), (70, True)])
def test_a_stall_that_leaves_the_verdict_true_leaves_it_certified(clock, timed, stall, narrow):
    clock(lambda mean, calls: stall if mean == 3 and calls.count(3) == 7 else mean)
    result = timed([5, 3], GATE)
    assert result["details"]["timing"]["commands"][1]["n_capped"] == 1
    assert ["would overturn" in each for each in result["caveats"]] == [True] * narrow


LIMIT = "--measure time --at-most 5 --band 10% --seed 1"


def test_a_limit_is_not_met_by_the_cap_alone(clock, invoke):
    clock(lambda mean, calls: mean if len(calls) < 2 else 8)
    assert json.loads(invoke(f"run 'sleep 1' --passing {LIMIT} --json", 4).stdout)["chosen"] == []
    clock(lambda mean, calls: 900 if len(calls) == 4 else mean)
    assert "whole times contradict" in invoke(f"run 'sleep 1' --passing {LIMIT}", 3).stderr


@pytest.mark.parametrize(
    ("question", "status"),
    [
        (f"--passing {LIMIT}", 0),
        (f"--passing {LIMIT.replace('most', 'least')}", 4),
        (f"--rtol 5% {LIMIT.replace('most', 'least')}", 4),
        ("--measure time --top 2 --rtol 5% --seed 1", 0),
    ],
)
def test_nothing_is_proved_of_a_pair_that_the_question_leaves_alone(
    clock, invoke, question, status
):
    clock()
    shown = invoke(f"run 'sleep 1' 'sleep 1.01' 'sleep 2' {question} --bounds 0 6", status).stdout
    assert re.search(r"'sleep 1(\.01)?' \(95% interval", shown)


def test_an_ordered_top_proves_its_order(clock, invoke):
    clock()
    line = "run 'sleep 1' 'sleep 1.3' --measure time --top 2 --ordered --rtol 5% --seed 1"
    assert "'sleep 1.3' (proved: not slower by over 5%)" in invoke(line).stdout


def test_the_warm_up_outlasts_a_cold_run_or_says_that_it_did_not(clock, invoke):
    line = "time 'sleep 1' 'sleep 2' --seed 1 --json --max-samples 30"
    clock(lambda mean, calls: mean if mean in calls else 25)
    done = invoke(line)
    assert caps_of(json.loads(done.stdout)) == pytest.approx([3, 6], rel=0.02)
    assert done.stderr == ""
    clock(lambda mean, calls: mean if calls.count(mean) > 1 else 25)
    assert "A larger --warmup" in invoke(line, 3).stderr


def test_a_time_that_never_settles_gets_five_runs(clock, timed):
    clock(lambda mean, calls: mean * (1 + 2 * (mean == 1) * (calls.count(1) % 2)))
    assert timed([1, 9], "--max-samples 2", 3)["details"]["timing"]["n_warmup_runs"] == 5 + 2


def test_runs_that_two_earlier_calls_stored_are_not_rounds(clock, timed):
    clock()
    timed([2, 8], "--journal t.db")
    calls = clock(lambda mean, calls: 100 * mean)
    timed([1, 4], "--journal t.db")
    calls.clear()
    result = timed([2, 1], "--journal t.db")
    assert (result["best"], calls) == ("sleep 2", [])
    left_out, apart = result["caveats"]
    assert "leaves out 2 of the candidates" in left_out
    assert "an earlier call stored" in apart
    (only,) = timed([2, 8], "--journal t.db")["caveats"]
    assert "leaves out" in only


@pytest.mark.parametrize("command", ["time", "run --atol 1 --bounds 0 9"])
def test_a_broken_pipe_is_shown_and_its_caveat_is_kept(invoke, command):
    line = f"{command} --shell 'echo 1 | cat' 'cat absent | wc -c' --max-samples 2 --journal t.db"
    done = invoke(f"{line} --json", 3)
    assert re.search(r"stderr: +cat: .*absent", done.stderr)
    for each in done, invoke(f"{line} --json", 3):
        assert json.loads(each.stdout)["caveats"][-1].startswith("'cat absent | wc -c' wrote on")


def test_other_text_on_stderr_is_shown_without_a_caveat(invoke, script):
    script("echo out of fuel >&2; echo 1")
    done = invoke("time ./solver true --bounds 0 60 --max-samples 2 --json", 3)
    assert "stderr:    out of fuel" in done.stderr
    assert json.loads(done.stdout)["caveats"] == []
    assert invoke("run ./solver 'echo 1' --bounds 0 1 --max-samples 2", 3).stderr == ""


def test_a_claim_leaves_out_the_rows_that_either_arm_drew_late():
    problem = Problem(goal=Goal(rtol=0.1), assumptions=(Bounded(0, 9),) * 3, paired=True)
    rule = TrueRoundsRule(problem, TopK(arms=(0, 1, 2), k=1, ordered=False), (), None)
    rule.late_rows = [[1, 1, 3], [2, 0, 1]]
    for arm in range(3):
        rule.add(arm, np.arange(5.0)[None])
    assert rule.rows(Claim(Says.HOLDS, 0, 1))[0].tolist() == [0, 3, 4]
    assert rule.rows(Claim(Says.HOLDS, 1, 2))[1].tolist() == [3, 4]


def test_other_questions_compare_commands_in_true_rounds(clock, invoke):
    """Two commands are near, so their lead changes and others come back."""
    n_late = 0
    for seed in range(3):
        noise = np.random.default_rng(seed)
        calls = clock(lambda mean, calls, noise=noise: mean * noise.uniform(0.5, 1.5))
        line = "run 'sleep {s}' -p s=1,1.3,1.31,1.9,5 --measure time --top 2 --rtol 20% -w 1"
        result = json.loads(invoke(f"{line} --seed {seed} --json").stdout)
        late, counts, last_row = result["details"]["late_rows"], Counter(), -1
        for mean in calls[5:]:
            arm, row = [1, 1.3, 1.31, 1.9, 5].index(mean), counts[mean]
            counts[mean] += 1
            if not any(each == arm and start <= row < stop for each, start, stop in late):
                assert row >= last_row  # so the runs of one row stand together
                last_row = row
        n_late += len(late)
        assert counts[5] < counts[1.3] / 2
    assert n_late


def test_other_questions_keep_the_guarantee_in_rounds():
    arms = {p: lambda rng, p=p: float(rng.beta(p, 1 - p)) for p in (0.9, 0.5, 0.295, 0.299)}
    options = {"bounds": (0, 1), "atol": 0.2, "confidence": 0.8, "paired": True}
    options |= {"method": Rounds(), "want": library.Top(2)}
    results = [library.select(arms, rng=seed, **options) for seed in range(20)]
    assert all(each.certified and "late_rows" in each.details for each in results)
    assert [set(each.chosen) for each in results].count({0.9, 0.5}) >= 16
