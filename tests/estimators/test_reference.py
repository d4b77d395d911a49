"""Counts against an independent implementation, and error rates against their promise.

examples/papers/reference_estimators.py has every rule on every law.
"""

import math

import numpy as np
import pytest
from scipy import stats
from support import bernoulli, exceeds, gaussian, replay, uniform

import relpac
from relpac.estimators import MCA, EBStopBatch, HuberJones, Stein, huber

RELATIVE = {"rtol": 0.1, "confidence": 0.9, "bounds": (0, 1)}
ABSOLUTE = {"atol": 0.01, "confidence": 0.99, "bounds": (0, 1)}
NORMAL = {"atol": 0.01, "confidence": 0.99, "assume": relpac.Normal()}
# The mean count on U(0, 1), and its standard error over 1,000 runs.
COUNTS = [
    ("sr", RELATIVE, 1896.2, 0.8),
    ("aa", RELATIVE, 3398, 5),
    ("nas", RELATIVE, 4834, 3),
    ("geometric-nas", RELATIVE, 2426, 14),
    ("ebstop-simple", RELATIVE, 2753.9, 1.7),
    ("ebstop", RELATIVE, 2324.8, 1.7),
    ("ebstop-batch", RELATIVE, 1843.8, 1.7),
    (EBStopBatch(batch=100), RELATIVE, 1479.7, 1.7),
    ("ebstop-split", RELATIVE, 2635.0, 1.8),
    ("ebgstop", RELATIVE, 1891.9, 1.4),
    ("billaud-friess", RELATIVE, 3349.7, 1.9),
    ("gbas", RELATIVE, 539.7, 0.7),
    ("huber-jones", RELATIVE, 1635, 13),
    ("mca", RELATIVE, 119.7, 0.7),
    ("hoeffding", ABSOLUTE, 26492, 0),
    ("ebastop", ABSOLUTE, 32487, 4),
    ("mixture", ABSOLUTE, 29958, 0),
    ("stein", NORMAL, 6350, 36),
]


def results(arm, runs, **settings):
    return [relpac.estimate(arm, rng=seed, **settings) for seed in range(runs)]


@pytest.mark.parametrize(
    ("method", "goal", "mean", "error"), COUNTS, ids=[str(c[0]) for c in COUNTS]
)
def test_the_count_matches_its_reference(method, goal, mean, error):
    runs = 40 if error else 1
    counts = [
        each.n_samples for each in results(uniform(0, 1, block=4096), runs, method=method, **goal)
    ]
    assert abs(np.mean(counts) - mean) <= 4 * error * math.sqrt(1 + 1000 / runs)


@pytest.mark.parametrize(("rtol", "risk"), [(0.1, 0.1), (0.9, 0.9), (0.5, 0.01), (0.05, 1e-9)])
@pytest.mark.filterwarnings("ignore:confidence is 0.1")
def test_gbas_waits_for_the_fewest_hits_that_are_enough(rtol, risk):
    k = np.arange(2, 30_000)
    misses = stats.gamma.cdf((k - 1) / (1 + rtol), k) + stats.gamma.sf((k - 1) / (1 - rtol), k)
    result = relpac.estimate(
        bernoulli(1.0), rtol=rtol, confidence=1 - risk, bounds=(0, 1), method="gbas", rng=0
    )
    assert result.n_samples == k[misses <= risk][0]


def test_gbas_is_not_misled_by_the_far_tail_of_a_huge_gamma_law():
    # With a billion hits the law is as good as normal.
    normal = (stats.norm.isf(1e-6 / 2) / 1.5e-4) ** 2
    assert huber.hits_needed(1.5e-4, 1e-6) == pytest.approx(normal, rel=1e-4)
    low, high = huber._gamma_range(10**9, 1e-6)
    assert stats.norm(1e9, math.sqrt(1e9)).cdf(low) <= 1e-6
    assert stats.norm(1e9, math.sqrt(1e9)).sf(high) == pytest.approx(1e-6, rel=0.01)


def test_the_relative_error_of_gbas_has_its_gamma_law():
    settings = {"rtol": 0.5, "confidence": 0.8, "bounds": (0, 2), "method": "gbas"}
    hits = huber.hits_needed(0.5, 0.2)
    values = np.array([each.value for each in results(uniform(0, 0.6), 600, **settings)])
    assert stats.kstest((hits - 1) * 0.3 / values, stats.gamma(hits).cdf).pvalue > 0.001


def test_stein_misses_as_often_as_it_may_and_no_more():
    settings = {"atol": 0.3, "confidence": 0.8, "assume": relpac.Normal()}
    found = results(gaussian(5), 1500, method=Stein(first_stage=3), **settings)
    misses = sum(abs(each.value - 5) > 0.3 for each in found)
    assert not exceeds(misses, 1500, 0.2)
    assert exceeds(misses, 1500, 0.15)


def test_stein_sizes_its_sample_by_the_unbiased_variance():
    stream = np.random.default_rng(0).normal(0, 2, 5000)
    for normal, first in (relpac.Normal(), 30), (relpac.Normal(50), 50):
        wanted = stats.t.ppf(0.975, first - 1) ** 2 * stream[:first].var(ddof=1) / 0.1**2
        arm = replay(stream, vectorized=True, assume=normal)
        assert relpac.estimate(arm, atol=0.1, method="stein").n_samples == math.floor(wanted) + 1


@pytest.mark.parametrize("method", ["sr", "aa", "huber-jones", HuberJones(pilot_rtol=0.9)], ids=str)
def test_rare_spikes_do_not_break_the_promise(method):
    arm = relpac.Arm(
        lambda rng, n: 0.01 + 0.99 * (rng.random(n) < 0.02), vectorized=True, block=4096
    )
    mean = 0.01 + 0.99 * 0.02
    found = results(arm, 100, rtol=0.4, confidence=0.8, bounds=(0, 1), method=method)
    assert not exceeds(sum(abs(each.value - mean) > 0.4 * mean for each in found), 100, 0.2)


def test_giving_up_for_atol_keeps_the_promise_just_above_it():
    # The wait is cut short only by mistake here, and GBAS has no risk to spare for that.
    settings = {"rtol": 0.5, "atol": 0.02, "confidence": 0.8, "bounds": (0, 1), "method": "gbas"}
    found = results(bernoulli(0.041, block=1024), 1000, **settings)
    assert not exceeds(sum(abs(each.value - 0.041) > 0.0205 for each in found), 1000, 0.2)


@pytest.mark.filterwarnings("ignore:.*cannot be told from 0")
def test_two_stages_of_mca_miss_far_more_often_than_they_may():
    def misses(method):
        settings = {"rtol": 0.1, "confidence": 0.9, "max_samples": 10**5, "method": method}
        found = results(gaussian(0.1, block=4096), 200, **settings)
        return sum(each.status == "finished" and abs(each.value - 0.1) > 0.01 for each in found)

    assert exceeds(misses(MCA(two_stage=True)), 200, 0.1)
    assert not exceeds(misses(MCA()), 200, 0.1)


@pytest.mark.parametrize("size", [1.0, 0.1, 0.7])
@pytest.mark.filterwarnings("ignore:The samples of this run repeat")
def test_mca_doubles_its_sample_at_an_average_of_zero(size):
    arm = replay(size * np.resize([1.0, -1.0], 500), vectorized=True)
    assert relpac.estimate(arm, rtol=0.1, method=MCA(two_stage=True)).n_samples == 60
