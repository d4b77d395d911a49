"""The empirical Bernstein inequality of Audibert, Munos and Szepesvari (2009)."""

from typing import Any

import numpy as np

from relpac._support.arrays import Floats, Ints


def bernstein_radius(
    count: float | Floats | Ints,
    variance: float | Floats,
    *,
    width: float | Floats,
    risk: float | Floats,
    span: float | Floats = 1.0,
) -> Any:
    """The average of `count` samples is this close to the mean, except with probability `risk`.

    `variance` divides by the count. With ``span = last / first`` the bound is the interval form:
    it holds at every count from `first` to `last` at once.
    """
    level = span * np.log(3 / risk) / count
    return np.sqrt(2 * variance * level) + 3 * width * level
