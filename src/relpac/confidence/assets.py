"""Betting on the assets of a quantile or a ratio, and the confidence sequence that it gives."""

import functools
import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from relpac._support.arrays import Floats
from relpac.assets import ENDLESS, Assets, signed
from relpac.confidence.betting import BETS, LOG_WEIGHTS
from relpac.confidence.evidence import Evidence
from relpac.confidence.population import appended, fair_values

# Gains are shared out between knots that lie an eighth apart in relative terms, from -1 to 10,000.
_PER_UNIT, _BELOW_ZERO, _N_KNOTS = 8, 56, 188
_FINEST = 1 / math.sinh(_BELOW_ZERO / _PER_UNIT)
_KNOTS: Floats = np.maximum(_FINEST * np.sinh((np.arange(_N_KNOTS) - _BELOW_ZERO) / _PER_UNIT), -1)
_GAPS: Floats = np.diff(_KNOTS)
_LARGEST_BET = 0.99


class Gamblers:
    """Gamblers with these shares of the capital, whose bets change only between stages of rows.

    A bet b multiplies a gambler's wealth by ``1 + b * gain`` at each row.
    """

    def __init__(self, shares: ArrayLike) -> None:
        self._log_shares: Floats = np.log(np.divide(shares, np.sum(shares)))
        self._starts: list[int] = []
        #: Each gambler's log factor at each knot, one stage after another.
        self._table: Floats = np.empty((self._log_shares.size, 0))

    def start_stage(self, row: int, bets: Floats) -> None:
        """Give each gambler's bet from `row` on. No bet may depend on that row or a later one."""
        bets = np.clip(np.nan_to_num(bets), 0, _LARGEST_BET)
        self._starts.append(row)
        self._table = np.hstack([self._table, np.log1p(bets[:, None] * _KNOTS)])

    def log_wealth(self, gains: Floats, population: int | None = None) -> Floats:
        """Return at most each gambler's log wealth, with its share of the capital as the start.

        With a `population`, the rows are the first of so many, in shuffled order.
        """
        if population is not None:
            if gains.size + gains.sum() > population * (1 + 1e-9):
                return self._log_shares + math.inf  # the rows to come cannot undo the lead
            gains = (gains + 1) / fair_values(gains + 1, 1, population) - 1
        # Splitting a gain between two knots keeps its mean, and log wealth is concave in it.
        gains = np.minimum(np.maximum(gains, -1), _KNOTS[-2])
        knots = (np.arcsinh(gains / _FINEST) * _PER_UNIT + _BELOW_ZERO).astype(np.intp)
        upper = (gains - _KNOTS[knots]) / _GAPS[knots]
        for start in self._starts[1:]:
            knots[start:] += _N_KNOTS
        size = self._table.shape[1]
        above = np.bincount(knots, upper, size)
        weights = np.bincount(knots, minlength=size) - above
        weights[1:] += above[:-1]
        log_wealth: Floats = self._log_shares + self._table @ weights
        return log_wealth


def _ladder() -> Gamblers:
    gamblers = Gamblers(np.exp(LOG_WEIGHTS))
    gamblers.start_stage(0, BETS)
    return gamblers


#: Fixed bets of every size. Their wealth ignores the order of the rows.
LADDER = _ladder()


def total(log_wealth: Floats) -> float:
    """Return the logarithm of the wealth of several gamblers together."""
    return float(np.logaddexp.reduce(log_wealth, axis=None))


