"""A pandas row that keeps each column's type, and still goes into NumPy as numbers."""

from typing import Any

import numpy as np
import pandas as pd


class ExactRow(pd.Series):  # type: ignore[misc]
    """Its dtype is object. As an array it is what pandas would have made of a row of numbers."""

    @property
    def _constructor(self) -> "type[ExactRow]":
        return ExactRow

    @property
    def values(self) -> Any:
        return self._as_numbers().values

    def to_numpy(self, *args: Any, **options: Any) -> Any:
        return self._as_numbers().to_numpy(*args, **options)

    def round(self, *args: Any, **options: Any) -> Any:
        return self._as_numbers().round(*args, **options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._as_numbers(), dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = (each._as_numbers() if isinstance(each, ExactRow) else each for each in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def _as_numbers(self) -> Any:
        return pd.Series(self).infer_objects()
