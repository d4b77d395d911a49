"""Capital that waits in a reserve, until the rows show which duels will need it.

A union over N duels gives each of them one unit of capital. Here each starts with less, and the
rest is granted as the race goes on. A duel of a false claim reaches a level T with a probability of
at most its expected capital over T, so the union has the same risk as before.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.proofs.bettors import log_shares

# A win counts on the latest tenth of the rows. Earlier ones may be those that a guard sat out.
_RECENT = 10


class Grant(NamedTuple):
    """So much `capital`, given in view of the first `rows` at most, and bet on the later ones."""

    rows: int
    capital: float


#: Returns a duel's grants so far, in order, but for so many of the first.
Grants = Callable[[int], list[Grant]]


def one_unit(n_skipped: int) -> list[Grant]:
    """The grants of a duel in a race that keeps no reserve."""
    return [Grant(0, 1.0)][n_skipped:]


class Reserve:
    """The `share` that is left of the capital of `n_duels` duels, and the grants made so far.

    A grant goes to a *place*, and so to every duel in it. The union may have only one of those.
    """

    def __init__(self, share: float, n_duels: int) -> None:
        self.share, self._n_duels, self._first = share, n_duels, Grant(0, 1 - share)
        #: For each place, the rows that each arm had met at a grant, and its capital.
        self._given: defaultdict[Hashable, list[tuple[Ints, float]]] = defaultdict(list)

    def grant(self, shares: Mapping[Hashable, float], met: Ints) -> None:
        """Give places their `shares` of all the capital, in view of the rows `met` so far."""
        for place, wanted in shares.items():
            if (share := min(wanted, self.share)) > 0:
                self.share -= share
                self._given[place].append((met, share * self._n_duels))

    def grants(self, place: Hashable, arms: list[int] | slice) -> Grants:
        """Return the grants of a duel in this `place`, whose rows depend on `arms` alone."""

        def so_far(n_skipped: int) -> list[Grant]:
            given = self._given.get(place, [])[max(n_skipped - 1, 0) :]
            later = [Grant(int(met[arms].max()), capital) for met, capital in given]
            return later if n_skipped else [self._first, *later]

        return so_far


class Purse:
    """The wealth of a duel's gamblers, who share each of its `grants` by their `weights`."""

    def __init__(self, weights: tuple[float, ...], grants: Grants) -> None:
        self._log_shares, self._grants = log_shares(weights), grants
        self._log_wealth = np.full(self._log_shares.size, -math.inf)
        self._rows = self._n_taken = 0

    def settle(self, gains: Floats) -> float:
        """Take in the next log factors, as (gambler, row), and return the log of all the wealth.

        A duel is won if its wealth ever reaches a level, even within a batch. So this is the most
        that it has been on the latest of these rows, which come after every grant that it counts.
        """
        start, self._rows = self._rows, self._rows + gains.shape[1]
        grants = [each for each in self._grants(self._n_taken) if each.rows <= self._rows]
        self._n_taken += len(grants)
        first = max(start + 1, self._rows - self._rows // _RECENT, *(each.rows for each in grants))
        earlier, latest = gains[:, : first - start], gains[:, first - start :]
        wealth = self._log_wealth + earlier.sum(axis=1)
        for rows, capital in grants:
            assert rows >= start
            granted = math.log(capital) + self._log_shares + earlier[:, rows - start :].sum(axis=1)
            wealth = np.logaddexp(wealth, granted)
        path = np.concatenate([wealth[:, None], latest], axis=1).cumsum(axis=1)
        self._log_wealth = path[:, -1].copy()
        return float(np.logaddexp.reduce(path).max())
