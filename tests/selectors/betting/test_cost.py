"""Guards on the number of samples. examples/benchmarks measures it properly."""

import numpy as np
import pytest
from scipy import stats
from support import bernoulli, gaussian

import relpac
from relpac import Normal, theory


def mean_count(call, runs):
    return np.mean([call(seed).n_samples for seed in range(runs)])


@pytest.mark.parametrize(
    "laws",
    [
        [stats.bernoulli(p) for p in (0.9, 0.8, 0.7, 0.5, 0.3)],
        [stats.beta(300 * mean, 300 * (1 - mean)) for mean in np.linspace(0.3, 0.7, 12)],
    ],
)
def test_the_default_is_near_the_limit_and_far_below_bf_adaptive(laws):
    count = mean_count(lambda seed: relpac.select(laws, rtol=0.05, rng=seed), 20)
    assert count < 3 * theory.information_limit(laws, rtol=0.05)
    assert count * 12 < relpac.select(laws, rtol=0.05, method="bf-adaptive", rng=0).n_samples


def test_normal_ties_cost_little_more_than_kim_and_nelson():
    options = {"rtol": 0.05, "assume": Normal()}
    count = mean_count(lambda s: relpac.select([gaussian(100, 10)] * 5, rng=s, **options), 30)
    assert count < 1.2 * 245  # the count of `kn` on ties, in examples/benchmarks/methods.md


def test_the_default_estimator_takes_a_quarter_of_ebgstop():
    options = {"rtol": 0.1, "confidence": 0.9, "bounds": (0, 1)}
    assert mean_count(lambda s: relpac.estimate(bernoulli(0.5), rng=s, **options), 10) < 3490 / 4
