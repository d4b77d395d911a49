"""The martingales under Spread: fair, monotone, and stored below their true wealth."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import relpac
from relpac import Spread, confidence
from relpac.assumptions import negated
from relpac.confidence import SpreadEvidence
from relpac.confidence.betting import BETS, LOG_WEIGHTS
from relpac.confidence.martingales import DOWN, UP, wagers_for
from relpac.proofs.duels import Line
from relpac.proofs.spread_duels import AimedSpreadDuel, FixedSpreadDuel, Hedge
from relpac.steering.bet_sizes import Aims, BetSizer
from relpac.steering.duel_bets import KellyBettor

EFFECTS = np.array([1.0, 0.3, 0.1])
DISTANCES = np.array([0.6, 0.3, 0.03])[:, None]
#: A cv, and the chance of the higher of two values.
EXTREMES = [(0.05, 0.5), (0.5, 0.02), (0.5, 0.8), (1, 0.1), (1, 0.5), (3, 0.1)]


def two_values(cv, chance):
    """Non-negative values with mean 1 and exactly this cv, and their chances."""
    odds = math.sqrt(chance / (1 - chance))
    return np.array([max(1 - cv * odds, 0), 1 + cv / odds]), np.array([1 - chance, chance])


def settled(assumption, batches):
    """Wagers on an arm for each row of the batches, aimed by that arm's earlier samples."""
    size = len(batches[0])
    wagers, means = wagers_for([assumption] * size, EFFECTS), np.full(size, 1.0 * assumption.sign)
    for batch in batches:
        aims = Aims(np.tile(DISTANCES, (2, 1, size)), means, np.full(size, assumption.cv**2))
        arms = np.arange(size)
        wagers.settle(arms, list(batch), BetSizer([assumption] * size, 0.5)(arms, aims))
        means = (means + batch.mean(axis=1)) / 2
    return wagers


def log_factors_below(bet, cv, samples, means):
    y = bet * (1 - samples[:, None] / means)
    return np.maximum(y - y**2 / 6, math.log(1 / 4)) - math.log1p((bet * cv) ** 2 / 3)


def expected_wealth(true_cv, chance, stated_cv, side):
    values, chances = two_values(true_cv, chance)
    paths = np.array(list(itertools.product([0, 1], repeat=7)))
    wagers = settled(Spread(stated_cv), np.split(values[paths], [1, 2, 4], axis=1))
    log_wealth = wagers.log_wealth(side, 3, np.arange(len(paths)), np.ones(1))[..., 0]
    return np.exp(log_wealth) @ chances[paths].prod(axis=1)


@pytest.mark.parametrize("side", [UP, DOWN])
@pytest.mark.parametrize(("cv", "chance"), EXTREMES)
def test_expected_wealth_over_every_path_is_at_most_one(cv, chance, side):
    expected = expected_wealth(cv, chance, cv, side)
    assert expected.max() <= 1 + 1e-12
    assert expected.max() > 0.9


def test_too_small_a_cv_makes_the_bets_unfair():
    assert expected_wealth(1, 0.5, 0.7, DOWN).max() > 1.2


@pytest.mark.parametrize("cv", [0.1, 1, 5])
def test_the_stored_bounds_are_monotone_and_below_the_true_wealth(cv):
    samples = np.append(np.random.default_rng(0).lognormal(0, 0.3, 40), [0, 500])
    means, arm = np.geomspace(0.01, 100, 2000), np.array([0])
    wagers = settled(Spread(cv), [samples[None]])
    up, down = (wagers.log_wealth(side, 3, arm, means)[:, 0] for side in (UP, DOWN))
    assert (np.diff(up) <= 0).all()
    assert (np.diff(down) >= 0).all()
    aims = Aims(np.tile(DISTANCES, (2, 1, 1)), np.ones(1), np.array([cv**2]))
    above, below = np.minimum(BetSizer([Spread(cv)], 0.5)(arm, aims).sizes, [[[0.95]], [[3]]])
    for gambler, (high, low) in enumerate(zip(above[:, 0], below[:, 0], strict=True)):
        slack = np.log1p(high * (samples[:, None] / means - 1)).sum(axis=0) - up[gambler]
        assert -1e-9 <= slack.min() < 0.01
        slack = log_factors_below(low, cv, samples, means).sum(axis=0) - down[gambler]
        assert -1e-9 <= slack.min() < 0.01


