"""The fast sum of the gains under Moment."""

import numpy as np
import pytest

from relpac.confidence.tails import catoni_gains, total_gains

BETS = np.outer([1, -1], 2.0 ** -np.arange(28)).ravel()


@pytest.mark.parametrize("order", [1.1, 1.5, 2])
@pytest.mark.parametrize("size", [0, 1, 17, 9001])
@pytest.mark.parametrize("outlier", [1, -3e5, 1e200])
def test_it_is_never_above_the_plain_sum_and_hardly_below(order, size, outlier):
    values = np.random.default_rng(0).standard_t(3, size)
    values[:1] = outlier
    gains = catoni_gains(BETS[:, None] * values, order)
    shortfall = gains.sum(axis=1) - total_gains(BETS, values, order)
    assert (shortfall > -1e-9).all()
    assert (shortfall < 1e-9 + 0.005 * (gains**2).sum(axis=1)).all()
