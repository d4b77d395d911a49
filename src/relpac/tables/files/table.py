"""A file as named columns of text."""

from __future__ import annotations

import bisect
from collections.abc import Collection

import attrs
import numpy as np

from relpac._support.quoting import listed, nearest, quoted
from relpac.messages import Message
from relpac.tables.files import header
from relpac.tables.files.notation import folded, is_number, tidy
from relpac.tables.files.rows import Column, Row, Rows, check_cells
from relpac.tables.names import is_id_name
from relpac.tables.notices import TableError, add_caveat, note

_ROW_NAMES_SEARCHED = 10_000


@attrs.frozen(kw_only=True)
class Layout:
    """What the user has said about a file. None leaves a point to be worked out."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    last_line: int | None = None


@attrs.frozen
class Table:
    """The rows below the header. A column may be unnamed."""

    names: list[str]
    rows: Rows
    header_line: int | None
    layout: Layout

    def __len__(self) -> int:
        return len(self.rows.cells)

    def column(self, at: int) -> Column:
        return self.rows.cells.column(at)

    def row(self, at: int) -> Row:
        """Return a row, as wide as `names`."""
        row = self.rows.cells[at]
        return row[: len(self.names)] + ("",) * (len(self.names) - len(row))

    def head(self, count: int) -> Table:
        """Return the first `count` rows."""
        return attrs.evolve(self, rows=self.rows.part(0, count))

    def handle(self, column: int) -> str:
        """Return what a flag can call the column: its name, or failing that its position."""
        name = self.names[column]
        usable = name and name.isprintable() and self.names.count(name) == 1
        return name if usable else str(column + 1)

    def label(self, column: int) -> str:
        """Return what a message calls the column."""
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def place(self, row: int | None, column: int | None = None) -> str:
        """Return a row (None for the header) or a cell, as the start of a message."""
        line = self.rows.place(self.header_line if row is None else self.rows.lines[row])
        return line if column is None else f"{line}, {self.label(column)}"

    def matches(self, name: str) -> list[int]:
        """Return the columns called `name`, exactly or else whatever the letter case."""
        for spelling in (tidy, folded):
            wanted = spelling(name)
            if found := [at for at, each in enumerate(self.names) if spelling(each) == wanted]:
                return found
        return []

    def find(self, name: str, option: str) -> int:
        """Return the column that has this name, or this position from 1.

        `option` is the token of the argument or the flag that gave `name`.
        """
        found = self.matches(name)
        if len(found) > 1:
            raise self.named_twice(*found[:2])
        if found:
            return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise TableError(
            Message(
                "{place}: there is no column {name} for `{option}`.{hint} The columns are {known}.",
                place=self.place(None),
                name=quoted(name),
                option=option,
                hint=nearest(name, self.names),
                known=listed(filter(None, self.names)),
            )
        )

    def named_twice(self, first: int, second: int) -> TableError:
        """Return the error for two columns of one name."""
        return TableError(
            f"{self.place(None)}: columns {first + 1} and {second + 1} are both named "
            f"{quoted(self.names[first])}. Give each its own name."
        )


def table_of(rows: Rows, layout: Layout, wanted: Collection[str] = ()) -> Table:
    """Return the rows that lie between the header and any remarks below."""
    if not rows.cells or rows.names == []:
        raise TableError(f"{rows.source} is empty.")
    if rows.names is not None:
        if layout.header_line is not None:
            raise TableError(f"{rows.source} names its columns itself. Leave out --header-line.")
        start, line, names = 0, None, rows.names
    elif layout.header_line == 0:
        start, line = 0, rows.lines[0]
        names = [f"column {at + 1}" for at in range(rows.cells.widths().max())]
    else:
        at = _header_position(rows, layout, wanted)
        start, line = at + 1, rows.lines[at]
        first, *others = rows.cells[at] or ("",)
        # NumPy writes its header as a comment.
        names = [tidy(name) for name in (first.removeprefix("# "), *others)]
    end = _end(rows, layout, len(names))
    if start >= end:
        raise TableError(f"{rows.place(line)}: there are no rows below this header.")
    check_cells((end - start) * len(names), rows.source)
    table = Table(names, rows.part(start, end), line, layout)
    if _has_row_names(table):
        note(
            f"{table.place(None)}: the header is one cell short, so each row starts with its name."
        )
        table = attrs.evolve(table, names=["", *names])
    _check_widths(table)
    return table


def _header_position(rows: Rows, layout: Layout, wanted: Collection[str]) -> int:
    """Return the position of the header: at --header-line, or else where it evidently is."""
    if layout.header_line is not None:
        if layout.header_line not in rows.lines:
            raise TableError(f"{rows.place(layout.header_line)} is empty. Correct --header-line.")
        return bisect.bisect_left(rows.lines, layout.header_line)
    at = header.find_header(rows, wanted)
    if at:
        note(f"{rows.place(rows.lines[at])}: took this as the header, and skipped what is above.")
    return at


def _end(rows: Rows, layout: Layout, width: int) -> int:
    """Return where the table ends: at --last-line, or before any remarks below it."""
    if layout.last_line is not None:
        return bisect.bisect_right(rows.lines, layout.last_line)
    end = len(rows.cells)
    for at in range(end - 1, 0, -1) if rows.names is None else ():
        first, *others = [*filter(None, rows.cells[at])] or [""]
        marked = first.startswith(("# ", "```"))
        if not marked and (others or width == 1 or not header.is_remark(first)):
            break
        if marked or rows.lines[at] > rows.lines[at - 1] + 1:
            end = at
    if end < len(rows.cells):
        note(f"{rows.place(rows.lines[end])}: skipped the text from here on.")
    return end


def _has_row_names(table: Table) -> bool:
    """Return whether each row starts with a name that the header passes over, as in R."""
    width = len(table.names)
    if len(table) < 2 or np.any(table.rows.cells.widths() != width + 1):
        return False
    top = table.head(_ROW_NAMES_SEARCHED)
    if not _could_name_rows(list(top.column(0))):
        return False
    if is_id_name(table.names[0]) and any(
        "." in cell and is_number(cell) for cell in top.column(1)
    ):
        return False  # the labels have their name, so it is the last name that is lost
    last = max((at for at, name in enumerate(table.names, 1) if name), default=width)
    if any(table.column(last)):
        return True
    if table.names[0] and not is_id_name(table.names[0]) and is_number(table.row(0)[0]):
        add_caveat(
            f"{table.place(None)}: the header is one cell short, and the last column is empty. If "
            "each row starts with its name, every name is over the wrong column: add one in front."
        )
    return False


def _could_name_rows(labels: list[str]) -> bool:
    """Return whether the labels all differ, and are either text or a numbering of the rows."""
    if len(set(labels)) < len(labels):
        return False
    if not all(label.removesuffix(".0").isdecimal() for label in labels):
        return not any(map(is_number, labels))
    numbers = list(map(float, labels))
    return numbers == sorted(numbers) or max(numbers) <= len(labels)


def _check_widths(table: Table) -> None:
    """Refuse the first row that is wider than the header or, between spaces, narrower."""
    width, widths = len(table.names), table.rows.cells.widths()
    found = [
        next((row for row, cell in enumerate(table.column(at)) if cell), len(table))
        for at in range(width, int(widths.max()))
    ]
    if table.rows.separator == " ":
        # Spaces cannot mark an empty cell, so a short row may have its cells under wrong names.
        checked = widths if table.layout.separator is None else widths[:1]
        found += np.flatnonzero(checked < width)[:1].tolist()
    if (row := min(found, default=len(table))) < len(table):
        header = "header" if table.header_line is None else f"header on line {table.header_line}"
        raise TableError(
            f"{table.place(row)}: {widths[row]} cells, but the {header} has {width}. Name every "
            f"column, and put quotes around a cell that holds {table.rows.separator or ','!r}"
            + Message("[; or correct the reading with `--separator` or `--header-line`].")
        )
