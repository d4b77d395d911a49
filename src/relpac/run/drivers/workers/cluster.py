"""A Dask cluster. Imported only when the user gives a Client."""

import contextlib
import math
import os
import threading
import time
from typing import Any

from distributed import WorkerPlugin

from relpac.run.arguments.plan import Plan
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import remote
from relpac.run.drivers.workers.base import Borrowed, count_jobs

_RECOUNT_SECONDS = 2.0
_TIDY_SECONDS = 1.0


class _Samplers(WorkerPlugin):
    """Dask gives a plugin to each worker once, also to those that join or restart later."""

    def __init__(self, token: str, packed: bytes) -> None:
        self._token, self._packed = token, packed

    def setup(self, worker: Any) -> None:
        remote.lent.setdefault(self._token, self._packed)

    def teardown(self, worker: Any) -> None:
        # Workers that share a process share the samplers, and one may leave before the others.
        if worker.status.name != "closing":
            remote.lent.pop(self._token, None)


class Cluster(Borrowed):
    """Follows the cluster as it grows and shrinks."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._n_threads, self._counted_at = 0, -math.inf
        self._registered = False

    def size(self) -> int:
        if time.monotonic() >= self._counted_at + _RECOUNT_SECONDS:
            self._n_threads = sum(self._executor.nthreads().values())
            self._counted_at = time.monotonic()
        return count_jobs(self._n_jobs, self._n_threads)

    def submit(self, task: Task) -> None:
        if not self._registered:
            plugin = _Samplers(self._token, self._pack())
            self._registered = True
            self._executor.register_plugin(plugin, name=self._token)
        arguments = self._token, os.getpid(), self._parcel(), *task
        self._watch(task, self._executor.submit(remote.draw, *arguments, pure=False))

    def close(self) -> None:
        if self._registered:
            # Both steps wait for the cluster, where a worker may hang.
            tidying = threading.Thread(target=self._tidy, daemon=True)
            tidying.start()
            tidying.join(_TIDY_SECONDS)

    def _tidy(self) -> None:
        with contextlib.suppress(Exception):  # the cluster may be gone, and its data with it
            self._executor.cancel(list(self._futures.values()))
            self._executor.unregister_worker_plugin(self._token)
