"""Guesses about the race, made before each batch, from which the gamblers size their bets.

Nothing here bears on the guarantee: a bad guess only costs samples.
"""

from __future__ import annotations

import numpy as np

from relpac._types import Bools, Floats, Ints
from relpac.assumptions import Moment, SubGaussian
from relpac.confidence.wagers import Aims
from relpac.protocol import Board, Problem
from relpac.selectors.betting.tuning import P


class Outlook:
    """Smoothed means and variances, and where each comparison is expected to be weakest."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self._goal, self._board = problem.goal, board
        low, high = problem.bounds()
        self._bounded = np.isfinite(low)
        self._low = np.where(self._bounded, low, 0.0)
        self._width = np.where(self._bounded, high - low, 1.0)
        self._stated = np.array(
            [
                t.sigma**2
                if isinstance(t, SubGaussian)
                else t.scale**2
                if isinstance(t, Moment)
                else 0
                for t in problem.assumptions
            ]
        )
        self.update(0, board.open)

    def update(self, leader: int, rivals: Bools) -> None:
        """Take in the board as it now stands."""
        board, goal = self._board, self._goal
        self._describe_arms()
        errors = self.errors
        top = board.means[leader] if board.counts[leader] else self.means[leader]
        tolerance = float(goal.reach(self.means[leader])) - self.means[leader]
        self._lead = np.maximum(top - board.means, 0) * (board.counts > 0)
        noise = np.hypot(errors, errors[leader])
        self._doubted = tolerance + np.maximum(self._lead - P.shrink * noise, 0)
        self._doubted = np.maximum(self._doubted, P.se_floor * noise)
        self._tolerance = tolerance
        nearest = self._doubted[rivals].min()
        crowd = np.sqrt(self.variances[rivals] @ (nearest / self._doubted[rivals]) ** 4)
        own = np.sqrt(self.variances[leader])
        self._leader_part = P.fup * nearest * own / (own + crowd)
        self._leader_fraction = own / (own + crowd)
        self._doubted[leader] = nearest

    def aims(self, arms: Ints) -> Aims:
        """What to expect of the next batch of `arms`."""
        up = np.full(arms.size, self._leader_part)
        doubted = self._doubted[arms]
        down = P.fdown * np.maximum(doubted - self._leader_part / P.fup, doubted / 3)
        seen = np.maximum(self._tolerance + self._lead[arms] - up, down)
        errors = self.errors[arms]
        distances = np.array(
            [
                [P.m0 * up, up, P.m2 * up, errors, 2 * up],
                [P.m0 * down, down, np.maximum(P.m2 * down, seen), errors, seen],
            ]
        )
        return Aims(distances, self.means[arms], self.variances[arms])

    def anchors(self, arms: Ints) -> Floats:
        """The values that will be under test, for UP and DOWN, as far as can now be told."""
        means = self.means[arms]
        seen = np.maximum(self._tolerance + self._lead[arms], self._doubted[arms])
        means = self._board.means[arms]
        return np.array(
            [
                self.means[arms] - self._leader_part,
                np.minimum(means, self.means[arms])
                + np.maximum(seen - self._leader_part, seen / 3),
            ]
        )

    def _describe_arms(self) -> None:
        board = self._board
        counts, freedom = board.counts, np.maximum(board.counts - 1, 0)
        unit = np.where(self._bounded, (board.means - self._low) / self._width, 0.5)
        # Half a sample at each bound keeps an arm with no success yet from looking constant.
        smooth = (counts * unit + 0.5 * P.prior) / (counts + P.prior)
        widest = smooth * (1 - smooth) * self._width**2
        seen_widest = counts * unit * (1 - unit) * self._width**2
        squares = counts * board.variances
        bounded = self._bounded & (counts > 1)
        ratio = ((squares / self._width**2)[bounded].sum() + 0.25 * P.prior) / (
            (seen_widest / self._width**2)[bounded].sum() + 0.25 * P.prior
        )
        own_ratio = (squares / self._width**2 + 0.25 * P.pool * ratio) / (
            seen_widest / self._width**2 * (counts > 1) + 0.25 * P.pool
        )
        variances = np.where(
            self._bounded, np.minimum(own_ratio, 1) * widest, squares / np.maximum(freedom, 1)
        )
        variances = np.where(self._stated > 0, self._stated, variances)
        self.means = np.where(
            self._bounded,
            self._low + self._width * (unit + (smooth - unit) * np.minimum(own_ratio, 1)),
            board.means,
        )
        floor = (
            1e-9
            * max(
                np.abs(board.means - board.means[0]).max(),
                np.sqrt(variances.max()),
                self._goal.tolerance(board.means[0]),
            )
        ) ** 2
        self.variances = np.maximum(variances, floor or 1e-200)
        self.errors = np.sqrt(self.variances / np.maximum(counts, 1))
