"""The options that `select`, `estimate`, `Study` and `race` share, each checked by itself."""

import difflib
import functools
import importlib
import inspect
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, TypeGuard

import attrs

from relpac._support import checks
from relpac.assumptions import LARGEST
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.messages import Message
from relpac.protocol import Estimator, Method, Selector
from relpac.statistics import Statistic, given_statistic

if TYPE_CHECKING:
    from relpac.selectors import Guided

OnError = Literal["raise", "drop"] | float


def _on_error(name: str, value: Any) -> OnError:
    if isinstance(value, str):
        if value not in ("raise", "drop"):
            raise ArgumentError(
                f"{name} must be 'raise', 'drop' or a penalty score, not {value!r}."
            )
        return "raise" if value == "raise" else "drop"
    penalty = checks.real(f"{name} ('raise', 'drop' or a penalty score)", value)
    if abs(penalty) > LARGEST:
        raise ArgumentError(
            Message(
                "A penalty must be finite, and {most:g} at most in size.[ To rule the candidate "
                "out, use `on_error='drop'`.]",
                most=LARGEST,
            )
        )
    return penalty


def _n_jobs(name: str, value: Any) -> int:
    number = checks.real(name, value)
    if not number or not math.isfinite(number) or not number.is_integer():
        raise ArgumentError(
            f"{name} must be a number of workers, or -1 for all cores, not {value!r}."
        )
    return int(number)


def _seconds(name: str, value: Any) -> float:
    number = checks.real(name, value)
    if not 0 <= number < math.inf:
        raise ArgumentError(f"{name} must be a number of seconds, 0 or more, not {value!r}.")
    return number


def _callback(name: str, value: Any) -> Any:
    if not callable(value):
        raise ArgumentTypeError(f"{name} must be a function of the result, not {value!r}.")
    try:
        inspect.signature(value).bind(None)
    except ValueError:  # compiled callables may have no signature to check
        pass
    except TypeError:
        raise ArgumentTypeError(f"{name} must take one argument, the running result.") from None
    return value


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ArgumentTypeError(f"{name} must be the name of one metric, as text, not {value!r}.")
    return value


def _checked(default: Any, check: Callable[..., Any], *extra: Any) -> Any:
    validator = checks.on_field(check, *extra)
    optional = attrs.validators.optional(validator)
    return attrs.field(default=default, validator=optional if default is None else validator)


@attrs.frozen(kw_only=True, eq=False)
class Options:
    """The options of a run, as `select` documents them.

    Each is checked here by itself. The plan checks those that depend on the arms or on each other.
    """

    rtol: float = 0.0
    atol: float = 0.0
    confidence: float = 0.95
    minimize: bool = _checked(False, checks.flag)
    bounds: Any = None
    assume: Any = None
    method: Any = "betting"
    want: Any = None
    metric: str | None = _checked(None, _text)
    statistic: Statistic | None = attrs.field(default=None, converter=given_statistic)
    paired: bool = _checked(False, checks.flag)
    instances: Any = None
    deterministic: bool = _checked(False, checks.flag)
    max_samples: int | None = _checked(None, checks.whole)
    max_time: float | None = _checked(None, checks.positive)
    rng: Any = None
    n_jobs: int | None = _checked(None, _n_jobs)
    executor: Any = None
    journal: Any = None
    on_error: OnError = _checked("raise", _on_error)  # noqa: RUF009
    retries: int = _checked(0, checks.whole, 0)
    backoff: float = _checked(0.0, _seconds)
    sample_timeout: float | None = _checked(None, checks.positive)
    progress: bool | None = _checked(None, checks.flag)
    callback: Callable[[Any], Any] | None = _checked(None, _callback)  # noqa: RUF009
    history: bool = _checked(False, checks.flag)

    def __attrs_post_init__(self) -> None:
        if self.backoff and not self.retries:
            raise ArgumentError(
                Message(
                    "`backoff` is the wait before a retry, and there are none. Give `retries` too."
                )
            )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Return the options that are among a public function's `locals()`."""
        return cls(
            **{name: arguments[name] for name in attrs.fields_dict(cls) if name in arguments}
        )

    @property
    def penalty(self) -> float | None:
        return None if isinstance(self.on_error, str) else self.on_error


@functools.cache
def methods_by_name(
    family: Literal["selectors", "estimators"],
) -> dict[str, type[Selector | Estimator]]:
    """Return the methods that a package exports. Loading it here keeps `import relpac` quick."""
    module = importlib.import_module(f"relpac.{family}")
    return {each.name: each for each in (getattr(module, name) for name in module.__all__)}


def is_guided(method: Any) -> TypeGuard["Guided"]:
    """Return whether `method` is the one selector that estimates too."""
    return isinstance(method, Selector) and isinstance(
        method, methods_by_name("selectors")["guided"]
    )


def find_method(method: Any, *, selecting: bool) -> Selector | Estimator:
    """Return the method that a `method` argument names."""
    call, other_call = ("select", "estimate") if selecting else ("estimate", "select")
    if isinstance(method, str) and method == "guided":
        return methods_by_name("selectors")[method]()
    if is_guided(method):
        return method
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