class Wager:
    """The bets of some `gamblers`, on these `rows`, that a figure is above each x."""

    def __init__(
        self, assets: Assets, rows: Floats, population: int | None, gamblers: Gamblers = LADDER
    ) -> None:
        self.assets, self.rows, self.population = assets, rows, population
        self._gamblers = gamblers
        self._evidence: dict[float, float] = {}

    @functools.cached_property
    def value(self) -> float:
        """The figure of the rows, or NaN."""
        return self.assets.value(self.rows)

    @functools.cached_property
    def steps(self) -> Floats | None:
        return self.assets.steps(self.rows)

    def gains(self, x: float) -> Floats:
        """Return the rows' gains at `x`, or at the nearest value that the figure can have."""
        low, high = self.assets.possible
        return self.assets.gains(self.rows, min(max(x, low, -ENDLESS), high, ENDLESS))

    def evidence(self, x: float) -> float:
        """Return the log evidence that the figure is above `x`.

        If it is not, this ever reaches ``log(1 / risk)`` with probability at most `risk`.
        """
        if x < self.assets.possible[0]:
            return math.inf
        if x not in self._evidence:
            self._evidence[x] = total(self._gamblers.log_wealth(self.gains(x), self.population))
        return self._evidence[x]

    def limit(self, level: float) -> float:
        """Return a lower limit for the figure: any lower value has the log evidence `level`."""
        least = self.assets.possible[0]
        if len(self.rows) == self.population and not math.isnan(self.value):
            return self.value
        if not len(self.rows) or math.isnan(self.value):
            return least
        if (steps := self.steps) is not None:
            return self._lowest_step(steps[steps <= self.value], level)
        return last_point(lambda x: self.evidence(x) >= level, *self._bracket(level))

    def _lowest_step(self, steps: Floats, level: float) -> float:
        """Return the first of `steps` that is not refuted. Below it, the gains do not change."""
        if self.evidence(math.nextafter(steps[0], -math.inf)) < level:
            return self.assets.possible[0]
        refuted, standing = -1, steps.size - 1
        while standing - refuted > 1:
            middle = (refuted + standing) // 2
            if self.evidence(float(steps[middle])) >= level:
                refuted = middle
            else:
                standing = middle
        return float(steps[standing])

    def _bracket(self, level: float) -> tuple[float, float]:
        """Return a value that is refuted or is the least possible, and a higher one."""
        least, value = self.assets.possible[0], min(max(self.value, -ENDLESS), ENDLESS)
        if math.isfinite(least) and value < ENDLESS:
            return least, value
        if math.isinf(least) and self.evidence(-ENDLESS) < level:
            return least, least
        if value < ENDLESS:
            step = abs(value) or 1.0
            while self.evidence(value - step) < level:
                step *= 4
            return value - step, value
        low, high = least, max(2 * least, 1.0)
        while high < ENDLESS and self.evidence(high) >= level:
            low, high = high, 4 * high
        return low, high


def last_point(
    passes: Callable[[float], bool], safe: float, unsafe: float, precision: float = 2e-3
) -> float:
    """Return a point that `passes`, near the last on the way from `safe` to `unsafe`, or `safe`.

    It is found to the share `precision` of its distance from `unsafe`.
    """
    end = unsafe
    for _ in range(40):
        if not abs(unsafe - safe) > precision * abs(end - safe):
            break
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if passes(middle) else (safe, middle)
    return safe


class AssetEvidence(Evidence):
    """Evidence about a figure that has `assets`. It keeps the samples.

    Its `stats` are those of each sample's first number.
    """

    def __init__(self, assets: Assets, population: int | None = None) -> None:
        super().__init__()
        self.assets, self._population = assets, population
        self._store: Floats = np.empty((0, assets.width) if assets.width > 1 else 0)
        self._wagers: dict[int, Wager] = {}

    @property
    def rows(self) -> Floats:
        return self._store[: self.stats.count]

    @property
    def value(self) -> float:
        return self._wager(+1).value

    @property
    def deviation(self) -> float:
        return self.assets.deviation(self.rows) if self.stats.count else 0.0

    def absorb(self, block: Floats) -> None:
        if len(block):
            # Snapshots share this array, and read only the part that was theirs.
            self._store = appended(self._store, self.stats.count, block)
            self.stats.add(block if block.ndim == 1 else block[:, 0])
            self._wagers = {}

    def limit(self, level: float, sign: int) -> float:
        return self._wager(sign).limit(level)

    def copy(self) -> Self:
        twin = super().copy()
        twin._wagers = dict(self._wagers)
        return twin

    def _against(self, mean: float, sign: int) -> float:
        return self._wager(sign).evidence(mean)

    def _wager(self, sign: int) -> Wager:
        if sign not in self._wagers:
            assets = self.assets if sign > 0 else self.assets.mirrored()
            self._wagers[sign] = Wager(assets, signed(self.rows, sign), self._population)
        return self._wagers[sign]
