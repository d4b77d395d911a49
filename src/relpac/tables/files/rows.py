"""What every format is read into: rows of text, packed to take about the memory of the file."""

from __future__ import annotations

import array
import bisect
import datetime
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, overload

import attrs
import numpy as np
from numpy.typing import NDArray

from relpac._support import capacity
from relpac._support.arrays import Bools, Floats, Ints
from relpac.tables.files.notation import tidy
from relpac.tables.files.schema import Schema
from relpac.tables.notices import TableError

TextRow = tuple[str, ...]

#: The cells that are held as separate strings at one time.
BLOCK_CELLS = 250_000
_PIECE_CHARACTERS = 500_000
_NUMBERS_IN_A_PIECE = 1000
# A narrower float goes by its text, since pandas gives 5.1 for one that widens to 5.0999999.
_NUMBER_TYPE = re.compile(r"u?int(?:8|16|32|64)|float64|double", re.IGNORECASE)


class TextColumn:
    """Cells with NULs between them, which one search covers far faster than a loop."""

    def __init__(self, joined: str) -> None:
        self._joined = joined

    @property
    def joined(self) -> str:
        return self._joined

    def pieces(self) -> Iterator[str]:
        """Yield `joined`, cut between cells into parts that are cheap to split."""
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


class NumberColumn(TextColumn):
    """Cells that came as an array of numbers. They become text only if that is asked for.

    `values` has the cells as floats, with NaN where one is empty. `given` is the array as it came,
    whose integers and marks for no value are written otherwise. It may end before `values` does.
    """

    def __init__(self, values: Floats, given: Any) -> None:
        self.values, self._given = values, given

    @classmethod
    def of(cls, given: Any, n_rows: int) -> NumberColumn | None:
        """Return `n_rows` cells, or None unless `given` is an array of finite numbers."""
        kind = getattr(given, "dtype", getattr(given, "type", None))  # Arrow says "type"
        if not _NUMBER_TYPE.fullmatch(str(kind)) or isinstance(given, np.ma.MaskedArray):
            return None
        values = np.full(n_rows, np.nan)
        try:
            values[: len(given)] = np.asarray(given)
        except (TypeError, ValueError):  # older pandas does not turn its NA into NaN
            return None
        return None if np.isinf(values).any() else cls(values, given)

    def part(self, start: int, stop: int) -> NumberColumn:
        """Return the cells from `start` to before `stop`."""
        return NumberColumn(self.values[start:stop], self._given[start:stop])

    def take(self, positions: Ints) -> NumberColumn:
        """Return the cells at these positions, which are in order."""
        given, within = self._given, positions[positions < len(self._given)]
        given = given.take(within) if hasattr(given, "take") else given[within]  # polars has none
        return NumberColumn(self.values[positions], given)

    @functools.cached_property
    def joined(self) -> str:
        return "\0".join(self.pieces())

    def pieces(self) -> Iterator[str]:
        for start in range(0, len(self), _NUMBERS_IN_A_PIECE):
            yield _joined_text(self._given, start, min(start + _NUMBERS_IN_A_PIECE, len(self)))

    def __len__(self) -> int:
        return self.values.size


class Block(NamedTuple):
    """Some rows, stored by column. `start` is the position of the first."""

    start: int
    columns: list[str]
    widths: NDArray[np.uint32]

    @classmethod
    def of(cls, start: int, rows: list[TextRow]) -> Block:
        columns = list(map("\0".join, itertools.zip_longest(*rows, fillvalue="")))
        return cls(start, columns, np.fromiter(map(len, rows), np.uint32, len(rows)))


