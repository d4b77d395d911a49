"""From a table and what the user said of it to each candidate's scores, and on to the verdict."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence

import attrs

from relpac._support.arrays import Floats
from relpac._support.quoting import quoted
from relpac.assumptions import Assumption
from relpac.tables.files.table import Table
from relpac.tables.messages import TableError, gathered_doubts
from relpac.tables.scores.by_row import row_scores
from relpac.tables.scores.long import long_scores
from relpac.tables.scores.prices import prices_in
from relpac.tables.scores.wide import wide_scores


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
