"""A table with a row for each score, and a column that names its candidate."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from relpac._support import capacity
from relpac._support.arrays import Bools, Floats, Ints
from relpac._support.quoting import listed, quoted
from relpac.assumptions import Assumption
from relpac.results.names import Params
from relpac.run import Limits
from relpac.tables.files.notation import folded, tidy
from relpac.tables.files.rows import check_cells
from relpac.tables.files.table import Table
from relpac.tables.names import INSTANCE, QUANTITY, is_id_name, says
from relpac.tables.notices import TableError, doubt, note
from relpac.tables.scores import draws
from relpac.tables.scores.missing import report_missing
from relpac.tables.scores.numbers import (
    check_bounds,
    coded,
    count_distinct,
    hashed,
    mixed,
    read_numbers,
)
from relpac.tables.scores.summaries import without_footer


def long_scores(
    table: Table,
    *,
    arm: Sequence[str],
    scores: Sequence[str],
    paired: bool = False,
    pair_by: Sequence[str] = (),
    skip_missing: bool = False,
    assume: Assumption | None = None,
) -> list[dict[Hashable, Floats]]:
    """For each of the columns `scores`, each candidate's values, all from the same rows.

    `assume` is of the first column. If `paired`, the values are in the order of the shared rows.
    """
    arm_at = list(dict.fromkeys(table.find(name, "--arm") for name in arm))
    score_at = [table.find(name, "--score") for name in scores]
    key_at = [table.find(name, "--pair-by") for name in pair_by]
    if set(arm_at) & set(score_at) or {*arm_at, *score_at} & set(key_at):
        raise TableError("--arm, --score and --pair-by must name different columns.")
    table = without_footer(table)
    # Each column is read alone, as one may be in percent and another not.
    columns = [read_numbers(table, [at])[at] for at in score_at]
    check_bounds(table, score_at[0], columns[0], Limits.of(assume))
    others = [at for at in range(len(table.names)) if at not in (*arm_at, *score_at)]
    if others and not paired:  # pairing refuses a row that comes again
        doubt(draws.copied_rows(table, [*arm_at, *others], columns))
    names, arms = candidates_in(table, arm_at)
    for at in others:
        doubt(_unlike_rows(table, at, arms, paired=paired))
    absent = np.zeros(len(table), bool)
    for at, values in zip(score_at, columns, strict=True):
        absent |= (lacking := np.isnan(values))
        for row in np.flatnonzero(lacking)[:1].tolist():
            place, count = table.place(row, at), int(lacking.sum())
            report_missing(place, table.row(row)[at], skip=skip_missing, count=count)
    if paired:
        key_at = key_at or _evident_keys(table, others)
        keys = coded(table, key_at)[1] if key_at else _keys_by_order(table, arms)
        used = list(_aligned(table, names, arms, keys, absent, skip_missing))
    else:
        used = [rows[~absent[rows]] for rows in _rows_of(arms)]
    return [dict(zip(names, map(values.take, used), strict=True)) for values in columns]


def candidates_in(table: Table, columns: list[int]) -> tuple[list[Hashable], Ints]:
    """The candidates in order of appearance, and each row's. Several columns give mappings."""
    first, arms = coded(table, columns)
    where = f"{table.rows.source}, {' and '.join(map(table.label, columns))}"
    capacity.check_candidates(first.size, where, "Does --arm name the right column?")
    labels = [[tidy(row[at]) for at in columns] for row in map(table.row, first.tolist())]
    if len(labels) < 2:
        only = listed(labels[0])
        raise TableError(f"{where}: {only} is the only candidate, and a race needs two.")
    for at, cells in zip(columns, zip(*labels, strict=True), strict=True):
        spellings: dict[str, str] = {}
        for row, name in zip(first.tolist(), cells, strict=True):
            other = spellings.setdefault(folded(name).removesuffix(".0").rstrip("."), name)
            if other != name:
                doubt(
                    f"{table.place(row, at)}: {quoted(name)} is raced apart from {quoted(other)}. "
                    "If they are one candidate, spell them alike."
                )
                break
    if len(columns) == 1:
        return [name for (name,) in labels], arms
    titles = list(map(table.handle, columns))
    return [Params(dict(zip(titles, each, strict=True))) for each in labels], arms


