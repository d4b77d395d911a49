"""Duels under `Spread`, where a row's margin has no lower bound.

The margin ``D = X_leader - s X_rival + a`` is a gain, less a loss, plus a. Gain and loss are
non-negative: when minimising, the leader's sample is the loss. A bet b on D is hedged by a second
one on the loss's squared distance from a centre, which keeps the factor positive. The hedge has a
price that depends on the loss's unknown mean, so it is charged at the worst mean not ruled out.

A duel is evidence against "the mean of D is negative", for an allowance a of either sign. Under
that hypothesis it ever reaches log(1 / risk) with probability at most ``risk + side_risk``.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats, Interval
from relpac.assumptions import Spread
from relpac.confidence import SpreadEvidence
from relpac.confidence.evidence import ladder_log_weights
from relpac.confidence.running import pieces
from relpac.proofs.bettors import HEDGED_STAKE, Bettor, log_shares
from relpac.proofs.duels import Line
from relpac.proofs.grants import Grants, one_unit

_LARGEST_BET, _LARGEST_FIXED_BET = 0.85, 0.6
# Squares of anything smaller could not be held.
_SMALLEST_SCALE = 1e-120
_MOST_OCTAVES, _RUNGS = 12, 14


class Hedge(NamedTuple):
    """Factors ``1 + b D / scale + weight ((loss - centre) / scale)**2``, one for each bet b.

    They are at least ``1 - HEDGED_STAKE`` if ``scale >= centre - a``. Fields broadcast together.
    """

    bets: Floats
    centre: float | Floats
    scale: float | Floats

    @property
    def weights(self) -> Floats:
        return self.bets**2 / (4 * (HEDGED_STAKE - self.bets))

    def log_payouts(self, margins: Floats, losses: Floats) -> Floats:
        """Return the logarithms of each gambler's factors, summed over the rows."""
        with np.errstate(over="ignore"):
            squares = np.minimum(((losses - self.centre) / self.scale) ** 2, 1e300)
        returns = np.outer(self.bets, margins / self.scale) + np.outer(self.weights, squares)
        payouts: Floats = np.log1p(returns).sum(axis=1)
        return payouts

    def log_price(self, cv: float, low: float, high: float) -> Floats:
        """Return the log divisor that makes a factor fair, for a mean loss from `low` to `high`."""
        with np.errstate(over="ignore"):
            ends = [(np.hypot(m - self.centre, cv * m) / self.scale) ** 2 for m in (low, high)]
        price: Floats = np.log1p(self.weights * np.maximum(*ends))  # it is convex in the mean
        return price


def hedges_by_octave(
    bets: Floats, cv: float, rows: Floats, loss: Interval, allowance: float = 0.0
) -> Iterator[tuple[Hedge, Floats, Floats]]:
    """Yield fixed hedges, one of which is fair, for each octave in which the mean `loss` may lie.

    `rows` has the leads and the losses. With each hedge come its gamblers' log payouts, from their
    shares of the capital, and the log price of one row. None is yielded for too vague a `loss`.
    """
    (low, high), (leads, losses) = loss, rows
    if not _SMALLEST_SCALE <= low <= high <= low * 2**_MOST_OCTAVES:
        return
    for octave in range(math.frexp(low)[1], math.frexp(high)[1] + 1):
        top = 2.0**octave
        hedge = Hedge(bets, 0.7 * top, 0.7 * top + max(0, -allowance))
        payouts = ladder_log_weights(bets.size)
        for piece in zip(pieces(leads + allowance), pieces(losses), strict=True):
            payouts += hedge.log_payouts(*piece)
        yield hedge, payouts, hedge.log_price(cv, max(low, top / 2), min(high, top))


class _Sides:
    """The gain and the loss of a duel, and limits on their means that hold but for `risk`.

    The limits rest on the arms' own rows, so duels of one pair on several lines share that risk.
    """

    def __init__(self, leader: Spread, rival: Spread, slope: float, risk: float) -> None:
        self._maximising, self._slope = leader.sign > 0, slope
        gainer, loser = (leader, rival) if self._maximising else (rival, leader)
        self._gains, self._losses = SpreadEvidence(gainer.cv), SpreadEvidence(loser.cv)
        self._level = math.log(3 / risk)
        self.cv = loser.cv
        self.least_gain, self.least_loss, self.most_loss = 0.0, 0.0, math.inf

    def add(self, leader: Floats, rival: Floats) -> tuple[Floats, Floats]:
        """Take in rows, and return the gain less the loss, and the loss, of each."""
        gains, losses = (leader, rival) if self._maximising else (-rival, -leader)
        self._gains.absorb(gains)
        self._losses.absorb(losses)
        return leader - self._slope * rival, self._multiples[1] * losses

    def tighten(self) -> None:
        """Bring the limits up to date. Older ones are valid too."""
        level, (gain, loss) = self._level, self._multiples
        self.least_gain = max(self.least_gain, gain * self._gains.limit(level, +1))
        self.least_loss = max(self.least_loss, loss * self._losses.limit(level, +1))
        self.most_loss = min(self.most_loss, -loss * self._losses.limit(level, -1))

    @property
    def shortfall(self) -> float:
        """An allowance at which the limits settle the duel by themselves."""
        return self.most_loss - self.least_gain

    @property
    def _multiples(self) -> tuple[float, float]:
        return (1, self._slope) if self._maximising else (self._slope, 1)


