"""From whatever a sampler returned to numbers or named metrics, or to the reason why it is none."""

import dataclasses
import math
import numbers
import reprlib
import types
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import listed
from relpac.assumptions import LARGEST
from relpac.run.cells.records import Failure, Metrics, Sample, not_finite, picked, stacked, workable

_DEEPEST = 4


def read_sample(value: Any, wanted: Sequence[str], start: int, size: int | None = None) -> Sample:
    """Return what a call returned: one sample, or a block of `size`.

    The first of `wanted` is raced.
    """
    # A record that converts to a number is that number, unless a part of it is asked for.
    plain = not wanted and _is_number_too(value[0] if isinstance(value, list) and value else value)
    if not plain and (metrics := _metrics(value, size)) is not None:
        sample = picked(metrics, wanted, start, size or 1)
        if sample.failure and (reason := _why_no_number(value, metrics, wanted, size)):
            return sample._replace(failure=sample.failure._replace(reason=reason))
        return sample
    scores = as_number(value) if size is None else as_block(value, size)
    if isinstance(scores, Failure):
        return Sample.failed(scores, size or 1)
    if wanted:
        reason = (
            f"returned {reprlib.repr(value)}, which has no metric {wanted[0]!r}. Return a mapping "
            "of numbers, such as a dict"
        )
        reason += f", with {listed(wanted)}." if len(wanted) > 1 else ", or name no metric."
        return Sample.failed(Failure(reason, value, fatal=True), size or 1)
    values = np.atleast_1d(scores)
    if size is not None and (huge := np.isfinite(values) & ~workable(values)).any():
        return Sample(np.where(huge, math.nan, values), not_finite(float(values[huge][0])))
    return Sample(values)


def _why_no_number(
    value: Any, metrics: Metrics, wanted: Sequence[str], size: int | None
) -> str | None:
    """Return the reason of a failure, if a needed part of `value` is there and is not numeric."""
    parts: dict[str, Any] = {}
    for record in value if isinstance(value, list) else [value]:
        parts.update(_leaves(record, size is not None and record is value, ""))
    needed = wanted or ([] if metrics else list(parts))
    name = next((each for each in needed if each not in metrics), "")
    if not name or name not in parts:
        return None
    cure = "one real number" if size is None else f"one real number for each of {size} samples"
    return (
        f"returned {reprlib.repr(parts[name])} for the metric {name!r}, which is of type "
        f"{type(parts[name]).__name__}. Return {cure} there."
    )


def _metrics(value: Any, size: int | None) -> Metrics | None:
    """Return each number in a mapping, under its dotted name. Text and the like are left out."""
    if size is not None and isinstance(value, list) and len(value) == size:
        rows = [_metrics(row, None) for row in value]
        if all(row is not None for row in rows):
            return stacked(rows, [1] * size)
    if _items(value, rows=size is not None) is None:
        return None
    found = ((name, _numbers(part, size)) for name, part in _leaves(value, size is not None, ""))
    return {name: column for name, column in found if column is not None}


def _items(value: Any, *, rows: bool) -> list[tuple[Any, Any]] | None:
    """Return the named parts of a record, or with `rows` the columns of a table, or None."""
    if isinstance(value, Mapping):
        return list(value.items())
    if hasattr(value, "iloc") and value.ndim == 1 + rows:
        return list(value.items())
    if (fields := _fields_of(value)) is not None:
        return [(name, getattr(value, name, None)) for name in fields]
    names = getattr(getattr(value, "dtype", None), "names", None)
    if rows and not names:  # an Arrow or a polars table
        names = getattr(value, "column_names", None) or getattr(value, "columns", None)
    return [(name, value[name]) for name in names] if names else None


def _fields_of(record: Any) -> Iterable[str] | None:
    """Return the names of a record's fields, or None unless its class is one for records."""
    kind = type(record)
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    if attrs.has(kind):
        return attrs.fields_dict(kind)
    if isinstance(record, tuple):
        return getattr(record, "_fields", None)
    if isinstance(record, types.SimpleNamespace):
        return vars(record)
    if hasattr(kind, "model_fields") or hasattr(kind, "__fields_set__"):  # pydantic 2 or 1
        extra = getattr(record, "model_extra", None) or ()
        return [*vars(record), *extra, *getattr(kind, "model_computed_fields", ())]
    return getattr(kind, "__struct_fields__", None)  # msgspec


