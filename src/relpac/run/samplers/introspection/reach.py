"""What the objects that a sampler reaches say of it: whether it is async, and whence its noise.

A generator other than `rng` is harmless until it repeats itself: in each worker that got a copy of
it, after a restart that seeds it again, or at each call if the sampler seeds it.
"""

import functools
import hashlib
import inspect
import itertools
import pickle
import random
import types
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from relpac.run.cells.records import Seen
from relpac.run.samplers.introspection import bytecode

_MOST_ITEMS = 32

_DEEPEST = 6
# Plain functions and methods of asyncio that return a future.
_FUTURE_MAKERS = frozenset(
    {"gather", "shield", "ensure_future", "create_task", "wrap_future", "run_in_executor"}
)

_MOST_ARMS = 64
_Reader = Callable[[], Any]
_GLOBAL: list[_Reader] = [random.getstate, np.random.get_state]


def reachable(sampler: Any, most: int = 300) -> Iterator[Any]:
    """Yield about the `most` nearest objects that a sampler reaches.

    No property is read, so none of the user's code runs.
    """
    queue, seen = [sampler], {id(sampler)}
    for value in queue:
        if is_proxy(value):
            continue
        yield value
        if len(queue) >= most:
            continue
        for part in _parts(value):
            if id(part) not in seen and not issubclass(type(part), str | bytes | int | float):
                seen.add(id(part))
                queue.append(part)


def is_proxy(value: Any) -> bool:
    """Return whether `value` stands for another object, so that `isinstance` could run code."""
    kinds = type(value).__mro__[:-1]
    return type(value) in weakref.ProxyTypes or any("__class__" in vars(kind) for kind in kinds)


def _parts(value: Any) -> list[Any]:
    """Return the objects that `value` holds directly."""
    if isinstance(value, types.FunctionType | functools.partial):
        return [part for _, part in bytecode.captured_by(value)]
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return [value.__self__, getattr(value, "__func__", None)]
    if isinstance(value, dict):
        return list(itertools.islice(dict.values(value), _MOST_ITEMS))
    if type(value) in (list, tuple):
        return list(value[:_MOST_ITEMS])
    if isinstance(value, type):
        return []
    try:
        attributes = object.__getattribute__(value, "__dict__")
    except AttributeError:
        return []
    if isinstance(value, types.ModuleType):  # a simulator may keep its generator there
        return [each for each in attributes.values() if hasattr(type(each), "random")]
    call = vars(type(value)).get("__call__")
    return [*attributes.values(), call if isinstance(call, types.FunctionType) else None]


def is_async(sampler: Any, depth: int = 0) -> bool:
    """Return whether a sampler is an ``async def``, or returns a call of one.

    If not, only a call can tell whether it gives an awaitable.
    """
    if depth > _DEEPEST or is_proxy(sampler) or not callable(sampler):
        return False
    if inspect.iscoroutinefunction(sampler):  # also compiled ones, and mocks
        return True
    if isinstance(sampler, functools.partial):
        return is_async(sampler.func, depth + 1)
    if isinstance(sampler, type):
        return hasattr(sampler, "__await__")
    if isinstance(sampler, types.MethodType):
        return _function_is_async(sampler.__func__, depth, sampler.__self__)
    if isinstance(sampler, types.FunctionType):
        return _function_is_async(sampler, depth)
    return _function_is_async(type(sampler).__call__, depth, sampler)


def _function_is_async(function: Any, depth: int, *bound: Any) -> bool:
    """Return `is_async` for a function whose first arguments are `bound`."""
    if not isinstance(function, types.FunctionType):
        return False
    if inspect.iscoroutinefunction(function) or (
        function.__name__ in _FUTURE_MAKERS and str(function.__module__).startswith("asyncio.")
    ):
        return True
    for first, *attributes in bytecode.returned_calls(function.__code__):
        callee = _known_names(function, bound).get(first)
        for name in attributes:
            callee = inspect.getattr_static(callee, name, None)
        if is_async(callee, depth + 1):
            return True
    return False


