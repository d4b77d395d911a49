"""Arm names: the mappings that `grid` makes, and any name as JSON or as text."""

import ast
import contextlib
import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NoReturn, Self

import numpy as np

#: A name that is longer than this is shortened for print.
LONGEST_NAME = 63
# Each of the settings that tell a candidate from the others is worth reading.
_LONGEST_BRIEF = 3 * LONGEST_NAME


class Params(dict[str, Any]):
    """A dict of parameters that can be hashed and not changed. It equals any mapping of its items.

    `labels` holds stable text for the values that JSON cannot carry. `brief` has text for just
    the parameters that tell this name from its rivals, if `abridged` has made it.
    """

    brief: Mapping[str, str] | None = None

    def __init__(
        self, items: Mapping[str, Any] | Iterable[Any], labels: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(items)
        self.labels = dict(labels or {})

    def unnamed(self) -> list[Any]:
        """Return the values whose labels end in their position, for want of a better label."""
        numbered = (key for key, label in self.labels.items() if re.search(r"#\d+$", label))
        return [self[key] for key in sorted(numbered)]

    def texts(self) -> dict[str, str]:
        """Return the text that stands for each value."""
        return {key: f"{self.labels.get(key, value)}" for key, value in self.items()}

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A candidate's name cannot be changed. Change a copy: dict(name).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),), vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        dict.update(self, vars(self).pop("_items", {}))  # where earlier releases kept them

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset((key, _hash_or_zero(value)) for key, value in self.items()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(_same(self[key], other[key]) for key in self)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __str__(self) -> str:
        return settings_text(self.texts())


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


def short_name(name: Hashable) -> str:
    """Return a name as one line, without its middle if it is long."""
    text, longest = printable(name), LONGEST_NAME
    if isinstance(name, Params) and name.brief:
        text, longest = printable(settings_text(name.brief)), _LONGEST_BRIEF
    half = (longest - len("...")) // 2
    return text if len(text) <= longest else f"{text[:half]}...{text[-half:]}"


def settings_text(texts: Mapping[str, str]) -> str:
    """Return settings as in "depth=3, rate=0.1"."""
    return ", ".join(f"{key}={text}" for key, text in texts.items())


def abridged(names: Sequence[Params]) -> list[Params]:
    """Return equal names that, if any is long, are printed as the settings in which they differ."""
    if len(names) < 2 or all(len(str(name)) <= LONGEST_NAME for name in names):
        return list(names)
    briefs = _differing(names)
    if len(set(map(settings_text, briefs))) < len(names):
        return list(names)
    # A pipeline's step is named only where two steps have the same parameter.
    tails = {key: key.rpartition("__")[2] for brief in briefs for key in brief}
    uses = Counter(tails.values())
    copies = [Params(name, name.labels) for name in names]
    for name, brief in zip(copies, briefs, strict=True):
        name.brief = {tails[key] if uses[tails[key]] == 1 else key: brief[key] for key in brief}
    return copies


def _differing(settings: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """Return text for each mapping's values, without the keys that are the same in all."""
    texts: dict[str, dict[int, str]] = {}
    for key in dict.fromkeys(key for each in settings for key in each):
        values = {at: each[key] for at, each in enumerate(settings) if key in each}
        own = _telling_apart(list(values.values()))
        if len(own) < len(settings) or len(set(own)) > 1:
            texts[key] = dict(zip(values, own, strict=True))
    return [
        {key: texts[key][at] for key in each if key in texts} for at, each in enumerate(settings)
    ]


def _telling_apart(values: Sequence[Any]) -> list[str]:
    """Return short text for each value, which differs where the values do."""
    by_kind = defaultdict(list)
    for at, value in enumerate(values):
        by_kind[type(value), len(value) if type(value) in (list, tuple) else None].append(at)
    texts: dict[int, str] = {}
    for places in by_kind.values():
        texts.update(zip(places, _of_one_kind([values[at] for at in places]), strict=True))
    return [texts[at] for at in range(len(values))]


def _of_one_kind(values: list[Any]) -> list[str]:
    """Return `_telling_apart` for values of one type, and for sequences of one length."""
    first = values[0]
    if isinstance(first, float | np.floating):
        for digits in range(4, 18):
            texts = [min(str(value), f"{value:#.{digits}g}", key=len) for value in values]
            if len(set(texts)) == len(set(map(repr, values))):
                break
        return texts
    if hasattr(type(first), "get_params"):  # an estimator
        settings = map(settings_text, _differing([each.get_params(deep=False) for each in values]))
        return [type(first).__name__ + (f"({text})" if text else "") for text in settings]
    if type(first) in (list, tuple) and first:
        rows = zip(*map(_telling_apart, zip(*values, strict=True)), strict=True)
        return [("[{}]" if type(first) is list else "({})").format(", ".join(row)) for row in rows]
    return [" ".join(str(getattr(value, "__name__", value)).split()) for value in values]
