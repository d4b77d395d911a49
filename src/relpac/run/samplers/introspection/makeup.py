"""What a sampler is made of: a digest of each piece of the user's code and data that it reaches.

An unchanged script must give the same digests. So libraries' objects count only where they are
plainly data, and what each start of a script makes anew does not count at all: clock readings,
process ids and temporary paths.
"""

import argparse
import collections
import contextlib
import dataclasses
import datetime
import decimal
import enum
import fractions
import functools
import hashlib
import itertools
import os
import re
import stat
import sys
import sysconfig
import threading
import time
import types
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any

import attrs
import numpy as np

from relpac.arm import Arm
from relpac.names import Params, journal_key
from relpac.run.samplers.introspection import bytecode
from relpac.run.samplers.introspection.reach import is_proxy

#: From the path of each part, its steps joined by `STEP`, to its digest. None is for any content.
Parts = dict[str, str | None]
STEP = " > "
#: The digest of a short sequence, whose items are parts of their own.
LIST = "list"
#: Digests of code start with this, and only compare with others that do.
THIS_PYTHON = f"py{sys.version_info.major}.{sys.version_info.minor}:"
_DEEPEST, _MOST_ITEMS, _FIRST_ITEMS, _MOST_PARTS = 10, 200, 20, 5000
_LIBRARIES = tuple(sysconfig.get_path(each) + os.sep for each in ("stdlib", "purelib", "platlib"))
_TEXTUAL = (enum.Enum, decimal.Decimal, fractions.Fraction, range, slice, re.Pattern, os.PathLike)
_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_SCALARS = (str, bytes, int, float, complex, np.generic, type(None))
_SEQUENCES = (list, tuple, collections.deque)
# Libraries whose objects are data, though they keep it in private attributes.
_FITTED = ("scipy.interpolate", "numpy.polynomial")

_WEEK = 7 * 86400
# A temporary file's name, a UUID, or a port that the system chose.
_TEXT = re.compile(
    r"\btmp\w{8}\b|[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}|(localhost|127\.0\.0\.1):[3-6]\d{4}"
)
_STAMP = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T _-]\d\d[:-]?\d\d")
_LONGEST_PATH = 1024


