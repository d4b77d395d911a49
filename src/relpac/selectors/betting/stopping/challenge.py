"""Evidence that paired, bounded rivals are not the best arm, if a given leader is bad.

No panel beats the best arm on average, whoever sits on it. So one gambler serves every leader, and
the risk is not split among them. A member that is bad falls short of the best arm by more than the
tolerance, and the gambler is credited with that for the leader and for arms known to be worse.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.confidence.mixture import LOG_CAP
from relpac.protocol import Problem
from relpac.selectors.betting.stopping.duels import LARGEST_BET, Line, log_shares
from relpac.selectors.betting.stopping.panels import Panels
from relpac.steering.duel_bets import PanelBettor, PanelHistory

#: A rival is taken out of a panel before it meets it, and must leave this much weight behind.
_LEAST_REST = 1e-4
_LEAST_STAKE = 1e-9
_MOST_CELLS = 2**13


class Leader(NamedTuple):
    """An arm, the arms `known` to be no better (itself too), and by how much they are worse."""

    arm: int
    known: Ints
    shortfalls: Floats


class Challenge:
    """One leader against all rivals, on one line. `peaks` is the most log evidence against each.

    After the panels comes the leader alone, whose share of the capital is split among the arms.
    If the bets are `aimed` at another line, they are not safe for it, and it takes no part.
    Panels hold their scores less the lowest bound, which keeps their digits.
    """

    def __init__(
        self,
        problem: Problem,
        panels: Panels,
        rows: Callable[[int], Floats],
        leader: Leader,
        line: Line,
        aimed: Line | None = None,
    ) -> None:
        self._panels, self._rows, self._leader = panels, rows, leader.arm
        self._line, self._aimed, self._population = line, aimed or line, problem.population
        self._with_leader_alone = aimed is None
        self._known = leader.known
        self._credits = np.column_stack([np.ones(leader.known.size), leader.shortfalls])
        self._bettor, size = PanelBettor(), problem.n_arms
        shares = log_shares(self._bettor.panel_weights)
        shares[-1] -= math.log(size - 1) if self._with_leader_alone else math.inf
        start = log_shares(self._bettor.weights)[:, None] + shares
        start[:, -1] += math.log1p(-self._bettor.cautious_share)
        self._log_wealth = np.repeat(start[..., None], size, axis=2)
        self._cautious_wealth = np.full(size, shares[-1] + math.log(self._bettor.cautious_share))
        #: For each rival, sums of the margins of the leader alone, and of their squares.
        self._own_moments = np.zeros((2, size))
        lows, self._highs = problem.bounds()
        self._origin, self._width = float(lows.min()), float(self._highs.max() - lows.min())
        self._alone = (np.arange(shares.size) == shares.size - 1)[:, None, None]
        self._lows = np.where(self._alone, lows[leader.arm], self._origin)
        #: For each rival, sums of its scores, the leader's, and each line's negative allowances.
        self._sums = np.zeros((4, size))
        self._squares = np.zeros((shares.size, size))
        self.fed, self.peaks = np.zeros(size, np.int64), np.full(size, -math.inf)

    def advance(self, rivals: Ints, ends: Ints, enough: float) -> None:
        """Take in each rival's rows before its end, or until its evidence is `enough`."""
        while (left := (self.fed[rivals] < ends) & (self.peaks[rivals] < enough)).any():
            rivals, ends = rivals[left], ends[left]
            most = max(1, _MOST_CELLS // rivals.size)
            self._feed(rivals, np.minimum(ends - self.fed[rivals], most))

    def _feed(self, rivals: Ints, sizes: Ints) -> None:
        """Arrays are (panel, rival, row), or the last of those axes."""
        line, aimed, starts = self._line, self._aimed, self.fed[rivals]
        steps = np.arange(sizes.max())
        met, seen = steps < sizes[:, None], starts[:, None] + np.minimum(steps, sizes[:, None] - 1)
        scores = np.array([self._rows(rival)[at] for rival, at in zip(rivals, seen, strict=True)])
        own = self._rows(self._leader)[seen] - self._origin
        theirs, allowances = scores - self._origin, _allowance(line, scores)
        debts = np.minimum([allowances, _allowance(aimed, scores)], 0)
        summed = np.where(met, [theirs, own, *debts], 0.0)
        their_totals, own_totals, past_debts, aimed_debts = _before(self._sums, rivals, summed)
        past_scores = their_totals + seen * self._origin

        seating = self._panels.seating(rivals, seen)
        rest = 1 - seating.weights
        scale = (rest > _LEAST_REST) / np.maximum(rest, _LEAST_REST)
        margins = _then((seating.scores - theirs) * scale, own - theirs)
        leads = _then((seating.totals - their_totals) * scale, own_totals - their_totals)
        weighed = self._panels.weigh(self._known, self._credits, seating) * scale
        credited, shortfalls = _then(weighed[0], 1), _then(weighed[1], 0)

        # The other members may be bad or not, so they get the allowance only where it is negative.
        returns = margins + credited * allowances + (1 - credited) * debts[0]
        own_margins = met * returns[-1]
        highs, tied = self._highs[rivals, None], _allowance(aimed, past_scores, seen)
        top = _allowance(aimed, highs)
        worst = self._lows - highs + np.where(self._alone, top, np.minimum(top, 0))
        boost: Floats | float = 1.0
        if self._population is not None:
            left, granted = self._population - seen, _allowance(line, past_scores, seen)
            ahead = leads + credited * granted + (1 - credited) * past_debts
            returns += (ahead + self._population * shortfalls) / left
            worst = worst + (leads + np.where(self._alone, tied, aimed_debts)) / left
            boost = self._population / left

        least = _LEAST_STAKE * self._width
        unit, stakes = np.maximum(highs - self._lows, least), np.maximum(-worst, least)
        past = PanelHistory(
            seen,
            leads / unit,
            _before(self._squares, rivals, met * (margins / unit) ** 2),
            tied / unit,
            _then(np.minimum(seating.heaviest * scale, 1), 1),
            seating.anchored,
            boost,
        )
        bets = np.clip(self._bettor.bets(past, stakes / unit), 0, LARGEST_BET)
        playing = met * _then(scale > 0, 1)
        returns = playing * np.maximum(returns / stakes, -1)
        log_wealth = self._log_wealth[..., rivals, None] + np.log1p(bets * returns).cumsum(axis=3)
        self._log_wealth[..., rivals], self.fed[rivals] = log_wealth[..., -1], starts + sizes
        wealth = np.exp(np.clip(log_wealth, -LOG_CAP, LOG_CAP)).sum(axis=(0, 1))
        if self._with_leader_alone:
            relative = own_margins / unit[-1]
            moments = _before(self._own_moments, rivals, np.array([relative, relative**2]))
            bets = self._bettor.cautious_bets(moments, past, stakes[-1] / unit[-1])
            gains = np.log1p(np.clip(bets, 0, LARGEST_BET) * returns[-1])
            cautious = self._cautious_wealth[rivals, None] + gains.cumsum(axis=1)
            self._cautious_wealth[rivals] = cautious[:, -1]
            wealth += np.exp(np.clip(cautious, -LOG_CAP, LOG_CAP))
        self.peaks[rivals] = np.maximum(self.peaks[rivals], np.log(wealth.max(axis=1)))
        if self._with_leader_alone:  # a lead is certain once no row could lose
            self.peaks[rivals[(met & (worst[-1] > least)).any(axis=-1)]] = math.inf


def _allowance(line: Line, total: Floats, rows: Ints | int = 1) -> Floats:
    """How far a leader may fall short of a rival whose `rows` sum to `total`."""
    return (1 - line.slope) * total + line.allowance * rows


def _before(sums: Floats, rivals: Ints, values: Floats) -> Floats:
    """The running `sums` before each row of `values`, which are then added to them."""
    running = np.concatenate([sums[:, rivals, None], values], axis=2).cumsum(axis=2)
    sums[:, rivals] = running[..., -1]
    return running[..., :-1]


def _then(panels: Floats | Bools, alone: Floats | float) -> Floats:
    """A figure of each panel, and then that of the leader alone."""
    both = np.empty((len(panels) + 1, *panels.shape[1:]))
    both[:-1], both[-1] = panels, alone
    return both
