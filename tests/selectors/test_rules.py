"""What is particular to each published selector."""

import math

import numpy as np
import pytest
from support import bernoulli, exceeds, gaussian, replay, uniform

import relpac
from relpac import selectors
from relpac.goal import Goal
from relpac.run import methods_by_name
from relpac.selectors._bands import Intervals
from relpac.selectors.billaud_friess import Precision

UNIT = {"bounds": (0, 1), "rng": 0}


def counts(result):
    return [arm.n_samples for arm in result.arms.values()]


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("positive", [False, True])
def test_precise_estimates_never_rank_an_unacceptable_arm_first(adaptive, positive):
    rng, closest = np.random.default_rng(0), math.inf
    for _ in range(200):
        goal = Goal(rtol=rng.uniform(0, 0.9), atol=rng.choice([0, rng.random()]))
        precision = Precision.of(goal, positive=positive)
        best = rng.uniform(0 if positive else -2, 2)
        estimates = []
        for truth in best, goal.floor(best):
            # Averages around the truth, each with the widest radius that counts as precise.
            means = truth + np.linspace(-2, 2, 2001) * goal.tolerance(best) / (1 - goal.rtol)
            radii = np.maximum(precision.relative * np.abs(means), precision.absolute)
            covering = Intervals(means, radii).of(np.abs(means - truth) <= radii)
            estimates.append(precision.estimates(covering, adaptive=adaptive))
        closest = min(closest, (estimates[0].min() - estimates[1].max()) / goal.tolerance(best))
    assert -1e-12 <= closest < 0.01  # safe, and with nothing to spare


@pytest.mark.parametrize("kind", [selectors.BFNonadaptive, selectors.BFAdaptive])
def test_the_relaxed_precision_is_used_only_for_a_positive_best_mean(kind):
    def cost(relaxed, minimize):
        arms = [uniform(0.5, 0.7), uniform(0.5, 0.7)]
        method = kind(relaxed=relaxed)
        return relpac.select(arms, rtol=0.3, method=method, minimize=minimize, **UNIT).n_samples

    assert cost(True, False) < cost(False, False)
    assert cost(True, True) == cost(False, True)


def test_nonadaptive_gives_up_a_beaten_arm_of_mean_zero():
    result = relpac.select(
        [uniform(0, 0), bernoulli(0.9)], rtol=0.1, method="bf-nonadaptive", **UNIT
    )
    assert (result.best, result.certified) == (1, True)


def test_nonadaptive_keeps_its_arms_in_step_and_reports_a_finished_leader():
    arms = [bernoulli(0.01), uniform(0.9, 1), bernoulli(0.02)]
    result = relpac.select(arms, rtol=0.5, method="bf-nonadaptive", max_samples=10_000, **UNIT)
    first, finished, last = counts(result)
    assert (result.best, result.status) == (1, "budget")
    assert finished < last <= first <= last + 1


@pytest.mark.parametrize("kind", [selectors.HoeffdingRace, selectors.BernsteinRace])
def test_a_race_with_several_survivors_is_not_certified(kind):
    arms = [bernoulli(0.8), bernoulli(0.1), bernoulli(0.8)]
    result = relpac.select(arms, method=kind(rounds=1000), **UNIT)
    assert result.status == "finished"
    assert [arm.state == "closed" for arm in result.arms.values()] == [False, True, False]
    assert result.best == max(result.arms, key=lambda name: result.arms[name].mean)
    assert result.details == {"survivors": 2, "work_saved": 1 - result.n_samples / 3000}
    assert relpac.select(arms, method=kind(), max_samples=3002, **UNIT) == result

    cut = relpac.select(arms, method=kind(rounds=1000), max_samples=20, **UNIT)
    assert cut.details == {"survivors": 3, "work_saved": 1 - 20 / 3000}


@pytest.mark.parametrize(
    "method", [n for n, each in methods_by_name("selectors").items() if each.supports_population]
)
def test_deterministic_instances_end_in_the_exact_best_with_no_cell_scored_twice(method):
    rng = np.random.default_rng(0)
    scores = (rng.random((4, 300)) < [[0.02], [0.8], [0.8], [0.8]]).astype(float)
    scores[2:] = scores[1]
    scores[2, scores[2].argmin()] = 1
    seen = []

    def arm(position):
        def score(rng, rows):
            seen.extend((position, row) for row in rows)
            return scores[position, rows]

        return relpac.Arm(score, vectorized=True)

    result = relpac.select(
        [arm(position) for position in range(4)],
        method=method,
        atol=1e-6,
        max_samples=1200 if method == "successive-halving" else None,
        instances=np.arange(300),
        deterministic=True,
        **UNIT,
    )
    assert (result.best, result.certified) == (2, methods_by_name("selectors")[method].certifies)
    assert len(seen) == len(set(seen))


