"""A table with a row for each score and a column that names its candidate, or one for each."""

import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relpac._support import capacity
from relpac._support.arrays import Bools, Floats, Ints, first_true
from relpac._support.quoting import listed, quoted
from relpac.assumptions import Assumption
from relpac.messages import Message
from relpac.names import Params
from relpac.tables.files.notation import folded, tidy
from relpac.tables.files.table import Table
from relpac.tables.hints import PARAMETER, is_quality, says
from relpac.tables.notices import TableError, add_caveat, note
from relpac.tables.scores import curves, draws, figures, meaning, pairing, repeats, unlike
from relpac.tables.scores.form import Form, refuse_or_skip
from relpac.tables.scores.numbering import SHORT
from relpac.tables.scores.numbers import empty_cell, label_codes
from relpac.tables.scores.runs import with_row_means
from relpac.tables.scores.stack import Stack
from relpac.tables.scores.summaries import doubt_summaries_by_name, summary_rows, without_footer
from relpac.tables.scores.units import (
    RowsOf,
    Scores,
    Series,
    Units,
    centred,
    clustered_rows,
    differences,
    paired_rows,
    searched,
    series_of,
)


def long_scores(tables: Sequence[Table], form: Form, assume: Assumption | None) -> Scores:
    """Return each candidate's draws of the `form.score_columns`, all from the same rows.

    `assume` is of the first column. Paired draws are in the same order.
    """
    tables = [table if table.rows.schema else without_footer(table) for table in tables]
    tables, form = with_row_means(tables, form, assume)
    stack = Stack(tables)
    arm_at = stack.find_all(form.arm, "arm=")
    slice_at = stack.find_all(form.slice_by, "slices=")
    key_at = stack.find_all(form.pair_by, "pair_by=")
    cluster_at = stack.find_all(form.cluster_by, "cluster_by=")
    ignored = stack.find_all(form.ignore, "ignore=")
    score_at = [stack.find(name, form.option_for(name)) for name in form.score_columns]
    if form.score is None:
        score_at.insert(0, _only_scores(stack, form))
    if {*arm_at, *key_at, *cluster_at} & set(score_at) or set(arm_at) & {*key_at, *cluster_at}:
        raise TableError(
            Message("`arm=`, `score=` and `pair_by=` or `cluster_by=` must name different columns.")
        )
    stack.check_filled([*(() if form.known else slice_at), *key_at, *cluster_at])
    # Each column is read alone, as one may be in percent and another not.
    columns = [stack.numbers(at) for at in score_at]
    rows = _rows_of_candidates(stack, form, arm_at)
    others = [
        at
        for at in stack.columns
        if at not in (*arm_at, *score_at, *slice_at, *ignored)
        and any(any(table.column(own)) for table, own in stack.parts(at))
    ]
    # A known format has said what its columns mean, which leaves nothing to guess.
    guessing = stack.top.rows.schema is None
    entry_at = figures.entry_columns(stack, form)
    labels = [at for at in others if guessing and at not in entry_at and stack.could_label(at)]
    if form.candidates or cluster_at or (key_at and _repeat(stack, rows, [*slice_at, *key_at])):
        unlike.check_one_metric(stack, rows, [at for at in labels if at not in key_at])
    unlike.check_finished(stack, labels)
    doubt_summaries_by_name(stack, rows)
    if guessing:
        rows = _without_summaries(stack, rows, columns, labels)
    figures.check_column(stack, score_at[0], columns[0], assume)
    titles: Sequence[str | None] = form.score_columns or [None]
    named = dict(zip(titles, zip(score_at, columns, strict=True), strict=True))
    figures.check_needs(stack, form, {None: (score_at[0], columns[0])} | named)
    if labels and not (form.paired or cluster_at):  # pairing refuses a row that comes again
        _doubt_copies(stack, [*arm_at, *slice_at, *others], columns)
    absent = _absent(stack, form, rows, dict(zip(score_at, columns, strict=True)))
    present = _without(rows, absent)
    if form.paired and others and not (key_at or cluster_at):
        key_at = pairing.evident_keys(stack, rows, others, slice_at)
        stack.check_filled(key_at)
    keys = [*slice_at, *key_at] if key_at else []
    mixed = unlike.mixed_quantities(stack, labels)
    labels = [at for at in labels if at not in mixed]
    are_shares = is_quality(stack.top.names[score_at[0]]) and not np.any(columns[0] > 1)
    if not are_shares:
        unlike.check_batches(stack, present, columns[0], labels)
    if guessing and len(stack.parts(score_at[0])) > 1:
        unlike.check_percents(present, columns[0])
    if not cluster_at:
        units = _single_rows(stack, form, rows, absent, keys)
        if guessing:
            cluster_at = _guessed_clusters(stack, form, units, columns, labels, slice_at, key_at)
    if cluster_at:
        units = clustered_rows(stack, form, present, [*slice_at, *cluster_at], keys)
    found = [
        units.averages(values, geometric=figures.averages_logarithms(stack, form, units, title))
        for title, values in zip(titles, columns, strict=True)
    ]
    return Scores(
        columns=found[0],
        paired=units.paired,
        titles=[table.names[at] for table, at in stack.parts(score_at[0])],
        clusters=stack.named(cluster_at),
        metrics=dict(zip(form.score_columns, found, strict=True)) if form.limited else None,
        prices={} if form.price_by is None else _prices(stack, rows, form.price_by),
        slices=labels_of_draws(stack, units, slice_at) if slice_at else None,
        doubt_of_lowest=unlike.failed_runs(stack, present, columns[0], labels),
        entries=figures.entries_of_draws(stack, form, units),
    )