def _is_number_too(record: Any) -> bool:
    # Structured arrays and Series have the method whatever they hold.
    return hasattr(record, "__float__") and not hasattr(record, "dtype")


def _leaves(value: Any, rows: bool, prefix: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield each value in a nested record, under its dotted name."""
    items = _items(value, rows=rows) if depth < _DEEPEST else None
    if items is None or (depth and _is_number_too(value)):
        yield prefix[:-1], value
    for key, part in items or ():
        yield from _leaves(part, rows, f"{prefix}{key}.", depth + 1)


def _numbers(value: Any, size: int | None) -> Floats | None:
    """Return one metric's number, or its `size` numbers, or None if it is not numeric."""
    if size is not None:
        if isinstance(value, list):
            value = [math.nan if each is None else each for each in value]
        block = as_block(value, size)
        return None if isinstance(block, Failure) else block
    number = as_number(math.nan if value is None else value)
    if isinstance(number, Failure):
        missing = isinstance(number.value, numbers.Real)
        return np.array([number.value], float) if missing else None
    return np.array([number])


def as_number(value: Any) -> float | Failure:
    """Return one finite sample from whatever a scalar sampler returned."""
    if (number := _real(value)) is not None:
        return number if abs(number) <= LARGEST else not_finite(number)
    cure = "Return one real number"
    if value is None:
        cure += "; is a return statement missing?"
    elif isinstance(value, np.ndarray | list):
        cure += ", or declare Arm(f, vectorized=True) for f(rng, n)."
    else:
        cure += ", or a dict of them."
    return Failure(f"returned {reprlib.repr(value)}, which is not a number. {cure}", value)


def as_block(value: Any, size: int) -> Floats | Failure:
    """Return `size` samples from whatever a vectorized sampler returned."""
    block = _real_array(value)
    if block is None:
        return Failure(f"returned {reprlib.repr(value)}. Return {size} real numbers.", value)
    if block.shape != (size,):
        return Failure(f"returned shape {block.shape}. Return shape ({size},) here.", value)
    return block


def _real(value: Any) -> float | None:
    """Return what `float` makes of one real number.

    It would also parse text, and that is no score.
    """
    if isinstance(value, np.ndarray):
        if value.size != 1 or value.dtype.kind not in "biufO":
            return None
        return math.nan if np.ma.is_masked(value) else _real(value.item())
    plainly_real = isinstance(value, int | numbers.Real | Decimal)
    converts = hasattr(value, "__float__") or hasattr(value, "__index__")
    if not (plainly_real or (converts and not _is_text_or_complex(value))):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except Exception:  # each library has its own error for a tensor of several numbers
        return math.nan if plainly_real else None  # a signalling NaN, or a timedelta


def _is_text_or_complex(value: Any) -> bool:
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return isinstance(value, str | bytes) or kind in ("U", "S", "T", "c", "M", "V")


def _real_array(value: Any) -> Floats | None:
    """Return `value` as a new array of floats, or None if it holds anything else."""
    try:
        if np.ma.is_masked(value):
            return np.asarray(value.astype(float).filled(np.nan))
        array = np.asarray(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        # Tensors refuse NumPy while they track gradients, or lie on a GPU.
        return _one_by_one(value)
    if array.dtype.kind in "biuf":
        return array.astype(float)  # a copy, since a sampler may reuse its buffer
    block = _one_by_one(array.ravel()) if array.dtype.kind == "O" else None
    return None if block is None else block.reshape(array.shape)


def _one_by_one(values: Any) -> Floats | None:
    """Return an array of items that NumPy could not convert together, or None."""
    try:
        reals = list(map(_real, values.tolist() if hasattr(values, "tolist") else values))
    except (TypeError, ValueError, RuntimeError):
        return None
    return None if None in reals else np.array(reals, float)