class Makeup:
    """Takes samplers apart. What several of them share is digested once.

    `describe` returns bytes that are equal for equal data, in every process.
    """

    def __init__(self, describe: Callable[[Any], bytes]) -> None:
        self._describe = describe
        self._codes: dict[types.CodeType, str] = {}

    def of(self, name: Hashable, arm: Arm) -> Parts:
        """Return the digests of a sampler's parts, and of the objects in its `grid` name."""
        if arm.version is not None:
            return {"version": _digest(journal_key(arm.version))}
        sampler = arm.sampler
        roots = [(key, name[key]) for key in name.labels] if isinstance(name, Params) else []
        if sampler is not None and not hasattr(sampler, "_journal_label"):
            roots.append(("sampler", sampler))
        parts: Parts = {}
        queue = [(path, value, 0, frozenset[str]()) for path, value in roots]
        seen: dict[int, str] = {}
        for path, value, depth, names in queue:
            parts[path] = None
            # The user's objects may do anything when they are looked at.
            with contextlib.suppress(Exception):
                if is_proxy(value) or depth > _DEEPEST:
                    continue
                if isinstance(value, types.FunctionType | type):
                    if seen.setdefault(id(value), path) != path:
                        continue
                    if isinstance(value, types.FunctionType):
                        names = frozenset(bytecode.names_in(value.__code__))
                digest, pieces = self._split(value, names)
                inner = [(path + STEP + key, piece, depth + 1, names) for key, piece in pieces]
                if not inner or len(queue) <= _MOST_PARTS:
                    parts[path] = digest
                    queue += inner
        return parts

    def _split(self, value: Any, names: Set[str]) -> tuple[str | None, Iterable[tuple[str, Any]]]:
        """Return the digest of a value's own content, and its named pieces.

        `names` are those in use.
        """
        kind = type(value)
        if isinstance(value, _SCALARS + _TEXTUAL + _TIMES):
            plain = value.item() if isinstance(value, np.generic) else value
            return None if is_fleeting(plain) else _digest(lasting_text(repr(plain))), ()
        if isinstance(value, functools.partial):
            return "partial", bytecode.captured_by(value)
        if isinstance(value, types.MethodType):
            return "method", [(value.__name__, value.__func__), ("self", value.__self__)]
        own = isinstance(value, types.FunctionType) and _is_users(value)
        decorated = callable(value) and not own and hasattr(value, "__wrapped__")
        if decorated or isinstance(value, staticmethod | classmethod | property):
            return "wrapper", [("function", getattr(value, "__wrapped__", None) or value.fget)]
        if isinstance(value, types.FunctionType | type | types.ModuleType):
            return self._split_code(value, names)
        if isinstance(value, (Mapping, Set, *_SEQUENCES)) or _is_array(value):
            return self._split_collection(value)
        if _is_users(kind):
            return kind.__name__, [("class", kind), *_attributes(value)]
        if _is_record(value):  # what a library notes of its own timings is no content
            return kind.__name__, [
                (k, v) for k, v in _attributes(value) if "_time" not in k or not k.endswith("_")
            ]
        return _digest(
            str(value) if hasattr(value, "icdf") else getattr(value, "__name__", kind.__name__)
        ), ()

    def _split_collection(self, value: Any) -> tuple[str | None, Iterable[tuple[str, Any]]]:
        """Return a collection's digest and its items. A large one is digested whole."""
        if isinstance(value, (Mapping, *_SEQUENCES)):
            items = value.items() if isinstance(value, Mapping) else enumerate(value)
            named = ((f"[{key!r}]", each) for key, each in items if _is_key(key))
            if len(value) <= _MOST_ITEMS:
                return "items" if isinstance(value, Mapping) else LIST, named
            if not _is_data(value):
                return f"{len(value)} items", itertools.islice(named, _FIRST_ITEMS)
        if not _is_data(value):
            return None, ()
        labels = [("index", value.index.to_numpy())] if hasattr(value, "iloc") else []
        plain = list(value) if isinstance(value, collections.deque) else value
        return _digest(self._describe(plain)), labels

    def _split_code(self, value: Any, names: Set[str]) -> tuple[str, Iterable[tuple[str, Any]]]:
        """Return the digest and the pieces of a function, a class or a module."""
        if not _is_users(value):
            return _digest(value.__name__), ()
        if isinstance(value, types.ModuleType):
            return "module", sorted((k, v) for k, v in vars(value).items() if k in names)
        if isinstance(value, type):
            own = [
                (k, v) for k, v in vars(value).items() if not k.startswith("__") or _is_method(v)
            ]
            return "class", [*own, *((base.__name__, base) for base in value.__bases__)]
        if value.__code__ not in self._codes:
            self._codes[value.__code__] = THIS_PYTHON + _digest(
                repr([*bytecode.instructions(value.__code__)])
            )
        return self._codes[value.__code__], bytecode.captured_by(value)


def _is_users(value: Any) -> bool:
    """Return whether a function, class or module is the user's own, and not an installed one."""
    if isinstance(value, types.FunctionType):
        place = value.__code__.co_filename
        return not _is_installed(place) and not str(value.__module__).startswith("relpac")
    module = value if isinstance(value, types.ModuleType) else sys.modules.get(value.__module__)
    if module is None or module.__name__ == "__main__":
        return True
    place = getattr(module, "__file__", None) or ""
    return bool(place) and not _is_installed(place) and not module.__name__.startswith("relpac")


def _is_installed(place: str) -> bool:
    return place.startswith((*_LIBRARIES, "<frozen")) or "site-packages" in place


def _is_method(value: Any) -> bool:
    # Those that dataclasses and attrs write may hold addresses.
    return isinstance(value, types.FunctionType) and not value.__code__.co_filename.startswith(
        ("<string>", "<attrs")
    )


def _is_record(value: Any) -> bool:
    """Return whether a library's object is plainly data, so that its attributes count."""
    kind = type(value)
    return (
        isinstance(value, types.SimpleNamespace | argparse.Namespace | np.vectorize)
        or kind.__module__.startswith(
            ("relpac._support", "sklearn.", "scipy.stats._distn", *_FITTED)
        )
        or (kind.__module__.startswith("scipy.stats") and hasattr(value, "rvs"))
        or ((dataclasses.is_dataclass(kind) or attrs.has(kind)) and not hasattr(value, "close"))
    )


