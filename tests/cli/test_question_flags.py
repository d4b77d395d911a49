"""Questions other than the single best, and several metrics, on the command line."""

import json
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relpac
from relpac import AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Top

# With n staff: a wait of 120 / n, and a quality of 0.n.
CLINIC = (
    'echo "$@" >> calls; '
    """echo '{"wait": '$((120 / $1))', "out": {"quality": 0.'$1'}, "note": "=text"}'"""
)
RUN = "run './solver {n} {seed}' -p n=2,4,8 --seed 0"
QUALITY = "--key out.quality --bounds 0 1 --atol 0.3"
WAIT = "--assume wait=bounds:0:60 --band 7"
STAFF = {"two": 2, "four": 4, "eight": 8}


def chosen(done):
    return [
        each["n"] if isinstance(each, dict) else each for each in json.loads(done.stdout)["chosen"]
    ]


def n_calls():
    return len(Path("calls").read_text().splitlines())


@pytest.mark.parametrize(
    ("flags", "names", "status"),
    [
        (f"{QUALITY} --top 2 --ordered", ["8", "4"], 0),
        (f"{QUALITY} --atol 0.9 --cheapest --price 2=3 --price n=4=2 --price 8=9", ["4"], 0),
        (f"--cheapest --price-by n --at-most wait=45 {WAIT}", ["4"], 0),
        (f"--passing --at-most wait=45 {WAIT}", ["4", "8"], 0),
        (f"--passing --at-most wait=7 {WAIT}", [], 4),
        (f"{QUALITY} --at-least wait=45 {WAIT}", ["2"], 0),
        (f"{QUALITY} --passing --at-least 0.7 --band 0.2", ["8"], 0),
        (f"{QUALITY} --no-worse-than 2 --new 8", ["8"], 0),
        (f"{QUALITY} --no-worse-than 8 --new 2", [], 4),
    ],
)
def test_run_answers_each_question(invoke, script, flags, names, status):
    script(CLINIC)
    assert chosen(invoke(f"{RUN} {flags} --json", status)) == names


def test_a_fail_that_is_not_proved_keeps_status_3(invoke, script):
    script(CLINIC)
    invoke(f"{RUN} {QUALITY} --no-worse-than 8 --new 2 --max-samples 4", 3)


def test_report_has_the_status_of_the_run(invoke, script):
    script(CLINIC)
    invoke(f"{RUN} --passing --at-most wait=7 {WAIT} --journal j.db", 4)
    assert "none passes" in invoke("report j.db", 4).stdout


def test_prices_may_be_a_column_that_no_command_uses(invoke, script):
    script(CLINIC)
    Path("c.csv").write_text("name,n,fee\na,2,1\nb,4,30\nc,8,20\n")
    line = f"run './solver {{n}}' --candidates c.csv --cheapest --price-by fee {WAIT}"
    assert chosen(invoke(f"{line} --at-most wait=45 --json")) == ["c"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--top 4", "no top 4 of 3"),
        ("--top 0", "--top must"),
        ("--top 2 --cheapest", "Ask one of"),
        ("--ordered", "setting of --top"),
        ("--top 2 --at-most 1", "take no limits"),
        ("--passing", "needs a limit"),
        ("--price 2=1", "setting of --cheapest"),
        ("--cheapest --price 2=1", "has no price"),
        ("--cheapest --price 2=nan", "a name and a number"),
        ("--cheapest --price 3=1", "'3', which is no candidate"),
        ("--cheapest --price 2=1 --price n=2=1", "two prices"),
        ("--cheapest --price-by seed", "no parameter 'seed'"),
        ("--no-worse-than 2", "with --new"),
        ("--no-worse-than 2 --new 2", "two candidates"),
        ("--at-most wait=45", "a --band"),
        ("--at-most wait=45 --band wiat=1", "Did you mean 'wait'"),
        ("--at-most wait=45 --at-least wait=1", "two limits on wait"),
        ("--at-most wait=45 --assume wait=bounds:1", "NAME=bounds:LOW:HIGH"),
        ("--at-most wait=45 --band 100%", "below 100%"),
        ("--at-most wait=lots", "a number such as 120"),
        ("--top 2 --method hoeffding-race", "only the single best"),
        ("--top 2 --on-error drop", "--on-error drop cannot be used"),
    ],
)
def test_a_bad_question_is_refused_before_any_sample(invoke, script, flags, message):
    script(CLINIC)
    assert message in invoke(f"{RUN} {QUALITY} {flags}", 2).stderr
    assert not Path("calls").exists()


def test_a_missing_metric_lists_those_that_came(invoke, script):
    script(CLINIC)
    stderr = invoke(f"{RUN} --passing --at-most wiat=1 --band 1 --normal", 1).stderr
    assert "no key 'wiat', only 'wait', 'out', 'note'" in stderr
    assert "--key, one of 'wait', 'out.quality'" in invoke(f"{RUN} --bounds 0 1 --atol 1", 1).stderr


