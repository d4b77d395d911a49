import math

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import bernoulli

import relpac
from relpac import selectors, theory

MEANS = np.array([0.9, 0.8, 0.7, 0.5, 0.3])
STDS = np.sqrt(MEANS * (1 - MEANS))
RACE = {"width": 1, "rounds": 100_000, "confidence": 0.9}


def coins(*chances):
    return [stats.bernoulli(chance) for chance in chances]


def betas(low, high, size, sd):
    means = np.linspace(low, high, size)
    return [stats.beta(*(m * (1 - m) / sd**2 - 1) * np.array([m, 1 - m])) for m in means]


def waves():
    x = np.linspace(3, 7, 101)
    return [stats.uniform(mean - 0.05, 0.1) for mean in np.sin(x) + np.sin(10 * x / 3)]


def coin_divergence(p, q):
    return special.rel_entr(p, q) + special.rel_entr(1 - p, 1 - q)


@pytest.mark.parametrize(
    ("mean", "variance", "bound"),
    [(0.5, 1 / 12, 48301), (0.5, 1 / 120, 3947), (-0.5, 0.25, 160089), (0.05, 0.0475, 3815008)],
)
def test_billaud_friess_bound(mean, variance, bound):
    goal = {"rtol": 0.1, "confidence": 0.9}
    assert theory.billaud_friess_bound(mean, variance**0.5, width=1, **goal) == bound
    assert theory.billaud_friess_bound(8 * mean, 8 * variance**0.5, width=8, **goal) == bound


def test_race_bounds_match_the_reference_and_hold():
    hoeffding = theory.hoeffding_race_bound(MEANS, **RACE)
    bernstein = theory.bernstein_race_bound(MEANS, STDS, **RACE)
    assert (hoeffding.n_samples, bernstein.n_samples) == (34568, 30158)
    assert (hoeffding.probability, bernstein.probability) == pytest.approx((0.9, 1 - 0.4 / 3))
    assert theory.bernstein_race_bound(-MEANS, STDS, minimize=True, **RACE) == bernstein
    for kind, bound in (selectors.HoeffdingRace, hoeffding), (selectors.BernsteinRace, bernstein):
        arms, method = [bernoulli(p) for p in MEANS], kind(rounds=100_000)
        result = relpac.select(arms, method=method, bounds=(0, 1), confidence=0.9, rng=0)
        assert np.less_equal([arm.n_samples for arm in result.arms.values()], bound.rounds).all()


def test_a_short_race_is_bounded_by_its_rounds_and_leaves_only_close_arms():
    options = RACE | {"rounds": 1000}
    for bound in (
        theory.hoeffding_race_bound(MEANS, **options),
        theory.bernstein_race_bound(MEANS, STDS, **options),
    ):
        assert bound.n_samples == 5000
        assert [rounds < 1000 for rounds in bound.rounds] == list(MEANS[0] - MEANS > bound.gaps)


def test_successive_rejects_budget_is_the_least_that_meets_the_bound():
    assert theory.successive_rejects_budget(MEANS, width=1, confidence=0.9) == 1648
    errors = [
        theory.successive_rejects_error(MEANS, width=1, max_samples=n) for n in (1648, 1647, 6)
    ]
    assert errors[0] <= 0.1 < errors[1] < errors[2] == 1


def test_truncation_bias_is_attained_on_two_points():
    assert theory.truncation_bias(20, moment=lambda x: x**2, bound=1) == pytest.approx(0.05)
    chance = 0.01
    bound = 1 - chance + chance * math.exp(4)
    assert theory.truncation_bias(4, moment=math.exp, bound=bound) == pytest.approx(4 * chance)


@pytest.mark.parametrize(
    ("samples", "rate"),
    [
        ([1, 2, 3], math.inf),
        ([0, -1, -2, -3], math.log(4)),
        ([0, 0], 0),
        ([-3, 1, 2], 0),
        ([1, 1, 1, -1], coin_divergence(0.5, 0.75)),
        ([-1e-200, -1e-200, -1e-200, 1e-200], coin_divergence(0.5, 0.75)),
        ([1e6, -1], coin_divergence(1 / (1e6 + 1), 0.5)),
    ],
)
def test_rate_estimate(samples, rate):
    assert theory.rate_estimate(samples) == pytest.approx(rate)


def test_optimal_allocation_matches_the_reference():
    arms = dict(zip("abcde", coins(*MEANS), strict=True))
    best = theory.optimal_allocation(arms)
    assert list(best.shares.values()) == pytest.approx(
        [0.421, 0.455, 0.088, 0.025, 0.011], abs=5e-4
    )
    assert best.rate == pytest.approx(0.00887, abs=5e-6)
    assert theory.allocation_rate(arms) == pytest.approx(0.00404, abs=5e-6)
    assert theory.allocation_rate(arms, best.shares) == pytest.approx(best.rate)
    mirrored = theory.optimal_allocation(coins(*1 - MEANS), minimize=True)
    assert list(mirrored.shares.values()) == pytest.approx(list(best.shares.values()), abs=1e-3)


def test_normal_arms_get_equal_rates_and_the_balance_of_glynn_and_juneja():
    means, stds = np.array([0, -1, -2, -0.5]), np.array([2, 1, 3, 0.5])
    best = theory.optimal_allocation([stats.norm(*each) for each in zip(means, stds, strict=True)])
    shares = np.array(list(best.shares.values()))
    rates = means[1:] ** 2 / (2 * (stds[0] ** 2 / shares[0] + stds[1:] ** 2 / shares[1:]))
    assert rates == pytest.approx(best.rate, rel=1e-3)
    assert (shares[0] / stds[0]) ** 2 == pytest.approx(((shares / stds)[1:] ** 2).sum(), rel=0.03)


