"""Rows from named columns of values, as frames, mappings, JSON and Parquet hold them."""

import datetime
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

from relpac.tables.files import grid
from relpac.tables.files.grid import Row
from relpac.tables.files.header import tidy
from relpac.tables.files.rows import Rows, check_cells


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
    step = grid.BLOCK_CELLS // max(len(columns), 1) + 1
    for start in range(0, max(map(len, columns), default=0), step):
        parts = (map(as_text, as_list(column[start : start + step])) for column in columns)
        yield from itertools.zip_longest(*parts, fillvalue="")
