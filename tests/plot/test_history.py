"""The pictures of how a run went."""

import math

import attrs
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from plot.kit import NORMAL, PROMISES, answer_to, drawn, line_of, marks, select, svg_texts, words
from support import gaussian

import relpac
from relpac import NoWorse, Quantile, plot

# Matplotlib reports a missing glyph, an empty range or a collapsed layout as a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("minimize", [False, True])
def test_the_band_of_the_race_lies_on_the_better_side_of_the_winner(minimize):
    result = select([gaussian(-10), gaussian(-20)], atol=0.5, assume=NORMAL, minimize=minimize)
    mean, ax = result.arms[result.best].mean, drawn(plot.race, result)
    (band,) = ax.patches
    edges = band.get_window_extent().transformed(ax.transData.inverted()).intervaly
    assert sorted(edges) == pytest.approx([mean - 0.5, mean] if minimize else [mean, mean + 0.5])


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


def test_values_near_1e9_stay_apart_in_the_race():
    result = select([gaussian(1e9), gaussian(1e9 + 5)], rtol=0.05, assume=NORMAL)
    assert 4 < np.ptp(drawn(plot.race, result).get_ylim()) < 50


def test_slices_that_cannot_be_pooled_leave_no_empty_race(tmp_path):
    arms = {"old": lambda rng, _: 1.0, "new": lambda rng, _: 2.0}
    want = NoWorse("new", "old", slices=["x", "y"])
    options = {"statistic": Quantile(0.5), "instances": [0, 1], "rtol": 0.1, "history": True}
    result = relpac.select(arms, want=want, rng=0, **options)
    assert "each slice has its own value" in words(drawn(plot.race, result))
    assert not any("moved" in text for text in svg_texts(result, tmp_path / "gate.svg"))
