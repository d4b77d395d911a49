"""No sample is paid for twice."""

import math
import random
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from run.kit import (
    GOAL,
    PATIENCE,
    Eager,
    Reader,
    answer,
    coins,
    counted,
    failing_at,
    index_of,
    query,
    stored_cells,
    wait_until,
)
from support import bernoulli

import relpac
from relpac.run.drivers import interface
from relpac.run.monitors import pacing


@pytest.fixture(autouse=True)
def any_sampler_passes_for_any_other(monkeypatch):
    """These tests resume with stand-ins that count or fail. test_changes.py is about noticing."""
    monkeypatch.setattr("relpac.run.journal.changes.Changes.caveat", lambda self: {})


@pytest.fixture
def unhurried(monkeypatch):
    """Summaries are stored however long they take, as they may on a busy machine."""
    monkeypatch.setattr(pacing, "_SAVED_SECONDS", PATIENCE)
    monkeypatch.setattr(interface, "_PROMPT_SECONDS", PATIENCE)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def test_the_same_call_again_draws_nothing_also_without_a_seed(path):
    options = GOAL | {"rng": None, "journal": path, "history": True}
    first = relpac.select(coins(), **options)
    arms, calls = counted()
    assert relpac.select(arms, **options) == first == relpac.load(path)
    assert relpac.select(arms, **options, executor=Eager(), n_jobs=16) == first
    assert not calls
    assert first.history
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "change",
    [
        {"rtol": 0.1},
        {"rtol": 0.5},
        {"confidence": 0.99},
        {"max_samples": 20},
        {"minimize": True},
        {"method": "bf-adaptive"},
    ],
    ids=str,
)
@pytest.mark.parametrize("driver", [{}, {"executor": Eager(), "n_jobs": 8}], ids=["inline", "pool"])
@pytest.mark.filterwarnings("ignore:This journal's samples were judged")
def test_other_settings_reuse_the_samples(change, driver, path):
    relpac.select(coins(), **GOAL, max_samples=40, journal=path)
    stored, (arms, calls) = stored_cells(path), counted()
    options = GOAL | {"max_samples": 70} | change
    result = relpac.select(arms, **options, journal=path, **driver)
    assert answer(result) | {"caveats": []} == answer(relpac.select(coins(), **options))
    assert bool(result.caveats) == change.keys().isdisjoint({"minimize", "max_samples"})
    assert not stored & set(calls)
    assert stored_cells(path) == stored | set(calls)


@pytest.mark.parametrize("driver", [{}, {"executor": Eager(), "n_jobs": 8}], ids=["inline", "pool"])
@pytest.mark.filterwarnings("ignore:This journal's samples were judged")
def test_only_the_holes_are_drawn(driver, path):
    with relpac.Study(list(coins()), **GOAL, journal=path) as study:
        for trial in random.Random(0).sample(list(iter(study.ask, None)), 50):
            study.tell(trial, coins()[trial.arm](trial.rng))
    stored, (arms, calls) = stored_cells(path), counted()
    options = GOAL | {"method": Reader(40, step=20)}
    result = relpac.select(arms, **options, journal=path, **driver)
    assert result.arms == relpac.select(coins(), **options).arms
    assert not stored & set(calls)


VICTIM = """
import itertools, sys, time
from concurrent.futures import ThreadPoolExecutor
import relpac
from run.kit import GOAL, coins, index_of

calls = itertools.count()

def before(name, rng):
    with open(sys.argv[2], "a") as log:
        log.write(f"{name} {index_of(rng)}\\n")
    time.sleep(0.006 if next(calls) < 50 else 600)  # however slow the test, it is there to kill

workers = {"executor": ThreadPoolExecutor(4)} if sys.argv[3] == "4" else {}
relpac.select(coins(before), **GOAL | {"confidence": 1 - 1e-9}, journal=sys.argv[1], **workers)
"""


@pytest.mark.parametrize("n_workers", [1, 4])
def test_sigkill_at_random_moments(n_workers, path, tmp_path):
    shuffler, stored = random.Random(n_workers), set()
    for life in range(2):
        log = tmp_path / f"calls{life}"
        log.touch()

        def calls(log=log):
            return [(line[0], int(line[2:])) for line in log.read_text().split("\n")[:-1]]

        command = [sys.executable, "-c", VICTIM, path, log, str(n_workers)]
        with subprocess.Popen(command, cwd=Path(__file__).parents[1]) as victim:
            try:
                enough = shuffler.randrange(1, 25)
                wait_until(lambda enough=enough: len(calls()) >= enough)
                with pytest.raises(relpac.JournalError, match="in use"):
                    relpac.select(coins(), **GOAL, journal=path)
                assert relpac.load(path).status == "running"
                time.sleep(shuffler.random() * 0.02)
            finally:
                victim.kill()
        assert not stored & set(calls())
        stored = stored_cells(path)
        assert len(set(calls()) - stored) <= n_workers
    arms, last_calls = counted()
    result = relpac.select(arms, **GOAL | {"confidence": 1 - 1e-9, "rng": None}, journal=path)
    assert answer(result) == answer(relpac.select(coins(), **GOAL | {"confidence": 1 - 1e-9}))
    assert stored
    assert not stored & set(last_calls)
    assert not list(tmp_path.glob("run.db-*"))


