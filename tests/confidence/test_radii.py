"""Grids and radius sequences."""

import math

import numpy as np
import pytest

from relpac.confidence import HorizonSchedule, TelescopingSchedule, bernstein_radius
from relpac.confidence.radii import (
    ArithmeticGrid,
    BatchRadii,
    EveryRadii,
    GeometricGrid,
    TruncatedRadii,
)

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


def test_the_radius_is_infinite_once_a_horizon_has_spent_the_risk():
    radii = EveryRadii(HorizonSchedule(4))(COUNTS[:6], np.zeros(6), width=2, risk=0.1)
    assert radii[:4] == pytest.approx(bernstein_radius(COUNTS[:4], 0, width=2, risk=0.025))
    assert radii[4:].tolist() == [math.inf, math.inf]


def test_truncation_follows_the_formulas_of_bubeck_and_others():
    radii, counts = TruncatedRadii(TelescopingSchedule(), order=1.5), np.full(3, 100.0)
    rate = math.log(2 * 100 * 101 / 0.1) / 100
    assert radii(counts, np.zeros(3), width=3, risk=0.1) == pytest.approx(12 * rate ** (1 / 3))
    samples = 3 * rate ** (-2 / 3) * np.array([0.99, 1.01, -1.01])
    assert radii.truncate(counts, samples, width=3, risk=0.1).tolist() == [samples[0], 0, 0]
