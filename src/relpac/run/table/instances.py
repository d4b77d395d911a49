"""Which instance each row of the sample table gets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relpac._support.arrays import Ints
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.run.table.frames import rows_of
from relpac.run.table.streams import instance_rng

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


class InstanceOrder:
    """Which instance each row gets. They are drawn with replacement, or shuffled once."""

    def __init__(self, instances: Any, seed: int, *, shuffled: bool) -> None:
        self._count = count_instances(instances)
        self._instances = instances.tocsr() if hasattr(instances, "tocsr") else instances
        self._rows, self._seed = rows_of(instances), seed
        self._shuffle = instance_rng(seed, 0).permutation(self._count) if shuffled else None
        self._cached: tuple[int, Ints] = (-1, np.empty(0, np.int64))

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
            cached = chunk, instance_rng(self._seed, chunk).integers(self._count, size=_CHUNK)
            self._cached = cached
        return cached[1]