def test_a_costly_sample_is_committed_before_the_next_and_load_follows_the_run(path, unhurried):
    stored, loaded = [], []

    def before(*_):
        stored.append(len(stored_cells(path)))
        loaded.append(relpac.load(path))
        time.sleep(0.002)

    relpac.select(coins(before), **GOAL, method=Reader(8, step=2), journal=path)
    assert stored == list(range(24))
    assert {result.status for result in loaded} == {"running"}
    assert loaded[0].best is None
    assert 0 < loaded[-1].n_drawn < 24


def test_cheap_samples_share_rows(path):
    relpac.select(coins(), **GOAL, method=Reader(4000, step=1000), journal=path)
    ((n_rows, n_samples),) = query(path, "SELECT count(*), sum(stop - start) FROM samples")
    assert n_rows < n_samples / 4 == 3000


def test_ctrl_c_leaves_the_journal_whole(path, unhurried):
    def interrupt():
        raise KeyboardInterrupt

    options = GOAL | {"method": Reader(20), "journal": path}
    with pytest.raises(KeyboardInterrupt):
        relpac.select(failing_at(("a", 9), fail=interrupt), **options)
    loaded = relpac.load(path)
    assert (loaded.status, loaded.n_samples, len(stored_cells(path))) == ("stopped", 27, 27)
    assert relpac.select(coins(), **options).n_samples == 60


def test_a_large_journal_is_replayed_in_little_memory(path):
    options = GOAL | {"method": Reader(1_000_000, step=10_000, keep=False), "journal": path}
    first = relpac.select([bernoulli(0.4), bernoulli(0.5)], **options)
    tracemalloc.start()
    try:
        again = relpac.select([relpac.Arm(lambda rng, n: 1 / 0, vectorized=True)] * 2, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert again == first
    assert peak < path.stat().st_size / 4


@pytest.mark.parametrize("bad", [lambda: 1 / 0, lambda: math.nan, lambda: 7.0])
@pytest.mark.parametrize("driver", [{}, {"executor": Eager(), "n_jobs": 8}], ids=["inline", "pool"])
@pytest.mark.filterwarnings("ignore:Candidate 'b' gave 7", "ignore:.*came only on a retry")
def test_a_failure_that_ended_the_run_is_drawn_again_once_its_cause_is_fixed(bad, driver, path):
    good, options = coins(), GOAL | driver | {"method": Reader(20, step=10), "journal": path}
    broken = good | {"b": lambda rng: bad() if index_of(rng) == 4 else good["b"](rng)}
    with pytest.raises(relpac.SampleError):
        relpac.select(broken, **options)
    failures = "SELECT arm, start, stop FROM samples WHERE failure IS NOT NULL"
    assert query(path, failures) == [(1, 4, 5)]
    stored, (arms, calls) = stored_cells(path), counted()
    result = relpac.select(arms, **options)
    assert result.arms == relpac.select(good, **options | {"journal": None}).arms
    assert stored & set(calls) == {("b", 4)}
    assert query(path, failures) == []


def test_a_block_with_a_nan_is_drawn_again(path):
    options = GOAL | {"method": Reader(30), "journal": path}
    holed = relpac.Arm(lambda rng, n: np.where(np.arange(n) == 5, np.nan, 1), vectorized=True)
    with pytest.raises(relpac.SampleError, match="sample 5"):
        relpac.select([bernoulli(0.5), holed], **options)
    with pytest.warns(relpac.RelpacWarning, match="only on a retry"):
        assert relpac.select([bernoulli(0.5), bernoulli(1)], **options).arms[1].mean == 1


@pytest.mark.parametrize("on_error", [0.0, "drop"])
def test_a_failure_that_was_part_of_the_answer_stands(on_error, path):
    options = GOAL | {"on_error": on_error, "journal": path}
    first = relpac.select(failing_at(("a", 1)), **options)
    arms, calls = counted()
    assert relpac.select(arms, **options) == first
    assert (first.n_failures, calls) == (1, [])
    assert "ZeroDivisionError" in query(path, "SELECT max(failure) FROM samples")[0][0]
    with pytest.warns(relpac.RelpacWarning, match="only on a retry"):
        assert relpac.select(arms, **GOAL, journal=path).n_failures == 0


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
def test_wider_bounds_reuse_a_refused_value_and_narrower_ones_filter_nothing(path):
    options = {"method": Reader(1), "journal": path}
    with pytest.raises(relpac.SampleError):
        relpac.select([lambda rng: 0.9, lambda rng: 1.5], bounds=(0, 1), **options)
    zeros = [lambda rng: 0.0] * 2
    assert relpac.select(zeros, bounds=(0, 2), **options).arms[1].mean == 1.5
    with pytest.raises(relpac.SampleError, match=r"returned 0\.9, which is outside"):
        relpac.select(zeros, bounds=(0, 0.5), **options)
