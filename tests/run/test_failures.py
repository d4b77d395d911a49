import math
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from run.kit import GOAL, Eager, Reader, answer, coins, failing_at, index_of, score

import relpac
from relpac.protocol import Draw


@pytest.fixture(params=["inline", "threads", "eager"])
def driver(request):
    if request.param == "threads":
        with ThreadPoolExecutor(8) as executor:
            yield {"executor": executor}
    else:
        yield {"executor": Eager(), "n_jobs": 32} if request.param == "eager" else {}


def error_of(arms, **options):
    with pytest.raises(relpac.SampleError) as caught:
        relpac.select(arms, **GOAL | options)
    return caught.value


def test_the_first_failure_in_the_methods_order_is_raised(driver):
    arms = failing_at(("a", 7), ("b", 9), ("c", 6), ("b", 6))
    error = error_of(arms, method=Reader(20, step=5), **driver)
    assert (error.arm, error.index, error.seed) == ("b", 6, GOAL["rng"])
    assert isinstance(error.__cause__, ZeroDivisionError)
    assert [arm.n_samples for arm in error.result.arms.values()] == [7, 6, 6]
    assert error.result.status == "stopped"


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        (math.nan, "returned nan"),
        (10**400, "returned inf"),
        (np.ma.masked, "returned nan"),
        (None, "return statement"),
        ("0.5", "not a number"),
        ([0.5], "vectorized=True"),
        (1.5, r"outside its bounds \[0, 1\]"),
    ],
    ids=lambda each: repr(each)[:12],
)
def test_bad_values(value, complaint, driver):
    with pytest.raises(relpac.SampleError, match=f"'z', at sample 0 .*{complaint}"):
        relpac.select(coins() | {"z": lambda rng: value}, **GOAL, **driver)


def test_retries_repeat_the_same_stream(driver):
    attempts = {}

    def flaky(name, rng):
        tries = attempts.setdefault((name, index_of(rng)), [])
        tries.append(None)
        if len(tries) <= index_of(rng) % 3:
            rng.random()
            raise OSError("busy")

    with pytest.warns(relpac.RelpacWarning, match="only on a retry"):
        result = relpac.select(coins(flaky), **GOAL, retries=2, **driver)
    assert answer(result) | {"caveats": [], "n_retries": 0} == answer(
        relpac.select(coins(), **GOAL)
    )
    assert result.n_retries == sum(t % 3 for a in result.arms.values() for t in range(a.n_samples))
    attempts.clear()
    with pytest.warns(relpac.RelpacWarning, match="only on a retry"):
        assert error_of(coins(flaky), retries=1, method=Reader(9), **driver).index == 2


def test_the_retries_of_a_sample_that_drops_its_arm_or_ends_the_run_are_counted(driver, tmp_path):
    arms, options = failing_at(("b", 2), ("b", 3)), {"retries": 2, **driver}
    for _ in ("fresh", "resumed"):
        result = relpac.select(arms, **GOAL, **options, on_error="drop", journal=tmp_path / "j.db")
        assert (result.n_retries, result.n_failures, result.caveats) == (2, 1, ())
    assert error_of(arms, **options).result.n_retries == 2


def test_a_penalty_is_the_score_and_is_counted(driver):
    reader = Reader(10)
    arms = failing_at(("a", 2), ("a", 3), ("c", 0), ("c", 11))
    with pytest.warns(relpac.RelpacWarning, match="penalty of 0.25 is better"):
        result = relpac.select(arms, **GOAL, method=reader, on_error=0.25, minimize=True, **driver)
    assert np.argwhere(reader.table() == -0.25).tolist() == [[0, 2], [0, 3], [2, 0]]
    assert [arm.n_failures for arm in result.arms.values()] == [2, 0, 1]
    assert result.n_failures == 3


def test_a_penalty_covers_the_nans_of_a_block(driver):
    holes = relpac.Arm(
        lambda rng, n: np.where(np.arange(n) == 1, np.nan, 1.0), vectorized=True, block=4
    )
    result = relpac.select([holes] * 2, **GOAL, method=Reader(12), on_error=0, retries=1, **driver)
    assert [arm.n_failures for arm in result.arms.values()] == [3, 3]
    assert (result.n_retries, result.caveats) == (6, ())


