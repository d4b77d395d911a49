import io
import math
import re
import statistics
import sys
import threading
from types import SimpleNamespace

import pytest
from rich.cells import cell_len
from run.kit import CHANCES, GOAL, Eager, answer, coins, failing_at, tell_all, toss, wait_until

import relpac
from relpac.run.monitors import progress
from relpac.run.monitors.outlook import Pace
from relpac.run.monitors.progress import Measure, running_line

LAST_LINE = r"certified \| [\d,]+ samples drawn \| \d+:\d\d \| winner a"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def on_terminal(monkeypatch):
    def attach(columns=80):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setattr(sys, "stderr", Terminal())
        return sys.stderr

    return attach


@pytest.fixture
def every_step(monkeypatch):
    """Draw the line after each batch, however quick."""
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    monkeypatch.setattr(progress.Allowance, "available", True)


@pytest.fixture
def notebook(monkeypatch):
    """A kernel's outputs, each as the list of what it has shown."""
    outputs = []

    def display(data, *, raw, display_id):
        outputs.append(shown := [data])
        return SimpleNamespace(update=lambda data, raw: shown.append(data))

    shell = SimpleNamespace(kernel=object())
    ipython = SimpleNamespace(get_ipython=lambda: shell, display=SimpleNamespace(display=display))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    return outputs


def tickers():
    return [thread for thread in threading.enumerate() if thread.name == "relpac-progress"]


def test_silent_by_default_in_a_pipe_and_on_request_anywhere(capsys, on_terminal):
    relpac.select(coins(), **GOAL)
    assert capsys.readouterr() == ("", "")
    terminal, threads = on_terminal(), []
    relpac.select(coins(lambda *_: threads.extend(tickers())), **GOAL, progress=False)
    assert (terminal.getvalue(), threads) == ("", [])


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: relpac.select(coins(), **options),
        lambda **options: relpac.select(coins(), **options, executor=Eager()),
        lambda **options: tell_all(relpac.Study(list(CHANCES), **options), toss),
    ],
    ids=["inline", "executor", "study"],
)
def test_a_log_gets_whole_lines_on_stderr_and_the_answer_is_unchanged(call, capsys, every_step):
    assert answer(call(**GOAL, progress=True)) == answer(call(**GOAL))
    output, errors = capsys.readouterr()
    assert (output, "\r" in errors, errors.isascii()) == ("", False, True)
    assert re.fullmatch(LAST_LINE, errors.splitlines()[-1])


def test_a_terminal_is_left_clean(on_terminal):
    terminal = on_terminal()
    relpac.select(coins(), **GOAL)
    assert terminal.getvalue().startswith("\r---------- 0 samples, at least 3 left | ")
    assert re.search(r"\r +\r\Z", terminal.getvalue())
    assert "\n" not in terminal.getvalue()


LIMIT = relpac.AtLeast(0.6, atol=0.15)
QUESTIONS = {
    "best": {},
    "paired": {"paired": True},
    "least": {"minimize": True, "atol": 0.2},
    "normal": {"bounds": None, "assume": relpac.Normal(guard=False)},
    "spread": {"bounds": None, "assume": relpac.Spread(1.5), "rtol": 0.5},
    "top": {"want": relpac.Top(2)},
    "cheapest": {"want": relpac.Cheapest()},
    "gate": {"want": relpac.NoWorse("c", than="a")},
    "passing": {"want": relpac.Passing(LIMIT), "rtol": 0},
    "limited": {"want": relpac.Best(subject_to=LIMIT)},
}


@pytest.mark.parametrize("question", [*QUESTIONS, "estimate"])
def test_half_way_the_samples_left_are_of_the_right_order(question, on_terminal, every_step):
    def forecast_over_truth(seed):
        terminal, options = on_terminal(), GOAL | {"rng": seed}
        if question == "estimate":
            result = relpac.estimate(coins()["a"], **options)
        else:
            result = relpac.select(coins(), **options | QUESTIONS[question])
        shown = re.findall(r"(\d+) samples, ~(\d+) left \| \d+:\d\d, ~\d+ ", terminal.getvalue())
        drawn, left = min(shown, key=lambda pair: abs(int(pair[0]) - result.n_samples / 2))
        return int(left) / (result.n_samples - int(drawn))

    assert 1 / 4 < statistics.geometric_mean(map(forecast_over_truth, (3, 4, 5))) < 4


