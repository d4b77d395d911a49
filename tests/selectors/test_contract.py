"""What every selector must do, whatever its rule."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import replay, uniform

import relpac
from relpac.run import methods_by_name

MEANS = (0.5, 0.88, 0.12, 0.7)
# Median elimination's count is out of all proportion, so it is asked for less.
SPECIAL = {
    "median-elimination": {"atol": 0.9},
    "successive-halving": {"max_samples": 300},
    "successive-rejects": {"max_samples": 300},
    "large-deviations": {"max_samples": 300},
    "bf-nonadaptive": {"rtol": 0.8},
}

# The method "guided" needs a fixed benchmark in place of streams, and has its own tests.
pytestmark = pytest.mark.parametrize(
    "method", sorted(set(methods_by_name("selectors")) - {"guided"})
)


def settings(method, scale=1.0, **changes):
    chosen = {"rtol": 0.3, "atol": 0.15, "max_samples": 10**5, **SPECIAL.get(method, {})}
    chosen["atol"] *= scale
    return {"method": method, "bounds": (0, scale), "rng": 1, **chosen, **changes}


def streams():
    return np.array(MEANS)[:, None] + np.random.default_rng(0).uniform(-0.12, 0.12, (4, 10_000))


def fixed(values, *, vectorized=True, **options):
    return [replay(row, vectorized=vectorized, **options) for row in values]


def outcome(result):
    return result.best, result.status, [(a.n_samples, a.state) for a in result.arms.values()]


def test_it_finds_the_best_arm_and_claims_only_what_it_can(method):
    result = relpac.select(fixed(streams()), **settings(method))
    assert result.best == 1
    assert result.status == (
        "certified" if methods_by_name("selectors")[method].certifies else "finished"
    )
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["method"] == method


def test_the_same_seed_gives_the_same_answer(method):
    arms = [uniform(mean - 0.12, mean + 0.12) for mean in MEANS]
    first, again, other = (relpac.select(arms, **settings(method, rng=seed)) for seed in (1, 1, 2))
    assert first == again
    assert first.arms[1].mean != other.arms[1].mean


def test_a_fixed_stream_gives_the_same_count_however_it_is_cut(method):
    scalar = relpac.select(fixed(streams(), vectorized=False), **settings(method))
    assert scalar.n_drawn == scalar.n_samples
    for block in None, 7, 1000:
        blocks = relpac.select(fixed(streams(), block=block), **settings(method))
        assert outcome(blocks) == outcome(scalar)
        assert blocks.details == scalar.details


@pytest.mark.parametrize("budget", [8, 21, 103])
def test_budgets_hold(method, budget):
    chosen = settings(method, rtol=0.001, atol=0.001, max_samples=budget)
    values = 0.4 + streams() / 10
    scalar = relpac.select(fixed(values, vectorized=False), **chosen)
    assert budget - len(MEANS) < scalar.n_samples == scalar.n_drawn <= budget
    assert not scalar.certified
    assert min(arm.n_samples for arm in scalar.arms.values()) >= max(1, budget // 25)
    assert scalar.gap >= (max(MEANS) - MEANS[scalar.best]) / 10
    assert outcome(relpac.select(fixed(values), **chosen)) == outcome(scalar)


def test_minimize_mirrors(method):
    highest = relpac.select(fixed(streams()), **settings(method))
    lowest = relpac.select(fixed(-streams()), **settings(method, bounds=(-1, 0), minimize=True))
    assert outcome(lowest) == outcome(highest)
    assert lowest.arms[1].mean == -highest.arms[1].mean


@pytest.mark.parametrize("scale", [1e-9, 37.0, 1e9])
def test_rescaling_changes_nothing(method, scale):
    plain = relpac.select(fixed(streams()), **settings(method))
    scaled = relpac.select(fixed(scale * streams()), **settings(method, scale))
    assert outcome(scaled) == outcome(plain)
    assert scaled.gap == pytest.approx(scale * plain.gap, rel=1e-3, abs=1e-6 * scale)


@pytest.mark.parametrize(
    ("values", "bounds", "acceptable"),
    [
        ([0.5], (0, 1), [0]),
        ([0.5, 0.5, 0.1], (0, 1), [0, 1]),
        ([0, 0, 0], (0, 1), [0, 1, 2]),
        ([-0.9, -0.1, -0.8], (-1, 0), [1]),
        ([0, -0.9, 0.9], (-1, 1), [2]),
    ],
)
def test_constant_arms_end_with_a_right_answer(method, values, bounds, acceptable):
    arms = [uniform(value, value) for value in values]
    result = relpac.select(arms, **settings(method, bounds=bounds))
    assert result.best in acceptable
    assert result.status in ("certified", "finished")


def test_values_near_1e9_keep_their_differences(method):
    chosen = settings(method, rtol=0, bounds=(1e9, 1e9 + 1))
    assert relpac.select(fixed(1e9 + streams()), **chosen).best == 1


def test_arms_may_have_their_own_bounds(method):
    arms = [uniform(-2, 0, bounds=(-2, 0)), uniform(1, 1.1, bounds=(1, 1.1)), uniform(0, 0.2)]
    assert relpac.select(arms, **settings(method)).best == 1


def test_a_callback_sees_the_run_and_can_stop_it(method):
    chosen = settings(method, rtol=0.001, atol=0.001, max_samples=5000)
    seen = []

    def second_time(result):
        seen.append(result)
        return len(seen) == 2

    result = relpac.select(fixed(0.4 + streams() / 10), callback=second_time, **chosen)
    assert result.status == "stopped"
    assert 0 < seen[0].n_samples < seen[1].n_samples == result.n_samples
    assert result.best in range(len(MEANS))


def test_workers_that_read_ahead_do_not_change_the_answer(method):
    arms = [uniform(mean - 0.12, mean + 0.12, block=64) for mean in MEANS]
    with ThreadPoolExecutor(4) as pool:
        threaded = relpac.select(arms, executor=pool, **settings(method))
    assert outcome(threaded) == outcome(relpac.select(arms, **settings(method)))
