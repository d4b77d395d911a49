"""A file as the formats see it: as bytes, as text or as JSON, each worked out once if needed."""

import contextlib
import functools
import itertools
import json
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from relpac._support.quoting import quoted
from relpac.tables.files.table import FileLayout
from relpac.tables.files.text import decode, name_of, read_bytes
from relpac.tables.notices import TableError

_HEAD_BYTES = 4096
_SKIPPED = r"(?:\s+|(?:```|//|# ).*|/\*(?s:.*?)\*/)*+"
_GAP = re.compile(_SKIPPED)
# A header such as [a],[b] or {x},{y} is no JSON.
_JSON_START = re.compile(
    rf"""{_SKIPPED}(?:\{{{_SKIPPED}(?:["'\u201c}}]|\w+:.*,\n)|\[{_SKIPPED}[\[{{\]]"""
    r"""|\[[^\[\]\n]*,[^\[\]\n]*\] *(?:\n|\Z)|\[ *\n\s*[-\d])"""
)
JSON_SHAPES = (
    "Give a list of records, a record on each line, or an object with a list for each column."
)


class File:
    """A file's content, with what the user said of it.

    Attributes
    ----------
    source
        What messages call the file.
    data, head
        All of its bytes, until `text` takes their place; and the first few thousand.
    wanted
        The names that its header must have.
    """

    def __init__(self, path: str, layout: FileLayout, wanted: Collection[str] = ()) -> None:
        self.source, self.layout, self.wanted = name_of(path), layout, wanted
        self.data = read_bytes(path)
        self.head = self.data[:_HEAD_BYTES]

    @functools.cached_property
    def text(self) -> str:
        """The content as text. The bytes are let go, so that a large file is not held twice."""
        text = decode(self.data, self.source, self.layout.encoding)
        del self.data
        return text

    def is_json(self) -> bool:
        """Return whether the text begins as JSON or JSON Lines does."""
        return bool(_JSON_START.match(self.text))

    @functools.cached_property
    def _first_values(self) -> list[tuple[int, Any]]:
        return list(itertools.islice(self.json_values(), 2)) if self.is_json() else []

    @property
    def first_value(self) -> Any:
        """The first JSON value, or the first item of an outer list. None if there is none."""
        return next((value for _, value in self._first_values), None)

    @property
    def document(self) -> dict[str, Any] | None:
        """The JSON object that is the whole file, or None if the file is anything else."""
        match self._first_values:
            case [(_, dict() as document)]:
                return document
        return None

    @property
    def bare_list(self) -> list[Any] | None:
        """The list of plain values that is the whole file, or None if the file is anything else."""
        match self._first_values:
            case [(_, list() as items)] if not any(isinstance(x, list | dict) for x in items):
                return items
        return None

    def json_values(self) -> Iterator[tuple[int, Any]]:
        return json_values(self.text, self.source)


def json_values(text: str, source: str) -> Iterator[tuple[int, Any]]:
    """Yield each value with its line. An outer list comes an item at a time, to save memory."""
    with json_errors(source):
        yield from _values(text, source)


@contextlib.contextmanager
def json_errors(source: str) -> Iterator[None]:
    """Turn invalid or too deeply nested JSON into an error that names the place and the cure."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise TableError(
            f"{source}, line {error.lineno}: this is not valid JSON ({error.msg}, at character "
            f"{error.colno}). Correct it; if the file was cut short, remove its last record."
        ) from None
    except RecursionError:
        raise TableError(f"{source}: this JSON is nested too deeply. {JSON_SHAPES}") from None


def _values(text: str, source: str) -> Iterator[tuple[int, Any]]:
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

    next_value = json.JSONDecoder(object_pairs_hook=unique, parse_int=_whole).raw_decode
    at, line, counted = skip(0), 1, 0
    in_list = text.startswith("[", at) and text.startswith(("[", "{", "]"), skip(at + 1))
    if in_list:
        at = skip(at + 1)
    while in_list or at < len(text):
        if in_list and text.startswith("]", at):
            if (at := skip(at + 1)) < len(text):
                raise json.JSONDecodeError("Extra data", text, at)
            return
        line, counted = line + text.count("\n", counted, at), at
        value, at = next_value(text, at)
        yield line, value
        if text.startswith(",", at := skip(at)):
            at = skip(at + 1)


def _whole(digits: str) -> int | str:
    return int(digits) if len(digits) < 100 else digits  # int() refuses the longest
