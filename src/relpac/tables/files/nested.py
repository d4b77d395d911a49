"""Nested JSON: flattening a record, and following a dotted path to the records."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from relpac._support.quoting import listed, nearest, quoted
from relpac.tables.notices import TableError

EVERY_KEY = "*"
_MOST_OFFERED = 3
_MANY_KEYS = 10


def flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value that is no object, under its keys joined with dots."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def fields_of(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return a flattened record, less its lists."""
    return {key: value for key, value in flattened(record, prefix) if not isinstance(value, list)}


def paths_to_records(document: dict[str, Any]) -> list[str]:
    """Return the paths to the longest lists of objects that hold numbers, or to keyed records."""
    counts = Counter(_record_paths(document, ""))
    for key, value in document.items():
        if holds_keyed_records(value):
            counts[f"{key}.{EVERY_KEY}"] = len(value)
    return [path for path, _ in counts.most_common(_MOST_OFFERED)]


def holds_keyed_records(value: Any) -> bool:
    """Return whether `value` maps each of many keys to an object, or to a list of objects."""
    if not is_keyed(value):
        return False
    firsts = (each[0] if isinstance(each, list) and each else each for each in value.values())
    return all(isinstance(first, dict) for first in firsts)


def is_keyed(value: object) -> bool:
    """Return whether `value` is an object with so many keys that they may name items."""
    return isinstance(value, dict) and len(value) >= _MANY_KEYS


def _record_paths(holder: dict[str, Any], prefix: str) -> Iterator[str]:
    """Yield the path of each object that is an item of a list, and has a number."""
    for path, value in flattened(holder, prefix):
        for item in value if isinstance(value, list) else ():
            if isinstance(item, dict):
                if any(isinstance(each, int | float) for _, each in flattened(item)):
                    yield path
                yield from _record_paths(item, f"{path}.")


def object_at(document: dict[str, Any], path: str) -> dict[str, Any] | None:
    """Return the object that `path` reaches through objects alone, or else None."""
    value: Any = document
    for key in path.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, dict) else None


def records_at(value: Any, path: str, place: str, *, is_item: bool) -> Iterator[dict[str, Any]]:
    """Yield a flat record for each item at the end of `path`.

    The path goes through every item of a list, and * through every key of an object. A record also
    gets the position or key of each such item, and its fields, under their paths. `is_item` says
    that `value` is itself one of several.
    """
    outer = fields_of(value) if is_item and isinstance(value, dict) else {}
    return _below(value, [], path.split("."), outer, place)


def _below(
    value: Any, passed: list[str], ahead: list[str], outer: dict[str, Any], place: str
) -> Iterator[dict[str, Any]]:
    here = ".".join(passed)
    if isinstance(value, list):
        for position, item in enumerate(value, 1):
            own = {f"{here}.#": position} if ahead or isinstance(item, list) else {}
            inherited = fields_of(item, f"{here}.") if ahead and isinstance(item, dict) else {}
            yield from _below(item, passed, ahead, outer | inherited | own, place)
    elif not ahead:
        yield outer | (dict(flattened(value)) if isinstance(value, dict) else {"value": value})
    elif not isinstance(value, dict):
        raise TableError(f"{place}: {quoted(here)} has no keys. Correct --records.")
    elif ahead[0] == EVERY_KEY:
        column = f"{here}.key" if here else "key"
        for key, item in value.items():
            labels = outer | {column: key}
            if ahead[1:] and isinstance(item, dict):
                labels |= fields_of(item, ".".join([*passed, EVERY_KEY, ""]))
            yield from _below(item, [*passed, EVERY_KEY], ahead[1:], labels, place)
    else:
        key, rest = _next_key(value, ahead, f"{place}, under {quoted(here)}" if here else place)
        yield from _below(value[key], [*passed, key], rest, outer, place)


def _next_key(value: dict[str, Any], ahead: list[str], place: str) -> tuple[str, list[str]]:
    """Return the key that the path begins with, which may hold dots itself, and the rest."""
    for count in range(1, len(ahead) + 1):
        if (key := ".".join(ahead[:count])) in value:
            return key, ahead[count:]
    raise TableError(
        f"{place}: there is no key {quoted(ahead[0])} for --records.{nearest(ahead[0], value)} "
        f"The keys are {listed(value)}."
    )
