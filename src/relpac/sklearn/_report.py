"""A finished search as `cv_results_`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata

from relpac._support.arrays import Bools, Floats
from relpac.sklearn._fitting import Fit


def cv_results(
    grid: list[dict[str, Any]],
    fits: list[list[Fit]],
    *,
    winner: int,
    metric: str,
    error_score: float,
) -> dict[str, Any]:
    """GridSearchCV's table. A split that a candidate never ran is NaN, and not in its mean."""
    counts = np.array([len(own) for own in fits])
    ran = np.arange(counts.max()) < counts[:, None]
    failed = np.array([not own or own[-1].failed for own in fits])
    flat = [fit for own in fits for fit in own]
    results: dict[str, Any] = {}

    def store(key: str, values: list[float], *, each_split: bool) -> Floats:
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
        return table

    store("fit_time", [fit.fit_time for fit in flat], each_split=False)
    store("score_time", [fit.score_time for fit in flat], each_split=False)
    results |= _parameter_columns(grid)
    results["params"] = grid
    results["n_splits"] = counts
    for key in dict.fromkeys(key for fit in flat for key in (*fit.scores, *fit.unscored)):
        table = store(key, [fit.scores.get(key, error_score) for fit in flat], each_split=True)
        if key == f"test_{metric}":
            # Means over different splits are not comparable enough to outrank the winner.
            merits = np.where(np.arange(len(fits)) == winner, np.inf, results[f"mean_{key}"])
            results[f"rank_{key}"] = _ranks(merits, failed)
        elif key.startswith("test_"):
            with np.errstate(invalid="ignore"):
                on_shared_splits = table[:, : counts[~failed].min()].mean(axis=1)
            results[f"rank_{key}"] = _ranks(on_shared_splits, failed)
    return results


def _ranks(merits: Floats, failed: Bools) -> Any:
    losses = np.where(failed | np.isnan(merits), np.inf, -merits)
    return rankdata(losses, method="min").astype(np.int32)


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
