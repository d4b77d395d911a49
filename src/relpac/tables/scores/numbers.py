"""Columns of text as arrays: scores in one notation for the whole table, and labels as codes."""

import itertools
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats, Ints, first_true
from relpac._support.quoting import quoted
from relpac.assumptions import Assumption, Bounded, Spread
from relpac.messages import Message
from relpac.run import AllowedValues
from relpac.tables.files.notation import (
    AMBIGUOUS,
    SPREADSHEET_ERROR,
    WRITTEN,
    is_missing,
    is_number,
    tidy,
    to_plain,
)
from relpac.tables.files.rows import NumberColumn, TextColumn
from relpac.tables.files.table import Table
from relpac.tables.files.workbook import UNCOMPUTED
from relpac.tables.notices import BY_HAND, TableError, note
from relpac.tables.scores.numbering import Numbering

_NOT_PLAIN = {"point": re.compile(r"[^0-9.eE+\-\0]"), "comma": re.compile(r"[^0-9,eE+\-\0]")}
_TWO_POINTS = re.compile(r"\.\d{3}\.")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")
_VERDICTS = {
    **dict.fromkeys(("pass", "passed", "yes", "correct", "success", "solved"), 1.0),
    **dict.fromkeys(("fail", "failed", "no", "incorrect", "wrong", "failure", "unsolved"), 0.0),
    **dict.fromkeys("✓✔✅", 1.0),
    **dict.fromkeys("✗✘❌", 0.0),
}
# Inspect's grades: correct, partly correct, incorrect, and no answer.
_GRADES = {"C": 1.0, "P": 0.5, "I": 0.0, "N": 0.0}

_FIRST_FEW = 100
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_Columns = dict[int, TextColumn]


class _Cell(NamedTuple):
    row: int
    column: int
    text: str


def read_numbers(table: Table, positions: Iterable[int]) -> dict[int, Floats]:
    """Return these columns of `table` as finite numbers, with NaN where a score is missing."""
    columns = {at: table.column(at) for at in positions}
    decimal, in_percent = table.layout.decimal, False
    if not all(isinstance(cells, NumberColumn) for cells in columns.values()):
        decimal = decimal or _proven_decimal(columns) or _implied_decimal(table, columns)
        in_percent = _in_percent(table, columns)
    decimal = decimal or "point"
    numbers = {}
    for at, cells in columns.items():
        values = plain_numbers(cells, decimal)
        if values is None and are_verdicts(cells):
            note(f"{table.place(None, at)}: read words such as PASS and FAIL as 1 and 0.")
            values = np.array([_VERDICTS.get(cell.lower(), np.nan) for cell in cells])
        if values is None and are_grades(cells):
            note(f"{table.place(None, at)}: read the grades C, P, I and N as 1, 0.5, 0 and 0.")
            values = np.array([_GRADES.get(cell, np.nan) for cell in cells])
        if values is None:
            values = _convert(table, at, cells, decimal)
        if (row := first_true(np.isinf(values))) is not None:
            raise TableError(f"{table.place(row, at)}: this score is too large to hold.")
        if in_percent:
            values /= 100
        numbers[at] = values
    return numbers


def are_mostly_verdicts(cells: TextColumn) -> bool:
    """Return whether most of the first scores are words such as PASS or FAIL."""
    filled = list(itertools.islice(itertools.filterfalse(is_missing, cells), _FIRST_FEW))
    return 2 * sum(cell.lower() in _VERDICTS for cell in filled) > len(filled)


def are_verdicts(cells: TextColumn) -> bool:
    """Return whether every score is a word such as PASS or FAIL. Among numbers, FAIL is no 0."""
    filled = (cell.lower() in _VERDICTS for cell in cells if not is_missing(cell))
    return next(filled, False) and all(filled)


def are_grades(cells: TextColumn) -> bool:
    """Return whether every score is a grade of Inspect. P and N alone may mean other things."""
    graded = all(cell in _GRADES or is_missing(cell) for cell in cells)
    return graded and any(cell in ("C", "I") for cell in cells)


