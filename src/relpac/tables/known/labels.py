"""Which of a format's columns tell its rows apart."""

from collections.abc import Iterable, Sequence

import numpy as np

from relpac._support.arrays import Ints
from relpac.tables.files.table import Table
from relpac.tables.scores.numbers import cell_hashes, row_hashes


def in_all(tables: Sequence[Table], names: Iterable[str | None]) -> list[str]:
    """Return the names that every table has as a column, each once."""
    shared = (name for name in names if name and all(table.matches(name) for table in tables))
    return list(dict.fromkeys(shared))


def cells(table: Table, name: str) -> list[str]:
    """Return a column's cells, which are empty if the table lacks it."""
    found = table.matches(name)
    return list(table.column(found[0])) if found else [""] * len(table)


def label_hashes(table: Table, names: Iterable[str]) -> Ints:
    """Return a hash of each row's cells in those of these columns that the table has."""
    columns = (cell_hashes(table, at) for name in names for at in table.matches(name)[:1])
    return row_hashes([np.ones(len(table), np.int64), *columns])


def n_labels(tables: Sequence[Table], columns: Sequence[str]) -> int:
    """Return how many labels these columns give, counted in each table apart."""
    return sum(np.unique(label_hashes(table, columns)).size for table in tables)


def telling(tables: Sequence[Table], names: Iterable[str], given: Sequence[str] = ()) -> list[str]:
    """Return each column that parts some table's rows further than `given` and those before it."""

    kept: list[str] = []
    present = [name for name in dict.fromkeys(names) if any(t.matches(name) for t in tables)]
    count = n_labels(tables, given) if present else 0
    for name in present:
        if (finer := n_labels(tables, [*given, *kept, name])) > count:
            kept, count = [*kept, name], finer
    return kept


def differ_between(tables: Sequence[Table], name: str, keys: Sequence[str]) -> bool:
    """Return whether rows that agree in `keys` ever differ in the column `name`."""
    coarse, fine = (
        np.unique(np.concatenate([label_hashes(table, columns) for table in tables])).size
        for columns in (keys, [*keys, name])
    )
    return fine > coarse


def names_of(table: Table, columns: Sequence[str], rows: Iterable[int]) -> list[str]:
    """Return the distinct labels that these columns give to these rows."""
    texts = [cells(table, name) for name in columns]
    return list(
        dict.fromkeys("/".join(filter(None, (each[row] for each in texts))) for row in rows)
    )
