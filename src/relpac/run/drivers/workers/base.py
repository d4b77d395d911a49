"""What the driver asks of workers."""

import abc
import queue
import secrets
from typing import Any, NamedTuple

from relpac.errors import ArgumentTypeError
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.read_ahead import Task
from relpac.run.drivers.workers import remote
from relpac.run.samplers.calls import Samplers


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

    def __init__(self, plan: Plan, samplers: Samplers) -> None:
        self.arrivals: queue.SimpleQueue[tuple[Task, Outcome]] = queue.SimpleQueue()
        self._plan, self._samplers = plan, samplers
        self._token = f"relpac-{secrets.token_hex(8)}"

    @abc.abstractmethod
    def size(self) -> int:
        """How many tasks to keep in flight."""

    @abc.abstractmethod
    def submit(self, task: Task) -> None: ...

    @abc.abstractmethod
    def close(self) -> None:
        """Abandon the tasks in flight, without waiting for them."""

    def poll(self) -> None:  # noqa: B027 (most have nothing to do)
        """Look after the tasks in flight. The driver calls this every tick."""

    def _pack(self) -> bytes:
        """The samplers and instances, pickled together so that what they share goes once."""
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
    import cloudpickle

    for name, arm in zip(plan.names, plan.arms, strict=True):
        try:
            cloudpickle.dumps(arm.sampler)
        except Exception:
            return f"The sampler of candidate {name!r}" if plan.selecting else "The sampler"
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
