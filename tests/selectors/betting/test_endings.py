"""Every run with a margin ends, and one without says so."""

import numpy as np
import pytest
from support import bernoulli, gaussian

import relpac
from relpac import Arm, AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, RelpacWarning, Top
from relpac.steering import duel_bets
from relpac.steering.duel_bets import cautious_bets

BUDGET = 30_000
UNIT = {"bounds": (0, 1), "max_samples": BUDGET}


def errs_between(start, end):
    return Arm(
        lambda rng, n: abs(rng.random(n) - (start + end) / 2) >= (end - start) / 2, vectorized=True
    )


def steady(score):
    return Arm(lambda rng, n: score + 0.002 * (rng.random(n) - 0.5), vectorized=True)


HIGH_RATE = AtLeast(0.98, atol=0.015)
CLASSIFIERS = [errs_between(0, 0.05), errs_between(0.016, 0.07), errs_between(0, 0.2)]
RARE_ZEROS = [errs_between(0, 0.028), steady(0.97), errs_between(0, 0.2)]
#: Races whose bold gamblers are ruined by rare zeros, with seeds on which they all are.
RUINOUS = {
    "panels": (RARE_ZEROS, {"rtol": 0.016, "paired": True}, (20, 40)),
    "passing": ([bernoulli(0.985)], {"want": Passing(HIGH_RATE)}, (4, 6)),
    "cheapest": (
        [bernoulli(0.985), bernoulli(0.5)],
        {"want": Cheapest(subject_to=HIGH_RATE)},
        (4, 6),
    ),
    "best": (
        [bernoulli(0.985), bernoulli(0.5)],
        {"want": Best(subject_to=HIGH_RATE), "rtol": 0.05},
        (4, 6),
    ),
    "ranking": (
        [errs_between(0, 0.015), steady(0.98), steady(0.5)],
        {"want": Top(3, ordered=True), "atol": 0.015},
        (7, 11),
    ),
}


@pytest.mark.parametrize("name", RUINOUS)
def test_rare_zeros_stall_a_race_only_without_the_cautious_gambler(name, monkeypatch):
    arms, options, seeds = RUINOUS[name]

    def endings():
        return [relpac.select(arms, rng=seed, **UNIT, **options).status for seed in seeds]

    assert set(endings()) == {"certified"}
    monkeypatch.setattr(duel_bets, "cautious_bets", lambda means, squares: 0 * means)
    assert set(endings()) == {"budget"}


def test_a_worse_arm_cannot_keep_the_lead_by_having_led():
    result = relpac.select(CLASSIFIERS, rtol=0.02, paired=True, rng=2, **UNIT)
    assert result.certified
    assert result.n_samples < 5000


@pytest.mark.parametrize("seed", range(5))
def test_the_cautious_bet_earns_half_of_itself_times_the_mean_on_any_law(seed):
    rng = np.random.default_rng(seed)
    margins = np.column_stack([-np.ones(2000), rng.uniform(-1, 1, (2000, 3)) ** 3])
    chances = rng.dirichlet([0.1, 1, 1, 1], 2000)
    means, squares = (chances * margins).sum(axis=1), (chances * margins**2).sum(axis=1)
    bets = cautious_bets(means, squares)
    growth = (chances * np.log1p(bets[:, None] * margins)).sum(axis=1)
    assert ((bets > 0) == (means > 0)).all()
    assert (growth >= bets * means / 2 - 1e-15).all()


QUESTIONS = [None, Top(1), Cheapest(), NoWorse(0, than=1), Best(AtMost(0.5, atol=0.1))]


@pytest.mark.parametrize("want", QUESTIONS, ids=lambda want: type(want).__name__)
@pytest.mark.parametrize("paired", [False, True])
def test_two_means_of_zero_are_told_that_they_need_atol(want, paired):
    arms = [bernoulli(0), bernoulli(0), bernoulli(0.3)]
    options = {"bounds": (0, 1), "minimize": True, "paired": paired, "want": want, "rng": 1}
    with pytest.warns(RelpacWarning, match="cannot be told from 0.*Give atol"):
        result = relpac.select(arms, rtol=0.05, max_samples=600, **options)
    assert not result.certified
    assert relpac.select(arms, rtol=0.05, atol=0.02, **options).certified


def test_a_mean_on_a_limit_with_no_band_is_told_that_it_needs_one():
    options = {"assume": relpac.Normal(), "max_samples": 1000, "rng": 0}
    arms = {"on it": gaussian(5), "clear": gaussian(7)}
    with pytest.warns(RelpacWarning, match="'on it' cannot be told from the limit of 5,.*a band"):
        assert not relpac.select(arms, want=Passing(AtLeast(5)), **options).certified
    assert relpac.select(arms, want=Passing(AtLeast(5, atol=0.3)), **options).certified
