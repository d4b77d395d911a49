"""A pandas row that keeps each column's type, and still goes into NumPy as numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def _on_numbers(name: str) -> Callable[..., Any]:
    return lambda row, *args, **options: getattr(row._as_numbers(), name)(*args, **options)


class ExactRow(pd.Series):  # type: ignore[misc]
    """A row of dtype object, which as an array is what pandas would have made of it."""

    @property
    def _constructor(self) -> "type[ExactRow]":
        return ExactRow

    @property
    def values(self) -> Any:
        return self._as_numbers().values

    to_numpy, round, describe, interpolate, nlargest, nsmallest = map(
        _on_numbers, ("to_numpy", "round", "describe", "interpolate", "nlargest", "nsmallest")
    )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._as_numbers(), dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = (each._as_numbers() if isinstance(each, ExactRow) else each for each in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def _as_numbers(self) -> Any:
        return pd.Series(self).infer_objects()
