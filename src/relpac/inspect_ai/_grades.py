"""From the value of a score to a number, by the mapping that a metric or a reducer holds."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

from inspect_ai.scorer import value_to_float

ToFloat = Callable[[Any], float]
DEFAULT_MAPPING: ToFloat = value_to_float()
_WORDS = ("yes", "no", "true", "false")


class Unscored(Exception):
    """A sample has no number for something that is measured. The message says why."""


def held_by(function: Any) -> Mapping[str, Any]:
    """Return a function's closure, by name.

    Only there are the arguments of a metric or a reducer whole, since Inspect notes just the name
    of one that is a function.
    """
    return inspect.getclosurevars(function).nonlocals if inspect.isfunction(function) else {}


def grades_of(mapping: ToFloat) -> list[Any] | None:
    """Return the grades that `value_to_float` was given, or None for a mapping of the user's."""
    if getattr(mapping, "__code__", None) is not DEFAULT_MAPPING.__code__:
        return None
    return [grade for _, grade in sorted(held_by(mapping).items())]


def is_default(mapping: ToFloat) -> bool:
    return grades_of(mapping) == grades_of(DEFAULT_MAPPING)


def is_missing(value: Any) -> bool:
    """Return whether a value, or any of its items, is None or NaN."""
    if isinstance(value, Mapping | list):
        return any(map(is_missing, value.values() if isinstance(value, Mapping) else value))
    return value is None or (isinstance(value, float) and math.isnan(value))


def as_number(value: Any, mapping: ToFloat) -> float:
    """Return the finite number that `mapping` gives to `value`, or raise `Unscored`.

    `value_to_float` gives 0 to whatever it does not know, which could bias a mean.
    """
    grades = grades_of(mapping)
    is_word = isinstance(value, str) and value.lower() in _WORDS
    try:
        number = float(mapping(value) if grades is None or value in grades or is_word else value)
    except Exception:  # the user's mapping may raise anything
        number = math.nan
    if math.isfinite(number):
        return number
    cure = (
        ". For grades of your own, give their value_to_float to the metric and to the reducer, "
        "as in epochs=Epochs(1, mean_score(to_float))"
    )
    raise Unscored(f"is {value!r}, which stands for no number{cure * isinstance(value, str)}")