def _repeat(stack: Stack, rows: RowsOf, keys: list[int]) -> bool:
    return any(map(stack.labels(keys).repeat_in, rows.values()))


def _without_summaries(
    stack: Stack, rows: RowsOf, columns: list[Floats], labels: list[int]
) -> RowsOf:
    """Return the rows that sum up no others. The scores of those that do become NaN."""

    def series() -> list[Series]:
        filled = searched((name, own[~np.isnan(columns[0][own])]) for name, own in rows.items())
        return series_of(filled, itertools.repeat(columns[0]))

    marked = summary_rows(stack, series, labels, unlabelled=True)
    for values in columns:
        values[marked] = np.nan
    return _without(rows, marked)


def _without(rows: RowsOf, marked: Bools) -> RowsOf:
    return {name: own[~marked[own]] for name, own in rows.items()} if marked.any() else rows


def _single_rows(stack: Stack, form: Form, rows: RowsOf, absent: Bools, keys: list[int]) -> Units:
    """Return each row that is not `absent` as a draw, paired by any `keys`, or else by order."""
    if keys:
        return paired_rows(stack, form, _without(rows, absent), keys)
    if form.paired:
        return pairing.paired_by_order(stack, rows, absent)
    return Units(_without(rows, absent), paired=False)


def _guessed_clusters(
    stack: Stack,
    form: Form,
    units: Units,
    columns: list[Floats],
    labels: list[int],
    slice_at: list[int],
    key_at: list[int],
) -> list[int]:
    """Return a column of repeats among the `labels`, or none. Refuse or doubt other dependence."""
    if slice_at:  # slices are meant to differ, and a candidate may have changed in just one
        slices = stack.labels(slice_at)
        codes = slices.codes.astype(np.int64)
        for place, own in enumerate(units.rows.values(), 1):
            codes[own] += place * slices.size
        columns = [centred(values, codes) for values in columns]
    rows = searched(units.rows.items())
    score, *limited = (series_of(rows, itertools.repeat(values)) for values in columns)
    curves.check_curves(stack, score, labels)
    shared = None
    if not units.paired:
        shared = unlike.check_items(stack, form, units.rows, columns[0], labels)
        unlike.check_items_of_two_labels(stack, form, units.rows, columns[0], labels)
    tested = differences(score) if units.paired and form.compares_means else score
    tested = [*tested, *itertools.chain(*limited)]
    clusters = repeats.found_clusters(stack, rows, tested, labels, keys=key_at)
    if shared is not None and not clusters:
        said = f"{stack.place(None, shared)}: the candidates share these"
        note(said + Message(", so see `pair_by=`."))
    return clusters


def _only_scores(stack: Stack, form: Form) -> int:
    """Return the column of scores, if each table has just one that could be. Refuse otherwise."""
    labels = [*form.pair_by, *form.cluster_by, *form.slice_by, *form.ignore]
    labels += stack.handles(figures.entry_columns(stack, form))
    found = [
        meaning.likely_scores(table, [table.find(name, "pair_by=") for name in labels])
        for table in stack.tables
    ]
    for table, own in zip(stack.tables, found, strict=True):
        if len(own) != 1 or form.limited:
            raise TableError(
                Message(
                    "{place}: which column holds the scores? Give `score=` one of {columns}.",
                    place=table.place(None),
                    columns=listed(map(table.handle, own or range(len(table.names)))),
                ),
                *meaning.offers_of_scores(table, own),
            )
    titles = dict.fromkeys(t.handle(own[0]) for t, own in zip(stack.tables, found, strict=True))
    if len(titles) > 1:
        add_caveat(
            f"{stack.source}: the scores have different names ({listed(titles)}). If they measure "
            "different things, they cannot be compared."
        )
    elif len(stack.top.names) > 1:
        note(f"{stack.source}: took the scores from {stack.top.label(found[0][0])}.")
    return stack.align([own[0] for own in found])


