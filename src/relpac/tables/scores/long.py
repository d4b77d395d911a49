"""A table with a row for each score, and a column that names its candidate."""

import math
from collections.abc import Hashable

import numpy as np

from relpac._support import capacity
from relpac._support.arrays import Bools, Floats, Ints, first_true
from relpac._support.quoting import listed, quoted
from relpac.assumptions import Assumption
from relpac.messages import Message
from relpac.names import Params
from relpac.tables.files.notation import folded, tidy
from relpac.tables.files.rows import check_cells
from relpac.tables.files.table import Table
from relpac.tables.hints import INSTANCE, QUANTITY, is_id_name, says
from relpac.tables.notices import TableError, add_caveat, note
from relpac.tables.scores import draws
from relpac.tables.scores.form import Form, refuse_or_skip
from relpac.tables.scores.numbers import (
    cell_hashes,
    check_bounds,
    count_distinct,
    label_codes,
    read_numbers,
    row_hashes,
)
from relpac.tables.scores.summaries import without_footer


def long_scores(
    table: Table, form: Form, assume: Assumption | None
) -> list[dict[Hashable, Floats]]:
    """Return, for each of `form.score_columns`, each candidate's values, all from the same rows.

    `assume` is of the first column. Paired values are in the order of the shared rows.
    """
    arm_at = _arm_columns(table, form)
    score_at = [table.find(name, form.option_for(name)) for name in form.score_columns]
    key_at = [table.find(name, "pair_by=") for name in form.pair_by]
    if set(arm_at) & set(score_at) or {*arm_at, *score_at} & set(key_at):
        raise TableError(Message("`arm=`, `score=` and `pair_by=` must name different columns."))
    table = without_footer(table)
    # Each column is read alone, as one may be in percent and another not.
    columns = [read_numbers(table, [at])[at] for at in score_at]
    check_bounds(table, score_at[0], columns[0], assume)
    others = [at for at in range(len(table.names)) if at not in (*arm_at, *score_at)]
    if others and not form.paired:  # pairing refuses a row that comes again
        add_caveat(draws.copied_rows(table, [*arm_at, *others], columns))
    names, arms = candidates_in(table, arm_at)
    for at in others:
        add_caveat(_unlike_rows(table, at, arms, paired=form.paired))
    absent = np.zeros(len(table), bool)
    for at, values in zip(score_at, columns, strict=True):
        absent |= (lacking := np.isnan(values))
        if (row := first_true(lacking)) is not None:
            place, count = table.place(row, at), int(lacking.sum())
            refuse_or_skip(form, place, table.row(row)[at], count=count, unit="score")
    if form.paired:
        key_at = key_at or _evident_keys(table, others)
        keys = label_codes(table, key_at)[1] if key_at else _keys_by_order(table, arms)
        used = list(_aligned(table, form, names, arms, keys, absent))
    else:
        used = [rows[~absent[rows]] for rows in _rows_of(arms)]
    return [dict(zip(names, map(values.take, used), strict=True)) for values in columns]


def _arm_columns(table: Table, form: Form) -> list[int]:
    return list(dict.fromkeys(table.find(name, "arm=") for name in form.arm))


def candidates_in(table: Table, columns: list[int]) -> tuple[list[Hashable], Ints]:
    """Return the candidates in order of appearance, and the position of each row's candidate.

    A candidate that several columns name is a mapping.
    """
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
    return [Params(dict(zip(titles, each, strict=True))) for each in labels], arms


def _unlike_rows(table: Table, at: int, arms: Ints, *, paired: bool) -> str | None:
    """Return a caveat if an unused column speaks against averaging each candidate's rows."""
    place, name = table.place(None, at), table.names[at]
    if says(QUANTITY, name) and count_distinct(table, at) > 1:
        return (
            f"{place}: the rows differ in this, yet they were averaged together. Keep the rows of "
            "one metric, in one unit."
        )
    if paired or not says(INSTANCE, name):
        return None
    n_labels, met = (
        count_distinct(table, at),
        np.unique(row_hashes([cell_hashes(table, at), arms])).size,
    )
    if n_labels < met < n_labels * (arms.max() + 1):
        return (
            f"{place}: the candidates share only some of these. Unless chance alone decided who "
            "met which, their means are not comparable. Fill in the missing runs."
        )
    return None


