"""From whatever a sampler returned to finite numbers, or to the reason why it is none."""

import math
import numbers
import reprlib
from decimal import Decimal
from typing import Any

import numpy as np

from relpac._support.arrays import Floats
from relpac.run.table.failure import Failure, not_finite


def as_number(value: Any) -> float | Failure:
    """One finite sample from whatever a scalar sampler returned."""
    if value is np.ma.masked:
        return not_finite(math.nan)
    if isinstance(value, int | numbers.Real | np.bool_ | Decimal) or (
        getattr(value, "ndim", None) == 0 and _real_array(value) is not None
    ):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        except (TypeError, ValueError):  # a signalling NaN, or a timedelta
            number = math.nan
        return number if math.isfinite(number) else not_finite(number)
    cure = "Return one real number"
    if value is None:
        cure += "; is a return statement missing?"
    elif isinstance(value, np.ndarray | list):
        cure += ", or declare Arm(f, vectorized=True) for f(rng, n)."
    else:
        cure += "."
    return Failure(f"returned {reprlib.repr(value)}, which is not a number. {cure}", value)


def as_block(value: Any, size: int) -> Floats | Failure:
    """`size` samples from whatever a vectorized sampler returned."""
    block = _real_array(value)
    if block is None:
        return Failure(f"returned {reprlib.repr(value)}. Return {size} real numbers.", value)
    if block.shape != (size,):
        return Failure(f"returned shape {block.shape}. Return shape ({size},) here.", value)
    return block


def _real_array(value: Any) -> Floats | None:
    try:
        if np.ma.is_masked(value):
            return np.asarray(value.astype(float).filled(np.nan))
        array = np.asarray(value)
        numeric = array.dtype.kind in "biuf" or (
            array.dtype.kind == "O" and all(isinstance(each, numbers.Real) for each in array.flat)
        )
        # A copy, since a sampler may reuse its buffer.
        return array.astype(float) if numeric else None
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None
