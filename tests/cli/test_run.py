"""The installed command, racing real child processes."""

import json
import shlex
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
from support import unwrapped

import relpac as library
from relpac.run.cells.streams import integer_seed

GOAL = "--atol 0.3 --bounds 0 1"
TWO = "-p x=0.1,0.9"
# Noise of 0.00 to 0.09 from the seed, on top of the tenths in $1.
NOISY = 'echo "$@" >> calls; echo working; echo "0.$1$(($2 % 10))"'


def calls():
    return [line.split() for line in Path("calls").read_text().splitlines()]


def test_race_is_the_one_that_select_runs(relpac, script):
    script(NOISY + "; echo chatter >&2")
    done = relpac(
        "run './solver {x} {seed}' --param x=1,8,4 --rtol 20% --bounds 0 1 --seed 5 --json"
    )
    arms = library.grid(lambda rng, x: float(f"0.{x}{integer_seed(rng) % 10}"), x=["1", "8", "4"])
    expected = library.select(arms, rtol=0.2, bounds=(0, 1), rng=5).to_dict()
    assert json.loads(done.stdout) == expected
    assert expected["best"] == {"x": "8"}
    assert len(calls()) == expected["n_samples"]
    assert done.stderr == ""


def test_jobs_give_the_same_answer(relpac, script):
    script(NOISY)
    line = f"run './solver {{x}} {{seed}}' -p x=1,8,4 {GOAL} --seed 1 --minimize"
    one, four = relpac.json(line), relpac.json(f"{line} --jobs 4")
    assert one["best"] == {"x": "1"}
    assert (one["arms"], one["n_samples"]) == (four["arms"], four["n_samples"])


def test_values_stay_one_argument_each(relpac):
    Path("log.py").write_text(
        "import json, sys\nprint(json.dumps(sys.argv[1:]), file=open('calls', 'a'))\nprint(1)"
    )
    values = ["a b", "it's", '"q"', "x; touch hacked", "$(touch hacked)", "{seed}", "007", "1,2"]
    param = "v=" + ",".join(value.replace(",", r"\,") for value in values)
    command = (
        f"""{shlex.quote(sys.executable)} -S log.py --v={{v}} '{{{{v}}}}' '{{"a":{{"b":1}}}}'"""
    )
    relpac(shlex.join(["run", command, "-p", param]) + f" {GOAL} --max-samples 8", 3)
    seen = [json.loads(line) for line in Path("calls").read_text().splitlines()]
    assert sorted(seen) == sorted([f"--v={value}", "{v}", '{"a":{"b":1}}'] for value in values)
    assert not Path("hacked").exists()


def test_several_commands_print_a_claim(relpac):
    done = relpac(f"run 'echo 0.1' 'echo 0.9' {GOAL}")
    assert done.stdout.startswith(
        "Certified: 'echo 0.9' has the highest true mean, or is within 0.3"
    )


def test_candidates_share_instances_and_seeds(relpac, script):
    script("""echo "$1 $2 $3" >> calls; echo '{"out": {"cost": '$1'}}'""")
    Path("c.csv").write_text("name;x\r\nlow;0,1\r\nhigh;0,9\r\n", encoding="utf-16")
    Path("i.txt").write_text("# maps\n\n é1 \nb\nc\n", encoding="utf-8-sig")
    result = relpac.json(
        "run './solver {x} {seed} {instance}' --candidates c.csv --decimal comma "
        "--instances i.txt --key out.cost --bounds 0 1000 --max-samples 60 --seed 0",
        3,
    )
    assert result["best"] == "high"
    rows = defaultdict(list)
    for x, *shared in calls():
        rows[x].append(shared)
    assert all(low == high for low, high in zip(rows["0.1"], rows["0.9"], strict=False))
    assert {instance for _, instance in rows["0.1"]} == {"é1", "b", "c"}


def test_deterministic_instances_run_once(relpac, script):
    script('echo "$@" >> calls; echo 0.$1$2')
    Path("i.txt").write_text("1\n2\n3\n")
    line = "run './solver {x} {instance}' -p x=4,5 --instances i.txt --deterministic --bounds 0 1"
    assert relpac.json(line)["best"] == {"x": "5"}
    assert sorted(calls()) == [[x, instance] for x in "45" for instance in "123"]


def test_time_is_minimised_and_candidates_take_turns(relpac, script):
    script("echo $1 >> calls; sleep $1; echo no number")
    line = "run './solver {s}' -p s=0.4,0 --measure time --normal --first-stage 4 --max-samples 8"
    process = relpac.start(f"{line} --json")
    result = json.loads(process.communicate()[0])
    assert result["minimize"]
    assert result["arms"][0]["mean"] >= 0.4
    order = [call[0] for call in calls()]
    assert all(order[at] != order[at + 1] for at in range(0, 8, 2))


