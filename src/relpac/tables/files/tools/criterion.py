"""The sample.json and raw.csv of criterion, and the messages of cargo-criterion.

Each holds the total time of a batch of calls, and batches differ in size.
"""

import itertools
from collections.abc import Iterator, Sequence

from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.table import Table
from relpac.tables.files.tools.entries import (
    Record,
    argument_columns,
    described,
    has_keys,
    name_parts,
    tabulated,
)

TOOL = "criterion"
CURE = "Give the sample.json of each benchmark."
_METRICS = {"time": Metric(minimize=True, unit_by="unit")}
# The second is the name in versions before 0.3.
_TOTALS = ("sample_measured_value", "sample_time_nanos")
_LEAST_BATCHES = 10


def is_json(file: File) -> bool:
    first = file.first_value
    if has_keys(first, "iters", "times"):
        return first.keys() <= {"iters", "times", "sampling_mode"} and file.document is not None
    has_batches = has_keys(first, "reason", "iteration_count", "measured_values")
    return has_batches or _early_sample(file) is not None


def _early_sample(file: File) -> Record | None:
    """Return the batches of a version before 0.3, which wrote a list of sizes and one of times.

    It is told from any other two lists by its sizes, which are multiples of the first, in order.
    """
    sizes = file.first_value
    if not isinstance(sizes, list) or len(sizes) < _LEAST_BATCHES:
        return None
    if not all(isinstance(n, float) and n == at * sizes[0] > 0 for at, n in enumerate(sizes, 1)):
        return None
    match [value for _, value in itertools.islice(file.json_values(), 3)]:
        case [_, list() as times] if sizes[0].is_integer():
            return {"iters": sizes, "times": times}
    return None


def is_summary(file: File) -> bool:
    return has_keys((file.document or {}).get("mean"), "point_estimate", "confidence_interval")


def read_json(file: File) -> Rows:
    """Return a row for each batch, with its time for each call."""

    def batches(entry: Record) -> Iterator[Record]:
        if "iters" in entry:
            labels, counts, totals = {"unit": "ns"}, entry["iters"], entry["times"]
        elif entry["reason"] == "benchmark-complete":
            labels = {"name": entry["id"], **name_parts(entry["id"]), "unit": entry["unit"]}
            counts, totals = entry["iteration_count"], entry["measured_values"]
        else:
            return
        for count, total in zip(counts, totals, strict=True):
            yield labels | {"time": total / count}

    entries = [(1, early)] if (early := _early_sample(file)) else file.json_values()
    rows = tabulated(file.source, TOOL, entries, batches, "line")
    arguments = argument_columns(rows)
    schema = Schema(
        tool=TOOL,
        metrics=_METRICS,
        arm=("function",),
        task_by=arguments,
        slice_by=("name", *arguments),
    )
    return described(rows, schema, CURE)


def is_header(names: Sequence[str]) -> bool:
    return {"group", "iteration_count"} <= set(names) and not set(_TOTALS).isdisjoint(names)


def read_csv(table: Table) -> Rows:
    """Return a row for each batch, with its time for each call."""
    total = next(name for name in _TOTALS if name in table.names)

    def batch(row: Record) -> Iterator[Record]:
        if row["iteration_count"] != "iteration_count":  # joined files repeat the header
            yield {"unit": "ns"} | row | {"time": float(row[total]) / float(row["iteration_count"])}

    rows = tabulated(table.rows.source, TOOL, table.records(), batch, table.rows.unit)
    reason = "it is the total of a batch of calls, whose iteration_count varies"
    counts = set(table.column(table.names.index("iteration_count"))) - {"iteration_count"}
    schema = Schema(
        tool=TOOL,
        metrics=_METRICS,
        not_scores={total: reason} if len(counts) > 1 else {},
        arm=("function", "group"),
        task_by=("value",),
        group_by="group",
        slice_by=("group", "function", "value"),
    )
    return described(rows, schema, CURE)
