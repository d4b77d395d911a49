"""irace's own files. The expected arguments are those that irace 4.4.1 gives."""

import json
from pathlib import Path

import pytest

from relpac.cli.programs.irace.conditions import Unknown, evaluate

RACE = "run ./runner --irace --candidates c.txt --deterministic --bounds 0 99 --seed 1"
LISTED = f"{RACE} --instances i.txt"
TABLE = f"{LISTED} --parameter-file p.txt"
PARAMETERS = """\
# name   label       type   values
kind     "--"        c      (greedy, tabu, "two words")
tenure   "--tenure " i      (1, "size")  | kind == "tabu"   # no longer than the size
size     "--size="   i,log  (1, 1e6)
pop.rate "--rate  "  r      (0, 1)
quiet    "-q "       c      ("yes")      | !(kind %in% c("tabu"))

[forbidden]
size > 500000 & kind == "greedy"

[global]
digits = 5
"""
HEADER = "size kind tenure pop.rate\n"


@pytest.fixture(autouse=True)
def _scenario(script):
    script('echo "$1 $(shift 3; printf "[%s]" "$@")" >> calls; echo $1', "runner")
    Path("i.txt").write_text("a\n")
    Path("p.txt").write_text(PARAMETERS)
    Path("c.txt").write_text("--x 1\n--x 2\n")


def calls():
    return sorted(Path("calls").read_text().splitlines())


def test_a_table_becomes_switches_in_the_order_of_the_parameters(invoke):
    Path("c.txt").write_text(
        f"# elites\n{HEADER}1e5 greedy NA 0.00001 # was 10\n20.0 'tabu' 7 1.0\n"
        '3 "two words" <NA> 0.1234567\n600000 greedy NA 0\n'
    )
    stderr = invoke(f"{TABLE} --bound-max 30").stderr
    assert calls() == [
        "1 [a][30][--greedy][--size=100000][--rate][0.00001][-q][yes]",
        "2 [a][30][--tabu][--tenure][7][--size=20][--rate][1]",
        "3 [a][30][--two][words][--size=3][--rate][0.12346][-q][yes]",
    ]
    assert "0.1234567 is passed as 0.12346" in stderr
    assert "line 6 is left out" in stderr


def test_a_table_that_r_wrote(invoke):
    Path("c.txt").write_text(
        '".ID." "size" "kind" "tenure" "pop.rate" "quiet" ".PARENT."\n'
        '"7" 7 1 "greedy" NA 0 "yes" NA\n"9" 9 2 "tabu" 2 1 NA 7\n'
    )
    result = json.loads(invoke(f"{TABLE} --bound-max 0 --json").stdout)
    assert result["best"] == "--greedy --size=1 --rate 0 -q yes"
    assert calls()[1] == "2 [a][--tabu][--tenure][2][--size=2][--rate][1]"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (f"{HEADER}5 greedy 3 0", "'tenure' is switched off"),
        (f"{HEADER}5 tabu NA 0", "'tenure' is NA. Give a number from 1 to 5"),
        (f"{HEADER}5 tabu 6 0", "'tenure' is '6'"),
        (f"{HEADER}5 tabo NA 0", "Give one of 'greedy'"),
        (f"{HEADER}5.5 greedy NA 0", "a whole number"),
        (f"{HEADER}5 greedy NA 0,5", "Give a number"),
        (f"{HEADER}5 greedy 0", "line 2 has 3 values"),
        (f"{HEADER}5 greedy NA 0\n5.0 greedy NA 0", "is there twice"),
        ("size kind tenur pop.rate", "Did you mean 'tenure'"),
        ("size kind pop.rate", "no column for 'tenure'"),
        ("--x 1\n--x 2", "is no parameter"),
    ],
)
def test_a_table_that_irace_refuses_is_refused(invoke, table, message):
    Path("c.txt").write_text(table)
    assert message in invoke(TABLE, 2).stderr
    assert not Path("calls").exists()


def test_domains_are_read_as_irace_reads_them(invoke):
    Path("p.txt").write_text(
        'mode "" c ("-a" ,"-b" , "")\nn "-n" i (1, 9) | mode != ""\nk "-k" i ("n / 2", 9)'
    )
    Path("c.txt").write_text('mode n k\n-a 5 2\n"" NA NA')
    invoke(TABLE)
    assert calls() == ["1 [a][-a][-n5][-k2]", "2 [a]"]
    for row, message in [
        ("-a 5 1", "from 2 to 9"),
        ('"" NA 3', "depends on a parameter which is NA"),
        ("-c 5 2", "Give one of '-a', '-b', ''."),
    ]:
        Path("c.txt").write_text(f"mode n k\n{row}")
        assert message in invoke(TABLE, 2).stderr


