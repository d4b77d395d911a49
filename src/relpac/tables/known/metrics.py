"""Which metric of a known format is judged, on which rows, and in what unit."""

from collections.abc import Sequence

import attrs
import numpy as np

from relpac._support.arrays import Bools, first_true
from relpac._support.quoting import listed, quoted
from relpac.messages import Message
from relpac.tables.files.measures import conversion
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.table import Table
from relpac.tables.known.labels import cells, in_all, label_hashes, names_of, telling
from relpac.tables.notices import Remedy, TableError, add_caveat
from relpac.tables.scores.form import Form
from relpac.tables.scores.numbers import read_numbers

_MOST_OFFERED = 4


def without_failures(table: Table, schema: Schema, form: Form) -> Table:
    """Return the runs that did not fail. Refuse the others, unless they may be skipped."""
    if schema.failure is None:
        return table
    reasons = cells(table, schema.failure)
    failed = np.fromiter(map(bool, reasons), bool, len(table))
    if (row := first_true(failed)) is None:
        return table
    columns = telling([table], (*schema.slice_by, *schema.arm))
    names = names_of(table, columns, np.flatnonzero(failed).tolist()) if columns else []
    found = (
        f"{table.place(row)}: this run failed ({quoted(reasons[row])}). {failed.sum():,} of "
        f"{len(table):,} runs failed" + (f", in {listed(names)}." if names else ".")
    )
    refusal = f"{found} Mend the cause, and run it again."
    if failed.all():
        raise TableError(refusal)
    if not form.skip_missing:
        raise TableError(refusal, Remedy("To leave out the runs that failed", skip_missing=True))
    add_caveat(f"{found} They were left out, and the claim does not cover them.")
    return table.where(~failed)


def default_score(tables: Sequence[Table], schema: Schema) -> str:
    """Return the metric by which the tool reports, or else the first, with a caveat."""
    measured = [name for name in schema.metrics if all(any(cells(table, name)) for table in tables)]
    source = tables[0].rows.source
    if not measured:
        why = "".join(f" {_why_not(name, schema)}" for name in schema.not_scores)
        raise TableError(
            f"{source} is from {schema.tool}, but no metric has scores"
            f"{' in every file' * (len(tables) > 1)}.{why} Give results that score each run."
        )
    score = schema.score if schema.score in measured else measured[0]
    for table in tables:
        if (row := first_true(~_measures(table, schema, score))) is not None:
            raise TableError(
                f"{table.place(row)}: this has no {quoted(score)}, as others have. "
                + Message("Give `score=` one of {metrics}.", metrics=listed(measured)),
                *(
                    Remedy(f"To judge just what has {quoted(name)}", score=name)
                    for name in measured[:_MOST_OFFERED]
                ),
            )
    if score != schema.score and len(measured) > 1:
        add_caveat(
            Message(
                "{score} was judged, as the first of several metrics. `score=` chooses another: "
                "{others}.",
                score=quoted(score),
                others=listed(measured[1:]),
            )
        )
    return score


def _why_not(name: str, schema: Schema) -> str:
    return f"{quoted(name)} cannot be judged, since {schema.not_scores[name]}."


def metric_named(name: str, tables: Sequence[Table], schemas: Sequence[Schema]) -> Metric:
    """Return what all the tables' formats agree on about a column, and give their caveats."""
    found = []
    for table, schema in zip(tables, schemas, strict=True):
        own = next((table.names[at] for at in table.matches(name)), name)
        if own in schema.not_scores:
            metrics = listed(schema.metrics)
            cure = Message(" Give `score=` one of {metrics}.", metrics=metrics) if metrics else ""
            raise TableError(f"{table.rows.source}: {_why_not(own, schema)}" + cure)
        found.append(schema.metrics.get(own, Metric(may_be_cost=not schema.pair_by)))
    for caveat in dict.fromkeys(each.caveat for each in found):
        add_caveat(caveat)
    if len({(each.minimize, each.bounds) for each in found}) > 1:
        return attrs.evolve(found[0], minimize=None, bounds=None)
    return found[0]


def _measures(table: Table, schema: Schema, score: str) -> Bools:
    """Return the rows of each benchmark or candidate that has `score` at all."""
    filled = np.fromiter(map(bool, cells(table, score)), bool, len(table))
    if filled.all() or not filled.any():
        return np.ones(len(table), bool)
    labels = label_hashes(table, (*schema.arm, *schema.slice_by, *schema.task_by))
    return np.isin(labels, labels[filled])


def measuring(table: Table, schema: Schema, score: str) -> Table:
    """Return the table less the benchmarks or candidates that never measured `score`."""
    kept = _measures(table, schema, score)
    if not kept.all():
        columns = telling([table], (*schema.slice_by, *schema.arm, *schema.task_by))
        names = listed(names_of(table, columns, np.flatnonzero(~kept).tolist()))
        add_caveat(f"{table.rows.source}: left out {names}, for want of {quoted(score)}.")
    return table.where(kept)


def in_one_unit(tables: Sequence[Table], name: str, metric: Metric) -> tuple[list[Table], Metric]:
    """Return the tables with a metric in the unit of its first row, and the metric with that."""
    if metric.unit_by is None or len(in_all(tables, [metric.unit_by, name])) < 2:
        return list(tables), metric
    target, converted = cells(tables[0].head(1), metric.unit_by)[0], []
    for table in tables:
        units = cells(table, metric.unit_by)
        factors = {unit: conversion(unit, target) for unit in dict.fromkeys(units)}
        if (odd := next((unit for unit in factors if factors[unit] is None), None)) is not None:
            raise TableError(
                f"{table.place(units.index(odd))}: this is in {quoted(odd)}, and others are in "
                f"{quoted(target)}. Compare results that measure the same thing."
            )
        at = table.matches(name)[0]
        if factors.keys() == {target}:
            converted.append(table)
        else:
            values = read_numbers(table, [at])[at] * np.array([factors[each] for each in units])
            converted.append(table.with_numbers(at, values))
    return converted, attrs.evolve(metric, unit=target)
