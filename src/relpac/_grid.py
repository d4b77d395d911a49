"""Arms for every combination of some parameters."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

from relpac.arm import Arm, with_parameters
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.names import Params, is_plain


def grid(f: Callable[..., Any] | Arm | None, /, **lists: Iterable[Any]) -> dict[Params, Arm]:
    """Make an arm of ``f(rng, **params)`` for each combination of the listed values.

    Each name is a hashable mapping of its parameters, so ``f(rng, **result.best)`` works.
    Pass an `Arm` as `f` to give every combination its assumption or make it vectorized,
    and None for the arms of a `Study`.
    """
    if not lists:
        raise ArgumentError("grid needs at least one list of values, as in grid(f, depth=[1, 2]).")
    template = f if isinstance(f, Arm) else Arm(f)
    choices = [_labelled(key, values) for key, values in lists.items()]
    arms: dict[Params, Arm] = {}
    for combination in itertools.product(*choices):
        parameters = {key: value for key, (value, _) in zip(lists, combination, strict=True)}
        labels = {key: label for key, (_, label) in zip(lists, combination, strict=True) if label}
        name = Params(parameters, labels)
        if name in arms:
            raise ArgumentError(f"grid would make {name} twice. Remove the repeated value.")
        arms[name] = with_parameters(template, name, parameters)
    return arms


def _labelled(key: str, values: Iterable[Any]) -> list[tuple[Any, str | None]]:
    """Pair each value with the text that stands for it, or None if it can stand for itself."""
    if isinstance(values, Set):
        raise ArgumentTypeError(f"{key} is a set, whose order varies between runs: use a list.")
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ArgumentTypeError(f"grid needs a list of values for {key}: write {key}=[{values!r}].")
    listed = list(values)
    if not listed:
        raise ArgumentError(f"grid got no values for {key}. List at least one.")
    labels = [None if is_plain(value) else _describe(value) for value in listed]
    uses = Counter([*labels, *(value for value in listed if isinstance(value, str))])
    return [
        (value, f"{label}#{position}" if label and uses[label] > 1 else label)
        for position, (value, label) in enumerate(zip(listed, labels, strict=True))
    ]


def _describe(value: Any) -> str:
    if isinstance(getattr(value, "__name__", None), str):
        return str(value.__name__)
    if isinstance(value, Set):
        return "{" + ", ".join(sorted(map(_describe, value))) + "}"
    text = " ".join(repr(value).split())
    # An address would change from one process to the next.
    return type(value).__name__ if " at 0x" in text else text
