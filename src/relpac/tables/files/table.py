"""A file as named columns of text."""

from __future__ import annotations

import bisect
import gc
import operator
from collections.abc import Collection

import attrs

from relpac.tables.files import header, text
from relpac.tables.files.delimited import read_delimited
from relpac.tables.files.rows import Row, Rows, check_cells
from relpac.tables.files.workbook import read_workbook
from relpac.tables.messages import TableError, listed, nearest, note, quoted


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
    """The rows below the header, all as wide as `names`. A column may be unnamed."""

    names: list[str]
    rows: Rows
    header_line: int
    layout: Layout

    def __len__(self) -> int:
        return len(self.rows.cells)

    def column(self, at: int) -> list[str]:
        return list(map(operator.itemgetter(at), self.rows.cells))

    def head(self, count: int) -> Table:
        """The first `count` rows."""
        rows = attrs.evolve(self.rows, cells=self.rows.cells[:count], lines=self.rows.lines[:count])
        return attrs.evolve(self, rows=rows)

    def label(self, column: int) -> str:
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def place(self, row: int | None, column: int | None = None) -> str:
        """A row (None for the header) or a cell, as the start of a message."""
        line = self.rows.place(self.header_line if row is None else self.rows.lines[row])
        return line if column is None else f"{line}, {self.label(column)}"

    def matches(self, name: str) -> list[int]:
        """The columns called `name`, exactly or else whatever the letter case."""
        for spelling in (header.tidy, header.folded):
            wanted = spelling(name)
            if found := [at for at, each in enumerate(self.names) if spelling(each) == wanted]:
                return found
        return []

    def find(self, name: str, flag: str) -> int:
        """The column that a flag gives by name, or by position from 1."""
        found = self.matches(name)
        if len(found) > 1:
            raise self.named_twice(*found[:2])
        if found:
            return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise TableError(
            f"{self.place(None)}: there is no column {quoted(name)} for {flag}."
            f"{nearest(name, self.names)} The columns are {listed(filter(None, self.names))}."
        )

    def named_twice(self, first: int, second: int) -> TableError:
        return TableError(
            f"{self.place(None)}: columns {first + 1} and {second + 1} are both named "
            f"{quoted(self.names[first])}. Give each its own name."
        )


def read_table(path: str, layout: Layout, wanted: Collection[str] = ()) -> Table:
    """Read CSV, TSV or xlsx, whatever the file is called. The header has the `wanted` names."""
    gc.disable()  # rows hold no cycles, and searching millions of them for some is slow
    try:
        rows = _read_rows(path, layout, wanted)
    finally:
        gc.enable()
    if not rows.cells:
        raise TableError(f"{rows.source} is empty.")
    if layout.header_line == 0:
        start, line = 0, rows.lines[0]
        names = [f"column {at + 1}" for at in range(max(map(len, rows.cells)))]
    else:
        at = _header_position(rows, layout, wanted)
        start, line = at + 1, rows.lines[at]
        first, *others = rows.cells[at]
        # NumPy writes its header as a comment.
        names = [header.tidy(name) for name in (first.removeprefix("# "), *others)]
    end = _end(rows, layout, len(names))
    if start >= end:
        raise TableError(f"{rows.place(line)}: there are no rows below this header.")
    check_cells((end - start) * len(names), rows.source)
    body = attrs.evolve(rows, cells=rows.cells[start:end], lines=rows.lines[start:end])
    table = Table(names, body, line, layout)
    if set(map(len, body.cells)) != {len(names)}:
        body.cells[:] = [_fitted(table, at, row) for at, row in enumerate(body.cells)]
    return table


def _read_rows(path: str, layout: Layout, wanted: Collection[str]) -> Rows:
    source, data = text.name_of(path), text.read_bytes(path)
    if text.is_workbook(data):
        return read_workbook(data, source, layout.sheet, lambda r: header.holds_table(r, wanted))
    if layout.sheet is not None:
        raise TableError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")
    return read_delimited(text.decode(data, source, layout.encoding), source, layout.separator)


def _header_position(rows: Rows, layout: Layout, wanted: Collection[str]) -> int:
    if layout.header_line is not None:
        if layout.header_line not in rows.lines:
            raise TableError(f"{rows.place(layout.header_line)} is empty. Correct --header-line.")
        return rows.lines.index(layout.header_line)
    at = header.find_header(rows, wanted)
    if at:
        note(f"{rows.place(rows.lines[at])}: took this as the header, and skipped what is above.")
    return at


def _end(rows: Rows, layout: Layout, width: int) -> int:
    """Where the table ends: at --last-line, or before any remarks below it."""
    if layout.last_line is not None:
        return bisect.bisect_right(rows.lines, layout.last_line)
    end = len(rows.cells)
    for at in range(end - 1, 0, -1):
        first, *others = filter(None, rows.cells[at])
        marked = first.startswith(("# ", "```"))
        if not marked and (others or width == 1 or not header.is_remark(first)):
            break
        if marked or rows.lines[at] > rows.lines[at - 1] + 1:
            end = at
    if end < len(rows.cells):
        note(f"{rows.place(rows.lines[end])}: skipped the text from here on.")
    return end


def _fitted(table: Table, at: int, row: Row) -> Row:
    width = len(table.names)
    if any(row[width:]):
        raise TableError(
            f"{table.place(at)}: {len(row)} cells, but the header on line {table.header_line} has "
            f"{width}. Name every column, and put quotes around a cell that holds "
            f"{table.rows.separator!r}; or correct the reading with --separator or --header-line."
        )
    return row[:width] + ("",) * (width - len(row))
