"""What every format is read into: rows of text, packed to take about the memory of the file."""

from __future__ import annotations

import array
import bisect
import datetime
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, overload

import attrs
import numpy as np
from numpy.typing import NDArray

from relpac._support import capacity
from relpac.tables.files.notation import tidy
from relpac.tables.notices import TableError

Row = tuple[str, ...]

#: The cells that are held as separate strings at one time.
BLOCK_CELLS = 250_000
_PIECE_CHARACTERS = 500_000


@attrs.frozen
class Column:
    """Cells with NULs between them, which one search covers far faster than a loop."""

    joined: str

    def pieces(self) -> Iterator[str]:
        """`joined`, cut between cells into parts that are cheap to split."""
        start = 0
        while (end := self.joined.find("\0", start + _PIECE_CHARACTERS)) >= 0:
            yield self.joined[start:end]
            start = end + 1
        yield self.joined[start:]

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(piece.split("\0") for piece in self.pieces())

    def __len__(self) -> int:
        return self.joined.count("\0") + 1

    def index(self, text: str) -> int:
        return next(at for at, cell in enumerate(self) if cell == text)

    def count(self, text: str) -> int:
        return sum(map(text.__eq__, self))


class Block(NamedTuple):
    """Some rows, stored by column. `start` is the position of the first."""

    start: int
    columns: list[str]
    widths: NDArray[np.uint32]

    @classmethod
    def of(cls, start: int, rows: list[Row]) -> Block:
        columns = list(map("\0".join, itertools.zip_longest(*rows, fillvalue="")))
        return cls(start, columns, np.fromiter(map(len, rows), np.uint32, len(rows)))


class Grid(Sequence[Row]):
    """Rows that may differ in width. A slice shares the blocks."""

    def __init__(self, blocks: list[Block], span: range) -> None:
        self._blocks, self._span = blocks, span
        self._unpacked: tuple[int, list[list[str]]] = -1, []

    def __len__(self) -> int:
        return len(self._span)

    @overload
    def __getitem__(self, at: int) -> Row: ...
    @overload
    def __getitem__(self, at: slice) -> Grid: ...
    def __getitem__(self, at: int | slice) -> Row | Grid:
        if isinstance(at, slice):
            return Grid(self._blocks, self._span[at])
        row = self._span[at]
        block = self._blocks[bisect.bisect(self._blocks, row, key=lambda each: each.start) - 1]
        if self._unpacked[0] != block.start:
            self._unpacked = block.start, [column.split("\0") for column in block.columns]
        row -= block.start
        return tuple(column[row] for column in self._unpacked[1][: block.widths[row]])

    def column(self, at: int) -> Column:
        """The cells at one position, empty where a row ends before it."""
        parts = []
        for block, rows in self._parts():
            size = block.widths.size
            text = block.columns[at] if at < len(block.columns) else "\0" * (size - 1)
            parts.append(text if rows == slice(0, size) else "\0".join(text.split("\0")[rows]))
        return Column("\0".join(parts))

    def widths(self) -> NDArray[np.uint32]:
        return np.concatenate([block.widths[rows] for block, rows in self._parts()])

    def _parts(self) -> Iterator[tuple[Block, slice]]:
        for block in self._blocks:
            start = max(self._span.start - block.start, 0)
            stop = min(self._span.stop - block.start, block.widths.size)
            if stop <= 0:
                return
            if start < stop:
                yield block, slice(start, stop)


@attrs.frozen
class Rows:
    """Rows of trimmed text, each with the number of the line (or other `unit`) where it begins.

    `separator` is None unless the file is delimited text. `names` is None unless the format
    itself names the columns. `timings` are a benchmark tool's raw times, a column for each entrant.
    """

    source: str
    cells: Grid
    lines: Sequence[int]
    separator: str | None = None
    unit: str = "row"
    names: list[str] | None = None
    timings: bool = False

    @classmethod
    def of(cls, source: str, numbered: Iterable[tuple[int, Row]], unit: str = "row") -> Rows:
        """Pack rows as they come."""
        blocks: list[Block] = []
        waiting: list[Row] = []
        lines, width, n_cells = array.array("I"), 1, 0
        for line, row in numbered:
            if len(row) > width:
                width = len(row)
            if waiting and len(waiting) * width > BLOCK_CELLS:
                blocks.append(Block.of(len(lines) - len(waiting), waiting))
                n_cells += len(waiting) * len(blocks[-1].columns)
                check_cells(n_cells, source)
                waiting, width = [], len(row) or 1
            waiting.append(row)
            lines.append(line)
        if waiting:
            blocks.append(Block.of(len(lines) - len(waiting), waiting))
        return cls(source, Grid(blocks, range(len(lines))), memoryview(lines), unit=unit)

    def part(self, start: int, end: int) -> Rows:
        return attrs.evolve(self, cells=self.cells[start:end], lines=self.lines[start:end])

    def place(self, line: int | None) -> str:
        """A line of the file, or the whole file, as the start of a message."""
        return self.source if line is None else f"{self.source}, {self.unit} {line}"


def check_cells(count: int, source: str) -> None:
    """Refuse a table that is too large to hold."""
    if count > capacity.CELLS:
        raise TableError(
            f"{source} spans {count:,} cells, past the limit of {capacity.CELLS:,}. Remove any "
            "stray cell far from the table, or give a random part of the rows."
        )


def as_text(value: object) -> str:
    """A value as a cell. A float's text reads back as the very same float."""
    if isinstance(value, float):
        return float.__repr__(value) if value == value else ""
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value).strip().replace("\0", "\ufffd")


def as_list(values: Any) -> list[Any]:
    """Plain values from an array of NumPy, pandas, polars or Arrow, or from a sequence."""
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(values, method):
            return list(getattr(values, method)())
    return list(values)


def named(rows: Rows, names: Iterable[object]) -> Rows:
    return attrs.evolve(rows, names=[tidy(as_text(name)) for name in names])


def from_columns(
    source: str, names: Iterable[object], columns: Sequence[Any], first: int = 1
) -> Rows:
    """Rows numbered from `first`. The columns may differ in length."""
    check_cells(max(map(len, columns), default=0) * len(columns), source)
    return named(Rows.of(source, enumerate(rows_of(columns), first)), names)


def rows_of(columns: Sequence[Any]) -> Iterator[Row]:
    step = BLOCK_CELLS // max(len(columns), 1) + 1
    for start in range(0, max(map(len, columns), default=0), step):
        parts = (map(as_text, as_list(column[start : start + step])) for column in columns)
        yield from itertools.zip_longest(*parts, fillvalue="")