def _unlike_rows(table: Table, at: int, arms: Ints, *, paired: bool) -> str | None:
    """What a column that plays no part says against averaging each candidate's rows."""
    place, name = table.place(None, at), table.names[at]
    if says(QUANTITY, name) and count_distinct(table, at) > 1:
        return (
            f"{place}: the rows differ in this, yet they were averaged together. Keep the rows of "
            "one metric, in one unit."
        )
    if paired or not says(INSTANCE, name):
        return None
    n_labels, met = count_distinct(table, at), np.unique(mixed([hashed(table, at), arms])).size
    if n_labels < met < n_labels * (arms.max() + 1):
        return (
            f"{place}: the candidates share only some of these. Unless chance alone decided who "
            "met which, their means are not comparable. Fill in the missing runs."
        )
    return None


def _rows_of(arms: Ints) -> list[Ints]:
    return np.split(np.argsort(arms, kind="stable"), np.cumsum(np.bincount(arms))[:-1])


def _evident_keys(table: Table, columns: list[int]) -> list[int]:
    """The columns that say which row is shared; none if the table has no other column."""
    others = {at: count_distinct(table, at) for at in columns if any(table.column(at))}
    # A label that is on one row only, such as a row number, pairs nothing.
    shared = [at for at, n_labels in others.items() if 1 < n_labels < len(table)]
    named = [at for at in shared if is_id_name(table.names[at])]
    keys = named or (shared if len(others) == 1 else [])
    if others and not keys:
        raise TableError(
            f"{table.place(None)}: which column says what the candidates share? Give --pair-by one "
            f"of {listed(table.names[at] or str(at + 1) for at in others)}; or, if they share "
            "nothing, leave out --paired."
        )
    if keys:
        which = " and ".join(map(table.label, keys))
        note(f"{table.rows.source}: paired the scores by {which} (--pair-by chooses another).")
    return keys


def _keys_by_order(table: Table, arms: Ints) -> Ints:
    if np.ptp(np.bincount(arms)):
        raise TableError(
            f"{table.rows.source}: the candidates differ in their number of scores, and no column "
            "says which belong together. Add one and name it with --pair-by, or leave out --paired."
        )
    note(f"{table.rows.source}: paired the scores by their order within each candidate.")
    keys = np.empty_like(arms)
    for rows in _rows_of(arms):
        keys[rows] = np.arange(rows.size)
    return keys


def _aligned(
    table: Table, names: list[Hashable], arms: Ints, keys: Ints, absent: Bools, skip: bool
) -> Ints:
    """Each candidate's rows of the table, over the keys that all of them have."""
    shape = len(names), int(keys.max()) + 1
    check_cells(shape[0] * shape[1], f"{table.rows.source}, once paired,")
    rows, first = np.arange(len(table)), np.full(shape, len(table))
    np.minimum.at(first, (arms, keys), rows)
    for row in np.flatnonzero(first[arms, keys] != rows)[:1].tolist():
        raise TableError(
            f"{table.place(row)}: {quoted(str(names[arms[row]]))} already has a score for this "
            f"shared row, on {table.rows.unit} {table.rows.lines[first[arms[row], keys[row]]]}. "
            "Remove one, or give --pair-by for each column that tells them apart."
        )
    gaps = np.append(absent, True)[first]
    incomplete = gaps.any(axis=0)
    for key in np.flatnonzero(incomplete)[:1].tolist():
        lacking = str(names[int(gaps[:, key].argmax())])
        place = f"{table.place(int(first[:, key].min()))}, its pair for {quoted(lacking)}"
        report_missing(place, "", skip=skip, count=int(incomplete.sum()), unit="shared row")
    return first[:, ~incomplete] if incomplete.any() else first


def as_price(name: Hashable, text: str) -> float:
    try:
        if math.isfinite(price := float(text)):
            return price
    except ValueError:
        pass
    raise TableError(f"The price of {quoted(str(name))} is {quoted(text)}. Make it a number.")


def prices_in(table: Table, arm: Sequence[str], column: str) -> dict[Hashable, float]:
    """Each candidate's value of `column`, in a table with a row for each score."""
    arm_at = list(dict.fromkeys(table.find(name, "--arm") for name in arm))
    at, table = table.find(column, "--price-by"), without_footer(table)
    values = read_numbers(table, [at])[at]
    names, arms = candidates_in(table, arm_at)
    prices = values[np.unique(arms, return_index=True)[1]]
    for row in np.flatnonzero(values != prices[arms])[:1].tolist():
        raise TableError(
            f"{table.place(row, at)}: {quoted(str(names[arms[row]]))} needs one price, the same in "
            "each of its rows, as the promise is for prices fixed beforehand. Give each a --price."
        )
    return dict(zip(names, prices.tolist(), strict=True))
