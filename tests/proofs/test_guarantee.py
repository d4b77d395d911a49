"""Error rates of the default method when every rival sits just outside the tolerance."""

import math

import numpy as np
import pytest
from support import bernoulli, exceeds, gaussian

import relpac
from relpac import Arm, Bounded, Moment, Normal, SubGaussian
from relpac.goal import Goal
from relpac.proofs import independent, paired
from relpac.protocol import Problem
from relpac.selectors.betting.independent import capital_for

RISK, RUNS = 0.2, 80
OUTSIDE = 1 - 1e-6


def correlated(mean, position):
    def sample(rng, n):
        noise = rng.standard_normal((n, 4))
        return mean + 4 * noise[:, 3] + 3 * noise[:, position]

    return Arm(sample, vectorized=True)


def coin_of_its_own(p, position, low=0):
    return Arm(
        lambda rng, n: np.where(rng.random((n, 3))[:, position] < p, 1, low), vectorized=True
    )


def rows_with(ones, position):
    column = np.random.default_rng(position).permutation(np.arange(300) < ones)
    return Arm(lambda rng, rows: column[rows], vectorized=True)


# In each, arm 2 is the best, so that a tie in the samples favours a wrong answer. The guard of
# Normal is off, as it only delays a stop and would hide a broken bound.
MODES = {
    "bounded": (
        [bernoulli(p) for p in (0.36 * OUTSIDE, 0.36 * OUTSIDE, 0.6)],
        {"rtol": 0.4, "bounds": (0, 1)},
    ),
    "minimize": (
        [bernoulli(p) for p in (0.6 / OUTSIDE, 0.6 / OUTSIDE, 0.4)],
        {"rtol": 0.5, "bounds": (0, 1), "minimize": True},
    ),
    "normal": (
        [gaussian(mean, 5) for mean in (8 * OUTSIDE, 8 * OUTSIDE, 10)],
        {"rtol": 0.2, "assume": Normal(4, guard=False)},
    ),
    "subgaussian": (
        [gaussian(mean, 4) for mean in (8 * OUTSIDE, 8 * OUTSIDE, 10)],
        {"rtol": 0.2, "assume": SubGaussian(4)},
    ),
    "moment": (
        [coin_of_its_own(p, 0, -1) for p in (0.35 * OUTSIDE, 0.35 * OUTSIDE, 0.6)],
        {"atol": 0.5, "assume": Moment(2, 1)},
    ),
    "paired": (
        [coin_of_its_own(p, at) for at, p in enumerate([0.42 * OUTSIDE, 0.42 * OUTSIDE, 0.6])],
        {"rtol": 0.3, "bounds": (0, 1), "paired": True},
    ),
    "paired, negative, three lines": (
        [coin_of_its_own(p, at, -1) for at, p in enumerate([0.15 * OUTSIDE, 0.15 * OUTSIDE, 0.3])],
        {"rtol": 0.75, "atol": 0.2, "bounds": (-1, 1), "paired": True},
    ),
    "paired normal": (
        [correlated(mean, at) for at, mean in enumerate([9 * OUTSIDE, 9 * OUTSIDE, 10])],
        {"rtol": 0.1, "assume": Normal(4, guard=False), "paired": True},
    ),
    "paired subgaussian": (
        [correlated(mean, at) for at, mean in enumerate([7 * OUTSIDE, 7 * OUTSIDE, 10])],
        {"rtol": 0.3, "assume": SubGaussian(5), "paired": True},
    ),
    "paired moment": (
        [coin_of_its_own(p, at, -1) for at, p in enumerate([0.3 * OUTSIDE, 0.3 * OUTSIDE, 0.6])],
        {"atol": 0.6, "assume": Moment(2, 1), "paired": True},
    ),
    "deterministic": (
        [rows_with(ones, at) for at, ones in enumerate([143, 143, 180])],
        {"rtol": 0.2, "bounds": (0, 1), "instances": np.arange(300), "deterministic": True},
    ),
}


def errors_in(mode):
    arms, options = MODES[mode]
    results = [relpac.select(arms, confidence=1 - RISK, rng=s, **options) for s in range(RUNS)]
    assert all(result.certified for result in results)
    return sum(result.best != 2 for result in results)


@pytest.mark.parametrize("mode", MODES)
def test_the_error_rate_is_within_the_risk(mode):
    assert errors_in(mode) <= RISK * RUNS


@pytest.mark.parametrize("mode", ["bounded", "normal", "paired", "paired normal", "deterministic"])
def test_the_same_test_fails_a_broken_bound(mode, monkeypatch):
    for module in (independent, paired):
        monkeypatch.setattr(module, "risk_per_best_arm", lambda *_, **__: 15 * RISK)
    assert exceeds(errors_in(mode), RUNS, RISK)


