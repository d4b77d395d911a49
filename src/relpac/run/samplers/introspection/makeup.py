"""What a sampler is made of: a digest of each piece of the user's code and data that it reaches.

An unchanged script must give the same digests. So libraries' objects count only where they are
plainly data, and what each start of a script makes anew does not count at all: clock readings,
process ids and temporary paths. What cannot be seen into is listed, so that the user can be told.
"""

import argparse
import array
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
import operator
import os
import re
import stat
import string
import sys
import sysconfig
import tempfile
import textwrap
import threading
import time
import types
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any, NamedTuple

import attrs
import numpy as np

from relpac.names import Params
from relpac.run.samplers.introspection import bytecode
from relpac.run.samplers.introspection.reach import is_proxy

#: From the path of each part, its steps joined by `STEP`, to its digest. None is for any content.
Parts = dict[str, str | None]
STEP = " > "
#: The digest of a short sequence, whose items are parts of their own.
LIST = "list"
# Digests of code start with this, and only compare with others that do.
_THIS_PYTHON = f"py{sys.version_info.major}.{sys.version_info.minor}:"
# The marks on the digests of a path within a temporary folder, and of what may be a deadline.
_IN_TEMPORARY, _DEADLINE = "temporary:", "deadline:"
_DEEPEST, _MOST_ITEMS, _FIRST_ITEMS, _MOST_PARTS = 10, 200, 20, 5000
_LIBRARIES = tuple(sysconfig.get_path(each) + os.sep for each in ("stdlib", "purelib", "platlib"))
_TEXTUAL = (enum.Enum, decimal.Decimal, fractions.Fraction, range, slice, re.Pattern, os.PathLike)
_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_SCALARS = (str, bytes, int, float, complex, np.generic, type(None))
_SEQUENCES = (list, tuple, collections.deque)
# Libraries whose objects are data, though they keep it in private attributes.
_FITTED = ("scipy.interpolate", "numpy.polynomial")
# Objects that their `repr` describes in full.
_SHOWN = (
    *(operator.itemgetter, operator.attrgetter, operator.methodcaller),
    *(bytearray, array.array, np.dtype, datetime.tzinfo, uuid.UUID),
)
# The modules whose objects run a program or draw its noise, and do not say what is sampled.
_MACHINERY = re.compile(
    r"_?(abc|asyncio|builtins|concurrent|contextlib|contextvars|io|itertools|logging|loky|queue"
    r"|multiprocessing|numpy\.random|random|relpac|rich|tempfile|thread|threading|tqdm|typing)\b"
)
# Stands for a piece whose content does not count.
_ANYTHING = object()
# The keys under which scikit-learn's searches and `cross_validate` keep their timings.
_TIMINGS = {f"{of}{step}_time" for of in ("", "mean_", "std_") for step in ("fit", "score")}
_SECRET_NAME = re.compile(r"(key|token|secret|password|authorization)\W*$", re.IGNORECASE)
_SECRET = re.compile(r"(Bearer )?\S{12,}")

_DAY = 86400
_WEEK = 7 * _DAY
# What `tempfile` puts after a prefix.
_RANDOM_END = re.compile(r"[a-z0-9_]{8}$")
# A temporary file's name, a UUID, or a port that the system chose.
_TEXT = re.compile(
    r"\btmp\w{8}\b|[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}|(localhost|127\.0\.0\.1):[3-6]\d{4}"
)
_STAMP = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T _-]\d\d[:-]?\d\d")
_LONGEST_PATH = 1024


class _Split(NamedTuple):
    """The digest of a value's own content, its named pieces, and whether they are all of it."""

    digest: str | None
    pieces: Iterable[tuple[str, Any]] = ()
    whole: bool = True


