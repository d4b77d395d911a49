"""Awkward problems on which the default method must end, rightly and without a NumPy warning."""

import warnings

import numpy as np
import pytest
from scipy import stats
from support import bernoulli, gaussian, uniform, unwrapped

import relpac
from relpac import Arm, Moment, Normal, RelpacWarning, SubGaussian


def constant(value, **options):
    return Arm(lambda rng, n: np.full(n, value), vectorized=True, **options)


UNIT = {"bounds": (0, 1), "rtol": 0.1}
CASES = {
    "constants": ([constant(0.3), constant(0.7), constant(0.5)], UNIT, {1}),
    "equal constants": ([constant(0.5)] * 3, UNIT, {0, 1, 2}),
    "constants at the top": ([constant(1)] * 2, UNIT, {0, 1}),
    "constants at both ends": ([constant(0), constant(1)], UNIT, {1}),
    "constants at the bottom": ([constant(0)] * 2, {"bounds": (0, 1), "atol": 0.05}, {0, 1}),
    "constants at a bottom above 0": ([constant(1)] * 2, {"bounds": (1, 2), "rtol": 0.05}, {0, 1}),
    "ties": ([uniform(0, 1)] * 3, UNIT, {0, 1, 2}),
    "negative": ([uniform(-9, -5), uniform(-5, -1)], {"bounds": (-9, -1), "rtol": 0.05}, {1}),
    "mixed signs": ([uniform(-1, 0.5), uniform(-0.5, 1)], {"bounds": (-1, 1), "rtol": 0.05}, {1}),
    "a zero mean": ([uniform(-1, 1), uniform(0, 1)], {"bounds": (-1, 1), "rtol": 0.05}, {1}),
    "a best mean of zero": (
        [uniform(-1, 0), uniform(-1, 1)],
        {"bounds": (-1, 1), "rtol": 0.1},
        {1},
    ),
    "near 1e9": (
        [uniform(1e9, 1e9 + 2), uniform(1e9 + 1, 1e9 + 3)],
        {"bounds": (1e9, 1e9 + 3), "rtol": 1e-10},
        {1},
    ),
    "near 1e-9": (
        [uniform(0, 2e-9), uniform(1e-9, 3e-9)],
        {"bounds": (0, 3e-9), "rtol": 0.01},
        {1},
    ),
    "own bounds": (
        [uniform(0, 10, bounds=(0, 10)), uniform(5.5, 6.5, bounds=(5, 7)), bernoulli(0.5)],
        UNIT,
        {1},
    ),
    "bounds that do not overlap": ([constant(0.5), constant(9, bounds=(8, 9))], UNIT, {1}),
    "normal near 1e9": (
        [gaussian(1e9), gaussian(1e9 + 1)],
        {"assume": Normal(), "atol": 0.1},
        {1},
    ),
    "normal near 1e-9": (
        [gaussian(1e-9, 1e-9), gaussian(2e-9, 1e-9)],
        {"assume": Normal(), "rtol": 0.01},
        {1},
    ),
    "the shortest first stage": (
        [gaussian(5), gaussian(7)],
        {"assume": Normal(2), "atol": 0.1},
        {1},
    ),
    "subgaussian near 1e9": (
        [gaussian(1e9), gaussian(1e9 + 1)],
        {"assume": SubGaussian(1), "atol": 0.1},
        {1},
    ),
    "infinite variance": (
        [stats.pareto(1.8), stats.pareto(1.8, scale=3)],
        {"assume": Moment(1.5, 32), "rtol": 0.1},
        {1},
    ),
    "one very distant arm": (
        [gaussian(-1, 0.1), gaussian(-1.02, 0.1), gaussian(-1e12)],
        {"assume": Normal(), "rtol": 0.01},
        {0},
    ),
    "extreme confidence": (
        [bernoulli(0.2), bernoulli(0.8)],
        {**UNIT, "confidence": 1 - 1e-15},
        {1},
    ),
}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_it_ends_with_the_right_answer(case, paired):
    arms, options, acceptable = CASES[case]
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        result = relpac.select(arms, paired=paired, rng=0, max_samples=50_000, **options)
        summary = result.to_dict()
    assert result.certified
    assert result.best in acceptable
    assert summary["gap"] is not None


def test_one_arm_is_returned_without_a_sample():
    result = relpac.select({"only": lambda rng: 1 / 0}, bounds=(0, 1))
    assert (result.best, result.certified, result.n_samples, result.gap) == ("only", True, 0, 0)