def test_allocation_of_ties_and_of_arms_that_cannot_meet():
    tied = theory.optimal_allocation(coins(0.5, 0.2, 0.5))
    assert (list(tied.shares.values()), tied.rate) == ([0.5, 0, 0.5], 0)
    assert theory.optimal_allocation([[0, 1], [2, 3]]).rate == math.inf
    assert theory.allocation_rate([[0, 1], [2, 3]]) == math.inf
    constant = theory.optimal_allocation([[0.5], [0, 0, 0, 1]])
    assert constant.shares[1] == pytest.approx(1)
    assert constant.rate == pytest.approx(coin_divergence(0.5, 0.25), rel=1e-3)


@pytest.mark.parametrize(
    ("arms", "options", "limit"),
    [
        (lambda: coins(*MEANS), {"rtol": 0.05}, 168),
        (lambda: coins(0.5, 0.49, 0.48, *[0.45] * 3, *[0.4] * 4), {"rtol": 0.05}, 7048),
        (lambda: coins(0.05, 0.04, 0.03, 0.02, 0.01), {"rtol": 0.1}, 5525),
        (lambda: betas(0.6, 0.8, 20, 0.02), {"rtol": 0.01}, 321),
        (waves, {"rtol": 0.1, "bounds": (-2, 1)}, 177),
        (lambda: [stats.beta(2, 2)] * 5, {"rtol": 0.05}, 4031),
        (lambda: coins(0.05, 0.06, 0.08, 0.1, 0.15, 0.2), {"rtol": 0.1, "minimize": True}, 5836),
        (lambda: betas(0.2, 0.8, 300, 0.1), {"rtol": 0.05}, 1370),
    ],
    ids=["five", "close", "rare", "quiet", "sine", "ties", "errors", "crowd"],
)
def test_information_limit_matches_an_independent_computation(arms, options, limit):
    assert theory.information_limit(arms(), **options) == pytest.approx(limit, rel=0.005)


def test_the_limit_of_two_coins_is_their_chernoff_information():
    meeting = optimize.brentq(lambda m: coin_divergence(0.9, m) - coin_divergence(0.3, m), 0.3, 0.9)
    limit = math.log(100) / coin_divergence(0.9, meeting)
    for arms in coins(0.9, 0.3), [[1] * 9 + [0], [1] * 3 + [0] * 7]:
        assert theory.information_limit(arms, confidence=0.99) == pytest.approx(limit, rel=1e-3)


def test_the_limit_of_two_normal_arms_has_a_closed_form():
    arms, nats = [stats.norm(10, 2), stats.norm(9, 2)], math.log(20)
    known = theory.information_limit(arms, atol=0.5, assume=relpac.SubGaussian(2))
    assert known == pytest.approx(8 * 2**2 * nats / 1.5**2, rel=1e-3)
    unknown = 2 * nats / math.log1p((0.75 / 2) ** 2)
    assert theory.information_limit(arms, atol=0.5) == pytest.approx(unknown, rel=1e-3)
    pilots = [[8, 12], [7, 11]]
    assumed = theory.information_limit(pilots, atol=0.5, assume=relpac.Normal())
    assert assumed == pytest.approx(unknown, rel=1e-3)


def test_a_large_sample_has_the_limit_of_its_law():
    laws = [stats.beta(5, 2), stats.beta(2, 2), stats.uniform(0, 0.5)]
    samples = [law.ppf((np.arange(5000) + 0.5) / 5000) for law in laws]
    options = {"rtol": 0.05, "bounds": (0, 1)}
    expected = theory.information_limit(laws, **options)
    assert theory.information_limit(samples, **options) == pytest.approx(expected, rel=0.01)


def test_the_limit_at_its_extremes():
    assert theory.information_limit(coins(0.5, 0.5)) == math.inf
    assert theory.information_limit([stats.norm(0, 1)] * 2, rtol=0.1) == math.inf
    assert theory.information_limit([stats.uniform(2, 1), stats.uniform(0, 1)]) == 0
    constant = theory.information_limit([[1], [0]], atol=0.5, bounds=(0, 1))
    assert constant == pytest.approx(math.log(20) / -math.log(0.25), rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.billaud_friess_bound(0, 1, width=1, rtol=0.1), "other than 0"),
        (lambda: theory.billaud_friess_bound(1, 1, width=4, rtol=0.1, confidence=0.1), "0.25"),
        (lambda: theory.hoeffding_race_bound([0.5, 0.5], **RACE), "single best"),
        (lambda: theory.bernstein_race_bound([0.5, 0.4], [0.1], **RACE), "for each mean"),
        (lambda: theory.successive_rejects_error(MEANS, width=1, max_samples=5), "6 or more"),
        (lambda: theory.truncation_bias(0.5, moment=lambda x: x**2, bound=1), "raise level"),
        (lambda: theory.rate_estimate([1, math.nan]), "finite"),
        (lambda: theory.optimal_allocation([stats.lognorm(1)] * 2), "neither normal nor bounded"),
        (lambda: theory.allocation_rate(coins(0.1, 0.2), [1, -1]), "none negative"),
        (lambda: theory.allocation_rate(coins(0.1, 0.2), {"a": 1}), "name exactly"),
        (lambda: theory.information_limit([0.9, 0.8]), "stats.bernoulli"),
        (lambda: theory.information_limit(coins(0.5)), "two or more"),
        (lambda: theory.information_limit([stats.expon()] * 2), "needs bounds"),
        (lambda: theory.information_limit(coins(0.5, 0.4), bounds=(0, 0.5)), "Widen"),
    ],
)
def test_bad_input_is_refused_with_its_cure(call, message):
    with pytest.raises(relpac.RelpacError, match=message):
        call()
