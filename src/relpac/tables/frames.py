"""A frame or a mapping of arrays as a table. No frame library is imported."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np

from relpac._support.quoting import quoted
from relpac.errors import ArgumentTypeError
from relpac.tables.files.columns import as_list
from relpac.tables.messages import TableError


def columns_of(table: Any, wanted: Collection[Hashable]) -> list[tuple[Hashable, Any]]:
    """The name and the values of each column. If any is `wanted`, so is a named pandas index."""
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        long = any(name is not None for name in wanted)
        levels = map(table.index.get_level_values, range(table.index.nlevels))
        index = [
            ("" if level.name is None else level.name, level)
            for level in levels
            if level.name not in table.columns
            and (level.dtype.kind not in "iufM" or (long and level.name is not None))
        ]
        return [*index, *((name, column.array) for name, column in table.items())]
    if hasattr(table, "column_names") and hasattr(table, "columns"):  # Arrow
        return list(zip(table.column_names, table.columns, strict=True))
    if hasattr(table, "get_columns"):  # polars
        return [(column.name, column) for column in table.get_columns()]
    if isinstance(table, Mapping):
        return [(name, _flat(name, values)) for name, values in table.items()]
    raise ArgumentTypeError(
        "table must be a frame (pandas, polars or Arrow), a mapping from names to arrays, or a "
        f"path, not {type(table).__name__}. Collect a lazy frame first; name an array's columns "
        "with dict(zip(names, array.T))."
    )


def _flat(name: Hashable, values: Any) -> Any:
    if isinstance(values, str | bytes | Mapping | set) or not np.iterable(values):
        raise ArgumentTypeError(
            f"Column {quoted(str(name))} must be an array or a list, not {type(values).__name__}. "
            "Give each candidate's scores; to draw new ones, use relpac.select."
        )
    if (n_axes := getattr(values, "ndim", 1)) != 1:
        raise TableError(f"Column {quoted(str(name))} has {n_axes} dimensions. Give it one.")
    values = values if isinstance(values, np.ndarray) else as_list(values)
    if not len(values):
        raise TableError(f"Column {quoted(str(name))} has no scores. Leave it out.")
    return values
