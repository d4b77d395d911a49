"""Panels: weighted averages of paired arms, whose weights for a row are fixed before it is seen."""

from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints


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
    """The panels' weights and scores, on the first `n_rows` rows."""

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
        """`rows` is (rival, row)."""
        rounds = np.searchsorted(self._starts, rows, side="right") - 1
        scores, totals = np.ascontiguousarray(self._series[rows].transpose(2, 3, 0, 1))
        own, heaviest = (
            self._weights[rounds, :, arms].transpose(2, 0, 1) for arms in (rivals[:, None], -1)
        )
        return Seating(scores, totals, own, heaviest, rows >= self._anchored_from, rounds)

    def weigh(self, arms: Ints, figures: Floats, seating: Seating) -> Floats:
        """Weighted sums of `figures`, which is (arm, kind), as (kind, panel, rival, row)."""
        sums: Floats = (self._weights[: self._starts.size, :, arms] @ figures).T
        return sums.take(seating.rounds, axis=2)


def _with_room(store: Floats, length: int) -> Floats:
    if length <= len(store):
        return store
    return np.concatenate([store, np.zeros((length, *store.shape[1:]))])