def _known_names(function: types.FunctionType, bound: tuple[Any, ...]) -> dict[str, Any]:
    """Return the values that a function's names have before it is called."""
    parameters = function.__code__.co_varnames[: function.__code__.co_argcount]
    given = dict(zip(parameters, bound, strict=False))
    return bytecode.variables(function) | bytecode.defaults_of(function) | given


class OwnGenerators:
    """Looks at the global and captured generators around each arm's first two calls."""

    def __init__(self) -> None:
        self._readers: dict[int, list[_Reader]] = {}
        #: For each arm, the generators' states before its first call, at 0, and after each turn.
        self._states: dict[int, dict[int, list[int]]] = {}
        self._unreported: dict[_Reader, int | None] = {}

    def watches(self, arm: int) -> bool:
        """Return whether an arm's next call should be looked at."""
        return len(self._states[arm]) < 3 if arm in self._states else len(self._states) < _MOST_ARMS

    def before(self, arm: int, sampler: Any) -> int:
        """Return a call's turn. Before an arm's first, note the generators that it reaches."""
        if arm not in self._states:
            found = filter(None, map(_reader, reachable(sampler)))
            readers = list(dict.fromkeys([*_GLOBAL, *found]))
            start = list(map(_digest, readers))
            for reader, digest in zip(readers, start, strict=True):
                self._unreported.setdefault(reader, digest)
            self._readers[arm], self._states[arm] = readers, {0: start}
        return len(self._states[arm])

    def after(self, arm: int, turn: int, *, used_rng: bool) -> list[tuple[Seen, float]]:
        """Return the kind and value of each note that an arm's last call earns.

        A sampler that uses `rng` earns none, since it may well seed a generator from it.
        """
        states = self._states[arm]
        if used_rng:
            states |= {1: [], 2: []}
            return []
        readers = self._readers[arm]
        state = list(map(_digest, readers))
        # Calls that overlap may all draw before any ends, so only one of them speaks for a turn.
        if states.setdefault(turn, state) is not state or turn != 2:
            return []
        seen: list[tuple[Seen, float]] = []
        for reader, start, first, second in zip(readers, states[0], states[1], state, strict=False):
            if start != first == second:
                seen.append((Seen.FIXED_SEED, 1))
            elif start != first and (digest := self._unreported[reader]) is not None:
                self._unreported[reader] = None
                seen.append((Seen.OWN_GENERATOR, digest))
        return seen


def without_rng(sampler: Any) -> Seen | None:
    """Return what to note of a sampler that ignores `rng`, or None if it is plain arithmetic."""
    found = list(reachable(sampler))
    if any(isinstance(each, types.FunctionType) and bytecode.sets_a_seed(each) for each in found):
        return Seen.FIXED_SEED
    return None if all(map(_is_plain, found)) else Seen.IGNORES_RNG


def _is_plain(value: Any) -> bool:
    """Return whether an object, taken alone, can be no source of randomness."""
    if isinstance(value, types.ModuleType):
        return value.__name__ in ("math", "numpy")
    if isinstance(value, types.FunctionType):
        return not bytecode.may_reach_randomness(value)
    plain = functools.partial, types.BuiltinFunctionType, np.ufunc, np.ndarray, list, tuple, dict
    return value is None or isinstance(value, plain)


def _reader(value: Any) -> _Reader | None:
    """Return a function that gives a generator's state, or None if `value` is no generator."""
    if isinstance(value, np.random.Generator):
        value = value.bit_generator
    if isinstance(value, np.random.BitGenerator):
        return value.__getstate__
    if isinstance(value, np.random.RandomState):
        return value.get_state
    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return value.getstate
    return None


def _digest(reader: _Reader) -> int:
    """Return a digest of a generator's state, in few enough bits for a float to hold."""
    return int.from_bytes(hashlib.blake2b(pickle.dumps(reader()), digest_size=6).digest())
