"""The exports of other tools, each with a test that recognises it and a reader."""

from collections import Counter
from typing import Any

import attrs

from relpac._support.quoting import listed
from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows, from_columns
from relpac.tables.notices import TableError, add_caveat, note


def hyperfine_results(file: File) -> list[dict[str, Any]]:
    """Return the entry of each command, or none if hyperfine did not write the file."""
    return _entries(file, "results", fields={"command", "mean"})


def read_hyperfine(file: File) -> Rows:
    """Return a column of seconds for each command that hyperfine timed."""
    entries = hyperfine_results(file)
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
    times = [entry.get("times") for entry in entries]
    cure = "Write it again with hyperfine's option to export JSON."
    return _timings(file.source, "hyperfine", names, times, cure)


def pytest_benchmarks(file: File) -> list[dict[str, Any]]:
    """Return the entry of each test, or none if pytest-benchmark did not write the file."""
    return _entries(file, "benchmarks", fields={"name", "stats"})


def read_pytest_benchmark(file: File) -> Rows:
    """Return a column of seconds for each test that pytest-benchmark timed."""
    entries = pytest_benchmarks(file)
    names = _names(entries, "name")
    if len(set(names)) < len(names):
        names = _names(entries, "fullname", "name")
    groups = dict.fromkeys(str(entry.get("group")) for entry in entries)
    if len(groups) > 1:
        add_caveat(f"The groups {listed(groups)} are raced together, and may time unlike tasks.")
    stats = [entry.get("stats") for entry in entries]
    times = [each.get("data") if isinstance(each, dict) else None for each in stats]
    cure = "Save it again with the data, as its JSON export does."
    return _timings(file.source, "pytest-benchmark", names, times, cure)


def _timings(source: str, tool: str, names: list[str], times: list[Any], cure: str) -> Rows:
    """Return a column for each name. `cure` is for a file that lacks the raw `times`."""
    if not all(isinstance(each, list) and each for each in times):
        raise TableError(f"{source} holds {tool}'s summaries, but not each run's time. {cure}")
    note(f"{source}: read {tool}'s raw times, in seconds. The lowest mean is the best.")
    if "" in names:
        raise TableError(f"{source}: entry {names.index('') + 1} has no name. Give it one.")
    counts = Counter(names)
    names = [f"{name} #{at}" if counts[name] > 1 else name for at, name in enumerate(names, 1)]
    return attrs.evolve(from_columns(source, names, times), unit="run", timings=True)


def _entries(file: File, key: str, fields: set[str]) -> list[dict[str, Any]]:
    """Return the objects that the file's JSON lists under `key`, if one has all the `fields`."""
    found = (file.document or {}).get(key)
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        return []
    return found if any(entry.keys() >= fields for entry in found) else []


def _names(entries: list[dict[str, Any]], *keys: str) -> list[str]:
    """Return each entry's value under the first of `keys` that it has, or else ""."""
    return [str(next(filter(None, map(entry.get, keys)), "")) for entry in entries]