class PackedRows(Sequence[TextRow]):
    """Rows that may differ in width. A slice shares the blocks.

    `numbers` has the columns that came as numbers, by position. They hide the blocks' cells.
    """

    def __init__(
        self, blocks: list[Block], span: range, numbers: Mapping[int, NumberColumn] | None = None
    ) -> None:
        self._blocks, self._span, self._numbers = blocks, span, numbers or {}
        self._unpacked: tuple[int, list[list[str]]] = -1, []

    def __len__(self) -> int:
        return len(self._span)

    @overload
    def __getitem__(self, at: int) -> TextRow: ...
    @overload
    def __getitem__(self, at: slice) -> PackedRows: ...
    def __getitem__(self, at: int | slice) -> TextRow | PackedRows:
        if isinstance(at, slice):
            return PackedRows(self._blocks, self._span[at], self._numbers)
        row = self._span[at]
        block = self._blocks[bisect.bisect(self._blocks, row, key=lambda each: each.start) - 1]
        if self._unpacked[0] != block.start:
            self._unpacked = block.start, [column.split("\0") for column in block.columns]
        within = row - block.start
        cells = [column[within] for column in self._unpacked[1][: block.widths[within]]]
        cells += [""] * (max(self._numbers, default=-1) + 1 - len(cells))
        for position, numbers in self._numbers.items():
            cells[position] = numbers.part(row, row + 1).joined
        return tuple(cells)

    def column(self, at: int) -> TextColumn:
        """Return the cells at one position, which are empty where a row ends before it."""
        if at in self._numbers:
            return self._numbers[at].part(self._span.start, self._span.stop)
        parts = []
        for block, rows in self._parts():
            size = block.widths.size
            text = block.columns[at] if at < len(block.columns) else "\0" * (size - 1)
            parts.append(text if rows == slice(0, size) else "\0".join(text.split("\0")[rows]))
        return TextColumn("\0".join(parts))

    def where(self, kept: Bools) -> PackedRows:
        """Return the rows that `kept` marks, packed anew."""
        blocks, n_seen, n_kept = [], 0, 0
        for block, rows in self._parts():
            widths = block.widths[rows]
            marks = kept[n_seen : n_seen + widths.size]
            if marks.any():
                chosen = marks.tolist()
                columns = [
                    "\0".join(itertools.compress(column.split("\0")[rows], chosen))
                    for column in block.columns
                ]
                blocks.append(Block(n_kept, columns, widths[marks]))
            n_seen, n_kept = n_seen + widths.size, n_kept + int(marks.sum())
        positions = np.flatnonzero(kept) + self._span.start
        numbers = {at: column.take(positions) for at, column in self._numbers.items()}
        return PackedRows(blocks, range(n_kept), numbers)

    def with_numbers(self, at: int, values: Floats) -> PackedRows:
        """Return these rows with `values` in place of one column."""
        padded = np.concatenate([np.full(self._span.start, np.nan), values])
        numbers = {**self._numbers, at: NumberColumn(padded, padded)}
        return PackedRows(self._blocks, self._span, numbers)

    def widths(self) -> NDArray[np.uint32]:
        return np.concatenate([block.widths[rows] for block, rows in self._parts()])

    def _parts(self) -> Iterator[tuple[Block, slice]]:
        """Yield each block that these rows cover, with the part of its rows that is covered."""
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
    itself names the columns. `schema` is None unless the file is in a tool's own format.
    """

    source: str
    cells: PackedRows
    lines: Sequence[int]
    separator: str | None = None
    unit: str = "row"
    names: list[str] | None = None
    schema: Schema | None = None

    @classmethod
    def of(cls, source: str, numbered: Iterable[tuple[int, TextRow]], unit: str = "row") -> Rows:
        """Pack rows as they come."""
        blocks: list[Block] = []
        waiting: list[TextRow] = []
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
        return cls(source, PackedRows(blocks, range(len(lines))), memoryview(lines), unit=unit)

    def part(self, start: int, end: int) -> Rows:
        return attrs.evolve(self, cells=self.cells[start:end], lines=self.lines[start:end])

    def where(self, kept: Bools) -> Rows:
        """Return the rows that `kept` marks."""
        lines = np.asarray(self.lines, np.uint32)[kept]
        return attrs.evolve(self, cells=self.cells.where(kept), lines=lines.data)

    def place(self, line: int | None) -> str:
        """Return a line of the file, or the whole file, as the start of a message."""
        return self.source if line is None else f"{self.source}, {self.unit} {line}"


def check_cells(count: int, source: str) -> None:
    """Refuse a table that is too large to hold."""
    if count > capacity.CELLS:
        raise TableError(
            f"{source} spans {count:,} cells, past the limit of {capacity.CELLS:,}. Remove any "
            "stray cell far from the table, or give a random part of the rows."
        )


def as_text(value: object) -> str:
    """Return a value as a cell. A float's text reads back as the very same float."""
    if isinstance(value, float):
        return float.__repr__(value) if value == value else ""
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value).strip().replace("\0", "\ufffd")


def as_list(values: Any) -> list[Any]:
    """Return plain values from an array of NumPy, pandas, polars or Arrow, or a sequence."""
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(values, method):
            return list(getattr(values, method)())
    return list(values)


def named(rows: Rows, names: Iterable[object]) -> Rows:
    """Return `rows` with these names for its columns."""
    return attrs.evolve(rows, names=[tidy(as_text(name)) for name in names])


def from_columns(
    source: str, names: Iterable[object], columns: Sequence[Any], first: int = 1
) -> Rows:
    """Return rows numbered from `first`. The columns may differ in length."""
    n_rows = max(map(len, columns), default=0)
    check_cells(n_rows * len(columns), source)
    numbers = {}
    for at, column in enumerate(columns):
        if (found := NumberColumn.of(column, n_rows)) is not None:
            numbers[at] = found
    texts = [() if at in numbers else column for at, column in enumerate(columns)]
    blocks, step = [], BLOCK_CELLS // max(len(columns), 1) + 1
    for start in range(0, n_rows, step):
        stop = min(start + step, n_rows)
        widths = np.full(stop - start, len(columns), np.uint32)
        blocks.append(Block(start, [_joined_text(each, start, stop) for each in texts], widths))
    cells = PackedRows(blocks, range(n_rows), numbers)
    return named(Rows(source, cells, range(first, first + n_rows)), names)


def _joined_text(values: Any, start: int, stop: int) -> str:
    """Return these values as cells with NULs between them. Past the last, the cells are empty."""
    cells = [as_text(value) for value in as_list(values[start:stop])]
    return "\0".join(cells + [""] * (stop - start - len(cells)))
