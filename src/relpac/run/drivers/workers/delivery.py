"""Getting the samplers to each Dask worker once, and off the cluster however the run ends."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin

from relpac.run.drivers.workers import remote

_TOPIC = "relpac"
_ANSWER_SECONDS = 2.0


class Unanswered(Exception):
    """The scheduler took too long over one question. It may well answer the next."""


def ask(client: Any, question: Callable[..., Any], *arguments: Any) -> Any:
    """Call the cluster, for a short time. A plain call never returns if the client closes."""
    try:
        return client.sync(question, *arguments, callback_timeout=_ANSWER_SECONDS)
    except TimeoutError:
        raise Unanswered from None


class Delivery:
    """Dask waits for every worker to take a plugin, even one that hangs. So this has a thread."""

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
        """The workers that have the samplers; None once all do."""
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
    """Dask gives a plugin to each worker once, also to those that join or restart later."""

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
    """A plugin outlives its client. This one removes ours, and itself, when the client is lost."""

    # A local class is pickled whole, so the scheduler does not need relpac.
    class Sweeper(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(token)
                if token in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, token)

    return Sweeper()
