"""Evidence that paired, bounded rivals are not the best arm, if a given leader is bad.

No panel beats the best arm on average, whoever sits on it. So one gambler serves every leader, and
the risk is not split among them. The symbols are those of docs/methods/guarantee-panels.md, with
each rival in the place of the best arm:

- D is a row's margin: the panel's average score, less the rival's.
- A is the row's allowance, which a member gets in full only if it is known to be bad.
- Z is the margin with the allowance, and S is its sum over the earlier rows.
- R is the return. It is Z on independent rows, and ``Z + S / (N - t + 1)`` on N instances.

Arrays are (panel, rival, row), or the last of those axes. The last "panel" is the leader alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.confidence.mixture import LOG_CAP
from relpac.proofs.bettors import LARGEST_BET, PanelBettor, PanelHistory, log_shares
from relpac.proofs.duels import Line
from relpac.protocol import Problem

#: A rival is taken out of a panel before it meets it, and must leave this much weight behind.
_LEAST_REST = 1e-4
_LEAST_STAKE = 1e-9
_MOST_CELLS = 2**13


class Seating(NamedTuple):
    """The panels on some rows, as (panel, rival, row).

    `totals` weigh the members' totals over all earlier rows. `weights` are the rival's own, and
    `heaviest` the largest. `anchored` is whether the members were to go on to the last instance.
    """

    scores: Floats
    totals: Floats
    weights: Floats
    heaviest: Floats
    anchored: Bools
    rounds: Ints


class Panels:
    """Weighted averages of arms on the first `n_rows` rows, each weighted before it was seen."""

    def __init__(self, n_panels: int, n_arms: int) -> None:
        self.n_rows = 0
        #: The scores and the totals, as (row, kind, panel).
        self._series = np.empty((0, 2, n_panels))
        #: For each round, its first row, and its weights as (panel, arm) with the largest last.
        self._starts = np.zeros(0, np.int64)
        self._weights = np.empty((0, n_panels, n_arms + 1))
        self._anchored_from = np.inf

    def extend(
        self, members: Ints, weights: Floats, totals: Floats, scores: Floats, *, anchored: bool
    ) -> None:
        """Add the rows of `scores`, which is (member, row). Nothing else may depend on them."""
        rounds, stop = self._starts.size, self.n_rows + scores.shape[1]
        self._weights = _with_room(self._weights, rounds + 1)
        self._weights[rounds][:, members] = weights
        self._weights[rounds, :, -1] = weights.max(axis=1)
        self._starts = np.append(self._starts, self.n_rows)
        if anchored:
            self._anchored_from = min(self._anchored_from, self.n_rows)
        averages = (weights @ scores).T
        self._series = _with_room(self._series, stop)
        self._series[self.n_rows : stop, 0] = averages
        self._series[self.n_rows : stop, 1] = weights @ totals + averages.cumsum(axis=0) - averages
        self.n_rows = stop

    def seating(self, rivals: Ints, rows: Ints) -> Seating:
        """Return the panels as `rivals` meet them on `rows`, which is (rival, row)."""
        rounds = np.searchsorted(self._starts, rows, side="right") - 1
        scores, totals = np.ascontiguousarray(self._series[rows].transpose(2, 3, 0, 1))
        own, heaviest = (
            self._weights[rounds, :, arms].transpose(2, 0, 1) for arms in (rivals[:, None], -1)
        )
        return Seating(scores, totals, own, heaviest, rows >= self._anchored_from, rounds)

    def weigh(self, arms: Ints, figures: Floats, seating: Seating) -> Floats:
        """Return weighted sums of `figures`, which is (arm, kind), as (kind, panel, rival, row)."""
        sums: Floats = (self._weights[: self._starts.size, :, arms] @ figures).T
        return sums.take(seating.rounds, axis=2)


def _with_room(store: Floats, length: int) -> Floats:
    if length <= len(store):
        return store
    return np.concatenate([store, np.zeros((length, *store.shape[1:]))])


class BadArms(NamedTuple):
    """A leader, and the `arms` that are bad if it is (itself too), each by a further shortfall."""

    leader: int
    arms: Ints
    shortfalls: Floats


class _Series(NamedTuple):
    """A quantity on each row, and its sum over the earlier rows."""

    now: Floats
    before: Floats


class _RowBlock(NamedTuple):
    """The next rows of some rivals. A rival with fewer rows repeats its last, which is not `met`.

    `seen` counts the earlier rows. `allowance` is A, and `debt` is min(A, 0). The bets are sized
    for the aimed line, which has its own `aimed_allowance` and `aimed_debt`.
    """

    rivals: Ints
    met: Bools
    seen: Ints
    seating: Seating
    #: What makes a panel's weights sum to 1 without the rival's; 0 if almost nothing is left.
    rescale: Floats
    margin: _Series
    allowance: _Series
    debt: _Series
    aimed_allowance: _Series
    aimed_debt: _Series


class Challenge:
    """One leader against all rivals, on one line. `peaks` is the most log evidence against each.

    The share of the capital that is bet on the leader alone is split among the arms. If the bets
    are `aimed` at another line, they are not safe for the leader alone, which then takes no part.
    Panels hold their scores less the lowest bound, which keeps their digits.
    """

    def __init__(
        self,
        problem: Problem,
        panels: Panels,
        rows: Callable[[int], Floats],
        bettor: PanelBettor,
        bad: BadArms,
        line: Line,
        aimed: Line | None = None,
    ) -> None:
        size = problem.n_arms
        self._panels, self._rows, self._bettor, self._bad = panels, rows, bettor, bad
        self._line, self._aimed, self._population = line, aimed or line, problem.population
        self._with_leader_alone = aimed is None
        self.fed, self.peaks = np.zeros(size, np.int64), np.full(size, -math.inf)

        shares = log_shares(bettor.panel_weights)
        shares[-1] -= math.log(size - 1) if self._with_leader_alone else math.inf
        start = log_shares(bettor.weights)[:, None] + shares
        start[:, -1] += math.log1p(-bettor.cautious_share)
        #: As (gambler, panel, rival).
        self._log_wealth = np.repeat(start[..., None], size, axis=2)
        self._cautious_log_wealth = np.full(size, shares[-1] + math.log(bettor.cautious_share))

        lows, self._highs = problem.bounds()
        self._origin = float(lows.min())
        self._least_stake = _LEAST_STAKE * float(self._highs.max() - lows.min())
        self._alone = (np.arange(shares.size) == shares.size - 1)[:, None, None]
        self._lows = np.where(self._alone, lows[bad.leader], self._origin)

        #: For each rival, the sums of its scores, the leader's, and the debts on both lines.
        self._sums = np.zeros((4, size))
        #: For the bettor: the sums of each panel's D squared, and of the leader's Z and Z squared.
        self._squares, self._own_moments = np.zeros((shares.size, size)), np.zeros((2, size))

    def advance(self, rivals: Ints, ends: Ints, enough: float) -> None:
        """Take in each rival's rows before its end, or until its evidence is `enough`."""
        while (left := (self.fed[rivals] < ends) & (self.peaks[rivals] < enough)).any():
            rivals, ends = rivals[left], ends[left]
            sizes = np.minimum(ends - self.fed[rivals], max(1, _MOST_CELLS // rivals.size))
            self._play(self._read(rivals, sizes))
            self.fed[rivals] += sizes

    def _play(self, block: _RowBlock) -> None:
        """Multiply each gambler's wealth by ``1 + bet * R / stake`` on each row of `block`."""
        z, r = self._least_returns(block)
        worst = self._worst_returns(block)
        # A bet is a share of the wealth, which the worst return would lose.
        stakes = np.maximum(-worst, self._least_stake)
        playing = block.met * _with_leader(block.rescale > 0, 1)
        payoffs = playing * np.maximum(r / stakes, -1)

        unit = np.maximum(self._highs[block.rivals, None] - self._lows, self._least_stake)
        past = self._history(block, unit)
        bets = self._bettor.bets(past, stakes / unit)
        wealth = _settle(self._log_wealth, block.rivals, bets, payoffs).sum(axis=(0, 1))
        if self._with_leader_alone:
            own = block.met * z[-1] / unit[-1]
            moments = _sums_before(self._own_moments, block.rivals, np.array([own, own**2]))
            bets = self._bettor.cautious_bets(moments, past, stakes[-1] / unit[-1])
            wealth += _settle(self._cautious_log_wealth, block.rivals, bets, payoffs[-1])

        peaks = np.log(wealth.max(axis=1))
        if self._with_leader_alone:
            # If even the worst return is positive, its mean is too, and the leader is not bad.
            peaks[(block.met & (worst[-1] > self._least_stake)).any(axis=-1)] = math.inf
        self.peaks[block.rivals] = np.maximum(self.peaks[block.rivals], peaks)

    def _least_returns(self, block: _RowBlock) -> tuple[Floats, Floats]:
        """Return lower bounds on Z and on R, by the table under "What can be computed"."""
        bad = self._bad
        figures = np.column_stack([np.ones(bad.arms.size), bad.shortfalls])
        weighed = self._panels.weigh(bad.arms, figures, block.seating) * block.rescale
        bad_weight, shortfall = _with_leader(weighed[0], 1), _with_leader(weighed[1], 0)
        # The other members may be bad or not, so they get the allowance only where it is negative.
        z, s = (
            margin + bad_weight * allowance + (1 - bad_weight) * debt
            for margin, allowance, debt in zip(
                block.margin, block.allowance, block.debt, strict=True
            )
        )
        if self._population is None:
            return z, z
        # A known shortfall adds to Z on this row and to S on the earlier ones.
        return z, z + (s + self._population * shortfall) / (self._population - block.seen)

    def _worst_returns(self, block: _RowBlock) -> Floats:
        """Return the least that R can be on each row, whichever arm is put to the test.

        Every member takes its lowest value, and the rival its highest. Only the leader alone may
        count on a positive allowance.
        """
        highs = self._highs[block.rivals, None]
        allowance = _allowance(self._aimed, highs)
        z: Floats = self._lows - highs + np.where(self._alone, allowance, np.minimum(allowance, 0))
        if self._population is None:
            return z
        granted = np.where(self._alone, block.aimed_allowance.before, block.aimed_debt.before)
        return z + (block.margin.before + granted) / (self._population - block.seen)

    def _history(self, block: _RowBlock, unit: Floats) -> PanelHistory:
        """Return what the bettor may know: nothing of this row, or of which arms are bad."""
        size, squares = self._population, block.met * (block.margin.now / unit) ** 2
        return PanelHistory(
            seen=block.seen,
            leads=block.margin.before / unit,
            squares=_sums_before(self._squares, block.rivals, squares),
            allowances=block.aimed_allowance.before / unit,
            heaviest=_with_leader(np.minimum(block.seating.heaviest * block.rescale, 1), 1),
            anchored=block.seating.anchored,
            boost=1.0 if size is None else size / (size - block.seen),
        )

    def _read(self, rivals: Ints, sizes: Ints) -> _RowBlock:
        """Return the next `sizes` rows of `rivals`, and add them to the running sums."""
        steps = np.arange(sizes.max())
        met = steps < sizes[:, None]
        seen = self.fed[rivals, None] + np.minimum(steps, sizes[:, None] - 1)
        scores = np.array([self._rows(rival)[at] for rival, at in zip(rivals, seen, strict=True)])
        lines = self._line, self._aimed

        now = [
            scores - self._origin,
            self._rows(self._bad.leader)[seen] - self._origin,
            *(np.minimum(_allowance(line, scores), 0) for line in lines),
        ]
        before = _sums_before(self._sums, rivals, np.where(met, now, 0.0))
        rival, leader, debt, aimed_debt = map(_Series, now, before)
        totals = rival.before + seen * self._origin
        allowance, aimed_allowance = (
            _Series(_allowance(line, scores), _allowance(line, totals, seen)) for line in lines
        )

        seating = self._panels.seating(rivals, seen)
        rest = 1 - seating.weights
        rescale = (rest > _LEAST_REST) / np.maximum(rest, _LEAST_REST)
        margin = _Series(
            _with_leader((seating.scores - rival.now) * rescale, leader.now - rival.now),
            _with_leader((seating.totals - rival.before) * rescale, leader.before - rival.before),
        )
        return _RowBlock(
            rivals,
            met,
            seen,
            seating,
            rescale,
            margin,
            allowance,
            debt,
            aimed_allowance,
            aimed_debt,
        )


def _allowance(line: Line, total: Floats, rows: Ints | int = 1) -> Floats:
    """Return how far a leader may fall short of a rival whose `rows` sum to `total`."""
    return (1 - line.slope) * total + line.allowance * rows


def _settle(log_wealth: Floats, rivals: Ints, bets: Floats, payoffs: Floats) -> Floats:
    """Bring `log_wealth` against `rivals` up to date, and return the wealth after each row."""
    gains = np.log1p(np.clip(bets, 0, LARGEST_BET) * payoffs)
    path = log_wealth[..., rivals, None] + gains.cumsum(axis=-1)
    log_wealth[..., rivals] = path[..., -1]
    wealth: Floats = np.exp(np.clip(path, -LOG_CAP, LOG_CAP))
    return wealth


def _sums_before(sums: Floats, rivals: Ints, values: Floats) -> Floats:
    """Return the running `sums` before each row of `values`, and then add those rows to them."""
    running = np.concatenate([sums[:, rivals, None], values], axis=2).cumsum(axis=2)
    sums[:, rivals] = running[..., -1]
    return running[..., :-1]


def _with_leader(panels: Floats | Bools, alone: Floats | float) -> Floats:
    """Return a figure for each panel with that of the leader alone appended, along axis 0."""
    both = np.empty((len(panels) + 1, *panels.shape[1:]))
    both[:-1], both[-1] = panels, alone
    return both
