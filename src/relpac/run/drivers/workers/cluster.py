"""A Dask cluster, through its Client or the Client's executor. Imported only if Dask is.

The samplers go to each worker once, and leave the cluster however the run ends.
"""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from distributed import Client, SchedulerPlugin, WorkerPlugin
from distributed.cfexecutor import ClientExecutor

from relpac.errors import ArgumentError
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.interface import TICK_SECONDS
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import remote
from relpac.run.drivers.workers.base import Borrowed, count_jobs
from relpac.run.samplers.calls import Samplers

_RECOUNT_SECONDS = 2.0
_TIDY_SECONDS = 1.0

_TOPIC = "relpac"
_ANSWER_SECONDS = 2.0


def client_of(executor: Any) -> Any:
    """Return the Dask Client that is, or is behind, `executor`; otherwise None."""
    # A ClientExecutor has no public way to its parts. Without them it serves as any executor.
    unwrap = isinstance(executor, ClientExecutor) and hasattr(executor, "_kwargs")
    client: Any = getattr(executor, "_client", None) if unwrap else executor
    if not isinstance(client, Client):
        return None
    if client.asynchronous:
        raise ArgumentError("executor is an asynchronous Dask Client. Give a blocking one.")
    if client.status in ("closing", "closed") or getattr(executor, "_shutdown", None) is True:
        raise ArgumentError("executor has been closed. Give a Dask Client that is running.")
    return client


class Cluster(Borrowed):
    """The workers of a Dask cluster, which may grow and shrink during a run."""

    def __init__(self, plan: Plan, samplers: Samplers) -> None:
        super().__init__(plan, samplers)
        self._client = client_of(self._executor)
        wishes = {} if self._client is self._executor else self._executor._kwargs
        # A pure task that is sent again would get its old outcome, a dead worker included.
        self._wishes: dict[str, Any] = wishes | {"pure": False}
        self._delivery: Delivery | None = None
        #: While some worker is too busy to take the samplers, those that have.
        self._served: list[str] | None = None
        #: The jobs that only such workers may take, and which workers those were.
        self._pinned: dict[Any, list[str]] = {}
        self._recalled: set[Any] = set()
        #: The key of each task's latest job, and how often each key's worker was lost under it.
        self._keys: dict[Task, str] = {}
        self._losses: Counter[str] = Counter()
        self._n_threads, self._recount_at = 0, -math.inf

    def size(self) -> int:
        if self._delivery is None:
            remote.lent[self._token] = self._samplers  # for workers that are threads here
            packed = self._pack()
            # The scheduler sends events and results down one stream, so a loss is known in time.
            self._client.subscribe_topic(self._token, lambda event: self._losses.update([event[1]]))
            self._delivery = Delivery(self._client, self._token, packed)
            self._delivery.wait(TICK_SECONDS)
        if time.monotonic() >= self._recount_at:
            with contextlib.suppress(Unanswered):  # the last count serves until the next
                self._recount(self._delivery)
            patience = _RECOUNT_SECONDS if self._served is None else TICK_SECONDS
            self._recount_at = time.monotonic() + patience
        return 0 if self._served == [] else count_jobs(self._n_jobs, self._n_threads)

    def close(self) -> None:
        remote.lent.pop(self._token, None)
        if self._delivery is not None:
            # Both steps wait for the cluster, where a worker may hang.
            tidying = threading.Thread(target=self._tidy, args=[self._delivery], daemon=True)
            tidying.start()
            tidying.join(_TIDY_SECONDS)

    def n_reruns(self, task: Task) -> int:
        return self._losses.pop(self._keys.pop(task), 0)

    def _send(self, *arguments: Any) -> Any:
        wishes = self._wishes | {"key": f"{self._token}-{self._n_submitted}"}
        if not self._served or wishes.get("workers") or wishes.get("resources"):
            return self._client.submit(remote.draw, *arguments, **wishes)
        # A mere preference would let a worker that hangs steal the job, since it looks idle.
        wishes |= {"workers": self._served, "allow_other_workers": False}
        job = self._client.submit(remote.draw, *arguments, **wishes)
        self._pinned[job] = self._served
        return job

    def _recount(self, delivery: Delivery) -> None:
        """Count the threads that can take a task, and recall the jobs of workers that left."""
        self._served, threads = delivery.served(), ask(self._client, self._client.nthreads)
        usable = threads if self._served is None else self._served
        self._n_threads = sum(threads.get(worker, 0) for worker in usable)
        for job, workers in list(self._pinned.items()):
            if threads.keys().isdisjoint(workers):
                self._recalled.add(job.key)
                ask(self._client, job.cancel)

    def _watch(self, task: Task, future: Any) -> None:
        # Dask runs all done-callbacks of a process on one thread. A fetch from a worker that
        # hangs, or through a client that closes, would block that thread for good.
        self._futures[task], self._keys[task] = future, future.key
        self._client.loop.add_callback(self._fetch, task, future)

    async def _fetch(self, task: Task, job: Any) -> None:
        """Await a job on the client's loop, and let its task arrive."""
        fetched: Future[remote.Drawn | None] = Future()
        try:
            fetched.set_result(await job)
        except BaseException as error:
            if job.key in self._recalled:
                fetched.set_result(None)
            else:
                fetched.set_exception(error)
        self._pinned.pop(job, None)
        self._arrive(task, fetched)

    def _parcel(self) -> bytes | None:
        if self._delivery is not None and self._delivery.under_way:
            self._misses.clear()
        return super()._parcel()

    def _tidy(self, delivery: Delivery) -> None:
        with contextlib.suppress(Exception):  # the cluster may be gone, and its data with it
            self._client.cancel(list(self._futures.values()))
            self._client.unsubscribe_topic(self._token)
            delivery.take_back()