@pytest.mark.parametrize("kind", [bool, int, np.bool_, np.int8, np.float32, np.array])
def test_samples_may_be_any_kind_of_number(kind):
    arms = [lambda rng, p=p: kind(rng.random() < p) for p in (0.2, 0.8)]
    plain = [lambda rng, p=p: float(rng.random() < p) for p in (0.2, 0.8)]
    assert relpac.select(arms, rng=0, **UNIT) == relpac.select(plain, rng=0, **UNIT)


def test_assumptions_other_than_normal_mix():
    arms = [
        bernoulli(0.5, bounds=(0, 1)),
        gaussian(1.5, assume=SubGaussian(1)),
        Arm(stats.expon(), assume=Moment(2, 2)),
    ]
    result = relpac.select(arms, rtol=0.1, rng=0)
    assert (result.best, result.certified) == (1, True)
    assert "bounds or sub-Gaussian sigma or moment bound" in unwrapped(result)


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: relpac.select([constant(0)] * 2, **options),
        lambda **options: relpac.select([constant(0), constant(0), constant(-0.5)], **options),
        lambda **options: relpac.select([constant(0)] * 2, paired=True, **options),
        lambda **options: relpac.estimate(uniform(-0.01, 0.01), **options),
    ],
)
def test_chasing_zero_with_rtol_alone_warns_once(call):
    with pytest.warns(RelpacWarning, match="atol") as caught:
        result = call(rtol=0.1, bounds=(-1, 1), max_samples=100_000, rng=0)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert result.status == "budget"
    assert call(rtol=0.1, atol=0.05, bounds=(-1, 1), rng=0).certified


def test_a_small_mean_that_is_not_zero_does_not_warn():
    assert relpac.estimate(constant(5e-4), rtol=0.5, bounds=(0, 1), rng=0).certified


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("arm", [constant(3.0), bernoulli(0.5)])
def test_normal_warns_of_samples_that_cannot_be_normal(arm, paired):
    arms = {"smooth": gaussian(9), "odd": arm}
    with pytest.warns(RelpacWarning, match="'odd'") as caught:
        result = relpac.select(arms, rtol=0.1, assume=Normal(), paired=paired, rng=0)
    assert sum("not normal" in str(each.message) for each in caught) == 1
    assert result.best == "smooth"
    assert result.caveats[0] in unwrapped(result)


@pytest.mark.parametrize("seed", range(4))
def test_normal_recovers_from_a_first_stage_with_no_variance(seed):
    with warnings.catch_warnings(action="ignore", category=RelpacWarning):
        options = {"assume": Normal(), "max_samples": 10**5, "rng": seed}
        assert relpac.select([bernoulli(0.025), bernoulli(0.05)], rtol=0.05, **options).certified


@pytest.mark.parametrize("paired", [False, True])
def test_a_budget_stop_starves_no_contender_and_leaves_a_useful_gap(paired):
    def arm(position):
        return Arm(lambda rng, n: rng.random((n, 6))[:, position] < 0.5, vectorized=True)

    options = {"rtol": 0.001, "bounds": (0, 1), "max_samples": 2000, "paired": paired}
    results = [relpac.select([*map(arm, range(6))], rng=seed, **options) for seed in range(8)]
    for result in results:
        assert (result.status, result.certified, result.n_samples) == ("budget", False, 2000)
        assert all(a.n_samples >= 30 for a in result.arms.values() if a.state != "closed")
    # Six equal shares and Hoeffding's bound, valid at this one moment only, would give 0.18.
    assert np.mean([result.gap for result in results]) < 0.25


def test_a_budget_stop_in_a_crowd_does_not_report_a_lucky_arm():
    arms = [bernoulli(p) for p in np.linspace(0.1, 0.9, 400)]
    result = relpac.select(arms, rtol=0.05, bounds=(0, 1), max_samples=3000, rng=0)
    assert result.arms[result.best].n_samples >= 20
    assert 0.9 - (0.1 + 0.8 * result.best / 399) <= result.gap < 0.5


@pytest.mark.parametrize("paired", [False, True])
def test_with_no_tolerance_the_exact_best_is_certified(paired):
    arms = [bernoulli(0.5), bernoulli(0.6)]
    result = relpac.select(arms, bounds=(0, 1), max_samples=10**5, paired=paired, rng=0)
    assert (result.best, result.certified) == (1, True)
    assert result.n_samples < 5000


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
@pytest.mark.parametrize("rival", [constant(0), gaussian(0)])
def test_a_constant_leader_is_not_starved_by_a_rival_that_only_it_can_beat(rival):
    options = {"assume": Normal(first_stage=3), "atol": 1, "max_samples": 400, "rng": 0}
    result = relpac.select([rival, constant(1)], **options)
    assert (result.certified, result.best) == (True, 1)
