"""What a finished search tells its user: `cv_results_`, and any warnings."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from relpac._types import Bools, Floats
from relpac.errors import warn
from relpac.result import Selection
from relpac.sklearn._fitting import Fit

__all__ = ["cv_results", "warn_of_doubts"]

Fits = Sequence[Sequence[Fit]]
_COMPLAINTS_SHOWN = 3


def cv_results(
    grid: list[dict[str, Any]], fits: Fits, *, winner: int, metric: str, error_score: float
) -> dict[str, Any]:
    """GridSearchCV's table. A split that a candidate never ran is NaN, and not in its mean."""
    counts = np.array([len(own) for own in fits])
    ran = np.arange(counts.max()) < counts[:, None]
    failed = np.array([any(fit.failed for fit in own) for own in fits])
    flat = [fit for own in fits for fit in own]
    results: dict[str, Any] = {}

    def store(key: str, values: list[float], *, each_split: bool) -> None:
        table = np.full(ran.shape, np.nan)
        table[ran] = values
        if each_split:
            results.update({f"split{at}_{key}": column for at, column in enumerate(table.T)})
        # An infinite score leaves no spread, and a budget may leave a candidate with no fit.
        with np.errstate(invalid="ignore"):
            mean = np.where(ran, table, 0).sum(axis=1) / counts
            squares = np.where(ran, table - mean[:, None], 0) ** 2
            results[f"mean_{key}"] = mean
            results[f"std_{key}"] = np.sqrt(squares.sum(axis=1) / counts)

    store("fit_time", [fit.fit_time for fit in flat], each_split=False)
    store("score_time", [fit.score_time for fit in flat], each_split=False)
    results |= _parameter_columns(grid)
    results["params"] = grid
    results["n_splits"] = counts
    for key in fits[winner][0].scores:
        store(key, [fit.scores.get(key, error_score) for fit in flat], each_split=True)
        if key.startswith("test_"):
            first = winner if key == f"test_{metric}" else None
            results[f"rank_{key}"] = _ranks(results[f"mean_{key}"], failed, first)
    return results


def _ranks(means: Floats, failed: Bools, first: int | None) -> Any:
    """Means over different splits are not comparable enough to outrank the winner."""
    merit = np.where(failed | np.isnan(means), -np.inf, means)
    if first is not None:
        merit[first] = np.inf
    return rankdata(-merit, method="min").astype(np.int32)


def _parameter_columns(grid: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    columns = {}
    for name in dict.fromkeys(name for params in grid for name in params):
        values = {at: params[name] for at, params in enumerate(grid) if name in params}
        numeric = all(isinstance(value, int | float | np.number) for value in values.values())
        dtype = np.array(list(values.values())).dtype if numeric else object
        column: Any = np.ma.MaskedArray(np.empty(len(grid), dtype), mask=True)
        for at, value in values.items():
            column[at] = value
        columns[f"param_{name}"] = column
    return columns


def warn_of_doubts(selection: Selection, fits: Fits, *, winner: int) -> None:
    """Warn of failed candidates, of a race cut short, and of a tie that may be luck."""
    complaints = Counter(own[-1].complaint for own in fits if own and own[-1].failed)
    if complaints:
        shown = complaints.most_common(_COMPLAINTS_SHOWN)
        warnings.warn(
            f"{complaints.total()} of {len(fits)} candidates failed on a split and were left out "
            "of the race. Set error_score='raise' to see where.\n"
            + "\n".join(f"In {count}, {complaint}" for complaint, count in shown),
            FitFailedWarning,
            stacklevel=3,
        )
    if not selection.certified:
        known = np.isfinite(selection.gap)
        warn(
            f"The search stopped at its limit of {selection.n_samples:,} fits, and its pick is "
            + (f"only known to be within {selection.gap:.2g} of the best" if known else "a guess")
            + ". Raise max_fits, or give a wider rtol or atol; a best score near 0 needs atol."
        )
    elif selection.method == "betting":
        _warn_of_a_chance_tie(selection, fits, winner)


def _warn_of_a_chance_tie(selection: Selection, fits: Fits, winner: int) -> None:
    """Scores that count rows can tie by luck, which a normal law reads as no spread at all."""
    own = fits[winner]
    counts = np.array([fit.raced * fit.n_test_rows for fit in own])
    if not np.allclose(counts, counts.round(), rtol=0, atol=1e-9):
        return
    tolerance = max(selection.atol, selection.rtol * abs(selection.arms[selection.best].mean))
    for name, rival in zip(selection.arms, fits, strict=True):
        shared = list(zip(own, rival, strict=False))
        if rival is own or rival[-1].failed or any(a.raced != b.raced for a, b in shared):
            continue
        n_rows = sum(fit.n_test_rows for fit, _ in shared)
        # About the chance that none of these rows shows a difference as large as the tolerance.
        if np.exp(-tolerance * n_rows) > 1 - selection.confidence:
            warn(
                f"The winner tied with {name!r} on all {len(shared)} splits that they shared, but "
                f"{n_rows} test rows can tie by chance, so the pick is less sure than stated. "
                "Hold out more rows (a smaller cv), or give a wider rtol or atol."
            )
            return