def _is_array(value: Any) -> bool:
    return any(hasattr(type(value), mark) for mark in ("__array__", "tocsr"))


def _is_data(value: Any) -> bool:
    """Return whether a large collection seems to hold plain values, by its first few."""
    if isinstance(value, (Mapping, Set, *_SEQUENCES)):
        items = iter(value.values() if isinstance(value, Mapping) else value)
        return all(_is_data(each) for _, each in zip(range(5), items, strict=False))
    return isinstance(value, _SCALARS + _TEXTUAL + _TIMES) or _is_array(value)


def _is_key(key: Any) -> bool:
    return isinstance(key, _SCALARS + _TEXTUAL) or (
        isinstance(key, tuple) and all(map(_is_key, key))
    )


def _attributes(value: Any) -> list[tuple[str, Any]]:
    """Return an object's attributes by name, without those that its library hides."""
    slots = [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())]
    own = dict(getattr(value, "__dict__", {})) | {
        name: getattr(value, name, None) for name in slots
    }
    if type(value).__module__ == "sklearn.tree._tree":  # compiled, so it lists no attributes
        own = {name: getattr(value, name) for name in ("feature", "threshold", "value")}
    hidden = "__" if _is_users(type(value)) or type(value).__module__.startswith(_FITTED) else "_"
    return [(name, each) for name, each in own.items() if not name.startswith(hidden)]


def _digest(content: str | bytes) -> str:
    data = content if isinstance(content, bytes) else content.encode(errors="backslashreplace")
    return hashlib.sha256(data).hexdigest()[:12]


def lasting_text(text: str) -> str:
    """Return `text` without temporary names, UUIDs and ports that the system chose."""
    return _TEXT.sub("", text)


def is_fleeting(value: Any) -> bool:
    """Return whether a value looks like a clock reading, our process id or a temporary path."""
    if isinstance(value, str | os.PathLike):
        text = os.fsdecode(value)
        return len(text) < _LONGEST_PATH and (_has_stamp(text) or _is_temporary(text))
    if isinstance(value, datetime.datetime):
        return abs(time.time() - value.timestamp()) <= _WEEK
    if isinstance(value, float):
        return value != round(value, 3) and _is_a_reading(value)
    if type(value) is not int:
        return False
    in_nanoseconds = 10**9 < value < 2**63 and value % 10**6 and _is_a_reading(value / 1e9)
    ids = os.getpid(), threading.get_ident()
    return bool(value in ids or in_nanoseconds or time.time() - _WEEK <= value <= time.time())


def _is_a_reading(seconds: float) -> bool:
    """Return whether `seconds` may have been read from a clock of late.

    Monotonic clocks count from the machine's start, so an ordinary number can lie near them. Only
    their readings during this process count.
    """
    age = time.time() - _started(os.getpid())
    return abs(time.time() - seconds) <= _WEEK or any(
        now - age <= seconds <= now for now in (time.monotonic(), time.perf_counter())
    )


def _has_stamp(text: str) -> bool:
    """Return whether the text holds a time of about today, or the id of this process."""
    days = [datetime.date.today() + datetime.timedelta(shift) for shift in (-1, 0, 1)]
    if (found := _STAMP.search(text)) is not None:
        return "".join(found.groups()) in [f"{day:%Y%m%d}" for day in days]
    return os.getpid() > 999 and str(os.getpid()) in re.findall(r"\d+", text)


def _is_temporary(path: str) -> bool:
    """Return whether `path` looks made by `tempfile` in this process, which makes it private."""
    try:
        found = os.stat(path) if os.sep in path else None
    except (OSError, ValueError):
        return False
    private = found is not None and stat.S_IMODE(found.st_mode) in (0o600, 0o700)
    return bool(found and private and found.st_mtime >= _started(os.getpid()))


@functools.cache
def _started(process: int) -> float:
    """Return a time shortly before a process started."""
    import psutil

    return float(psutil.Process(process).create_time()) - 2  # it is known to about a second
