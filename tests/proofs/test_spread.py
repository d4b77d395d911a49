"""Whole runs under Spread: error rates at the boundary, costs, edge cases and refusals."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from support import exceeds

import relpac
from relpac import Arm, Bounded, Moment, Normal, Spread, theory
from relpac.assumptions import negated
from relpac.confidence import martingales, spread
from relpac.goal import Goal
from relpac.proofs.paired import PairedRule
from relpac.proofs.spread_duels import Hedge
from relpac.protocol import Problem
from relpac.steering.duel_bets import KellyBettor, RowForecast
from relpac.tables.verdict import judge_columns

both_ways = pytest.mark.parametrize("minimize", [False, True])
paired_or_not = pytest.mark.parametrize("paired", [False, True])


def gamma(mean, cv=1.0, **options):
    return Arm(lambda rng, n: mean * rng.gamma(cv**-2, cv**2, n), vectorized=True, **options)


def spike_levels(mean, cv=0.5, chance=0.02):
    """The usual value and the rare spike of a law with exactly this cv."""
    odds = math.sqrt(chance / (1 - chance))
    return mean * (1 - cv * odds), mean * (1 + cv / odds)


def spiky(mean, cv=0.5, chance=0.02):
    low, high = spike_levels(mean, cv, chance)
    return Arm(lambda rng, n: np.where(rng.random(n) < chance, high, low), vectorized=True)


def wrong_answers(runs, *, minimize, paired):
    """Until its first spike, the arm of mean 1 looks lower than its steady rival."""
    # A paired duel takes longer to win, so its spike must be rarer to stay hidden.
    hidden = spiky(1, chance=0.004 if paired else 0.02)
    steady = Arm(lambda rng, n: np.full(n, 1 / 1.0301 if minimize else 0.9699), vectorized=True)
    options = {"rtol": 0.03, "confidence": 0.8, "minimize": minimize, "paired": paired}
    # A wrong answer comes before the spikes do, so the rest of each run need not be paid for.
    options |= {"assume": Spread(0.5), "max_samples": 1000 if paired else 200, "progress": False}
    arms = [hidden, steady] if minimize else [steady, hidden]
    results = [relpac.select(arms, rng=seed, **options) for seed in range(runs)]
    return sum(result.certified and result.best == 0 for result in results)


@both_ways
@paired_or_not
def test_hidden_spikes_mislead_no_more_often_than_allowed(minimize, paired):
    assert wrong_answers(15, minimize=minimize, paired=paired) <= 0.2 * 15


@paired_or_not
def test_the_same_spikes_expose_bets_that_do_not_pay_for_the_cv(paired, monkeypatch):
    if paired:  # these bets are sized for the cv too, and the guarantee must not rest on that
        monkeypatch.setattr(RowForecast, "bets", lambda self, scale: np.full(3, 0.6))
        assert wrong_answers(15, minimize=True, paired=True) <= 0.2 * 15
    price = Hedge.log_price
    monkeypatch.setattr(Hedge, "log_price", lambda self, cv, *ends: price(self, 0, *ends))
    for module in (spread, martingales):
        monkeypatch.setattr(module, "below_fee", lambda bets, cv: 0 * bets)
    assert exceeds(wrong_answers(15, minimize=True, paired=paired), 15, 0.2)


def test_grants_to_bad_arms_mislead_no_more_often_than_allowed():
    """A bad arm looks cheap until its first spike, and is granted the whole reserve."""
    goal, (usual, _) = Goal(rtol=0.03, confidence=0.8), spike_levels(1, chance=0.004)
    problem = Problem(goal=goal, assumptions=(negated(Spread(0.5)),) * 5, paired=True)
    rule = PairedRule(problem, np.zeros(5, bool), KellyBettor(), reserve=0.9)
    rule.grant(0, 1)
    rows = 0
    while not rule.test(0, 1)[0]:
        rule.add(0, np.full(20, -usual))
        rule.add(1, np.full(20, -1 / 1.0301))
        rows += 20
    # The run goes wrong if these rows pass with no spike, and that chance is exact.
    assert 0.02 < (1 - 0.004) ** (rows - 20) <= 0.2


def test_the_reserve_saves_samples_on_many_outputs_that_move_together(monkeypatch):
    means = [518, 521, 521, 522, 525, 527, 532, 538, 539, 540, 541, 559, 566, 569, 590, 636]

    def design(index):
        def cost(rng, n):
            noise = rng.standard_normal((n, 17))
            return means[index] * np.exp(
                0.1 * (0.9**0.5 * noise[:, 16] + 0.1**0.5 * noise[:, index])
            )

        return Arm(cost, vectorized=True)

    designs = list(map(design, range(len(means))))
    options = {"minimize": True, "rtol": 0.01, "assume": Spread(0.2), "paired": True}

    def samples():
        return sum(relpac.select(designs, rng=seed, **options).n_samples for seed in range(3))

    with_reserve = samples()
    monkeypatch.setattr("relpac.selectors.betting.duels._reserve_pays", lambda problem: False)
    assert with_reserve < samples()


@both_ways
@paired_or_not
def test_recorded_gaps_hold_at_the_boundary(minimize, paired):
    """The order of rows has no effect, so the number of spikes decides. The chance is exact."""
    means, n_spikes = {"spiky": 1, "steady": 0.97}, stats.binom(80, 0.02)
    low, high = spike_levels(1)
    chance_of_error = n_spikes.sf(6)
    for count in range(7):
        columns = {"spiky": np.where(np.arange(80) < count, high, low), "steady": np.full(80, 0.97)}
        options = {"assume": Spread(0.5), "minimize": minimize, "paired": paired}
        result = judge_columns(columns, goal=Goal(rtol=0.02, confidence=0.8), **options)
        assert result.gap < 0.3
        best = min(means.values()) if minimize else max(means.values())
        shortfall = abs(means[result.best] - best)
        if shortfall > result.gap or (result.certified and shortfall):
            chance_of_error += n_spikes.pmf(count)
    assert chance_of_error <= 0.2


@paired_or_not
def test_a_recorded_table_certifies_in_any_order(paired):
    rng = np.random.default_rng(1)
    table = rng.lognormal(0, 0.5, (3, 400)) * [[1], [1.3], [3]]
    options = {"goal": Goal(rtol=0.05), "assume": Spread(0.6), "minimize": True, "paired": paired}
    first, second = (
        judge_columns(dict(zip("abc", table[:, order], strict=True)), **options)
        for order in (np.arange(400), table[0].argsort())
    )
    assert (first.best, first.certified) == (second.best, second.certified) == ("a", True)
    assert first.gap == pytest.approx(second.gap)


@both_ways
@paired_or_not
@pytest.mark.parametrize("goal", [{"rtol": 0.1}, {"atol": 0.1}, {"rtol": 0.1, "atol": 0.1}])
def test_every_tolerance_certifies_the_right_arm(goal, paired, minimize):
    arms = [gamma(0.5), gamma(1), gamma(2)]
    result = relpac.select(arms, assume=Spread(1), paired=paired, minimize=minimize, rng=0, **goal)
    assert (result.best, result.certified) == (0 if minimize else 2, True)
    assert result.n_samples < 500
    for arm, mean in enumerate([0.5, 1, 2]):
        assert 0 <= result.arms[arm].interval[0] < mean < result.arms[arm].interval[1]


@both_ways
@paired_or_not
def test_units_do_not_matter(paired, minimize):
    options = {"rtol": 0.1, "assume": Spread(1), "paired": paired, "minimize": minimize, "rng": 2}
    small, large = (relpac.select([gamma(u), gamma(2 * u)], **options) for u in (1e-90, 1e90))
    assert small.certified
    assert (small.best, small.n_samples) == (large.best, large.n_samples)


@both_ways
@paired_or_not
@pytest.mark.parametrize("means", [(0, 1e-50), (0, 0), (0, 0, 5)])
def test_arms_of_only_zeros_end_the_run(means, paired, minimize):
    options = {"rtol": 0.05, "assume": Spread(1), "paired": paired, "minimize": minimize}
    result = relpac.select([gamma(mean) for mean in means], max_samples=200, rng=0, **options)
    assert result.certified
    assert means[result.best] == (min(means) if minimize else max(means))
    assert result.gap == 0


@paired_or_not
@pytest.mark.parametrize(("cv", "budget"), [(0.01, 100), (20, 200_000)])
def test_a_tiny_and_a_huge_cv(cv, budget, paired):
    options = {"rtol": 0.2, "assume": Spread(cv), "paired": paired, "max_samples": budget}
    result = relpac.select([gamma(1, cv), gamma(2, cv)], rng=0, **options)
    assert (result.best, result.certified) == (1, True)


@both_ways
@paired_or_not
def test_the_gap_after_a_budget_stop_is_true_and_useful(paired, minimize):
    options = {"rtol": 0.001, "assume": Spread(1), "paired": paired, "minimize": minimize}
    result = relpac.select([gamma(1), gamma(1.01)], max_samples=1000, rng=0, **options)
    assert result.status == "budget"
    assert 0.01 < result.gap < 0.35


@paired_or_not
def test_each_arm_has_its_own_cv(paired):
    def cost(rival_cv):
        arms = [gamma(1, 0.2, assume=Spread(rival_cv)), gamma(1.2, 0.2, assume=Spread(3))]
        return relpac.select(arms, rtol=0.05, paired=paired, rng=0).n_samples

    # When maximising, only a rival's cv is paid for.
    assert 3 * cost(0.2) < cost(2)


@both_ways
def test_independent_arms_may_mix_assumptions(minimize):
    arms = [
        gamma(1, assume=Spread(1)),
        Arm(stats.uniform(1, 2), assume=Bounded(1, 3)),
        gamma(1.5, 0.1, assume=Moment(2, 2.5)),
        gamma(3, assume=Spread(1)),
    ]
    result = relpac.select(arms, rtol=0.1, minimize=minimize, rng=0)
    assert (result.best, result.certified) == (0 if minimize else 3, True)


@paired_or_not
def test_a_failing_arm_can_be_dropped(paired):
    def fragile(rng, n):
        return np.where(rng.random(n) < 0.1, np.nan, 5.0)

    arms = [gamma(1), gamma(2), Arm(fragile, vectorized=True)]
    result = relpac.select(arms, rtol=0.1, assume=Spread(1), paired=paired, on_error="drop", rng=1)
    assert (result.best, result.certified, result.arms[2].state) == (1, True, "dropped")


def test_a_smaller_risk_voids_what_the_limits_proved():
    goal, board = Goal(rtol=0.1), SimpleNamespace(dropped=np.zeros(100_000, bool))
    problem = relpac.protocol.Problem(goal=goal, assumptions=(Spread(1),) * 100_000, may_drop=True)
    pairs = PairedRule(problem, board.dropped, KellyBettor())
    for _ in range(40):
        pairs.add(0, np.ones(5))
        pairs.add(1, np.zeros(5))
        if won := pairs.test(0, 1)[0]:
            break
    assert won
    board.dropped[2] = True
    pairs.add(2, np.empty(0))
    assert not pairs.test(0, 1)[0]


@pytest.mark.parametrize(("mean", "goal"), [(3e-40, {"rtol": 0.1}), (7, {"atol": 0.7})])
def test_estimate(mean, goal):
    result = relpac.estimate(gamma(mean), assume=Spread(1), rng=0, **goal)
    assert result.certified
    assert result.value == pytest.approx(mean, rel=0.1, abs=0)
    assert result.interval[0] < mean < result.interval[1]
    assert result.n_samples < 1300


def test_an_estimate_of_zeros_is_zero():
    result = relpac.estimate(gamma(0), rtol=0.1, assume=Spread(1), max_samples=50)
    assert (result.value, result.certified) == (0, True)


@pytest.mark.parametrize(("cv", "message"), [(0, "positive"), (1e4, "divided by the mean")])
def test_a_senseless_cv_is_refused(cv, message):
    with pytest.raises(relpac.ArgumentError, match=message):
        Spread(cv)


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (Normal(), {}, "does not mix"),
        (Bounded(0, 9), {"paired": True}, "one kind of assumption"),
        (Spread(2), {"method": "successive-elimination"}, "needs bounds.*'betting' can"),
    ],
)
def test_what_is_not_proved_is_refused(other, options, message):
    arms = [gamma(1, assume=Spread(1)), gamma(1, assume=other)]
    with pytest.raises(relpac.ArgumentError, match=message):
        relpac.select(arms, rtol=0.1, **options)


@pytest.mark.parametrize("module", [relpac.selectors, relpac.estimators])
def test_published_guarantees_refuse_it(module):
    call, arms = relpac.estimate, gamma(1)
    if module is relpac.selectors:
        call, arms = relpac.select, [arms, arms]
    for method in (getattr(module, name)() for name in module.__all__):
        if method.certifies and method.name != "betting":
            with pytest.raises(relpac.ArgumentError, match="needs"):
                call(arms, rtol=0.1, atol=0.1, assume=Spread(1), method=method, max_samples=99)


def test_the_information_limit_refuses_it():
    with pytest.raises(relpac.ArgumentError, match="needs bounds, Normal or SubGaussian"):
        theory.information_limit([stats.uniform(0, 1), stats.uniform(0, 2)], assume=Spread(1))


def test_a_missing_assumption_leads_each_kind_of_output_to_its_own():
    lines = r"(?s)bounds=[^\n]*0/1.*Spread[^\n]*run times.*Normal[^\n]*long replications"
    with pytest.raises(relpac.ArgumentError, match=lines):
        relpac.select([gamma(1), gamma(2)], rtol=0.1)
