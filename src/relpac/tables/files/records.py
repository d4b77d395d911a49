"""Rows from JSON and JSON Lines."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

from relpac._support.quoting import listed, quoted
from relpac.messages import Message
from relpac.tables.files import nested
from relpac.tables.files.nested import flattened
from relpac.tables.files.opened import JSON_SHAPES, File, json_errors
from relpac.tables.files.rows import Rows, TextRow, as_text, from_columns, named
from relpac.tables.files.text import name_of
from relpac.tables.notices import BY_HAND, Remedy, TableError, note


def read_json(file: File) -> Rows:
    """Return the table that one JSON value holds, or that has a value for each row."""
    with json_errors(file.source):
        if file.layout.records is not None:
            return _from_path(file, file.layout.records)
        if file.layout.of_one_candidate and file.bare_list:
            return from_columns(file.source, ["value"], [file.bare_list])
        if file.layout.of_one_candidate and _has_a_key_for_each_row(file):
            note(f"{file.source}: read a row for each key, which is in the column 'key'.")
            return _from_path(file, nested.EVERY_KEY)
        if file.document is not None:
            rows = _from_object(file.document, file.source)
            if rows is not None:
                return rows
        return _from_records(file.json_values(), file.source, "line")


def _has_a_key_for_each_row(file: File) -> bool:
    """Return whether the file maps items to their scores, and not columns or metrics to theirs."""
    document = file.document or {}
    if not nested.is_keyed(document) or any(name in document for name in file.wanted):
        return False
    if all(isinstance(value, dict) for value in document.values()):
        return max(map(len, document.values())) < len(document) or bool(file.wanted)
    are_numbers = all(
        value is None or isinstance(value, int | float) for value in document.values()
    )
    return are_numbers and len({re.sub(r"\d+", "", key) for key in document}) == 1


def _from_path(file: File, path: str) -> Rows:
    """Return the records at a dotted path, or the table that one object there holds."""
    source = file.source
    if file.document is None:
        found = (
            (line, record)
            for line, value in file.json_values()
            for record in nested.records_at(value, path, f"{source}, line {line}", is_item=True)
        )
        rows = from_fields(found, source, "line")
    else:
        alone = nested.object_at(file.document, path)
        if alone is not None and (table := _from_object(alone, source, f"{path}.")) is not None:
            return table
        records = nested.records_at(file.document, path, source, is_item=False)
        rows = from_fields(enumerate(records, 1), source, "record")
    if not rows.cells:
        raise TableError(f"{source} has no records under {quoted(path)}. Correct --records.")
    return rows


def _from_object(document: dict[str, Any], source: str, prefix: str = "") -> Rows | None:
    """Return the table in an object, or None if the object is itself a row."""
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    if {"columns", "data"} <= lists.keys():  # pandas' orient="split"
        rows = _from_records(enumerate(lists["data"], 1), source, "record")
        return named(rows, lists["columns"])
    tables = [key for key, value in lists.items() if value and isinstance(value[0], dict)]
    if len(tables) == 1 and sum(map(bool, lists.values())) == 1:
        note(f"{source}: read the records under {quoted(tables[0])}.")
        return _from_records(enumerate(lists[tables[0]], 1), source, "record")
    if len(tables) > 1 or (tables and len(lists) < len(document)):
        filled = listed(key for key in lists if lists[key])
        raise _chooser(source, f"any of {filled} could be the table.", document, prefix)
    flat = dict(flattened(document))
    if columns := {key: value for key, value in flat.items() if isinstance(value, list)}:
        firsts = [value[0] for value in columns.values() if value]
        if any(isinstance(first, dict) for first in firsts) and not any(
            isinstance(first, int | float) for first in firsts
        ):
            raise _chooser(source, "its records are nested in other objects.", document, prefix)
        if others := [key for key in flat if key not in columns]:
            note(f"{source}: left out {listed(others)}, as only lists are columns.")
        return from_columns(source, columns, list(columns.values()))
    if keyed := [key for key, value in document.items() if nested.holds_keyed_records(value)]:
        fault = f"its records are under the keys of {listed(keyed)}."
        raise _chooser(source, fault, document, prefix)
    if document and all(isinstance(value, dict) for value in document.values()):
        # As pandas writes by default: each column maps the rows' labels to its values.
        labels = list(dict.fromkeys(itertools.chain.from_iterable(document.values())))
        values = [[column.get(label) for label in labels] for column in document.values()]
        return from_columns(source, ["", *document], [labels, *values])
    return None


def _from_records(records: Iterable[tuple[int, Any]], source: str, unit: str) -> Rows:
    """Return a row for each record. Objects name their columns, and lists do not."""
    records = iter(records)
    first = list(itertools.islice(records, 1))
    kind = list if first and isinstance(first[0][1], list) else dict

    def checked() -> Iterator[tuple[int, Any]]:
        for line, record in itertools.chain(first, records):
            if not isinstance(record, kind):
                raise TableError(f"{source}, {unit} {line}: this value is not a row. {JSON_SHAPES}")
            yield line, record

    if kind is list:
        return Rows.of(source, ((line, tuple(map(as_text, row))) for line, row in checked()), unit)
    return from_fields(((line, dict(flattened(row))) for line, row in checked()), source, unit)


def from_fields(records: Iterable[tuple[int, dict[str, Any]]], source: str, unit: str) -> Rows:
    """Return a row for each flat record, with a column for each key that any of them has."""
    names: dict[str, None] = {}

    def cells(fields: dict[str, Any]) -> TextRow:
        names.update(dict.fromkeys(fields))
        return tuple(map(as_text, map(fields.get, names)))

    rows = Rows.of(source, ((line, cells(fields)) for line, fields in records), unit)
    return named(rows, names)


def _chooser(source: str, fault: str, document: dict[str, Any], prefix: str) -> TableError:
    """Return an error that offers the paths to the lists of records in `document`."""
    paths = [prefix + path for path in nested.paths_to_records(document)]
    example = f", such as {listed(paths)}" if paths else ""
    cure = (
        Message("[ Give `--records` the path to the records{example}.]", example=example) + BY_HAND
    )
    if source == name_of("-"):  # it cannot be read again, to try an offer
        paths = []
    offers = (Remedy(f"If they are under {quoted(path)}", records=path) for path in paths)
    return TableError(f"{source}: {fault}" + cure, *offers)
