"""The JSON and the CSV of Google Benchmark."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from relpac._support.quoting import listed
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
from relpac.tables.notices import add_caveat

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
    """Return whether the names are the tool's, even if one of the times was dropped or renamed."""
    times_and_unit = {"real_time", "cpu_time", "time_unit"}.intersection(names)
    return {"name", "iterations"} <= set(names) and len(times_and_unit) > 1


def read_csv(table: Table) -> Rows:
    """Return a row for each repetition of each benchmark."""
    return _read(table.rows.source, table.records(), table.rows.unit)


def _read(source: str, entries: Iterable[tuple[int, Any]], unit: str) -> Rows:
    summarised: dict[str, None] = {}
    repeated: set[str] = set()

    def repetition(entry: Record) -> Iterator[Record]:
        name, kind = entry["name"], entry.get("run_type")
        if kind == "aggregate" or (not kind and _AGGREGATE.fullmatch(name)):
            if name.endswith("_mean"):
                summarised[name.removesuffix("_mean")] = None
            return
        repeated.add(name)
        own = {"time_unit": entry.get("time_unit", "ns"), "failure": _failure(entry)}
        yield name_parts(name) | entry | own

    rows = tabulated(source, TOOL, entries, repetition, unit)
    if repeated and (lost := [name for name in summarised if name not in repeated]):
        add_caveat(f"{source}: left out {listed(lost)}, for which it has only summaries. {CURE}")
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


def _failure(entry: Record) -> str:
    if str(entry.get("error_occurred")).lower() == "true":
        return entry.get("error_message") or "an error"
    if str(entry.get("skipped")).lower() == "true":
        return entry.get("skip_message") or "skipped"
    return ""