class AimedSpreadDuel:
    """Hedged bets in stages, each sized from the rows before it.

    The stages end at set rows, since how the rows are fed may depend on later ones. Each of the
    `grants` joins the betting at the first stage after its rows.
    """

    def __init__(
        self,
        leader: Spread,
        rival: Spread,
        line: Line,
        side_risk: float,
        bettor: Bettor,
        grants: Grants = one_unit,
    ) -> None:
        self._grants = grants
        self._line, self._sides = line, _Sides(leader, rival, line.slope, side_risk)
        self._hedger = bettor.hedger(self._sides.cv)
        self._rows = self._tightened_at = self._stage_start = 0
        self._stage_end = self._hedger.stage_end(0)
        self._log_shares = log_shares(self._hedger.weights)
        self._hedge: Hedge | None = None
        #: The bets, centre, scale, first row and number of rows of each stage that was bet on.
        self._stages: Floats = np.empty((0, self._log_shares.size + 4))
        #: As (stage, gambler).
        self._log_payouts: Floats = np.empty((0, self._log_shares.size))

    def feed(self, leader: Floats, rival: Floats) -> float:
        sides, line = self._sides, self._line
        leads, losses = sides.add(leader, rival)
        rows = np.array([leads + line.allowance, losses, (1 - line.slope) * rival + line.allowance])
        while rows.size:
            due = self._stage_end - self._rows
            self._settle(*rows[:, :due])
            rows = rows[:, due:]
        if self._rows > 1.1 * self._tightened_at:
            self._tightened_at = self._rows
            sides.tighten()
        if sides.shortfall <= line.allowance:
            return math.inf
        bets, (centres, scales, starts, sizes) = self._stages.T[:-4], self._stages.T[-4:]
        prices = Hedge(bets, centres, scales).log_price(sides.cv, sides.least_loss, sides.most_loss)
        # The log growth of each gambler from each stage on, and from a stage yet to come.
        growth = np.vstack([self._log_payouts - (prices * sizes).T, 0 * self._log_shares])
        growth = growth[::-1].cumsum(axis=0)[::-1]
        given, capital = np.array([each for each in self._grants(0) if each.rows <= self._rows]).T
        wealth = np.log(capital)[:, None] + self._log_shares + growth[starts.searchsorted(given)]
        return float(np.logaddexp.reduce(wealth, axis=None))

    def _settle(self, margins: Floats, losses: Floats, tied: Floats) -> None:
        """Take in rows of one stage."""
        if self._hedge is not None:
            if self._rows == self._stage_start:
                self._stages = np.vstack([self._stages, np.hstack([*self._hedge, self._rows, 0])])
                self._log_payouts = np.vstack([self._log_payouts, 0 * self._log_shares])
            self._log_payouts[-1] += self._hedge.log_payouts(margins, losses)
            self._stages[-1, -1] += margins.size
        self._hedger.add(margins, losses, tied)
        self._rows += margins.size
        if self._rows == self._stage_end:
            self._stage_start, self._stage_end = self._rows, self._hedger.stage_end(self._rows)
            self._hedge = self._next_hedge()

    def _next_hedge(self) -> Hedge | None:
        centre = self._hedger.centre
        scale = centre + max(0, -self._line.allowance)
        if scale < _SMALLEST_SCALE:
            return None
        return Hedge(np.minimum(self._hedger.bets(scale), _LARGEST_BET), centre, scale)


class FixedSpreadDuel:
    """A mixture of fixed hedged bets, which ignores the order of the rows. It keeps them all.

    The bets need a centre, and take the one of the octave in which the true mean loss lies. That
    is not known, so the evidence is the least over the octaves that are not ruled out.
    """

    def __init__(self, leader: Spread, rival: Spread, line: Line, side_risk: float) -> None:
        self._line, self._sides = line, _Sides(leader, rival, line.slope, side_risk)
        self._bets = _LARGEST_FIXED_BET / max(1, self._sides.cv**2 / 2) * 2.0 ** -np.arange(_RUNGS)
        self._rows: Floats = np.empty((2, 0))

    def feed(self, leader: Floats, rival: Floats) -> float:
        self._rows = np.concatenate([self._rows, self._sides.add(leader, rival)], axis=1)
        self._sides.tighten()
        return self._evidence(self._line.allowance)

    def least_allowance(self, level: float) -> float:
        """Return an allowance from 0 up, just past the least whose evidence reaches `level`."""
        low, high = 0.0, max(0.0, self._sides.shortfall)
        if math.isinf(high):
            return high
        for _ in range(40):
            if high - low <= 1e-3 * high:
                break
            middle = (low + high) / 2
            low, high = (low, middle) if self._evidence(middle) >= level else (middle, high)
        return high

    def _evidence(self, allowance: float) -> float:
        sides = self._sides
        if sides.shortfall <= allowance:
            return math.inf
        low, high = sorted([sides.least_loss, sides.most_loss])
        hedges = hedges_by_octave(self._bets, sides.cv, self._rows, (low, high), allowance)
        n_rows = self._rows.shape[1]
        wealths = (np.logaddexp.reduce(payouts - n_rows * price) for _, payouts, price in hedges)
        return float(min(wealths, default=-math.inf))
