"""How a stored summary gives differences: by a few more intervals, or by the stored samples."""

import math
import sqlite3
from collections.abc import Hashable
from typing import Any, get_args

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption
from relpac.goal import Goal
from relpac.results.differences import Differences, MeanLimits, UnpairedDifferences
from relpac.results.fields import finite
from relpac.results.records import Selection
from relpac.run.arguments.plan import Plan
from relpac.run.differences import paired_differences
from relpac.run.journal import file
from relpac.run.journal.rows import sample_of
from relpac.run.table.limits import Limits

_KINDS = {kind.__name__: kind for kind in get_args(Assumption)}


def basis_of(result: Selection, plan: Plan) -> dict[str, Any]:
    """What `differences_from` needs besides the rest of the summary, in plain JSON types."""
    if isinstance(result._differences, UnpairedDifferences):
        limits = result._differences.limits.values()
        return {"limits": [[list(map(finite, ends)) for ends in each] for each in limits]}
    return {
        "lanes": plan.lanes,
        "assumptions": [a and [type(a).__name__, attrs.asdict(a)] for a in plan.assumptions],
        "metrics": plan.metrics,
        "penalty": plan.options.penalty,
        "population": plan.problem.population,
    }


def differences_from(
    basis: dict[str, Any], result: Selection, db: sqlite3.Connection
) -> Differences | None:
    """None, for the arms' own intervals, if the samples are no longer those behind `result`."""
    if "limits" in basis:
        limits = (MeanLimits(*map(interval_from, each)) for each in basis["limits"])
        return UnpairedDifferences(dict(zip(result.arms, limits, strict=True)))
    columns: dict[Hashable, tuple[Assumption | None, Floats]] = {}
    primary = file.read_facts(db).get("metric")
    places = zip(result.arms.items(), basis["lanes"], basis["assumptions"], strict=True)
    for (name, arm), lane, stated in places:
        assumption = stated and _KINDS[stated[0]](**stated[1])
        rows = file.read_rows(db, "arm=? AND start<?", lane, arm.n_samples)
        parts = [sample_of(row, tuple(basis["metrics"]), primary).values for row in rows]
        values = np.concatenate([np.empty(0), *parts])[: arm.n_samples]
        if basis["penalty"] is not None:
            values = np.where(np.isfinite(values), values, basis["penalty"])
        values = np.clip(values, *Limits.of(assumption))
        if values.size != arm.n_samples or (values.size and not _averages(values, arm.mean)):
            if "late_rows" not in result.details:
                return None
            values = np.empty(0)  # under drift, the arms' own intervals are no fallback
        columns[name] = assumption, values
    goal = Goal(rtol=result.rtol, atol=result.atol, confidence=result.confidence)
    return paired_differences(columns, goal, basis["population"], result.details)


def interval_from(ends: list[float | None]) -> tuple[float, float]:
    """JSON has None for an infinite end."""
    low, high = ends
    return -math.inf if low is None else low, math.inf if high is None else high


def _averages(values: Floats, mean: float) -> bool:
    return bool(abs(values.mean() - mean) <= 1e-9 * abs(values).max())
