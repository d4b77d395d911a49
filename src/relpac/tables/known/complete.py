"""The one step between reading tables and scoring them."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from relpac._support.quoting import listed, quoted
from relpac.messages import Message
from relpac.tables.files.formats import as_its_tool_means
from relpac.tables.files.notation import folded
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.table import Table
from relpac.tables.files.tools import cv_results
from relpac.tables.files.where import rows_where
from relpac.tables.known import metrics, tasks
from relpac.tables.known.labels import cells, in_all, n_labels, telling
from relpac.tables.notices import TableError, note
from relpac.tables.scores.form import Form


def completed(tables: Sequence[Table], form: Form) -> tuple[list[Table], Form]:
    """Return the rows to judge, and the form with what their format knows and the user left out."""
    if form.by_row and cv_results.is_header(tables[0].names):
        form = _for_rows_of_splits(tables[0], form)
    else:
        tables = [as_its_tool_means(table, form.wanted) for table in tables]
    tables = [rows_where(table, form.where) for table in tables]
    schemas = [table.rows.schema for table in tables if table.rows.schema is not None]
    if not schemas:
        return list(tables), form
    _check_candidates(tables, schemas, form)
    schema = schemas[0]
    tables = [
        metrics.without_failures(_without_ignored(table, own, form), own, form)
        for table, own in zip(tables, schemas, strict=True)
    ]
    only_limited = form.limited[:1] if form.only_limits else []
    score = form.score or next(iter(only_limited), None) or metrics.default_score(tables, schema)
    found = {name: metrics.metric_named(name, tables, schemas) for name in [score, *form.limited]}
    tables = [metrics.measuring(t, own, score) for t, own in zip(tables, schemas, strict=True)]
    slices = tasks.slices_of(tables, schemas, form, score)
    for name, metric in found.items():
        tables, found[name] = metrics.in_one_unit(tables, name, metric)
    arm = form.arm
    if not (arm or form.candidates):
        tasks.doubt_groups(tables[0], schema)
        arm = telling(tables, schema.arm, slices) or in_all(tables, schema.arm)[:1]
    repeated = n_labels(tables, [*arm, *slices, *schema.cluster_by]) < sum(map(len, tables))
    _note_reading(tables[0], schema, found, is_chosen=bool(form.score or only_limited))
    return tables, attrs.evolve(
        form,
        arm=arm,
        score=score,
        pair_by=form.pair_by or tasks.pairing_of(tables, schema),
        cluster_by=form.cluster_by or (schema.cluster_by if repeated else ()),
        own_clusters=not (schema.pair_by or form.pair_by),
        slice_by=slices,
        ignore=in_all(tables, tables[0].names),  # the format leaves no column to guess about
        keep=(),
        known=found,
    )


def _for_rows_of_splits(table: Table, form: Form) -> Form:
    """Return the form for cv_results_ that the user reads by row, choosing among its splits."""
    arm = form.arm or cv_results.setting_columns(table.names)
    named = {table.find(name, "arm=") for name in arm} | {
        table.find(name, "keep=") for name in form.keep
    }
    others = [
        table.handle(at)
        for at, name in enumerate(table.names)
        if at not in named and not cv_results.SPLIT.fullmatch(name)
    ]
    return attrs.evolve(form, arm=arm, ignore=[*form.ignore, *others])


def _check_candidates(tables: Sequence[Table], schemas: Sequence[Schema], form: Form) -> None:
    """Refuse files of different kinds, and one file that holds just one candidate."""
    tool = schemas[0].tool
    source = next(table.rows.source for table in tables if table.rows.schema)
    for table in tables:
        if table.rows.schema is None or table.rows.schema.tool != tool:
            raise TableError(
                f"{source} is from {tool}, and {table.rows.source} is not. Give files of one kind."
            )
    if form.by_row:
        raise TableError(
            f"{source} names its candidates and their scores itself. "
            + Message("Leave out `by_row=True`.")
        )
    names = (*schemas[0].arm, *schemas[0].slice_by) if schemas[0].arm else ()
    if not (form.candidates or form.arm or telling(tables, names)):
        raise TableError(
            f"{source} is from {tool}, and has only one candidate. A race needs two: give a file "
            "for each."
        )


def _without_ignored(table: Table, schema: Schema, form: Form) -> Table:
    """Return the table less the candidates that are ignored, by name or by position from 1."""
    if not form.ignore:
        return table
    labels = cells(table, schema.arm[0]) if schema.arm else []
    names = list(dict.fromkeys(labels))
    known = {str(at): name for at, name in enumerate(names, 1)}
    known |= {folded(name): name for name in names} | {name: name for name in names}
    ignored = set()
    for name in form.ignore:
        if (found := known.get(name, known.get(folded(name)))) is None:
            table.find(name, "ignore=")  # a column, which is left out in any case
        ignored.add(found)
    if ignored >= set(names) and names:
        raise TableError(f"{table.rows.source}: every candidate is ignored. Keep two.")
    return table.where(np.array([label not in ignored for label in labels], bool))


def _note_reading(
    table: Table, schema: Schema, judged: Mapping[str, Metric], *, is_chosen: bool
) -> None:
    """Tell of the format, and of its other metrics unless the user has chosen or a caveat does."""
    names = (
        quoted(name) + (f" ({each.unit})" if each.unit else "") for name, each in judged.items()
    )
    said = f"Read the format of {schema.tool}, and judged {' and '.join(names)}."
    others = listed(name for name in in_all([table], schema.metrics) if name not in judged)
    if others and schema.score in judged and not is_chosen:
        said += Message(" `score=` chooses another: {others}.", others=others)
    note(said)
