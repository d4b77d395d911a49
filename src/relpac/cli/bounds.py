"""Checking --bounds early, where the line or the command at fault is still known."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from relpac.arm import Arm
from relpac.assumptions import Bounded
from relpac.run.blocks import Layout
from relpac.run.source import Cells
from relpac.run.table import Column

__all__ = ["first_outside"]


def first_outside(values: ArrayLike, bounds: Bounded | None) -> int | None:
    """The position of the first value that a run would refuse. NaNs pass."""
    if bounds is None:
        return None
    column = Column(Layout.of(Arm(), None), bounds, sign=1, penalty=bounds.low)
    column.put(Cells(0, 0, np.asarray(values, dtype=float)))
    return None if column.fault is None else column.fault.row
