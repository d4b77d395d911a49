"""The block path against loops that follow the papers' formulas one sample at a time."""

import math

import numpy as np
import pytest
from support import replay

import relpac
from relpac import selectors

RISK, RTOL, SIZE = 0.2, 0.35, 5


class Column:
    """One arm's interval. It is unbounded before the first sample."""

    def __init__(self, values, radius, truncate=lambda value, count: value):
        self.values, self.radius, self.truncate = values, radius, truncate
        self.count, self.mean, self.squares, self.c = 0, 0.0, 0.0, math.inf

    def sample(self, times=1):
        for _ in range(times):
            value = self.truncate(float(self.values[self.count]), self.count + 1)
            self.count += 1
            before, self.mean = self.mean, self.mean + (value - self.mean) / self.count
            self.squares += (value - before) * (value - self.mean)
        self.c = self.radius(self.count, self.squares / self.count)

    lo = property(lambda self: self.mean - self.c)
    up = property(lambda self: self.mean + self.c)
    rel = property(lambda self: self.c / abs(self.mean) if self.mean else math.inf)
    estimate = property(lambda self: self.mean * (1 - self.rel**2 if self.rel < 1 else 1))


def bernstein(count, variance, nats):
    return math.sqrt(2 * variance * nats / count) + 3 * nats / count


def every(count, variance):
    return bernstein(count, variance, math.log(3 * 2 * SIZE * count**2 / RISK))


def contenders(columns):
    bar = max(each.lo for each in columns)
    return [each for each in columns if each.up >= bar]


def certificate(columns, rtol):
    top, best = max(each.up for each in columns), max(columns, key=lambda each: each.lo)
    return best if top < math.inf and best.lo >= top - rtol * abs(top) else None


def printed_stop(columns, relaxed=False):
    active = contenders(columns)
    positive = relaxed and max(each.lo for each in columns) > 0
    precision = RTOL / (2 - RTOL if positive else 2 + RTOL)
    if len(active) == 1 or all(each.rel <= precision for each in active):
        return max(active, key=lambda each: each.estimate)
    return None


def nonadaptive(columns):
    precision = RTOL / (2 + RTOL)
    for each in columns:
        while each.rel > precision:
            each.sample()
    return max(columns, key=lambda each: each.mean - math.copysign(precision * each.c, each.mean))


def adaptive(columns, batch=1, relaxed=False):
    while not (best := printed_stop(columns, relaxed)):
        for each in contenders(columns):
            each.sample(batch)
    return best


def ucb(columns, early=True):
    while not (best := (early and certificate(columns, RTOL)) or printed_stop(columns)):
        max(columns, key=lambda each: each.up).sample()
        if sum(each.count for each in columns) == 4000:
            return None
    return best


def race(columns, rounds=10**9, rtol=RTOL):
    for _ in range(rounds):
        for each in columns:
            each.sample()
        columns = contenders(columns)
        if best := columns[0] if len(columns) == 1 else certificate(columns, rtol):
            return best
    return max(columns, key=lambda each: each.mean)


def hoeffding(count, variance):
    return math.sqrt(math.log(2 * SIZE * 400 / RISK) / (2 * count))


CASES = {
    "nonadaptive": (selectors.BFNonadaptive(), every, nonadaptive),
    "adaptive": (selectors.BFAdaptive(), every, adaptive),
    "batches": (selectors.BFAdaptive(batch=30), every, lambda each: adaptive(each, batch=30)),
    "relaxed": (selectors.BFAdaptive(relaxed=True), every, lambda each: adaptive(each, 1, True)),
    "ucb": (selectors.UCBV(), every, ucb),
    "ucb printed": (selectors.UCBV(stop="printed"), every, lambda each: ucb(each, early=False)),
    "hoeffding": (selectors.HoeffdingRace(rounds=400), hoeffding, lambda each: race(each, 400)),
    "bernstein": (
        selectors.BernsteinRace(rounds=400),
        lambda count, variance: bernstein(count, variance, math.log(3 * SIZE * 400 / RISK)),
        lambda each: race(each, 400),
    ),
    "elimination": (
        selectors.SuccessiveElimination(),
        lambda count, variance: math.sqrt(math.log(5 * SIZE * count**2 / RISK) / count),
        race,
    ),
}


def compare(values, columns, best, **options):
    arms = [replay(row, vectorized=True) for row in values]
    result = relpac.select(arms, confidence=1 - RISK, **{"rtol": RTOL, **options})
    assert [arm.n_samples for arm in result.arms.values()] == [each.count for each in columns]
    assert result.status == "budget" if best is None else columns[result.best] is best


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", ["positive", "negative", "constant ties"])
@pytest.mark.parametrize("seed", range(2))
def test_blocks_stop_where_the_plain_loop_stops(case, kind, seed):
    method, radius, loop = CASES[case]
    rng = np.random.default_rng(seed)
    means = rng.permutation([0.8, 0.8, 0.7, 0.5, 0.35])[:, None]
    values = means + rng.uniform(-0.2, 0.2, (SIZE, 30_000)) * (kind != "constant ties")
    values, bounds = (-values, (-1, 0)) if kind == "negative" else (values, (0, 1))
    columns = [Column(row, radius) for row in values]
    budget = 4000 if case.startswith("ucb") else None
    compare(values, columns, loop(columns), method=method, bounds=bounds, max_samples=budget)


def test_an_idle_arm_comes_back_but_a_raced_one_does_not():
    # The first arm starts far above the rest, drops them, and then turns out worse than the third.
    values = np.array([[1.0] * 700 + [0.0] * 9300, *([[level] * 10_000 for level in (0.7, 0.6)])])
    values = np.vstack([values, np.zeros((2, 10_000))])
    values[1, :900], values[1, 900:] = 0.97, 0
    columns = [Column(row, every) for row in values]
    states = []
    arms = [replay(row, vectorized=True, block=20) for row in values]
    options = {"bounds": (0, 1), "confidence": 1 - RISK, "rtol": 0.01}
    result = relpac.select(
        arms, method="bf-adaptive", callback=lambda r: states.append(r.arms[2].state), **options
    )
    while len(active := contenders(columns)) > 1:
        for each in active:
            each.sample()
    assert "closed" in states
    assert result.best == 2
    assert [arm.n_samples for arm in result.arms.values()] == [each.count for each in columns]

    arms = [replay(row, vectorized=True) for row in values]
    raced = relpac.select(arms, method=selectors.BernsteinRace(rounds=3000), **options)
    assert raced.arms[2].state == "closed"


@pytest.mark.parametrize("order", [1.8, 2, 3])
def test_heavy_tailed_elimination_truncates_each_sample_at_its_own_level(order):
    rng = np.random.default_rng(0)
    values = np.array([0.9, -0.9, -0.5, 0, -0.2])[:, None] + 0.1 * rng.standard_t(3.5, (5, 30_000))
    values[:, [0, 30]] = 50, -50
    bound, power = 1.2, min(order, 2)
    used = bound ** (power / order)

    def rate(count):
        return math.log(2 * SIZE * count * (count + 1) / RISK) / count

    def radius(count, variance):
        return 4 * used ** (1 / power) * rate(count) ** ((power - 1) / power)

    def truncate(value, count):
        return value if abs(value) <= (used / rate(count)) ** (1 / power) else 0.0

    columns = [Column(row, radius, truncate) for row in values]
    assume = relpac.Moment(order, bound)
    compare(values, columns, race(columns), method="successive-elimination", assume=assume)