def test_another_key_draws_nothing_that_the_journal_has(invoke, script):
    script(CLINIC)
    first = json.loads(invoke(f"{RUN} {QUALITY} --journal sqlite:///j.db --json").stdout)
    metrics = first["arms"][0]["metrics"]
    assert all(metrics.pop(name) > 0 for name in ("wall_time", "cpu_time", "peak_memory"))
    assert metrics == {"wait": 60, "out.quality": pytest.approx(0.2)}
    invoke(f"{RUN} --key wait --minimize --bounds 0 60 --atol 9 --journal j.db")
    calls = Path("calls").read_text().splitlines()
    assert len(calls) == len(set(calls)) > first["n_samples"]
    assert set(relpac.load_samples("j.db")) >= {"wait", "out.quality"}


def test_a_format_1_journal_knows_which_key_its_numbers_are(invoke, script):
    script(CLINIC)
    shutil.copy(Path(__file__).parents[1] / "run/data/format-1-key.db", "j.db")
    with sqlite3.connect("j.db") as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
    db.close()
    line = f"{RUN} {QUALITY} --atol 0.5 --journal j.db --json"
    assert json.loads(invoke(line).stdout)["best"] == {"n": "8"}
    assert not Path("calls").exists()
    done = invoke(f"{RUN} --key wait --bounds 0 60 --atol 30 --journal j.db --json")
    assert [arm["mean"] for arm in json.loads(done.stdout)["arms"]] == [60, 30, 15]
    assert n_calls() == json.loads(done.stdout)["n_samples"]
    quality = relpac.load_samples("j.db")["out.quality"]
    assert quality.size >= 16
    assert set(quality) == {0.2, 0.4, 0.8}


@pytest.fixture
def log():
    rng = np.random.default_rng(0)
    rows = [
        (name, run, 100 / n, rng.normal(n / 10, 0.05), rng.normal(120 / n, 5))
        for name, n in STAFF.items()
        for run in range(200)
    ]
    frame = pd.DataFrame(rows, columns=["team", "run", "fee", "quality", "wait"])
    frame.to_csv("log.csv", index=False)
    frame.pivot(index="run", columns="team", values="quality").to_csv("wide.csv", index=False)
    return frame


LONG = "log.csv --arm team --normal --rtol 5%"
WAITS = {"wait": AtMost(45, rtol=0.05)}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(
    ("flags", "want", "names"),
    [
        ("--top 2 --ordered", Top(2, ordered=True), ["eight", "four"]),
        ("--cheapest", Cheapest(), ["eight"]),
        ("--cheapest --at-most wait=45", Cheapest(subject_to=WAITS), ["four"]),
        ("--passing --at-most wait=45", Passing(WAITS), ["four", "eight"]),
        ("--passing --at-least 0.6", Passing(AtLeast(0.6, rtol=0.05)), ["eight"]),
        ("--at-least wait=20", Best({"wait": AtLeast(20, rtol=0.05)}), ["four"]),
        ("--at-least wait=99", Best({"wait": AtLeast(99, rtol=0.05)}), []),
        ("--no-worse-than four --new two", NoWorse("two", than="four"), []),
    ],
)
def test_tables_answer_each_question(invoke, log, flags, want, names, paired):
    line = f"table {LONG} --score quality {flags} --json" + " --pair-by run" * paired
    assert chosen(invoke(line, 0 if names else 4)) == names
    result = relpac.judge(
        log.sample(frac=1, random_state=1).sort_values("fee", ascending=False),
        arm="team",
        score="quality",
        pair_by="run" if paired else None,
        want=want,
        assume=relpac.Normal(),
        rtol=0.05,
    )
    assert (result.certified, list(result.chosen)) == (True, names)


def test_limits_alone_need_no_score_and_no_assumption_of_the_runs(invoke, log):
    line = "table log.csv --arm team --cheapest --price-by fee --at-most wait=45 --band 2"
    assert chosen(invoke(f"{line} --assume wait=normal --json")) == ["eight"]
    want = Passing({"wait": AtMost(45, atol=2, assume=relpac.Normal())})
    assert relpac.judge("log.csv", arm="team", want=want).chosen == ("four", "eight")


def test_a_wide_table_takes_a_limit_on_its_scores(invoke, log):
    line = "table wide.csv --normal --passing --band 5% --json --at-least"
    assert chosen(invoke(f"{line} 0.3")) == ["eight", "four"]
    assert "a row for each score" in invoke(f"{line} wait=0.3", 2).stderr


@pytest.mark.parametrize("flag", ["--at-most", "--at-least"])
def test_a_mistyped_column_is_blamed_on_its_own_flag(invoke, log, flag):
    stderr = invoke(f"table {LONG} --score quality {flag} weight=30", 2).stderr
    assert f"no column 'weight' for {flag}" in stderr


def test_prices_that_vary_are_refused(invoke, log):
    stderr = invoke(f"table {LONG} --score quality --cheapest --price-by wait", 2).stderr
    assert "'two' needs one price" in stderr


def test_too_few_rows_show_what_is_not_settled(invoke, log):
    stdout = invoke(f"table {LONG} --score quality --passing --at-most wait=30 --band 0", 3).stdout
    assert "not settled: whether it meets the limit" in stdout


@pytest.mark.parametrize("question", ["--passing", "--cheapest", "--rtol 5%"])
@pytest.mark.parametrize(("score", "status"), [(1, 0), (0, 4)])
def test_one_command_may_be_held_to_a_limit(invoke, question, score, status):
    line = f"run 'echo {score}' {question} --at-least 0.6 --band 0.1 --bounds 0 1 --seed 0"
    assert invoke(line, status).stdout.startswith("Certified:")
