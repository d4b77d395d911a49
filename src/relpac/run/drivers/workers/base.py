"""What the driver asks of workers, and the plain case: an executor that the user owns."""

import abc
import contextlib
import functools
import os
import queue
import secrets
from typing import Any, NamedTuple

from relpac.errors import ArgumentTypeError
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import remote
from relpac.run.drivers.workers.signals import uninterrupted
from relpac.run.samplers.calls import Samplers

# Their `submit` never waits. Any other may, and so must stay open to Ctrl-C.
_PROMPT_EXECUTORS = ("concurrent.futures.", "loky.")


class Died(NamedTuple):
    """A task's worker died under it, this many `times`."""

    how: str
    cause: BaseException
    times: int = 1


#: None asks for the task to be submitted again; an exception ends the run.
Outcome = remote.Drawn | Died | BaseException | None


class Workers(abc.ABC):
    """Each task submitted comes back in `arrivals`, from any thread, with its outcome."""

    #: A dead worker takes no task with it but its own.
    separate = False

    def __init__(self, plan: Plan) -> None:
        self.arrivals: queue.SimpleQueue[tuple[Task, Outcome]] = queue.SimpleQueue()
        self._plan = plan
        self._token = f"relpac-{secrets.token_hex(8)}"

    @abc.abstractmethod
    def size(self) -> int:
        """How many tasks to keep in flight."""

    @abc.abstractmethod
    def submit(self, task: Task) -> None: ...

    @abc.abstractmethod
    def close(self) -> None:
        """Abandon the tasks in flight, without waiting for them."""

    def _pack(self) -> bytes:
        """The samplers and instances, pickled together so that what they share goes once."""
        import cloudpickle

        try:
            packed: bytes = cloudpickle.dumps(Samplers(self._plan))
        except Exception as error:
            raise ArgumentTypeError(
                f"{_unpicklable(self._plan)} cannot be sent to another process ({error}). Create "
                "such objects inside the sampler, or use executor=ThreadPoolExecutor(n)."
            ) from error
        return packed


def _unpicklable(plan: Plan) -> str:
    import cloudpickle

    for name, arm in zip(plan.names, plan.arms, strict=True):
        try:
            cloudpickle.dumps(arm.sampler)
        except Exception:
            return f"The sampler of arm {name!r}" if plan.selecting else "The sampler"
    return "The instances"


def outcome_of(future: Any) -> Outcome:
    """What became of a finished future, of `concurrent.futures` or of Dask."""
    try:
        drawn: remote.Drawn | None = future.result()
    except SystemExit as error:
        return Died(f"it called sys.exit({error.code!r})", error)
    except BaseException as error:
        if type(error).__name__ == "KilledWorker":
            return Died("Dask gave up on it", error, getattr(error, "allowed_failures", 0) + 1)
        return error
    return drawn


def count_jobs(n_jobs: int | None, available: int) -> int:
    """-1 is all that are available, -2 all but one, and so on."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    return max(1, available + 1 + (n_jobs or -1))


class Borrowed(Workers):
    """A user's executor. It is never shut down, and what it has begun cannot be stopped."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._executor, self._n_jobs = plan.options.executor, plan.options.n_jobs
        self._futures: dict[Task, Any] = {}
        #: Tasks that met a worker without the samplers. The next ones carry them.
        self._misses: list[Task] = []
        self._packed: bytes | None = None
        prompt = str(getattr(self._executor.submit, "__module__", "")).startswith(_PROMPT_EXECUTORS)
        self._guard = uninterrupted if prompt else contextlib.nullcontext

    def size(self) -> int:
        return count_jobs(self._n_jobs, self._own_size)

    def submit(self, task: Task) -> None:
        if self._token not in remote.lent:
            remote.lent[self._token] = Samplers(self._plan)
        arguments = self._token, os.getpid(), self._parcel(), *task
        with self._guard():
            self._watch(task, self._executor.submit(remote.draw, *arguments))

    def close(self) -> None:
        remote.lent.pop(self._token, None)
        with self._guard():
            for future in list(self._futures.values()):
                future.cancel()

    @functools.cached_property
    def _own_size(self) -> int:
        """Executors have no public size. These are where the standard ones and Dask's keep it."""
        if isinstance(size := getattr(self._executor, "_max_workers", None), int):
            return size
        if hasattr(client := getattr(self._executor, "_client", None), "nthreads"):
            return sum(client.nthreads().values())  # type: ignore[union-attr]
        return os.cpu_count() or 1

    def _parcel(self) -> bytes | None:
        """The samplers, if a worker has been found without them since they were last sent."""
        if not self._misses:
            return None
        self._misses.pop()
        self._packed = self._packed or self._pack()
        return self._packed

    def _watch(self, task: Task, future: Any) -> None:
        self._futures[task] = future
        future.add_done_callback(functools.partial(self._arrive, task))

    def _arrive(self, task: Task, future: Any) -> None:
        outcome = outcome_of(future)
        del self._futures[task]
        if outcome is None:
            self._misses.append(task)
        self.arrivals.put((task, outcome))
