"""The default method's martingales: fair, monotone, and below the true wealth."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relpac import Bounded, Moment, Normal, SubGaussian
from relpac.confidence.martingales import DOWN, UP, wagers_for
from relpac.steering.bet_sizes import Aims, BetSizer

EFFECTS = np.array([1.0, 0.3, 0.1])
DISTANCES = np.array([0.4, 0.2, 0.03])
ASSUMPTIONS = [Bounded(0, 1), Normal(3), SubGaussian(0.5), Moment(1.5, 1)]


def settled(assumption, batches):
    """Wagers on an arm for each row of the batches, aimed by that arm's earlier samples."""
    size = len(batches[0])
    wagers, means = wagers_for([assumption] * size, EFFECTS), np.full(size, 0.5)
    for batch in batches:
        distances = np.tile(DISTANCES[:, None], (2, 1, size))
        arms, aims = np.arange(size), Aims(distances, means, np.full(size, 0.2))
        wagers.settle(arms, list(batch), BetSizer([assumption] * size, 0.5)(arms, aims))
        means = (means + batch.mean(axis=1)) / 2
    return wagers


def wealth(wagers, side, size, value):
    return np.exp(wagers.log_wealth(side, 3, np.arange(size), np.array([value]))[..., 0])


@pytest.mark.parametrize("side", [UP, DOWN])
@pytest.mark.parametrize("p", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("assumption", [Bounded(0, 1), SubGaussian(0.5), Moment(1.5, 1)])
def test_expected_wealth_over_every_sequence_of_coins_is_at_most_one(assumption, p, side):
    coins = np.array(list(itertools.product([0.0, 1.0], repeat=8)))
    chances = np.where(coins, p, 1 - p).prod(axis=1)
    wagers = settled(assumption, np.split(coins, [1, 2, 5], axis=1))
    assert (wealth(wagers, side, 256, p) @ chances <= 1 + 1e-12).all()
    false_mean = p / 4 if side == UP else 1 - (1 - p) / 4
    assert (
        wealth(wagers, side, 256, false_mean) @ chances > wealth(wagers, side, 256, p) @ chances
    ).all()


@pytest.mark.parametrize("sigma", [0.01, 0.4, 30])
def test_normal_wagers_are_fair_at_any_variance(sigma):
    samples = np.random.default_rng(0).normal(0.5, sigma, (20_000, 8))
    wagers = settled(Normal(3), np.split(samples, [3, 4], axis=1))
    for side in (UP, DOWN):
        each = wealth(wagers, side, 20_000, 0.5)
        assert (each.mean(axis=1) <= 1 + 3 * each.std(axis=1) / 20_000**0.5).all()


@pytest.mark.parametrize("assumption", ASSUMPTIONS)
@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.floats(0, 1), min_size=5, max_size=40))
def test_wealth_is_monotone(assumption, values):
    wagers = settled(assumption, np.split(np.array([values]), [3, 4], axis=1))
    grid, arm = np.linspace(-1, 2, 301), np.array([0])
    up, down = (np.clip(wagers.log_wealth(side, 3, arm, grid), -1e9, 1e9) for side in (UP, DOWN))
    assert (np.diff(up) <= 1e-9).all()
    assert (np.diff(down) >= -1e-9).all()


@pytest.mark.parametrize("size", [20, 500])
def test_the_stored_bound_is_below_the_true_wealth_and_touches_it(size):
    values = np.random.default_rng(1).beta(3, 3, (1, size))
    grid = np.linspace(0.01, 1, 100)
    stored = settled(Bounded(0, 1), [values]).log_wealth(UP, 1, np.array([0]), grid)[0, 0]
    true = np.log(0.05 + 0.95 * values.T / grid).sum(axis=0)
    assert -1e-9 <= (true - stored).min() < 1e-3 * size


def test_arms_under_different_assumptions_each_get_their_own_wagers():
    assumptions = [SubGaussian(0.5), Bounded(0, 1), Moment(1.5, 1), Bounded(0, 2)]
    batch, grid = np.random.default_rng(2).random((4, 9)), np.linspace(0.1, 0.9, 5)
    mixed = wagers_for(assumptions, EFFECTS)
    aims = Aims(np.tile(DISTANCES[:, None], (2, 1, 4)), np.full(4, 0.5), np.full(4, 0.2))
    mixed.settle(np.arange(4), list(batch), BetSizer(assumptions, 0.5)(np.arange(4), aims))
    for arm, assumption in enumerate(assumptions):
        alone = settled(assumption, [batch[[arm]]]).log_wealth(DOWN, 3, np.array([0]), grid)
        assert mixed.log_wealth(DOWN, 3, np.array([arm]), grid) == pytest.approx(alone)
