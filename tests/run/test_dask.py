"""A real cluster of two processes on the loopback interface."""

import logging
import os
import time

import dask
import pytest
from distributed import Client, LocalCluster
from run.kit import GOAL, Cargo, Reader, answer, coins, failing_at, index_of, wait_until

import relpac


@pytest.fixture(scope="module")
def client():
    settings = {
        "distributed.scheduler.allowed-failures": 0,
        "distributed.worker.profile.enabled": False,
    }
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_same_answer_with_the_data_sent_once_and_then_let_go(client, tmp_path):
    cargo = Cargo(tmp_path)
    options = GOAL | {"rtol": 0.3}
    result = relpac.select(coins(lambda *_: cargo.use()), **options, executor=client)
    assert answer(result) == answer(relpac.select(coins(), **options))
    assert 1 <= len(cargo.arrivals()) == len(set(cargo.arrivals())) <= 2

    def held():
        from relpac.run.drivers.workers import remote

        return len(remote.lent) + len(remote._received)

    wait_until(lambda: set(client.run(held).values()) == {0})


def test_the_clients_own_executor_and_estimate(client):
    options = {"rtol": 0.4, "bounds": (0, 1), "rng": 0}
    result = relpac.estimate(coins()["a"], **options, executor=client.get_executor(), n_jobs=4)
    assert answer(result) == answer(relpac.estimate(coins()["a"], **options))


def test_an_exception_comes_back(client):
    with pytest.raises(relpac.SampleError, match="'b', at sample 1") as caught:
        relpac.select(failing_at(("b", 1)), **GOAL, executor=client)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_killer_is_blamed_and_its_neighbours_are_not(client):
    def die():
        time.sleep(0.05)
        os._exit(7)

    def before(name, rng):
        die() if (name, index_of(rng)) == ("b", 0) else time.sleep(0.1)

    options = GOAL | {"method": Reader(2, step=2), "on_error": 0.0}
    result = relpac.select(coins(before), **options, executor=client)
    raising = relpac.select(failing_at(("b", 0)), **options)
    assert answer(result) == answer(raising) | {"failure": result.failure}
    assert "killed its worker" in result.failure
    assert result.n_failures == 1


def test_max_time_does_not_wait_for_a_worker_that_hangs(client, tmp_path):
    release = tmp_path / "release"
    arms = failing_at(("b", 0), fail=lambda: wait_until(release.exists))
    assert relpac.select(arms, **GOAL, executor=client, max_time=0.3).status == "timeout"
    release.touch()
    assert client.submit(abs, -1).result() == 1
