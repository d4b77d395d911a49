"""What the driver asks of workers, and the two plain kinds: our threads, and a user's executor."""

import abc
import contextlib
import functools
import os
import queue
import secrets
import signal
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import remote
from relpac.run.samplers.calls import Samplers

_CALLS_IN_FLIGHT = 8

# Their `submit` never waits. Any other may, and so must stay open to Ctrl-C.
_PROMPT_EXECUTORS = ("concurrent.futures.", "loky.")


class Died(NamedTuple):
    """A task's worker died under it, this many `times`."""

    how: str
    cause: BaseException
    times: int = 1


#: None asks for the task to be submitted again; an exception ends the run.
TaskOutcome = remote.Drawn | Died | BaseException | None


class Workers(abc.ABC):
    """Whatever does tasks. Each comes back in `arrivals`, from any thread, with its outcome."""

    #: A dead worker takes no task with it but its own.
    separate = False

    def __init__(self, plan: Plan, samplers: Samplers) -> None:
        self.arrivals: queue.SimpleQueue[tuple[Task, TaskOutcome]] = queue.SimpleQueue()
        self._plan, self._samplers = plan, samplers
        self._token = f"relpac-{secrets.token_hex(8)}"
        samplers.driver_retries = bool(plan.options.backoff)

    @abc.abstractmethod
    def size(self) -> int:
        """Return how many tasks to keep in flight."""

    @abc.abstractmethod
    def submit(self, task: Task, *, last: bool) -> None:
        """Begin a task. It is the `last` draw of its cells unless the driver may retry them."""

    @abc.abstractmethod
    def close(self) -> None:
        """Abandon the tasks in flight, without waiting for them."""

    def poll(self) -> None:  # noqa: B027 (most have nothing to do)
        """Look after the tasks in flight. The driver calls this every tick."""

    def n_reruns(self, task: Task) -> int:
        """Return how often a task that has arrived was lost, and begun again behind our back."""
        return 0

    def _pack(self) -> bytes:
        """Return the samplers and instances, pickled together so that what they share goes once."""
        import cloudpickle

        try:
            packed: bytes = cloudpickle.dumps(self._samplers)
        except Exception as error:
            raise ArgumentTypeError(
                f"{_unpicklable(self._plan)} cannot be sent to another process ({error}). Create "
                "such objects inside the sampler, or use executor=ThreadPoolExecutor(n). If the "
                "sampler returns an awaitable, define it with async def."
            ) from error
        return packed


def _unpicklable(plan: Plan) -> str:
    """Return, in words, the sampler that cannot be pickled, or else the instances."""
    import cloudpickle

    for name, arm in zip(plan.names, plan.arms, strict=True):
        try:
            cloudpickle.dumps(arm.sampler)
        except Exception:
            return f"The sampler of candidate {name!r}" if plan.selecting else "The sampler"
    return "The instances"


