"""A rate limit slows a run and changes nothing else. Load can only lengthen these waits."""

import asyncio
import collections
import contextlib
import email.message
import io
import math
import time
import urllib.error
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
from run.kit import GOAL, PATIENCE, Reader, coins, index_of

import relpac
from relpac.run.cells.records import Cells, FailureKind, raised
from relpac.run.drivers import backoff
from relpac.run.drivers.read_ahead import Task
from relpac.run.samplers import attempts
from relpac.run.samplers.refusals import marked_if_refused

MINUTE = 0.06
WAITS = {"retries": 6, "backoff": MINUTE / 60, "max_time": PATIENCE}
REFUSAL = RuntimeError("429 Too Many Requests")


@pytest.fixture(autouse=True)
def _no_refusal_is_late(monkeypatch):
    monkeypatch.setattr(attempts, "_LATE_REFUSAL", PATIENCE)


def limited(folder, allowance):
    def request(*_):
        with (folder / str(time.monotonic() // MINUTE)).open("ab", buffering=0) as calls:
            calls.write(b".")
            if calls.tell() > allowance:
                raise RuntimeError("429 Too Many Requests")

    return request


def awaited(sampler):
    async def sample(rng):
        await asyncio.sleep(0)
        return sampler(rng)

    return sample


def http_error(status, **headers):
    request = httpx.Request("GET", "http://127.0.0.1/")
    response = httpx.Response(status, headers=headers, request=request)
    return httpx.HTTPStatusError("no", request=request, response=response)


@pytest.mark.parametrize("way", ["inline", "async", "threads", "processes"])
def test_a_steady_limit_gives_the_answer_of_the_seed_and_no_caveat(way, tmp_path):
    arms, options = coins(limited(tmp_path, 2)), GOAL | {"method": Reader(6, step=6)}
    if way == "async":
        arms = {name: awaited(each) for name, each in arms.items()}
    with ThreadPoolExecutor(12) as executor:
        workers = {"threads": {"executor": executor}, "processes": {"n_jobs": 2}}.get(way, {})
        result = relpac.select(arms, **options, **WAITS, **workers)
    assert result.arms == relpac.select(coins(), **options).arms
    calls = [file.stat().st_size for file in tmp_path.iterdir()]
    assert result.n_retries <= sum(max(0, count - 2) for count in calls)
    assert result.caveats == ()


def fixed_window(log, now):
    return sum(at // 60 == now // 60 for at, _ in log) < 3


def sliding_window_that_counts_refusals(log, now):
    return sum(at > now - 60 for at, _ in log) < 10


def one_each_forty_seconds(log, now):
    return not any(served and at > now - 40 for at, served in log)


def simulate(allows, monkeypatch, *, n_samples=100, n_workers=16):
    """Return how many samples fail, and the seconds that it takes, on a simulated clock."""
    clock, log, n_failed = type("Clock", (), {"now": 0.0})(), [], 0
    clock.monotonic = lambda: clock.now
    monkeypatch.setattr(backoff, "time", clock)
    waits = backoff.Backoff(6, 1.0, rejecting=False)
    fresh, flying = collections.deque(Task(0, index, 1) for index in range(n_samples)), []
    while n_samples:
        while len(flying) < n_workers:
            task = waits.due(clock.now)
            if task is None and not (fresh and waits.admits_fresh(n_workers - len(flying))):
                break
            log.append((clock.now, served := allows(log, clock.now)))
            flying.append((clock.now + (3 if served else 0.1), task or fresh.popleft(), served))
        clock.now = min([waits.next_due(clock.now), *(end for end, *_ in flying)])
        assert clock.now < math.inf
        for end, task, served in [each for each in flying if each[0] <= clock.now]:
            flying.remove((end, task, served))
            failure = None if served else raised(OSError("in the client's own words"))
            cells = Cells(0, task.start, np.array([1.0 if served else np.nan]), failure)
            if waits.settle(task, cells, 0.0) is not None:
                n_samples, n_failed = n_samples - 1, n_failed + (not served)
    return n_failed, clock.now


@pytest.mark.parametrize(
    "allows", [fixed_window, sliding_window_that_counts_refusals, one_each_forty_seconds]
)
def test_no_sample_starves_under_any_kind_of_limit(allows, monkeypatch):
    assert simulate(allows, monkeypatch)[0] == 0


def test_calls_to_a_service_that_is_down_fail_side_by_side(monkeypatch):
    n_failed, seconds = simulate(lambda *_: False, monkeypatch, n_samples=32)
    assert n_failed == 32
    assert seconds < 3 * (1.5 * 63 + 1)


def test_a_service_that_is_down_for_good_ends_the_run():
    calls = collections.Counter()

    def refuse(name, rng):
        calls[name, index_of(rng)] += 1
        raise http_error(429)

    arms = {name: awaited(each) for name, each in coins(refuse).items()}
    with pytest.raises(relpac.SampleError, match=r"(?s)'a', at sample 0.*must outlast the limit"):
        relpac.select(arms, **GOAL, **WAITS)
    assert max(calls.values()) == calls["a", 0] == 7


@pytest.mark.parametrize(("status", "pauses"), [(429, True), (503, True), (400, False)])
def test_only_what_may_hit_every_call_pauses_the_others(status, pauses):
    waits = backoff.Backoff(1, 1e4, rejecting=False)
    failure = marked_if_refused(raised(http_error(status)))
    assert waits.settle(Task(0, 0, 1), Cells(0, 0, np.array([np.nan]), failure), 0.0) is None
    assert waits.admits_fresh(n_idle=2) != pauses


def test_ctrl_c_ends_a_pause(monkeypatch, tmp_path):
    def interrupt(self, after):
        if self._held:
            raise KeyboardInterrupt
        return math.inf

    monkeypatch.setattr(backoff.Backoff, "next_due", interrupt)
    arms = {name: awaited(each) for name, each in coins(limited(tmp_path, 0)).items()}
    with pytest.raises(KeyboardInterrupt):
        relpac.select(arms, **GOAL, **WAITS | {"backoff": 1e4}, journal=tmp_path / "run.db")
    stored = relpac.load(tmp_path / "run.db")
    assert (stored.status, stored.n_failures) == ("stopped", 0)


def failing_once(error, seconds=0.0):
    errors = [error]

    def before(name, rng):
        if (name, index_of(rng)) == ("b", 1) and errors:
            time.sleep(seconds)
            raise errors.pop()

    return coins(before)


class RateLimitError(Exception):
    pass


def caused_by(cause):
    error = RuntimeError("the agent failed")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize(
    ("error", "harmless"),
    [
        (REFUSAL, True),
        (http_error(429), True),
        (caused_by(http_error(429)), True),
        (RateLimitError(), True),
        (http_error(504), False),
        (KeyError(429), False),
        (TimeoutError(), False),
    ],
)
def test_every_retry_is_counted_and_only_a_refusal_draws_no_caveat(error, harmless, threads):
    with ThreadPoolExecutor(2) as executor, contextlib.ExitStack() as expecting:
        if not harmless:
            expecting.enter_context(pytest.warns(relpac.RelpacWarning, match="only on a retry"))
        workers = {"executor": executor} if threads else {}
        result = relpac.select(failing_once(error), **GOAL, **WAITS, **workers, method=Reader(3))
    assert (result.n_retries, len(result.caveats)) == (1, 0 if harmless else 1)


def test_a_refusal_in_the_middle_of_long_work_draws_the_caveat():
    failed = attempts.FailedAttempts()
    sample = attempts.Sample.failed(marked_if_refused(raised(REFUSAL)), 1)
    failed.add(sample, seconds=3 * PATIENCE)
    kinds = [failed.notes(0, attempts.Sample(np.ones(1)), n * PATIENCE)[0].kind for n in (1, 3)]
    assert kinds == ["retried", "refused"]


def test_a_refusal_that_ended_an_earlier_call_draws_no_caveat(tmp_path):
    arms, options = failing_once(REFUSAL), GOAL | {"journal": tmp_path / "run.db"}
    with pytest.raises(relpac.SampleError):
        relpac.select(arms, **options)
    assert relpac.select(arms, **options).caveats == ()


@pytest.mark.parametrize(
    ("header", "least", "most"),
    [
        ("20", 20, 30),
        ("soon", 1, 1.5),
        ("nan", 1, 1.5),
        ("Fri, 01 Jan 2100 00:00:00 GMT", 600, 900),
    ],
)
def test_a_wait_is_as_long_as_the_service_asks(header, least, most):
    headers = email.message.Message()
    headers["Retry-After"] = header
    plain = urllib.error.HTTPError("http://127.0.0.1/", 429, "", headers, io.BytesIO())
    for error in (plain, http_error(429, **{"Retry-After": header})):
        failure = marked_if_refused(raised(error))
        assert failure.kind == FailureKind.REFUSED
        assert least <= attempts.pause_before(0, 1.0, failure) <= most


def test_a_refusal_puts_no_blame_on_the_instances_of_a_block():
    def sample(rng, rows):
        request()
        return 1 / 0 if 5 in rows else np.ones(rows.size)

    arm = relpac.Arm(sample, vectorized=True, block=8)
    options = GOAL | {"rtol": 0, "instances": np.arange(8), "deterministic": True, "on_error": 0}
    refusals = iter([False, False, True, False, True])

    def request():
        if next(refusals, False):
            raise REFUSAL

    result = relpac.estimate(arm, **options, **WAITS | {"retries": 1})
    assert (result.value, result.n_failures) == (7 / 8, 1)
