"""Guesses about the race, made before each batch, from which the gamblers size their bets.

Nothing here bears on the guarantee: a bad guess only costs samples. The constants were tuned on
random problems of many shapes.
"""

from __future__ import annotations

import math

import numpy as np

from relpac._types import Bools, Floats, Ints
from relpac.assumptions import Moment, SubGaussian
from relpac.confidence.wagers import DOWN, UP, Aims
from relpac.protocol import Board, Problem
from relpac.selectors.betting.capital import BOLD, EFFECTS, MAIN, PATIENT, RESERVES

# A prior on a rival's margin, in multiples of the tolerance. Small margins are the costly ones,
# and a bet that is too large loses more than one that is too small, so it leans to a tie.
_MULTIPLES: Floats = 2 ** (np.arange(24.0)[:, None] / 2)
_LOG_PRIOR: Floats = -1.5 * np.log(np.arange(24.0)[:, None] + 4)
# Imaginary samples that keep an arm with no success yet from looking constant.
_MEAN_PRIOR, _VARIANCE_PRIOR = 5.0, 3.0


class Outlook:
    """Smoothed statistics of the arms, and the margins that the leader must prove.

    A margin is the leader's lead over a rival plus the tolerance. The leader's evidence covers a
    part of it, and the rival's the rest.
    """

    def __init__(self, problem: Problem, board: Board) -> None:
        self._goal, self._board = problem.goal, board
        low, high = problem.bounds()
        self._bounded = np.isfinite(low)
        self._low = np.where(self._bounded, low, 0.0)
        self._width = np.where(self._bounded, high - low, 1.0)
        tails = (SubGaussian, Moment)
        self._stated = np.array(
            [a.scale**2 if isinstance(a, tails) else 0 for a in problem.assumptions]
        )
        self.look()
        self.focus(0, board.open)

    def look(self) -> None:
        """Estimate each arm's mean, variance and standard error from the board."""
        board = self._board
        self.means = board.means.copy()
        variances = board.counts * board.variances / np.maximum(board.counts - 1, 1)
        variances = np.where(self._stated > 0, self._stated, variances)
        if self._bounded.any():
            means, smoothed = self._smooth_bounded()
            self.means = np.where(self._bounded, means, self.means)
            variances = np.where(self._bounded, smoothed, variances)
        # A constant arm still needs a scale, and it must change with the data's units.
        scale = max(
            float(board.means.max() - board.means.min()),
            math.sqrt(variances.max()),
            self._goal.tolerance(float(board.means[0])),
        )
        self.variances = np.maximum(variances, (1e-9 * scale) ** 2 or 1e-200)
        self.errors = np.sqrt(self.variances / np.maximum(board.counts, 1))

    def doubts(self) -> Floats:
        """Roughly how far below its estimate each mean could still be."""
        counts = np.maximum(self._board.counts, 1)
        doubts: Floats = 2 * self.errors + self._bounded * (self.means - self._low) / counts
        return doubts

    def focus(self, leader: int, rivals: Bools) -> None:
        """Work out what `leader` has to prove against `rivals`, of which there is at least one."""
        mean = self.means[leader]
        self._leader, self._tolerance = leader, float(self._goal.reach(mean)) - mean
        self._leads, self._noise = mean - self.means, np.hypot(self.errors, self.errors[leader])
        margins = self._margins(self._leads[rivals], self._noise[rivals])
        self._nearest = margins.min()
        # The cheapest split: the more close rivals there are, the more the leader is sampled,
        # and the smaller the part that it covers.
        crowd = self.variances[rivals] @ (self._nearest / margins) ** 3.5
        self._fraction = 1 / (1 + math.sqrt(crowd / self.variances[leader]))

    def progress(self) -> float:
        """The evidence that the leader's samples so far should have earned."""
        leader = self._leader
        distance, variance = self._fraction * self._nearest, self.variances[leader]
        bet = distance / variance
        if self._bounded[leader]:
            bet /= max(1, bet * (self.means[leader] - self._low[leader]))
        return float(self._board.counts[leader] * bet * (distance - bet * variance / 2))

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
        distances[:, PATIENT] = self.errors[arms]
        for reserve, holder in zip(RESERVES, holders, strict=False):
            distances[UP, reserve] = up * (arms == holder)
        return Aims(distances, self.means[arms], self.variances[arms])

    def _margins(self, leads: Floats, noise: Floats) -> Floats:
        """Posterior means of the margins, given noisy leads."""
        ladder = np.maximum(self._tolerance, 0.02 * noise) * _MULTIPLES
        surprise = (np.minimum(leads + self._tolerance, ladder[-1]) - ladder) / noise
        log_belief = _LOG_PRIOR - surprise * surprise / 2
        belief = np.exp(log_belief - log_belief.max(axis=0))
        margins: Floats = (belief * ladder).sum(axis=0) / belief.sum(axis=0)
        return margins

    def _smooth_bounded(self) -> tuple[Floats, Floats]:
        """Means and variances, by way of how near the arms' laws are to two-point ones."""
        board, counts = self._board, self._board.counts
        unit = np.where(self._bounded & (counts > 0), (board.means - self._low) / self._width, 0.5)
        seen = self._bounded * (counts > 1) * counts
        squares, most = seen * board.variances / self._width**2, seen * unit * (1 - unit)
        # Arms tend to be alike in this, which tells early on that all of them are quiet.
        pooled = (squares.sum() + 0.125) / (most.sum() + 0.125)
        weight = _VARIANCE_PRIOR / 4
        noisiness = np.minimum((squares + weight * pooled) / (most + weight), 1)
        shrunk = (counts * unit + _MEAN_PRIOR / 2) / (counts + _MEAN_PRIOR)
        means = self._low + self._width * (unit + noisiness * (shrunk - unit))
        return means, noisiness * shrunk * (1 - shrunk) * self._width**2
