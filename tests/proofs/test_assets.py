"""Barely false claims on quantiles and ratios hold their level, and flawed rules do not."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import exceeds

import relpac
from relpac.assets import ENDLESS, Corner, QuantileAssets, RatioAssets, signed
from relpac.confidence import assets as betting
from relpac.confidence.betting import BETS, LOG_WEIGHTS
from relpac.proofs import asset_duels
from relpac.proofs.asset_duels import AssetDuel, Standing
from relpac.proofs.claims import Claim, Says
from relpac.proofs.claims_rule import ClaimsRule
from relpac.run import Options, make_plan

RISK, RUNS, LOOKS = 0.3, 120, (30, 60, 120, 240, 480)
CLOSE_LOOKS = np.unique(np.geomspace(2, 4000, 48).astype(int))
HAIR = 1 + 1e-9
MEDIAN, P80 = relpac.Quantile(0.5), relpac.Quantile(0.8)
COST = relpac.Ratio("cost", per="solved", per_bounds=(0, 1))
HOLDS, TRAILS = Claim(Says.HOLDS, 0, 1), Claim(Says.TRAILS, 0, 1)


def lognormal(factor, noise=1.0):
    """Two arms whose quantiles have the ratio `factor`. They share what is not `noise`."""

    def draw(rng, n):
        shared, own = rng.standard_normal(n), rng.standard_normal((2, n))
        return np.exp((1 - noise**2) ** 0.5 * shared + noise * own) * [[factor], [1]]

    return draw


def quiet_against_noisy(rng, n):
    return [np.full(n, 0.9 / HAIR), np.exp(rng.standard_normal(n))]


def atoms(rng, n):
    """The medians are 8 and 10, and neither would be with a hair's more mass above them."""
    return [
        rng.choice([8.0, 20.0], n, p=[0.5001, 0.4999]),
        rng.choice([1.0, 10.0], n, p=[0.4999, 0.5001]),
    ]


def ties(rng, n):
    return rng.choice([1.0, 2.0, 3.0], (2, n), p=[0.15, 0.7, 0.15])


def costs(factor):
    def draw(rng, n):
        solved = rng.random((2, n)) < 0.5
        return np.stack([rng.random((2, n)) * [[factor], [1]], solved], axis=1)

    return draw


def classifiers(rng, n):
    """Their F1 is 0.72 and 0.8, from hits and misses as numerator and denominator."""
    draw = rng.random(n)
    kinds = [np.searchsorted([0.3 * f / (2 - f), 0.3], draw) for f in (0.72 / HAIR, 0.8)]
    return [np.array([[1, 1], [0, 0.5], [0, 0]])[kind].T for kind in kinds]


def shuffled(rng, n):
    first = np.exp(np.linspace(-2, 2, LOOKS[-1] + 1))
    return np.array([0.9 / HAIR * first, np.roll(first, 40)])[:, rng.permutation(first.size)[:n]]


GATE = {"want": relpac.NoWorse(0, 1), "rtol": 0.1}
ONE_PASS = {"instances": range(LOOKS[-1] + 1), "deterministic": True}
CASES = {
    "independent": (lognormal(0.9 / HAIR), HOLDS, GATE | {"statistic": P80}),
    "quiet": (quiet_against_noisy, HOLDS, GATE | {"statistic": MEDIAN}),
    "paired": (lognormal(0.9 / HAIR, 0.3), HOLDS, GATE | {"statistic": P80, "paired": True}),
    "trails": (lognormal(0.95, 0.3), TRAILS, GATE | {"statistic": MEDIAN, "paired": True}),
    "atoms": (atoms, HOLDS, GATE | {"statistic": MEDIAN}),
    "ties": (ties, TRAILS, GATE | {"statistic": MEDIAN, "rtol": 0, "max_samples": 9}),
    "ratio": (costs(0.9 / HAIR), HOLDS, GATE | {"statistic": COST, "bounds": (0, 1)}),
    "F1": (classifiers, HOLDS, GATE | {"statistic": relpac.F1("y", "p"), "paired": True}),
    "one pass": (shuffled, HOLDS, GATE | {"statistic": MEDIAN} | ONE_PASS),
    "limit": (
        lognormal(0.9 / HAIR),
        Claim(Says.PASSES, 0, 0),
        {"want": relpac.Cheapest(subject_to=relpac.AtLeast(1, rtol=0.1, statistic=MEDIAN))},
    ),
}


def errs_too_often(case):
    draw, claim, options = CASES[case]
    plan = make_plan([0, 1], Options(**options), sampled=False)
    rng, errors = np.random.default_rng(24), 0
    # A limit is cheap to test, so it is watched closely, which leaves an unfair rule no slack.
    looks = CLOSE_LOOKS if claim.says is Says.PASSES else LOOKS
    for _ in range(RUNS):
        rule, samples = plan.method.rule_for(plan.problem), draw(rng, looks[-1])
        rule.level = -math.log(RISK)
        for start, stop in itertools.pairwise((0, *looks)):
            for arm in (0, 1):
                batch = np.atleast_2d(samples[arm])[:, start:stop]
                rule.add(arm, np.vstack([batch] * len(rule.streams)))
            if rule.test(claim) >= rule.level:
                errors += 1
                break
    return exceeds(errors, RUNS, RISK)