def _rows_of_candidates(stack: Stack, form: Form, arm_at: list[int]) -> RowsOf:
    """Return each candidate's rows, in order."""
    if form.candidates:
        rows = np.split(np.arange(len(stack), dtype=SHORT), stack.starts[1:-1])
        return dict(zip(form.candidates, rows, strict=True))
    names, arms = candidates_in(stack.top, arm_at)
    order = np.argsort(arms, kind="stable").astype(SHORT)
    return dict(zip(names, np.split(order, np.cumsum(np.bincount(arms))[:-1]), strict=True))


def _doubt_copies(stack: Stack, labels: list[int], columns: list[Floats]) -> None:
    for part, (table, start) in enumerate(zip(stack.tables, stack.starts, strict=False)):
        scores = [values[start : start + len(table)] for values in columns]
        add_caveat(draws.copied_rows(table, [stack.parts(at)[part][1] for at in labels], scores))


def _absent(stack: Stack, form: Form, rows: RowsOf, columns: dict[int, Floats]) -> Bools:
    """Return the `rows` that lack a score. Refuse them, unless they may be skipped."""
    used, absent = np.zeros((2, len(stack)), bool)
    for own in rows.values():
        used[own] = True
    for at, values in columns.items():
        absent |= (lacking := np.isnan(values) & used)
        if (row := first_true(lacking)) is not None:
            place, count = stack.place(row, at), int(lacking.sum())
            refuse_or_skip(form, place, stack.cell(row, at), count=count, unit="score")
    return absent


def labels_of_draws(stack: Stack, units: Units, columns: list[int]) -> dict[Hashable, NDArray[Any]]:
    """Return the text that these columns give each draw of each candidate."""
    texts, codes = stack.texts(columns), stack.labels(columns).codes
    return {name: texts[codes[units.first_rows(name)]] for name in units.rows}


def candidates_in(table: Table, columns: list[int]) -> tuple[list[Hashable], Ints]:
    """Return the candidates in order of appearance, and the position of each row's candidate.

    A candidate that several columns name is a mapping.
    """
    _check_named(table, columns)
    first, arms = label_codes(table, columns)
    where = f"{table.rows.source}, {' and '.join(map(table.label, columns))}"
    capacity.check_candidates(first.size, where, Message("Does `arm=` name the right column?"))
    labels = [[tidy(row[at]) for at in columns] for row in map(table.row, first.tolist())]
    if len(labels) < 2:
        only = listed(labels[0])
        raise TableError(f"{where}: {only} is the only candidate, and a race needs two.")
    for at, cells in zip(columns, zip(*labels, strict=True), strict=True):
        spellings: dict[str, str] = {}
        for row, name in zip(first.tolist(), cells, strict=True):
            other = spellings.setdefault(folded(name).removesuffix(".0").rstrip("."), name)
            if other != name:
                add_caveat(
                    f"{table.place(row, at)}: {quoted(name)} is raced apart from {quoted(other)}. "
                    "If they are one candidate, spell them alike."
                )
                break
    if len(columns) == 1:
        return [name for (name,) in labels], arms
    titles = list(map(table.handle, columns))
    settings = (zip(titles, each, strict=True) for each in labels)
    return [Params({title: cell for title, cell in each if cell}) for each in settings], arms


def _check_named(table: Table, columns: list[int]) -> None:
    """Refuse a row with no name at all. A part of a name may be empty, where it does not apply."""
    gapped = [at for at in columns if not all(table.column(at))]
    if len(gapped) == len(columns):
        filled = map(any, zip(*map(table.column, columns), strict=True))
        if (row := first_true(~np.fromiter(filled, bool, len(table)))) is not None:
            raise empty_cell(table, row, columns[0])
    for at in gapped if table.rows.schema is None else ():
        if not says(PARAMETER, table.names[at]):
            add_caveat(
                f"{table.place(table.column(at).index(''), at)}: an empty cell was taken as a "
                "setting that does not apply. If it stands for the cell above, fill it in."
            )


def as_price(name: Hashable, text: str) -> float:
    """Return `text` as the finite price of the candidate `name`."""
    try:
        if math.isfinite(price := float(text)):
            return price
    except ValueError:
        pass
    raise TableError(f"The price of {quoted(str(name))} is {quoted(text)}. Make it a number.")


def _prices(stack: Stack, rows: RowsOf, column: str) -> dict[Hashable, float]:
    """Return each candidate's value of `column`."""
    values = stack.numbers(at := stack.find(column, "--price-by"))
    for name, own in rows.items():
        if (odd := first_true(values[own] != values[own[0]])) is not None:
            raise TableError(
                f"{stack.place(own[odd], at)}: {quoted(str(name))} needs one price, the same in "
                "each of its rows, as the promise is for prices fixed beforehand. Give each a "
                "--price."
            )
    return {name: float(values[own[0]]) for name, own in rows.items()}
