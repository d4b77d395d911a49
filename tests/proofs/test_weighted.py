"""The bets on weighted draws are fair, as a sum over every possible order shows."""

import itertools
import math

import numpy as np
import pytest

from relpac import Bounded
from relpac.proofs.weighted import ABOVE, BELOW, Aim, WeightedEvidence
from relpac.run.cells.instances import Weighting

SCORES = np.array([3.0, -1.0, 0.5, 3.0, -1.0, 2.0])
WEIGHTS = np.array([0.1, 2.0, 0.7, 1.0, 0.3, 1.5])
#: The last score is known beforehand.
KNOWN = np.array([*[math.nan] * 5, SCORES[5]])
ORDERS = [np.array(order) for order in itertools.permutations(range(5))]


def chance_of(order):
    weights = WEIGHTS[order]
    return float(np.prod(weights / weights[::-1].cumsum()[::-1]))


def played(order, batches):
    """The evidence after each batch, with reckless bets and predictions that follow the past."""
    evidence = WeightedEvidence(Bounded(-1, 3), WEIGHTS, KNOWN, order)
    for batch in np.split(order, np.cumsum(batches))[:-1]:
        predictions = (np.arange(6) * 0.37 + evidence.scaled.sum()) % 1
        evidence.stake(predictions, [Aim(3.1, 5.0, 0.95), Aim(3.1, 5.0, 0.95)])
        evidence.absorb(SCORES[batch])
        yield evidence.copy()


@pytest.mark.parametrize("side", [ABOVE, BELOW])
@pytest.mark.parametrize("batches", [(1, 1, 1, 1), (3, 1)])
def test_the_expected_wealth_at_the_true_total_is_one(side, batches):
    total = (SCORES + 1).sum() / 4
    total = total if side == ABOVE else 6 - total
    wealths = []
    for order in ORDERS:
        bets, payouts, floors = list(played(order, batches))[-1]._draws[side]
        wealths.append(np.prod(1 - bets + bets * payouts / (total - floors)))
    assert np.dot(wealths, list(map(chance_of, ORDERS))) == pytest.approx(1)
    assert np.ptp(wealths) > 1


@pytest.mark.parametrize("side", [ABOVE, BELOW])
def test_a_limit_ever_passes_the_mean_with_no_more_than_its_risk(side):
    risk, truth = 0.8, side * SCORES.mean()
    missed = sum(
        chance_of(order)
        for order in ORDERS
        if any(each.limit(-math.log(risk), side) > truth for each in played(order, (1, 1, 1, 1)))
    )
    assert 0 < missed <= risk


def test_the_last_score_makes_the_interval_exact():
    *_, before, last = played(ORDERS[7], (4, 1))
    assert last.interval(risk=0.05) == (SCORES.mean(),) * 2
    assert before.n_unseen == 1
    assert last.std == pytest.approx(SCORES.std(ddof=1))


def test_orders_come_with_the_chances_that_the_bets_assume():
    weighting = Weighting(
        weights=WEIGHTS, known={0: np.array([5])}, hints_digest=None, known_digests={0: "a"}
    )
    drawn = np.array([weighting.order(seed, 0, 0) for seed in range(2000)])
    chances = np.array(list(map(chance_of, ORDERS)))
    for place in range(5):
        expected = np.bincount(np.array(ORDERS)[:, place], chances)
        assert np.bincount(drawn[:, place], minlength=5) / 2000 == pytest.approx(expected, abs=0.04)
