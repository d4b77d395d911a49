"""The picture of the claim shades what was proved, and no more."""

import re

import attrs
import pytest
from plot.kit import (
    ANY,
    INF,
    LOAD,
    NORMAL,
    PICTURES,
    PROMISES,
    answer_to,
    blue_diamonds,
    bounded,
    drawn,
    line_of,
    marks,
    row_labels,
    select,
    svg_texts,
    unshaded,
    words,
)
from support import bernoulli, gaussian

import relpac
from relpac import AtLeast, AtMost, Best, Passing, Top, plot
from relpac.proofs.differences import MeanLimits, UnpairedDifferences
from relpac.results.lazy import ByName, Lazy

# Matplotlib reports a missing glyph, an empty range or a collapsed layout as a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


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


def test_infinite_intervals_end_in_arrowheads():
    result = select([gaussian(0), gaussian(1)], atol=0.1, assume=NORMAL, max_samples=2)
    ax = drawn(plot.intervals, result)
    assert [x for x, _ in marks(ax, "<") + marks(ax, ">")] == list(ax.get_xlim())
    assert "nothing is proved, so any may beat the leader" in words(ax)
    assert not ax.patches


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
