"""Where the user says that a table's scores are, and what becomes of those that are missing.

Runs seldom fail at random, so no missing score is skipped unasked.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Bools
from relpac._support.quoting import quoted
from relpac.assumptions import Assumption, Bounded
from relpac.messages import Message
from relpac.statistics import Statistic, own_metrics
from relpac.tables.files.schema import Metric
from relpac.tables.files.table import Table
from relpac.tables.hints import COST, says
from relpac.tables.notices import Remedy, TableError, add_caveat, note


@attrs.define(kw_only=True)
class Form:
    """Where the user says that the candidates and their scores are.

    With a `score` or with `candidates` the form is long. Otherwise the table has a column for each
    candidate or, if `by_row`, a row for each.
    """

    #: The candidate of each table, if each has its own.
    candidates: Sequence[Hashable] = ()
    arm: Sequence[str] = ()
    score: str | None = None
    pair_by: Sequence[str] = ()
    paired: bool = False
    cluster_by: Sequence[str] = ()
    #: Clusters that have one label in two candidates, as forks do, are unrelated all the same.
    own_clusters: bool = False
    #: No pair or cluster reaches across two values of these columns.
    slice_by: Sequence[str] = ()
    by_row: bool = False
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    #: The levels of a wide frame's index. They may mark repeats, and are raced only if kept.
    index: Sequence[str] = ()
    skip_missing: bool = False
    #: Conditions on the rows, each as COLUMN=VALUE or COLUMN!=VALUE.
    where: Sequence[str] = ()
    #: The question is a gate, which can judge each slice apart.
    is_gate: bool = False
    #: What a tool's format says of the `score_columns`.
    known: Mapping[str, Metric] = attrs.Factory(dict)
    #: Each limit's column, or None for a limit on the scores, with the limit's own assumption.
    limits: Mapping[str | None, Assumption | None] = attrs.Factory(dict)
    #: The run's statistic, and that of each limit by its key. A limit that is not listed has none.
    statistic: Statistic | None = None
    limit_statistics: Sequence[tuple[str | None, Statistic | None]] = ()
    #: The limits are all that is asked, so the first one's column can stand for the score.
    only_limits: bool = False
    price_by: str | None = None
    #: The token of the option that set the limit on a column, if it is not `want=`.
    limit_options: Mapping[str, str] = attrs.Factory(dict)

    def __attrs_post_init__(self) -> None:
        self.paired = self.paired or bool(self.pair_by)
        if self.score is None and (own := own_metrics(self.statistic)):
            self.score = own[0]
        if (
            self.score is None
            and self.only_limits
            and self.limited
            and (self.arm or self.candidates)
        ):
            self.score = self.limited[0]

    @property
    def is_long(self) -> bool:
        return self.score is not None or bool(self.candidates)

    def check(self) -> None:
        """Refuse a form that lacks a part, or contradicts itself."""
        if self.statistic and (own := own_metrics(self.statistic)):
            name = self.statistic._named.name
            if self.score != own[0]:
                raise TableError(
                    Message("{name} names its own columns. Leave out `score=`.", name=name)
                )
            if not (self.arm or self.candidates):
                raise TableError(
                    Message(
                        "{name} takes two columns of each candidate. Give `arm=` the column that "
                        "names the candidates, or give a table for each.",
                        name=name,
                    )
                )
        if not self.is_long and (named := [*self.limited, *filter(None, [self.price_by])]):
            raise TableError(
                Message(
                    "{name} can be a column only where there is a row for each score. Give `arm=` "
                    "and `score=`; a limit on the scores needs no name.",
                    name=quoted(named[0]),
                )
            )
        if self.candidates and (self.arm or self.by_row):
            raise TableError(
                Message(
                    "Each table is one candidate, with a row for each of its scores. Leave out "
                    "`arm=` and `by_row=True`, or give one table that holds all the candidates."
                )
            )
        if self.by_row and (self.score is not None or self.pair_by or self.cluster_by):
            raise TableError(
                Message(
                    "`by_row=True` takes each row's scores from its columns. Leave out `score=`, "
                    "`cluster_by=` and `pair_by=`; `paired=True` says that the candidates share "
                    "each column's run."
                )
            )
        if self.by_row and self.slice_by:
            raise TableError(
                Message(
                    "With `by_row=True` a row is a candidate, so no column can name the slices. "
                    "Give each candidate a column, or each score a row."
                )
            )
        if self.by_row or not (self.arm or self.is_long or self.pair_by):
            return
        if not self.candidates and (not self.arm or self.score is None):
            raise TableError(Message("The long form needs both `arm=` and `score=`."))
        if self.keep:
            raise TableError(Message("`score=` chooses the column to race. Leave out `keep=`."))

    def amended(self, remedy: Remedy) -> "Form":
        """Return the form of the command that `remedy` offers."""
        kept = attrs.evolve(self, keep=()) if remedy.score is not None else self
        columns: dict[str, Any] = {
            name: [*getattr(kept, name), *getattr(remedy, name)] for name in Remedy.COLUMNS
        }
        return attrs.evolve(
            kept,
            score=self.score if remedy.score is None else remedy.score,
            where=[*self.where, *remedy.where],
            by_row=self.by_row or remedy.by_row,
            skip_missing=self.skip_missing or remedy.skip_missing,
            **columns,
        )

    @property
    def figures(self) -> list[tuple[Statistic | None, tuple[str | None, ...]]]:
        """Each statistic that is judged, with the columns that it reads. None is the score's."""
        stated = [*self.limit_statistics]
        stated += [(key, None) for key in self.limits if key not in dict(self.limit_statistics)]
        own = [] if self.only_limits else [(None, self.statistic)]
        return [(each, own_metrics(each) or (key,)) for key, each in [*own, *stated]]

    @property
    def limited(self) -> list[str]:
        """The columns that limits or a statistic name."""
        names = (name for _, columns in self.figures for name in columns)
        return [name for name in dict.fromkeys(names) if name is not None]

    @property
    def compares_means(self) -> bool:
        """Whether just plain means are compared, from which all that pairs share cancels."""
        return not (self.limits or self.limit_statistics) and self.statistic is None

    @property
    def score_columns(self) -> list[str]:
        """In the long form, the column of scores and then each other one that has a limit."""
        return [] if self.score is None else list(dict.fromkeys([self.score, *self.limited]))

    @property
    def wanted(self) -> list[str]:
        """The names that the header must have."""
        named = [] if self.score is None else [*self.arm, *self.score_columns]
        return [name for name in named if not name.isdecimal()]

    def option_for(self, column: str) -> str:
        """Return the token of the option that named one of the `score_columns`."""
        if column in self.limits:
            return self.limit_options.get(column, "want=")
        return "statistic=" if column in self.limited else "score="

    def minimizes(self, name: str | None, asked: bool) -> bool:
        """Return whether less of a column is better: as its format says, or else as `asked`."""
        known = self.known.get(name or "", Metric()).minimize
        if asked and known is False:
            raise TableError(
                Message(
                    "In this format, a higher {name} is better. Leave out `minimize=True`.",
                    name=quoted(name or ""),
                )
            )
        return asked or bool(known)

    def doubt_of_direction(self, minimize: bool) -> str | None:
        """Return a caveat if a score that may well be a cost is maximised by default."""
        metric = self.known.get(self.score or "", Metric())
        if minimize or self.only_limits or metric.minimize is not None or not metric.may_be_cost:
            return None
        return Message(
            "The format does not say which way {name} is better, so higher counts as better. If "
            "it is a cost, add `minimize=True`.",
            name=quoted(self.score or ""),
        )

    def tell_direction(self, minimize: bool, titles: Sequence[str]) -> None:
        """Tell if a plain table's scores are maximised, though all their `titles` name a cost.

        A gate's verdict does not say which way is better, so there this is a caveat.
        """
        are_costs = titles and all(says(COST, title) for title in titles)
        if are_costs and not (minimize or self.only_limits or self.known):
            (add_caveat if self.is_gate else note)(
                Message(
                    "A higher {name} counts as better. If it is a cost, add `minimize=True`.",
                    name=quoted(titles[0]),
                )
            )

    @property
    def known_bounds(self) -> Bounded | None:
        """The bounds that the format gives to all the columns that have no assumption."""
        found = {
            metric.bounds
            for name, metric in self.known.items()
            if name == self.score or (name in self.limits and self.limits[name] is None)
        }
        bounds = found.pop() if len(found) == 1 else None
        return None if bounds is None else Bounded(*bounds)

    def assumption_of_the_score(self, of_the_run: Assumption | None) -> Assumption | None:
        """Return the run's assumption, or that of the limit whose column stands for the score."""
        if not self.only_limits:
            return of_the_run
        key = next(
            (key for key, each in self.limit_statistics if own_metrics(each)[:1] == (self.score,)),
            self.score,
        )
        return self.limits.get(key) or self.limits.get(None) or of_the_run


