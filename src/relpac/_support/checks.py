"""Checks of plain arguments, with errors that name the cure."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.messages import Message


def subject(name: str) -> str:
    """Return what an error calls a value: an argument's name as a token, or else `name` itself."""
    return Message("`{name}`", name=name) if name.isidentifier() else name


def real(name: str, value: Any) -> float:
    """Return `value` as a float, refusing text, flags and NaN."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ArgumentTypeError(subject(name) + f" must be a number, not {value!r}.")
    if math.isnan(value):
        raise ArgumentError(subject(name) + " is NaN; give a number.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    number = real(name, value)
    if not 0 < number < math.inf:
        raise ArgumentError(subject(name) + f" must be positive and finite, not {value!r}.")
    return number


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int; floats such as 1e6 are welcome."""
    number = real(name, value)
    if not number.is_integer() or number < minimum:
        raise ArgumentError(
            subject(name) + f" must be a whole number, {minimum} or more, not {value!r}."
        )
    return int(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    number = real(name, value)
    if not 0 < number < 1:
        cure = f"for {number:g}% write {number / 100:g}" if 1 < number < 100 else "such as 0.95"
        raise ArgumentError(
            subject(name) + f" must lie strictly between 0 and 1, not {value!r} ({cure})."
        )
    return number


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, refusing truthy stand-ins such as "no"."""
    if not isinstance(value, bool | np.bool_):
        raise ArgumentTypeError(subject(name) + f" must be True or False, not {value!r}.")
    return bool(value)


def on_field(check: Callable[..., Any], *extra: Any) -> Callable[[Any, Any, Any], None]:
    """Return one of these checks as an attrs validator, which also stores the tidied value."""

    def validate(instance: Any, field: Any, value: Any) -> None:
        object.__setattr__(instance, field.name, check(field.name, value, *extra))

    return validate