def test_failure_shows_how_to_repeat_it(relpac, script):
    script("seq 100 >&2; printf '\\033[2Jmax_samples' >&2; echo 0.5; exit 7")
    done = relpac(f"run './solver \"a b\" {{x}}' {TWO} {GOAL} --json", 1)
    assert done.stdout == ""
    assert "Candidate 'x=0.1' failed" in done.stderr
    assert "./solver 'a b' 0.1" in done.stderr
    assert f"directory: {Path.cwd()}" in done.stderr
    assert "status:    7" in done.stderr
    assert "100\n" in done.stderr
    assert " 50\n" not in done.stderr
    assert "\\x1b[2Jmax_samples" in done.stderr


@pytest.mark.parametrize(
    ("body", "flags", "message"),
    [
        ("true", "", "printed nothing on stdout"),
        ("echo 1; echo done", "", "gave 'done' as its score"),
        ("echo nan", "", "not a finite number"),
        ("echo 0,5", "", "gave '0,5'"),
        ("echo 1.5", "--on-error drop", "scored 1.5, which is outside its bounds"),
        ("""echo '{"a": 1}'""", "", "--key, one of 'a'"),
        ("""echo '{"a": 1}'""", "--key b", "no key 'b', only 'a'"),
        ("""echo '{"a": null}'""", "--key a", "gave 'null'"),
        ("echo 1", "--key a", "needs a JSON object"),
        ("kill -9 $$", "", "signal 9"),
        ("exit 1", "--on-error drop", "Every candidate was dropped"),
        ("head -c 2000000 /dev/zero | tr '\\0' 0", "", "not a finite number"),
    ],
)
def test_output_that_is_no_score(invoke, script, body, flags, message):
    script(body)
    stderr = invoke(f"run './solver {{x}}' {TWO} {GOAL} {flags}", 1).stderr
    assert message in stderr
    assert "command:   ./solver" in stderr


@pytest.mark.parametrize(
    "body",
    [
        r"printf '\377\376\n10%%\r \033[32m%s\033[0m \r\n\n' $1",
        "echo 0.5; echo $1 > /dev/stdout",
        "seq 300000; echo $1",
    ],
)
def test_untidy_output_is_read(invoke, script, body):
    script(body)
    result = json.loads(
        invoke(f"run './solver {{x}}' {TWO} {GOAL} --max-samples 2 --json", 3).stdout
    )
    assert [arm["mean"] for arm in result["arms"]] == [0.1, 0.9]


def test_retries_repeat_the_seed(invoke, script):
    script('echo "$@" >> calls; [ -e "$1-$2" ] && echo $1 && exit; touch "$1-$2"; exit 1')
    result = json.loads(
        invoke(f"run './solver {{x}} {{seed}}' {TWO} {GOAL} --retries 1 --json").stdout
    )
    assert calls()[::2] == calls()[1::2]
    assert result["n_failures"] == 0


def test_a_command_that_reports_a_rate_limit_is_retried_with_no_caveat(invoke, script, monkeypatch):
    monkeypatch.setattr("relpac.run.samplers.attempts._LATE_REFUSAL", 600)
    script('mkdir refused && echo "HTTP 429" >&2 && exit 22; echo $1')
    line = f"run './solver {{x}} {{seed}}' {TWO} {GOAL} --retries 1 --backoff 1ms --json"
    result = json.loads(invoke(line).stdout)
    assert (result["n_retries"], result["caveats"]) == (1, [])


@pytest.mark.parametrize(("policy", "state"), [("drop", "dropped"), ("0", "closed")])
def test_race_goes_on_after_a_failure(invoke, script, policy, state):
    script("[ $1 = bad ] && echo broken >&2 && exit 1; echo $1")
    done = invoke(f"run './solver {{x}}' -p x=bad,0.1,0.9 {GOAL} --on-error {policy} --json")
    result = json.loads(done.stdout)
    assert (result["best"], result["arms"][0]["state"]) == ({"x": "0.9"}, state)
    assert "broken" in done.stderr


def test_journal_resumes_and_is_reported(relpac, script):
    script(NOISY)
    line = f"run './solver {{x}} {{seed}}' -p x=1,8 {GOAL} --journal race.db"
    assert relpac.json(f"{line} --max-samples 4", 3)["status"] == "budget"
    result = relpac.json(line)
    assert len(calls()) == result["n_samples"]
    assert relpac.json("report race.db") == result


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("'./solver {x} {seed} -v'", "its commands differ"),
        ("'./solver {x} {seed}' --measure time", "its commands differ"),
        ("'./solver {x} {seed}' --seed 2", "leaving out --seed"),
    ],
)
def test_journal_refuses_another_race(invoke, script, change, message):
    script(NOISY)
    flags = f"-p x=1,8 {GOAL} --journal rtol.db --max-samples 2"
    invoke(f"run './solver {{x}} {{seed}}' --seed 1 {flags}", 3)
    stderr = invoke(f"run {change} {flags}", 2).stderr
    assert message in stderr
    assert "rtol.db" in stderr
    assert "--rtol" not in stderr
    assert len(calls()) == 2


