"""Runs a stopping rule on a table of fits. Only this part of the search knows `relpac.run`."""

from __future__ import annotations

import itertools

import numpy as np

from relpac.arm import Arm
from relpac.assumptions import Normal
from relpac.errors import SampleError
from relpac.goal import Goal
from relpac.protocol import Selector
from relpac.result import Selection
from relpac.run.engine import Run
from relpac.run.plan import make_plan
from relpac.run.progress import progress_for
from relpac.run.schedule import Schedule
from relpac.run.source import Cells
from relpac.run.streams import seed_from
from relpac.sklearn._table import Cell, Table

__all__ = ["drive", "seed_from"]

# Fits for each worker in a batch. All workers wait for the end of a batch.
_FEWEST_EACH, _MOST_EACH = 2, 16


def drive(
    rule: Selector,
    table: Table,
    *,
    goal: Goal,
    assume: Normal | None,
    max_fits: int | None,
    n_splits: float,
    verbose: bool,
) -> Selection:
    """Run `rule` on the first `n_splits` splits at most, until it ends or every candidate fails."""
    plan = make_plan(
        dict.fromkeys(table.names, Arm()),
        goal=goal,
        sampled=False,
        assume=assume,
        method=rule,
        paired=True,
        max_samples=max_fits,
        rng=table.seed,
        on_error="drop",
    )
    run = Run(plan)
    schedule, progress = Schedule(run, {}), progress_for(run, verbose)
    try:
        while not run.done:
            cells = _next_cells(run, schedule, table.n_workers)
            _step(run, table, [(arm, index) for arm, index in cells if index < n_splits])
            if progress:
                progress.update()
    finally:
        if progress:
            progress.close(refresh=run.done)
    result = run.result()
    assert isinstance(result, Selection)
    return result


def _next_cells(run: Run, schedule: Schedule, n_workers: int) -> list[Cell]:
    """The fits that the rule waits for, then for idle workers those it may want soon."""
    size = 1
    if n_workers > 1:
        lacking = sum(end - run.columns[arm].filled for arm, end in run.waiting.items())
        size = int(np.clip(lacking, _FEWEST_EACH * n_workers, _MOST_EACH * n_workers))
    tasks = list(itertools.islice(iter(lambda: schedule.next(n_workers), None), size))
    for task in tasks:
        schedule.settle(task, task.size)
    return [(task.arm, task.start + at) for task in tasks for at in range(task.size)]


def _step(run: Run, table: Table, cells: list[Cell]) -> None:
    needed, board = dict(run.waiting), run.board
    for (arm, index), fit in zip(cells, table.fit(cells), strict=True):
        run.put(Cells(arm, index, np.array([fit.raced])))
        if index < needed.get(arm, 0):
            table.task.raise_if_asked([fit])
    try:
        run.advance()
    except SampleError:
        if not board.dropped.all():
            raise
    if table.task.raise_errors:  # the error of a fit made ahead counts once the rule comes to it
        dropped = np.flatnonzero(board.dropped).tolist()
        table.task.raise_if_asked(table.fit([(arm, int(board.counts[arm])) for arm in dropped]))
