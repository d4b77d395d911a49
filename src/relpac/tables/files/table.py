"""A table: named columns of text, found among the rows of a file below any title."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Collection, Iterator

import attrs
import numpy as np

from relpac._support.arrays import Bools, Floats, first_true
from relpac._support.quoting import listed, nearest, quoted
from relpac.messages import Message
from relpac.tables.files.notation import folded, is_missing, is_number, tidy
from relpac.tables.files.rows import PackedRows, Rows, TextColumn, TextRow, check_cells
from relpac.tables.hints import is_id_name
from relpac.tables.notices import BY_HAND, Remedy, TableError, add_caveat, note

_ROWS_SEARCHED = 200
_ROW_NAMES_SEARCHED = 10_000
_PREAMBLE = re.compile(r"---|# |#$|[^\W\d][\w -]*:(?: |$)")
_LEAST_NUMBERED = 5


@attrs.frozen(kw_only=True)
class FileLayout:
    """What the user has said about a file. None leaves a point to be worked out."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    last_line: int | None = None
    #: The dotted path to the records in nested JSON.
    records: str | None = None
    #: The file is one of several, and has a row for each score of its candidate.
    of_one_candidate: bool = False


@attrs.frozen
class Table:
    """The rows below the header. A column may be unnamed."""

    names: list[str]
    rows: Rows
    header_line: int | None
    layout: FileLayout

    def __len__(self) -> int:
        return len(self.rows.cells)

    def column(self, at: int) -> TextColumn:
        return self.rows.cells.column(at)

    def row(self, at: int) -> TextRow:
        """Return a row, as wide as `names`."""
        row = self.rows.cells[at]
        return row[: len(self.names)] + ("",) * (len(self.names) - len(row))

    def records(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield each row's line, and its cells by the names of their columns."""
        rows = zip(*map(self.column, range(len(self.names))), strict=True)
        for line, row in zip(self.rows.lines, rows, strict=True):
            yield line, dict(zip(self.names, row, strict=True))

    def with_numbers(self, at: int, values: Floats) -> Table:
        """Return the table with `values` in place of one column."""
        cells = self.rows.cells.with_numbers(at, values)
        return attrs.evolve(self, rows=attrs.evolve(self.rows, cells=cells))

    def head(self, count: int) -> Table:
        """Return the first `count` rows."""
        return attrs.evolve(self, rows=self.rows.part(0, count))

    def where(self, kept: Bools) -> Table:
        """Return the rows that `kept` marks."""
        return self if kept.all() else attrs.evolve(self, rows=self.rows.where(kept))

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


def table_of(rows: Rows, layout: FileLayout, wanted: Collection[str] = ()) -> Table:
    """Return the rows that lie between the header and any remarks below."""
    if not rows.cells or rows.names == []:
        raise TableError(f"{rows.source} is empty.")
    if rows.names is not None:
        if layout.header_line is not None:
            raise TableError(f"{rows.source} names its columns itself. Leave out --header-line.")
        start, line, names = 0, None, rows.names
    elif layout.header_line == 0 or (layout.header_line is None and _is_bare_column(rows)):
        width = int(rows.cells.widths().max())
        start = _preamble_end(rows.cells[:_ROWS_SEARCHED], width)
        line, names = rows.lines[start], [f"column {at + 1}" for at in range(width)]
        if start:
            note(f"{rows.place(line)}: skipped the text above this.")
    else:
        at = _header_position(rows, layout, wanted)
        start, line = at + 1, rows.lines[at]
        first, *others = rows.cells[at] or ("",)
        # NumPy writes its header as a comment.
        names = [tidy(name) for name in (first.removeprefix("# "), *others)]
    end = _table_end(rows, layout, len(names))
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


def _is_bare_column(rows: Rows) -> bool:
    """Return whether each line holds one number, the first included."""
    return all(len(row) == 1 and is_number(row[0]) for row in rows.cells[:_ROWS_SEARCHED])


def _preamble_end(top: PackedRows, width: int) -> int:
    """Return how many of the first rows are rules, comments or settings such as "name: alpha"."""

    def is_preamble(row: TextRow) -> bool:
        return 0 < len(row) < width and bool(_PREAMBLE.match(row[0]))

    return next((at for at, row in enumerate(top) if not is_preamble(row)), 0)


def _header_position(rows: Rows, layout: FileLayout, wanted: Collection[str]) -> int:
    """Return the position of the header: at --header-line, or else where it evidently is."""
    if layout.header_line is not None:
        if layout.header_line not in rows.lines:
            raise TableError(f"{rows.place(layout.header_line)} is empty. Correct --header-line.")
        return bisect.bisect_left(rows.lines, layout.header_line)
    at = _find_header(rows, wanted)
    if at:
        note(f"{rows.place(rows.lines[at])}: took this as the header, and skipped what is above.")
    return at


def _table_end(rows: Rows, layout: FileLayout, width: int) -> int:
    """Return where the table ends: at --last-line, or before any remarks below it."""
    if layout.last_line is not None:
        return bisect.bisect_right(rows.lines, layout.last_line)
    end = len(rows.cells)
    for at in range(end - 1, 0, -1) if rows.names is None else ():
        first, *others = [*filter(None, rows.cells[at])] or [""]
        marked = first.startswith(("# ", "```"))
        if not marked and (others or width == 1 or not _is_remark(first)):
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
        if (short := first_true(checked < width)) is not None:
            found.append(short)
    if (row := min(found, default=len(table))) < len(table):
        above = "header" if table.header_line is None else f"header on line {table.header_line}"
        raise TableError(
            f"{table.place(row)}: {widths[row]} cells, but the {above} has {width}. Name every "
            f"column, and put quotes around a cell that holds {table.rows.separator or ','!r}"
            + Message("[; or correct the reading with `--separator` or `--header-line`].")
        )


def _is_remark(cell: str) -> bool:
    """Return whether a cell that is alone on its row reads as a remark, not as a failed score."""
    return " " in cell and cell[0].isalpha()


def holds_table(rows: Rows, wanted: Collection[str]) -> bool:
    """Return whether a sheet has the `wanted` columns or, if none is named, rows of scores."""
    top = rows.cells[:_ROWS_SEARCHED]
    if wanted:
        return any(_count_named(row, wanted) == len(wanted) for row in top)
    return sum(_count_numbers(row) > 1 for row in top) > 1


def _find_header(rows: Rows, wanted: Collection[str]) -> int:
    """Return the position of the row with the `wanted` names, or else of that above the scores."""
    top = rows.cells[:_ROWS_SEARCHED]
    if not wanted:
        return _above_scores(rows, top)

    def likeness(at: int) -> tuple[int, int]:
        return _count_named(top[at], wanted), _count_filled(top[at])

    return max(range(len(top)), key=likeness)


def _above_scores(rows: Rows, top: PackedRows) -> int:
    """Return the position of the header above the first scores. Refuse if it is in doubt."""
    first = next((at for at, row in enumerate(top) if _is_scores(row)), len(top))
    if first == len(top) and not any(map(_count_numbers, top)):  # the scores may be words
        return next((at for at, row in enumerate(top) if _count_filled(row) > 1), 0)
    if first == len(top):  # each row has just one score
        pairs = enumerate(itertools.pairwise(map(_has_a_score, top)))
        first = next((at for at, both in pairs if all(both)), first)
    above = [at for at in range(first) if _count_filled(top[at]) > 1]
    if first and all(len(row) == 2 for row in top) and not top[0][0]:  # a pandas Series
        above.insert(0, 0)
    if first < len(top) and _preamble_end(top, len(top[first]) - 1) == first:
        above = [at for at in above if top[at][0].startswith("#")]
    header = max(above, key=lambda at: (not _count_numbers(top[at]), at), default=None)
    width = 0 if header is None else _count_filled(top[header])
    wider = first < len(top) and _count_filled(top[first]) > width
    if wider and not _is_short_header(top, header, first) and _begins_with_header(top[first:]):
        return first
    if header is None:
        if first == len(top):
            return 0
        line = rows.lines[first]
        if first and top[first - 1][0].startswith("#"):
            raise TableError(
                Message(
                    "{place}: this comment does not name the {width} columns below it. Give each "
                    "one word, or a name in quotes[; or add `--header-line {line}` if the numbers "
                    "are names, or 0 if there are none].",
                    place=rows.place(rows.lines[first - 1]),
                    width=len(top[first]),
                    line=line,
                )
            )
        raise TableError(
            Message(
                "{place}: numbers stand where the columns' names should.[ If they are the names, "
                "add `--header-line {line}`; if they are scores, add `--header-line 0`.]",
                place=rows.place(line),
                line=line,
            )
            + BY_HAND,
            Remedy("If they are scores", header_line="0"),
            Remedy("If they are names", header_line=str(line)),
        )
    line = rows.lines[header]
    if header and rows.lines[header - 1] == line - 1:
        before = top[header - 1]
        if _count_filled(before) >= width and not _count_numbers(before):
            raise TableError(
                f"{rows.place(line)}: this row or the one above could be the header."
                + Message(
                    "[ Choose with `--header-line`, and remove any row of units or other text "
                    "below it.]"
                )
                + BY_HAND
            )
    return header


def _is_short_header(top: PackedRows, header: int | None, first: int) -> bool:
    """Return whether the row above the scores lacks just a cell for the rows' names, as in R."""
    if header != first - 1 or len(top[first - 1]) + 1 != len(top[first]):
        return False
    return len({is_number(row[0]) for row in top[first : first + 2]}) == 1


def _begins_with_header(top: PackedRows) -> bool:
    """Return whether the first row, though it has numbers, is evidently a header."""
    row, below = top[0], top[1:4]
    if [cells[0] for cells in top[:3]] in (["", "0", "1"], ["", "1", "2"]):  # pandas and R
        return True
    if _numbers_the_columns(row) and not any(map(_numbers_the_columns, below)):
        return True
    return any(
        not is_number(cell) and not is_missing(cell) and all(map(is_number, under))
        for cell, *under in zip(row, *below, strict=False)
    )


def _numbers_the_columns(row: TextRow) -> bool:
    """Return whether a row is a label and then a count from 0 or 1, too long to be chance."""
    label, *others = row or ("",)
    counts = ([str(start + at) for at in range(len(others))] for start in (0, 1))
    return len(others) >= _LEAST_NUMBERED and not is_number(label) and others in counts


def _is_scores(row: TextRow) -> bool:
    return _count_numbers(row) >= min(2, _count_filled(row)) and len(row) > 1


def _has_a_score(row: TextRow) -> bool:
    """Return whether a row has a label and a number, or a mark for a missing one."""
    return len(row) > 1 and any(cell and (is_number(cell) or is_missing(cell)) for cell in row)


def _count_filled(row: TextRow) -> int:
    return len(row) - row.count("")


def _count_numbers(row: TextRow) -> int:
    return sum(map(is_number, row))


def _count_named(row: TextRow, wanted: Collection[str]) -> int:
    cells = {folded(cell.removeprefix("# ")) for cell in row}
    return sum(folded(name) in cells for name in wanted)
