"""What the readers of tools share: finding a file's entries, and turning them into rows."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs

from relpac._support.quoting import quoted
from relpac.tables.files.nested import fields_of
from relpac.tables.files.notation import is_number
from relpac.tables.files.opened import json_errors
from relpac.tables.files.records import from_fields
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Schema
from relpac.tables.notices import TableError

Record = dict[str, Any]


def has_keys(value: object, *keys: str) -> bool:
    """Return whether `value` is a JSON object with all these keys."""
    return isinstance(value, dict) and all(key in value for key in keys)


def entries_under(document: object, key: str, *fields: str) -> list[Any]:
    """Return the list under `key`, if one of its objects has all the `fields`, or else []."""
    found = document.get(key) if isinstance(document, dict) else None
    fits = isinstance(found, list) and any(has_keys(entry, *fields) for entry in found)
    return found if fits and found else []


@contextlib.contextmanager
def as_written_by(tool: str, place: Callable[[], str]) -> Iterator[None]:
    """Turn the faults that come of a missing or misshapen field into an error that has a cure."""
    try:
        yield
    except TableError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        lacks = isinstance(error, KeyError)
        fault = f"{quoted(str(error.args[0]))} is missing" if lacks else "a field has another form"
        raise TableError(
            f"{place()}: this is not as {tool} writes it, since {fault}. Write the file again."
        ) from None


def tabulated(
    source: str,
    tool: str,
    entries: Iterable[tuple[int, Any]],
    rows_of: Callable[[Any], Iterable[Record]],
    unit: str = "entry",
) -> Rows:
    """Return the rows that `rows_of` makes of each numbered entry. Lists in them are left out."""
    number = 0

    def numbered() -> Iterator[tuple[int, Record]]:
        nonlocal number
        for number, entry in entries:
            for row in rows_of(entry):
                yield number, fields_of(row)

    with json_errors(source), as_written_by(tool, lambda: f"{source}, {unit} {number}"):
        return from_fields(numbered(), source, unit)


def described(rows: Rows, schema: Schema, cure: str) -> Rows:
    """Return `rows` with their schema. `cure` is for a file that has summaries and no runs."""
    if not rows.cells:
        raise TableError(
            f"{rows.source} is from {schema.tool}, but lacks the score of each run. {cure}"
        )
    return attrs.evolve(rows, schema=schema)


def is_headerless(text: str, row: re.Match[str]) -> bool:
    """Return whether no line before `row` could name its cells, as in a plain table."""
    width = len(row[0].split())
    above = (line.split() for line in text[: row.start()].split("\n") if line[:1] != "#")
    return not any(len(words) == width and not any(map(is_number, words)) for words in above)


def name_parts(name: str) -> Record:
    """Return a benchmark's function, and each argument that follows it after a slash."""
    function, *arguments = name.split("/")
    return {"function": function} | {f"arg{at}": each for at, each in enumerate(arguments, 1)}


def argument_columns(rows: Rows) -> tuple[str, ...]:
    """Return the columns that `name_parts` made of the arguments."""
    return tuple(name for name in rows.names or () if name[:3] == "arg" and name[3:].isdecimal())