def test_a_mended_program_resumes_after_its_failure(invoke, script):
    script('echo $1 >> calls; [ "$(wc -l < calls)" -eq 4 ] && exit 1; echo $1')
    line = f"run './solver {{x}}' {TWO} {GOAL} --journal race.db --json"
    assert "resumes from the journal" in invoke(line, 1).stderr
    assert json.loads(invoke(line).stdout)["n_samples"] == len(calls()) - 1


SLOW = "run './solver {x}' -p x=9,1 --bounds 0 10 --max-samples 2 --journal race.db"


def test_timeouts_are_not_reused_under_another_limit(invoke, script):
    script("[ $1 = 9 ] && sleep 600; echo $1")
    invoke(f"{SLOW} --on-error 0 --sample-timeout 1500ms", 3)
    for other in ("--sample-timeout 1h", ""):
        assert "--sample-timeout 1.5" in invoke(f"{SLOW} --on-error 0 {other}", 2).stderr
    invoke(f"{SLOW} --on-error 0 --sample-timeout 1500ms", 3)


def test_a_journal_of_nothing_but_timeouts_is_drawn_again(invoke, script):
    script("sleep 600")
    invoke(f"{SLOW} --on-error 0 --sample-timeout 50ms", 3)
    script("echo $1")
    result = json.loads(invoke(f"{SLOW} --on-error 0 --sample-timeout 1h --json", 3).stdout)
    assert [arm["mean"] for arm in result["arms"]] == [9, 1]


def test_a_limit_may_change_where_no_score_rests_on_it(invoke, script):
    script("sleep 600")
    invoke(f"{SLOW} --sample-timeout 50ms", 1)
    script("echo $1")
    assert "leader so far is 'x=9'" in invoke(f"{SLOW} --sample-timeout 1h", 3).stdout


def test_a_lower_limit_might_have_failed_the_stored_samples(invoke, script):
    script("echo $1 >> calls; echo $1")
    invoke(SLOW, 3)
    assert "no --sample-timeout" in invoke(f"{SLOW} --on-error 0 --sample-timeout 1m", 2).stderr
    assert len(calls()) == 2


def test_instances_may_be_a_folder(relpac, invoke, script):
    script('echo "$2" >> calls; echo $1')
    line = f"run './solver {{x}} {{instance}}' {TWO} --instances in --deterministic --bounds 0 1"
    Path("in/deep").mkdir(parents=True)
    assert "has no files" in invoke(line, 2).stderr
    for name in ("#a b", "deep/c", ".hidden"):
        Path("in", name).touch()
    Path("in/deep/circle").symlink_to("..")
    assert "these 2 instances" in unwrapped(relpac(line).stdout)
    assert set(Path("calls").read_text().splitlines()) == {"in/#a b", "in/deep/c"}


IRACE = f"run target-runner --irace --candidates switches.txt --instances i.txt {GOAL}"


@pytest.fixture
def _scenario():
    Path("switches.txt").write_text("--cost 0.9\n# a remark\n--cost Inf\n--cost  0.1 --m 'a b'\n")
    Path("i.txt").write_text("one.tsp\ntwo.tsp\n")


@pytest.mark.usefixtures("_scenario")
def test_irace_runner_runs_unchanged(relpac, script):
    script('echo "$# $*" >> calls; echo "$6 12.5"', "target-runner")
    result = relpac.json(f"{IRACE} --seed 0")
    assert result["best"] == "--cost 0.1 --m 'a b'"
    assert [arm["state"] for arm in result["arms"]] == ["closed", "dropped", "best"]
    assert {(call[0], call[1], call[6]) for call in calls()} == {
        ("6", "1", "0.9"),
        ("6", "2", "Inf"),
        ("8", "3", "0.1"),
    }
    assert {(call[2], call[4]) for call in calls()} == {("1", "one.tsp"), ("2", "two.tsp")}
    assert all(0 <= int(call[3]) < 2**31 for call in calls())


@pytest.mark.usefixtures("_scenario")
@pytest.mark.parametrize(
    "crash", ["exit 1", "echo 0.1 2 3; exit", "echo 0.1 -2; exit", "echo NaN; exit"]
)
def test_irace_crash_drops_nobody_unasked(invoke, script, crash):
    script(f"echo $1 >> calls; if [ $1 = 3 ]; then {crash}; fi; echo $6", "target-runner")
    assert "./target-runner 3" in invoke(f"{IRACE} --retries 2", 1).stderr
    assert calls().count(["3"]) == 3
    assert invoke(f"{IRACE} --on-error drop").stdout.startswith("Certified: '--cost 0.9'")


