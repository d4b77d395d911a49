"""A candidate's own table that has a row for each item, and a numbered column for each run."""

from collections.abc import Sequence

import attrs
import numpy as np

from relpac._support.arrays import first_true
from relpac._support.quoting import quoted
from relpac.assumptions import Assumption
from relpac.messages import Message
from relpac.tables import hints
from relpac.tables.files.table import Table
from relpac.tables.notices import add_caveat
from relpac.tables.scores import meaning
from relpac.tables.scores.form import Form, refuse_or_skip
from relpac.tables.scores.numbers import check_bounds, read_numbers

_MEAN = "(mean of the row)"
_LEAST_RUNS, _LEAST_ROWS = 3, 8


def with_row_means(
    tables: Sequence[Table], form: Form, assume: Assumption | None
) -> tuple[Sequence[Table], Form]:
    """Return tables of numbered runs with each row's mean added, and the form that judges it.

    A row's runs share its item, so they are one draw. Any other tables stay as they are.
    """
    if form.score is not None or not form.compares_means:
        return tables, form
    labels = [*form.pair_by, *form.cluster_by, *form.slice_by, *form.ignore]
    runs = [_numbered_runs(table, labels) for table in tables]
    if not all(runs):
        return tables, form
    titles = [[table.names[at] for at in own] for table, own in zip(tables, runs, strict=True)]
    add_caveat(
        Message(
            "Each row counts as one sample: the mean of its numbered columns, such as {first} and "
            "{last}. If those are not runs of one kind, give `score=` the column to judge.",
            first=quoted(titles[0][0]),
            last=quoted(titles[0][-1]),
        )
    )
    shared = [name for name in titles[0] if all(name in each for each in titles)]
    averaged = [_averaged(*each, form, assume) for each in zip(tables, runs, strict=True)]
    return averaged, attrs.evolve(form, score=_MEAN, ignore=[*form.ignore, *shared])


def _numbered_runs(table: Table, labels: Sequence[str]) -> list[int]:
    """Return the columns of scores, less any statistics, if they are one series of runs."""
    columns = meaning.likely_scores(table, [at for name in labels for at in table.matches(name)])
    runs = sorted(set(columns) - set(meaning.beside_a_series(table, columns)))
    titles = [table.names[at] for at in runs]
    if len(runs) < _LEAST_RUNS or len(table) < _LEAST_ROWS or hints.series(titles) != [titles]:
        return []
    along_a_curve = hints.says(hints.AXIS, titles[0].rstrip("0123456789"))
    return [] if along_a_curve else runs


def _averaged(table: Table, runs: list[int], form: Form, assume: Assumption | None) -> Table:
    columns = read_numbers(table, runs)
    for at, values in columns.items():
        check_bounds(table, at, values, assume)
        if not form.skip_missing and (row := first_true(np.isnan(values))) is not None:
            refuse_or_skip(form, table.place(row, at), table.row(row)[at], count=1, unit="row")
    scores = np.array(list(columns.values()))
    # Rounding must not carry a mean past its own values, and so past their bounds.
    means = np.clip(scores.mean(axis=0), scores.min(axis=0), scores.max(axis=0))
    widened = attrs.evolve(table, names=[*table.names, _MEAN])
    return widened.with_numbers(len(table.names), means)
