"""Grids and radius sequences."""

import math

import numpy as np
import pytest

from relpac.confidence import TelescopingSchedule
from relpac.confidence.radii import ArithmeticGrid, BatchRadii, GeometricGrid

COUNTS = np.arange(1.0, 20_001)


def test_geometric_grids_repeat_no_count():
    assert GeometricGrid(1.5).end(np.arange(9.0)).tolist() == [0, 1, 2, 3, 5, 7, 11, 17, 25]
    assert GeometricGrid().end(np.arange(37.0, 44)).tolist() == [37, 38, 41, 45, 49, 54, 60]


@pytest.mark.parametrize("growth", [1 + 1e-12, 1.001, 1.1, 2 ** (1 / 3), math.sqrt(2), 1.5, 2])
def test_the_closed_form_follows_the_recurrence(growth):
    ends = [0]
    while ends[-1] < COUNTS[-1]:
        ends.append(max(ends[-1] + 1, math.floor(np.power(growth, float(len(ends))))))
    grid = GeometricGrid(growth)
    assert grid.end(np.arange(len(ends), dtype=float)).tolist() == ends
    assert (grid.epoch(COUNTS) == np.searchsorted(ends, COUNTS)).all()


@pytest.mark.parametrize(
    "grid", [ArithmeticGrid(1), ArithmeticGrid(70), GeometricGrid(1.3)], ids=str
)
def test_next_check_is_the_next_finite_radius(grid):
    radii, counts = BatchRadii(TelescopingSchedule(), grid), COUNTS[:1000]
    checked = counts[np.isfinite(radii(counts, np.zeros_like(counts), width=1, risk=0.1))]
    for count in range(500):
        assert radii.next_check(count) == checked[checked > count][0]
