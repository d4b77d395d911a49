"""What the owner of a simulation reports: the frame, savings in any metric, and tied prices."""

import math
import pickle

import numpy as np
import pytest
from support import bernoulli, gaussian, unwrapped

import relpac
from relpac import ArgumentError, Arm, AtLeast, AtMost, Cheapest, Normal

NORMAL = {"assume": Normal(), "rng": 0}


def day(rng, agents):
    load = rng.normal()
    return {
        "wait": 60 / agents + load + rng.normal(0, 0.02 * agents),
        "lost": rng.random() < 0.5 / agents,
        "overtime": 100 - 10 * agents + 20 * load + rng.normal(0, agents / 2),
    }


ROSTERS = relpac.grid(day, agents=[2, 4, 6])
LIMITS = {"wait": AtMost(20, rtol=0.05), "lost": AtMost(0.5, atol=0.1, bounds=(0, 1))}


def staffed(**options):
    want = Cheapest(lambda name: 100 * name["agents"], LIMITS)
    return relpac.select(ROSTERS, want=want, **NORMAL | options)


def test_a_frame_explains_a_question_with_prices_and_limits():
    frame = staffed(paired=True).to_frame()
    assert frame["price"].tolist() == [200, 400, 600]
    assert frame["verdict"].tolist() == ["not chosen", "choice", "not chosen"]
    assert frame["reason"][0].startswith("wait is over the limit")
    assert frame["reason"][2] == "costs more"
    assert 14 < frame["difference_low"][0] < 15 < frame["difference_high"][0] < 16
    assert frame["wait_low"][1] < frame["wait"][1] < frame["wait_high"][1] < 21
    assert 0 <= frame["lost_low"][1] <= 0.125 < frame["lost_high"][1] <= 1
    assert (frame["wait_low"][2], frame["lost_high"][2]) == (-math.inf, 1)


def test_a_parameter_or_metric_keeps_a_title_that_the_explanation_wants():
    arms = relpac.grid(lambda rng, price: {"x": rng.normal(price), "x_low": 7}, price=[1, 9])
    want = Cheapest(lambda name: -name["price"], {"x": AtLeast(5, atol=1)})
    frame = relpac.select(arms, want=want, **NORMAL).to_frame()
    assert (frame["price"].tolist(), frame["result_price"].tolist()) == ([1, 9], [-1, -9])
    assert frame["x_low"][1] == 7 < frame["result_x_low"][1]


@pytest.mark.parametrize(
    ("want", "verdicts", "base"),
    [
        (None, ["not chosen", "winner"], 1),
        (relpac.NoWorse("a", "b"), ["FAIL", "baseline"], 1),
        (relpac.Passing(AtLeast(3, atol=1)), ["fails", "passes"], 1),
        (relpac.Passing(AtLeast(30, atol=1)), ["fails", "fails"], None),
    ],
)
def test_every_question_has_verdicts_and_a_difference_from_its_answer(want, verdicts, base):
    arms = {"a": gaussian(1), "b": gaussian(6)}
    frame = relpac.select(arms, want=want, atol=0.5, **NORMAL).to_frame()
    assert frame["verdict"].tolist() == verdicts
    assert frame["reason"].all()
    if base is None:
        assert frame["difference_low"].isna().all()
    else:
        assert frame["difference_low"][0] < -5 < frame["difference_high"][0] < 0


@pytest.mark.parametrize("paired", [False, True])
def test_another_metric_is_bounded_in_memory_in_a_pickle_and_from_a_journal(paired, tmp_path):
    result = staffed(paired=paired, journal=tmp_path / "run.db")
    pair = {"agents": 2}, "agents=4"
    low, high = saving = result.difference(*pair, metric="overtime", assume=Normal())
    assert low < 20 < high
    assert (high - low < 10) == paired
    lost = result.difference(*pair, metric="lost")  # under its limit's bounds
    assert -1 <= lost[0] < 0.125 < lost[1] <= 1
    assert result.difference(*pair, metric="wait") == result.difference(*pair)
    for copy in (pickle.loads(pickle.dumps(result)), relpac.load(tmp_path / "run.db")):
        assert copy.difference(*pair, metric="overtime", assume=Normal()) == pytest.approx(saving)
        assert copy.difference(*pair, metric="lost") == pytest.approx(lost)


