"""Columns of text as numbers, in one notation for the whole table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from relpac._types import Floats
from relpac.assumptions import Bounded
from relpac.cli.bounds import first_outside
from relpac.cli.files.notation import AMBIGUOUS, WRITTEN, is_missing, is_number, to_plain
from relpac.cli.files.table import Table
from relpac.cli.messages import InputError, note, quoted

__all__ = ["check_bounds", "plain_numbers", "read_numbers"]

_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


class _Cell(NamedTuple):
    row: int
    column: int
    text: str


def plain_numbers(cells: list[str]) -> Floats | None:
    """The column, with NaN for empty cells, if it holds nothing but forms such as -1.5e3."""
    if _NOT_PLAIN.search("\n".join(cells)):
        return None
    try:
        return _floats(cells)
    except ValueError:
        return None


def read_numbers(table: Table, columns: Mapping[int, list[str]]) -> dict[int, Floats]:
    """The `columns` of `table` as finite numbers, with NaN where a score is missing."""
    plain = {at: plain_numbers(cells) for at, cells in columns.items()}
    unusual = {at: columns[at] for at, values in plain.items() if values is None}
    decimal = table.layout.decimal or _evident_decimal(table, columns, unusual)
    in_percent = _in_percent(table, columns, unusual)
    numbers = {}
    for at, cells in columns.items():
        values = plain[at]
        if values is None or decimal == "comma":
            values = _convert(table, at, cells, decimal)
        for row in np.flatnonzero(np.isinf(values))[:1].tolist():
            raise InputError(f"{table.place(row, at)}: {quoted(cells[row])} is too large a score.")
        numbers[at] = values / 100 if in_percent else values
    return numbers


def check_bounds(table: Table, column: int, values: Floats, bounds: Bounded | None) -> None:
    """Refuse the first score that breaks the bounds by more than rounding."""
    if bounds is not None and (row := first_outside(values, bounds)) is not None:
        raise InputError(
            f"{table.place(row, column)}: {quoted(table.rows.cells[row][column])} is outside "
            f"--bounds {bounds.low:.15g} {bounds.high:.15g}. Correct it, or widen the bounds: the "
            "guarantee rests on them."
        )


def _floats(cells: list[str]) -> Floats:
    return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)


def _first(columns: Mapping[int, list[str]], test: Callable[[str], object]) -> _Cell | None:
    for at, cells in columns.items():
        if (text := next(filter(test, filter(None, cells)), None)) is not None:
            return _Cell(cells.index(text), at, text)
    return None


def _holding(mark: str, columns: Mapping[int, list[str]]) -> dict[int, list[str]]:
    return {at: cells for at, cells in columns.items() if mark in "".join(cells)}


def _evident_decimal(
    table: Table, columns: Mapping[int, list[str]], unusual: Mapping[int, list[str]]
) -> str:
    """The notation that some score proves, or else the one that the separator implies."""
    separator, with_commas = table.rows.separator, _holding(",", unusual)
    marked = {**with_commas, **_holding(".", columns)}
    point, comma = WRITTEN["point"].fullmatch, WRITTEN["comma"].fullmatch
    for decimal, own, other, where in (
        ("comma", comma, point, {at: marked[at] for at in marked if at in unusual}),
        ("point", point, comma, marked),
    ):
        if _first(where, lambda text: own(text) and not other(text)):  # noqa: B023
            return decimal
    doubtful = _first(with_commas, AMBIGUOUS.fullmatch) or _first(marked, AMBIGUOUS.fullmatch)
    if doubtful is None:
        return "point"
    decimal = "comma" if "," in doubtful.text else "point"
    if decimal == "point" and separator in (",", None):
        return decimal
    place = f"{table.place(doubtful.row, doubtful.column)}: "
    small, large = (to_plain(doubtful.text, each) for each in sorted(WRITTEN, key=decimal.__ne__))
    # 987 beside 1.234 suggests that the mark groups thousands.
    if (decimal == "comma" and separator != ";") or _first(columns, _HUNDREDS.fullmatch):
        raise InputError(
            f"{place}{quoted(doubtful.text)} could be {small} or {large}. Say which mark is the "
            "decimal one, with --decimal point or --decimal comma."
        )
    if separator == ";":
        note(f"{place}read {quoted(doubtful.text)} as {small}, not {large} (see --decimal).")
    return decimal


def _in_percent(
    table: Table, columns: Mapping[int, list[str]], unusual: Mapping[int, list[str]]
) -> bool:
    percent = _first(_holding("%", unusual), lambda text: text[-1] == "%" and is_number(text))
    if percent is None:
        return False
    if bare := _first(columns, lambda text: text[-1] != "%" and is_number(text)):
        raise InputError(
            f"{table.place(bare.row, bare.column)}: {quoted(bare.text)} has no percent sign, "
            f"unlike {quoted(percent.text)} on line {table.rows.lines[percent.row]}. Write all "
            "scores one way."
        )
    note(f"{table.rows.source}: read percentages as fractions, so 50% is 0.5.")
    return True


def _convert(table: Table, column: int, cells: list[str], decimal: str) -> Floats:
    others = dict.fromkeys(itertools.filterfalse(WRITTEN[decimal].fullmatch, cells))
    for text in itertools.filterfalse(is_missing, others):
        place = table.place(cells.index(text), column)
        raise InputError(f"{place}: {_complaint(text, decimal)}")
    if others:
        cells = ["" if cell in others else cell for cell in cells]
    return _floats(to_plain("\0".join(cells), decimal).split("\0"))


def _complaint(text: str, decimal: str) -> str:
    if is_number(text):
        return (
            f"{quoted(text)} does not fit the decimal {decimal} that the scores are read with. "
            "Write all scores one way, or correct --decimal."
        )
    if text == "#UNCOMPUTED!":
        return "this formula has no stored value. Open the file in a spreadsheet and save it."
    if _SPREADSHEET_ERROR.fullmatch(text):
        return f"{quoted(text)} is a spreadsheet error. Mend the formula."
    return (
        f"{quoted(text)} is not a finite number. Correct it; or, if it is no score, see --ignore, "
        "--header-line and --last-line."
    )