def outcome_of(future: Any) -> TaskOutcome:
    """Return what became of a finished future, of `concurrent.futures` or of Dask."""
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
    """Return the number of workers for `n_jobs`, where -1 is all `available`, -2 all but one."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    return max(1, available + 1 + (n_jobs or -1))


class Threads(Workers):
    """Our own threads, one for each call in flight, which waits while the call runs on the loop.

    They are daemons, unlike an executor's, so that a call that hangs lets the program end.
    """

    def __init__(self, plan: Plan, samplers: Samplers) -> None:
        super().__init__(plan, samplers)
        self._tasks: queue.SimpleQueue[tuple[Task, bool] | None] = queue.SimpleQueue()
        self._idle, self._n_threads = threading.Semaphore(0), 0
        if plan.options.n_jobs is None:  # nobody said that plain samplers are safe in threads
            samplers.callers.guard(threading.Lock())

    def size(self) -> int:
        if (n_jobs := self._plan.options.n_jobs) is None:
            return _CALLS_IN_FLIGHT if self._samplers.callers.awaited else 1
        return count_jobs(n_jobs, max(_CALLS_IN_FLIGHT, os.cpu_count() or 1))

    def submit(self, task: Task, *, last: bool) -> None:
        if not self._idle.acquire(blocking=False):
            self._n_threads += 1
            threading.Thread(target=self._work, name="relpac-sample", daemon=True).start()
        self._tasks.put((task, last))

    def close(self) -> None:
        for _ in range(self._n_threads):
            self._tasks.put(None)

    def _work(self) -> None:
        while (job := self._tasks.get()) is not None:
            task, last = job
            outcome: TaskOutcome
            try:
                outcome = remote.draw_group(self._samplers, task, last)
            except BaseException as error:
                outcome = error
            self._idle.release()
            self.arrivals.put((task, outcome))


class Borrowed(Workers):
    """An executor that the user owns. It is never shut down, and a begun task cannot be stopped."""

    def __init__(self, plan: Plan, samplers: Samplers) -> None:
        super().__init__(plan, samplers)
        self._executor, self._n_jobs = plan.options.executor, plan.options.n_jobs
        self._futures: dict[Task, Any] = {}
        self._n_submitted = 0
        #: Its jobs take no callback, as those of a batch queue, and must be asked.
        self._polled = False
        #: Tasks that met a worker without the samplers. The next ones carry them.
        self._misses: list[Task] = []
        self._packed: bytes | None = None
        prompt = str(getattr(self._executor.submit, "__module__", "")).startswith(_PROMPT_EXECUTORS)
        self._guard = uninterrupted if prompt else contextlib.nullcontext

    def size(self) -> int:
        # Executors have no public size. This is where the standard ones keep it.
        own = getattr(self._executor, "_max_workers", None)
        return count_jobs(self._n_jobs, own if isinstance(own, int) else os.cpu_count() or 1)

    def submit(self, task: Task, *, last: bool) -> None:
        remote.lent[self._token] = self._samplers
        arguments = self._token, os.getpid(), self._parcel(), self._n_submitted, task, last
        with self._guard():
            try:
                future = self._send(*arguments)
            except Exception as error:
                if self._n_submitted:
                    raise
                raise ArgumentError(
                    f"executor takes no work ({type(error).__name__}: {error}). Give one that is "
                    "running, and whose submit takes a function and its arguments."
                ) from error
            self._n_submitted += 1
            self._watch(task, future)

    def poll(self) -> None:
        if not self._polled:
            return
        for task, future in list(self._futures.items()):
            if future.done():
                self._arrive(task, future)

    def close(self) -> None:
        remote.lent.pop(self._token, None)
        with self._guard():
            for future in list(self._futures.values()):
                if hasattr(future, "cancel"):
                    future.cancel()

    def _send(self, *arguments: Any) -> Any:
        return self._executor.submit(remote.draw, *arguments)

    def _parcel(self) -> bytes | None:
        """Return the pickled samplers if a worker has been found without them, or else None."""
        if not self._misses:
            return None
        if not self._polled:  # a batch queue starts a new process for every job
            self._misses.pop()
        self._packed = self._packed or self._pack()
        return self._packed

    def _watch(self, task: Task, future: Any) -> None:
        """See that `task` arrives when its future is done, by a callback or by `poll`."""
        self._polled = not hasattr(future, "add_done_callback")
        if not hasattr(future, "result") or (self._polled and not hasattr(future, "done")):
            raise ArgumentTypeError(
                f"executor.submit returned {type(future).__name__}, and not a future with done and "
                "result. Give a concurrent.futures executor, or use relpac.Study."
            )
        self._futures[task] = future
        if not self._polled:
            future.add_done_callback(functools.partial(self._arrive, task))

    def _arrive(self, task: Task, future: Any) -> None:
        outcome = outcome_of(future)
        del self._futures[task]
        if outcome is None:
            self._misses.append(task)
        self.arrivals.put((task, outcome))


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put Ctrl-C and its like off, for a step that cannot take long.

    Their exception could strand a process that is half started or not yet killed, or leave one of
    an executor's locks held, so that it never shuts down.
    """
    with _put_off(signal.SIGINT), _put_off(signal.SIGTERM):
        yield


@contextlib.contextmanager
def _put_off(number: int) -> Iterator[None]:
    """Hold a signal back until the context ends, and then raise it again."""
    in_main = threading.current_thread() is threading.main_thread()
    if not (in_main and callable(signal.getsignal(number))):
        yield
        return
    caught: list[object] = []
    previous = signal.signal(number, lambda *arrival: caught.append(arrival))
    try:
        yield
    finally:
        signal.signal(number, previous)
        if caught:
            signal.raise_signal(number)
