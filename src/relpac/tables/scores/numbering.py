"""Numbering labels by their hashes, in little memory, since a table may have millions."""

from typing import Any

import numpy as np

from relpac._support.arrays import Ints

#: The type of the positions of rows and labels, which takes half the memory of the usual one.
SHORT: Any = np.int32


class Numbering:
    """Gives labels the codes 0, 1, 2 and so on as they first appear, over several runs of rows.

    Attributes
    ----------
    first
        The row where each label first appeared.
    """

    def __init__(self) -> None:
        self.first: Ints = np.empty(0, SHORT)
        self._n_rows = 0
        #: The labels that each run of rows brought: their sorted hashes, and their codes.
        self._known: list[tuple[Ints, Ints]] = []

    def add(self, hashes: Ints) -> Ints:
        """Return the codes of the next rows. It sorts `hashes` in place."""
        order = np.argsort(hashes).astype(SHORT)
        hashes.sort()
        is_start = np.append(True, hashes[1:] != hashes[:-1])
        first = np.minimum.reduceat(order, np.flatnonzero(is_start))
        distinct = hashes if first.size == hashes.size else hashes[is_start]
        own = self._look_up(distinct)
        if (new := own < 0).any():
            is_first = np.zeros(order.size, bool)
            is_first[first[new]] = True
            own[new] = np.cumsum(is_first, dtype=SHORT)[first[new]] + (self.first.size - 1)
            self.first = np.append(
                self.first, np.flatnonzero(is_first).astype(SHORT) + self._n_rows
            )
            self._known.append((distinct, own) if new.all() else (distinct[new], own[new]))
        self._n_rows += order.size
        codes = np.empty_like(order)
        codes[order] = own[np.cumsum(is_start, dtype=SHORT) - 1]
        return codes

    def _look_up(self, distinct: Ints) -> Ints:
        """Return the code of each of these sorted hashes, or -1 if it is new."""
        codes: Ints = np.full(distinct.size, -1, SHORT)
        for known, its_codes in self._known:
            at = np.searchsorted(known, distinct).astype(SHORT)
            at[at == known.size] = 0
            found = known[at] == distinct
            codes[found] = its_codes[at[found]]
        return codes
