"""What a function names, captures and calls. Only this module reads bytecode.

Bytecode changes with each version of Python, so check this module against a new one.
"""

import bisect
import contextlib
import dis
import functools
import itertools
import types
from collections.abc import Iterator
from typing import Any

_SEEDING = frozenset({"seed", "manual_seed", "default_rng", "RandomState", "Random"})
_CONSTANTS = "LOAD_CONST", "LOAD_SMALL_INT"


def variables(function: types.FunctionType) -> dict[str, Any]:
    """Return, by name, the globals that a function's code loads and its closure's variables."""
    code, names = function.__code__, function.__globals__
    found = {name: names[name] for name in _globals_in(code) if name in names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    return found


def captured_by(function: types.FunctionType | functools.partial[Any]) -> list[tuple[str, Any]]:
    """Return each value that a function or a partial carries with it, under a name."""
    if isinstance(function, functools.partial):
        arguments = [(f"argument {at}", each) for at, each in enumerate(function.args)]
        return [("function", function.func), *arguments, *function.keywords.items()]
    defaults = [(f"default {at}", each) for at, each in enumerate(function.__defaults__ or ())]
    return [*variables(function).items(), *defaults, *(function.__kwdefaults__ or {}).items()]


def defaults_of(function: types.FunctionType) -> dict[str, Any]:
    """Return, by name, the default of each parameter that has one."""
    parameters = function.__code__.co_varnames[: function.__code__.co_argcount]
    defaults = zip(reversed(parameters), reversed(function.__defaults__ or ()), strict=False)
    return dict(defaults) | (function.__kwdefaults__ or {})


def names_in(code: types.CodeType) -> list[str]:
    """Return the globals and attributes that the code names, in its nested functions too."""
    return [*code.co_names, *itertools.chain.from_iterable(map(names_in, _nested_in(code)))]


def instructions(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    """Yield each operation with its argument. Comments, docstrings and line numbers change none."""
    for step in dis.get_instructions(code):
        argument = step.argval
        if isinstance(argument, types.CodeType):
            argument = list(instructions(argument))
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        elif step.opcode in dis.hasjrel:
            argument = None
        elif step.opname == "KW_NAMES":
            argument = code.co_consts[step.arg or 0]
        if step.opname not in ("NOP", "EXTENDED_ARG"):
            yield step.opname, argument


@functools.lru_cache(1024)
def returned_calls(code: types.CodeType) -> list[list[str]]:
    """Return the names a, b and c of each ``return a.b.c(...)`` in the code."""
    steps = list(dis.get_instructions(code))
    calls = (
        step
        for step, following in itertools.pairwise(steps)
        if step.opname.startswith("CALL") and following.opname == "RETURN_VALUE"
    )
    return [names for call in calls if (names := list(_callee(call, steps)))]


def sets_a_seed(function: types.FunctionType) -> bool:
    """Return whether a function has the likes of ``seed(1)`` or ``default_rng(SEED)``."""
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


def may_reach_randomness(function: types.FunctionType) -> bool:
    """Return whether a function imports a module, or names anything called "random"."""
    steps = dis.get_instructions(function)
    return any(step.argval == "random" or step.opname == "IMPORT_NAME" for step in steps)


def uses_of_subscript(frame: types.FrameType) -> list[str | int]:
    """Return what `frame` does next with the ``a[b]`` that it is evaluating.

    That is the name of an attribute that it takes, or 0 for the first item.
    """
    return _uses_after(frame.f_code, frame.f_lasti)


@functools.lru_cache(1024)
def _uses_after(code: types.CodeType, offset: int) -> list[str | int]:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    at = bisect.bisect_right(steps, offset, key=lambda step: step.offset)
    if not _is_subscript(steps[at - 1]):
        return []
    starts = [at]
    if steps[at].opname == "STORE_FAST":
        # Follow a variable only along the straight line, where each use is sure to come.
        for position, step in enumerate(steps[at + 1 :], at + 1):
            named = step.opcode in dis.haslocal and step.argval == steps[at].argval
            if step.opcode in dis.hasjrel or (named and not step.opname.startswith("LOAD_")):
                break
            if named:
                starts.append(position + 1)
    uses: list[str | int] = []
    for start in starts:
        if steps[start].opname in ("LOAD_ATTR", "LOAD_METHOD"):
            uses.append(steps[start].argval)
        elif steps[start].opname in _CONSTANTS and steps[start].argval == 0:
            uses += [0] if _is_subscript(steps[start + 1]) else []
    return uses


def _is_subscript(step: dis.Instruction) -> bool:
    return step.opname == "BINARY_SUBSCR" or (step.opname, step.argrepr) == ("BINARY_OP", "[]")


@functools.lru_cache(1024)
def _globals_in(code: types.CodeType) -> list[str]:
    """Return the names of the globals that the code loads, in its nested functions too."""
    steps = dis.get_instructions(code)
    own = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return [*own, *itertools.chain.from_iterable(map(_globals_in, _nested_in(code)))]


def _nested_in(code: types.CodeType) -> list[types.CodeType]:
    return [each for each in code.co_consts if isinstance(each, types.CodeType)]


def _callee(call: dis.Instruction, steps: list[dis.Instruction]) -> Iterator[str]:
    """Yield the names of what `call` calls: those whose loads start where it does in the source."""

    def place(step: dis.Instruction) -> tuple[int | None, int | None]:
        at = step.positions or dis.Positions()
        return at.lineno, at.col_offset

    if None in place(call):
        return
    for step in steps:
        loads_a_name = step.opname.startswith("LOAD_") and isinstance(step.argval, str)
        if loads_a_name and place(step) == place(call):
            yield step.argval
