"""Evidence that one arm's quantile or ratio is above a function of another arm's.

The second figure m is unknown. For each m there is a wealth that is a test martingale if m is the
truth and the claim is false. So the claim is proved once that wealth is high for every m.
docs/methods/statistics.md has the proofs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats
from relpac.assets import ENDLESS, Assets, signed
from relpac.confidence.assets import LADDER, Gamblers, Wager, last_point, total
from relpac.proofs.bettors import AssetBettor
from relpac.proofs.rows import cut_to_shorter

#: An increasing function. The claim is that the first figure is above this of the second.
Floor = Callable[[float], float]

# Of a duel's capital, this much bets on each arm alone. It refutes the distant values of m.
_OUTER_SHARE = 0.15
# Giving up the search only delays a proof.
_MOST_CELLS, _NARROWEST_CELL = 600, 1e-7
# A gap takes several searches, and gains little from a fine one.
_MOST_CELLS_FOR_A_GAP = 100


class StagedGamblers:
    """Gamblers whose bets in each stage `bettor` sizes from the rows before that stage."""

    def __init__(self, bettor: AssetBettor | None) -> None:
        self._bettor, self._next_stage = bettor, 0
        self._gamblers = LADDER if bettor is None else Gamblers(bettor.weights)

    def ready_for(self, assets: Assets, *columns: Floats) -> Gamblers:
        """Return the gamblers, with a bet on each row of these equally long columns."""
        while self._bettor is not None and self._next_stage <= len(columns[0]):
            start = self._next_stage
            earlier = (column[:start] for column in columns)
            self._gamblers.start_stage(start, self._bettor.bets(assets, *earlier))
            self._next_stage = max(start + 1, self._bettor.stage_end(start))
        return self._gamblers


class Standing(NamedTuple):
    """A duel's log evidence, and the value of the second figure at which it was found weakest."""

    evidence: float
    weakest: float


