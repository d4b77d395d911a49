"""Finding a method by name."""

import difflib
import functools
import importlib
from typing import Any, Literal

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.messages import Message
from relpac.protocol import Estimator, Method, Selector


@functools.cache
def methods_by_name(
    family: Literal["selectors", "estimators"],
) -> dict[str, type[Selector | Estimator]]:
    """Return the methods that a package exports. Loading it here keeps `import relpac` quick."""
    module = importlib.import_module(f"relpac.{family}")
    return {each.name: each for each in (getattr(module, name) for name in module.__all__)}


def find_method(method: Any, *, selecting: bool) -> Selector | Estimator:
    """Return the method that a `method` argument names."""
    call, other_call = ("select", "estimate") if selecting else ("estimate", "select")
    if isinstance(method, str):
        own = methods_by_name("selectors" if selecting else "estimators")
        if method in own:
            return own[method]()
        nearest = difflib.get_close_matches(method.lower().replace("_", "-"), own, 1, 0.4)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        if method in methods_by_name("estimators" if selecting else "selectors"):
            hint = Message(" `It is a method of {call}`.", call=other_call)
        raise ArgumentError(
            Message(
                "`{call}` has no method {method!r}.{hint} Its methods are {known}.",
                call=call,
                method=method,
                hint=hint,
                known=", ".join(sorted(own)),
            )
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
