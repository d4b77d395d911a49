"""The guard of Normal, on samples that are not normal."""

import itertools

import numpy as np
import pytest
from support import bernoulli, exceeds, gaussian

import relpac
from relpac import Arm, Normal
from relpac.goal import Goal
from relpac.tables.verdict import judge_columns

pytestmark = pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
RUNS = 30


def lognormal(mean, sigma):
    return Arm(
        lambda rng, n: mean * np.exp(sigma * rng.standard_normal(n) - sigma**2 / 2), vectorized=True
    )


def sometimes_better(bonus, shift=0):
    def sample(rng, n):
        noise = rng.standard_normal((n, 2))
        return 100 + 20 * noise[:, 0] + shift + bonus * (noise[:, 1] > 1.645)

    return Arm(sample, vectorized=True)


PAIRED = {"paired": True}
# In each, arm 1 is the best, and arm 0 is outside the tolerance.
CASES = {
    "rare luck": ([gaussian(0.0474, 1e-4), bernoulli(0.05)], {"rtol": 0.05}),
    "rare luck, paired": ([gaussian(0.0474, 1e-4), bernoulli(0.05)], {"rtol": 0.05, **PAIRED}),
    "a long tail, paired": ([gaussian(94.9, 1), lognormal(100, 1.5)], {"rtol": 0.05, **PAIRED}),
    "rare costs": ([bernoulli(0.05), gaussian(0.0474, 1e-4)], {"rtol": 0.05, "minimize": True}),
    "ties": ([sometimes_better(0), sometimes_better(40)], {"rtol": 0.01, **PAIRED}),
    "a shift": ([sometimes_better(0), sometimes_better(60, -0.7)], {"rtol": 0.01, **PAIRED}),
}


def errors(case, guard):
    """Yields the number of wrong certificates so far, after each run."""
    arms, options = CASES[case]
    options = options | {"assume": Normal(guard=guard), "max_samples": 450}
    results = (relpac.select(arms, rng=seed, **options) for seed in range(RUNS))
    return itertools.accumulate(int(each.certified and each.best == 0) for each in results)


@pytest.mark.parametrize("case", CASES)
def test_the_guard_keeps_the_error_rate_within_the_risk(case):
    assert max(errors(case, guard=True)) <= 0.05 * RUNS
    # Once there are too many errors for all the runs, the rest need not be made.
    assert any(exceeds(count, RUNS, 0.05) for count in errors(case, guard=False))


@pytest.mark.parametrize("guard", [False, True])
def test_an_estimate_of_a_long_tailed_mean(guard):
    options = {"rtol": 0.3, "assume": Normal(guard=guard), "max_samples": 300}
    results = [relpac.estimate(lognormal(1, 1.5), rng=seed, **options) for seed in range(40)]
    misses = sum(not each.interval[0] <= 1 <= each.interval[1] for each in results)
    assert misses <= 2 if guard else exceeds(misses, 40, 0.05)


@pytest.mark.parametrize("paired", [False, True])
def test_constant_scores_stay_cheap(paired):
    arms = [lambda rng, value=value: value for value in (0.0, 1.0, 2.0)]
    result = relpac.select(arms, rtol=0.05, assume=Normal(), paired=paired, rng=0)
    assert (result.certified, result.best) == (True, 2)
    assert result.n_samples <= 40
    assert relpac.estimate(arms[2], rtol=0.05, assume=Normal(), rng=0).n_samples <= 210


@pytest.mark.parametrize("paired", [False, True])
def test_equal_samples_do_not_give_a_gap_of_nothing(paired):
    scores = np.random.default_rng(0).normal(100, 20, 12) if paired else np.full(12, 100.0)
    table = judge_columns(
        {"a": scores, "b": scores}, goal=Goal(rtol=0.01), assume=Normal(), paired=paired
    )
    assert table.gap > 10
    assert table.caveats
    zeros = relpac.select([lambda rng: 0] * 2, assume=Normal(), paired=paired, max_samples=500)
    assert zeros.gap == np.inf


def test_a_recorded_table_that_is_too_skewed_for_its_length_draws_a_caveat():
    rng = np.random.default_rng(0)
    columns = {"quiet": rng.normal(9, 1, 40), "other": rng.normal(2, 1, 40)}
    assert not judge_columns(columns, goal=Goal(rtol=0.05), assume=Normal()).caveats
    columns["other"] = rng.lognormal(0, 1.5, 40)
    (caveat,) = judge_columns(columns, goal=Goal(rtol=0.05), assume=Normal()).caveats
    assert "'other' are too skewed" in caveat


def test_samples_that_differ_by_rounding_count_as_equal():
    def total(rng):
        return rng.permutation([0.1, 0.2, 0.3, 0.7, 1.1, 0.05] * 5).sum()

    result = relpac.estimate(total, rtol=0.02, assume=Normal(), rng=0)
    assert result.arms[0].std > 0
    assert result.n_samples >= 200
    assert "all equal" in result.caveats[0]
    rival = relpac.select([total, gaussian(13, 0.01)], rtol=0.02, assume=Normal(), rng=0).arms[0]
    assert rival.n_samples >= 200


def test_the_guard_is_a_flag():
    with pytest.raises(TypeError, match="guard must be True or False"):
        Normal(guard="no")


def skewed_time(start):
    return lambda rng: start + rng.exponential(0.035)


@pytest.mark.parametrize("start", [0.08, 1000])
def test_a_distant_limit_does_not_wait_for_the_guard(start):
    def counts(distance):
        want = relpac.Passing(relpac.AtMost(start + distance, atol=0.05))
        runs = (
            relpac.select([skewed_time(start)], want=want, assume=Normal(), rng=seed)
            for seed in range(8)
        )
        return [result.n_samples for result in runs]

    assert max(counts(0.2)) >= 200
    assert counts(300) == [10] * 8


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"want": relpac.NoWorse(0, than=1)}])
def test_nor_does_a_distant_rival(options):
    arms, common = [skewed_time(0.08), skewed_time(300)], {"assume": Normal(), "minimize": True}
    for seed in range(4):
        assert relpac.select(arms, rtol=0.05, rng=seed, **common, **options).n_samples <= 40


def test_samples_that_span_orders_of_magnitude_wait_even_for_a_distant_limit():
    arms, want = [lambda rng: rng.gamma(0.05, 20)], relpac.Passing(relpac.AtMost(0.9, atol=0.05))
    runs = [
        relpac.select(arms, want=want, assume=Normal(), rng=seed, max_samples=100)
        for seed in range(40)
    ]
    assert not any(result.certified for result in runs)
