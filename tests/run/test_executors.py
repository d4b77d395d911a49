"""Executors that are not the standard ones."""

import functools
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from run.kit import GOAL, answer, coins, counted

import relpac
from relpac.run.drivers.workers import remote


def test_a_batch_queue_whose_jobs_take_no_callback_and_start_afresh(monkeypatch):
    def submit(function, *arguments):
        monkeypatch.setattr(remote, "lent", {})
        monkeypatch.setattr(remote, "_received", {})
        outcomes.append(outcome := function(*arguments))
        return SimpleNamespace(done=lambda: True, result=lambda: outcome)

    outcomes, options = [], GOAL | {"max_samples": 40}
    result = relpac.select(coins(), **options, executor=SimpleNamespace(submit=submit), n_jobs=2)
    assert answer(result) == answer(relpac.select(coins(), **options))
    assert outcomes.count(None) == 2


def test_no_task_is_ever_sent_with_the_same_arguments_for_a_cache_to_answer():
    def submit(function, *arguments):
        assert arguments not in sent
        sent.append(arguments)
        return threads.submit(function if len(sent) > 3 else lambda *_: None, *arguments)

    sent = []
    with ThreadPoolExecutor(1) as threads:
        executor = SimpleNamespace(submit=submit)
        assert relpac.select(coins(), **GOAL, executor=executor, n_jobs=1).certified


def shut_down():
    executor = ThreadPoolExecutor()
    executor.shutdown()
    return executor


async def submit_later(function, *arguments):
    return function(*arguments)


@pytest.mark.parametrize(
    ("executor", "error", "match"),
    [
        (shut_down(), relpac.ArgumentError, "takes no work.*after shutdown"),
        (SimpleNamespace(submit=lambda script: None), relpac.ArgumentError, "takes no work"),
        (SimpleNamespace(submit=submit_later), relpac.ArgumentTypeError, "concurrent.futures"),
        (SimpleNamespace(submit=functools.partial), relpac.ArgumentTypeError, "not a future"),
    ],
)
def test_one_that_cannot_work_is_refused_as_an_argument(executor, error, match):
    arms, calls = counted()
    with pytest.raises(error, match=match):
        relpac.select(arms, **GOAL, executor=executor)
    assert not calls
