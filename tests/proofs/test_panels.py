"""The rule for three or more paired arms with bounds."""

import itertools
import math

import numpy as np
import pytest
from support import exceeds

import relpac
from relpac import Arm, Bounded
from relpac.goal import Goal
from relpac.proofs import paired, pairs, panels
from relpac.proofs.challenge import BadArms, Challenge, Panels
from relpac.proofs.duels import lines_of
from relpac.protocol import Problem
from relpac.selectors.betting import panels as sampling
from relpac.steering.duel_bets import KellyPanelBettor
from relpac.steering.tuning import TUNED

RISK, RUNS = 0.2, 50
UNIT = {"bounds": (0, 1), "deterministic": True}


def race(table, **options):
    arms = [Arm(lambda rng, rows, own=own: own[rows], vectorized=True) for own in table]
    return relpac.select(arms, instances=np.arange(table.shape[1]), **UNIT | options)


def wealth_of_a_bad_leader(table, goal, low, population, *, overstated=0.0):
    """Against arm 0, the best: the panels' most for any bad leader, and all of those alone.

    `table` has the rows met so far, and `population` all of them. The panels chase the lead.
    """
    size, means = len(table), population.mean(axis=1)
    problem = Problem(
        goal=goal,
        assumptions=(Bounded(low, 1),) * size,
        paired=True,
        population=None if table.shape[1] < population.shape[1] - 1 else population.shape[1],
    )
    seated, arms = Panels(2, size), np.arange(size)
    for row in range(table.shape[1]):
        totals = (table[:, :row] - low).sum(axis=1)
        weights = np.exp(np.outer([4, 1], totals))
        weights /= weights.sum(axis=1, keepdims=True)
        seated.extend(arms, weights, totals, table[:, [row]] - low, anchored=False)
    line, shared, alone = lines_of(goal, low, 1)[0], [], 0.0
    for leader in np.flatnonzero(means <= goal.floor(means[0]) + 1e-12):
        known = np.flatnonzero(means <= means[leader]) if problem.population else np.array([leader])
        credited = BadArms(leader, known, means[leader] - means[known] + overstated)
        challenge = Challenge(
            problem, seated, table.__getitem__, KellyPanelBettor(), credited, line
        )
        challenge.advance(arms[:1], np.array([table.shape[1]]), math.inf)
        wealth = np.exp(challenge._log_wealth[..., 0]).sum(axis=0)
        shared.append(wealth[:-1].sum())
        alone += wealth[-1] + np.exp(challenge._cautious_log_wealth[0])
    return max(shared), alone


# Arm 0 has mean 0.8. Arms 1 and 2 are on the edge of a tolerance of a quarter, and arm 3 past it.
TABLE = np.array([[1, 1, 1, 1, 0], [1, 0, 0, 1, 1], [0, 1, 1, 0, 1], [0, 0, 1, 0, 1]], float)


def test_the_wealth_is_fair_over_all_shuffles_and_no_more_credit_would_be():
    def expected(**options):
        tables = (TABLE[:, rows] for rows in itertools.permutations(range(5), 4))
        wealth = [wealth_of_a_bad_leader(t, Goal(rtol=0.25), 0, TABLE, **options) for t in tables]
        return np.mean(wealth, axis=0)

    share_alone = TUNED.panel_shares[-1] / sum(TUNED.panel_shares)
    shared, alone = expected()
    assert shared == pytest.approx(1 - share_alone)
    assert 2 / 3 * share_alone < alone < share_alone
    assert expected(overstated=0.01)[0] > 1.01 * shared


@pytest.mark.parametrize(
    ("population", "low", "goal"),
    [(TABLE, 0, Goal(atol=0.2)), (2 * TABLE - 1, -1, Goal(rtol=0.4 / 0.6))],
)
def test_the_wealth_is_at_most_fair_over_all_draws_with_replacement(population, low, goal):
    draws = itertools.product(range(5), repeat=3)
    wealth = [wealth_of_a_bad_leader(population[:, rows], goal, low, population) for rows in draws]
    assert 0.3 < np.mean(wealth, axis=0).sum() <= 1


def boundary_errors(deterministic):
    """Nine arms just outside the tolerance of the best."""
    rng = np.random.default_rng(0)
    table = np.array([rng.permutation(np.arange(60) < ones) for ones in [21] * 9 + [36]], float)
    options = {"rtol": 15 / 36 - 1e-6, "confidence": 1 - RISK, "deterministic": deterministic}
    results = [race(table, rng=seed, **options) for seed in range(RUNS)]
    assert all(result.certified for result in results)
    assert sum(0.6 - table[r.best].mean() > r.gap for r in results[:15]) <= 2 * RISK * 15
    return sum(result.best != 9 for result in results)


@pytest.mark.parametrize("deterministic", [True, False])
def test_many_arms_on_the_boundary_are_picked_within_the_risk(deterministic):
    assert boundary_errors(deterministic) <= RISK * RUNS


