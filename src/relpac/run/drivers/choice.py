"""Driving a run to its end, by the driver that its samplers, `n_jobs` and `executor` ask for."""

from __future__ import annotations

import contextlib
import functools
import inspect
import math
import sys
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs

from relpac._support.laws import KnownLaw
from relpac.errors import ArgumentError, ArgumentTypeError, context_for_a_thread
from relpac.run.arguments.plan import Plan, ResultT
from relpac.run.drivers.interface import SLICE_SECONDS, Cancellation, Run
from relpac.run.samplers.attempts import Abandoned
from relpac.run.samplers.calls import Samplers
from relpac.run.samplers.introspection.reach import is_async

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop


def drive(
    plan: Plan[ResultT],
    loop: AbstractEventLoop | None = None,
    cancellation: Cancellation | None = None,
) -> ResultT:
    """Draw samples until the run ends, and return its result.

    With `loop`, this thread works for a coroutine there.
    """
    workers = _workers_for(plan)
    with Run(_with_callback_on(loop, plan), cancellation=cancellation) as run:
        samplers = Samplers(run.plan, loop)
        with contextlib.closing(samplers.callers):
            if workers is None and loop is None:
                drive_inline(run, samplers)
            if not run.done:
                from relpac.run.drivers.pool import drive_pool
                from relpac.run.drivers.workers.base import Threads

                threads = functools.partial(Threads, run.plan, samplers)
                first = workers(run.plan, samplers) if workers else threads()
                drive_pool(run, first, run.read_ahead(), threads)
    return run.result()


def _with_callback_on(loop: AbstractEventLoop | None, plan: Plan[ResultT]) -> Plan[ResultT]:
    """Return the plan with its callback made on the event loop, if it needs one."""
    callback = plan.options.callback
    if callback is None or (loop is None and not is_async(callback)):
        return plan
    from relpac.run.samplers.awaiting import Awaiter

    on_loop = functools.partial(Awaiter(loop).call, callback)
    return attrs.evolve(plan, options=attrs.evolve(plan.options, callback=on_loop))


def _workers_for(plan: Plan) -> Any:
    """Return the class of workers that the plan asks for, or None to draw in this process."""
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
    """Return the class of workers that uses a user's `executor`."""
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
    from relpac.run.drivers.workers.base import Borrowed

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


def drive_inline(run: Run, samplers: Samplers) -> None:
    """Draw until the run ends, or a sampler turns out to be async."""
    samplers.callers.deadline, awaited = run.deadline, samplers.callers.awaited
    run.advance()
    while not (run.done or awaited):
        for task in run.needed():
            if (now := time.monotonic()) >= run.deadline or awaited:
                break
            if run.journal is not None:
                run.journal.begin(*task)
            try:
                # Cheap samples are drawn a slice at a time; costly ones thus take turns.
                run.record(samplers.draw(*task, until=now + SLICE_SECONDS))
            except Abandoned:
                if time.monotonic() < run.deadline - SLICE_SECONDS:
                    raise
        run.advance()
    samplers.callers.deadline = math.inf  # the next driver keeps the time itself


async def drive_async(make_plan: Callable[[], Plan[ResultT]]) -> ResultT:
    """Draw samples on a thread until the run ends, and return its result.

    The caller's event loop stays free. If cancelled, this waits until the journal is closed.
    """
    import asyncio  # here, since `import relpac` should stay quick

    loop, cancellation, ended = asyncio.get_running_loop(), Cancellation(), asyncio.Event()
    outcome: list[ResultT | BaseException] = []

    def work() -> None:
        try:
            outcome.append(drive(make_plan(), loop, cancellation))
        except BaseException as error:
            outcome.append(error)
        with contextlib.suppress(RuntimeError):  # the loop is closed
            loop.call_soon_threadsafe(ended.set)

    context = context_for_a_thread()
    threading.Thread(target=context.run, args=[work], name="relpac-driver", daemon=True).start()
    try:
        await ended.wait()
    except asyncio.CancelledError:
        cancellation.requested = True
        while not ended.is_set():
            with contextlib.suppress(asyncio.CancelledError):
                await ended.wait()
        raise
    finally:
        cancellation.requested = True
    if isinstance(result := outcome.pop(), BaseException):
        raise result
    return result
