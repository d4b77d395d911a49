"""Judging a table of scores that already exists."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.errors import ArgumentError, warn
from relpac.goal import Goal
from relpac.questions import Want
from relpac.results.records import Selection
from relpac.run import Cells, Options, Run, make_plan
from relpac.selectors.betting.recorded import Recorded
from relpac.tables.scores import draws


def judge(
    columns: Mapping[Hashable, Floats],
    *,
    goal: Goal,
    minimize: bool = False,
    bounds: Any = None,
    assume: Any = None,
    paired: bool = False,
    caveats: Sequence[str] = (),
    want: Want | None = None,
    metrics: Mapping[str, Mapping[Hashable, Floats]] | None = None,
) -> Selection:
    """Say whether recorded draws certify a winner. Every value is used, in whatever order.

    `caveats` are the doubts that came up in reading the columns. If limits name `metrics`, the
    first of those is the one in `columns`, and each has the candidates in the same order.
    """
    lengths = tuple(len(column) for column in columns.values())
    if 0 in lengths:
        raise ArgumentError(f"{list(columns)[lengths.index(0)]!r} has no scores. Leave it out.")
    if paired and len(set(lengths)) > 1:
        raise ArgumentError("Paired columns need a score in every row. Remove incomplete rows.")
    metric = next(iter(metrics or ()), None)
    options = Options.among(
        {**locals(), **attrs.asdict(goal), "method": Recorded(lengths), "rng": 0}
    )
    plan = make_plan(list(columns), attrs.evolve(options, progress=False), sampled=False)
    arrays = {name: np.asarray(column, dtype=float) for name, column in columns.items()}
    found = [*caveats, draws.sorted_apart(arrays) if paired else None]
    found.append(draws.copied_scores(list(arrays.values())))
    # The run's own warnings wait, so that each is given once and in a table's terms.
    with (
        warnings.catch_warnings(record=True, action="always") as warned,
        Run(attrs.evolve(plan, recorded=True)) as run,
    ):
        sides = {name: list(each.values()) for name, each in (metrics or {}).items()}
        for arm, column in enumerate(arrays.values()):
            own = {name: each[arm] for name, each in sides.items()} or None
            run.record(Cells(arm, 0, own[plan.metrics[0]] if own else column, metrics=own))
        run.advance()
    result = run.result()
    assert isinstance(result, Selection)
    for each in warned:
        if str(each.message) not in result.caveats:
            warn(str(each.message))
    found += map(_of_a_table, result.caveats)
    said = _once_each(filter(None, found))
    for caveat in said:
        warn(caveat)
    premise = "" if paired else "the columns are independent and "
    return attrs.evolve(result, caveats=said, assumption=premise + result.assumption)


def _of_a_table(caveat: str) -> str:
    """A run blames copies on a sampler's use of rng, and a table has no sampler."""
    if "rng argument" not in caveat:
        return caveat
    return f"{caveat.rpartition('. ')[0]}. {draws.COPIES}"


def _once_each(caveats: Iterable[str]) -> tuple[str, ...]:
    """The first caveat of each cure, as several signs may point to the same copies."""
    by_cure: dict[str, str] = {}
    for caveat in caveats:
        by_cure.setdefault(draws.COPIES if draws.COPIES in caveat else caveat, caveat)
    return tuple(by_cure.values())
