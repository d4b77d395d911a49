"""The JSON of pyperf. Each run is a process, so runs are the independent repeats."""

from collections.abc import Iterator

from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.tools.entries import Record, described, entries_under, has_keys, tabulated

TOOL = "pyperf"


def benchmarks(file: File) -> list[Record]:
    """Return the file's benchmarks, or none if pyperf did not write it."""
    found = entries_under(file.document, "benchmarks", "runs")
    fields = ("values", "samples", "warmups")
    fits = any(entries_under(each, "runs", field) for each in found for field in fields)
    return found if fits and has_keys(file.document, "version") else []


def read(file: File) -> Rows:
    """Return a row for each value. Warm-ups are left out, and so are runs that only calibrate."""

    def values(benchmark: Record) -> Iterator[Record]:
        for number, run in enumerate(benchmark["runs"], 1):
            # What all runs share is stored further out. Early versions have other keys.
            metadata: Record = {"name": "benchmark", "unit": "second"}
            for level in (file.document or {}, benchmark, run):
                metadata |= level.get("metadata") or level.get("common_metadata", {})
            labels = {"name": metadata["name"], "unit": metadata["unit"], "run": number}
            for value in run.get("values") or run.get("samples", ()):
                yield labels | {"value": value}

    schema = Schema(
        tool=TOOL,
        metrics={"value": Metric(minimize=True, unit_by="unit")},
        arm=("name",),
        task_by=("unit",),
        slice_by=("name",),
        cluster_by=("run",),
    )
    rows = tabulated(file.source, TOOL, enumerate(benchmarks(file), 1), values, "benchmark")
    return described(rows, schema, "Run the benchmark again, past its calibration.")