class Unanswered(Exception):
    """The scheduler took too long over one question. It may well answer the next."""


def ask(client: Any, question: Callable[..., Any], *arguments: Any) -> Any:
    """Return the cluster's answer to `question`, or soon raise `Unanswered`.

    A plain call never returns if the client closes.
    """
    try:
        return client.sync(question, *arguments, callback_timeout=_ANSWER_SECONDS)
    except TimeoutError:
        raise Unanswered from None


class Delivery:
    """The sending of the samplers to every Dask worker, as a plugin.

    It has a thread, since Dask waits for each worker to take a plugin, even one that hangs.
    """

    def __init__(self, client: Any, token: str, packed: bytes) -> None:
        self._client, self._token = client, token
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._register, args=[packed], daemon=True)
        self._thread.start()

    @property
    def under_way(self) -> bool:
        return self._thread.is_alive()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def served(self) -> list[str] | None:
        """Return the workers that have the samplers; None once all do."""
        if not self.under_way and self._error is None:
            return None
        receipts = (receipt for _, receipt in ask(self._client, self._client.get_events, _TOPIC))
        workers = [each["address"] for each in receipts if each["token"] == self._token]
        if not workers and self._error is not None:
            raise self._error
        return workers

    def take_back(self) -> None:
        self._thread.join()
        with contextlib.suppress(ValueError):  # it never got there
            self._client.unregister_worker_plugin(self._token)
        self._client.unregister_scheduler_plugin(self._token)

    def _register(self, packed: bytes) -> None:
        try:
            self._client.register_plugin(_sweeper(self._client.id, self._token), name=self._token)
            self._client.register_plugin(_Samplers(self._token, packed), name=self._token)
        except Exception as error:
            self._error = error


class _Samplers(WorkerPlugin):
    """The samplers as a plugin, which Dask gives to each worker once, also to a later one."""

    def __init__(self, token: str, packed: bytes) -> None:
        self._token, self._packed = token, packed

    def setup(self, worker: Any) -> None:
        remote.lent.setdefault(self._token, self._packed)
        worker.log_event(_TOPIC, {"token": self._token, "address": worker.address})

    def teardown(self, worker: Any) -> None:
        # Workers that share a process share the samplers, and one may leave before the others.
        if worker.status.name != "closing":
            remote.lent.pop(self._token, None)


def _sweeper(owner: str, token: str) -> SchedulerPlugin:
    """Return a plugin that removes the samplers, and itself, when their client is lost.

    Otherwise a plugin outlives its client. It also reports each job that loses its worker, under
    the topic `token`, since Dask would run it again in silence.
    """

    # A local class is pickled whole, so the scheduler does not need relpac.
    class Sweeper(SchedulerPlugin):
        async def start(self, scheduler: Any) -> None:
            self._scheduler = scheduler

        def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
            if (start, finish) == ("processing", "released") and str(key).startswith(token):
                self._scheduler.log_event(token, key)

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(token)
                if token in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, token)

    return Sweeper()