@pytest.mark.parametrize("case", CASES)
def test_a_barely_false_claim_holds_its_level(case):
    assert not errs_too_often(case)


def test_trying_only_the_rivals_own_value_fails(monkeypatch):
    def standing(self, floor, level):
        return Standing(self._on_cell(floor, m := -self.second.value, m), m)

    monkeypatch.setattr(AssetDuel, "standing", standing)
    assert errs_too_often("quiet")


def test_the_best_gambler_in_hindsight_fails(monkeypatch):
    fair = betting.Gamblers.log_wealth

    def with_all_the_capital(self, *arguments):
        wealth = fair(self, *arguments) - self._log_shares
        return np.where(np.arange(wealth.size) == wealth.argmax(), wealth, -np.inf)

    monkeypatch.setattr(betting.Gamblers, "log_wealth", with_all_the_capital)
    assert errs_too_often("limit")


def test_counting_an_atom_on_the_wrong_side_fails(monkeypatch):
    monkeypatch.setattr(
        QuantileAssets, "gains", lambda self, rows, x: (rows >= x) / self.stake(x) - 1
    )
    assert errs_too_often("ties")


def test_multiplying_the_wealths_of_paired_arms_is_never_done(monkeypatch):
    draw, claim, options = CASES["paired"]
    plan = make_plan([0, 1], Options(**options), sampled=False)
    rule = plan.method.rule_for(plan.problem)
    for arm, samples in enumerate(draw(np.random.default_rng(0), 50)):
        rule.add(arm, samples[None])
    monkeypatch.delattr(ClaimsRule, "_wager")
    assert math.isfinite(rule.test(claim))


POLYGONS = {
    "cost": (RatioAssets(Corner(1, 3), Corner(5, 0), ""), [(1, 0), (1, 3), (5, 0), (5, 3)]),
    "cost per at least 1": (
        RatioAssets(Corner(0, 3), Corner(5, 1), ""),
        [(0, 1), (0, 3), (5, 1), (5, 3)],
    ),
    "rate": (RatioAssets(Corner(0, 4), Corner(8, 4), ""), [(0, 0), (0, 4), (8, 4)]),
    "F1": (RatioAssets(Corner(0, 0.5), Corner(1, 1), ""), [(0, 0), (0, 0.5), (1, 1)]),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", POLYGONS)
def test_a_ratios_assets_are_never_negative_and_fall_with_x(kind, sign):
    assets, corners = POLYGONS[kind]
    wager = betting.Wager(
        assets if sign > 0 else assets.mirrored(), signed(np.array(corners, float), sign), None
    )
    gains = np.array([wager.gains(x) for x in [-ENDLESS, *np.linspace(-9, 9, 721), ENDLESS]])
    assert gains.min() == pytest.approx(-1)
    assert (np.diff(gains, axis=0) <= 1e-9).all()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1, 1e5), min_size=1, max_size=30))
def test_the_knots_only_understate_wealth(gains):
    exact = LOG_WEIGHTS + np.log1p(np.outer(BETS, gains)).sum(axis=1)
    assert (betting.LADDER.log_wealth(np.array(gains)) <= exact + 1e-9).all()


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("ratio", [False, True])
def test_the_search_agrees_with_trying_every_value(ratio, paired):
    rng, outcomes = np.random.default_rng(5), set()
    for factor in np.linspace(0.9, 1.9, 8):
        if ratio:
            assets = RatioAssets(Corner(0, 1), Corner(2, 0), "")
            first, second = costs(factor)(rng, 200).transpose(0, 2, 1)
            values = np.geomspace(0.05, 20, 120)
        else:
            assets = QuantileAssets(Fraction(1, 2))
            first, second = lognormal(factor, 0.7)(rng, 120).round(1)
            values = np.arange(0, 150) / 20
        if paired:
            duel = AssetDuel.on_shared_rows(assets, first, second, None)
        else:
            duel = AssetDuel.of_independent_arms(assets, first, second)

        def floor(m):
            return asset_duels.below(0.9 * m)

        least = min(duel._on_cell(floor, m, m) for m in values)
        proved = duel.standing(floor, 2).evidence >= 2
        assert proved <= (least >= 2)
        assert proved >= (least >= 2.3)
        outcomes.add(proved)
    assert outcomes == {True, False}


def test_intervals_gaps_and_differences_hold_their_level():
    rng, assets, misses = np.random.default_rng(8), QuantileAssets(Fraction(1, 2)), np.zeros(2)
    for _ in range(RUNS):
        first, second = lognormal(0.8, 0.4)(rng, 100)
        (evidence := betting.AssetEvidence(assets)).absorb(first)
        low, high = evidence.interval(risk=RISK)
        excess = AssetDuel.on_shared_rows(assets, first, second, None).excess(-math.log(RISK), 0)
        misses += not low <= 0.8 <= high, excess < 0.2
        assert high - low < 2
        assert excess < 2
    assert not exceeds(misses.max(), RUNS, RISK)
