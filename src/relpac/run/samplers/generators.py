"""Noticing that a sampler draws from a generator other than `rng`.

That is harmless until the generator repeats itself: in each worker that got a copy of it, after a
restart that seeds it again, or at each call if the sampler seeds it.
"""

import dis
import functools
import hashlib
import itertools
import pickle
import random
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from relpac.run.samplers.captured import reachable, variables
from relpac.run.table.cells import Seen

_MOST_ARMS = 64
_SEEDING = frozenset({"seed", "manual_seed", "default_rng", "RandomState", "Random"})
_Reader = Callable[[], Any]
_GLOBAL: list[_Reader] = [random.getstate, np.random.get_state]


class OwnGenerators:
    """Looks at the global and captured generators around each arm's first two calls."""

    def __init__(self) -> None:
        self._readers: dict[int, list[_Reader]] = {}
        #: For each arm, the generators' states before its first call and after each.
        self._states: dict[int, list[list[int]]] = {}
        self._unreported: dict[_Reader, int | None] = {}

    def watches(self, arm: int) -> bool:
        return len(self._states[arm]) < 3 if arm in self._states else len(self._states) < _MOST_ARMS

    def before(self, arm: int, sampler: Any) -> None:
        if arm not in self._states:
            found = filter(None, map(_reader, reachable(sampler)))
            readers = list(dict.fromkeys([*_GLOBAL, *found]))
            start = list(map(_digest, readers))
            for reader, digest in zip(readers, start, strict=True):
                self._unreported.setdefault(reader, digest)
            self._readers[arm], self._states[arm] = readers, [start]

    def after(self, arm: int, *, used_rng: bool) -> list[tuple[Seen, float]]:
        """What the call showed. A sampler that uses `rng` may well seed a generator from it."""
        states = self._states[arm]
        if used_rng:
            states += [[], []]
            return []
        states.append(list(map(_digest, self._readers[arm])))
        if len(states) != 3:
            return []
        seen: list[tuple[Seen, float]] = []
        for reader, start, first, second in zip(self._readers[arm], *states[:3], strict=False):
            if start != first == second:
                seen.append((Seen.FIXED_SEED, 1))
            elif start != first and (digest := self._unreported[reader]) is not None:
                self._unreported[reader] = None
                seen.append((Seen.OWN_GENERATOR, digest))
        return seen


def without_rng(sampler: Any) -> Seen | None:
    """What to note of a sampler that ignores `rng`; None if its code is plain arithmetic."""
    found = list(reachable(sampler))
    if any(isinstance(each, types.FunctionType) and _sets_a_seed(each) for each in found):
        return Seen.FIXED_SEED
    return None if all(map(_is_plain, found)) else Seen.IGNORES_RNG


def _sets_a_seed(function: types.FunctionType) -> bool:
    """Whether the code has the likes of ``seed(1)`` or ``default_rng(SEED)``."""
    if _SEEDING.isdisjoint(function.__code__.co_names):
        return False
    known = variables(function)
    loads = (each for each in dis.get_instructions(function) if each.opname.startswith("LOAD_"))
    for name, argument in itertools.pairwise(loads):
        variable = argument.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
        value = known.get(argument.argval) if variable else argument.argval
        if isinstance(name.argval, str) and name.argval in _SEEDING and type(value) is int:
            return True
    return False


def _is_plain(value: Any) -> bool:
    if isinstance(value, types.ModuleType):
        return value.__name__ in ("math", "numpy")
    if isinstance(value, types.FunctionType):
        steps = dis.get_instructions(value)
        return not any(step.argval == "random" or step.opname == "IMPORT_NAME" for step in steps)
    plain = functools.partial, types.BuiltinFunctionType, np.ufunc, np.ndarray, list, tuple, dict
    return value is None or isinstance(value, plain)


def _reader(value: Any) -> _Reader | None:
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
    """Few enough bits for a float to hold."""
    return int.from_bytes(hashlib.blake2b(pickle.dumps(reader()), digest_size=6).digest())
