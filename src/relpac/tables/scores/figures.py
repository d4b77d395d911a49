"""What a statistic needs of a table: its columns, its weights, and a way to sum up a cluster."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats, first_true
from relpac._support.quoting import quoted
from relpac.assumptions import Assumption, Bounded
from relpac.statistics import F1, Mean, Quantile, Ratio, Statistic
from relpac.tables.notices import TableError
from relpac.tables.scores.form import Form
from relpac.tables.scores.numbers import check_bounds
from relpac.tables.scores.stack import Stack
from relpac.tables.scores.units import Entries, Units

_OPTIONS = {"weights": "weights=", "groups": "groups="}


def check_column(stack: Stack, at: int, values: Floats, assume: Assumption | None) -> None:
    """Refuse the first of a column's values that the assumption rules out."""
    for (table, own), start in zip(stack.parts(at), stack.starts, strict=False):
        check_bounds(table, own, values[start : start + len(table)], assume)


def check_needs(stack: Stack, form: Form, columns: Mapping[str | None, tuple[int, Floats]]) -> None:
    """Refuse the first row that a statistic cannot take. None stands for the scores' column."""
    for statistic, names in form.figures:
        if statistic is None:
            continue
        places, metrics = zip(*(columns[name] for name in names), strict=True)
        if isinstance(statistic, Ratio):
            check_column(stack, places[1], metrics[1], Bounded(*statistic.per_bounds))
        broken, need = statistic._breaches(*metrics) or (np.zeros(0, bool), "")
        if broken.any() and (row := first_true(broken & ~np.isnan(sum(metrics)))) is not None:
            cells = " and ".join(quoted(stack.cell(row, at)) for at in places)
            place = stack.place(row, places[0] if len(places) == 1 else None)
            raise TableError(f"{place}: the row has {cells}, but " + need)


def averages_logarithms(stack: Stack, form: Form, units: Units, column: str | None) -> bool:
    """Return whether a column's clusters are summed up by their geometric means.

    Refuse a statistic that no average of a cluster can stand for.
    """
    if not units.has_repeats:
        return False
    own = (None, form.score) if column in (None, form.score) else (column,)
    statistics = [each or Mean() for each, names in form.figures if {*own} & {*names}]
    for statistic in statistics:
        if isinstance(statistic, Quantile | F1):
            cure = "Judge a mean, or keep one row of each cluster, such as its first."
            if isinstance(statistic, F1):
                cure = (
                    "Keep one row of each cluster. Or judge the same figure as a ratio, of a "
                    "column of true positives to a column of (label + prediction) / 2."
                )
            raise TableError(
                f"{stack.source}: the rows come in clusters, and the {statistic._named.name} of "
                f"their averages is not that of the rows. {cure}"
            )
    kinds = {statistic._logarithmic for statistic in statistics}
    if len(kinds) > 1:
        raise TableError(
            f"{stack.source}: a cluster has one average of each column, which cannot be both plain "
            "and geometric. Copy the column under another name for one of the two."
        )
    return True in kinds


def entry_columns(stack: Stack, form: Form) -> list[int]:
    """Return the columns that hold weights or groups."""
    named = (each for each in _entries_given(form) if isinstance(each[1], str))
    return [stack.find(name, _OPTIONS[kind]) for kind, name in named]


def entries_of_draws(stack: Stack, form: Form, units: Units) -> Entries:
    """Return the weight and the group of each draw, from those of the rows."""
    found = {}
    for kind, given in _entries_given(form):
        of_rows = _of_rows(stack, kind, given)
        found[kind, given] = [of_rows[units.first_rows(name)] for name in units.rows]
        for name, own in zip(units.rows, found[kind, given], strict=True):
            rows = units.rows[name]
            if (odd := first_true(np.repeat(own, units.sizes(name)) != of_rows[rows])) is not None:
                raise TableError(
                    f"{stack.place(rows[odd])}: the {kind} differ within this cluster, which "
                    "counts as one sample. Give all its rows the same."
                )
    return found


def _entries_given(form: Form) -> list[tuple[str, Any]]:
    """Return the weights and groups that name a column, or have an entry for each row."""
    means = [statistic for statistic, _ in form.figures if isinstance(statistic, Mean)]
    given = [(kind, getattr(mean, kind)) for mean in means for kind in _OPTIONS]
    if form.is_long and any(isinstance(each, Mapping) for _, each in given):
        raise TableError(
            "With a row for each score, weights and groups go by row too. Name their column."
        )
    return [(kind, each) for kind, each in given if isinstance(each, str | tuple)]


def _of_rows(stack: Stack, kind: str, given: str | tuple[Any, ...]) -> Any:
    if isinstance(given, tuple):
        if len(given) != len(stack):
            raise TableError(
                f"{kind} has {len(given):,} entries, and {len(stack):,} rows are judged. Give one "
                "for each row, or name the column that holds them."
            )
        entries = np.fromiter(given, object)
        if (row := first_true(entries != entries)) is not None:
            raise TableError(f"{stack.place(row)}: this row's entry in {kind} is NaN. Fill it in.")
        return entries
    at = stack.find(given, _OPTIONS[kind])
    stack.check_filled([at])
    if kind == "groups":
        return stack.texts([at])[stack.labels([at]).codes]
    weights = stack.numbers(at)
    if (row := first_true(~(weights >= 0))) is not None:
        cell = quoted(stack.cell(row, at))
        raise TableError(f"{stack.place(row, at)}: {cell} is no weight. Give one of 0 or more.")
    return weights


def with_entries(
    statistic: Statistic | None, entries: Entries, names: Sequence[Hashable]
) -> Statistic | None:
    """Return a weighted mean with the entries of each candidate's draws, and any other as it is."""
    if not isinstance(statistic, Mean):
        return statistic
    own: dict[str, Any] = {
        kind: dict(zip(names, entries[kind, given], strict=True))
        for kind in _OPTIONS
        if isinstance(given := getattr(statistic, kind), str | tuple) and (kind, given) in entries
    }
    return attrs.evolve(statistic, **own)
