"""The objects that a sampler can reach: its closure, defaults, globals and attributes."""

import contextlib
import dis
import functools
import itertools
import types
import weakref
from collections.abc import Iterator
from typing import Any

_MOST_ITEMS = 32


def reachable(sampler: Any, most: int = 300) -> Iterator[Any]:
    """The `most` nearest objects. No property is read, so none of the user's code runs."""
    queue, seen = [sampler], {id(sampler)}
    for value in queue:
        if is_proxy(value):
            continue
        yield value
        for part in _parts(value) if len(queue) < most else ():
            if id(part) not in seen and not issubclass(type(part), str | bytes | int | float):
                seen.add(id(part))
                queue.append(part)


def is_proxy(value: Any) -> bool:
    """Whether `value` answers for another object, so that even `isinstance` could run its code."""
    kinds = type(value).__mro__[:-1]
    return type(value) in weakref.ProxyTypes or any("__class__" in vars(kind) for kind in kinds)


def variables(function: types.FunctionType) -> dict[str, Any]:
    """The closure's variables and the globals that the code names."""
    code, names = function.__code__, function.__globals__
    found = {name: names[name] for name in _globals_in(code) if name in names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    return found


@functools.lru_cache(1024)
def _globals_in(code: types.CodeType) -> list[str]:
    steps = dis.get_instructions(code)
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    own = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return [*own, *itertools.chain.from_iterable(map(_globals_in, inner))]


def names_in(code: types.CodeType) -> list[str]:
    """The globals and attributes that the code names."""
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return [*code.co_names, *itertools.chain.from_iterable(map(names_in, inner))]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, types.FunctionType):
        defaults = *(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()
        return [*variables(value).values(), *defaults]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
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
