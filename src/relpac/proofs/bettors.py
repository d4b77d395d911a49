"""What the rules for paired rows ask of whoever sizes their bets.

A bettor is shown only the rows before each bet, and its bets are clipped to a fair range. So it
can change the cost of a proof, and never its truth. `relpac.steering.duel_bets` has the bettors.
"""

import math
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assets import Assets

#: The largest share of its wealth that a gambler may put on one row.
LARGEST_BET = 0.99
#: The largest share of its wealth that a hedged bet under `Spread` can lose on one row.
HEDGED_STAKE = 0.98


def log_shares(weights: tuple[float, ...]) -> Floats:
    """Return the log wealth of gamblers who share one unit of capital in these proportions."""
    shares: Floats = np.log(np.divide(weights, math.fsum(weights)))
    return shares


class Hedger(Protocol):
    """Sizes the hedged bets of one duel under `Spread`, in stages."""

    @property
    def weights(self) -> tuple[float, ...]:
        """How the gamblers share the capital."""

    @property
    def centre(self) -> float:
        """The loss about which the next stage is hedged."""

    def stage_end(self, rows: int) -> int:
        """Return the row at which a stage ends, if it starts after so many `rows`."""

    def add(self, margins: Floats, losses: Floats, tied: Floats) -> None:
        """Take in rows. `tied` is the margin that each would have if the two arms were equal."""

    def bets(self, scale: float) -> Floats:
        """Return each gambler's bet for the next stage, on margins in units of `scale`."""


class AssetBettor(Protocol):
    """Sizes the bets on a quantile or a ratio, in stages."""

    @property
    def weights(self) -> tuple[float, ...]:
        """How the gamblers share the capital."""

    def stage_end(self, rows: int) -> int:
        """Return the row at which a stage ends, if it starts after so many `rows`."""

    def bets(self, assets: Assets, *earlier: Floats) -> Floats:
        """Return each gambler's bet for a stage, given the earlier rows of each arm in the bet."""


class Bettor(Protocol):
    """Sizes the bets of a duel."""

    @property
    def weights(self) -> tuple[float, ...]:
        """How the gamblers share the capital."""

    def least(self, tied: Floats) -> Floats:
        """Return the least margin worth aiming at, given each row's margin if the two arms tied."""

    def bounded_bets(
        self, sums: Floats, seen: Ints, head_start: Floats | float, top: float
    ) -> Floats:
        """Return bets as (gambler, row), on margins from -1 to `top`.

        `sums` are of the `seen` earlier margins, of their squares, and of the least ones. Without
        replacement, a lead so far adds a `head_start` to the mean of each margin to come.
        """

    def hedger(self, cv: float) -> Hedger:
        """Return a new hedger, for a duel whose losses have at most this `cv`."""


@runtime_checkable
class NormalBettor(Bettor, Protocol):
    """A bettor that also aims its bets under `Normal`. The others leave that to Lai's mixture."""

    def normal_bets(self, sums: Floats, seen: Ints) -> Floats:
        """Return bets as (gambler, row).

        `sums` are of the `seen` earlier margins less the first, of their squares, and of the least
        margins.
        """


class PanelHistory(NamedTuple):
    """What is known before each row, as (panel, rival, row), in units of the worst margin.

    `leads`, `squares` and `allowances` are sums over the `seen` earlier rows. `heaviest` is the
    largest weight of a member, and so the most of the allowance that a leader can be credited with,
    unless the panel is `anchored`. Without replacement, each row left is worth `boost` rows.
    """

    seen: Ints
    leads: Floats
    squares: Floats
    allowances: Floats
    heaviest: Floats
    anchored: Bools
    boost: Floats | float


class PanelBettor(Protocol):
    """Sizes the bets on panels, and on the leader alone."""

    @property
    def panel_weights(self) -> tuple[float, ...]:
        """How the panels, and last the leader alone, share the capital."""

    @property
    def weights(self) -> tuple[float, ...]:
        """How the gamblers on each panel share its capital."""

    @property
    def cautious_share(self) -> float:
        """The cautious gambler's part of the capital that is bet on the leader alone."""

    def bets(self, past: PanelHistory, stakes: Floats) -> Floats:
        """Return shares of the wealth, as (gambler, panel, rival, row), for losses of `stakes`."""

    def cautious_bets(self, sums: Floats, past: PanelHistory, stakes: Floats) -> Floats:
        """Return the cautious gambler's bets, as (rival, row), for losses of `stakes`.

        `sums` are of the leader's earlier margins, each with its allowance, and of their squares.
        """
