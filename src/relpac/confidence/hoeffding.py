"""Hoeffding's inequality (1963), for samples in an interval of known width."""

import math
from typing import Any

import numpy as np

from relpac._support.arrays import Floats, Ints


def hoeffding_radius(
    count: float | Floats | Ints, *, width: float | Floats, risk: float | Floats
) -> Any:
    """The average of `count` samples is this close to the mean, except with probability `risk`."""
    return width * np.sqrt(np.log(2 / risk) / (2 * count))


def hoeffding_count(radius: float, *, width: float, risk: float) -> int:
    """The fewest samples whose `hoeffding_radius` is at most `radius`."""
    return math.ceil((width / radius) ** 2 * math.log(2 / risk) / 2)