@pytest.mark.parametrize(
    "method", [n for n, each in methods_by_name("selectors").items() if each.supports_pairing]
)
def test_arms_may_share_noisy_instances(method):
    arms = [
        relpac.Arm(lambda rng, rows, p=p: rng.random(len(rows)) < p * rows, vectorized=True)
        for p in (0.5, 1.0, 0.2)
    ]
    shared = {"instances": np.array([0.8, 0.9, 1.0]), "max_samples": 10**6}
    result = relpac.select(arms, method=method, atol=0.2, **shared, **UNIT)
    assert (result.best, result.certified) == (1, methods_by_name("selectors")[method].certifies)


def test_fixed_sample_keeps_its_level_when_the_rival_is_just_outside():
    arms, runs = [bernoulli(0.399), bernoulli(0.6)], 300
    options = {"method": "fixed-sample", "atol": 0.2, "confidence": 0.7, "bounds": (0, 1)}
    errors = sum(relpac.select(arms, rng=seed, **options).best == 0 for seed in range(runs))
    assert errors > 0
    assert not exceeds(errors, runs, 0.3)


@pytest.mark.parametrize("minimize", [False, True])
def test_truncation_counts_a_large_sample_as_zero_before_any_negation(minimize):
    spiked, steady = np.full(5000, 0.1), np.full(5000, 0.7)
    spiked[3] = 1e3
    arms = [replay(values, vectorized=True) for values in (spiked, steady)]
    result = relpac.select(
        arms, method="fixed-sample", assume=relpac.Moment(2, 1), atol=0.5, minimize=minimize
    )
    assert result.best == (0 if minimize else 1)
    assert counts(result) == [math.ceil(4**2 * math.log(20) / 0.25**2)] * 2


@pytest.mark.parametrize("method", ["fixed-sample", "successive-elimination"])
def test_bounds_and_moments_may_be_mixed(method):
    heavy = relpac.Arm(
        lambda rng, n: 0.1 * rng.pareto(3, n), vectorized=True, assume=relpac.Moment(2, 0.1)
    )
    arms = [uniform(-1, 0, bounds=(-1, 0)), heavy, uniform(0.5, 1, bounds=(0, 1))]
    result = relpac.select(arms, method=method, atol=0.2, rng=0)
    assert (result.best, result.certified) == (2, True)


def test_median_elimination_judges_each_phase_on_fresh_samples():
    first = math.ceil(4 * 16 * math.log(3 / 0.025))
    early = np.r_[np.ones(first), np.full(5000, 0.5)]
    arms = [replay(early, vectorized=True), uniform(0.6, 0.6), uniform(0, 0), uniform(0, 0)]
    result = relpac.select(arms, method="median-elimination", atol=1, **UNIT)
    assert result.best == 1
    assert result.arms[0].mean > result.arms[1].mean


def test_successive_rejects_breaks_ties_at_random():
    def winner(seed):
        # The same values in another order: the running averages differ in their last bits.
        orders = [0.1, 0.7, 0.3], [0.7, 0.3, 0.1]
        arms = [replay(values, vectorized=False) for values in orders]
        options = {"method": "successive-rejects", "max_samples": 8, "bounds": (0, 1)}
        return relpac.select(arms, rng=seed, **options).best

    assert 10 < sum(map(winner, range(50))) < 40


@pytest.mark.parametrize("size", [2, 3, 7, 40])
def test_fixed_budget_methods_never_pass_it(size):
    arms = [bernoulli(p) for p in np.linspace(0.1, 0.9, size)]
    for budget in 2 * size, 2 * size + 1, 13 * size + 5:
        rejects = relpac.select(arms, method="successive-rejects", max_samples=budget, **UNIT)
        assert rejects.status == "finished"
        assert budget - size <= rejects.n_samples <= budget
        shared = relpac.select(arms, method="large-deviations", max_samples=budget, rng=0)
        assert (shared.status, shared.n_samples) == ("finished", budget)


@pytest.mark.parametrize("normal", [False, True])
def test_large_deviations_shares_two_normal_arms_by_their_spread(normal):
    method = selectors.LargeDeviations(pilot=3000, normal=normal)
    arms = [gaussian(0, 1), gaussian(1, 3)]
    result = relpac.select(arms, method=method, max_samples=40_000, rng=0)
    assert np.divide(counts(result), 40_000) == pytest.approx([0.25, 0.75], abs=0.02)
    assert (result.best, result.certified, result.gap) == (1, False, math.inf)


def test_large_deviations_does_not_trust_a_constant_pilot():
    lucky = replay(np.r_[np.ones(10), np.zeros(2000)], vectorized=True)
    method = selectors.LargeDeviations(pilot=10)
    assert relpac.select([lucky, bernoulli(0.5)], method=method, max_samples=500, rng=0).best == 1