@pytest.mark.parametrize("paired", [False, True])
def test_a_metric_that_moves_with_the_stop_is_covered(paired):
    def arm(p):
        def draw(rng, n):
            luck = rng.random(n)
            return {"score": luck < p, "cost": luck < 1.5 * p}

        return Arm(draw, vectorized=True)

    options = {"metric": "score", "atol": 0.1, "bounds": (0, 1), "confidence": 0.8}
    misses, widths = 0, []
    for seed in range(30):
        result = relpac.select({"a": arm(0.5), "b": arm(0.4)}, paired=paired, rng=seed, **options)
        low, high = result.difference("a", "b", metric="cost", bounds=(0, 1))
        misses += not low <= 0.15 <= high
        widths.append(high - low)
    assert misses <= 0.2 * 30
    assert np.median(widths) < 1  # half of what the bounds alone say


def test_a_full_pass_gives_another_metric_exactly_with_no_assumption():
    arms = relpac.grid(lambda rng, item, k: {"score": 1, "size": k * item}, k=[1, 3])
    options = {"instances": range(5), "deterministic": True, "bounds": (0, 1), "rng": 0}
    result = relpac.select(arms, metric="score", **options)
    assert result.difference("k=3", "k=1", metric="size") == (4, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "overtime"}, "Nothing is assumed about 'overtime'"),
        ({"metric": "overtim"}, "Did you mean 'overtime'"),
        ({"metric": "overtime", "bounds": (0, 1)}, "outside its bounds"),
        ({"bounds": (0, 1)}, "Name one"),
    ],
)
def test_a_difference_that_cannot_be_proved_is_refused(options, message):
    with pytest.raises(ArgumentError, match=message):
        staffed().difference("agents=2", "agents=4", **options)


def test_a_metric_that_some_samples_lack_is_refused():
    def sample(rng, k):
        return {"score": rng.normal(k)} | ({"extra": 1} if rng.random() < 0.5 else {})

    result = relpac.select(relpac.grid(sample, k=[1, 9]), metric="score", atol=1, **NORMAL)
    with pytest.raises(ArgumentError, match="have no finite 'extra'"):
        result.difference("k=1", "k=9", metric="extra", bounds=(0, 1))
    plain = relpac.select([gaussian(1), gaussian(9)], atol=1, **NORMAL)
    with pytest.raises(ArgumentError, match="no metrics"):
        plain.difference(0, 1, metric="extra")


def test_a_candidate_goes_by_any_name_that_the_result_shows():
    long = "x" * 40 + "{}" + "y" * 40
    arms = {(1, "a"): gaussian(9), "tab\t": gaussian(1), "z" * 99: gaussian(2)}
    result = relpac.select(arms | {long.format(k): gaussian(0) for k in (1, 2)}, atol=1, **NORMAL)
    expected = result.difference((1, "a"), "tab\t")
    assert result.difference(result.to_frame()["arm"][0], "tab\\t") == expected
    assert result.difference(result.to_dict()["best"], "tab\t") == expected
    assert result.difference("z" * 30 + "..." + "z" * 30, "z" * 99) == (0, 0)
    with pytest.raises(KeyError, match="Several candidates are shown as"):
        result.difference("x" * 30 + "..." + "y" * 30, "tab\t")


PRICES = {"cheap": 1, "near": 2, "safe": 2, "dear": 3}


@pytest.mark.parametrize("limit", [None, AtLeast(9.7, atol=0.1)])
def test_any_of_the_equally_cheap_saves_proving_their_order(limit):
    arms = dict(zip(PRICES, map(gaussian, [5, 9.7, 12 if limit else 10, 10]), strict=True))
    options = {"atol": 0 if limit else 0.5, **NORMAL}
    first = relpac.select(arms, want=Cheapest(PRICES, limit), **options)
    either = relpac.select(arms, want=Cheapest(PRICES, limit, ties="any"), **options)
    assert either.certified
    assert either.best == "safe"
    assert either.n_samples < first.n_samples / 2
    assert either.arms["near"].reason == "costs the same, and any one will do"
    assert "listed" not in unwrapped(either)


@pytest.mark.parametrize("limit", [None, AtLeast(0.6, atol=0.1)])
def test_any_of_many_barely_bad_ties_is_seldom_certified(limit):
    arms = [*(bernoulli(0.499) for _ in range(4)), bernoulli(0.701)]
    want = Cheapest(lambda arm: 1 + (arm == 4), limit, ties="any")
    options = {"atol": 0.2, "bounds": (0, 1), "confidence": 0.8}
    results = [relpac.select(arms, want=want, rng=seed, **options) for seed in range(25)]
    assert all(result.certified for result in results)
    assert sum(result.best != 4 for result in results) <= 0.2 * 25


def test_ties_are_checked():
    with pytest.raises(ArgumentError, match="'first' or 'any'"):
        Cheapest(PRICES, ties="all")
    with pytest.raises(ArgumentError, match="Give prices"):
        Cheapest(ties="any")
