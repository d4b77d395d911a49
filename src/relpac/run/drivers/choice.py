"""The driver that the samplers, `n_jobs` and `executor` ask for."""

from __future__ import annotations

import contextlib
import functools
import inspect
import sys
from typing import TYPE_CHECKING, Any

import attrs

from relpac._support.laws import KnownLaw
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.run.arguments.plan import Plan, ResultT
from relpac.run.drivers.inline import drive_inline
from relpac.run.drivers.interface import Cancellation, Run
from relpac.run.samplers.asynchronous import is_async
from relpac.run.samplers.calls import Samplers

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop


def drive(
    plan: Plan[ResultT],
    loop: AbstractEventLoop | None = None,
    cancellation: Cancellation | None = None,
) -> ResultT:
    """Draw samples until the run ends. With `loop`, this thread works for a coroutine there."""
    workers = _workers_for(plan)
    with Run(_with_callback_on(loop, plan), cancellation=cancellation) as run:
        samplers = Samplers(run.plan, loop)
        with contextlib.closing(samplers.callers):
            if workers is None and loop is None:
                drive_inline(run, samplers)
            if not run.done:
                from relpac.run.drivers.pool import drive_pool
                from relpac.run.drivers.workers.threads import Threads

                threads = functools.partial(Threads, run.plan, samplers)
                first = workers(run.plan, samplers) if workers else threads()
                drive_pool(run, first, run.read_ahead(), threads)
    return run.result()


def _with_callback_on(loop: AbstractEventLoop | None, plan: Plan[ResultT]) -> Plan[ResultT]:
    callback = plan.options.callback
    if callback is None or (loop is None and not is_async(callback)):
        return plan
    from relpac.run.samplers.awaiting import Awaiter

    on_loop = functools.partial(Awaiter(loop).call, callback)
    return attrs.evolve(plan, options=attrs.evolve(plan.options, callback=on_loop))


def _workers_for(plan: Plan) -> Any:
    """A class of workers, loaded only now; None to draw in this process."""
    executor, n_jobs = plan.options.executor, plan.options.n_jobs
    several = executor is None and n_jobs not in (None, 1)
    if several and not any(is_async(arm.sampler) for arm in plan.arms):
        from relpac.run.drivers.workers.processes import Processes

        return Processes
    workers = None if executor is None else _workers_on(executor)
    if plan.options.sample_timeout is not None:
        _check_all_can_be_ended(plan)
    return workers


def _workers_on(executor: Any) -> Any:
    submit = getattr(executor, "submit", None)
    if isinstance(executor, type) or not callable(submit) or inspect.iscoroutinefunction(submit):
        raise ArgumentTypeError(
            "executor must be a concurrent.futures executor, such as ThreadPoolExecutor(8), or a "
            f"Dask Client, not {executor!r}. For processes on this machine, n_jobs is enough."
        )
    if "distributed" in sys.modules:
        from relpac.run.drivers.workers import cluster

        if cluster.client_of(executor) is not None:
            return cluster.Cluster
    from relpac.run.drivers.workers.borrowed import Borrowed

    return Borrowed


def _check_all_can_be_ended(plan: Plan) -> None:
    """Refuse a sampler that nothing could end. A coroutine can be, and a command ends itself."""
    for name, arm in zip(plan.names, plan.arms, strict=True):
        ends_itself = getattr(type(arm.sampler), "_keeps_time_limit", False)
        if not (ends_itself or isinstance(arm.sampler, KnownLaw) or is_async(arm.sampler)):
            which = f"the sampler of candidate {name!r}" if plan.selecting else "the sampler"
            raise ArgumentError(
                f"sample_timeout cannot be enforced: {which} is a plain function, and nothing can "
                "end one that runs inline, in a thread or on an executor. Define every sampler "
                "with async def, or keep them all plain and give n_jobs=2 or more with no executor."
            )
