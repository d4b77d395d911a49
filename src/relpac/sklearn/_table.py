"""The fits of a search, each made once, on joblib's workers as in scikit-learn's own searches."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import is_classifier
from sklearn.utils.parallel import Parallel, delayed

from relpac.sklearn._fitting import Fit, FitSetup, unseeded_parameters
from relpac.sklearn._splits import Splits, SplitSlot

#: A candidate's position, and a split's.
FitCell = tuple[int, int]


class FitTable:
    """Holds the fits of unfitted `candidates` on `splits`."""

    def __init__(
        self,
        candidates: dict[Hashable, Any],
        setup: FitSetup,
        splits: Splits,
        parallel: Parallel,
        *,
        seed: int,
    ) -> None:
        self.names, self.setup, self.splits, self.seed = list(candidates), setup, splits, seed
        self.n_workers: int = effective_n_jobs(parallel.n_jobs)
        self.classifies = any(map(is_classifier, candidates.values()))
        self._models, self._parallel = list(candidates.values()), parallel
        self._fits: dict[tuple[int, SplitSlot], Fit] = {}

    def fit(self, cells: Sequence[FitCell]) -> list[Fit]:
        """Return the fits of `cells`. A random split that no candidate can score is replaced."""
        for (_, index), fit in zip(cells, self._fit(cells), strict=True):
            while fit.failed and self.unscorable(index) and self.splits.substitute(index):
                pass
        return self._fit(cells)

    def unscorable(self, index: int) -> bool:
        """Return whether every candidate fails on a split, fitting as few as it takes to know."""
        slot = self.splits.slot(index)
        for arm in sorted(range(len(self.names)), key=lambda arm: (arm, slot) not in self._fits):
            (fit,) = self._fit([(arm, index)])
            if not fit.failed or (self.setup.raise_errors and fit.error is not None):
                return False
        return True

    def first(self, counts: Iterable[int]) -> list[list[Fit]]:
        """Return each candidate's fits on the first splits, as many as its entry in `counts`."""
        return [self._fit([(arm, at) for at in range(count)]) for arm, count in enumerate(counts)]

    def skipped(self, arm: int, count: int) -> list[Fit]:
        """Return a candidate's failed fits on the splits that the first `count` passed over."""
        return [self._fits[arm, slot] for slot in self.splits.skipped(count)]

    def is_seeded(self, arm: int) -> bool:
        """Return whether every `random_state` of a candidate has a seed of its own."""
        return not unseeded_parameters(self._models[arm])

    def _fit(self, cells: Sequence[FitCell]) -> list[Fit]:
        keys = [(arm, self.splits.slot(index)) for arm, index in cells]
        if missing := [key for key in keys if key not in self._fits]:
            self._fits.update(zip(missing, self._run(missing), strict=True))
        return [self._fits[key] for key in keys]

    def _run(self, keys: list[tuple[int, SplitSlot]]) -> list[Fit]:
        # A list, or joblib would call the splitter from other threads.
        jobs = [self._job(*key) for key in keys]
        if self.n_workers > 1:
            fits: list[Fit] = self._parallel(delayed(self.setup.run)(*job) for job in jobs)
            if not any(fit.global_use == "unseeded" for fit in fits):
                return fits
            self.n_workers = 1  # threads share the global generators, so they must take turns
        return [self.setup.run(*job) for job in jobs]

    def _job(self, arm: int, slot: SplitSlot) -> tuple[Any, ...]:
        seeds = np.random.SeedSequence(self.seed, spawn_key=(1, *slot))
        return self._models[arm], self.splits.split(slot), seeds
