"""The answer depends on the seed alone."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from run.kit import CHANCES, GOAL, Eager, Reader, answer, coins, counted, score, tell_all, toss
from scipy import stats
from support import bernoulli

import relpac
from relpac.run import methods_by_name

SETTINGS = [
    {"rtol": 0.3},
    {"atol": 0.25},
    {"atol": 0.25, "bounds": None, "assume": relpac.Normal()},
]


def dawdle(*_):
    time.sleep(random.random() * 0.002)


def only_in_threads():
    """For a sampler that a resumed run, which is inline, must not call."""
    assert threading.current_thread() is not threading.main_thread()


def first_accepted(call):
    """The first settings that a method takes, with their result."""
    for settings in SETTINGS:
        options = {"bounds": (0, 1), "max_samples": 120, "rng": 5} | settings
        try:
            return options, call(**options)
        except relpac.ArgumentError:
            continue
    raise AssertionError("the method takes none of the settings")


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(16) as executor:
        yield executor


@pytest.mark.parametrize(
    "options",
    [{}, {"minimize": True}, {"paired": True}, {"max_samples": 77}, {"history": True}],
    ids=str,
)
def test_sixteen_threads_with_random_delays(threads, options):
    inline = relpac.select(coins(), **GOAL, **options)
    parallel = relpac.select(coins(dawdle), **GOAL, **options, executor=threads)
    assert answer(parallel) == answer(inline)
    assert inline.n_drawn == inline.n_samples <= parallel.n_drawn


# The method "guided" needs instances, and meets every driver in tests/selectors/guided.
@pytest.mark.parametrize("method", sorted(set(methods_by_name("selectors")) - {"guided"}))
def test_every_selector_under_every_driver(method, threads, tmp_path):
    options, inline = first_accepted(lambda **each: relpac.select(coins(), method=method, **each))
    options |= {"method": method}
    path = tmp_path / "run.db"
    arms = coins(lambda *_: dawdle(only_in_threads()))
    parallel = relpac.select(arms, **options, executor=threads, journal=path)
    resumed = relpac.select(arms, **options, journal=path)
    told = tell_all(relpac.Study(list(CHANCES), **options), toss)
    assert answer(parallel) == answer(resumed) == answer(told) == answer(inline)
    assert relpac.load(path) == resumed


@pytest.mark.filterwarnings("ignore:.*They are not normal")
@pytest.mark.parametrize("method", sorted(methods_by_name("estimators")))
@pytest.mark.parametrize("vectorized", [False, True])
def test_every_estimator_under_every_driver(method, vectorized, threads, tmp_path):
    arm = bernoulli(0.7) if vectorized else lambda rng: rng.random() < 0.7
    options, inline = first_accepted(lambda **each: relpac.estimate(arm, method=method, **each))
    options |= {"method": method, "journal": tmp_path / "run.db"}
    sampler = arm.sampler if vectorized else arm
    guarded = relpac.Arm(lambda *given: only_in_threads() or sampler(*given), vectorized=vectorized)
    parallel = relpac.estimate(guarded, **options, executor=threads)
    resumed = relpac.estimate(guarded, **options)
    assert answer(parallel) == answer(resumed) == answer(inline)
    assert answer(relpac.load(options["journal"])) == answer(inline)


@pytest.mark.parametrize("deterministic", [False, True])
def test_instances_under_every_driver(deterministic, threads):
    rows = np.random.default_rng(0).random(60).tolist()
    options = {"bounds": (0, 1), "rng": 1, "instances": rows, "deterministic": deterministic}
    options |= {"rtol": 0 if deterministic else 0.15}
    arms = {name: lambda rng, row, p=p: row < p for name, p in CHANCES.items()}
    inline = relpac.select(arms, **options)
    study = relpac.Study(list(arms), **options)
    told = tell_all(study, lambda trial: arms[trial.arm](trial.rng, trial.instance))
    parallel = relpac.select(arms, **options, executor=threads)
    assert answer(told) == answer(parallel) == answer(inline)


def test_two_processes_with_lambdas_spawning_and_scipy():
    law = stats.beta(5, 2)
    arms = {
        "lambda": lambda rng: score(rng, 0.5),
        "spawn": lambda rng: (rng.spawn(2)[1].random() + rng.spawn(1)[0].random()) / 2,
        "rvs": lambda rng: law.rvs(random_state=rng),
        "law": law,
        "blocks": bernoulli(0.4, block=7),
    }
    here, there = Reader(40), Reader(40)
    inline = relpac.select(arms, **GOAL, method=here)
    assert answer(relpac.select(arms, **GOAL, method=there, n_jobs=2)) == answer(inline)
    assert np.array_equal(here.table(), there.table())
    assert len(set(here.table()[1])) == 40


def test_two_processes_with_the_default_method():
    assert answer(relpac.select(coins(), **GOAL, n_jobs=2)) == answer(
        relpac.select(coins(), **GOAL)
    )


def test_a_callback_sees_the_same_results_and_stops_at_the_same_point(threads):
    def watch(**driver):
        seen = []

        def callback(result):
            seen.append(result.n_samples)
            return result.n_samples > 30

        return seen, answer(relpac.select(coins(dawdle), **GOAL, callback=callback, **driver))

    assert watch(executor=threads) == watch()


def test_n_jobs_is_the_number_in_flight_and_defaults_to_the_executors_size():
    def most_at_once(expected, **driver):
        meeting, lock, active, peaks = threading.Barrier(expected), threading.Lock(), [], []

        def before(*_):
            with lock:
                active.append(None)
                peaks.append(len(active))
                early = len(peaks) <= expected
            if early:
                meeting.wait(30)
            dawdle()
            active.pop()

        with ThreadPoolExecutor(6) as executor:
            relpac.select(coins(before), **GOAL, max_samples=40, executor=executor, **driver)
        return max(peaks)

    assert most_at_once(6) == most_at_once(6, n_jobs=-1) == 6
    assert most_at_once(2, n_jobs=2) == 2


def test_no_cell_is_drawn_twice_and_the_executor_stays_open(threads):
    arms, calls = counted()
    relpac.select(arms, **GOAL, executor=threads)
    assert len(calls) == len(set(calls))
    assert threads.submit(abs, -1).result() == 1


def test_reading_ahead_ends_at_the_budget():
    arms, calls = counted()
    result = relpac.select(
        arms, **GOAL, method=Reader(99), max_samples=30, executor=Eager(), n_jobs=99
    )
    assert (result.status, result.n_samples, result.n_drawn, len(calls)) == ("budget", 30, 30, 30)


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"n_jobs": 0}, ValueError, "-1 for all cores"),
        ({"n_jobs": 1.5}, ValueError, "n_jobs"),
        ({"n_jobs": "4"}, TypeError, "n_jobs"),
        ({"executor": ThreadPoolExecutor}, TypeError, r"ThreadPoolExecutor\(8\)"),
        ({"executor": 4}, TypeError, "n_jobs is enough"),
        ({"progress": "no"}, TypeError, "progress"),
        ({"callback": 3}, TypeError, "callback"),
        ({"max_time": 0}, ValueError, "max_time"),
        ({"journal": True}, TypeError, "journal must be a path"),
    ],
)
def test_bad_arguments_draw_nothing_and_leave_no_file(options, error, match, tmp_path):
    arms, calls = counted()
    with pytest.raises(error, match=match):
        relpac.select(arms, **GOAL, **{"journal": tmp_path / "run.db"} | options)
    assert not calls
    assert not list(tmp_path.iterdir())
