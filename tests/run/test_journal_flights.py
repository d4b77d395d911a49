"""Samples that a call abandons in flight, and that the next draws again."""

import asyncio
import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from run.kit import PATIENCE, index_of

import relpac
from relpac.run.journal import flights

pytestmark = pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def clock(monkeypatch):
    """The journal's clock, which only the samplers move."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(flights, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def options(path):
    return {"bounds": (0, 1), "max_samples": 12, "journal": path, "rng": 0}


def is_suspect(result):
    return any("were in flight" in caveat for caveat in result.caveats)


def from_outside(rng):
    return random.SystemRandom().random()


def from_rng(rng):
    return rng.random()


def arm(score, before=lambda index: None):
    return relpac.Arm(lambda rng: (before(index_of(rng)), score(rng))[1], version=1)


@pytest.mark.parametrize(("score", "suspect"), [(from_outside, True), (from_rng, False)])
def test_a_cancelled_sample_matters_unless_its_stream_repeats_it(score, suspect, path):
    async def cancel_at_a_stall():
        stalled = asyncio.Event()

        async def sample(rng):
            if index_of(rng) == 5:
                stalled.set()
                await asyncio.sleep(PATIENCE)
            return score(rng)

        run = relpac.estimate_async(relpac.Arm(sample, version=1), n_jobs=1, **options(path))
        task = asyncio.ensure_future(run)
        await asyncio.wait_for(stalled.wait(), PATIENCE)
        task.cancel()
        await asyncio.wait([task])

    asyncio.run(cancel_at_a_stall())
    assert not is_suspect(relpac.load(path))
    for _ in "as it is drawn again", "for good":
        assert is_suspect(relpac.estimate(arm(score), **options(path))) == suspect
        assert is_suspect(relpac.load(path)) == suspect


@pytest.mark.parametrize(("score", "suspect"), [(from_outside, True), (from_rng, False)])
def test_so_does_one_that_a_kill_left(score, suspect, path):
    left = path.parent / "left"
    left.mkdir()

    def copy_as_a_kill_leaves_it(index):
        if index == 0:
            for name in "run.db", "run.db-wal":
                shutil.copy(path.with_name(name), left)

    relpac.estimate(arm(score, copy_as_a_kill_leaves_it), **options(path))
    assert not is_suspect(relpac.estimate(arm(score), **options(path) | {"max_samples": 20}))
    assert is_suspect(relpac.estimate(arm(score), **options(left / "run.db"))) == suspect


@pytest.mark.parametrize(
    ("stalls", "again", "suspect"), [([3, 7], 0, True), ([3, 7], 9, False), ([3], 0, False)]
)
def test_stalls_that_vanish_call_after_call_show_that_rng_is_not_all(
    stalls, again, suspect, clock, path
):
    waiting = list(stalls)

    def stall(index):
        if index in waiting:
            waiting.remove(index)
            clock.now += 5
            raise KeyboardInterrupt
        clock.now += again if index in stalls else 0

    for _ in stalls:
        with pytest.raises(KeyboardInterrupt):
            relpac.estimate(arm(from_rng, stall), **options(path))
    assert is_suspect(relpac.estimate(arm(from_rng, stall), **options(path))) == suspect


def test_what_a_finished_call_had_only_read_ahead_draws_no_caveat(clock, path):
    loose = options(path) | {"atol": 0.3, "max_samples": None}
    steady, released = (lambda rng: 0.5 + from_outside(rng) / 1e9), threading.Event()
    needed = relpac.estimate(arm(steady), **loose | {"journal": None}).n_samples
    held = arm(steady, lambda index: index < needed or released.wait(PATIENCE))
    with ThreadPoolExecutor(16) as threads:
        try:
            assert relpac.estimate(held, executor=threads, **loose).certified
        finally:
            released.set()
    assert not is_suspect(relpac.estimate(arm(steady), **loose | {"atol": 0.1}))
