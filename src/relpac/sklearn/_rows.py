"""Rows of whatever scikit-learn takes as data: arrays, frames, sparse matrices and lists."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing, indexable  # both are in the public API reference

from relpac._support.arrays import Ints
from relpac.errors import ArgumentTypeError


def has_rows(data: Any) -> bool:
    """Return whether `data` is a collection of rows, rather than one value."""
    if hasattr(data, "shape"):
        return len(data.shape) > 0
    return hasattr(data, "__len__") and not isinstance(data, str | bytes | Mapping)


def indexed(data: Any) -> Any:
    """Return `data` in a form from which rows can be taken."""
    if not has_rows(data) and not hasattr(data, "__array__"):
        raise ArgumentTypeError(
            "X must be an array, a data frame, a sparse matrix or a list of rows, "
            f"not {type(data).__name__}."
        )
    return indexable(data)[0]


def count_rows(data: Any) -> int:
    return int(data.shape[0] if hasattr(data, "shape") else len(data))


def take_rows(data: Any, rows: Ints) -> Any:
    if type(data) is np.ndarray:  # the general way can take longer than a cheap fit
        return data[rows]
    return None if data is None else _safe_indexing(data, rows)


def take_columns(data: Any, columns: Ints) -> Any:
    return _safe_indexing(data, columns, axis=1)
