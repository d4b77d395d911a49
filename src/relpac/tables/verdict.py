"""The one path from a table to its verdict, which `judge` and ``relpac table`` both take."""

import functools
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import quoted
from relpac.assumptions import Assumption
from relpac.errors import ArgumentError, warn
from relpac.goal import Goal
from relpac.questions import Want
from relpac.results.records import Selection
from relpac.run import Cells, Options, Run, make_plan
from relpac.selectors.betting.recorded import Recorded
from relpac.tables.files.table import Table
from relpac.tables.notices import TableError, gathered_doubts
from relpac.tables.scores import draws
from relpac.tables.scores.long import long_scores, prices_in
from relpac.tables.scores.wide import row_scores, wide_scores


@attrs.frozen(kw_only=True)
class Form:
    """Where the user says that the candidates and their scores are."""

    arm: Sequence[str] = ()
    score: str | None = None
    pair_by: Sequence[str] = ()
    paired: bool = False
    by_row: bool = False
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    skip_missing: bool = False
    #: Further columns of the long form: those that have limits, and the one of prices.
    limited: Sequence[str] = ()
    price_by: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.score is None and (named := [*self.limited, *filter(None, [self.price_by])]):
            raise TableError(
                f"{quoted(named[0])} can be a column only where there is a row for each score. "
                "Give --arm COLUMN and --score COLUMN; a limit on the scores needs no name."
            )
        if self.by_row and (self.score is not None or self.pair_by):
            raise TableError(
                "--by-row takes each row's scores from its columns. Leave out --score and "
                "--pair-by; --paired says that the candidates share each column's run."
            )
        if self.by_row or not (self.arm or self.score is not None or self.pair_by):
            return
        if not self.arm or self.score is None:
            raise TableError("The long form needs both --arm COLUMN and --score COLUMN.")
        if self.ignore or self.keep:
            raise TableError("--arm and --score choose the columns: leave out --ignore and --keep.")

    @property
    def wanted(self) -> list[str]:
        """The names that the header must have."""
        named = [] if self.score is None else [*self.arm, self.score, *self.limited]
        return [name for name in named if not name.isdecimal()]


@attrs.frozen(kw_only=True)
class Scores:
    """Each candidate's scores, with the doubts that came up in reading them."""

    columns: Mapping[Hashable, Floats]
    paired: bool
    #: They are run times, so the lowest mean is the best whatever the user said.
    timings: bool
    caveats: Sequence[str]
    #: In the long form, the score and each limited column, under the names given for them.
    metrics: Mapping[str, Mapping[Hashable, Floats]]
    prices: Mapping[Hashable, float]


def read_scores(read: Callable[[], Table], form: Form, assume: Assumption | None) -> Scores:
    """The scores in the table that `read` gives. The table's text is let go on return."""
    paired = form.paired or bool(form.pair_by)
    with gathered_doubts() as caveats:
        table = read()
        columns: Mapping[Hashable, Floats]
        metrics, prices = {}, {}
        if table.rows.timings and (form.by_row or form.score is not None):
            raise TableError(
                f"{table.rows.source} names its candidates and their times itself. Give no columns."
            )
        if form.score is not None:
            named = list(dict.fromkeys([form.score, *form.limited]))
            found = long_scores(
                table,
                arm=form.arm,
                scores=named,
                paired=paired,
                pair_by=form.pair_by,
                skip_missing=form.skip_missing,
                assume=assume,
            )
            columns, metrics = found[0], dict(zip(named, found, strict=True))
            if form.price_by is not None:
                prices = prices_in(table, form.arm, form.price_by)
        else:
            across = functools.partial(row_scores, arm=form.arm) if form.by_row else wide_scores
            columns = across(
                table,
                ignore=form.ignore,
                keep=form.keep,
                paired=paired,
                skip_missing=form.skip_missing,
                assume=assume,
            )
    return Scores(
        columns=columns,
        paired=paired,
        timings=table.rows.timings,
        caveats=caveats,
        metrics=metrics if form.limited else {},
        prices=prices,
    )


def judge_columns(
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
    return attrs.evolve(result, caveats=said)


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