def plain_numbers(cells: TextColumn, decimal: str = "point") -> Floats | None:
    """Return the cells as numbers, or None unless all are empty (NaN) or as plain as -1.5e3."""
    if isinstance(cells, NumberColumn) and decimal == "point":
        return cells.values.copy()
    if _NOT_PLAIN[decimal].search(cells.joined):
        return None
    try:
        return np.concatenate([_floats(piece.replace(",", ".")) for piece in cells.pieces()])
    except ValueError:
        return None


def rough_numbers(cells: TextColumn) -> Floats:
    """Return the cells that are numbers in either notation, to tell what a column is."""
    values = plain_numbers(cells)
    if values is None:
        point = WRITTEN["point"].fullmatch
        plain = (to_plain(c, "point" if point(c) else "comma") for c in filter(is_number, cells))
        values = np.fromiter(map(float, plain), float)
    return values[np.isfinite(values)]


def check_bounds(table: Table, column: int, values: Floats, assume: Assumption | None) -> None:
    """Refuse the first score that the assumption rules out by more than rounding."""
    row = first_true(AllowedValues.of(assume).outside(values))
    if row is None:
        return
    if isinstance(assume, Bounded):
        fault = Message(
            "outside `bounds=({low:.15g}, {high:.15g})`. Correct it, or widen the bounds: the "
            "guarantee rests on them.",
            low=assume.low,
            high=assume.high,
        )
    elif isinstance(assume, Spread) and values[row] < 0:
        fault = Message(
            "negative, which `Spread` rules out. Correct it, or choose another assumption."
        )
    else:
        fault = Message("too large to compute with. Correct it, or rescale the scores.")
    raise TableError(f"{table.place(row, column)}: {quoted(table.row(row)[column])} is " + fault)


def _floats(joined: str) -> Floats:
    cells = joined.split("\0")
    return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)


def _first(columns: _Columns, test: Callable[[str], object]) -> _Cell | None:
    """Return the first cell that passes `test`, going down each column in turn."""
    for at, cells in columns.items():
        if (text := next(filter(test, cells), None)) is not None:
            return _Cell(cells.index(text), at, text)
    return None


def _holding(mark: str, columns: _Columns) -> _Columns:
    return {at: cells for at, cells in columns.items() if mark in cells.joined}


def _proven_decimal(columns: _Columns) -> str | None:
    """Return the notation of some score that is a number in only one, or None."""
    point, comma = WRITTEN["point"].fullmatch, WRITTEN["comma"].fullmatch
    foreign = {
        at: cells
        for at, cells in columns.items()
        if "," in cells.joined or _TWO_POINTS.search(cells.joined)
    }
    if _first(_holding(".", columns), lambda text: "." in text and not comma(text) and point(text)):
        return "point"
    if cell := _first(foreign, lambda text: bool(point(text)) != bool(comma(text))):
        return "point" if point(cell.text) else "comma"
    return None


def _implied_decimal(table: Table, columns: _Columns) -> str:
    """Return the notation that the separator implies, where three digits follow each mark."""
    separator = table.rows.separator
    doubtful = _first(_holding(",", columns), lambda t: "," in t and AMBIGUOUS.fullmatch(t))
    if doubtful is None and separator not in (",", None):
        doubtful = _first(_holding(".", columns), AMBIGUOUS.fullmatch)
    if doubtful is None:
        return "point"
    decimal, other = ("comma", "point") if "," in doubtful.text else ("point", "comma")
    place, text = table.place(doubtful.row, doubtful.column), quoted(doubtful.text)
    small, large = to_plain(doubtful.text, decimal), to_plain(doubtful.text, other)
    unsure = decimal == "comma" and (separator != ";" or _holding(".", columns))
    # 987 beside 1.234 suggests that the mark groups thousands.
    if unsure or _first(columns, _HUNDREDS.fullmatch):
        raise TableError(
            f"{place}: {text} could be {small} or {large}."
            + Message(
                "[ Say which mark is the decimal one, with `--decimal point` or `--decimal comma`.]"
            )
            + BY_HAND
        )
    if separator == ";":
        note(f"{place}: read {text} as {small}, not {large}" + Message("[ (see `--decimal`)]."))
    return decimal


