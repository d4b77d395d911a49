"""Inputs at the corners of the questions: constants, zeros, penalties and two assumptions."""

import numpy as np
import pytest
from support import bernoulli, unwrapped

import relpac
from relpac import Arm, AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Spread, Top

WAIT = {"wait": AtMost(100, rtol=0.05)}
COSTS = {"a": lambda rng: rng.exponential(1), "b": lambda rng: rng.exponential(3)}


def design(cost, wait, noise=5):
    def draw(rng, n):
        return {"cost": np.full(n, float(cost)), "wait": rng.uniform(wait - noise, wait + noise, n)}

    return Arm(draw, vectorized=True)


@pytest.mark.parametrize("want", [Passing(WAIT), Cheapest(subject_to=WAIT), Best(WAIT)])
def test_a_penalty_never_lands_on_another_metric(want):
    with pytest.raises(relpac.ArgumentError, match="says nothing of 'wait'"):
        relpac.select(
            [design(1, 150)], want=want, metric="cost", on_error=0, rtol=0.1, bounds=(0, 200)
        )


@pytest.mark.parametrize("assume", [relpac.Bounded(0, 200), Spread(1)], ids=str)
@pytest.mark.parametrize(
    ("rival", "cost"),
    [(design(100, 150), 110), (design(100, 150), 109.99), (design(190, 95.001, 0), 100)],
)
def test_a_claim_that_only_looks_easy_gives_way(rival, cost, assume):
    result = relpac.select(
        [rival, design(cost, 50)],
        want=Best(WAIT),
        metric="cost",
        minimize=True,
        rtol=0.1,
        assume=assume,
        max_samples=2000,
        rng=0,
    )
    assert (result.certified, result.best) == (True, 1)


def test_both_assumptions_about_one_metric_are_printed():
    want = Best(AtMost(2, rtol=0.1, assume=Spread(1)))
    text = unwrapped(
        relpac.select(COSTS, want=want, minimize=True, rtol=0.1, assume=Spread(3), rng=0)
    )
    assert str(Spread(1)) in text
    assert str(Spread(3)) in text


def test_zeros_at_the_edge_of_the_top_draw_the_caveat():
    arms = [bernoulli(0.9), bernoulli(0), bernoulli(0)]
    with pytest.warns(relpac.RelpacWarning, match="cannot be told from 0"):
        relpac.select(arms, want=Top(2), rtol=0.05, bounds=(0, 1), max_samples=9000, rng=0)


@pytest.mark.parametrize(
    "limit", [AtLeast(0.96, rtol=0.05, bounds=(0, 1)), AtMost(1, atol=2, assume=Spread(1))]
)
def test_a_band_past_the_bounds_is_refused(limit):
    with pytest.raises(relpac.ArgumentError, match="Narrow the band"):
        relpac.select([bernoulli(0.99)], want=Passing(limit))


def test_an_arm_without_samples_is_not_said_to_meet_a_limit():
    arms = [lambda rng: rng.normal(50, 1)] * 2
    want = Cheapest(subject_to=AtMost(1, atol=0.1))
    result = relpac.select(arms, want=want, assume=relpac.Normal(), max_samples=10, rng=0)
    assert result.arms[1].reason == "not settled: it has no samples yet"


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
def test_the_order_of_unpaired_columns_has_no_effect():
    verdicts = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        new, old = rng.normal(10.9, 1, 30), np.sort(rng.normal(10, 1, 300))
        first, second = (
            relpac.judge(
                {"new": np.sort(new), "old": column},
                want=NoWorse("new", "old"),
                atol=0.1,
                assume=relpac.Normal(),
            )
            for column in (old, old[::-1])
        )
        assert (first.certified, first.gap) == (second.certified, pytest.approx(second.gap))
        verdicts.append(first.certified)
    assert 0 < sum(verdicts) < 40
