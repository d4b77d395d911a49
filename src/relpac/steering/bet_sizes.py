"""From what the gamblers on independent arms expect, to the sizes of their bets."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Assumption, Bounded, Moment, Spread, SubGaussian
from relpac.confidence.martingales import Bets
from relpac.steering.tuning import TUNED

#: BOLD bets heavily, and so settles wide gaps in a few samples. MAIN aims at the margin. PATIENT
#: aims near the standard error, which keeps `gap` shrinking whatever the tolerance. The RESERVE
#: bets like MAIN, but the rule lets it bet only on the arm that holds it.
BOLD, MAIN, PATIENT, RESERVE = range(4)
_SIGNS: Floats = np.array([1.0, -1.0])[:, None, None]
_TINY = 1e-300


class Aims(NamedTuple):
    """What the gamblers expect of a batch.

    `distances` (side, gambler, arm) is how far from the arm's mean each expects the value under
    test to lie, and 0 for no bet. `means` and `variances` (arm) describe the samples.
    """

    distances: Floats
    means: Floats
    variances: Floats


#: From aims and two rows of constants, with a column for each arm, to sizes and pivots.
_Rule = Callable[[Aims, Floats], tuple[Floats, Floats]]


class BetSizer:
    """Sizes each arm's bets by the rule for its assumption.

    A bounded law counts as two-point by the `two_point_power` of its noisiness.
    """

    def __init__(self, assumptions: Sequence[Assumption | None], two_point_power: float) -> None:
        bounded = functools.partial(_bounded, two_point_power)
        rules, constants = zip(*(_rule_for(each, bounded) for each in assumptions), strict=True)
        self._constants = np.array(constants).T
        self._users = {rule: np.array([each is rule for each in rules]) for rule in set(rules)}

    def __call__(self, arms: Ints, aims: Aims) -> Bets:
        sizes, pivots = np.empty((2, *aims.distances.shape))
        for rule, users in self._users.items():
            if len(self._users) == 1:
                sizes[:], pivots[:] = rule(aims, self._constants[:, arms])
            elif (own := users[arms]).any():
                part = Aims(*(each[..., own] for each in aims))
                sizes[..., own], pivots[..., own] = rule(part, self._constants[:, arms[own]])
        return Bets(sizes, pivots, aims.means, aims.variances)


def _rule_for(assumption: Assumption | None, bounded: _Rule) -> tuple[_Rule, tuple[float, float]]:
    match assumption:
        case Bounded(low, high):
            return bounded, (low, high)
        case Spread(cv):
            return _spread, (cv, assumption.sign)
        case SubGaussian(sigma):
            return _light, (sigma, 2)
        case Moment(order):
            return _heavy, (assumption.scale, min(order, 2))
    return _normal, (0, 0)


def _kelly(
    distances: Floats, variances: Floats, room: Floats | int, two_point: Floats | int = 0
) -> tuple[Floats, Floats]:
    """Kelly's bet, for a mean that is `room` above a lower bound.

    It is a blend of the bet to second order and, in the share `two_point`, the exact bet for a law
    with one value at that bound. The first is several times too small for rare misses.
    """
    distances = np.minimum(distances, TUNED.farthest_aim * room)
    pivots = room - distances
    smooth = variances + distances**2 * pivots / room
    exact = pivots * (variances / room + distances)
    bets = distances * pivots / (smooth + two_point * (exact - smooth) + _TINY)
    bets[..., BOLD, :] = np.inf
    return bets, pivots


def _bounded(two_point_power: float, aims: Aims, bounds: Floats) -> tuple[Floats, Floats]:
    widths = bounds[1] - bounds[0]
    room = np.maximum(_SIGNS * (aims.means - bounds[:, None]) / widths, 1e-12)
    variances = aims.variances / widths**2
    noisiness = np.minimum(variances / (room[0] * room[1]), 1)
    return _kelly(aims.distances / widths, variances, room, noisiness**two_point_power)


def _spread(aims: Aims, constants: Floats) -> tuple[Floats, Floats]:
    """A bet on "below" has the fastest growth to second order, once its fee is paid."""
    cvs, sign = constants[0], int(constants[1, 0])
    informed = aims.means != 0  # nothing is bet before there is a scale
    means = np.where(informed, np.abs(aims.means), 1)
    (above, below), variances = aims.distances[::sign] / means, aims.variances / means**2
    pivots = 1 + np.minimum(below, 1e6)
    pivots[BOLD] = np.maximum(pivots[BOLD], 1 / (1 - np.minimum(cvs, 1) / 2))
    edges = 1 - 1 / pivots
    bets = 3 * edges / (edges**2 + variances / pivots**2 + 2 * cvs**2 + _TINY)
    bets, pivots = np.stack([_kelly(above, variances, 1), (bets, pivots)][::sign], axis=1)
    return np.where(informed, bets, 0), pivots * means


def _light(aims: Aims, constants: Floats) -> tuple[Floats, Floats]:
    bets = np.minimum(aims.distances / constants[0], 1e6)
    bets[:, BOLD] = np.maximum(bets[:, BOLD], TUNED.bold_light)
    return bets, bets


def _heavy(aims: Aims, constants: Floats) -> tuple[Floats, Floats]:
    scales, orders = constants
    bets = np.minimum(aims.distances / scales, 1) ** (1 / (orders - 1))
    bets[:, BOLD] = np.maximum(bets[:, BOLD], TUNED.bold_heavy)
    # The heavier the tails, the more slowly an error shrinks than a standard error does.
    bets[:, PATIENT : PATIENT + 1] **= 2 * (orders - 1) / orders
    return bets, bets


def _normal(aims: Aims, constants: Floats) -> tuple[Floats, Floats]:
    distances = aims.distances.copy()
    distances[:, BOLD] = np.maximum(distances[:, BOLD], np.sqrt(aims.variances))
    return distances / (aims.variances + distances**2 + _TINY), distances