def _rows_of(arms: Ints) -> list[Ints]:
    """Return each candidate's rows, in order."""
    return np.split(np.argsort(arms, kind="stable"), np.cumsum(np.bincount(arms))[:-1])


def _evident_keys(table: Table, columns: list[int]) -> list[int]:
    """Return the columns that say which row is shared, or none if the table has no others."""
    others = {at: count_distinct(table, at) for at in columns if any(table.column(at))}
    # A label that is on one row only, such as a row number, pairs nothing.
    shared = [at for at, n_labels in others.items() if 1 < n_labels < len(table)]
    named = [at for at in shared if is_id_name(table.names[at])]
    keys = named or (shared if len(others) == 1 else [])
    if others and not keys:
        raise TableError(
            Message(
                "{place}: which column says what the candidates share? Give `pair_by=` one of "
                "{columns}; or, if they share nothing, leave out `paired=True`.",
                place=table.place(None),
                columns=listed(table.names[at] or str(at + 1) for at in others),
            )
        )
    if keys:
        which = " and ".join(map(table.label, keys))
        note(
            f"{table.rows.source}: paired the scores by {which} "
            + Message("(`pair_by=` chooses another).")
        )
    return keys


def _keys_by_order(table: Table, arms: Ints) -> Ints:
    """Return each row's position among those of its candidate, to pair them by."""
    if np.ptp(np.bincount(arms)):
        raise TableError(
            f"{table.rows.source}: the candidates differ in their number of scores, and no column "
            "says which belong together. "
            + Message("Add one and name it with `pair_by=`, or leave out `paired=True`.")
        )
    note(f"{table.rows.source}: paired the scores by their order within each candidate.")
    keys = np.empty_like(arms)
    for rows in _rows_of(arms):
        keys[rows] = np.arange(rows.size)
    return keys


def _aligned(
    table: Table, form: Form, names: list[Hashable], arms: Ints, keys: Ints, absent: Bools
) -> Ints:
    """Return each candidate's rows of the table, over the keys that all of them have."""
    shape = len(names), int(keys.max()) + 1
    check_cells(shape[0] * shape[1], f"{table.rows.source}, once paired,")
    rows, first = np.arange(len(table)), np.full(shape, len(table))
    np.minimum.at(first, (arms, keys), rows)
    if (row := first_true(first[arms, keys] != rows)) is not None:
        raise TableError(
            f"{table.place(row)}: {quoted(str(names[arms[row]]))} already has a score for this "
            f"shared row, on {table.rows.unit} {table.rows.lines[first[arms[row], keys[row]]]}. "
            + Message("Remove one, or give `pair_by=` for each column that tells them apart.")
        )
    gaps = np.append(absent, True)[first]
    incomplete = gaps.any(axis=0)
    if (key := first_true(incomplete)) is not None:
        lacking = str(names[int(gaps[:, key].argmax())])
        place = f"{table.place(int(first[:, key].min()))}, its pair for {quoted(lacking)}"
        refuse_or_skip(form, place, "", count=int(incomplete.sum()), unit="shared row")
    return first[:, ~incomplete] if incomplete.any() else first


def as_price(name: Hashable, text: str) -> float:
    """Return `text` as the finite price of the candidate `name`."""
    try:
        if math.isfinite(price := float(text)):
            return price
    except ValueError:
        pass
    raise TableError(f"The price of {quoted(str(name))} is {quoted(text)}. Make it a number.")


def prices_in(table: Table, form: Form, column: str) -> dict[Hashable, float]:
    """Return each candidate's value of `column`, in a table with a row for each score."""
    arm_at = _arm_columns(table, form)
    at, table = table.find(column, "--price-by"), without_footer(table)
    values = read_numbers(table, [at])[at]
    names, arms = candidates_in(table, arm_at)
    prices = values[np.unique(arms, return_index=True)[1]]
    if (row := first_true(values != prices[arms])) is not None:
        raise TableError(
            f"{table.place(row, at)}: {quoted(str(names[arms[row]]))} needs one price, the same in "
            "each of its rows, as the promise is for prices fixed beforehand. Give each a --price."
        )
    return dict(zip(names, prices.tolist(), strict=True))
