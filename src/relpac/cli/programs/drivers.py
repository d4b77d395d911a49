"""Two ways of filling a run's cells that `select` does not have. Each sample runs on a thread."""

import time
from collections.abc import Callable, Iterable
from concurrent import futures
from typing import Any, TypeVar

import numpy as np

from relpac.cli.programs.process import Fatal
from relpac.run import Cells, Run

T = TypeVar("T")
#: Gives the cell of an arm and a row.
Draw = Callable[[int, int], Cells]
_TICK_SECONDS = 0.1
# Sets the order of the rounds apart from every other use of the seed.
_ORDER = 0x6F72646572


def in_rounds(run: Run, draw: Draw, threads: futures.Executor, n_jobs: int) -> None:
    """One sample of each arm that the method waits for, in a fresh random order each time.

    Nothing is read ahead, and relpac does its own work between commands, never beside one.
    """
    run.advance()
    while not run.done:
        cells = [(task.arm, task.start) for task in run.needed()]
        key = [_ORDER, run.plan.seed, *(number for cell in cells for number in cell)]
        order = np.random.default_rng(key).permutation(len(cells)).tolist()
        for first in range(0, len(order), n_jobs):
            if time.monotonic() >= run.deadline:
                break
            flying = {threads.submit(draw, *cells[at]) for at in order[first : first + n_jobs]}
            while flying and time.monotonic() < run.deadline:
                finished = first_finished(flying, run.deadline)
                flying -= finished
                for future in finished:
                    run.record(future.result())
                    run.commit()
        run.advance()


def reading_ahead(run: Run, draw: Draw, threads: futures.Executor, n_jobs: int) -> None:
    """Keep `n_jobs` commands running. A `Fatal` one ends the race only once its cell is needed."""
    tasks = run.read_ahead()
    flying: dict[futures.Future[Cells], Any] = {}
    fatal: dict[tuple[int, int], Fatal] = {}
    run.advance()
    while not run.done:
        for needed in run.needed():
            if (needed.arm, needed.start) in fatal:
                raise fatal[needed.arm, needed.start]
        while len(flying) < n_jobs and (task := tasks.next(n_jobs)) is not None:
            flying[threads.submit(draw, task.arm, task.start)] = task
        for future in first_finished(flying, run.deadline):
            task = flying.pop(future)
            tasks.settle(task, 1)
            try:
                run.record(future.result())
            except Fatal as error:
                fatal[task.arm, task.start] = error
        run.commit()
        run.advance()


def first_finished(flying: Iterable[futures.Future[T]], deadline: float) -> set[futures.Future[T]]:
    """Waits a tick at most, since a signal that lands on another thread does not wake this one."""
    patience = max(0.0, min(_TICK_SECONDS, deadline - time.monotonic()))
    return futures.wait(flying, patience, futures.FIRST_COMPLETED).done
