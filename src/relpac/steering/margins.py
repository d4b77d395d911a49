"""Guesses at the margins that the leader must prove, at which the gamblers aim."""

import math

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.confidence.martingales import DOWN, UP
from relpac.goal import Goal
from relpac.steering.bet_sizes import BOLD, MAIN, PATIENT, RESERVE, Aims
from relpac.steering.forecast import Forecast
from relpac.steering.tuning import TUNED

# The margins that a rival may have, in multiples of the tolerance. All are thought as likely.
_MULTIPLES: Floats = 2 ** (np.arange(24.0)[:, None] / 2)
_MOST_RIVALS = 200


class Margins:
    """A margin is a lead plus the tolerance. The leader covers a part, and the rival the rest."""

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
        crowd = self._forecast.down_variances[rivals] @ (self._nearest / margins) ** 2
        own = float(self._forecast.up_variances[leader])
        self._fraction = 1 / (1 + math.sqrt(float(crowd) / own))

    def leader_rate(self) -> float:
        """Return the evidence that each of the leader's samples should earn."""
        distance = self._fraction * self._nearest
        variance = self._forecast.up_variances[self._leader]
        bet = distance / max(variance, distance * self._forecast.rooms[self._leader])
        return float(bet * (distance - bet * variance / 2))

    def aims(self, arms: Ints) -> Aims:
        """Return what to expect of the next batch of `arms`."""
        leads, noise, leading = self._leads[arms], self._noise[arms], arms == self._leader
        # UP bets on a rival matter only if it comes to lead, so they assume a close finish.
        behind, ahead = self._margins(
            np.concatenate([leads, -leads]), np.concatenate([noise, noise])
        ).reshape(2, -1)
        behind = np.where(leading, np.minimum(behind, self._nearest), behind)
        ahead = np.where(leading, self._nearest, np.minimum(ahead, self._nearest))
        covered = self._fraction * self._nearest
        uncovered = np.maximum(behind - covered, behind * TUNED.least_rival_part)
        distances = np.zeros((2, RESERVE + 1, arms.size))
        distances[UP, [BOLD, MAIN, RESERVE]] = self._fraction * ahead
        distances[DOWN, MAIN] = down = TUNED.aim_down * uncovered
        distances[DOWN, BOLD] = np.maximum(self._tolerance + leads - covered, down)
        distances[:, PATIENT] = TUNED.aim_patient * self._forecast.errors[arms]
        return Aims(distances, self._forecast.means[arms], self._forecast.variances[arms])

    def _margins(self, leads: Floats, noise: Floats) -> Floats:
        """Return the posterior means of the margins, given noisy leads."""
        ladder = np.maximum(self._tolerance, TUNED.least_margin * noise) * _MULTIPLES
        surprise = (np.minimum(leads + self._tolerance, ladder[-1]) - ladder) / noise
        log_belief = -surprise * surprise / 2
        belief = np.exp(log_belief - log_belief.max(axis=0))
        margins: Floats = (belief * ladder).sum(axis=0) / belief.sum(axis=0)
        return margins
