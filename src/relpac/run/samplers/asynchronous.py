"""Telling, without calling it, that a sampler gives an awaitable."""

import dis
import functools
import inspect
import itertools
import types
from collections.abc import Iterator
from typing import Any

from relpac.run.samplers.captured import is_proxy, variables

_DEEPEST = 6
# Plain functions and methods of asyncio that return a future.
_FUTURE_MAKERS = frozenset(
    {"gather", "shield", "ensure_future", "create_task", "wrap_future", "run_in_executor"}
)


def is_async(sampler: Any, depth: int = 0) -> bool:
    """Whether it is an ``async def``, or returns a call of one. If not, only a call can tell."""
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
    if not isinstance(function, types.FunctionType):
        return False
    if inspect.iscoroutinefunction(function) or (
        function.__name__ in _FUTURE_MAKERS and str(function.__module__).startswith("asyncio.")
    ):
        return True
    for first, *attributes in _returned_calls(function.__code__):
        callee = _known_names(function, bound).get(first)
        for name in attributes:
            callee = inspect.getattr_static(callee, name, None)
        if is_async(callee, depth + 1):
            return True
    return False


def _known_names(function: types.FunctionType, bound: tuple[Any, ...]) -> dict[str, Any]:
    parameters = function.__code__.co_varnames[: function.__code__.co_argcount]
    defaults = zip(reversed(parameters), reversed(function.__defaults__ or ()), strict=False)
    given = dict(zip(parameters, bound, strict=False))
    return variables(function) | dict(defaults) | (function.__kwdefaults__ or {}) | given


@functools.lru_cache(1024)
def _returned_calls(code: types.CodeType) -> list[list[str]]:
    """For each ``return a.b.c(...)``, the names a, b and c."""
    steps = list(dis.get_instructions(code))
    calls = (
        step
        for step, following in itertools.pairwise(steps)
        if step.opname.startswith("CALL") and following.opname == "RETURN_VALUE"
    )
    return [names for call in calls if (names := list(_callee(call, steps)))]


def _callee(call: dis.Instruction, steps: list[dis.Instruction]) -> Iterator[str]:
    """The names loaded by the steps that start where the call does, in the source."""

    def place(step: dis.Instruction) -> tuple[int | None, int | None]:
        at = step.positions or dis.Positions()
        return at.lineno, at.col_offset

    for step in steps if None not in place(call) else ():
        loads_a_name = step.opname.startswith("LOAD_") and isinstance(step.argval, str)
        if loads_a_name and place(step) == place(call):
            yield step.argval