@pytest.mark.parametrize("pairing", [False, True])
def test_gap_and_intervals_are_true_after_a_budget_stop(pairing):
    means = [0.35, 0.35, 0.5]
    arms = [coin_of_its_own(p, at) for at, p in enumerate(means)]
    options = {"bounds": (0, 1), "confidence": 1 - RISK, "max_samples": 45, "paired": pairing}
    results = [relpac.select(arms, rtol=0.02, rng=seed, **options) for seed in range(RUNS)]
    assert sum(result.best != 2 for result in results) > RUNS / 5, "the gap would not be tested"
    assert sum(0.5 - means[r.best] > r.gap for r in results) <= RISK * RUNS
    covered = [
        all(arm.interval[0] <= means[name] <= arm.interval[1] for name, arm in r.arms.items())
        for r in results
    ]
    assert covered.count(False) <= RISK * RUNS


@pytest.mark.parametrize(
    ("arm", "options"),
    [
        (bernoulli(0.3), {"bounds": (0, 1)}),
        (gaussian(0.3, 0.4), {"assume": Normal(4)}),
        (gaussian(0.3, 0.4), {"assume": SubGaussian(0.4)}),
        (bernoulli(0.3), {"assume": Moment(2, 0.3)}),
    ],
)
def test_estimates_miss_within_the_risk(arm, options):
    values = [
        relpac.estimate(arm, rtol=0.5, confidence=1 - RISK, rng=seed, **options).value
        for seed in range(RUNS)
    ]
    assert sum(abs(value - 0.3) > 0.15 for value in values) <= RISK * RUNS


@pytest.mark.parametrize("n_arms", [2, 3, 40, 5000])
@pytest.mark.parametrize("assumption", [Bounded(0, 1), Normal()])
def test_each_unit_of_capital_sums_to_one(assumption, n_arms):
    capital = capital_for(Problem(goal=Goal(), assumptions=(assumption,) * n_arms))
    assert capital.down.shares.sum() + capital.down.idle == pytest.approx(1)
    for holder in (1, n_arms - 1, None):
        *own, reserve = capital.up.shares
        assert (n_arms - 1) * sum(own) + reserve + capital.up.idle == pytest.approx(1)
        capital = capital.with_reserve_for(holder)


@pytest.mark.parametrize("mode", ["bounded", "normal", "subgaussian"])
def test_no_evidence_exceeds_the_wealth_that_the_proof_bounds(mode, monkeypatch):
    """With the reserve passed around, it is checked against its true wealth for random means."""
    assess, rng, n_passed = independent.Certificate.assess, np.random.default_rng(0), []

    def checked(self, leader, rivals):
        holders = self.capital.holders
        n_passed.append(len(holders) > 2)
        for _ in range(2 * (len(holders) > 1 and rivals.size > 0)):
            means, best = leader.centre + leader.spread * rng.normal(-1, 2, 4), rng.choice(rivals)
            means = np.maximum(means, self._lows)
            means[best] = top = means.max() + leader.spread * rng.random()
            floor = self._goal.floor(top)
            bad = [arm for arm in holders if means[arm] < floor]
            true = sum(self._own_wealth(arm, means[[arm]])[-1, 0] for arm in bad)
            gap = 0.999 * (top - means[leader.arm])
            grid = np.array([top - 1e-9, top])
            grid, wealth, (case,) = self._up_wealth_at_a_gap(leader.arm, best[None], grid, gap)
            assert wealth[-1, case, grid.searchsorted(top)] <= true + 1e-9
            if means[leader.arm] < floor:
                wealth, (case,) = self._up_wealth(leader.arm, best[None], np.array([floor]))
                assert wealth[-1, case, 0] <= true + 1e-9
        return assess(self, leader, rivals)

    monkeypatch.setattr(independent.Certificate, "assess", checked)
    (arm, *_), options = MODES[mode]
    for seed in range(4):
        relpac.select([arm] * 4, rng=seed, max_samples=400, **options | {"rtol": 0.2})
    assert any(n_passed)


def test_a_reserve_that_passes_among_many_bad_arms_keeps_the_risk():
    arms = [bernoulli(0.3 * OUTSIDE)] * 7 + [bernoulli(0.6)]
    options = {"rtol": 0.5, "bounds": (0, 1), "confidence": 1 - RISK}
    wrong = sum(relpac.select(arms, rng=seed, **options).best != 7 for seed in range(RUNS))
    assert 0 < wrong <= RISK * RUNS


@pytest.mark.parametrize("mode", ["bounded", "minimize", "normal", "subgaussian", "moment"])
def test_a_beaten_rival_passes_on_a_far_finer_grid(mode, monkeypatch):
    assess, slack = independent.Certificate.assess, []

    def checked(self, leader, rivals):
        beaten, standing = assess(self, leader, rivals)
        if beaten.any():
            means = leader.centre + leader.spread * np.sinh(np.linspace(-9, 9, 20_001))
            up_wealth, cases = self._up_wealth(leader.arm, rivals[beaten], self._goal.floor(means))
            down = self.capital.down.evidence(self._down_wealth(rivals[beaten], means))
            least = (self.capital.up.evidence(up_wealth)[cases] + down).min()
            slack.append(least + math.log(RISK))
        return beaten, standing

    monkeypatch.setattr(independent.Certificate, "assess", checked)
    arms, options = MODES[mode]
    for seed in range(10):
        relpac.select(arms, confidence=1 - RISK, rng=seed, **options)
    assert 0 <= min(slack) < 0.25
