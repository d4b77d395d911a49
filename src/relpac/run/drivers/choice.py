"""The driver that `n_jobs` and `executor` ask for."""

import sys
from typing import Any

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.results.records import Estimate, Selection
from relpac.run.arguments.plan import Plan
from relpac.run.drivers.inline import drive_inline
from relpac.run.drivers.interface import Run


def drive(plan: Plan) -> Selection | Estimate:
    """Draw samples until the run ends."""
    workers = _workers_for(plan.options.executor, plan.options.n_jobs)
    with Run(plan) as run:
        if workers is None:
            drive_inline(run)
        else:
            from relpac.run.drivers.pool import drive_pool

            drive_pool(run, workers(run.plan))
    return run.result()


def _workers_for(executor: Any, n_jobs: int | None) -> Any:
    """A class of workers, loaded only now; None to draw inline."""
    if executor is None:
        if n_jobs in (None, 1):
            return None
        from relpac.run.drivers.workers.processes import Processes

        return Processes
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise ArgumentTypeError(
            "executor must be a concurrent.futures executor, such as ThreadPoolExecutor(8), or a "
            f"Dask Client, not {executor!r}. For processes on this machine, n_jobs is enough."
        )
    dask_client: Any = getattr(sys.modules.get("distributed"), "Client", ())
    if isinstance(executor, dask_client):
        from relpac.run.drivers.workers.cluster import Cluster

        if executor.asynchronous:
            raise ArgumentError("executor is an asynchronous Dask Client. Give a blocking one.")
        return Cluster
    from relpac.run.drivers.workers.base import Borrowed

    return Borrowed