@pytest.mark.parametrize("instances", [None, np.arange(50)])
@pytest.mark.parametrize("bad", [lambda: 1 / 0, lambda: [0.5], lambda: None])
def test_one_failed_call_is_not_scored_as_many_failures(bad, instances, driver):
    def flaky(rng, rows):
        values = rng.random(rows if instances is None else rows.size)
        return bad() if index_of(rng) == 4 else values

    arms = [relpac.Arm(flaky, vectorized=True, block=4)] * 2
    error = error_of(arms, method=Reader(12), on_error=0, instances=instances, **driver)
    assert (error.index, error.result.n_failures) == (4, 0)
    assert "Return NaN for just the samples that fail, or give the Arm block=1" in str(error)


@pytest.mark.filterwarnings("ignore:.*a change in 'down'")
def test_estimate_does_not_score_a_failed_call_either_and_a_resume_draws_it_again(tmp_path):
    def sample(rng, n):
        return 1 / 0 if down and index_of(rng) == 16 else rng.random(n)

    arm, down = relpac.Arm(sample, vectorized=True), True
    options = GOAL | {"on_error": 0, "journal": tmp_path / "run.db"}
    with pytest.raises(relpac.SampleError, match="one call was for 16 samples"):
        relpac.estimate(arm, **options)
    down = False
    with pytest.warns(relpac.RelpacWarning, match="only on a retry"):
        assert relpac.estimate(arm, **options).arms == relpac.estimate(arm, **GOAL).arms


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("spoil", [lambda rows: 1 / 0, lambda rows: rows * np.nan])
def test_only_the_instances_that_fail_a_call_get_the_penalty(spoil, deterministic, driver):
    def whole_blocks(rng, rows):
        return spoil(rows) if (rows % 20 == 7).any() else rows / 100

    def single_rows(rng, rows):
        return np.where(rows % 20 == 7, np.nan, rows / 100)

    arms = [relpac.Arm(each, vectorized=True) for each in (whole_blocks, single_rows)]
    reader, rows = Reader(100), {"instances": np.arange(100), "deterministic": deterministic}
    result = relpac.select(
        arms, **GOAL, **rows, method=reader, on_error=1.0, minimize=True, **driver
    )
    assert np.array_equal(*reader.table())
    assert result.arms[0].n_failures == result.arms[1].n_failures > 0
    assert "ZeroDivisionError" in result.failure or "returned nan" in result.failure


def test_a_penalty_must_be_within_bounds_and_does_not_excuse_a_value_outside(driver):
    with pytest.raises(ValueError, match="outside the bounds"):
        relpac.select(coins(), **GOAL, on_error=-1, **driver)
    assert error_of(coins() | {"z": lambda rng: 2}, on_error=0, **driver).value == 2


@pytest.mark.parametrize("paired", [False, True])
def test_dropping_the_best_arm(paired, driver):
    options = GOAL | {"on_error": "drop", "paired": paired}
    result = relpac.select(failing_at(("a", 3)), **options, **driver)
    assert answer(result) == answer(relpac.select(failing_at(("a", 3)), **options))
    assert (result.best, result.certified, result.n_failures) == ("b", True, 1)
    assert (result.arms["a"].state, result.arms["a"].n_samples) == ("dropped", 3)


def test_dropping_every_arm_is_an_error(driver):
    error = error_of(failing_at(("a", 0), ("b", 0), ("c", 0)), on_error="drop", **driver)
    assert "Every candidate failed" in str(error)


@pytest.mark.parametrize("on_error", ["raise", "drop", 0.0])
def test_a_failure_in_unused_read_ahead_changes_nothing(on_error):
    clean, failed = relpac.select(coins(), **GOAL, on_error=on_error), []
    unused = [(name, arm.n_samples) for name, arm in clean.arms.items()]
    arms = failing_at(*unused, fail=lambda: failed.append(None) or 1 / 0)
    result = relpac.select(arms, **GOAL, on_error=on_error, executor=Eager(), n_jobs=64)
    assert failed
    assert answer(result) == answer(clean)


@pytest.mark.parametrize("waits", [{}, {"backoff": 1e-4}])
def test_a_block_whose_retry_mends_only_some_samples_draws_the_caveat(waits, driver):
    def sample(rng, n):
        holes = [1] if index_of(rng) in tried else [1, 2]
        tried.add(index_of(rng))
        return np.where(np.isin(np.arange(n), holes), np.nan, 1.0)

    arm, tried = relpac.Arm(sample, vectorized=True, block=4), set()
    with pytest.warns(relpac.RelpacWarning, match="1 sample of this run came only on a retry"):
        result = relpac.estimate(
            arm, **GOAL, max_samples=4, on_error=0, retries=1, **waits, **driver
        )
    assert (result.n_retries, result.n_failures) == (1, 1)


