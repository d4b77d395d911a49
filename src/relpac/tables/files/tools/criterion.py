"""The sample.json and raw.csv of criterion, and the messages of cargo-criterion.

Each holds the total time of a batch of calls, and batches differ in size.
"""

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


def is_json(file: File) -> bool:
    first = file.first_value
    if has_keys(first, "iters", "times"):
        return first.keys() <= {"iters", "times", "sampling_mode"} and file.document is not None
    return has_keys(first, "reason", "iteration_count", "measured_values")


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

    rows = tabulated(file.source, TOOL, file.json_values(), batches, "line")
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
    return {"group", "sample_measured_value", "unit", "iteration_count"} <= set(names)


def read_csv(table: Table) -> Rows:
    """Return a row for each batch, with its time for each call."""

    def batch(row: Record) -> Iterator[Record]:
        if row["iteration_count"] != "iteration_count":  # joined files repeat the header
            yield row | {
                "time": float(row["sample_measured_value"]) / float(row["iteration_count"])
            }

    rows = tabulated(table.rows.source, TOOL, table.records(), batch, table.rows.unit)
    reason = "it is the total of a batch of calls, whose iteration_count varies"
    counts = set(table.column(table.names.index("iteration_count"))) - {"iteration_count"}
    schema = Schema(
        tool=TOOL,
        metrics=_METRICS,
        not_scores={"sample_measured_value": reason} if len(counts) > 1 else {},
        arm=("function", "group"),
        task_by=("value",),
        group_by="group",
        slice_by=("group", "function", "value"),
    )
    return described(rows, schema, CURE)
