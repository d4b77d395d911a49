"""Cells of text, packed so that a table takes about as much memory as its file."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, overload

import attrs
import numpy as np
from numpy.typing import NDArray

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
