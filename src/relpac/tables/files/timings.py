"""The raw times in the JSON that hyperfine and pytest-benchmark write."""

from collections import Counter
from typing import Any

import attrs

from relpac._support.quoting import listed
from relpac.tables.files.columns import from_columns
from relpac.tables.files.rows import Rows
from relpac.tables.messages import TableError, doubt, note


def read_timings(document: dict[str, Any], source: str) -> Rows | None:
    """A column of seconds for each command or test; None if neither tool wrote `document`."""
    if entries := _entries(document, "results", "command", "mean"):
        tool, cure = "hyperfine", "Write it again with hyperfine's option to export JSON."
        names, times = _names(entries, "command"), [e.get("times") for e in entries]
        codes = [set(map(str, e.get("exit_codes") or ())) for e in entries]
        if failed := [name for name, own in zip(names, codes, strict=True) if own - {"0"}]:
            doubt(
                f"Some runs of {listed(failed)} failed, and a failure may be quick. Their times "
                "count like any others."
            )
    elif entries := _entries(document, "benchmarks", "name", "stats"):
        tool, cure = "pytest-benchmark", "Save it again with the data, as its JSON export does."
        names = _names(entries, "name")
        if len(set(names)) < len(names):
            names = _names(entries, "fullname", "name")
        times = [isinstance(e.get("stats"), dict) and e["stats"].get("data") for e in entries]
        if len(groups := dict.fromkeys(str(e.get("group")) for e in entries)) > 1:
            doubt(f"The groups {listed(groups)} are raced together, and may time unlike tasks.")
    else:
        return None
    if not all(isinstance(each, list) and each for each in times):
        raise TableError(f"{source} holds {tool}'s summaries, but not each run's time. {cure}")
    note(f"{source}: read {tool}'s raw times, in seconds. The lowest mean is the best.")
    if "" in names:
        raise TableError(f"{source}: entry {names.index('') + 1} has no name. Give it one.")
    counts = Counter(names)
    names = [f"{name} #{at}" if counts[name] > 1 else name for at, name in enumerate(names, 1)]
    return attrs.evolve(from_columns(source, names, times), unit="run", timings=True)


def _entries(document: dict[str, Any], key: str, *fields: str) -> list[dict[str, Any]]:
    found = document.get(key)
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        return []
    return found if any(entry.keys() >= {*fields} for entry in found) else []


def _names(entries: list[dict[str, Any]], *keys: str) -> list[str]:
    return [str(next(filter(None, map(entry.get, keys)), "")) for entry in entries]
