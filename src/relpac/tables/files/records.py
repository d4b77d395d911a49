"""Rows from JSON and JSON Lines."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from relpac._support.quoting import listed, quoted
from relpac.tables.files.opened import JSON_SHAPES, File, json_errors
from relpac.tables.files.rows import Rows, TextRow, as_text, from_columns, named
from relpac.tables.notices import TableError, note


def read_json(file: File) -> Rows:
    """Return the table that one JSON value holds, or that has a value for each row."""
    with json_errors(file.source):
        if file.document is not None:
            rows = _from_object(file.document, file.source)
            if rows is not None:
                return rows
        return _from_records(file.json_values(), file.source, "line")


def _from_object(document: dict[str, Any], source: str) -> Rows | None:
    """Return the table in an object, or None if the object is itself a row."""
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
    """Return a row for each record. Objects name their columns, and lists do not."""
    names: dict[str, None] = {}
    kinds: set[type] = set()

    def cells(line: int, record: Any) -> TextRow:
        kinds.add(type(record))
        if len(kinds) > 1 or not isinstance(record, dict | list):
            raise TableError(f"{source}, {unit} {line}: this value is not a row. {JSON_SHAPES}")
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
