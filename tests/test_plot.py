import io
import math
import subprocess
import sys
from xml.etree import ElementTree

import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from support import bernoulli, gaussian

import relpac
from relpac import plot
from relpac.results.lazy import Lazy, known

# Matplotlib reports a missing glyph, an empty range or a collapsed layout as a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PICTURES = [plot.intervals, plot.race, plot.gap]
NORMAL = relpac.Normal()


def select(arms, **options):
    return relpac.select(arms, rng=0, history=True, **options)


def named(names):
    """A quick result whose ranking is the order of `names`."""
    arms = {name: gaussian(-100 * place) for place, name in enumerate(names)}
    return select(arms, atol=1, assume=NORMAL, max_samples=len(names))


def drawn(picture, result):
    return picture(result, Figure(figsize=(8, 5)).add_subplot())


def row_labels(result):
    return [label.get_text() for label in drawn(plot.intervals, result).get_yticklabels()]


def marks(ax, marker):
    return [
        tuple(xy) for line in ax.lines if line.get_marker() == marker for xy in line.get_xydata()
    ]


def line_of(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line


def band_of(ax):
    (band,) = ax.patches
    return band.get_window_extent().transformed(ax.transData.inverted())


def svg_texts(result, path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot.save(result, path)
    return [text.text for text in ElementTree.parse(path).findall(".//{*}text")]


@pytest.fixture(scope="module")
def three():
    arms = {"low": bernoulli(0.4), "high": bernoulli(0.9), "middle": bernoulli(0.7)}
    return select(arms, rtol=0.1, bounds=(0, 1))


def test_intervals_shows_each_arm_in_rank_order(three):
    ax = drawn(plot.intervals, three)
    arms = [three.arms[name] for name in three.ranking()]
    assert row_labels(three) == three.ranking()
    assert ax.yaxis_inverted()
    assert [text.get_text() for text in ax.texts][:3] == [f"{arm.n_samples:,}" for arm in arms]
    assert marks(ax, "D") == [(arms[0].mean, 0)]
    assert marks(ax, "s") == [(arms[1].mean, 1), (arms[2].mean, 2)]
    spans = [segment[:, 0] for lines in ax.collections for segment in lines.get_segments()]
    assert np.allclose(spans, np.clip([arm.interval for arm in arms], *ax.get_xlim()))


@pytest.mark.parametrize("minimize", [False, True])
def test_the_band_lies_on_the_worse_side_of_the_answer(minimize):
    result = select([gaussian(-10), gaussian(-20)], rtol=0.05, assume=NORMAL, minimize=minimize)
    mean = result.arms[result.best].mean
    expected = (mean, 0.95 * mean) if minimize else (1.05 * mean, mean)
    assert band_of(drawn(plot.intervals, result)).intervalx == pytest.approx(expected)
    assert band_of(drawn(plot.race, result)).intervaly == pytest.approx(expected)


def test_race_follows_each_arm_to_its_last_sample(three):
    ax = drawn(plot.race, three)
    for place, (name, arm) in enumerate(three.arms.items()):
        end = next(at for at in three.history if at.counts[place] == arm.n_samples)
        assert tuple(line_of(ax, name).get_xydata()[-1]) == (end.n_samples, arm.mean)
        assert f"{name} (n={arm.n_samples:,})" in [text.get_text() for text in ax.texts]


def test_race_tells_arms_apart_without_colour_and_keeps_their_names_apart():
    result = select({name: lambda rng: 0.5 for name in "abcdef"}, rtol=0.5, bounds=(0, 1))
    ax = drawn(plot.race, result)
    assert len({line_of(ax, name).get_marker() for name in "abcdef"}) == 6
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6


def test_gap_shows_the_history_and_the_tolerance(three):
    ax = drawn(plot.gap, three)
    assert line_of(ax, "gap").get_xydata().tolist() == [[c.n_samples, c.gap] for c in three.history]
    assert line_of(ax, "tolerance 10%").get_ydata()[0] == 0.1 * three.arms[three.best].mean


def test_gap_has_room_for_infinity_and_zero(three):
    *earlier, unbounded, last = three.history
    history = (*earlier, attrs.evolve(unbounded, gap=math.inf), attrs.evolve(last, gap=0.0))
    ax = drawn(plot.gap, attrs.evolve(three, history=history))
    assert line_of(ax, "no bound").get_xdata().tolist() == [unbounded.n_samples]
    assert ax.get_ylim()[0] < 0


def test_infinite_intervals_end_in_arrowheads():
    result = select([gaussian(0), gaussian(1)], atol=0.1, assume=NORMAL, max_samples=2)
    ax = drawn(plot.intervals, result)
    assert sorted(marks(ax, "<")) == [(ax.get_xlim()[0], 0), (ax.get_xlim()[0], 1)]
    assert len(marks(ax, ">")) == 2
    assert ax.get_title("left") == "Not certified (budget) after 2 samples"
    assert "best" not in [text.get_text() for text in ax.get_legend().get_texts()]


def test_values_near_1e9_stay_apart_under_a_wide_tolerance():
    result = select([gaussian(1e9), gaussian(1e9 + 5)], rtol=0.05, assume=NORMAL)
    assert 4 < np.ptp(drawn(plot.intervals, result).get_xlim()) < 50
    assert 4 < np.ptp(drawn(plot.race, result).get_ylim()) < 50


def test_a_thousand_arms_cost_few_intervals(three):
    computed = []

    def summary(place):
        return relpac.ArmSummary(
            n_samples=2,
            mean=-place,
            std=1.0,
            interval=Lazy(lambda: computed.append(place) or (-place - 1, -place + 1)),
            state="best" if place == 0 else "open" if place < 15 else "closed",
        )

    arms = {place: summary(place) for place in range(1000)}
    end = relpac.Checkpoint(
        n_samples=2000, best=0, gap=1.0, counts=(2,) * 1000, means=tuple(range(0, -1000, -1))
    )
    result = attrs.evolve(three, best=0, arms=arms, history=(end,), gap=known(1.0))
    assert row_labels(result) == [*map(str, range(10)), "990 more\n5 open\n(60 drawn)"]
    assert len(computed) == 70
    assert 999 in computed
    ax = drawn(plot.race, result)
    assert len(ax.texts) == 6
    hidden = sum(arm.mean < ax.get_ylim()[0] for arm in arms.values())
    assert ax.get_title("left") == f"The race of 1,000 arms ({hidden} end out of view)"


def test_an_estimate_has_its_band_on_both_sides():
    result = relpac.estimate(gaussian(5), atol=0.5, assume=NORMAL, rng=0, history=True)
    ax = drawn(plot.intervals, result)
    assert marks(ax, "D") == [(result.value, 0)]
    assert band_of(ax).intervalx == pytest.approx((result.value - 0.5, result.value + 0.5))
    assert line_of(drawn(plot.race, result), "mean").get_xdata()[-1] == result.n_samples
    assert line_of(drawn(plot.gap, result), "gap").get_ydata()[-1] == result.gap


ODD = {
    "one arm": lambda: select([gaussian(0)], rtol=0.1, assume=NORMAL),
    "no time for a sample": lambda: select([gaussian(0)] * 2, assume=NORMAL, max_time=1e-9),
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
    assert len(upper.get_yticklabels()) == len(result.arms)
    for low, high in (upper.get_xlim(), middle.get_ylim()):
        assert low < high
        assert all(low < arm.mean < high for arm in result.arms.values() if arm.n_samples)


def test_names_stay_text(tmp_path):
    names = ["$x$", r"$\bad{$", "<b>--", "[red]", "_hidden", "a\n\x1b\0\U0002a700é"]
    texts = svg_texts(named(names), tmp_path / "names.svg")
    for label in [*names[:-1], r"a\n\x1b\x00\U0002a700é"]:
        assert label in texts
        assert any(text.startswith(f"{label} (n=") for text in texts)


def test_grid_labels_keep_what_tells_the_arms_apart():
    def names(**lists):
        return list(relpac.grid(lambda rng, **_: 0.0, **lists))

    assert row_labels(named(names(depth=[1, 2], loss=["log"]))) == ["depth=1", "depth=2"]
    long = names(**{f"{letter}_parameter_of_some_length": [1, 2] for letter in "abcd"})
    labels = row_labels(named(long))
    assert labels[5].split() == ["a_parame…=1,", "b_parame…=2,", "c_parame…=1,", "d_parame…=2"]


def test_labels_that_would_be_alike_get_their_positions():
    labels = row_labels(named([f"{'x' * 99}{middle}{'y' * 99}" for middle in "ab"]))
    assert [label[-4:] for label in labels] == ["y #0", "y #1"]
    assert max(map(len, labels)) < 80
    assert row_labels(named([1, "1"])) == ["1 #0", "1 #1"]


@pytest.mark.parametrize("picture", PICTURES)
def test_pictures_use_the_axes_given_or_make_a_figure(picture, three):
    ax = Figure().add_subplot()
    assert picture(three, ax) is ax
    made = picture(three)
    assert made.figure is pyplot.gcf()
    pyplot.close(made.figure)


def test_save_leaves_out_the_panels_that_need_a_history(three, tmp_path):
    assert svg_texts(three, tmp_path / "all.svg").count("samples spent") == 2
    alone = svg_texts(attrs.evolve(three, history=()), tmp_path / "one.SVG")
    assert "middle" in alone
    assert "samples spent" not in alone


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
    (tmp_path / "scores.csv").write_text("kept")
    with pytest.raises(relpac.ArgumentError, match=r"End it with one of \.png"):
        plot.save(three, tmp_path / "scores.csv")
    assert (tmp_path / "scores.csv").read_text() == "kept"