def test_a_budget_caps_what_is_left_and_a_published_method_gets_no_guess(on_terminal, every_step):
    terminal = on_terminal()
    relpac.select(coins(), **GOAL, method="hoeffding-race", max_samples=60, progress=True)
    assert " 30 samples, up to 30 left" in terminal.getvalue()
    assert not re.search(r"samples, ~", terminal.getvalue())
    assert re.search(r"not certified \| 60 samples drawn .* leader", terminal.getvalue())


def test_failures_and_retries_are_counted(capsys):
    arms = failing_at(("b", 0), ("b", 2))
    relpac.select(arms, **GOAL, on_error=0.0, retries=2, progress=True)
    assert "| 2 failed, 4 retried |" in capsys.readouterr().err


def test_the_line_ticks_during_a_sample_and_the_thread_ends_with_the_run(on_terminal, monkeypatch):
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.001)
    terminal = on_terminal()

    def interrupted(rng):
        before = terminal.getvalue().count("\r")
        wait_until(lambda: terminal.getvalue().count("\r") > before + 2)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        relpac.select([interrupted] * 2, **GOAL)
    assert not tickers()


def test_a_study_has_no_thread_to_write_over_a_prompt(on_terminal):
    on_terminal()
    with relpac.Study(list(CHANCES), **GOAL) as study:
        study.tell(study.ask(), 0.5)
        assert not tickers()


def test_a_notebook_gets_one_output_of_plain_text(notebook, capsys, every_step):
    relpac.select(coins(), **GOAL, progress=True)
    (shown,) = notebook
    assert len(shown) > 5
    assert {kind for data in shown for kind in data} == {"text/plain"}
    assert re.fullmatch(LAST_LINE, shown[-1]["text/plain"])
    assert capsys.readouterr() == ("", "")


def test_by_default_a_notebook_keeps_nothing(notebook, monkeypatch):
    monkeypatch.setattr(progress, "_TICK_SECONDS", 1000)
    relpac.select(coins(), **GOAL)
    assert not notebook
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.001)
    relpac.select(coins(lambda *_: wait_until(lambda: notebook)), **GOAL)
    assert notebook[0][-1] == {"text/plain": ""}


@pytest.mark.parametrize("columns", [80, 30])
def test_names_stay_text_and_the_line_fits(columns, on_terminal, every_step):
    terminal, arms = on_terminal(columns), coins()
    name = "[red]\x1b[2J\n" + "模" * 99
    relpac.select({name: arms["a"], "c": arms["c"]}, **GOAL, progress=True)
    assert (r"[red]\x1b[2J" in terminal.getvalue()) == (columns == 80)
    assert "\x1b" not in terminal.getvalue()
    assert max(map(cell_len, terminal.getvalue().splitlines())) < columns


def test_a_narrow_line_gives_up_the_least_useful_parts_first():
    def line(room):
        return running_line(
            Measure(1204, 753), Measure(760, 470), "3 failed", "leader a", room, "#-"
        )

    assert list(map(line, (79, 70, 60, 50, 35))) == [
        "######---- 1,204 samples, ~750 left | 12:40, ~8 min left | 3 failed | leader a",
        "######---- 1,204 samples, ~750 left | 12:40, ~8 min left | 3 failed",
        "######---- 1,204 samples | 12:40, ~8 min left | 3 failed",
        "1,204 samples | 12:40, ~8 min left | 3 failed",
        "1,204 samples | 12:40 | 3 failed",
    ]


def test_the_pace_follows_the_later_samples():
    pace = Pace(0, 500)
    assert pace.seconds_for(10) == math.inf
    for count in range(1, 101):
        pace.mark(count + 9 * min(count, 20), 500 + count)
    assert pace.seconds_for(10) == 10


def test_a_terminal_that_goes_away_does_not_end_the_run(on_terminal, every_step):
    terminal = on_terminal()
    assert relpac.select(coins(lambda *_: terminal.close()), **GOAL).certified
