"""What every estimator must do, whichever paper it comes from."""

import functools
import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import bernoulli, gaussian, replay, uniform

import relpac
from relpac.estimators import MCA, EBStopBatch
from relpac.run import methods_by_name

ABSOLUTE = {"hoeffding", "ebastop", "mixture", "stein"}
NON_NEGATIVE = {"sr", "aa", "gbas", "huber-jones"}
METHODS = {
    **{name: kind() for name, kind in methods_by_name("estimators").items()},
    "ebstop-batch, 50": EBStopBatch(batch=50),
    "mca, two stages": MCA(two_stage=True),
}
STREAM = np.random.default_rng(0).beta(0.6, 0.4, 60_000)
MEAN = 0.6


def over(keep=lambda method: True):
    kept = {label: method for label, method in METHODS.items() if keep(method)}
    return pytest.mark.parametrize("method", kept.values(), ids=kept.keys())


def run(arm, method, *, scale=1.0, tolerance=0.15, **options):
    """A run on samples of size `scale`, with a goal and an assumption that `method` takes."""
    goal = {"atol": tolerance * MEAN * scale} if method.name in ABSOLUTE else {"rtol": tolerance}
    bounds = {} if "bounds" in options else {"bounds": (0, scale)}
    if method.name == "stein":
        bounds, options["bounds"] = {"assume": relpac.Normal()}, None
    return relpac.estimate(arm, method=method, **{"rng": 1, **goal, **bounds, **options})


@functools.cache
def on_stream(method, *, vectorized=True, block=None, scale=1.0, max_samples=None):
    arm = replay(scale * STREAM, vectorized=vectorized, block=block)
    return run(arm, method, scale=scale, max_samples=max_samples)


@over()
def test_the_answer_is_within_tolerance_and_certified_only_with_a_guarantee(method):
    result = on_stream(method)
    assert result.value == pytest.approx(MEAN, rel=0.15)
    assert result.status == ("certified" if method.certifies else "finished")
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["method"] == method.name
    if result.certified:
        assert result.interval[0] <= min(MEAN, result.value)
        assert result.interval[1] >= max(MEAN, result.value)
        assert result.gap < 0.18 * result.value


@over()
def test_the_same_seed_gives_the_same_answer(method):
    first, again, other = (run(uniform(0, 1), method, rng=seed) for seed in (5, 5, 6))
    assert first.to_dict() == again.to_dict()
    assert first.value != other.value


@over()
def test_workers_change_nothing(method):
    inline = run(uniform(0, 1), method)
    with ThreadPoolExecutor(3) as executor:
        threaded = run(uniform(0, 1), method, executor=executor)
    assert (threaded.n_samples, threaded.value) == (inline.n_samples, inline.value)


@over()
def test_a_fixed_stream_stops_at_the_same_sample_however_it_is_drawn(method):
    scalar = on_stream(method, vectorized=False)
    assert scalar.n_drawn == scalar.n_samples
    for block in (None, 37, 10_000):
        blocked = on_stream(method, block=block)
        assert (blocked.n_samples, blocked.value) == (scalar.n_samples, scalar.value)


@over()
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("budget", [1, 23])
def test_a_small_budget_holds(method, vectorized, budget):
    result = on_stream(method, vectorized=vectorized, max_samples=budget)
    assert (result.status, result.certified, result.n_samples) == ("budget", False, budget)
    assert result.value == pytest.approx(STREAM[:budget].mean())
    assert abs(result.value - MEAN) <= result.gap
    assert vectorized or result.n_drawn == budget


@over(lambda method: method.name != "betting")  # which looks once more when its budget ends
def test_a_budget_matters_only_if_it_is_too_small(method):
    free = on_stream(method)
    enough = on_stream(method, max_samples=free.n_samples)
    assert (enough.status, enough.value) == (free.status, free.value)
    short = on_stream(method, max_samples=free.n_samples - 1)
    assert (short.status, short.n_samples) == ("budget", free.n_samples - 1)


@over()
@pytest.mark.parametrize("scale", [1e-9, 3.7, 1e12])
def test_rescaling_changes_nothing(method, scale):
    plain, scaled = on_stream(method), on_stream(method, scale=scale)
    assert scaled.n_samples == plain.n_samples
    assert scaled.value / scale == pytest.approx(plain.value, rel=1e-7)


@over(lambda method: method.name not in NON_NEGATIVE)
def test_negating_the_samples_negates_the_answer(method):
    plain = on_stream(method)
    mirrored = run(replay(-STREAM, vectorized=True), method, bounds=(-1, 0))
    assert mirrored.n_samples == plain.n_samples
    assert mirrored.value == pytest.approx(-plain.value, rel=1e-7)


@over(lambda method: method.name != "stein")  # which warns of samples that are not normal
@pytest.mark.parametrize("constant", [0.25, 1.0])
def test_a_constant_arm_ends(method, constant):
    result = run(uniform(constant, constant), method, confidence=0.999, max_samples=10**6)
    assert result.status != "budget"
    assert result.value == pytest.approx(constant, rel=0.15)


@over()
def test_a_mean_of_zero_ends_when_both_tolerances_are_given(method):
    if method.name in NON_NEGATIVE:
        arm, bounds = bernoulli(0.0), (0, 1)
    else:
        arm, bounds = uniform(-1, 1), (-1, 1)
    result = run(arm, method, bounds=bounds, rtol=0.1, atol=0.05, confidence=0.99, max_samples=1e6)
    assert result.status != "budget"
    assert abs(result.value) <= 0.05


@over()
@pytest.mark.parametrize("tolerance", [1e-7, 1e-300])
def test_an_astronomical_demand_ends_with_the_budget(method, tolerance):
    result = run(uniform(0, 1), method, tolerance=tolerance, max_samples=3000)
    assert (result.status, result.n_samples) == ("budget", 3000)


@pytest.mark.parametrize("name", ["aa", "huber-jones", "hoeffding", "mca", "stein", "ebgstop"])
def test_memory_does_not_grow_with_the_stage(name):
    arm, method = gaussian(0.5, 0.01), METHODS[name]
    run(arm, method, tolerance=1e-7, max_samples=100)  # imports are not the stage's memory
    tracemalloc.start()
    try:
        result = run(arm, method, tolerance=1e-7, max_samples=2_000_000)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.n_samples == 2_000_000
    assert peak < 8 * result.n_samples / 2


@over()
def test_a_callback_can_stop_a_long_stage(method):
    result = run(uniform(0, 1), method, tolerance=1e-4, callback=lambda now: now.n_samples > 200)
    assert result.status == "stopped"
    assert result.n_samples < 1000
