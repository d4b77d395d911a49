"""Forecasts and bets near a bound, where misses are rare."""

import numpy as np
import pytest

from relpac import Bounded
from relpac.confidence.martingales import DOWN, UP
from relpac.goal import Goal
from relpac.steering.bet_sizes import MAIN, Aims, BetSizer
from relpac.steering.forecast import Forecast


def test_the_bet_on_a_coin_is_kellys_exactly():
    chance, distance = 0.99, 0.004
    aims = Aims(np.full((2, 2, 1), distance), np.array([chance]), np.array([chance * 0.01]))
    bets = BetSizer([Bounded(0, 1)], 0.5)(np.zeros(1, int), aims).sizes[:, MAIN, 0]
    for side, wins in ((UP, chance), (DOWN, 1 - chance)):
        sizes, fair = np.linspace(0, 0.9, 90_001), wins - distance
        growth = wins * np.log1p(sizes * (1 / fair - 1)) + (1 - wins) * np.log1p(-sizes)
        assert bets[side] == pytest.approx(sizes[growth.argmax()], abs=1e-4)


def test_a_rate_of_misses_is_not_swamped_by_the_prior():
    forecast, means = Forecast([Bounded(0, 1)] * 3, Goal(rtol=0.01)), np.array([0.99, 0.98, 0.99])
    forecast.update(np.full(3, 200), means, means * (1 - means))
    assert 1 - forecast.means == pytest.approx(1 - means, rel=0.45)
