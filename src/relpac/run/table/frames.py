"""The rows of a pandas, polars or Arrow table, with each column's values and types intact."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from relpac._support.arrays import Ints
from relpac.errors import ArgumentError, ArgumentTypeError


class PandasRows:
    """The rows of a pandas frame. One row is a Series, and several are a frame."""

    def __init__(self, frame: Any) -> None:
        from pandas.api.types import is_string_dtype

        self._frame = frame
        kinds = {each.kind if isinstance(each, np.dtype) else each for each in frame.dtypes}
        # Beside text or objects, pandas leaves every value as it is.
        self._mixed = len(kinds) > 1 and not any(map(is_string_dtype, set(frame.dtypes)))

    def one(self, position: int) -> Any:
        frame = self._frame
        if not self._mixed:
            return frame.iloc[position]
        from relpac.run.table.exact_row import ExactRow

        # Left to itself, pandas casts the row to one type, which rounds large whole numbers.
        values = [column[position] for column in self._columns]
        return ExactRow(values, index=frame.columns, name=frame.index[position], dtype=object)

    def many(self, positions: Ints) -> Any:
        return self._frame.iloc[positions]

    @functools.cached_property
    def _columns(self) -> list[Any]:
        return [column.array for _, column in self._frame.items()]


class TableRows:
    """The rows of a polars or Arrow table. One row is a dict, and several are such a table."""

    def __init__(self, table: Any) -> None:
        self._table = table

    def one(self, position: int) -> dict[str, Any]:
        row: dict[str, Any] = _wrapped(self._table)[position : position + 1].rows(named=True)[0]
        return row

    def many(self, positions: Ints) -> Any:
        import narwhals.stable.v2 as nw

        table = _wrapped(self._table)
        try:
            return table[positions].to_native()
        except NotImplementedError:  # Arrow can slice every type, but not gather every type
            return nw.concat([table[at : at + 1] for at in positions.tolist()]).to_native()

    def columns(self) -> Iterator[tuple[str, Any]]:
        """Yield each column's name and values, however the table is laid out in memory."""
        for column in _wrapped(self._table).iter_columns():
            exact = (
                column.dtype.is_integer() or column.dtype.is_float()
            ) and not column.null_count()
            yield column.name, column.to_numpy() if exact else column.to_list()


def rows_of(instances: Any) -> PandasRows | TableRows | None:
    """Return the rows of `instances`, or None unless they are a table.

    A table that has no rows to give is refused.
    """
    if isinstance(instances, Sequence | np.ndarray):
        return None
    if hasattr(instances, "iloc") and not hasattr(instances, "compute"):
        return PandasRows(instances) if hasattr(instances, "columns") else None
    import narwhals.stable.v2 as nw
    from narwhals.dependencies import get_pyarrow
    from narwhals.exceptions import DuplicateError

    if (arrow := get_pyarrow()) is not None and isinstance(instances, arrow.RecordBatch):
        instances = arrow.Table.from_batches([instances])
    try:
        table = nw.from_native(instances, pass_through=True)
    except DuplicateError:
        raise ArgumentError("instances has two columns of one name. Rename one.") from None
    if isinstance(table, nw.LazyFrame):
        raise ArgumentTypeError(
            "instances is a lazy frame, which has no rows yet. Collect or compute it first."
        )
    return TableRows(instances) if isinstance(table, nw.DataFrame) else None


def _wrapped(table: Any) -> Any:
    import narwhals.stable.v2 as nw

    return nw.from_native(table, eager_only=True)
