"""The search's driver: it runs a stopping rule on a table of fits."""

import functools
import itertools

import attrs
import numpy as np

from relpac.arm import Arm
from relpac.assumptions import Normal
from relpac.errors import SampleError
from relpac.goal import Goal
from relpac.protocol import Selector
from relpac.results.records import Selection
from relpac.run import Cells, Options, Run, make_plan
from relpac.sklearn._table import Cell, Table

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
    options = Options(assume=assume, method=rule, max_samples=max_fits, **attrs.asdict(goal))
    options = attrs.evolve(options, paired=True, on_error="drop", progress=verbose, rng=table.seed)
    with Run(
        make_plan(dict.fromkeys(table.names, Arm()), options, sampled=False), audited=False
    ) as run:
        ahead, n_workers = run.read_ahead(), table.n_workers
        run.advance()
        while not run.done:
            # The fits that the rule waits for, then for idle workers those it may want soon.
            needed = {task.arm: task for task in run.needed()}
            lacking = sum(task.size for task in needed.values())
            size = min(max(lacking, _FEWEST_EACH * n_workers), _MOST_EACH * n_workers)
            wanted = iter(functools.partial(ahead.next, n_workers), None)
            tasks = list(itertools.islice(wanted, size if n_workers > 1 else 1))
            for task in tasks:
                ahead.settle(task, task.size)
            cells = [(task.arm, task.start) for task in tasks if task.start < n_splits]
            _step(run, table, cells, {arm: t.start + t.size for arm, t in needed.items()})
    return _result(run)


def _step(run: Run, table: Table, cells: list[Cell], needed: dict[int, int]) -> None:
    for (arm, index), fit in zip(cells, table.fit(cells), strict=True):
        run.record(Cells(arm, index, np.array([fit.raced])))
        if index < needed.get(arm, 0):
            table.task.raise_if_asked([fit])
    try:
        run.advance()
    except SampleError:
        if any(arm.state != "dropped" for arm in _result(run).arms.values()):
            raise
    if table.task.raise_errors:  # the error of a fit made ahead counts once the rule comes to it
        arms = enumerate(_result(run).arms.values())
        dropped = [(at, arm.n_samples) for at, arm in arms if arm.state == "dropped"]
        table.task.raise_if_asked(table.fit(dropped))


def _result(run: Run) -> Selection:
    result = run.result()
    assert isinstance(result, Selection)
    return result