def test_minimising_mirrors_the_wagers_and_the_evidence():
    samples, means = np.random.default_rng(1).exponential(size=(1, 200)), np.linspace(-1, 3, 9)
    mirror, arm = negated(Spread(1)), np.array([0])
    assert negated(mirror) == Spread(1) != mirror
    plain, mirrored = settled(Spread(1), [samples]), settled(mirror, [-samples])
    for side, other in ((UP, DOWN), (DOWN, UP)):
        expected = plain.log_wealth(side, 3, arm, means)
        assert np.array_equal(mirrored.log_wealth(other, 3, arm, -means), expected)
    low, high = confidence.interval(samples, assume=Spread(1))
    assert confidence.interval(-samples, assume=mirror) == (-high, -low)


def evidence_of(samples, cv, pieces=1):
    evidence = SpreadEvidence(cv)
    for piece in np.array_split(np.asarray(samples, dtype=float), pieces):
        evidence.add(piece)
    return evidence


@pytest.mark.parametrize(("cv", "chance"), EXTREMES)
def test_the_mixture_of_fixed_bets_is_fair(cv, chance):
    values, _ = two_values(cv, chance)
    each = [evidence_of(1.37 * values.repeat([12 - highs, highs]), cv) for highs in range(13)]
    chances = stats.binom.pmf(range(13), 12, chance)
    assert 0.9 < chances @ np.exp([evidence.above(1.37) for evidence in each]) <= 1 + 1e-9
    assert 0.5 < chances @ np.exp([evidence.below(1.37) for evidence in each]) <= 1 + 1e-9


def test_the_histogram_understates_the_wealth_by_little():
    samples = np.random.default_rng(2).exponential(size=400)
    evidence = evidence_of(samples, 1)
    for mean in (0.5, 0.8):
        true = LOG_WEIGHTS + np.log1p(BETS[:, None] * (samples / mean - 1)).sum(axis=1)
        assert 0 <= np.logaddexp.reduce(true) - evidence.above(mean) < 0.05
    for mean in (1.3, 2):
        bets = 1.5 / 2.0 ** np.arange(BETS.size)
        true = LOG_WEIGHTS + [log_factors_below(bet, 1, samples, mean).sum() for bet in bets]
        assert 0 <= np.logaddexp.reduce(true) - evidence.below(mean) < 0.1


def test_the_interval_is_where_the_evidence_reaches_the_level():
    evidence = evidence_of(np.random.default_rng(3).gamma(0.05, 20, 5000), 5)
    low, high = evidence.interval(risk=0.05)
    assert low < 1 < high
    for reached in (evidence.above(low), evidence.below(high)):
        assert math.log(40) - 1e-9 <= reached < math.log(40) + 1e-3


def test_the_interval_ignores_order_blocks_and_units():
    samples = np.random.default_rng(4).lognormal(0, 1, 900)
    expected = np.array(confidence.interval(samples, assume=Spread(1.5)))
    assert evidence_of(np.sort(samples), 1.5, 70).interval(risk=0.05) == pytest.approx(expected)
    for unit in (1e-200, 3.7, 1e90):
        scaled = np.array(confidence.interval(unit * samples, assume=Spread(1.5)))
        assert scaled / unit == pytest.approx(expected, rel=1e-4)


def test_zeros_close_the_interval_only_when_there_are_enough_for_the_cv():
    assert confidence.interval([], assume=Spread(1)) == (0, math.inf)
    assert confidence.interval(np.zeros(30), assume=Spread(1)) == (0, 0)
    assert confidence.interval(np.zeros(30), assume=Spread(5)) == (0, math.inf)
    assert evidence_of(np.zeros(30), 1).below(0) == -math.inf


