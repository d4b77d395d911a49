"""Which instance each row of the sample table gets.

The rows of a pandas, polars or Arrow table keep each column's values and types intact.
"""

from __future__ import annotations

import copy
import functools
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.run.cells.streams import STREAMS_OF_A_SLICE, instance_rng, integer_seed, own_order_rng

_CHUNK = 1024


def count_instances(instances: Any) -> int:
    """Return how many instances there are, refusing what is not a sequence of them."""
    kind = type(instances).__name__
    if isinstance(instances, str | bytes):
        raise ArgumentTypeError(
            "instances is one piece of text. Give a sequence, such as a file's list of lines."
        )
    indexed = rows_of(instances) or hasattr(instances, "__getitem__") or hasattr(instances, "tocsr")
    if isinstance(instances, Mapping) or not indexed:
        raise ArgumentTypeError(
            f"instances must be a sequence in a fixed order, not a {kind}. Make a list of them."
        )
    try:
        # A sparse matrix has rows, but no len.
        count = instances.shape[0] if hasattr(instances, "tocsr") else len(instances)
    except TypeError:
        raise ArgumentTypeError(f"instances must have a length; this {kind} has none.") from None
    if count == 0:
        raise ArgumentError("instances is empty. Give at least one.")
    return int(count)


def column_of(instances: Any, name: str) -> list[Any]:
    """Return each instance's entry in the column, or under the key, of this `name`."""
    rows = rows_of(instances)
    try:
        column = instances[name] if isinstance(rows, PandasRows) else None
        if isinstance(rows, TableRows):
            column = dict(rows.columns())[name]
        return list([each[name] for each in instances] if column is None else column)
    except (LookupError, TypeError, ValueError):
        raise ArgumentError(
            f"The instances have no column {name!r}. Name one that they all have, or give a list "
            "with an entry for each instance."
        ) from None


@attrs.frozen(kw_only=True, eq=False)
class Weighting:
    """Gives each arm an order of its own, in which heavier instances tend to come first.

    Attributes
    ----------
    weights
        The next instance is drawn from those that are left in proportion to these.
    known
        For some arms, the positions of the instances that they skip.
    hints_digest, known_digests
        Digests of the hints, if there are any, and of each of those arms' known scores.
    """

    weights: Floats
    known: Mapping[int, Ints]
    hints_digest: str | None
    known_digests: Mapping[int, str]

    def n_unknown(self, arm: int) -> int:
        return self.weights.size - len(self.known.get(arm, ()))

    def order(self, seed: int, arm: int, lane: int) -> Ints:
        """Return the positions of an arm's instances, in the order in which it meets them."""
        # Cells from an earlier race would reveal its orders, so other cells bring other orders.
        digests = " ".join([self.hints_digest or "", *sorted(self.known_digests.values())])
        key = int.from_bytes(hashlib.sha256(digests.encode()).digest()[:16])
        waits = -np.log1p(-own_order_rng(seed, lane, key).random(self.weights.size))
        order = np.argsort(waits / self.weights, kind="stable")
        return order[~np.isin(order, self.known.get(arm, ()))]


class InstanceOrder:
    """Which instance each row gets. They are drawn with replacement, or shuffled once.

    All arms share that order, unless each has its `own`, or meets only the `members` of its slice.
    Read an arm's from `of`. Draws with replacement are in proportion to any `weights`.
    """

    def __init__(
        self,
        instances: Any,
        seed: int,
        *,
        shuffled: bool,
        own: Sequence[Ints] = (),
        members: Sequence[Ints] = (),
        weights: Floats | None = None,
    ) -> None:
        self._own, self._members, self._of_slices = own, members, dict[int, InstanceOrder]()
        #: The positions of the only instances that are drawn, or None for all.
        self._among: Ints | None = None
        self._ends = None if weights is None else weights.cumsum()
        self._count = count_instances(instances)
        self._instances = instances.tocsr() if hasattr(instances, "tocsr") else instances
        self._rows, self._seed = rows_of(instances), seed
        self._shuffle = instance_rng(seed, 0).permutation(self._count) if shuffled else None
        self._cached: tuple[int, Ints] = (-1, np.empty(0, np.int64))

    def of(self, arm: int) -> InstanceOrder:
        """Return the order in which one arm meets the instances."""
        if self._members:
            if (first := int(self._members[arm][0])) not in self._of_slices:
                self._of_slices[first] = self._within(self._members[arm])
            return self._of_slices[first]
        if not self._own:
            return self
        view = copy.copy(self)
        view._shuffle = self._own[arm]
        return view

    def _within(self, members: Ints) -> InstanceOrder:
        """Return an order of the same kind over just the instances at these positions."""
        view = copy.copy(self)
        view._count, view._among, view._cached = members.size, members, (-1, members[:0])
        view._seed = integer_seed(instance_rng(self._seed, int(members[0])))
        if self._shuffle is not None:
            view._shuffle = instance_rng(view._seed, 0).permutation(members)
        return view

    def stream_of(self, arm: int, index: int) -> int:
        """Return the index of a cell's random stream, which must not depend on an own order."""
        if self._members:
            return index + STREAMS_OF_A_SLICE * int(self._members[arm][0])
        return int(self._own[arm][index]) if self._own else index

    def positions(self, start: int, size: int) -> Ints:
        """Return the positions, among the instances, of rows `start` to ``start + size``."""
        if self._shuffle is not None:
            return self._shuffle[start : start + size]
        first, offset = divmod(start, _CHUNK)
        chunks = range(first, (start + size - 1) // _CHUNK + 1)
        drawn = self._chunk(first) if len(chunks) == 1 else np.hstack([*map(self._chunk, chunks)])
        return drawn[offset : offset + size]

    def one(self, index: int) -> Any:
        """Return the instance of one row."""
        position = int(self.positions(index, 1)[0])
        if self._rows is not None:
            return self._rows.one(position)
        return getattr(self._instances, "iloc", self._instances)[position]

    def many(self, start: int, size: int) -> Any:
        """Return a block's instances, as an array or frame if they came as one, or as a list."""
        source, positions = self._instances, self.positions(start, size)
        if self._rows is not None:
            return self._rows.many(positions)
        if hasattr(source, "iloc"):
            return source.iloc[positions]
        if isinstance(source, np.ndarray) or hasattr(source, "tocsr"):
            return source[positions]
        return [source[position] for position in positions.tolist()]

    def _chunk(self, chunk: int) -> Ints:
        """Return the positions of the instances of one chunk of rows."""
        cached = self._cached  # read once: another thread may replace it
        if cached[0] != chunk:
            drawn = self._drawn(instance_rng(self._seed, chunk))
            cached = chunk, drawn if self._among is None else self._among[drawn]
            self._cached = cached
        return cached[1]

    def _drawn(self, rng: np.random.Generator) -> Ints:
        if self._ends is None:
            return rng.integers(self._count, size=_CHUNK)
        drawn: Ints = np.searchsorted(self._ends, (1 - rng.random(_CHUNK)) * self._ends[-1])
        return drawn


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
        from relpac.run.cells.exact_row import ExactRow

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
