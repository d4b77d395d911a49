"""Keeping the rows that meet the user's conditions."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from relpac._support.quoting import listed, nearest, quoted
from relpac.tables.files.notation import folded, tidy
from relpac.tables.files.table import Table
from relpac.tables.notices import TableError, note


def rows_where(table: Table, conditions: Sequence[str]) -> Table:
    """Return the rows that meet the conditions, each COLUMN=VALUE or COLUMN!=VALUE.

    A row needs one of the values that are asked of each column, and none that is ruled out.
    """
    if not conditions:
        return table
    values: dict[tuple[int, bool], list[str]] = defaultdict(list)
    for condition in conditions:
        name, equal, value = _parts(table, condition)
        values[table.find(name, "--where"), equal].append(value)
    kept = np.ones(len(table), bool)
    for (at, equal), wanted in values.items():
        cells = dict.fromkeys(table.column(at))
        chosen: set[str] = set()
        for value in wanted:
            chosen.update(found := _spellings(value, list(cells)))
            if equal and not found:
                raise TableError(
                    f"{table.place(None, at)}: no row has {quoted(value)}.{nearest(value, cells)} "
                    f"Give --where one of {listed(cells)}."
                )
        kept &= np.fromiter(map(chosen.__contains__, table.column(at)), bool, len(table)) == equal
    if not kept.any():
        raise TableError(f"{table.rows.source}: no row meets every --where. Leave one out.")
    note(f"{table.rows.source}: --where kept {kept.sum():,} of {len(table):,} rows.")
    return table.where(kept)


def _parts(table: Table, condition: str) -> tuple[str, bool, str]:
    """Return the column, whether it must equal the value, and the value. Both may hold "="."""
    splits = [
        (condition[:at].removesuffix("!"), not condition[:at].endswith("!"), condition[at + 1 :])
        for at, mark in enumerate(condition)
        if mark == "="
    ]
    if not splits:
        raise TableError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {quoted(condition)}.")
    return next((each for each in splits if table.matches(each[0])), splits[0])


def _spellings(value: str, cells: list[str]) -> list[str]:
    """Return the cells that say `value`: as it is or as the same number, or else in any case."""
    number, text = _as_decimal(value), tidy(value)
    same = [cell for cell in cells if tidy(cell) == text or _as_decimal(cell) == number]
    return same or [cell for cell in cells if folded(cell) == folded(value)]


def _as_decimal(text: str) -> str:
    """Return text less a zero fraction, which frames add to whole numbers. 3.1 is not 3.10."""
    whole, _, fraction = text.strip().partition(".")
    return whole if whole.lstrip("-").isdecimal() and not fraction.strip("0") else text