def _in_percent(table: Table, columns: _Columns) -> bool:
    """Return whether the scores are percentages. Refuse a mix of those and bare numbers."""
    percent = _first(_holding("%", columns), lambda text: text.endswith("%") and is_number(text))
    if percent is None:
        return False
    if bare := _first(columns, lambda text: not text.endswith("%") and is_number(text)):
        raise TableError(
            f"{table.place(bare.row, bare.column)}: {quoted(bare.text)} has no percent sign, "
            f"unlike {quoted(percent.text)} on line {table.rows.lines[percent.row]}. Write all "
            "scores one way."
        )
    note(f"{table.rows.source}: read percentages as fractions, so 50% is 0.5.")
    return True


def _convert(table: Table, at: int, cells: TextColumn, decimal: str) -> Floats:
    """Return cells that are not all plain as numbers. Refuse the first that is no number."""
    if are_mostly_verdicts(cells) and not any(map(is_number, cells)):
        word = next(cell for cell in cells if not (cell.lower() in _VERDICTS or is_missing(cell)))
        raise TableError(
            f"{table.place(cells.index(word), at)}: {quoted(word)} is neither a pass nor a fail. "
            "Write it as one of those, or leave the cell empty."
        )
    parts = []
    for piece in cells.pieces():
        part = piece.split("\0")
        others = dict.fromkeys(itertools.filterfalse(WRITTEN[decimal].fullmatch, part))
        if (text := next(itertools.filterfalse(is_missing, others), None)) is not None:
            raise TableError(f"{table.place(cells.index(text), at)}: " + _fault(text, decimal))
        numbers = "\0".join(["" if cell in others else cell for cell in part])
        parts.append(_floats(to_plain(numbers, decimal)))
    return np.concatenate(parts)


def _fault(text: str, decimal: str) -> str:
    """Return why a cell is not a score, and the cure."""
    if is_number(text):
        return Message(
            "{text} does not fit the decimal {decimal} that the scores are read with. "
            "Write all scores one way[, or correct `--decimal`].",
            text=quoted(text),
            decimal=decimal,
        )
    if text == UNCOMPUTED:
        return "this formula has no stored value. Open the file in a spreadsheet and save it."
    if SPREADSHEET_ERROR.fullmatch(text):
        return f"{quoted(text)} is a spreadsheet error. Mend the formula."
    return quoted(text) + Message(
        " is not a finite number. Correct it[; or, if it is no score, see `--ignore`, "
        "`--header-line` and `--last-line`]."
    )


def row_hashes(columns: Iterable[Ints | Floats]) -> Ints:
    """Return a 64-bit hash of each row. Rows that differ share one too seldom to matter."""
    total = None
    for column in columns:
        total = np.zeros(column.size, np.uint64) if total is None else total
        total ^= column.view(np.uint64)
        total *= _MIXER
        total ^= total >> np.uint64(32)
    assert total is not None
    return total.view(np.int64)


def cell_hashes(table: Table, at: int) -> Ints:
    """Return a hash of each cell, blind to the differences that cannot be seen."""
    cells = table.column(at)
    plain = cells.joined.isascii() and not any(map(cells.joined.__contains__, ("  ", "\t", "\n")))
    return np.fromiter(map(hash, cells if plain else map(tidy, cells)), np.int64, len(table))


def label_codes(table: Table, columns: list[int]) -> tuple[Ints, Ints]:
    """Return the row where each distinct label first appears, and each row's label as a code.

    The codes count from 0 in the order of first appearance.
    """
    numbering = Numbering()
    codes = numbering.add(row_hashes(cell_hashes(table, at) for at in columns))
    return numbering.first, codes


def check_filled(table: Table, at: int) -> None:
    """Refuse an empty cell in a column of labels."""
    if not all(cells := table.column(at)):
        raise empty_cell(table, cells.index(""), at)


def empty_cell(table: Table, row: int, at: int) -> TableError:
    """Return the error for a label that is missing."""
    return TableError(
        f"{table.place(row, at)}: the cell is empty. Fill it in on every row"
        + Message("[, or end the table above it with `--last-line`].")
    )


def count_distinct(table: Table, at: int) -> int:
    """Return the number of different labels. Sorting is faster here than `np.unique`."""
    hashes = cell_hashes(table, at)
    hashes.sort()
    return int(np.count_nonzero(hashes[1:] != hashes[:-1])) + 1
