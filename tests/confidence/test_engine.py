"""The public confidence engine, alone on arrays."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from support import exceeds

import relpac
from relpac import confidence
from relpac.confidence.betting import BETS, LOG_WEIGHTS
from relpac.confidence.student import student_log_evidence

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
units = st.lists(st.floats(0, 1), min_size=1, max_size=80)
EVIDENCE = {
    "bounded": lambda: confidence.BoundedEvidence(0, 1),
    "population": lambda: confidence.PopulationEvidence(0, 1, 100),
    "normal": lambda: confidence.NormalEvidence(2),
    "subgaussian": lambda: confidence.SubGaussianEvidence(0.5),
    "moment": lambda: confidence.MomentEvidence(1.5, 1),
}


@seeded
@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=120), st.integers(0, 120))
def test_blocks_give_the_statistics_of_single_samples_to_the_last_bit(values, cut):
    singly, path = confidence.RunningStats(), []
    for value in values:
        singly.add(value)
        path.append((singly.count, singly.mean, singly.variance))
    in_blocks = confidence.RunningStats()
    in_blocks.add(values[:cut])
    assert list(zip(*in_blocks.preview(values[cut:]), strict=True)) == path[cut:]
    in_blocks.add(values[cut:])
    assert in_blocks == singly


def test_variance_survives_a_large_offset():
    values = 1e9 + np.random.default_rng(0).random(20_000) * 1e-3
    exact = [Fraction(value) for value in values.tolist()]
    mean = sum(exact) / len(exact)
    running = confidence.RunningStats()
    running.add(values)
    assert running.mean == pytest.approx(float(mean), abs=2e-7)
    assert running.variance == pytest.approx(float(sum((x - mean) ** 2 for x in exact) / 20_000))


def test_radii_match_values_worked_by_hand():
    assert confidence.hoeffding_radius(50, width=2, risk=2 / math.e) == pytest.approx(0.2)
    assert confidence.hoeffding_count(0.01, width=1, risk=0.01) == 26492
    radius = confidence.bernstein_radius
    assert radius(200, 0.25, width=1, risk=3 / math.e**4) == pytest.approx(0.1 + 0.06)
    assert radius(200, 0.25, width=1, risk=3 / math.e, span=4) == pytest.approx(0.16)


@pytest.mark.parametrize(
    ("schedule", "least"),
    [
        (confidence.PowerSchedule(2), 0.8),
        (confidence.PowerSchedule(), 0.6),
        (confidence.TelescopingSchedule(), 0.999),
        (confidence.HorizonSchedule(500), 0.999),
    ],
)
def test_schedules_spend_most_of_the_risk_and_no_more(schedule, least):
    assert least * 0.1 < schedule(0.1, np.arange(1, 10**5)).sum() <= 0.1 + 1e-12


def exact_evidence(values, mean):
    wealth = np.log(1 - BETS[:, None] + BETS[:, None] * np.array(values) / mean).sum(axis=1)
    return np.logaddexp.reduce(LOG_WEIGHTS + wealth)


@seeded
@given(units, st.floats(1e-6, 1 - 1e-6))
def test_binned_evidence_is_never_above_exact(values, mean):
    evidence = confidence.BoundedEvidence(0, 1)
    evidence.add(values)
    assert evidence.above(mean) <= exact_evidence(values, mean) + 1e-9
    assert evidence.below(mean) <= exact_evidence(1 - np.array(values), 1 - mean) + 1e-6


@seeded
@given(st.lists(st.sampled_from([0, 1]), min_size=1, max_size=80), st.floats(0.01, 0.99))
def test_binning_loses_nothing_on_zeros_and_ones(values, mean):
    evidence = confidence.BoundedEvidence(0, 1)
    for value in values:
        evidence.add(value)
    assert evidence.above(mean) == pytest.approx(exact_evidence(values, mean), abs=1e-9)


@pytest.mark.parametrize("kind", EVIDENCE)
@seeded
@given(units, st.floats(-0.5, 1.5), st.floats(-0.5, 1.5))
def test_evidence_is_monotone(kind, values, first, second):
    evidence = EVIDENCE[kind]()
    evidence.add(values)
    low, high = sorted([first, second])
    assert evidence.above(low) >= evidence.above(high) - 1e-9
    assert evidence.below(low) <= evidence.below(high) + 1e-9


@pytest.mark.parametrize("kind", EVIDENCE)
def test_an_interval_ends_just_outside_where_the_evidence_reaches_its_level(kind):
    evidence = EVIDENCE[kind]()
    evidence.add(np.random.default_rng(1).beta(4, 4, 90))
    low, high = evidence.interval(risk=0.1)
    step = (high - low) * 1e-3
    assert evidence.above(low) >= math.log(20) - 1e-9 > evidence.above(low + step)
    assert evidence.below(high) >= math.log(20) - 1e-9 > evidence.below(high - step)


@pytest.mark.parametrize(
    ("kind", "draw", "mean"),
    [
        ("bounded", lambda rng: rng.random(96) < 0.1, 0.1),
        ("population", lambda rng: rng.permutation(np.arange(100) < 30)[:96], 0.3),
        ("normal", lambda rng: rng.normal(5, 3, 96), 5),
        ("subgaussian", lambda rng: rng.normal(5, 0.5, 96), 5),
        ("moment", lambda rng: 4.0 * (rng.random(96) < 1 / 8), 0.5),
    ],
)
def test_evidence_rarely_refutes_the_true_mean_at_any_time(kind, draw, mean):
    rng, misses = np.random.default_rng(2), 0
    for _ in range(200):
        evidence, peak = EVIDENCE[kind](), -math.inf
        for piece in np.split(draw(rng), [2, 4, 8, 16, 32, 64]):
            evidence.add(piece)
            peak = max(peak, evidence.above(mean), evidence.below(mean))
        misses += peak >= math.log(2 / 0.3)
    assert not exceeds(misses, 200, 0.3)


@pytest.mark.parametrize("t", [0.3, 2, 6])
def test_student_evidence_is_just_below_the_mixture_of_t_likelihood_ratios(t):
    def ratio(effect):
        return stats.nct.pdf(t, 9, effect * 10**0.5) * stats.halfnorm.pdf(effect, scale=0.5)

    exact = math.log(integrate.quad(ratio, 0, 4)[0] / stats.t.pdf(t, 9))
    assert exact - 0.25 < student_log_evidence(10, t / 10**0.5, 9, 4) <= exact


def test_interval_of_an_array():
    values = np.random.default_rng(3).uniform(10, 20, 2000)
    low, high = confidence.interval(values, bounds=(10, 20))
    assert 14.6 < low < 15 < high < 15.4
    assert confidence.interval([], bounds=(10, 20)) == (10, 20)
    assert confidence.interval([1, 2], assume=relpac.Normal()) == (-math.inf, math.inf)


def test_a_copy_is_not_changed_by_later_samples():
    for make in EVIDENCE.values():
        evidence = make()
        evidence.add(np.linspace(0, 1, 40))
        frozen, before = evidence.copy(), evidence.interval(risk=0.1)
        evidence.add(np.ones(40))
        assert frozen.interval(risk=0.1) == before != evidence.interval(risk=0.1)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([0.5, 2], {"bounds": (0, 1)}, "2.0 breaks.*Widen"),
        ([math.nan], {"bounds": (0, 1)}, "NaN"),
        ([0.5], {}, "needs an assumption"),
        ([0.5], {"bounds": (0, 1), "confidence": 95}, "write 0.95"),
    ],
)
def test_bad_input(values, options, message):
    with pytest.raises(relpac.ArgumentError, match=message):
        confidence.interval(values, **options)