@pytest.mark.usefixtures("_scenario")
@pytest.mark.parametrize("race", [IRACE, f"run './target-runner {{x}}' {TWO} {GOAL}"])
def test_backoff_holds_a_retry_back_but_not_the_end(invoke, script, race):
    script("echo call >> calls; exit 1", "target-runner")
    invoke(f"{race} --retries 3 --backoff 1h --max-time 0.5", 3)
    assert calls() == [["call"]]
    assert "Give --retries too" in invoke(f"{race} --backoff 2", 2).stderr


@pytest.mark.usefixtures("_scenario")
def test_irace_cost_comes_first_and_either_infinity_rejects(invoke, script):
    script('echo " $6"; echo; echo "0.$1"', "target-runner")
    Path("switches.txt").write_text("--c 0.9\n--c -Inf\n--c 0.1\n")
    result = json.loads(invoke(f"{IRACE} --json").stdout)
    assert [arm["mean"] for arm in result["arms"]] == pytest.approx([0.9, None, 0.1])
    assert (result["best"], result["failure"]) == ("--c 0.1", "'--c -Inf' printed -Inf.")
    script("echo Inf", "target-runner")
    assert "Every candidate was dropped. Candidate" in invoke(IRACE, 1).stderr


def test_irace_instance_lines(relpac, script):
    script("shift 3; printf '[%s]' \"$@\" >> calls; echo >> calls; echo 1", "target-runner")
    Path("switches.txt").write_text("-a\n-b\n")
    Path("it's #1.tsp").touch()
    Path("i.txt").write_text('x.tsp --time 1\n"my file.tsp"\ny.tsp # hard\nit\'s #1.tsp\n')
    assert "line 1: as in irace" in relpac(f"{IRACE} --deterministic --atol 0").stderr
    assert {line for line in Path("calls").read_text().splitlines() if "[-a]" in line} == {
        "[x.tsp][--time][1][-a]",
        "[my file.tsp][-a]",
        "[y.tsp][-a]",
        "[it's #1.tsp][-a]",
    }


@pytest.mark.usefixtures("_scenario")
@pytest.mark.parametrize("flags", ["", "--on-error drop"])
def test_irace_calls_with_the_same_ids_take_turns(invoke, script, flags):
    script("mkdir c$1-$2 || touch clash; sleep 0.02; rmdir c$1-$2; echo $6", "target-runner")
    invoke(f"{IRACE} --jobs 8 {flags}")
    assert not Path("clash").exists()


@pytest.mark.usefixtures("_scenario")
def test_irace_failure_that_is_never_needed_has_no_effect(invoke, script):
    Path("switches.txt").write_text("--cost 0.9\n--cost 0.1\n")
    Path("i.txt").write_text("\n".join(map(str, range(1000))))
    line = f"{IRACE} --seed 1 --max-samples 1000 --json"
    script('echo "$1 $3" >> needed; echo $6', "target-runner")
    alone = json.loads(invoke(line).stdout)
    # No needed call of the first candidate ends before one that is not needed has failed.
    script(
        'grep -qx "$1 $3" needed || { touch failed; exit 1; }\n'
        "for _ in $(seq 500); do [ $1 = 2 ] || [ -e failed ] && break; sleep 0.02; done; echo $6",
        "target-runner",
    )
    done = invoke(f"{line} --jobs 24")
    assert Path("failed").exists()
    assert (json.loads(done.stdout)["arms"], done.stderr) == (alone["arms"], "")


@pytest.mark.usefixtures("_scenario")
@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ('ants rho local\n10   0.5 "on"\n20 0.25 "off"\n', 2, "Lines of switches are wanted"),
        ('"ants" "rho"\n"1" 10 0.5\n"2" 20 NA\n', 2, "Lines of switches are wanted"),
        ("ants,rho\n10,0.5\n20,0.1\n", 2, "Lines of switches are wanted"),
        ('ants "--ants " i (5, 100)\nrho "--rho " r (0, 1)\n', 2, "declares a parameter"),
        ("algorithm\nmmas\nacs\n", 3, "If it is a header"),
        ("12 --ants 10\n7 --ants 20\n", 3, "ids of configurations"),
        ("'auto'\n10\n20\n", 3, ""),
        ("greedy\ntabu --tenure 5\n", 3, ""),
    ],
)
def test_irace_candidates_are_lines_of_switches(invoke, script, text, status, message):
    script("echo 1", "target-runner")
    Path("switches.txt").write_text(text)
    stderr = invoke(f"{IRACE} --max-samples 3", status).stderr
    assert message in stderr if message else not stderr


def test_module_is_the_command():
    command = [sys.executable, "-m", "relpac", "--version"]
    assert subprocess.check_output(command, text=True) == f"relpac {library.__version__}\n"
