"""Finding a method by name, and checking that it can honour the problem."""

from __future__ import annotations

import difflib
from types import ModuleType
from typing import Any, TypeVar

from relpac import estimators, selectors
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.protocol import Estimator, Method, Selector

M = TypeVar("M", bound=Method)


def _exported(module: ModuleType, kind: type[M]) -> dict[str, type[M]]:
    found = (getattr(module, name) for name in module.__all__)
    return {each.name: each for each in found if isinstance(each, type) and issubclass(each, kind)}


SELECTORS = _exported(selectors, Selector)  # type: ignore[type-abstract]
ESTIMATORS = _exported(estimators, Estimator)  # type: ignore[type-abstract]


def find(method: Any, *, selecting: bool) -> Selector | Estimator:
    """The method that a `method` argument names."""
    own, other = (SELECTORS, ESTIMATORS) if selecting else (ESTIMATORS, SELECTORS)
    call, other_call = ("select", "estimate") if selecting else ("estimate", "select")
    if isinstance(method, str):
        if method in own:
            return own[method]()
        nearest = difflib.get_close_matches(method.lower().replace("_", "-"), own, 1, 0.4)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        if method in other:
            hint = f" It is a method of {other_call}."
        raise ArgumentError(
            f"{call} has no method {method!r}.{hint} Its methods are {', '.join(sorted(own))}."
        )
    if isinstance(method, Selector | Estimator) and isinstance(method, Selector) == selecting:
        if not isinstance(getattr(method, "name", None), str):
            raise ArgumentTypeError(f"Give {type(method).__name__} a class attribute name = '...'.")
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise ArgumentTypeError(f"method is a class; pass an instance: {method.__name__}().")
    module = "selectors" if selecting else "estimators"
    raise ArgumentTypeError(
        f"{call}'s method must be a name or an object from relpac.{module}, not {method!r}."
    )
