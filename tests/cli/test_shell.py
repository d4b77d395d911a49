"""What is meant for a shell is never run without one, and a value never becomes its code."""

import json
import os
import shlex
from pathlib import Path

import pytest
from support import unwrapped

FLAGS = "--bounds 0 1 --max-samples 2 --json"
HOSTILE = ["2", "a  b", "it's", '"', "$(touch hacked)", "`touch hacked`", "; touch hacked", "*\n\\"]


def test_a_redirection_destroys_no_file(relpac):
    Path("data.txt").write_text("precious")
    assert "Add --shell" in relpac("time 'gzip -1 < data.txt' 'gzip -9 < data.txt'", 2).stderr
    assert os.listdir() == ["data.txt"]


@pytest.mark.parametrize(
    "rest",
    [
        "| a",
        "<a",
        ">>a",
        "a; b",
        "a &",
        "a&& b",
        "2>&1",
        "2>a",
        "&>a",
        "$(a)",
        "`a`",
        "'a'>",
        "|'a'",
    ],
)
def test_an_operator_at_the_edge_of_a_word_is_refused(invoke, script, rest):
    script("touch ran")
    assert "Add --shell" in invoke(f"run {shlex.quote(f'./solver {rest}')} true {FLAGS}", 2).stderr
    assert not Path("ran").exists()


@pytest.mark.parametrize("rest", ["a?b=1&c=2", "a|b", "a&&b", "a>b", "$HOME", "*.txt", "~/a"])
def test_one_inside_a_word_draws_a_caveat(invoke, script, rest):
    script('printf %s "$1" > seen; echo 1')
    done = invoke(f"run './solver {rest}' 'echo 0' {FLAGS} --journal race.db", 3)
    (caveat,) = json.loads(done.stdout)["caveats"]
    assert "No shell runs" in caveat
    assert caveat in done.stderr
    assert caveat in unwrapped(invoke("report race.db", 3).stdout)
    assert Path("seen").read_text() == rest


@pytest.mark.parametrize("rest", ["'a | b'", '"<"', r"\;", "a'&'b", "'$HOME'", "f(x)", "{v}"])
def test_quoting_silences_both(invoke, script, rest):
    script("echo 1")
    values = "-p 'v=a;'" * ("{v}" in rest)
    done = invoke(f"run {shlex.quote(f'./solver {rest}')} 'echo 0' {FLAGS} {values}", 3)
    assert (json.loads(done.stdout)["caveats"], done.stderr) == ([], "")


def test_values_stay_text_in_a_shell(relpac):
    command = (
        """w={v}; printf '%s\\0' {v}>>a; printf '%s\\0' "$w" >>b; : "$(true)" ${HOME}\n"""
        "printf '%s\\0' $unset{v}.x | cat >>c; echo 1 | awk '{{print}}'"
    )
    line = shlex.join(["run", "--shell", command, "-p", "v=" + ",".join(HOSTILE)])
    relpac(f"{line} --bounds 0 1 --max-samples {len(HOSTILE)}", 3)
    assert sorted(os.listdir()) == ["a", "b", "c"]
    for name, ending in (("a", ""), ("b", ""), ("c", ".x")):
        seen = Path(name).read_text().split("\0")[:-1]
        assert sorted(seen) == sorted(value + ending for value in HOSTILE)


@pytest.mark.parametrize(
    "command",
    [
        'echo "{v}"',
        "echo 'a {v}'",
        "echo `echo {v}`",
        'echo "$(echo {v})"',
        'echo "$(echo ")" " {v} ")"',
        "echo $(({v} + 1))",
        "echo ${a:-{v}}",
        "echo $'\\' {v} '",
        "echo \\{v}",
        "cat <<END\n{v}\nEND",
        "echo 1 # {v}",
        "a={v}; eval $a",
        "bash -ec {v}",
    ],
)
def test_a_placeholder_that_could_be_code_is_refused(invoke, command):
    done = invoke(f"run --shell {shlex.quote(command)} -p v=1,2 {FLAGS}", 2)
    assert "could be read as code" in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "sh -c 'echo '{v}",
        'bash -c "echo "{v}',
        "bash -o pipefail -c {v}",
        "bash --norc -ce {v}",
        "sh -c -- {v}",
        '"$SHELL" -c {v}',
        "A='x y' eval {v}",
        "if true; then command eval {v}; fi",
        "> log eval {v}",
    ],
)
def test_a_value_is_never_part_of_another_script(invoke, command):
    line = f"run --shell {shlex.quote(command)} -p v=1,2 --bounds 0 9 --rtol 20%"
    assert "could be read as code" in invoke(line, 2).stderr


@pytest.mark.parametrize("command", ["true --mode eval x; echo {v}", "sh -c 'echo $1' _ {v}"])
def test_a_value_may_be_an_argument_beside_such_words(invoke, command):
    line = f"run --shell {shlex.quote(command)} -p v=1,8 --bounds 0 9 --rtol 20%"
    assert "v=8" in invoke(line).stdout.splitlines()[0]
