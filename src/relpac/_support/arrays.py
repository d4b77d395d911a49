"""Types of array that the whole package shares, and a search in one."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
#: The low end and the high end.
Interval = tuple[float, float]


def first_true(mask: Bools) -> int | None:
    """Return the position of the first true value, or None if there is none."""
    return int(mask.argmax()) if mask.any() else None