def usable_scores(
    table: Table, form: Form, absent: Bools, rows: Sequence[int], columns: Sequence[int]
) -> Bools:
    """Return which scores count, in a table with a column, or a row, for each candidate.

    A candidate's scores may end early. A hole before its last score is a missing score, and among
    paired candidates so is a hole before anyone's last. `absent` marks the empty cells among these
    `rows` and `columns`, and the result has its shape.
    """
    along_runs, across_candidates = (1, 0) if form.by_row else (0, 1)
    backwards = np.flip(~absent, along_runs)
    before_last = np.flip(np.logical_or.accumulate(backwards, along_runs), along_runs)
    if form.paired:
        holes = absent & before_last.any(across_candidates, keepdims=True)
        count, unit = holes.any(across_candidates).sum(), "run" if form.by_row else "row"
        absent = np.broadcast_to(absent.any(across_candidates, keepdims=True), absent.shape)
    else:
        holes = absent & before_last
        count, unit = holes.sum(), "score"
    if count:
        row, at = divmod(int(holes.argmax()), len(columns))
        place, cell = table.place(rows[row], columns[at]), table.row(rows[row])[columns[at]]
        refuse_or_skip(form, place, cell, count=int(count), unit=unit)
    return ~absent


def refuse_or_skip(form: Form, place: str, cell: str, *, count: int, unit: str) -> None:
    """Refuse the first missing score or, if the user allows it, say how many are skipped."""
    if form.skip_missing:
        units = unit if count == 1 else f"{unit}s"
        note(f"{place}: missing. Left out {count:,} such {units} in all.")
        return
    raise TableError(
        Message(
            "{place}: the score is missing{shown}. Fill it in, with a penalty if the run failed."
            " If it is missing by chance alone, add `skip_missing=True`, which leaves out each "
            "such {unit}.",
            place=place,
            shown=f" ({quoted(cell)})" if cell else "",
            unit=unit,
        )
    )
