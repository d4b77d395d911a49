"""Judging a table of scores that already exists."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from relpac._types import Floats
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.result import Selection
from relpac.run.engine import Run
from relpac.run.monitors import observe
from relpac.run.plan import make_plan
from relpac.run.source import Cells
from relpac.selectors.betting.recorded import Recorded


def judge(
    columns: Mapping[Hashable, Floats],
    *,
    goal: Goal,
    minimize: bool = False,
    bounds: Any = None,
    assume: Any = None,
    paired: bool = False,
) -> Selection:
    """Say whether recorded draws certify a winner. Every value is used, in whatever order."""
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
        rng=0,
    )
    run = Run(attrs.evolve(plan, recorded=True))
    observe(run, callback=None, history=False)
    for arm, column in enumerate(columns.values()):
        run.put(Cells(arm, 0, np.asarray(column, dtype=float)))
    run.advance()
    result = run.result()
    assert isinstance(result, Selection)
    return result
