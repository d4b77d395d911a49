"""Reading stored samples back, as a table and for the differences of a stored result."""

import json
import math
import sqlite3
from collections.abc import Hashable
from typing import Any, get_args

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption
from relpac.names import from_json, of_one_type
from relpac.proofs.differences import (
    Differences,
    MeanLimits,
    UnpairedDifferences,
)
from relpac.proofs.figure_differences import figure_differences
from relpac.results.fields import finite
from relpac.results.records import Selection
from relpac.run.arguments.figures import Figure, on_logarithms
from relpac.run.arguments.plan import Plan
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.columns import METRICS_KEPT
from relpac.run.cells.records import Cells, stacked, workable
from relpac.run.journal import access
from relpac.run.journal.access import existing, holds_no_run
from relpac.run.journal.identity import Identity, check_randomness
from relpac.run.journal.rows import StoredRow, checked_rows, read_facts, read_rows, sample_of
from relpac.run.metric_differences import ArmMetrics, KeptMetrics, assumed_of_metrics
from relpac.statistics import Mean, Statistic

_KINDS = {kind.__name__: kind for kind in (*get_args(Assumption), *Statistic.__subclasses__())}


def stored_samples(journal: Any) -> dict[str, Any]:
    """Return every sample in a journal, as the columns of `load_samples`."""
    with access.inspecting(path := existing(journal)) as db:
        if db is None:
            raise holds_no_run(path)
        run, facts = Identity.read(db), read_facts(db)
        rows = list(checked_rows(db, path, run.seed))
    sizes = [row.stop - row.start for row in rows]
    lanes = np.repeat([row.arm for row in rows], sizes).astype(int)
    index = np.concatenate([np.arange(0), *(np.arange(row.start, row.stop) for row in rows)])
    instances = [None] * index.size
    if run.n_instances and index.size:
        check_randomness(run, facts, path)
        order = run.instance_order()
        met = (order.of(row.arm).positions(row.start, row.stop - row.start) for row in rows)
        instances = np.concatenate(list(met)).tolist()
    names: Any = [from_json(json.loads(name)) for name in run.arms]
    keys = (
        {"arm": names}
        if run.slices is None
        else dict(zip(("arm", "slice"), zip(*names, strict=True), strict=True))
    )
    by_lane = {title: of_one_type(list(own)) for title, own in keys.items()}
    table = {
        **{title: [own[lane] for lane in lanes.tolist()] for title, own in by_lane.items()},
        "index": index,
        "instance": instances,
        "failure": [reason for row in rows for reason in _failures(row)],
    }
    primary = facts.get("metric") or "score"
    named = (row.metrics or {primary: row.values} for row in rows)
    parts = [{name or "score": values for name, values in each.items()} for each in named]
    metrics = stacked(parts, sizes) or {primary: np.empty(0)}
    for name, values in metrics.items():
        column = name
        while column in table or (column != name and column in metrics):
            column = f"metric_{column}"
        table[column] = values
    return table


def _failures(row: StoredRow) -> list[str | None]:
    """Return the reason of each sample in a row, or None for one that did not fail.

    In a block, the reason belongs to the samples that are not finite.
    """
    if row.failure is None:
        return [None] * (row.stop - row.start)
    failed = ~np.isfinite(row.values)
    return [row.failure.reason if each or failed.size == 1 else None for each in failed.tolist()]


def basis_of(result: Selection, plan: Plan) -> dict[str, Any]:
    """Return what `differences_from` needs besides the rest of the summary, in plain JSON types."""
    if isinstance(result._differences, UnpairedDifferences):
        limits = result._differences.limits.values()
        return {"limits": [[list(map(finite, ends)) for ends in each] for each in limits]}
    figure = plan.figures[0]
    if figure.stretched:  # the journal does not hold those weights
        return {}
    return {
        "lanes": plan.lanes,
        "assumptions": list(map(_written, plan.assumptions)),
        "statistic": None if isinstance(figure.statistic, Mean) else _written(figure.statistic),
        "metrics": plan.metrics,
        "penalty": plan.options.penalty,
        "population": plan.problem.population,
    }


