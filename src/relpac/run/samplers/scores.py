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
    if (number := _real(value)) is not None:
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


def _real(value: Any) -> float | None:
    """What `float` makes of one real number. It would also parse text, and that is no score."""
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
    try:
        reals = list(map(_real, values.tolist() if hasattr(values, "tolist") else values))
    except (TypeError, ValueError, RuntimeError):
        return None
    return None if None in reals else np.array(reals, float)
