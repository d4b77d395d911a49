"""Arm names: the mappings that `grid` makes, and any name as JSON or as text."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np


class Params(Mapping[str, Any]):
    """A hashable mapping of parameters, equal to any mapping with the same items.

    `labels` holds stable text for the values that JSON cannot carry.
    """

    def __init__(self, items: Mapping[str, Any], labels: Mapping[str, str] | None = None) -> None:
        self._items = dict(items)
        self.labels = dict(labels or {})

    def unnamed(self) -> list[Any]:
        """The values whose labels end in their position, for want of anything more telling."""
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
    """Whether `name` survives a trip through JSON: text, numbers, None, tuples, `Params`."""
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, float):
        return math.isfinite(name)
    if isinstance(name, tuple):
        return all(is_plain(part) for part in name)
    if isinstance(name, Params):
        return all(key in name.labels or is_plain(name[key]) for key in name)
    return name is None or isinstance(name, str | int)


def to_json(name: Any) -> Any:
    """`name` in plain JSON types: tuples become lists, and other objects text."""
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, tuple):
        return [to_json(part) for part in name]
    if isinstance(name, Params):
        return {key: name.labels.get(key) or to_json(name[key]) for key in name}
    return name if is_plain(name) else str(name)


def from_json(plain: Any) -> Hashable:
    """The name that `to_json` wrote, with labels in place of the objects they stood for."""
    if isinstance(plain, list):
        return tuple(from_json(part) for part in plain)
    if isinstance(plain, dict):
        return Params({key: from_json(value) for key, value in plain.items()})
    name: Hashable = plain
    return name


def printable(name: Any) -> str:
    """`name` as one line of text, with control characters spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(name))
