"""Judging a table of scores that already exists."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from relpac._types import Floats
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.result import Selection
from relpac.run.engine import Run
from relpac.run.observers import observe
from relpac.run.plan import make_plan
from relpac.run.source import Cells
from relpac.run.streams import instance_rng
from relpac.selectors.betting.recorded import Recorded


def judge(
    columns: Mapping[Hashable, Floats],
    *,
    goal: Goal,
    minimize: bool = False,
    bounds: Any = None,
    assume: Any = None,
    paired: bool = False,
    rng: Any = 0,
    history: bool = False,
) -> Selection:
    """Say whether recorded draws certify a winner. Every value is used.

    The values are sorted and then shuffled by the seed, so a file's own order cannot mislead
    the sequential test, nor change the result.
    """
    lengths = tuple(len(column) for column in columns.values())
    if 0 in lengths:
        raise ArgumentError(f"{list(columns)[lengths.index(0)]!r} has no scores. Leave it out.")
    if paired and len(set(lengths)) > 1:
        raise ArgumentError("Paired columns need a score in every row. Remove incomplete rows.")
    plan = make_plan(
        list(columns),
        goal=goal,
        sampled=False,
        minimize=minimize,
        bounds=bounds,
        assume=assume,
        method=Recorded(lengths),
        paired=paired,
        rng=rng,
    )
    table = [np.asarray(column, dtype=float) for column in columns.values()]
    shuffler = instance_rng(plan.seed, 0)
    if paired:
        order = shuffler.permutation(np.lexsort(table))
        table = [column[order] for column in table]
    else:
        table = [shuffler.permutation(np.sort(column)) for column in table]
    run = Run(plan)
    observe(run, callback=None, history=history)
    for arm, column in enumerate(table):
        run.put(Cells(arm, 0, column))
    run.advance()
    result = run.result()
    assert isinstance(result, Selection)
    return result