class AssetDuel:
    """A duel on the samples so far, from a wager on each arm.

    `first` bets that its figure is high, and `second` that minus its figure is high. With
    `together`, the arms share their rows, on which these gamblers bet on both at once. Otherwise
    they are independent, and their wealths multiply.
    """

    def __init__(self, first: Wager, second: Wager, together: Gamblers | None = None) -> None:
        self.first, self.second, self._together = first, second, together

    @classmethod
    def of_independent_arms(cls, assets: Assets, first: Floats, second: Floats) -> "AssetDuel":
        """Return the duel, with fixed bets, of all the samples of two independent arms."""
        return cls(Wager(assets, first, None), Wager(assets.mirrored(), signed(second, -1), None))

    @classmethod
    def on_shared_rows(
        cls,
        assets: Assets,
        first: Floats,
        second: Floats,
        population: int | None,
        gamblers: StagedGamblers | None = None,
    ) -> "AssetDuel":
        """Return the duel of two paired arms. Without `gamblers`, its bets are fixed."""
        first, second = cut_to_shorter(first, second)
        return cls(
            Wager(assets, first, population),
            Wager(assets.mirrored(), signed(second, -1), population),
            LADDER if gamblers is None else gamblers.ready_for(assets, first, second),
        )

    def standing(self, floor: Floor, level: float, most_cells: int = _MOST_CELLS) -> Standing:
        """Return evidence of at least `level` only if the wealth reaches that for every m."""
        probes = [Standing(self._on_cell(floor, m, m), m) for m in self._likely_weakest(floor)]
        if (weakest := min(probes)).evidence < level:
            return weakest
        low, high = self._possible()
        steps = self.second.steps
        # Up to each step the second arm's gains stay as they are at it, and the first arm's fall.
        points = None if steps is None else np.append(-steps[::-1], high)
        cells = [(-math.inf, low if points is None else float(points[0]), high)]
        for _ in range(most_cells // 2):
            evidence, low, high = cells.pop()
            if (halves := _halves(low, high, points, abs(weakest.weakest))) is None:
                return Standing(evidence, high)
            found = ((self._on_cell(floor, *half, enough=level), *half) for half in halves)
            cells += sorted((cell for cell in found if cell[0] < level), reverse=True)
            if not cells:
                return Standing(level, weakest.weakest)
        return Standing(below(level), weakest.weakest)

    def excess(self, level: float, least: float) -> float:
        """Return an upper limit for the second figure less the first, or `least` if that is more.

        It is ever too low only if the wealth at the two true figures reaches `level`.
        """
        lead = -self.second.value - self.first.value
        if len(self.first.rows) == self.first.population and not math.isnan(lead):
            return max(lead, least)

        def passes(allowance: float) -> bool:
            found = self.standing(lambda m: below(m - allowance), level, _MOST_CELLS_FOR_A_GAP)
            return found.evidence >= level

        # Beyond these limits, the gamblers on one arm alone reach the level.
        own_level = level - math.log(_OUTER_SHARE)
        most = -self.second.limit(own_level) - self.first.limit(own_level)
        if not most < math.inf or not math.isfinite(lead):
            return math.inf if math.isnan(most) else max(most, least)
        if most <= least or (least > lead and passes(least)):
            return least
        return last_point(passes, most, max(lead, least), precision=0.05)

    def _possible(self) -> tuple[float, float]:
        low, high = self.first.assets.possible
        return max(low, -ENDLESS), min(high, ENDLESS)

    def _likely_weakest(self, floor: Floor) -> list[float]:
        """Return values of m between the second arm's own and one that would suit the first's."""
        low, high = self._possible()
        own = -self.second.value
        far = self.first.value + (own - floor(own) if math.isfinite(own) else 0)
        ends = [min(max(end, low), high) for end in (own, far) if math.isfinite(end)]
        ends = ends or [min(max(0 if math.isnan(own) else own, low), high)]
        shares = (0, 0.5, 1) if self._together else (0, 0.25, 0.5, 0.75, 1)
        return [ends[0] + share * (ends[-1] - ends[0]) for share in shares]

    def _on_cell(self, floor: Floor, low: float, high: float, enough: float = math.inf) -> float:
        """Return at most the log wealth for each m from `low` to `high`. `enough` ends the sum."""
        x, inner = floor(high), math.log(1 - 2 * _OUTER_SHARE)
        if self._together is None:
            inner += self.first.evidence(x) + self.second.evidence(-low)
        elif x < self.first.assets.possible[0]:
            return math.inf
        else:
            gains = joint_gains(self.first, self.second, x, low, high)
            inner += total(self._together.log_wealth(gains, self.first.population))
        if inner >= enough:
            return inner
        outer = np.array([self.first.evidence(x), self.second.evidence(-low)])
        return float(np.logaddexp(inner, math.log(_OUTER_SHARE) + total(outer)))


def joint_gains(first: Wager, second: Wager, x: float, low: float, high: float) -> Floats:
    """Return at most the gains of a bet on both paired arms, for each m from `low` to `high`.

    The bet is split in the ratio of the two stakes at m, which cancels the noise that is shared.
    """
    own, other = first.gains(x), second.gains(-low)
    stakes = [(first.assets.stake(m), second.assets.stake(-m)) for m in (low, high)]
    splits = {mine / (mine + theirs) for mine, theirs in stakes}
    gains: Floats = np.minimum.reduce([split * own + (1 - split) * other for split in splits])
    return gains


def below(x: float) -> float:
    """Return the next number below `x`. To be above it is to be at least `x`."""
    return math.nextafter(x, -math.inf)


def _halves(
    low: float, high: float, points: Floats | None, scale: float
) -> tuple[tuple[float, float], tuple[float, float]] | None:
    """Return two cells that cover this one, or its `points`; None if it cannot be split."""
    if points is not None:
        first, last = np.searchsorted(points, [low, high]).tolist()
        if first == last:
            return None
        middle = (first + last) // 2
        return (low, float(points[middle])), (float(points[middle + 1]), high)
    near = min(max(0, low), high)
    reach = max(abs(near), scale) or 1.0
    if high - low < _NARROWEST_CELL * reach:
        return None
    # A cell that reaches very far is split near its inner end.
    split = min(max((low + high) / 2, near - 2 * reach), near + 2 * reach)
    return (low, split), (split, high)
