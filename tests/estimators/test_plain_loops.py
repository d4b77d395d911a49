"""The block path against each rule written the plain way: one sample, one check, no shared code."""

import math

import numpy as np
import pytest
from support import replay

import relpac
from relpac import estimators as rules
from relpac.estimators.sequential import _Bracket

RTOL, ATOL, RISK = 0.15, 0.1, 0.1
LOW, HIGH = -3.0, 1.0
WIDTH = HIGH - LOW


def power(risk, k, p):
    return risk * (p - 1) / p / k**p


def geometric(growth):
    return lambda k, before: max(before + 1, math.floor(growth**k))


def bernstein(t, variance, x):
    return math.sqrt(2 * variance * x / t) + 3 * WIDTH * x / t


def every(p):
    return lambda t, v, k, first, last: bernstein(t, v, math.log(3 / power(RISK, t, p)))


def batch(t, v, k, first, last):
    return bernstein(t, v, math.log(3 / power(RISK, k, 1.3))) if t == last else math.inf


def split(t, v, k, first, last):
    return bernstein(t, v, math.log(3 * (last - first + 1) / power(RISK, k, 1.3)))


def interval(risk):
    return lambda t, v, k, first, last: bernstein(
        t, v, last / first * math.log(3 / power(risk, k, 1.3))
    )


def hoeffding(t, v, k, first, last):
    return WIDTH * math.sqrt(math.log(2 * k * (k + 1) / RISK) / (2 * t)) if t == last else math.inf


def checks(stream, radius, next_end):
    total = squares = k = last = 0
    for t, x in enumerate(stream.tolist(), 1):
        total, squares = total + x, squares + x * x
        if t > last:
            k, first, last = k + 1, last + 1, next_end(k + 1, last)
        yield t, total / t, radius(t, max(0, squares / t - (total / t) ** 2), k, first, last)


def bracket(steps):
    lower, upper, sign = 0, math.inf, 0
    for t, mean, c in steps:
        if abs(mean) - c > lower:
            lower, sign = abs(mean) - c, math.copysign(1, mean)
        upper = min(upper, abs(mean) + c)
        if (1 + RTOL) * lower >= (1 - RTOL) * upper:
            return t, sign * ((1 + RTOL) * lower + (1 - RTOL) * upper) / 2
    raise AssertionError("the stream ran out")


def simple(steps):
    return next((t, mean) for t, mean, c in steps if abs(mean) >= (1 + 1 / RTOL) * c)


def shrunk(steps):
    return next((t, m - RTOL * np.sign(m) * c) for t, m, c in steps if c <= RTOL * abs(m))


def absolute(steps):
    return next((t, mean) for t, mean, c in steps if c <= ATOL)


def capped(steps):
    most = math.ceil(WIDTH**2 * math.log(4 / RISK) / (2 * ATOL**2))
    return next((t, mean) for t, mean, c in steps if c <= ATOL or t == most)


def singles(k, before):
    return k


CASES = [
    (rules.EBStopSimple(power=1.3), simple, every(1.3), singles),
    (rules.EBStop(power=1.3), bracket, every(1.3), singles),
    (rules.EBStopBatch(power=1.3, growth=1.2), bracket, batch, geometric(1.2)),
    (rules.EBStopBatch(power=1.3, batch=50), bracket, batch, lambda k, before: 50 * k),
    (rules.EBStopSplit(power=1.3, growth=1.2), bracket, split, geometric(1.2)),
    (rules.EBGStop(power=1.3, growth=2), bracket, interval(RISK), geometric(2)),
    (rules.BillaudFriess(), shrunk, every(2), singles),
    (rules.NAS(), simple, hoeffding, singles),
    (rules.GeometricNAS(growth=1.2), simple, hoeffding, geometric(1.2)),
    (rules.EBAStop(power=1.3, growth=1.2), absolute, interval(RISK), geometric(1.2)),
    (rules.Mixture(power=1.3, growth=1.2), capped, interval(RISK / 2), geometric(1.2)),
]


@pytest.mark.parametrize(
    ("method", "stop", "radius", "grid"), CASES, ids=[repr(c[0]) for c in CASES]
)
@pytest.mark.parametrize("shape", [(0.5, 0.7), (60, 4)], ids=["wide, negative", "narrow, positive"])
def test_the_block_path_stops_where_the_plain_loop_does(method, stop, radius, grid, shape):
    stream = LOW + WIDTH * np.random.default_rng(3).beta(*shape, 40_000)
    goal = {"atol": ATOL} if stop in (absolute, capped) else {"rtol": RTOL}
    arm = replay(stream, vectorized=True, bounds=(LOW, HIGH))
    result = relpac.estimate(arm, method=method, confidence=1 - RISK, rng=0, **goal)
    count, value = stop(checks(stream, radius, grid))
    assert result.n_samples == count
    assert result.value == pytest.approx(value, rel=1e-9)


def test_sr_stops_where_the_sum_is_reached():
    stream = 5 * np.random.default_rng(4).random(5000)
    target = 1 + (1 + RTOL) * 4 * (math.e - 2) * math.log(2 / RISK) / RTOL**2
    count = total = 0
    while total < target:
        count, total = count + 1, total + stream[count] / 5
    arm = replay(stream, vectorized=True, bounds=(0, 5))
    result = relpac.estimate(arm, rtol=RTOL, confidence=1 - RISK, method="sr")
    assert (result.n_samples, result.value) == (count, pytest.approx(5 * target / count))


@pytest.mark.parametrize("cut", [0, 1])
def test_the_sign_is_that_of_the_average_which_gave_the_lower_bound(cut):
    means, radii = np.array([-1.0, 0.1]), np.array([0.5, 0.45])
    test = _Bracket(0.1)
    estimates = np.append(test(means[:cut], radii[:cut]), test(means[cut:], radii[cut:]))
    assert np.isnan(estimates[0])
    assert estimates[1] == pytest.approx(-(1.1 * 0.5 + 0.9 * 0.55) / 2)
