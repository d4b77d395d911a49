"""Columns of labels as numbers, without a string in memory for each row."""

from collections.abc import Iterable

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.tables.files.header import tidy
from relpac.tables.files.table import Table
from relpac.tables.messages import TableError

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def mixed(columns: Iterable[Ints | Floats]) -> Ints:
    """A 64-bit hash of each row. Rows that differ share one too seldom to matter."""
    total = None
    for column in columns:
        total = np.zeros(column.size, np.uint64) if total is None else total
        total ^= column.view(np.uint64)
        total *= _MIXER
        total ^= total >> np.uint64(32)
    assert total is not None
    return total.view(np.int64)


def hashed(table: Table, at: int) -> Ints:
    """A hash of each cell, blind to the differences that cannot be seen."""
    cells = table.column(at)
    plain = cells.joined.isascii() and not any(map(cells.joined.__contains__, ("  ", "\t", "\n")))
    return np.fromiter(map(hash, cells if plain else map(tidy, cells)), np.int64, len(table))


def coded(table: Table, columns: list[int]) -> tuple[Ints, Ints]:
    """Where each distinct label first appears, and each row's label, numbered in that order."""
    for at in columns:
        if not all(cells := table.column(at)):
            raise TableError(
                f"{table.place(cells.index(''), at)}: the cell is empty. Fill it in on every row, "
                "or end the table above it with --last-line."
            )
    hashes = mixed(hashed(table, at) for at in columns)
    order = np.argsort(hashes)
    hashes.sort()
    starts = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
    first = np.minimum.reduceat(order, starts)
    ranks = np.empty_like(first)
    ranks[np.argsort(first)] = np.arange(first.size)
    hashes[order] = np.repeat(ranks, np.diff(starts, append=order.size))  # its memory is reused
    return np.sort(first), hashes


def count_distinct(table: Table, at: int) -> int:
    """The number of different labels. Sorting is several times faster here than `np.unique`."""
    hashes = hashed(table, at)
    hashes.sort()
    return int(np.count_nonzero(hashes[1:] != hashes[:-1])) + 1
