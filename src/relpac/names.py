"""Arm names: the mappings that `grid` makes, and any name as JSON or as text."""

import ast
import contextlib
import json
import math
import re
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Self

import numpy as np


class Params(Mapping[str, Any]):
    """A hashable mapping of parameters, equal to any mapping with the same items.

    `labels` holds stable text for the values that JSON cannot carry.
    """

    def __init__(self, items: Mapping[str, Any], labels: Mapping[str, str] | None = None) -> None:
        self._items = dict(items)
        self.labels = dict(labels or {})

    def unnamed(self) -> list[Any]:
        """Return the values whose labels end in their position, for want of a better label."""
        numbered = (key for key, label in self.labels.items() if re.search(r"#\d+$", label))
        return [self._items[key] for key in sorted(numbered)]

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset((key, _hash_or_zero(value)) for key, value in self._items.items()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(_same(self[key], other[key]) for key in self)

    def __repr__(self) -> str:
        return repr(self._items)

    def __str__(self) -> str:
        return ", ".join(f"{key}={self.labels.get(key, self[key])}" for key in self)


class Titled(str):
    """A name that is printed as `shown`. To JSON, journals and lookups it is the plain text."""

    shown: str

    def __new__(cls, name: str, shown: str = "") -> Self:
        self = super().__new__(cls, name)
        self.shown = shown or name
        return self

    def __str__(self) -> str:
        return self.shown

    def __repr__(self) -> str:
        return repr(self.shown)


def _hash_or_zero(value: Any) -> int:
    try:
        return hash(value)
    except TypeError:
        return 0


def _same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    try:
        return bool(first == second)
    except ValueError:  # arrays and frames compare element by element
        return bool(np.array_equal(first, second))


def is_plain(name: Any) -> bool:
    """Return whether `name` survives a trip through JSON: text, numbers, None, tuples, `Params`."""
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, float):
        return math.isfinite(name)
    if isinstance(name, tuple):
        return all(is_plain(part) for part in name)
    if isinstance(name, Params):
        return all(key in name.labels or is_plain(name[key]) for key in name)
    return name is None or isinstance(name, str | int)


def as_literal(value: Any) -> Any:
    """Return `value` in Python's plain types, lists and dicts included, or raise TypeError."""
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in (list, tuple):
        return type(value)(map(as_literal, value))
    if type(value) is dict:
        return {as_literal(key): as_literal(part) for key, part in value.items()}
    if is_plain(value) and (value is None or type(value) in (str, int, float, bool)):
        return value
    raise TypeError(f"{value!r} is no literal.")


def literals(name: Any) -> dict[str, Any]:
    """Return the labelled parameters of a name that can yet be written out, as lists can."""
    found = {}
    for key in name.labels if isinstance(name, Params) else ():
        with contextlib.suppress(TypeError, RecursionError):
            found[key] = as_literal(name[key])
    return found


def to_json(name: Any, *, labelled: bool = False) -> Any:
    """Return `name` in plain JSON types: tuples become lists, and other objects text.

    If `labelled`, lists and dicts become text too. A journal knows its arms by that form.
    """
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, Titled):
        return str.__str__(name)
    if isinstance(name, tuple | list):
        return [to_json(part, labelled=labelled) for part in name]
    if isinstance(name, Params):
        parts = {**name, **name.labels, **({} if labelled else literals(name))}
        return {key: to_json(part, labelled=labelled) for key, part in parts.items()}
    if type(name) is dict:
        return {str(key): to_json(part) for key, part in name.items()}
    return name if is_plain(name) else str(name)


def journal_key(name: Hashable) -> str:
    """Return the text by which a journal knows an arm."""
    return json.dumps(to_json(name, labelled=True), sort_keys=True)


def from_json(plain: Any, written: Mapping[str, str] | None = None) -> Hashable:
    """Return the name that `to_json` wrote. `written` has the `repr` of each of its `literals`."""
    if isinstance(plain, list):
        return tuple(from_json(part) for part in plain)
    if isinstance(plain, dict):
        exact = {key: ast.literal_eval(text) for key, text in (written or {}).items()}
        items = {key: from_json(value) for key, value in plain.items()}
        return Params(items | exact, written)
    name: Hashable = plain
    return name


def of_one_type(names: list[Any]) -> list[Any]:
    """Return names for a frame's column: as text, unless all are one kind of number."""
    kinds = set(map(type, names))
    return names if kinds in ({int}, {float}, {bool}) else list(map(str, names))


def printable(name: Any) -> str:
    """Return `name` as one line of text, with control characters spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(name))
