"""Guesses about the race, made before each batch, from which the gamblers size their bets.

Nothing here bears on the guarantee: a bad guess only costs samples. The constants were tuned on
random problems of many shapes.
"""

from __future__ import annotations

import math

import numpy as np

from relpac._types import Floats, Ints
from relpac.confidence.forecast import Forecast
from relpac.confidence.wagers import DOWN, UP, Aims
from relpac.goal import Goal
from relpac.selectors.betting.capital import BOLD, EFFECTS, MAIN, PATIENT, RESERVES

# A prior on a rival's margin, in multiples of the tolerance. Small margins are the costly ones,
# and a bet that is too large loses more than one that is too small, so it leans to a tie.
_MULTIPLES: Floats = 2 ** (np.arange(24.0)[:, None] / 2)
_LOG_PRIOR: Floats = -1.5 * np.log(np.arange(24.0)[:, None] + 4)
_MOST_RIVALS = 200


class Outlook:
    """The margins that the leader must prove.

    A margin is the leader's lead over a rival plus the tolerance. The leader's evidence covers a
    part of it, and the rival's the rest.
    """

    def __init__(self, goal: Goal, forecast: Forecast) -> None:
        self._goal, self._forecast = goal, forecast
        self.focus(0, np.arange(1, forecast.means.size))

    def focus(self, leader: int, rivals: Ints) -> None:
        """Work out what `leader` has to prove against `rivals`, of which there is at least one."""
        means, errors = self._forecast.means, self._forecast.errors
        self._leader = leader
        self._tolerance = float(self._goal.reach(means[leader])) - means[leader]
        self._leads, self._noise = means[leader] - means, np.hypot(errors, errors[leader])
        if rivals.size > _MOST_RIVALS:
            clarity = self._leads[rivals] / self._noise[rivals]
            rivals = rivals[np.argpartition(clarity, _MOST_RIVALS)[:_MOST_RIVALS]]
        margins = self._margins(self._leads[rivals], self._noise[rivals])
        self._nearest = margins.min()
        # The cheapest split: the more close rivals there are, the more the leader is sampled,
        # and the smaller the part that it covers.
        crowd = self._forecast.down_variances[rivals] @ (self._nearest / margins) ** 3.5
        own = float(self._forecast.up_variances[leader])
        self._fraction = 1 / (1 + math.sqrt(float(crowd) / own))

    def leader_rate(self) -> float:
        """The evidence that each of the leader's samples should earn."""
        distance = self._fraction * self._nearest
        variance = self._forecast.up_variances[self._leader]
        bet = distance / max(variance, distance * self._forecast.rooms[self._leader])
        return float(bet * (distance - bet * variance / 2))

    def neglected(self, rivals: Ints, counts: Ints) -> Ints:
        """Rivals that may well tie with the leader, and have under half of a fair share."""
        tied = rivals.compress(self._leads[rivals] < 1.5 * self._noise[rivals])
        own, theirs = self._forecast.up_variances[self._leader], self._forecast.down_variances[tied]
        ratios = np.minimum(theirs, own) / own / max(tied.size, 1)
        fair = counts[self._leader] * np.sqrt(ratios)
        # Below 16 samples every arm looks tied, and the bounds matter more than the variance.
        return tied.compress((counts[tied] >= 16) & (counts[tied] < fair / 2))

    def aims(self, arms: Ints, holders: tuple[int, ...]) -> Aims:
        """What to expect of the next batch of `arms`, given who holds the reserves."""
        leads, noise, leading = self._leads[arms], self._noise[arms], arms == self._leader
        # UP bets on a rival matter only if it comes to lead, so they assume a close finish.
        behind, ahead = self._margins(
            np.concatenate([leads, -leads]), np.concatenate([noise, noise])
        ).reshape(2, -1)
        behind = np.where(leading, np.minimum(behind, self._nearest), behind)
        ahead = np.where(leading, self._nearest, np.minimum(ahead, self._nearest))
        covered = self._fraction * self._nearest
        distances = np.zeros((2, EFFECTS.size, arms.size))
        distances[UP, MAIN] = up = 1.2 * self._fraction * ahead
        distances[DOWN, MAIN] = down = 0.85 * np.maximum(behind - covered, behind / 4)
        distances[UP, BOLD] = 2.5 * up
        distances[DOWN, BOLD] = np.maximum(self._tolerance + leads - covered, down)
        distances[:, PATIENT] = self._forecast.errors[arms]
        for reserve, holder in zip(RESERVES, holders, strict=False):
            distances[UP, reserve] = up * (arms == holder)
        return Aims(distances, self._forecast.means[arms], self._forecast.variances[arms])

    def _margins(self, leads: Floats, noise: Floats) -> Floats:
        """Posterior means of the margins, given noisy leads."""
        # A tolerance far below the noise would make bets too timid to give a useful `gap`.
        ladder = np.maximum(self._tolerance, 0.25 * noise) * _MULTIPLES
        surprise = (np.minimum(leads + self._tolerance, ladder[-1]) - ladder) / noise
        log_belief = _LOG_PRIOR - surprise * surprise / 2
        belief = np.exp(log_belief - log_belief.max(axis=0))
        margins: Floats = (belief * ladder).sum(axis=0) / belief.sum(axis=0)
        return margins
