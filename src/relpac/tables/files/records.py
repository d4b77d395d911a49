"""Rows from JSON and JSON Lines, the exports of hyperfine and pytest-benchmark among them."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from relpac._support.quoting import listed, quoted
from relpac.tables.files.rows import Row, Rows, as_text, from_columns, named
from relpac.tables.notices import TableError, doubt, note

_SKIPPED = r"(?:\s+|(?:```|//|# ).*|/\*(?s:.*?)\*/)*+"
_GAP = re.compile(_SKIPPED)
# A header such as [a],[b] or {x},{y} is no JSON.
_START = re.compile(
    rf"""{_SKIPPED}(?:\{{{_SKIPPED}(?:["'\u201c}}]|\w+:.*,\n)|\[{_SKIPPED}[\[{{\]]"""
    r"""|\[[^\[\]\n]*,[^\[\]\n]*\] *(?:\n|\Z))"""
)
_SHAPES = "Give a list of records, a record on each line, or an object with a list for each column."


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json(text: str, source: str) -> Rows:
    """The table in one JSON value, or in a value for each row."""
    try:
        values = _values(text, source)
        top = list(itertools.islice(values, 2))
        alone = len(top) == 1 and isinstance(top[0][1], dict)
        if alone and (rows := _from_object(top[0][1], source)) is not None:
            return rows
        return _from_records(itertools.chain(top, values), source, "line")
    except json.JSONDecodeError as error:
        raise TableError(
            f"{source}, line {error.lineno}: this is not valid JSON ({error.msg}, at character "
            f"{error.colno}). Correct it; if the file was cut short, remove its last record."
        ) from None
    except RecursionError:
        raise TableError(f"{source}: this JSON is nested too deeply. {_SHAPES}") from None


def _values(text: str, source: str) -> Iterator[tuple[int, Any]]:
    """Each value with its line. An outer list is taken an item at a time, to spare memory."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise TableError(
                f"{source}: an object from line {line} on has the key {quoted(key)} twice. "
                "Give each its own name."
            )
        return found

    def skip(at: int) -> int:
        return gap.end() if (gap := _GAP.match(text, at)) else at

    decode = json.JSONDecoder(object_pairs_hook=unique, parse_int=_whole).raw_decode
    at, line, counted = skip(0), 1, 0
    in_list = text.startswith("[", at) and text.startswith(("[", "{", "]"), skip(at + 1))
    at = skip(at + in_list)
    while in_list or at < len(text):
        if in_list and text.startswith("]", at):
            if (at := skip(at + 1)) < len(text):
                raise json.JSONDecodeError("Extra data", text, at)
            return
        line, counted = line + text.count("\n", counted, at), at
        value, at = decode(text, at)
        yield line, value
        if text.startswith(",", at := skip(at)):
            at = skip(at + 1)


def _whole(digits: str) -> int | str:
    return int(digits) if len(digits) < 100 else digits  # int() refuses the longest


def _from_object(document: dict[str, Any], source: str) -> Rows | None:
    """The table in an object; None if the object is itself a row."""
    if (timings := read_timings(document, source)) is not None:
        return timings
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    if {"columns", "data"} <= lists.keys():  # pandas' orient="split"
        rows = _from_records(enumerate(lists["data"], 1), source, "record")
        return named(rows, lists["columns"])
    tables = [key for key, value in lists.items() if value and isinstance(value[0], dict)]
    if len(tables) == 1 and len(lists) == 1:
        note(f"{source}: read the records under {quoted(tables[0])}.")
        return _from_records(enumerate(lists[tables[0]], 1), source, "record")
    if len(tables) > 1 or (tables and len(lists) < len(document)):
        raise TableError(f"{source}: any of {listed(lists)} could be the table. Save one alone.")
    flat = dict(_flattened(document))
    if columns := {key: value for key, value in flat.items() if isinstance(value, list)}:
        if others := [key for key in flat if key not in columns]:
            note(f"{source}: left out {listed(others)}, as only lists are columns.")
        return from_columns(source, columns, list(columns.values()))
    if document and all(isinstance(value, dict) for value in document.values()):
        # As pandas writes by default: each column maps the rows' labels to its values.
        labels = list(dict.fromkeys(itertools.chain.from_iterable(document.values())))
        values = [[column.get(label) for label in labels] for column in document.values()]
        return from_columns(source, ["", *document], [labels, *values])
    return None


def _from_records(records: Iterable[tuple[int, Any]], source: str, unit: str) -> Rows:
    """Objects name their columns. Lists are plain rows, among which a header is sought."""
    names: dict[str, None] = {}
    kinds: set[type] = set()

    def cells(line: int, record: Any) -> Row:
        kinds.add(type(record))
        if len(kinds) > 1 or not isinstance(record, dict | list):
            raise TableError(f"{source}, {unit} {line}: this value is not a row. {_SHAPES}")
        if isinstance(record, list):
            return tuple(map(as_text, record))
        flat = dict(_flattened(record))
        names.update(dict.fromkeys(flat))
        return tuple(map(as_text, map(flat.get, names)))

    rows = Rows.of(source, ((line, cells(line, record)) for line, record in records), unit)
    return named(rows, names) if dict in kinds else rows


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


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
