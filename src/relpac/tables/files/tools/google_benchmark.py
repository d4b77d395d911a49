"""The JSON and the CSV of Google Benchmark."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.table import Table
from relpac.tables.files.tools.entries import (
    Record,
    argument_columns,
    described,
    entries_under,
    name_parts,
    tabulated,
)

TOOL = "Google Benchmark"
CURE = "Run it with --benchmark_repetitions=20 --benchmark_out=FILE, and without aggregates only."
# The CSV and older versions have no run_type, and mark a summary only by its name.
_AGGREGATE = re.compile(r".*_(?:mean|median|stddev|cv|BigO|RMS)")
_TIME = Metric(minimize=True, unit_by="time_unit")
_METRICS = {
    "real_time": _TIME,
    "cpu_time": _TIME,
    "bytes_per_second": Metric(minimize=False),
    "items_per_second": Metric(minimize=False),
    "allocs_per_iter": Metric(minimize=True),
    "max_bytes_used": Metric(minimize=True),
}


def benchmarks(file: File) -> list[Record]:
    """Return the file's entries, or none if Google Benchmark did not write it."""
    return entries_under(file.document, "benchmarks", "name", "real_time")


def read_json(file: File) -> Rows:
    """Return a row for each repetition of each benchmark."""
    return _read(file.source, enumerate(benchmarks(file), 1), "entry")


def is_header(names: Sequence[str]) -> bool:
    return {"name", "iterations", "real_time", "cpu_time"} <= set(names)


def read_csv(table: Table) -> Rows:
    """Return a row for each repetition of each benchmark."""
    return _read(table.rows.source, table.records(), table.rows.unit)


def _read(source: str, entries: Iterable[tuple[int, Any]], unit: str) -> Rows:
    rows = tabulated(source, TOOL, entries, _repetition, unit)
    arguments = argument_columns(rows)
    schema = Schema(
        tool=TOOL,
        metrics=_METRICS,
        score="real_time",
        arm=("function",),
        task_by=arguments,
        slice_by=("name", *arguments),
        failure="failure",
    )
    return described(rows, schema, CURE)


def _repetition(entry: Record) -> Iterator[Record]:
    name, kind = entry["name"], entry.get("run_type")
    if kind == "aggregate" or (not kind and _AGGREGATE.fullmatch(name)):
        return
    failure = ""
    if str(entry.get("error_occurred")).lower() == "true":
        failure = entry.get("error_message") or "an error"
    elif str(entry.get("skipped")).lower() == "true":
        failure = entry.get("skip_message") or "skipped"
    yield name_parts(name) | entry | {"time_unit": entry.get("time_unit", "ns"), "failure": failure}
