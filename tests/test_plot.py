import io
import math
import re
import subprocess
import sys
from xml.etree import ElementTree

import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from support import bernoulli, gaussian

import relpac
from relpac import AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Top, plot
from relpac.plot._style import BLUE
from relpac.results.differences import MeanLimits, UnpairedDifferences
from relpac.results.lazy import ByName, Lazy
from relpac.results.terms import WALL_TIME

# Matplotlib reports a missing glyph, an empty range or a collapsed layout as a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PICTURES = [plot.intervals, plot.race, plot.gap]
NORMAL = relpac.Normal()
INF = math.inf
ANY = -INF, INF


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


def blue_diamonds(ax):
    return [line for line in ax.lines if (line.get_marker(), line.get_mfc()) == ("D", BLUE)]


def line_of(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line


def words(ax):
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    texts = [*ax.texts, *legend, ax.xaxis.label, ax.yaxis.label]
    return " ".join(" ".join(text.get_text().split()) for text in texts)


def unshaded(ax):
    """For each named row, the true values that no shading covers."""
    found, (left, right) = {}, ax.get_xlim()
    for label, y in zip(ax.get_yticklabels(), ax.get_yticks(), strict=True):
        boxes = [patch.get_bbox() for patch in ax.patches if patch.get_bbox().containsy(y)]
        low = max((box.x1 for box in boxes if np.isclose(box.x0, left)), default=-math.inf)
        high = min((box.x0 for box in boxes if np.isclose(box.x1, right)), default=math.inf)
        found[label.get_text()] = low, high
    return found


def svg_texts(result, path, **options):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot.save(result, path, **options)
    return [text.text for text in ElementTree.parse(path).findall(".//{*}text")]


@pytest.fixture(scope="module")
def three():
    arms = {"low": bernoulli(0.4), "high": bernoulli(0.9), "middle": bernoulli(0.7)}
    return select(arms, rtol=0.1, bounds=(0, 1))


def test_the_claim_is_drawn_as_differences_from_the_winner(three):
    ax, (winner, *rivals) = drawn(plot.intervals, three), three.ranking()
    best = three.arms[winner].mean
    assert row_labels(three) == three.ranking()
    assert str(three).splitlines()[0] in words(ax)
    assert [x for x, _ in marks(ax, "D")] == [0]
    assert [x for x, _ in marks(ax, "o")] == [three.arms[name].mean - best for name in rivals]
    edge = best / 0.9 - best
    assert unshaded(ax) == {winner: ANY} | dict.fromkeys(rivals, pytest.approx((-INF, edge)))
    assert three._comparing().interval("middle", "high", every_pair=True)[1] > edge
    ends = [
        line[:, 0].max() for lines in ax.collections for line in lines.get_segments() if len(line)
    ]
    assert max(ends) == pytest.approx(edge)
    assert marks(ax, "s")[0][0] == pytest.approx(edge)
    assert "proved bound (the separate interval alone would go further)" in words(ax)


MEANS = {"a": (1, 1), "b": (5, 2), "c": (5.1, 6), "d": (3, 3)}
PRICES = {"a": 1, "d": 2, "b": 3, "c": 4}
LOAD = {"load": AtMost(4, atol=0.5)}
NOT_BETTER, MEETS, MISSES = (-INF, 1), (-INF, 4.5), (3.5, INF)
# The question, the metric to draw, and where the promise puts each candidate that it bounds.
PROMISES = {
    "top": (Top(2), None, dict.fromkeys("ad", NOT_BETTER)),
    "in order": (Top(3, ordered=True), None, dict.fromkeys("abd", NOT_BETTER)),
    "cheapest": (Cheapest(PRICES), None, {"c": NOT_BETTER}),
    "pass": (NoWorse("b", than="c"), None, {"b": (-1, INF)}),
    "fail": (NoWorse("d", than="c"), None, {"d": (-INF, -0.5)}),
    "best within": (Best(LOAD), None, dict.fromkeys("ad", NOT_BETTER)),
    "its limit": (Best(LOAD), "load", {"b": MEETS}),
    "passing": (Passing(LOAD), "load", {"c": MISSES} | dict.fromkeys("abd", MEETS)),
    "cheapest within": (
        Cheapest(PRICES, subject_to={"load": AtLeast(2.5, atol=0.25)}),
        "load",
        {"a": (-INF, 2.75), "d": (2.25, INF)},
    ),
    "none": (Best({"load": AtLeast(9, atol=1)}), None, dict.fromkeys("abcd", (-INF, 10))),
    "two limits": (Passing({"score": AtLeast(4, atol=0.5), **LOAD}), "load", {"b": MEETS}),
}


def answer_to(want, sign=1, **options):
    def arm(score, load):
        return lambda rng: {"score": sign * rng.normal(score, 0.01), "load": rng.normal(load, 0.01)}

    arms = {name: arm(*means) for name, means in MEANS.items()}
    assume = relpac.Normal(guard=False)
    return select(arms, want=want, metric="score", atol=1, assume=assume, **options)


def bounded(result, metric):
    ax = plot.intervals(result, Figure().add_subplot(), metric=metric)
    return {name: ends for name, ends in unshaded(ax).items() if ends != ANY}


@pytest.mark.parametrize("question", PROMISES)
def test_the_shading_is_what_each_question_promises_and_no_more(question):
    want, metric, promised = PROMISES[question]
    result = answer_to(want)
    assert bounded(result, metric) == {name: pytest.approx(x) for name, x in promised.items()}
    named = [text.get_text() for text in drawn(plot.race, result).texts]
    tags = "(chosen)", "(winner)", "(choice)", "(passes)", "(PASS)"
    assert {text[0] for text in named if text.endswith(tags)} == {*result.chosen}
    for picture in (plot.intervals, plot.race):
        assert bool(blue_diamonds(drawn(picture, result))) == bool(result.chosen)


@pytest.mark.parametrize("question", ["top", "pass", "fail", "best within"])
def test_minimising_mirrors_the_shading(question):
    want, metric, promised = PROMISES[question]
    mirrored = {name: pytest.approx((-high, -low)) for name, (low, high) in promised.items()}
    assert bounded(answer_to(want, -1, minimize=True), metric) == mirrored


def test_without_a_certificate_only_the_gap_is_shaded_and_nothing_is_called_a_winner():
    result = select([bernoulli(0.6), bernoulli(0.5)], rtol=0.01, bounds=(0, 1), max_samples=200)
    assert list(bounded(result, None).values()) == [pytest.approx((-INF, result.gap))]
    said = " ".join(words(drawn(picture, result)) for picture in PICTURES)
    assert "Leader, not certified" in said
    assert "winner" not in said.lower()
    assert not any(blue_diamonds(drawn(picture, result)) for picture in PICTURES)
    assert not bounded(answer_to(Passing(LOAD), max_samples=12), "load")


def test_an_early_stop_keeps_the_unsettled_apart_from_those_that_pass_or_fail():
    coins = {"low": bernoulli(0.05), "edge": bernoulli(0.52), "high": bernoulli(0.95)}
    result = select(coins, want=Passing(AtLeast(0.5, atol=0.01)), bounds=(0, 1), max_samples=300)
    assert row_labels(result) == ["high", "edge", "low"]
    promised = {"high": pytest.approx((0.49, INF)), "low": pytest.approx((-INF, 0.51))}
    assert bounded(result, None) == promised
    assert "edge (not settled)" in words(drawn(plot.race, result))
    ax, race = drawn(plot.intervals, result), drawn(plot.race, result)
    for name, marker in {"high": "D", "edge": "o", "low": "X"}.items():
        assert [x for x, _ in marks(ax, marker)] == [result.arms[name].mean]
        assert line_of(race, name).get_marker() == marker
    assert blue_diamonds(ax)


@pytest.mark.parametrize(("question", "n_lines"), [("top", 2), ("cheapest", 1)])
def test_only_the_rows_that_the_claim_bounds_have_intervals(question, n_lines):
    ax = drawn(plot.intervals, answer_to(PROMISES[question][0]))
    segments = [line for lines in ax.collections for line in lines.get_segments() if len(line)]
    assert sum(line[0, 1] == line[-1, 1] for line in segments) == n_lines


def test_under_a_limit_the_rows_say_what_left_them_out_and_which_mean_they_show(tmp_path):
    want = Best({"load": AtMost(1.5, atol=0.1)})
    texts = svg_texts(attrs.evolve(answer_to(want), history=()), tmp_path / "limit.svg")
    assert {"Left out on the limit, whatever their score", "mean score", "mean load"} <= {*texts}


@pytest.mark.parametrize("ordered", [False, True])
def test_the_tolerance_has_one_size_in_the_text_and_in_every_picture(ordered):
    coins = [bernoulli(0.9), bernoulli(0.5), bernoulli(0.48)]
    result = select(coins, want=Top(2, ordered=ordered), rtol=0.05, bounds=(0, 1), max_samples=300)
    said = [str(result), *(words(drawn(each, result)) for each in (plot.intervals, plot.gap))]
    sizes = [set(re.findall(r"about (\S+)\)", text)) for text in said]
    assert sizes[0] == sizes[1] == sizes[2] != set()


def test_paired_differences_are_over_the_shared_samples():
    def arm(mean):
        return lambda rng: mean + 100 * rng.normal() + rng.normal(size=3)[mean % 3]

    result = select([arm(0), arm(1), arm(-10)], atol=1, assume=NORMAL, paired=True)
    assert abs(result.arms[2].mean - result.arms[1].mean + 11) > 3
    assert min(marks(drawn(plot.intervals, result), "o"))[0] == pytest.approx(-11, abs=1.5)


@pytest.mark.parametrize("minimize", [False, True])
def test_the_band_of_the_race_lies_on_the_better_side_of_the_winner(minimize):
    result = select([gaussian(-10), gaussian(-20)], atol=0.5, assume=NORMAL, minimize=minimize)
    mean, ax = result.arms[result.best].mean, drawn(plot.race, result)
    (band,) = ax.patches
    edges = band.get_window_extent().transformed(ax.transData.inverted()).intervaly
    assert sorted(edges) == pytest.approx([mean - 0.5, mean] if minimize else [mean, mean + 0.5])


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


def test_race_follows_each_arm_to_its_last_sample(three):
    ax = drawn(plot.race, three)
    for place, (name, arm) in enumerate(three.arms.items()):
        end = next(at for at in three.history if at.counts[place] == arm.n_samples)
        assert tuple(line_of(ax, name).get_xydata()[-1]) == (end.n_samples, arm.mean)


def test_race_tells_arms_apart_without_colour_and_keeps_their_names_apart():
    result = select({name: lambda rng: 0.5 for name in "abcdef"}, rtol=0.5, bounds=(0, 1))
    ax = drawn(plot.race, result)
    assert len({line_of(ax, name).get_marker() for name in "abcdef"}) == 6
    boxes = [text.get_window_extent() for text in ax.texts[:6]]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6


@pytest.mark.parametrize("last_gap", [0.0, 0.5])
def test_a_certified_gap_ends_at_what_the_certificate_promises(three, last_gap):
    *earlier, last = three.history
    history = (*earlier, attrs.evolve(last, gap=last_gap))
    ax = drawn(plot.gap, attrs.evolve(three, history=history))
    curve, tolerance, *_, end = ax.lines
    assert curve.get_xydata()[:-1].tolist() == [[at.n_samples, at.gap] for at in earlier]
    assert curve.get_ydata()[-1] == end.get_ydata()[0] == tolerance.get_ydata()[0] != last_gap


def test_the_gap_marks_a_change_of_leader(three):
    *earlier, last = three.history
    history = (*(attrs.evolve(at, best="low") for at in earlier), last)
    ax = drawn(plot.gap, attrs.evolve(three, history=history))
    assert line_of(ax, "another candidate took the lead").get_xdata().tolist() == [last.n_samples]


def test_a_gate_that_fails_has_one_band_and_no_gap():
    result = answer_to(PROMISES["fail"][0])
    ax = drawn(plot.intervals, result)
    assert "may pass or fail: 0.5 to 1 worse" in words(ax)
    (band,) = [each for each in ax.collections if isinstance(each, PolyCollection)]
    assert {*band.get_paths()[0].vertices[:, 0]} == {-1, -0.5}
    assert not drawn(plot.gap, result).lines


def test_gap_has_room_for_infinity_and_zero(three):
    *earlier, unbounded, last = three.history
    history = (*earlier, attrs.evolve(unbounded, gap=math.inf), attrs.evolve(last, gap=0.0))
    ax = drawn(plot.gap, attrs.evolve(three, history=history, status="budget"))
    assert [x for x, _ in marks(ax, "^")] == [unbounded.n_samples]
    assert ax.get_ylim()[0] < 0


def test_infinite_intervals_end_in_arrowheads():
    result = select([gaussian(0), gaussian(1)], atol=0.1, assume=NORMAL, max_samples=2)
    ax = drawn(plot.intervals, result)
    assert [x for x, _ in marks(ax, "<") + marks(ax, ">")] == list(ax.get_xlim())
    assert "nothing is proved, so any may beat the leader" in words(ax)
    assert not ax.patches


def test_values_near_1e9_stay_apart_in_the_race():
    result = select([gaussian(1e9), gaussian(1e9 + 5)], rtol=0.05, assume=NORMAL)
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
    limits = ByName({at: at for at in arms}, lambda at: MeanLimits(*[arms[at].interval] * 2))
    differences = UnpairedDifferences(limits)
    result = attrs.evolve(three, best=0, arms=arms, history=(end,), differences=differences)
    hidden = 999 - int(-drawn(plot.intervals, result).get_xlim()[0])
    assert row_labels(result) == [*map(str, range(9)), f"991 more\n({hidden} out of view)"]
    ax = drawn(plot.race, result)
    hidden = sum(arm.mean < ax.get_ylim()[0] for arm in arms.values())
    assert f"994 more ({hidden} out of view)" in words(ax)
    assert len(computed) == 9


def test_an_estimate_rules_out_both_sides():
    result = relpac.estimate(gaussian(5), atol=0.5, assume=NORMAL, rng=0, history=True)
    ax = drawn(plot.intervals, result)
    assert [x for x, _ in marks(ax, "D")] == [result.value]
    assert unshaded(ax)["estimate"] == pytest.approx((result.value - 0.5, result.value + 0.5))
    assert line_of(drawn(plot.race, result), "sample mean").get_xdata()[-1] == result.n_samples
    assert line_of(drawn(plot.gap, result), "certified").get_ydata()[0] == 0.5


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


def test_names_stay_text(tmp_path):
    names = ["$x$", r"$\bad{$", "<b>--", "[red]", "_hidden", "a\n\x1b\0\U0002a700é"]
    texts = svg_texts(named(names), tmp_path / "names.svg")
    for label in [*names[:-1], r"a\n\x1b\x00\U0002a700é"]:
        assert sum(text in (label, f"{label} (leader)") for text in texts) == 2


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
