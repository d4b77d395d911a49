"""A digest of the instances that is the same in every process.

Journals rely on it: changing it changes the journal format.
"""

import contextlib
import enum
import functools
import hashlib
import inspect
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np

from relpac.run.cells.instances import TableRows, rows_of

# A sequence of some other class may load each item from disk, or have billions.
_MOST_FETCHED = 1000
_DEEPEST = 8


def fingerprint(instances: Any, *, one_unit: bool = True, one_gap: bool = True) -> str:
    """Equal for equal instances in the same order.

    Versions of pandas differ in the unit of their times, and in what they put for missing text.
    Format 1 took both as they came, without `one_unit` and `one_gap`.
    """
    if isinstance(rows := rows_of(instances), TableRows):
        instances = list(rows.columns())
    return _of_items(instances, one_unit, one_gap)


def fingerprint_with_index(instances: Any) -> str:
    """Return the `fingerprint`, joined with that of a pandas index, which a sampler can read."""
    if not hasattr(instances, "iloc"):
        return fingerprint(instances)
    levels = [instances.index.get_level_values(at) for at in range(instances.index.nlevels)]
    return fingerprint([fingerprint(instances), *levels])


def earlier_fingerprints(instances: Any) -> Iterator[str]:
    """Yield each digest that an earlier release may have given.

    None took in a pandas index, and the first took a polars frame for a sequence.
    """
    with contextlib.suppress(IndexError):  # the items of an Arrow table are its columns
        for flags in itertools.product((False, True), repeat=2):
            yield _of_items(instances, *flags)


def _of_items(instances: Any, one_unit: bool, one_gap: bool) -> str:
    if not isinstance(instances, list | tuple | np.ndarray) and not any(
        hasattr(instances, mark) for mark in ("iloc", "tocsr")
    ):
        count = len(instances)
        fetched = min(count, _MOST_FETCHED)
        instances = [
            instances[each * (count - 1) // max(1, fetched - 1)] for each in range(fetched)
        ]
    return hashlib.sha256(Describer(one_unit, one_gap).describe(instances, 0)).hexdigest()


class Describer:
    def __init__(self, one_unit: bool = True, one_gap: bool = True) -> None:
        self._one_unit, self._one_gap = one_unit, one_gap
        # Holding each value keeps its id from being reused.
        self._known: dict[tuple[int, int], tuple[Any, bytes]] = {}

    def describe(self, value: Any, depth: int) -> bytes:
        if isinstance(value, np.datetime64 | np.timedelta64) and self._one_unit:
            value = _in_nanoseconds(np.asarray(value))[()]
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if value is None or isinstance(value, str | bytes | int | float | complex | enum.Enum):
            return ascii(value).encode()
        if depth > _DEEPEST:  # which also ends a cycle
            return b"..."
        key = id(value), depth
        if key not in self._known:
            self._known[key] = value, _digest(self._parts(value, depth + 1))
        return self._known[key][1]

    def _parts(self, value: Any, depth: int) -> Iterable[bytes]:
        def each(parts: Iterable[Any]) -> Iterable[bytes]:
            return (self.describe(part, depth) for part in parts)

        if isinstance(value, list | tuple):
            return each(value)
        if isinstance(value, Mapping):
            return sorted(_digest(each(item)) for item in value.items())
        if isinstance(value, Set):
            return sorted(each(value))
        if inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value):
            return each([getattr(value, "__qualname__", value.__name__)])
        if hasattr(value, "iloc") and hasattr(value, "columns"):
            return each(part for pair in value.items() for part in pair)
        if hasattr(value, "tocsr"):
            rows = value.tocsr().sorted_indices()
            places = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
            return each([rows.shape, *places, rows.data])
        if (array := _as_array(value)) is not None:
            if array.dtype.kind in "mM" and self._one_unit:
                array = _in_nanoseconds(array)
            if array.dtype.kind == "O" and self._one_gap and hasattr(value, "isna"):
                array = np.where(np.asarray(value.isna()), np.array(None), array)
            if array.dtype.kind in "biufcmM" and array.dtype.itemsize <= 8:
                flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1)
                content = hashlib.sha256(flat.view(np.uint8).data).digest()
                return [*each([array.shape, flat.dtype.str]), content]
            return each([array.shape, array.ravel().tolist()])
        return each([type(value).__name__, _public_state(value) or _without_addresses(value)])


def _in_nanoseconds(times: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """The same times in nanoseconds, if that unit can hold them."""
    try:
        fine = times.astype(f"{times.dtype.kind}8[ns]")
    except (OverflowError, TypeError):
        return times
    return fine if np.array_equal(fine.astype(times.dtype), times, equal_nan=True) else times


def _as_array(value: Any) -> np.ndarray[Any, Any] | None:
    try:
        return np.asarray(value) if hasattr(value, "__array__") else None
    except (TypeError, ValueError, RuntimeError):  # such as a tensor on a GPU
        return None


def _public_state(value: Any) -> dict[str, Any]:
    """Caches are left out, and so are attributes with an underscore, which often are."""
    slots = [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())]
    names = [*getattr(value, "__dict__", ()), *slots]
    return {
        name: getattr(value, name, None)
        for name in names
        if not name.startswith("_")
        and not isinstance(getattr(type(value), name, None), functools.cached_property)
    }


def _without_addresses(value: Any) -> str:
    text = repr(value)
    return "" if text == object.__repr__(value) else re.sub(r" at 0x[0-9A-Fa-f]+", "", text)


def _digest(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(b"%d:%b" % (len(part), part))
    return digest.digest()
