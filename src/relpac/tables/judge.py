"""Judging a table of scores that already exists."""

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.results.records import Selection
from relpac.run import Cells, Options, Run, make_plan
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
    options = Options.among(
        {**locals(), **attrs.asdict(goal), "method": Recorded(lengths), "rng": 0}
    )
    plan = make_plan(list(columns), attrs.evolve(options, progress=False), sampled=False)
    with Run(attrs.evolve(plan, recorded=True)) as run:
        for arm, column in enumerate(columns.values()):
            run.record(Cells(arm, 0, np.asarray(column, dtype=float)))
        run.advance()
    result = run.result()
    assert isinstance(result, Selection)
    return result