class Makeup:
    """Takes samplers apart. What several of them share is digested once.

    `describe` returns bytes that are equal for equal data, in every process. If `shallow`, the
    parts are those that journals of format 2 hold, which leave more of libraries' objects closed.

    Attributes
    ----------
    secrets
        The texts met so far whose names say that they are credentials.
    """

    def __init__(self, describe: Callable[[Any], bytes], *, shallow: bool = False) -> None:
        self._describe, self._shallow = describe, shallow
        self._codes: dict[types.CodeType, str] = {}
        self.secrets: set[str] = set()

    def of(self, name: Hashable, sampler: Any) -> tuple[Parts, list[str]]:
        """Return the digests of a sampler's parts, and of the objects in its `grid` name.

        Also return the paths of the parts that could change without a change in any digest.
        """
        roots = [(key, name[key]) for key in name.labels] if isinstance(name, Params) else []
        if sampler is not None and not hasattr(sampler, "_journal_label"):
            roots.append(("sampler", sampler))
        elif sampler is not None:  # ours, which may yet hold objects of the user's
            roots += getattr(sampler, "_journal_parts", {}).items()
        parts: Parts = {}
        queue = [(path, value, 0, frozenset[str]()) for path, value in roots]
        seen: dict[int, str] = {}
        known: set[str] = set()
        for path, value, depth, names in queue:
            parts[path] = None
            # The user's objects may do anything when they are looked at.
            with contextlib.suppress(Exception):
                if is_proxy(value) or depth > _DEEPEST:
                    continue
                if isinstance(value, types.FunctionType | type):
                    if seen.setdefault(id(value), path) != path:
                        known.add(path)
                        continue
                    if isinstance(value, types.FunctionType):
                        names = frozenset(bytecode.names_in(value.__code__))
                self.secrets.update(_secrets_in(path, value))
                digest, pieces, whole = self._split(value, names)
                inner = [(path + STEP + key, piece, depth + 1, names) for key, piece in pieces]
                if not inner or len(queue) <= _MOST_PARTS:
                    parts[path] = digest
                    queue += inner
                    if whole:
                        known.add(path)
        # An object that refers back to itself ends too deep, though all of it has been seen.
        opened = {id(value) for path, value, *_ in queue if path in known}
        return parts, [path for path, value, *_ in queue if id(value) not in opened]

    def _split(self, value: Any, names: Set[str]) -> _Split:
        """Return what a value is made of. `names` are those in use."""
        kind = type(value)
        if value is _ANYTHING:
            return _Split(None)
        if isinstance(value, _SCALARS + _TEXTUAL + _TIMES):
            return _Split(_digest_of_scalar(value))
        if isinstance(value, functools.partial):
            return _Split("partial", bytecode.captured_by(value))
        if isinstance(value, types.MethodType):
            return _Split("method", [(value.__name__, value.__func__), ("self", value.__self__)])
        own = isinstance(value, types.FunctionType) and _is_users(value)
        decorated = callable(value) and not own and hasattr(value, "__wrapped__")
        if decorated or isinstance(value, staticmethod | classmethod | property):
            wrapped = getattr(value, "__wrapped__", None) or value.fget
            return _Split("wrapper", [("function", wrapped)])
        if isinstance(value, types.FunctionType | type | types.ModuleType):
            return _Split(*self._split_code(value, names))
        if isinstance(value, (Mapping, Set, *_SEQUENCES)) or _is_array(value):
            return self._split_collection(value)
        if _is_users(kind):
            return _Split(kind.__name__, [("class", kind), *_attributes(value)])
        if _is_record(value):  # what a library notes of its own timings is no content
            public = [
                (k, v) for k, v in _attributes(value) if "_time" not in k or not k.endswith("_")
            ]
            return _Split(kind.__name__, public if self._shallow else _with_fitted(value, public))
        if hasattr(value, "icdf"):
            return _Split(digest_of(str(value)))
        named = digest_of(getattr(value, "__name__", kind.__name__))
        if not self._shallow and (pieces := _held_by(value)):
            return _Split(named, pieces)
        return _Split(named, whole=_is_machinery(value))

    def _split_collection(self, value: Any) -> _Split:
        """Return a collection's digest and its items. A large one is digested whole."""
        if isinstance(value, (Mapping, *_SEQUENCES)):
            items = value.items() if isinstance(value, Mapping) else enumerate(value)
            named = (
                (f"[{key!r}]", _ANYTHING if key in _TIMINGS else each)
                for key, each in items
                if _is_key(key)
            )
            if len(value) <= _MOST_ITEMS:
                if isinstance(value, Mapping):
                    return _Split("items", named, whole=all(map(_is_key, value)))
                return _Split(LIST, named)
            if not _is_data(value):
                first = itertools.islice(named, _FIRST_ITEMS)
                return _Split(f"{len(value)} items", first, whole=False)
        if not _is_data(value):
            return _Split(None, whole=False)
        labels = [("index", value.index.to_numpy())] if hasattr(value, "iloc") else []
        plain = list(value) if isinstance(value, collections.deque) else value
        return _Split(digest_of(self._describe(plain)), labels)

    def _split_code(self, value: Any, names: Set[str]) -> tuple[str, Iterable[tuple[str, Any]]]:
        """Return the digest and the pieces of a function, a class or a module."""
        if not _is_users(value):
            return digest_of(value.__name__), ()
        if isinstance(value, types.ModuleType):
            return "module", sorted((k, v) for k, v in vars(value).items() if k in names)
        if isinstance(value, type):
            own = [
                (k, v) for k, v in vars(value).items() if not k.startswith("__") or _is_method(v)
            ]
            return "class", [*own, *((base.__name__, base) for base in value.__bases__)]
        if value.__code__ not in self._codes:
            self._codes[value.__code__] = _THIS_PYTHON + digest_of(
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


def _with_fitted(value: Any, public: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Return a record's `public` attributes, and what a scikit-learn model has learnt in private.

    Its private scalars are left out, since they are seeds and numbers of threads.
    """
    kind = type(value)
    if not kind.__module__.startswith("sklearn."):
        return public
    held = dict(public) | getattr(value, "__dict__", {})
    private = [name for name in held if name.startswith("_") or kind.__name__.startswith("_")]
    learnt = [(name, held[name]) for name in private if not isinstance(held[name], _SCALARS)]
    return [each for each in public if each[0] not in private] + learnt


def _held_by(value: Any) -> list[tuple[str, Any]]:
    """Return the pieces of a standard object that holds data or code, if it is a known kind."""
    if isinstance(value, types.BuiltinMethodType | types.MethodWrapperType):
        unbound = isinstance(value.__self__, types.ModuleType | types.NoneType)
        return [] if unbound else [("self", value.__self__)]
    if isinstance(value, functools.cached_property | functools.partialmethod):
        return [("function", value.func)]
    if isinstance(value, string.Template | textwrap.TextWrapper):
        return _attributes(value)
    return [("content", repr(value))] if isinstance(value, _SHOWN) else []


def _is_machinery(value: Any) -> bool:
    """Return whether a library's object is a function, a descriptor, a lock or the like."""
    kind = type(value)
    is_code = hasattr(kind, "__get__") or (callable(value) and hasattr(value, "__name__"))
    return is_code or bool(_MACHINERY.match(kind.__module__))


def _secrets_in(path: str, value: Any) -> list[str]:
    """Return the value, or those of a function's defaults, if they are named as credentials."""
    named = bytecode.defaults_of(value) if isinstance(value, types.FunctionType) else {path: value}
    return [
        each
        for name, each in named.items()
        if isinstance(each, str) and _SECRET.fullmatch(each) and _SECRET_NAME.search(name)
    ]


def _digest_of_scalar(value: Any) -> str | None:
    """Return the digest of what would last of a scalar in another start, or None if nothing."""
    plain = value.item() if isinstance(value, np.generic) else value
    if is_fleeting(plain):
        return None
    if isinstance(plain, str | os.PathLike) and (rest := _within_temporary(os.fsdecode(plain))):
        return _IN_TEMPORARY + digest_of(lasting_text(rest))
    mark = _DEADLINE if type(value) is float and _may_be_deadline(value) else ""
    return mark + digest_of(lasting_text(repr(plain)))


def is_same(was: str, now: str) -> bool | None:
    """Return whether two digests are of the same thing, or None if that cannot be told."""
    if was.removeprefix(_DEADLINE) == now.removeprefix(_DEADLINE):
        return True
    if was.startswith(_DEADLINE) and now.startswith(_DEADLINE):
        return None
    if was.startswith("py3.") and not was.startswith(_THIS_PYTHON):
        return None
    # A folder counts as temporary only in the process that made it.
    return None if was.startswith(_IN_TEMPORARY) != now.startswith(_IN_TEMPORARY) else False


def digest_of(content: str | bytes) -> str:
    """Return twelve hexadecimal digits that stand for `content`. A journal salts them."""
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


def _may_be_deadline(seconds: float) -> bool:
    """Return whether `seconds` may be a monotonic clock's reading with up to a day added."""
    clocks = time.monotonic(), time.perf_counter()
    return seconds != round(seconds, 3) and any(0 < seconds - now <= _DAY for now in clocks)


def _within_temporary(path: str) -> str | None:
    """Return the rest of a path after the last folder in it that `tempfile` has just made."""
    folder = os.path.dirname(path) if len(path) < _LONGEST_PATH else ""
    while name := os.path.basename(folder):
        # Away from the usual place, eight letters are likelier to be a word.
        ending = _RANDOM_END.search(name)
        likely = ending and (folder.startswith(tempfile.gettempdir()) or not ending[0].isalpha())
        if likely and _is_temporary(folder):
            return path.removeprefix(folder)
        folder = os.path.dirname(folder)
    return None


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