def differences_from(
    basis: dict[str, Any], result: Selection, db: sqlite3.Connection
) -> Differences | None:
    """Return the differences of a stored result, from its `basis` and the stored samples.

    If the samples are no longer those behind `result`, return None for the arms' own intervals.
    """
    if "limits" in basis:
        limits = (MeanLimits(*map(interval_from, each)) for each in basis["limits"])
        return UnpairedDifferences(dict(zip(result.arms, limits, strict=True)))
    columns: dict[Hashable, tuple[Assumption | None, Floats]] = {}
    primary = read_facts(db).get("metric")
    assumptions = tuple(map(_read, basis["assumptions"]))
    figure = Figure.of(_read(basis.get("statistic")), None, assumptions)
    for at, ((name, arm), lane) in enumerate(zip(result.arms.items(), basis["lanes"], strict=True)):
        rows = read_rows(db, "arm=? AND start<?", lane, arm.n_samples)
        parts = [sample_of(row, tuple(basis["metrics"]), primary) for row in rows]
        values = np.concatenate([np.empty(0), *(part.values for part in parts)])
        if basis["penalty"] is not None:
            values = np.where(np.isfinite(values), values, basis["penalty"])
        values = np.clip(values, *AllowedValues.of(assumptions[at]))
        metrics = stacked([part.metrics for part in parts], [part.values.size for part in parts])
        samples, _ = figure.reading(at).read(Cells(at, 0, values, metrics=metrics), values)
        values, samples = values[: arm.n_samples], samples[: arm.n_samples]
        if values.size != arm.n_samples or (values.size and not _averages(values, arm.mean)):
            if "late_rows" not in result.details:
                return None
            samples = samples[:0]  # under drift, the arms' own intervals are no fallback
        columns[name] = figure.laws[at], samples
    goal, logarithms = result._goal, figure.statistic._logarithmic
    if logarithms:
        goal = on_logarithms(goal, minimize=result.minimize, selecting=True)
    return figure_differences(
        columns, goal, basis["population"], result.details, logarithms=logarithms
    )


def metric_basis_of(plan: Plan) -> dict[str, Any]:
    """Return what `metrics_from` needs besides the rest of the summary, in plain JSON types."""
    assumed = (assumed_of_metrics(plan, arm) for arm in range(len(plan.names)))
    return {
        "lanes": plan.lanes,
        "assumptions": [{name: _written(each) for name, each in own.items()} for own in assumed],
        "paired": plan.problem.paired,
        "population": plan.problem.population,
    }


def metrics_from(
    basis: dict[str, Any], result: Selection, db: sqlite3.Connection
) -> KeptMetrics | None:
    """Return the metrics of a stored result, or None if the samples are no longer its own."""
    arms: dict[Hashable, ArmMetrics] = {}
    primary = read_facts(db).get("metric")
    places = zip(result.arms.items(), basis["lanes"], basis["assumptions"], strict=True)
    for (name, arm), lane, stated in places:
        rows = list(read_rows(db, "arm=? AND start<?", lane, arm.n_samples))
        parts = [sample_of(row, (), primary).metrics for row in rows]
        stored = stacked(parts, [row.stop - row.start for row in rows]) or {}
        kept: dict[str, Floats | None] = {}
        for metric, mean in arm.metrics.items():
            values = stored.get(metric, np.empty(0))[: arm.n_samples]
            finite_values = values[workable(values)]
            if not (finite_values.size and _averages(finite_values, mean)):
                return None
            kept[metric] = values[:METRICS_KEPT] if finite_values.size == arm.n_samples else None
        assumptions = {metric: _read(each) for metric, each in stated.items()}
        arms[name] = ArmMetrics(arm.n_samples, kept, assumptions)
    return KeptMetrics(
        arms, result.confidence, basis["paired"], basis["population"], result.details
    )


def _written(stated: Any) -> list[Any] | None:
    if stated is None:
        return None
    # A front end may give a statistic another name, through a subclass.
    kind = next(each for each in type(stated).__mro__ if each in _KINDS.values())
    return [kind.__name__, {name: getattr(stated, name) for name in attrs.fields_dict(kind)}]


def _read(written: list[Any] | None) -> Any:
    """Return the assumption or the statistic that `_written` wrote."""
    return written and _KINDS[written[0]](**written[1])


def interval_from(ends: list[float | None]) -> tuple[float, float]:
    """Return an interval from its ends in JSON, which has None for an infinite one."""
    low, high = ends
    return -math.inf if low is None else low, math.inf if high is None else high


def _averages(values: Floats, mean: float) -> bool:
    """Return whether the mean of `values` is `mean`, to within rounding."""
    return bool(abs(values.mean() - mean) <= 1e-9 * abs(values).max())
