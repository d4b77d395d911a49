"""The rows of one table, or of a table for each candidate, numbered as if they were one."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relpac._support.arrays import Floats, Ints
from relpac._support.quoting import listed, quoted
from relpac.tables.files.notation import tidy
from relpac.tables.files.rows import check_cells
from relpac.tables.files.table import Table
from relpac.tables.scores.numbering import SHORT, Numbering
from relpac.tables.scores.numbers import (
    cell_hashes,
    check_filled,
    plain_numbers,
    read_numbers,
    row_hashes,
)

_ROWS_TO_TELL = 10_000


class Labels(NamedTuple):
    """The row where each label first appears, and each row's label as a position among those."""

    first: Ints
    codes: Ints

    @property
    def size(self) -> int:
        return self.first.size

    def counts(self, rows: Ints) -> Ints:
        """Return how many of `rows` have each label."""
        return np.bincount(self.codes[rows], minlength=self.size)

    def tally(self, rows: Ints) -> tuple[Ints, Ints]:
        """Return the labels that `rows` have, and how many have each. Few rows take little time."""
        if rows.size < self.size / 10:
            return np.unique(self.codes[rows], return_counts=True)
        counts = self.counts(rows)
        return np.flatnonzero(counts), counts[counts > 0]

    def repeat_in(self, rows: Ints) -> bool:
        """Return whether two of `rows` have one label."""
        return self.tally(rows)[0].size < rows.size


class Stack:
    """Tables, one below the other. A column is known by its position in the first.

    The text is not copied, so each table keeps its own notation, and a place names its own file.
    """

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables, self.top = tables, tables[0]
        self.starts = [0, *itertools.accumulate(map(len, tables))]
        self.source = self.top.rows.source
        if len(tables) > 1:
            self.source = listed(table.rows.source for table in tables)
        self._positions: dict[int, list[int]] = {}
        for at, name in enumerate(self.top.names):
            found = [[at], *(table.matches(name) for table in tables[1:])]
            if all(len(each) == 1 for each in found):
                self._positions[at] = [each[0] for each in found]
        check_cells(len(self) * len(self._positions), self.source)
        self._labels: dict[tuple[int, ...], Labels] = {}

    def __len__(self) -> int:
        return self.starts[-1]

    @property
    def columns(self) -> list[int]:
        """The columns that every table has."""
        return list(self._positions)

    def find(self, name: str, option: str) -> int:
        """Return the column that has this name or number, which every table must have."""
        return self.align([table.find(name, option) for table in self.tables])

    def find_all(self, names: Sequence[str], option: str) -> list[int]:
        return list(dict.fromkeys(self.find(name, option) for name in names))

    def align(self, positions: list[int]) -> int:
        """Take these positions, one in each table, for one column, and return it."""
        self._positions[positions[0]] = positions
        return positions[0]

    def parts(self, at: int) -> list[tuple[Table, int]]:
        """Return each table, with the position that the column has in it."""
        return list(zip(self.tables, self._positions[at], strict=True))

    def named(self, columns: Sequence[int]) -> str:
        """Return what a sentence calls these columns."""
        return " and ".join(quoted(self.top.handle(at)) for at in columns)

    def handles(self, columns: Sequence[int]) -> list[str]:
        """Return what flags can call these columns."""
        return [self.top.handle(at) for at in columns]

    def place(self, row: int | None, at: int | None = None) -> str:
        """Return a row (None for the header) or a cell, as the start of a message."""
        if row is None and len(self.tables) > 1:
            return self.source if at is None else f"{self.source}, {self.top.label(at)}"
        if row is None:
            return self.top.place(None, at)
        part, within = self._locate(row)
        return self.tables[part].place(within, None if at is None else self._positions[at][part])

    def line(self, row: int) -> str:
        """Return a row's place within its own table, such as "line 7"."""
        part, within = self._locate(row)
        return f"{self.tables[part].rows.unit} {self.tables[part].rows.lines[within]}"

    def cell(self, row: int, at: int) -> str:
        part, within = self._locate(row)
        return self.tables[part].row(within)[self._positions[at][part]]

    def numbers(self, at: int) -> Floats:
        """Return a column as finite numbers, with NaN where a score is missing."""
        parts = [read_numbers(table, [own])[own] for table, own in self.parts(at)]
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def plain_numbers(self, at: int) -> Floats | None:
        """Return a column as numbers, or None unless all its cells are plain or empty."""
        parts = [plain_numbers(table.column(own)) for table, own in self.parts(at)]
        found = [each for each in parts if each is not None]
        return np.concatenate(found) if len(found) == len(parts) else None

    def holds_numbers(self, at: int) -> bool:
        """Return whether a column starts with plain numbers, which is quick to find."""
        return plain_numbers(self.top.head(_ROWS_TO_TELL).column(at)) is not None

    def could_label(self, at: int) -> bool:
        """Return whether a column is filled somewhere, and is no finely varying measurement."""
        values = plain_numbers(self.top.head(_ROWS_TO_TELL).column(at))
        if values is None or np.all(np.isnan(values) | (values == np.round(values))):
            return any(any(table.column(own)) for table, own in self.parts(at))
        return 2 * np.unique(values).size <= values.size

    def check_filled(self, columns: Sequence[int]) -> None:
        """Refuse an empty cell in any of these columns."""
        for at in columns:
            for table, own in self.parts(at):
                check_filled(table, own)

    def labels(self, columns: Sequence[int]) -> Labels:
        """Return the labels that these columns give together. An empty cell is a label too."""
        if (key := tuple(sorted(set(columns)))) not in self._labels:
            self._labels[key] = self._labels_of(key)
        return self._labels[key]

    def texts(self, columns: Sequence[int]) -> NDArray[Any]:
        """Return the text of each label that these columns give."""
        first = self.labels(columns).first.tolist()
        texts = ("/".join(tidy(self.cell(row, at)) for at in columns) for row in first)
        return np.fromiter(texts, object)

    def _labels_of(self, columns: Sequence[int]) -> Labels:
        numbering, codes = Numbering(), np.empty(len(self), SHORT)
        for part, (start, stop) in enumerate(itertools.pairwise(self.starts)):
            cells = (cell_hashes(*self.parts(at)[part]) for at in columns)
            codes[start:stop] = numbering.add(row_hashes(cells))
        return Labels(numbering.first, codes)

    def _locate(self, row: int) -> tuple[int, int]:
        part = bisect.bisect(self.starts, row) - 1
        return part, int(row) - self.starts[part]
