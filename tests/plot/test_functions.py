"""What the functions of `relpac.plot` take, make and refuse."""

import io
import re
import subprocess
import sys

import attrs
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from plot.kit import (
    LOAD,
    NORMAL,
    PICTURES,
    answer_to,
    drawn,
    select,
    svg_texts,
    words,
)
from support import bernoulli, gaussian

import relpac
from relpac import Best, NoWorse, plot
from relpac.results.terms import WALL_TIME

# Matplotlib reports a missing glyph, an empty range or a collapsed layout as a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_units_come_from_the_user_or_from_a_timing(three, tmp_path):
    for picture in PICTURES:
        said = words(picture(three, Figure().add_subplot(), label="$hits$", unit="ms"))
        assert re.search(r"\$hits\$.* \(ms\)", said)
    timed = attrs.evolve(three, quantity=WALL_TIME)
    assert "wall time, minus that of the winner (s)" in words(drawn(plot.intervals, timed))
    limited = attrs.evolve(answer_to(Best(LOAD)), history=())
    texts = svg_texts(limited, tmp_path / "both.svg", label="profit", unit={"load": "kW"})
    assert "load (kW)" in texts
    assert any("profit, minus that of the winner  " in text for text in texts)


ODD = {
    "one arm": lambda: select([gaussian(0)], rtol=0.1, assume=NORMAL),
    "no time for a sample": lambda: select([gaussian(0)] * 2, assume=NORMAL, max_time=1e-9),
    "no time for a gate": lambda: answer_to(NoWorse("a", than="b"), max_time=1e-9),
    "no time for an estimate": lambda: relpac.estimate(
        gaussian(0), atol=1, assume=NORMAL, max_time=1e-9, history=True
    ),
    "dropped": lambda: select(
        [lambda rng: 1 / 0, bernoulli(0.1), bernoulli(0.9)],
        atol=0.3,
        bounds=(0, 1),
        on_error="drop",
    ),
    "equal constants": lambda: select([lambda rng: 0] * 2, bounds=(0, 1), max_samples=9),
    "a rounding apart": lambda: select(
        [lambda rng: 1e9, lambda rng: 1e9 + 2e-7], rtol=0.5, bounds=(0, 2e9)
    ),
    "near 1e-9": lambda: select(
        [gaussian(1e-9, 1e-10), gaussian(0, 1e-10)], rtol=0.1, assume=NORMAL
    ),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_results_are_drawn_with_their_means_in_view(case):
    result = ODD[case]()
    figure = Figure(figsize=(8, 8), dpi=30)
    upper, middle, _ = (
        draw(result, ax) for draw, ax in zip(PICTURES, figure.subplots(3), strict=True)
    )
    figure.savefig(io.BytesIO(), format="raw")
    assert upper.get_xlim()[0] < upper.get_xlim()[1]
    low, high = middle.get_ylim()
    assert all(low < arm.mean < high for arm in result.arms.values() if arm.n_samples)


@pytest.mark.parametrize("picture", PICTURES)
def test_pictures_use_the_axes_given_or_make_a_figure(picture, three):
    ax = Figure().add_subplot()
    assert picture(three, ax) is ax
    made = picture(three)
    assert made.figure is pyplot.gcf()
    pyplot.close(made.figure)


def test_save_leaves_out_the_panels_that_need_a_history(three, tmp_path):
    for result, n_panels in (three, 1), (attrs.evolve(three, status="budget"), 2):
        texts = svg_texts(result, tmp_path / "all.svg")
        assert texts.count("samples spent on all candidates") == n_panels
    alone = svg_texts(attrs.evolve(three, history=()), tmp_path / "one.SVG")
    assert "middle" in alone
    assert "samples spent on all candidates" not in alone


def test_save_needs_no_pyplot(tmp_path):
    code = (
        "import sys, relpac, relpac.plot\n"
        "relpac.plot.save(relpac.select([lambda rng: 1], bounds=(0, 1)), sys.argv[1])\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "race.png"], check=True)
    assert (tmp_path / "race.png").read_bytes().startswith(b"\x89PNG")


def test_mistakes_get_a_cure(three, tmp_path):
    for picture in (plot.race, plot.gap):
        with pytest.raises(relpac.ArgumentError, match="history=True"):
            picture(attrs.evolve(three, history=()))
    with pytest.raises(relpac.ArgumentTypeError, match="result of select or estimate, not dict"):
        plot.intervals(three.to_dict())
    with pytest.raises(relpac.ArgumentTypeError, match="one Matplotlib Axes"):
        plot.intervals(three, Figure())
    with pytest.raises(relpac.ArgumentError, match="no intervals for 'other', only for its scores"):
        plot.intervals(three, metric="other")
    with pytest.raises(relpac.ArgumentError, match=r"unit names 'wait'.* give plain text"):
        plot.race(three, unit={"wait": "s"})
    with pytest.raises(relpac.ArgumentTypeError, match="label must be text"):
        plot.gap(three, label=3)
    (tmp_path / "scores.csv").write_text("kept")
    with pytest.raises(relpac.ArgumentError, match=r"End it with one of \.png"):
        plot.save(three, tmp_path / "scores.csv")
    assert (tmp_path / "scores.csv").read_text() == "kept"
