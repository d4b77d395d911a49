"""The fits of a search, each made once, on joblib's workers as in scikit-learn's own searches."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import is_classifier
from sklearn.utils.parallel import Parallel, delayed

from relpac.sklearn._fitting import Fit, FitSetup, unseeded_parameters
from relpac.sklearn._splits import Splits, SplitSlot
from relpac.sklearn._stored import FitJournal

#: A candidate's position, and a split's.
FitCell = tuple[int, int]
#: The fits for each worker in the smallest batch. All workers wait for the end of a batch.
FEWEST_EACH = 2


class FitTable:
    """Holds the fits of unfitted `candidates` on `splits`, and keeps them in any `journal`.

    A fit that lacks one of the `required` scores has failed.

    Attributes
    ----------
    names
        The candidates that take part, whose positions are the arms.
    left_out
        The first fit of each of the others.
    """

    def __init__(
        self,
        candidates: dict[Hashable, Any],
        setup: FitSetup,
        splits: Splits,
        parallel: Parallel,
        *,
        seed: int,
        required: Sequence[str] = (),
        journal: FitJournal | None = None,
    ) -> None:
        self.names, self.setup, self.splits, self.seed = list(candidates), setup, splits, seed
        self.n_workers: int = effective_n_jobs(parallel.n_jobs)
        self.classifies = any(map(is_classifier, candidates.values()))
        self._models, self._parallel = list(candidates.values()), parallel
        self.left_out: dict[Hashable, Fit] = {}
        self._required, self._journal = required, journal
        #: Each arm's position among all the candidates, by which its fits are kept.
        self._places = list(range(len(candidates)))
        self._fits: dict[tuple[int, SplitSlot], Fit] = {}

    def leave_out(self, arm: int) -> None:
        """Take a candidate out, which moves those after it up by one position."""
        (self.left_out[self.names[arm]],) = self._fit([(arm, 0)])
        del self.names[arm], self._places[arm]

    def has(self, cell: FitCell) -> bool:
        """Return whether the fit of `cell` is at hand."""
        return self._find(self._key(cell))

    def fit(self, cells: Sequence[FitCell]) -> list[Fit]:
        """Return the fits of `cells`. A random split that no candidate can score is replaced."""
        for (_, index), fit in zip(cells, self._fit(cells), strict=True):
            while fit.failed and self.unscorable(index) and self.splits.substitute(index):
                pass
        return self._fit(cells)

    def unscorable(self, index: int) -> bool:
        """Return whether every candidate fails on a split, fitting as few as it takes to know."""
        for arm in sorted(range(len(self.names)), key=lambda arm: not self.has((arm, index))):
            (fit,) = self._fit([(arm, index)])
            if not fit.failed or (self.setup.raise_errors and fit.error is not None):
                return False
        return True

    def first(self, counts: Iterable[int]) -> list[list[Fit]]:
        """Return each candidate's fits on the first splits, as many as its entry in `counts`."""
        return [self._fit([(arm, at) for at in range(count)]) for arm, count in enumerate(counts)]

    def skipped(self, arm: int, count: int) -> list[Fit]:
        """Return a candidate's failed fits on the splits that the first `count` passed over."""
        return [self._fits[self._places[arm], slot] for slot in self.splits.skipped(count)]

    def is_seeded(self, arm: int) -> bool:
        """Return whether every `random_state` of a candidate has a seed of its own."""
        return not unseeded_parameters(self._models[self._places[arm]])

    def _fit(self, cells: Sequence[FitCell]) -> list[Fit]:
        keys = list(map(self._key, cells))
        missing = [key for key in keys if not self._find(key)]
        # An interruption loses the batch in hand, so a journal gets small ones.
        size = FEWEST_EACH * self.n_workers if self.n_workers > 1 else 1
        while batch := missing[: size if self._journal else None]:
            for (place, slot), fit in zip(batch, self._run(batch), strict=True):
                if self._journal is not None:
                    self._journal.store(place, self.splits.number(slot), fit)
                self._fits[place, slot] = fit.requiring(self._required)
            del missing[: len(batch)]
        return [self._fits[key] for key in keys]

    def _key(self, cell: FitCell) -> tuple[int, SplitSlot]:
        return self._places[cell[0]], self.splits.slot(cell[1])

    def _find(self, key: tuple[int, SplitSlot]) -> bool:
        """Return whether a fit has been made, fetching it if it is in the journal."""
        if key not in self._fits and self._journal is not None:
            fit = self._journal.recall(key[0], self.splits.number(key[1]))
            if fit is not None:
                self._fits[key] = fit.requiring(self._required)
        return key in self._fits

    def _run(self, keys: list[tuple[int, SplitSlot]]) -> list[Fit]:
        # A list, or joblib would call the splitter from other threads.
        jobs = [self._job(*key) for key in keys]
        if self.n_workers > 1:
            fits: list[Fit] = self._parallel(delayed(self.setup.run)(*job) for job in jobs)
            if not any(fit.global_use == "unseeded" for fit in fits):
                return fits
            self.n_workers = 1  # threads share the global generators, so they must take turns
        return [self.setup.run(*job) for job in jobs]

    def _job(self, place: int, slot: SplitSlot) -> tuple[Any, ...]:
        seeds = np.random.SeedSequence(self.seed, spawn_key=(1, *slot))
        return self._models[place], self.splits.split(slot), seeds