@pytest.mark.parametrize(
    ("question", "rewarding"),
    [
        ({"rtol": 0.2}, 1),
        ({"rtol": 0.2, "minimize": True}, 0),
        ({"want": relpac.Passing(relpac.AtLeast(0.5, atol=0.1))}, 1),
        ({"want": relpac.Passing(relpac.AtMost(0.5, atol=0.1))}, 0),
    ],
)
def test_a_penalty_that_beats_the_real_scores_draws_a_caveat(question, rewarding):
    arms = [lambda rng: rng.uniform(0.3, 0.5) if rng.random() < 0.7 else math.nan, coins()["c"]]
    options = {"bounds": (0, 1), "rng": 0, "max_samples": 100, **question}
    assert relpac.select(arms, **options, on_error=1 - rewarding).caveats == ()
    with pytest.warns(relpac.RelpacWarning, match=r"scores of candidate 0, whose mean is 0\.[34]"):
        assert len(relpac.select(arms, **options, on_error=rewarding).caveats) == 1


@pytest.mark.parametrize("on_error", ["drop", 0])
@pytest.mark.parametrize("form", ["float", "whole", "metric", "block"])
def test_a_score_too_large_to_compute_with_fails_as_infinity_does(form, on_error, tmp_path):
    def race(huge, **journal):
        diverging = {
            "float": lambda rng: huge,
            "whole": lambda rng: int(huge) if math.isfinite(huge) else huge,
            "metric": lambda rng: {"loss": huge},
            "block": relpac.Arm(lambda rng, n: np.full(n, huge), vectorized=True),
        }[form]
        metric = "loss" if form == "metric" else None
        sound = lambda rng: {"loss": rng.random()} if metric else rng.random()  # noqa: E731
        options = GOAL | {"max_samples": 12, "metric": metric}
        return relpac.select([sound, sound, diverging], **options, on_error=on_error, **journal)

    for _ in ("fresh", "resumed"):
        result = race(-1e200, journal=tmp_path / "run.db")
        assert result.arms == race(-math.inf).arms
        assert result.n_failures > 0


def test_sys_exit_is_a_failure_of_that_sample(driver):
    arms = failing_at(("b", 1), fail=lambda: sys.exit(2))
    error = error_of(arms, **driver)
    assert (error.arm, error.index) == ("b", 1)
    assert "called sys.exit(2)" in str(error)
    result = relpac.select(arms, **GOAL, on_error=0.0, **driver)
    assert result.arms == relpac.select(failing_at(("b", 1)), **GOAL, on_error=0.0).arms
    block = relpac.Arm(lambda rng, n: sys.exit("usage"), vectorized=True)
    assert "sys.exit('usage')" in str(error_of([block, block], **driver))


@pytest.mark.parametrize("handler", [lambda *_: sys.exit(9), lambda number, frame: sys.exit(9)])
def test_a_signal_handler_that_exits_during_a_sample_ends_the_program(handler):
    arms = failing_at(("b", 1), fail=lambda: signal.raise_signal(signal.SIGTERM))
    previous = signal.signal(signal.SIGTERM, handler)
    try:
        with pytest.raises(SystemExit, match="9"):
            relpac.select(arms, **GOAL, on_error=0.0)
    finally:
        signal.signal(signal.SIGTERM, previous)


def test_an_exception_that_cannot_be_printed():
    class Mute(Exception):
        def __str__(self):
            raise RuntimeError

    def sampler(rng):
        raise Mute

    assert "raised Mute." in str(error_of([sampler, sampler]))


def test_a_method_may_refuse_a_sample():
    class Fussy(Reader):
        def run(self, problem, board):
            yield Draw([0, 1], 3)
            raise relpac.SampleError("is too odd.", arm=1, index=2, value=0.5)

    error = error_of({"x": lambda rng: 0.5, "y": lambda rng: score(rng, 1)}, method=Fussy(1))
    assert str(error) == "Candidate 'y', at sample 2 with seed 3, is too odd."
    assert error.result.n_samples == 6
