import io
import re
import sys
from types import SimpleNamespace

import pytest
from run.kit import CHANCES, GOAL, Eager, answer, coins, tell_all, toss

import relpac

STANDING = (
    r"[\d,]+ samples \| leader [ab] \| \d/3 open \| gap [\d.]+, tolerance [\d.]+ \| 0:\d\d:\d\d"
)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def on_terminal(monkeypatch):
    def attach(stream=None):
        monkeypatch.setenv("COLUMNS", "90")
        monkeypatch.setattr(sys, "stderr", stream or Terminal())
        return sys.stderr

    return attach


def test_silent_by_default_in_a_pipe_and_on_request_anywhere(capsys, on_terminal):
    relpac.select(coins(), **GOAL)
    assert capsys.readouterr() == ("", "")
    terminal = on_terminal()
    relpac.select(coins(), **GOAL, progress=False)
    assert not terminal.getvalue()


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: relpac.select(coins(), **options),
        lambda **options: relpac.select(coins(), **options, executor=Eager()),
        lambda **options: tell_all(relpac.Study(list(CHANCES), **options), toss),
    ],
    ids=["inline", "executor", "study"],
)
def test_a_log_gets_whole_lines_on_stderr_and_the_answer_is_unchanged(call, capsys):
    assert answer(call(**GOAL, progress=True)) == answer(call(**GOAL))
    output, errors = capsys.readouterr()
    assert (output, "\r" in errors) == ("", False)
    assert re.fullmatch(r"certified \| " + STANDING, errors.splitlines()[-1])


def test_a_terminal_shows_the_first_sample_and_is_left_clean(on_terminal):
    terminal, screens = on_terminal(), []
    relpac.select(coins(lambda *_: screens.append(terminal.getvalue())), **GOAL)
    assert "0 samples" in screens[0]
    assert "1 sample " in screens[1]
    assert re.search(r"\r +\r\Z", terminal.getvalue())
    assert "\n" not in terminal.getvalue()


def test_a_notebook_counts_as_watched(monkeypatch, capsys):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    relpac.select(coins(), **GOAL)
    assert "\r1 sample" in capsys.readouterr().err


def test_names_stay_text_and_the_line_fits(on_terminal):
    terminal, arms = on_terminal(), coins()
    relpac.select({"[red]\x1b[2J\n" + "x" * 200: arms["a"], "c": arms["c"]}, **GOAL, progress=True)
    assert r"leader [red]\x1b[2J" in terminal.getvalue()
    assert "\x1b" not in terminal.getvalue()
    assert max(map(len, terminal.getvalue().splitlines())) < 90


def test_an_estimate_shows_its_mean(capsys):
    relpac.estimate(coins()["a"], **GOAL, progress=True)
    assert re.search(r"mean 0\.\d+ \| gap", capsys.readouterr().err)


def test_a_terminal_that_goes_away_does_not_end_the_run(on_terminal):
    terminal = on_terminal()
    assert relpac.select(coins(lambda *_: terminal.close()), **GOAL).certified
