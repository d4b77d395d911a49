"""A real cluster of two processes on the loopback interface."""

import logging
import os
import sys
import threading
import time

import dask
import psutil
import pytest
from distributed import Client, LocalCluster
from run.kit import GOAL, PATIENCE, Cargo, Reader, answer, coins, failing_at, index_of, wait_until

import relpac

# No run may wait for ever for a cluster that has lost its workers.
GOAL = GOAL | {"max_time": PATIENCE}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def client():
    settings = {
        "distributed.scheduler.allowed-failures": 0,
        "distributed.worker.profile.enabled": False,
        # Otherwise a worker that restarts slowly, on a busy machine, is taken away for good.
        "distributed.deploy.lost-worker-timeout": "1h",
    }
    with (
        dask.config.set(settings),
        LocalCluster(n_workers=2, threads_per_worker=2, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("as_executor", [False, True])
def test_same_answer_with_the_data_sent_once_and_then_let_go(client, as_executor, tmp_path):
    executor = client.get_executor() if as_executor else client
    cargo = Cargo(tmp_path)
    options = GOAL | {"rtol": 0.3}
    result = relpac.select(coins(lambda *_: cargo.use()), **options, executor=executor)
    assert answer(result) == answer(relpac.select(coins(), **options))
    assert 1 <= len(cargo.arrivals()) == len(set(cargo.arrivals())) <= 2

    def held():
        from relpac.run.drivers.workers import remote

        return len(remote.lent) + len(remote._received)

    wait_until(lambda: set(client.run(held).values()) == {0})
    wait_until(lambda: not plugins_on(client))


def plugins_on(client):
    scheduler = client.cluster.scheduler
    return [name for name in [*scheduler.plugins, *scheduler.worker_plugins] if "relpac" in name]


def test_a_driver_that_is_lost_leaves_nothing_behind(client):
    def vanish(_):
        seen.extend(plugins_on(client))
        own.close()

    seen, own = [], Client(client.scheduler.address, set_as_default=False)
    with pytest.raises(relpac.SampleError, match="cannot go on"):
        relpac.select(coins(), **GOAL, executor=own, callback=vanish)
    assert len(seen) == 2
    wait_until(lambda: not plugins_on(client))
    with pytest.raises(relpac.ArgumentError, match="has been closed"):
        relpac.select(coins(), **GOAL, executor=own)


def test_samples_arrive_while_dasks_thread_for_callbacks_is_blocked(client):
    blocked, release = threading.Event(), threading.Event()
    job = client.submit(abs, -2)
    job.add_done_callback(lambda _: (blocked.set(), release.wait(2 * PATIENCE)))
    try:
        assert blocked.wait(PATIENCE)
        result = relpac.select(coins(), **GOAL, method=Reader(2), executor=client)
    finally:
        release.set()
    assert (result.status, result.n_samples) == ("finished", 6)


@pytest.mark.skipif(sys.platform == "win32", reason="stops a process")
@pytest.mark.parametrize("other_dies", [False, True])
@pytest.mark.filterwarnings("ignore:.*came only on a retry")
def test_a_worker_that_does_not_answer_holds_nothing_up(client, other_dies, tmp_path):
    def before(*_):
        if other_dies and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(7)
        time.sleep(0.2)  # long enough for the scheduler to offer queued jobs to an idle worker

    client.wait_for_workers(2, PATIENCE)
    frozen = psutil.Process(min(client.run(os.getpid).values()))
    frozen.suspend()
    try:
        arms = coins(before)
        result = relpac.select(arms, **GOAL, method=Reader(2, step=2), executor=client, n_jobs=6)
    finally:
        frozen.resume()
    assert (result.status, result.n_samples) == ("finished", 6)
    wait_until(lambda: not plugins_on(client))


def test_an_executor_keeps_its_wishes_and_follows_a_cluster_that_starts_empty(tmp_path):
    def meet(name, _):
        (tmp_path / name).touch()
        wait_until(lambda: len(list(tmp_path.iterdir())) == 3)

    shape = {"n_workers": 0, "threads_per_worker": 4, "resources": {"GPU": 3}}
    with (
        LocalCluster(processes=False, protocol="tcp", **shape, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        threading.Timer(0.3, cluster.scale, [1]).start()
        executor = client.get_executor(resources={"GPU": 1})
        result = relpac.select(coins(meet), **GOAL, max_samples=3, executor=executor)
        assert (result.status, result.n_samples) == ("budget", 3)
        options = GOAL | {"max_time": 0.3, "executor": client.get_executor(resources={"TPU": 1})}
        assert relpac.select(coins(), **options).n_drawn == 0


def test_the_clients_own_executor_and_estimate(client):
    options = GOAL | {"rtol": 0.4}
    result = relpac.estimate(coins()["a"], **options, executor=client.get_executor(), n_jobs=4)
    assert answer(result) == answer(relpac.estimate(coins()["a"], **options))


def test_an_exception_comes_back(client):
    with pytest.raises(relpac.SampleError, match="'b', at sample 1") as caught:
        relpac.select(failing_at(("b", 1)), **GOAL, executor=client)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_sample_that_dask_runs_again_by_itself_is_counted(client, tmp_path, monkeypatch):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(7)

    client.wait_for_workers(2, PATIENCE)
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 3)
    arms, options = failing_at(("b", 0), fail=die_once), GOAL | {"method": Reader(1), "n_jobs": 1}
    with pytest.warns(relpac.RelpacWarning, match="1 sample of candidate 'b' came only on a retry"):
        assert relpac.select(arms, **options, executor=client).n_retries == 1


@pytest.mark.filterwarnings("ignore:.*came only on a retry")
def test_a_killer_is_blamed_and_its_neighbours_are_not(client):
    def die():
        time.sleep(0.05)
        os._exit(7)

    def before(name, rng):
        die() if (name, index_of(rng)) == ("b", 0) else time.sleep(0.1)

    options = GOAL | {"method": Reader(2, step=2), "on_error": 0.0}
    result = relpac.select(coins(before), **options, executor=client.get_executor())
    raising = relpac.select(failing_at(("b", 0)), **options)
    assert result.arms == raising.arms
    assert result.n_retries >= 2
    assert "killed its worker" in result.failure
    assert result.n_failures == 1


def test_max_time_does_not_wait_for_a_worker_that_hangs(client, tmp_path):
    release = tmp_path / "release"
    arms = failing_at(("b", 0), fail=lambda: wait_until(release.exists))
    assert relpac.select(arms, **GOAL | {"max_time": 0.3}, executor=client).status == "timeout"
    release.touch()
    assert client.submit(abs, -1).result(PATIENCE) == 1
