"""Where tasks run: our own processes, a user's executor, or a Dask cluster."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from relpac import _checks
from relpac.errors import ArgumentError, ArgumentTypeError

if TYPE_CHECKING:
    from relpac.run.plan import Plan
    from relpac.run.workers.base import Workers


def choose_workers(n_jobs: Any, executor: Any) -> Callable[[Plan], Workers] | None:
    """Check the two arguments. None means that samples are drawn inline."""
    if n_jobs is not None:
        number = _checks.real("n_jobs", n_jobs)
        if not number or not math.isfinite(number) or not number.is_integer():
            raise ArgumentError(
                f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}."
            )
        n_jobs = int(number)
    if executor is None:
        if n_jobs in (None, 1):
            return None
        from relpac.run.workers.processes import Processes

        return functools.partial(Processes, n_jobs=n_jobs)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise ArgumentTypeError(
            "executor must be a concurrent.futures executor, such as ThreadPoolExecutor(8), or a "
            f"Dask Client, not {executor!r}. For processes on this machine, n_jobs is enough."
        )
    dask_client: Any = getattr(sys.modules.get("distributed"), "Client", ())
    if isinstance(executor, dask_client):
        from relpac.run.workers.cluster import Cluster

        if executor.asynchronous:
            raise ArgumentError("executor is an asynchronous Dask Client. Give a blocking one.")
        return functools.partial(Cluster, executor=executor, n_jobs=n_jobs)
    from relpac.run.workers.base import Borrowed

    return functools.partial(Borrowed, executor=executor, n_jobs=n_jobs)
