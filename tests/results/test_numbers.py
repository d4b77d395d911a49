"""Numbers read well, and are rounded to the safe side."""

import numpy as np
import pytest

import relpac
from relpac.results import numbers

UNIT = {"rtol": 0.05, "bounds": (0, 1), "rng": 0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (numbers.as_written(2.2 + 0.2, numbers.UP), "2.4"),
        (numbers.as_written(1 - 0.9999, numbers.DOWN), "0.0001"),
        (numbers.as_written(1e9 + 0.5), "1000000000.5"),
        (numbers.as_written(1e-9 / 3), "3.333e-10"),
        (numbers.percent(0.07, numbers.UP), "7%"),
        (numbers.percent(1 / 3, numbers.UP), "33.34%"),
        (numbers.confidence_text(1 - 0.05 / 12), "99.58%"),
        (numbers.confidence_text(1 - 1e-6 / 3), "99.999966%"),
        (numbers.confidence_text(1 - 1e-13), "99.99999999999%"),
        (numbers.range_text(0.1299, 0.3401), "0.12 to 0.35"),
        (numbers.range_text(-0.00123, 1234.5), "-0.0013 to 1300"),
        (numbers.range_text(100.126, 100.201), "100.126 to 100.201"),
        (numbers.range_text(0.129, np.inf), "at least 0.12"),
    ],
)
def test_numbers_read_well_and_never_overstate(text, expected):
    assert text == expected


def test_a_sample_outside_its_bounds_is_shown_with_the_digits_that_matter():
    for value, shown in [(2.2 + 0.2, "2.4"), (1 + 1e-6 / 3, "1.00000033")]:
        with pytest.raises(relpac.SampleError, match=f"returned {shown}, which is outside"):
            relpac.estimate(lambda rng, value=value: value, **UNIT)
