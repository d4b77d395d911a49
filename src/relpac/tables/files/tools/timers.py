"""The JSON of hyperfine and of pytest-benchmark, which list the seconds of each run."""

from collections import Counter
from typing import Any

from relpac._support.quoting import listed
from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.tools.entries import (
    Record,
    as_written_by,
    described,
    entries_under,
    tabulated,
)
from relpac.tables.notices import TableError, add_caveat

HYPERFINE_CURE = "Write it again with hyperfine's option to export JSON."


def hyperfine_results(file: File) -> list[Record]:
    """Return the entry of each command, or none if hyperfine did not write the file."""
    return entries_under(file.document, "results", "command", "mean")


def read_hyperfine(file: File) -> Rows:
    """Return a row for each run of each command."""
    entries = hyperfine_results(file)
    with as_written_by("hyperfine", lambda: file.source):
        names = _names(entries, "command")
        failed = [
            name
            for name, entry in zip(names, entries, strict=True)
            if any(str(code) != "0" for code in entry.get("exit_codes") or ())
        ]
    if failed:
        add_caveat(
            f"Some runs of {listed(failed)} failed, and a failure may be quick. Their times "
            "count like any others."
        )
    labels = [{"parameters": entry.get("parameters", {})} for entry in entries]
    times = [entry.get("times") for entry in entries]
    return _timings(file.source, "hyperfine", names, labels, times, HYPERFINE_CURE)


def pytest_benchmarks(file: File) -> list[Record]:
    """Return the entry of each test, or none if pytest-benchmark did not write the file."""
    return entries_under(file.document, "benchmarks", "name", "stats")


def read_pytest_benchmark(file: File) -> Rows:
    """Return a row for each round of each test."""
    entries = pytest_benchmarks(file)
    with as_written_by("pytest-benchmark", lambda: file.source):
        names = _names(entries, "name")
    if len(set(names)) < len(names):
        names = _names(entries, "fullname", "name")
    labels = [{"group": each.get("group"), "params": each.get("params") or {}} for each in entries]
    stats = [entry.get("stats") for entry in entries]
    times = [each.get("data") if isinstance(each, dict) else None for each in stats]
    cure = "Save it again with the data, as its JSON export does."
    return _timings(file.source, "pytest-benchmark", names, labels, times, cure)


def _timings(
    source: str, tool: str, names: list[str], labels: list[Record], times: list[Any], cure: str
) -> Rows:
    """Return a row for each time. `cure` is for a file that lacks the raw `times`."""
    if not all(isinstance(each, list) and each for each in times):
        raise TableError(f"{source} holds {tool}'s summaries, but not each run's time. {cure}")
    if "" in names:
        raise TableError(f"{source}: entry {names.index('') + 1} has no name. Give it one.")
    counts = Counter(names)
    names = [f"{name} #{at}" if counts[name] > 1 else name for at, name in enumerate(names, 1)]

    def runs(at: int) -> list[Record]:
        return [{"name": names[at], **labels[at], "time": time} for time in times[at]]

    schema = Schema(
        tool=tool,
        metrics={"time": Metric(minimize=True, unit="s")},
        arm=("name",),
        group_by="group",
        slice_by=("name",),
    )
    return described(tabulated(source, tool, enumerate(range(len(names)), 1), runs), schema, cure)


def _names(entries: list[Record], *keys: str) -> list[str]:
    """Return each entry's value under the first of `keys` that it has, or else ""."""
    return [str(next(filter(None, map(entry.get, keys)), "")) for entry in entries]
