"""Counts against those of an independent implementation. examples/papers has the full study."""

import math

import numpy as np
import pytest
from support import bernoulli, uniform

import relpac
from relpac import selectors

FIVE = [bernoulli(p) for p in (0.9, 0.8, 0.7, 0.5, 0.3)]
X = np.linspace(3, 7, 101)
SINE = [
    uniform(mean - 0.05, mean + 0.05, bounds=(mean - 0.05, mean + 0.05))
    for mean in np.sin(X) + np.sin(10 * X / 3)
]
RELATIVE, ABSOLUTE, EXACT = {"rtol": 0.1}, {"atol": 0.1}, {"max_samples": 10**9}


def run(arms, method, goal, seed=0):
    return relpac.select(arms, method=method, confidence=0.9, rng=seed, **{"bounds": (0, 1)} | goal)


@pytest.mark.parametrize(
    ("arms", "method", "goal", "runs", "mean", "error"),
    [
        (FIVE, "bf-nonadaptive", RELATIVE, 5, 125195, 24),
        (FIVE, selectors.BFNonadaptive(relaxed=True), RELATIVE, 5, 103192, 22),
        (FIVE, "bf-adaptive", RELATIVE, 40, 11459, 39),
        (FIVE, selectors.BFAdaptive(batch=100), RELATIVE, 20, 11681, 38),
        (FIVE, "ucb-v", RELATIVE, 15, 5810, 7),
        (FIVE, selectors.HoeffdingRace(rounds=100_000), {}, 40, 7514, 39),
        (FIVE, selectors.BernsteinRace(rounds=100_000), {}, 40, 8669, 30),
        (FIVE, "successive-elimination", EXACT, 30, 21602, 69),
        (SINE, "bf-adaptive", RELATIVE, 8, 2557.8, 0.7),
        (SINE, selectors.BFAdaptive(relaxed=True), RELATIVE, 8, 2399.1, 0.7),
        (SINE, "ucb-v", RELATIVE, 8, 1155.5, 0.7),
    ],
    ids=lambda value: getattr(value, "name", value if isinstance(value, str) else ""),
)
def test_mean_counts(arms, method, goal, runs, mean, error):
    results = [run(arms, method, goal, seed) for seed in range(runs)]
    combined = error * math.sqrt(1 + 1000 / runs)  # the reference averages 1,000 runs
    assert np.mean([result.n_samples for result in results]) == pytest.approx(
        mean, abs=4 * combined
    )
    assert all(result.certified for result in results)
    assert {result.best for result in results} <= ({0} if arms is FIVE else set(range(77, 84)))


def test_heavy_tailed_elimination():
    goal = EXACT | {"bounds": None, "assume": relpac.Moment(2, 1)}
    count = run(FIVE, "successive-elimination", goal).n_samples
    assert count == pytest.approx(423410, abs=4 * 308 * math.sqrt(1001))


@pytest.mark.parametrize(
    ("arms", "method", "goal", "count"),
    [
        (FIVE, "median-elimination", ABSOLUTE, 516152),
        (FIVE, "fixed-sample", ABSOLUTE, 1845),
        (FIVE, "fixed-sample", ABSOLUTE | {"bounds": None, "assume": relpac.Moment(2, 1)}, 2951105),
        (FIVE, "successive-rejects", {"max_samples": 1648}, 1646),
        (FIVE, "successive-rejects", {"max_samples": 200}, 197),
        (SINE, "median-elimination", {"atol": 0.088673}, 267665),
        (SINE, selectors.MedianElimination(keep_median=False), {"atol": 0.088673}, 203810),
    ],
    ids=lambda value: str(value) if isinstance(value, int) else "",
)
def test_fixed_counts(arms, method, goal, count):
    assert run(arms, method, goal).n_samples == count


def test_successive_rejects_errs_as_often_as_it_should():
    runs = 400
    wrong = [
        run(FIVE, "successive-rejects", {"max_samples": 200}, s).best != 0 for s in range(runs)
    ]
    assert np.mean(wrong) == pytest.approx(0.073, abs=4 * math.sqrt(0.073 * 0.927 / runs))