def test_r_that_is_not_understood_is_never_passed_over_in_silence(invoke):
    Path("c.txt").write_text("x\n1\n2\n")
    Path("p.txt").write_text('x "-x" i (1, 2) | odd(x)\n[forbidden]\nsqrt(x) > 1')
    assert "cannot work out the forbidden 'sqrt(x) > 1'" in invoke(TABLE).stderr
    Path("p.txt").write_text('x "-x" i (1, 2)\ny "-y" c (on) | odd(x)')
    assert "Give the table a column for 'y'" in invoke(TABLE, 2).stderr
    Path("p.txt").write_text("x -x i (1, 2)")
    assert "line 1: cannot read" in invoke(TABLE, 2).stderr


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("level %in% c(1, 2) & !a.b == 4", True),
        ("level %in% 3:5 || level == 2", True),
        ('level > 10 & level != "x"', True),  # as text, "2" comes after "10"
        ("as.numeric(level) * 2^2 >= max(a.b, 9L)", False),
        ('"0.0001" %in% c(0.0001) | "0.001" != 0.001', False),  # R writes the first as 1e-04
        ("(2 * a.b) %% 4 == 2 & (a.b + 1) %in% c(4)", True),
        ("off == 1", None),
        ("off == 1 & a.b < 0", False),
        ("off == 1 | a.b %% 2 == 1", True),
        ("!(off %in% c(1)) && is.na(off)", True),
    ],
)
def test_conditions_follow_r(expression, value):
    assert evaluate(expression, {"level": "2", "a.b": 3.0, "off": None}) is value


@pytest.mark.parametrize(
    "expression",
    ["system('x')", "absent > 1", "'a' * 9", "1 +", "1 < 2 < 3", "2 * 3 %% 4", "1 + 1 %in% 2"],
)
def test_other_r_is_unknown(expression):
    with pytest.raises(Unknown):
        evaluate(expression, {})


@pytest.mark.parametrize(
    "text",
    [
        'level unroll\n"-O2" 4\n"-O3" 8',
        "level unroll\n-O2 4\n-O3 8",
        'policy\n"restart=luby"\n"restart=fixed"',
        'policy\n1 "restart=luby"\n2 "restart=fixed"',
        "size rate # from last week\n10 0.5\n20 0.1",
        "size rate\n10 0.5 # cost=12\n20 0.1",
        'pop.size "--size " i (5, 50)\nrate "--rate " r (0, 1)',
    ],
)
def test_iraces_own_files_are_not_raced_as_switches(invoke, text):
    Path("c.txt").write_text(text)
    assert "--parameter-file" in invoke(LISTED, 2).stderr


def test_equal_leading_numbers_may_be_a_bound(invoke):
    Path("c.txt").write_text("30 --x 1\n30 --x 2\n")
    assert "--bound-max 30" in invoke(LISTED).stderr
    assert "setting of --irace" in invoke("run true false --bound-max 3", 2).stderr


def test_lines_are_read_as_a_shell_reads_them(invoke, monkeypatch):
    monkeypatch.setenv("DATA", "my corpus")
    monkeypatch.setenv("HOME", "/home/me")
    Path("i.txt").write_text("~/a.txt\n")
    Path("c.txt").write_text("-m $DATA/x \"${DATA}\" '$DATA' # it's old\n--hue=#fff '#' a~\n")
    assert invoke(LISTED).stderr == ""
    assert calls() == [
        "1 [/home/me/a.txt][-m][my][corpus/x][my corpus][$DATA]",
        "2 [/home/me/a.txt][--hue=#fff][#][a~]",
    ]


@pytest.mark.parametrize("mark", ["$NO_SUCH_VARIABLE", "*", "`", ";"])
def test_what_is_not_expanded_draws_a_caveat(invoke, mark):
    Path("i.txt").write_text(f"a{mark}\n")
    (caveat,) = json.loads(invoke(f"{LISTED} --json").stdout)["caveats"]
    assert f"line 1: '{mark}'" in caveat


def test_the_folder_goes_before_each_line(invoke):
    Path("Instances").mkdir()
    Path("Instances/a").touch()
    Path("i.txt").write_text("a --time 1\n")
    assert "--instances-dir Instances" in invoke(LISTED).stderr
    for line, rest in (LISTED, "[--time][1]"), (RACE, ""):
        Path("calls").unlink()
        invoke(f"{line} --instances-dir Instances")
        assert calls()[0] == f"1 [{Path.cwd()}/Instances/a]{rest}[--x][1]"
    assert "no folder" in invoke(f"{LISTED} --instances-dir absent", 2).stderr


def test_a_candidate_keeps_its_id_in_a_journal(invoke):
    invoke(f"{LISTED} --journal race.db")
    Path("c.txt").write_text("--x 3\n--x 2\n")
    assert json.loads(invoke(f"{LISTED} --journal race.db --json").stdout)["best"] == "--x 2"
    assert calls() == ["1 [a][--x][1]", "2 [a][--x][2]", "3 [a][--x][3]"]


def test_a_question_that_cannot_drop_says_so(invoke, script):
    script("echo $6", "runner")
    Path("c.txt").write_text("--x 3\n--x Inf\n--x 1\n")
    stderr = invoke(f"{LISTED} --top 2", 1).stderr
    assert ("cannot drop" in stderr, "--retries" in stderr) == (True, False)
    invoke(f"{LISTED} --top 2 --on-error 99")