def test_the_same_test_fails_a_broken_bound(monkeypatch):
    monkeypatch.setattr(paired, "risk_per_best_arm", lambda *_, **__: 15 * RISK)
    monkeypatch.setattr(panels.PanelRule, "freeze_gap", lambda *_: lambda: 1.0)
    assert exceeds(boundary_errors(True), RUNS, RISK)


def close_field(seed, shape=(16, 300)):
    rng = np.random.default_rng(seed)
    ease = np.linspace(2.5, 1.2, shape[0])[:, None] + rng.normal(0, 4, shape[1])
    return (ease + rng.logistic(size=shape) > 0).astype(float)


def test_panels_need_fewer_cells_than_duels(monkeypatch):
    def cells():
        return sum(race(close_field(seed), rtol=0.02, rng=seed).n_samples for seed in range(4))

    with_panels = cells()
    monkeypatch.setattr(sampling, "applies", lambda problem: False)
    assert with_panels < 0.95 * cells()


def test_a_certified_gap_is_near_the_tolerance_and_true():
    for seed in range(3):
        table = close_field(seed, (8, 300))
        result, means = race(table, rtol=0.05, rng=seed), table.mean(axis=1)
        assert means.max() - means[result.best] <= result.gap <= 0.1


def test_a_shift_and_a_scale_of_the_scores_change_nothing():
    table = close_field(0, (5, 200))
    plain = race(table, atol=0.031, rng=0)
    moved = race(2**30 + 4 * table, atol=0.124, bounds=(2**30, 2**30 + 4), rng=0)
    assert moved.best == plain.best
    assert moved.n_samples == pytest.approx(plain.n_samples, rel=0.1)


@pytest.mark.parametrize("budget", [5, 6, 47, 200, 333, 700])
def test_a_budget_may_cut_any_round(budget):
    table = close_field(1, (5, 200))
    result = race(table, rtol=0.001, max_samples=budget, rng=0)
    assert result.certified or (result.status, result.n_samples) == ("budget", budget)
    assert table.mean(axis=1).max() - table[result.best].mean() <= result.gap <= 1


def test_arms_whose_bounds_do_not_overlap_need_few_rows():
    arms = [
        Arm(lambda rng, low=low: low + rng.random(), assume=Bounded(low, low + 1))
        for low in (0, 4, 2)
    ]
    result = relpac.select(arms, rtol=0.01, paired=True, rng=0)
    assert (result.best, result.certified) == (1, True)
    assert result.n_samples <= 12


def test_a_rivals_evidence_does_not_depend_on_who_is_fed_with_it():
    table, lows = close_field(2, (4, 40)), (0, 0, 0, -1000)
    problem = Problem(
        goal=Goal(rtol=0.1),
        assumptions=tuple(Bounded(low, 1) for low in lows),
        paired=True,
        population=40,
    )
    seated, rivals, ends = Panels(2, 4), np.arange(1, 4), np.array([2, 30, 9])
    seated.extend(np.arange(4), np.full((2, 4), 0.25), np.zeros(4), table + 1000, anchored=False)
    line, leader = lines_of(problem.goal, -1000, 1)[0], BadArms(0, np.array([0]), np.zeros(1))
    together, apart = (
        Challenge(problem, seated, table.__getitem__, KellyPanelBettor(), leader, line)
        for _ in "ab"
    )
    together.advance(rivals, ends, math.inf)
    for at in range(3):
        apart.advance(rivals[[at]], ends[[at]], math.inf)
    assert np.isfinite(together.peaks[rivals]).all()
    assert together.peaks[rivals] == pytest.approx(apart.peaks[rivals])


@pytest.mark.parametrize("copies", [3, 6])
@pytest.mark.parametrize("seed", range(4))
def test_totals_that_tie_but_for_rounding_end_with_the_exact_best(copies, seed):
    table = np.tile([[0.3, 0], [0.1, 0.2], [0, 0]], copies)
    result = race(table, rng=seed)
    assert (result.certified, result.best) == (True, 1)


def test_the_gap_stands_when_a_sample_fails_in_the_middle_of_a_round():
    table = close_field(3, (6, 200))

    def failing_at(last):
        calls = itertools.count()
        return [
            lambda rng, row, own=own: own[row] if next(calls) < last else 1 / 0 for own in table
        ]

    for last in range(150, 450, 30):
        with pytest.raises(relpac.SampleError) as caught:
            relpac.select(failing_at(last), instances=range(200), rtol=0.001, rng=0, **UNIT)
        result = caught.value.result
        assert table.mean(axis=1).max() - table[result.best].mean() <= result.gap <= 1


def test_the_gap_is_never_more_than_the_instances_not_yet_met_allow():
    own, other = np.arange(100.0) % 10 > 0, np.array([1.0, 0, 1])
    gap = pairs.excess((Bounded(0, 1),) * 2, own.astype(float), other, 0.05, 100, 0)
    assert gap == pytest.approx(0.99 - 0.9)
