"""Keeping unlike tasks apart, such as the benchmarks of a suite or the sizes of one."""

from collections import Counter
from collections.abc import Iterator, Sequence

import attrs

from relpac._support.quoting import listed, quoted
from relpac.messages import Message
from relpac.tables.files.schema import Schema
from relpac.tables.files.table import Table
from relpac.tables.known.labels import cells, differ_between, in_all, names_of, telling
from relpac.tables.notices import Remedy, TableError, add_caveat
from relpac.tables.scores.form import Form


def slices_of(
    tables: Sequence[Table], schemas: Sequence[Schema], form: Form, score: str
) -> list[str]:
    """Return the columns that part a gate's rows into tasks. Any other question must have one task.

    `form` is as the user gave it, since a column that the user names is the user's to pool.
    """
    parts = [name for schema in schemas for name in schema.slice_by if form.candidates]
    parts += [name for schema in schemas for name in schema.task_by]
    if form.arm and not schemas[0].pair_by:  # other candidates than the benchmarks, which remain
        parts += schemas[0].arm
    named = [*form.arm, *form.slice_by, *form.pair_by, *form.cluster_by]
    varying = telling(tables, parts, named)
    if varying and not form.is_gate:
        raise _several_tasks(tables, schemas[0], form, varying, score)
    if form.candidates:
        _doubt_tasks(tables, schemas[0], [*named, *varying])
    return [*form.slice_by, *varying]


def _doubt_tasks(tables: Sequence[Table], schema: Schema, keys: Sequence[str]) -> None:
    """Add a caveat if the rows that are compared, which agree in `keys`, name unlike tasks."""
    # Where items are paired, they are the task, and the other labels describe the candidates.
    names = in_all(tables, schema.task_by if schema.pair_by else schema.slice_by + schema.task_by)
    if name := next((name for name in names if differ_between(tables, name, keys)), None):
        values = dict.fromkeys(cell for table in tables for cell in cells(table, name))
        add_caveat(
            f"The files differ in {quoted(name)} ({listed(values)}). They were compared as "
            "candidates for one task."
        )


def _several_tasks(
    tables: Sequence[Table], schema: Schema, form: Form, varying: list[str], score: str
) -> TableError:
    table = next(each for each in tables if telling([each], varying))
    tasks = listed(names_of(table, varying, range(len(table))))
    offers = _offers(table, schema, form, varying)
    return TableError(
        Message(
            "{source}: the rows differ in {columns}, and unlike tasks cannot be judged as one: "
            "{tasks}. Keep the rows of one[ with `--where`], or ask for a gate[ with "
            "`--no-worse-than`], which judges each apart.",
            source=table.rows.source,
            columns=listed(varying),
            tasks=tasks,
        ),
        *(attrs.evolve(each, score=None if form.score else score) for each in offers),
    )


def _offers(table: Table, schema: Schema, form: Form, varying: list[str]) -> Iterator[Remedy]:
    """Yield a race on the task that the most candidates share, and races of the parameters."""
    arm = [] if form.candidates else list(form.arm) or telling([table], schema.arm)
    met = dict.fromkeys(zip(*(cells(table, name) for name in [*varying, *arm]), strict=True))
    task = Counter(each[: len(varying)] for each in reversed(met)).most_common(1)[0][0]
    conditions = {name: f"{name}={value}" for name, value in zip(varying, task, strict=True)}
    if arm or form.candidates:
        yield Remedy("To judge one task", where=list(conditions.values()))
    if form.candidates or form.arm or not set(varying) <= set(schema.slice_by):
        return
    for name in varying if len(varying) > 1 else ():
        others = [condition for other, condition in conditions.items() if other != name]
        yield Remedy(f"If {quoted(name)} names the candidates", arm=[*arm, name], where=others)
    whole = telling([table], (*schema.slice_by, *schema.arm))
    yield Remedy("If all of these are candidates for one task", arm=whole)


def pairing_of(tables: Sequence[Table], schema: Schema) -> list[str]:
    """Return the columns that say which item a row is about. Doubt files of different items."""
    keys, marks = list(schema.pair_by), in_all(tables, [schema.fingerprint])
    if telling(tables, marks, keys):  # several tasks were joined, and each numbers its own items
        return keys + marks
    if marks and differ_between(tables, marks[0], keys):
        add_caveat(
            f"Rows of the same {listed(keys)} differ in {listed(marks)}, so the files may hold "
            "different items. Compare results of the same task and data."
        )
    return keys


def doubt_groups(table: Table, schema: Schema) -> None:
    """Add a caveat if one file's candidates belong to several of the tool's groups."""
    groups = dict.fromkeys(cells(table, schema.group_by)) if schema.group_by else {}
    if len(groups) > 1:
        add_caveat(f"The groups {listed(groups)} are raced together, and may time unlike tasks.")
