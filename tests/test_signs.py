import math

import pytest
from scipy import stats
from support import exceeds, replay

import relpac
from relpac.signs import hoeffding_sign_test, two_phase_sign_test

STEP = relpac.Arm(lambda rng, n: 2 * (rng.random(n) < 0.6) - 1, vectorized=True)
LEVEL = {"confidence": 0.99}


def test_the_fixed_test_takes_its_count_and_keeps_its_level():
    tests = [
        hoeffding_sign_test(STEP, margin=0.2, bounds=(-1, 1), rng=seed, **LEVEL)
        for seed in range(300)
    ]
    assert {(test.n_samples, test.certified) for test in tests} == {(231, True)}
    assert not exceeds(sum(not test.positive for test in tests), 300, 0.01)


def test_the_fixed_test_finds_a_negative_mean_within_the_bounds_of_a_distribution():
    test = hoeffding_sign_test(stats.uniform(-1, 1.5), margin=0.2)
    assert test.average < 0
    assert test == hoeffding_sign_test(stats.uniform(-1, 1.5), margin=0.2, rng=test.seed)
    assert not hoeffding_sign_test(stats.uniform(-1, 1.5), margin=0.2, rng=0).positive


def test_the_two_phase_test_misses_its_level():
    runs = 500
    tests = [two_phase_sign_test(STEP, max_samples=2000, rng=s, **LEVEL) for s in range(runs)]
    errors = sum(not test.positive for test in tests)
    assert not any(test.certified for test in tests)
    assert exceeds(errors, runs, 0.01)
    assert errors / runs == pytest.approx(0.091, abs=4 * math.sqrt(0.091 * 0.909 / runs))


@pytest.mark.parametrize(
    ("pilot", "second_phase"),
    [([1, 1, 1, 1, 1], 1), ([1, 1, 1, 1, -1], 23), ([1, 1, 0, -1, -1], 95)],
)
def test_the_pilot_sizes_the_second_phase_which_alone_decides(pilot, second_phase):
    arm = replay(pilot + [-0.01] * 95, vectorized=False)
    test = two_phase_sign_test(arm, max_samples=100, **LEVEL)
    assert (test.n_samples, test.positive) == (5 + second_phase, False)
    assert test.average == pytest.approx(-0.01)


def test_an_average_of_zero_is_positive_only_for_the_fixed_test():
    assert hoeffding_sign_test(lambda rng: 0, margin=1, bounds=(-1, 1)).positive
    assert not two_phase_sign_test(lambda rng: 0, max_samples=10).positive


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hoeffding_sign_test(STEP, margin=0.2), "needs bounds"),
        (lambda: hoeffding_sign_test(STEP, margin=0, bounds=(-1, 1)), "margin must be positive"),
        (lambda: hoeffding_sign_test(STEP, margin=0.2, bounds=(0, 1)), "outside its bounds"),
        (lambda: two_phase_sign_test(STEP, max_samples=5, **LEVEL), "above its pilot of 5"),
        (lambda: two_phase_sign_test(STEP, confidence=99), "write 0.99"),
    ],
)
def test_bad_input_is_refused_with_its_cure(call, message):
    with pytest.raises(relpac.RelpacError, match=message):
        call()