def test_a_negative_sample_is_refused():
    with pytest.raises(relpac.ArgumentError, match=r"-0\.5 breaks .* non-negative"):
        confidence.interval([1, -0.5], assume=Spread(1))


@pytest.mark.parametrize(("cv", "chance"), EXTREMES)
def test_a_true_cv_is_seldom_doubted(cv, chance):
    values, _ = two_values(cv, chance)
    doubts = np.array([evidence_of(values.repeat([60 - k, k]), cv).doubt() for k in range(61)])
    # Doubt is cut off at 0, and only its positive part has to be fair.
    assert stats.binom.pmf(range(61), 60, chance) @ np.where(doubts > 0, np.exp(doubts), 0) <= 1


@pytest.mark.parametrize(
    ("true", "stated", "count"), [(0.3, 0.05, 30), (1, 0.5, 200), (4, 2, 3000)]
)
def test_a_plainly_false_cv_is_refuted(true, stated, count):
    samples = np.random.default_rng(5).gamma(true**-2, size=count)
    assert evidence_of(samples, stated).doubt() > math.log(1e6)
    assert evidence_of(samples, true).doubt() < 2


@pytest.mark.parametrize("allowance", [-0.7, 0, 0.4])
@pytest.mark.parametrize("centre", [0.1, 1, 4])
@pytest.mark.parametrize(("cv", "chance"), EXTREMES)
def test_hedged_factors_are_positive_and_exactly_fair_at_the_edge(cv, chance, centre, allowance):
    losses, chances = two_values(cv, chance)
    hedge = Hedge(np.array([0.01, 0.3, 0.6, 0.85]), centre, centre + max(0, -allowance))
    # The gain is constant, and makes the mean of the margin 0.
    payouts = [hedge.log_payouts(1 - loss[None], loss[None]) for loss in losses]
    assert chances @ np.exp(payouts) == pytest.approx(np.exp(hedge.log_price(cv, 1, 1)))
    assert (hedge.log_price(cv, 0.3, 1.1) >= hedge.log_price(cv, 1, 1)).all()
    with_no_gain = [hedge.log_payouts(allowance - h, h) for h in np.linspace(0, 30, 61)[:, None]]
    assert np.min(with_no_gain) >= math.log(0.02) - 1e-12


def paired_rows(count, lead=1.0):
    rng = np.random.default_rng(6)
    shared = rng.lognormal(0, 0.4, count)
    return lead * shared * rng.lognormal(0, 0.05, count), shared * rng.lognormal(0, 0.05, count)


def aimed_duel(*arguments):
    return AimedSpreadDuel(*arguments, KellyBettor())


@pytest.mark.parametrize("kind", [aimed_duel, FixedSpreadDuel])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_duel_takes_an_allowance_of_either_sign(kind, sign):
    law = Spread(0.5) if sign > 0 else negated(Spread(0.5))
    leader, rival = sign * np.array(paired_rows(1500, 1.2))[::sign]
    lead = (leader - rival).mean()
    duels = [kind(law, law, Line(1, -share * lead, 0, 0), 0.01) for share in (0.75, 1.02)]
    true, false = (duel.feed(leader, rival) for duel in duels)
    assert false < 0 < 5 < true < math.inf


def test_the_aimed_duel_ignores_how_rows_are_fed_and_the_fixed_one_their_order():
    leader, rival = paired_rows(600)
    arguments = Spread(0.5), Spread(0.5), Line(0.95, 0, 0, math.inf), 0.01
    duel = aimed_duel(*arguments)
    for rows in np.split(np.arange(600), [1, 7, 8, 100, 333]):
        in_pieces = duel.feed(leader[rows], rival[rows])
    assert 0 < in_pieces == pytest.approx(aimed_duel(*arguments).feed(leader, rival))
    order = np.argsort(rival - leader)
    as_drawn = FixedSpreadDuel(*arguments).feed(leader, rival)
    assert (
        0 < as_drawn == pytest.approx(FixedSpreadDuel(*arguments).feed(leader[order], rival[order]))
    )
