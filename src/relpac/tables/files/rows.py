"""What every format is read into."""

from __future__ import annotations

import array
from collections.abc import Iterable, Sequence

import attrs

from relpac._support import capacity
from relpac.tables.files import grid
from relpac.tables.files.grid import Block, Grid, Row
from relpac.tables.messages import TableError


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
            if waiting and len(waiting) * width > grid.BLOCK_CELLS:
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
