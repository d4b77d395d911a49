"""What `select` can be asked besides the single best, and the limits that it can be set."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, ClassVar, Literal, Self

import attrs

from relpac._support import checks
from relpac.assumptions import LARGEST, Assumption, stated
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.goal import Goal
from relpac.names import Params


@attrs.frozen(init=False)
class Limit:
    """What `AtLeast` and `AtMost` share."""

    value: float
    rtol: float
    atol: float
    assume: Assumption | None
    #: Multiplies the metric into one that should be high.
    sign: ClassVar[int]

    def __init__(
        self,
        value: float,
        *,
        rtol: float = 0.0,
        atol: float = 0.0,
        bounds: tuple[float, float] | None = None,
        assume: Assumption | None = None,
    ) -> None:
        if abs(value := checks.real("A limit's value", value)) > LARGEST:
            raise ArgumentError(
                f"A limit's value must be finite, not {value}. Leave the limit out."
            )
        goal = Goal(rtol=rtol, atol=atol)
        self.__attrs_init__(value, goal.rtol, goal.atol, stated(bounds, assume))

    @property
    def band(self) -> float:
        """How far from `value`, on either side, a mean may get either verdict."""
        return max(self.atol, self.rtol * abs(self.value))


class AtLeast(Limit):
    """The limit that a mean is at least `value`.

    Parameters
    ----------
    value
        The limit itself, in the units of the metric.
    rtol, atol
        These set the band, which reaches ``max(atol, rtol * abs(value))`` to either side of
        `value`. A mean within the band may get either verdict. Without a band, a mean that sits
        on the limit never gets a verdict, so the run needs a budget.
    bounds, assume
        The assumption about this metric. By default it is the run's.
    """

    __slots__ = ()
    sign = 1


class AtMost(Limit):
    """The limit that a mean is at most `value`. The arguments are those of `AtLeast`."""

    __slots__ = ()
    sign = -1


#: One limit on samples that are plain numbers, or one for each of some metrics.
GivenLimits = Limit | Mapping[str, Limit]


def _limits(given: Any) -> GivenLimits:
    if isinstance(given, Limit):
        return given
    if isinstance(given, Mapping) and not given:
        raise ArgumentError(
            "There are no limits. Give one, as in {'wait': AtMost(120, rtol=0.05)}."
        )
    if isinstance(given, Mapping) and all(
        isinstance(name, str) and isinstance(limit, Limit) for name, limit in given.items()
    ):
        return dict(given)
    raise ArgumentTypeError(
        "Limits must map the names of metrics to AtLeast or AtMost, as in "
        f"{{'wait': AtMost(120, rtol=0.05)}}, or be one of those, not {given!r}."
    )


def _any_limits(given: Any) -> GivenLimits | None:
    return None if given is None else _limits(given)


def _prices(given: Any) -> Mapping[Hashable, float] | Callable[[Any], float] | None:
    if hasattr(given, "items"):
        return {name: check_price(name, price) for name, price in given.items()}
    if given is None or callable(given):
        return given  # type: ignore[no-any-return]
    raise ArgumentTypeError(f"prices must map the candidates' names to numbers, not {given!r}.")


def check_price(name: Hashable, price: Any) -> float:
    if math.isinf(number := checks.real(f"The price of candidate {name!r}", price)):
        raise ArgumentError(
            f"The price of candidate {name!r} must be finite. Or leave the candidate out."
        )
    return number


def _price_of_each(prices: Any, names: list[Hashable]) -> tuple[float, ...] | None:
    if prices is None:
        return None
    if not isinstance(prices, Mapping):
        return tuple(check_price(name, prices(name)) for name in names)
    known = set(names)
    for name in prices.keys() - known:
        _position(name, names, "prices")
    for name in names:
        if name not in prices:
            raise ArgumentError(f"Candidate {name!r} has no price. Give one for each candidate.")
    return tuple(prices[name] for name in names)


def _position(name: Any, names: list[Hashable], where: str) -> int:
    try:
        return names.index(Params(name) if isinstance(name, dict) else name)
    except ValueError:
        some = ", ".join(map(repr, names[:10]))
        if len(names) > 10:
            some += ", ..."
        raise ArgumentError(
            f"{where} names {name!r}, which is no candidate. The candidates are {some}."
        ) from None


@attrs.frozen
class Best:
    """Ask for the best candidate, or for the best that meets the limits in `subject_to`.

    `subject_to` maps the names of metrics to `AtLeast` or `AtMost`. For samples that are plain
    numbers it is one such limit. With limits, the answer may be that no candidate meets them.
    """

    subject_to: GivenLimits | None = attrs.field(default=None, converter=_any_limits)

    def _asked(self, names: list[Hashable]) -> Asked:
        return Asked("best")


@attrs.frozen
class Top:
    """Ask for the best `k` candidates and, if `ordered`, for their order too."""

    k: int = attrs.field(validator=checks.on_field(checks.whole))
    ordered: bool = attrs.field(default=False, validator=checks.on_field(checks.flag))

    def _asked(self, names: list[Hashable]) -> Asked:
        if self.k > len(names):
            raise ArgumentError(
                f"There is no top {self.k} of {len(names)} candidates. Ask for fewer."
            )
        return Asked("top", self.k, self.ordered)


class _GainsFields:
    """Lets a record open the pickles of releases in which it had fewer fields."""

    __slots__ = ()

    def __getstate__(self: Any) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        self.__init__(**state)


@attrs.frozen(getstate_setstate=False)
class Cheapest(_GainsFields):
    """Ask for the cheapest candidate that is good enough.

    Parameters
    ----------
    prices
        A mapping from names to numbers, or a function of the name. Without it, and among equal
        prices, the order of the candidates is the order of preference.
    subject_to
        Limits, as for `Best`. With them, a candidate is good enough if it meets them. Without
        them, it is good enough if it is within the tolerance of the best.
    ties
        Which of several good candidates at one price is wanted: the "first" listed, or "any".
        "any" saves the samples that would prove each earlier one of them not good enough.
    """

    prices: Mapping[Hashable, float] | Callable[[Any], float] | None = attrs.field(
        default=None, converter=_prices
    )
    subject_to: GivenLimits | None = attrs.field(default=None, converter=_any_limits)
    ties: Literal["first", "any"] = attrs.field(default="first", kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.ties not in ("first", "any"):
            raise ArgumentError(f"ties must be 'first' or 'any', not {self.ties!r}.")
        if self.ties == "any" and self.prices is None:
            raise ArgumentError("ties='any' is about equal prices. Give prices, or leave it out.")

    def _asked(self, names: list[Hashable]) -> Asked:
        prices, arms = _price_of_each(self.prices, names), range(len(names))
        order = sorted(arms, key=prices.__getitem__) if prices else arms
        return Asked("cheapest", order=order, prices=prices, any_tie=self.ties == "any")


@attrs.frozen
class Passing:
    """Ask for every candidate that meets the `limits`, which are given as for `Best`."""

    limits: GivenLimits = attrs.field(converter=_limits)

    def _asked(self, names: list[Hashable]) -> Asked:
        return Asked("passing")


@attrs.frozen
class NoWorse:
    """Ask whether the candidate named `arm` is no worse than the one named `than`.

    This is a gate. A pass says that `arm` is within the tolerance of `than`, or better, and the
    result's `chosen` is ``(arm,)``. A fail says that it is worse by more than half the tolerance,
    and `chosen` is empty. Either answer can be certified.
    """

    arm: Any
    than: Any

    def _asked(self, names: list[Hashable]) -> Asked:
        pair = _position(self.arm, names, "NoWorse"), _position(self.than, names, "NoWorse")
        if pair[0] == pair[1]:
            raise ArgumentError(f"A gate needs two candidates, not {self.arm!r} twice.")
        return Asked("no worse", order=pair)


#: Each has a method `_asked`, which checks it against the names and returns it as plain data.
Want = Best | Top | Cheapest | Passing | NoWorse


def limits_of(want: Want | None) -> list[tuple[str | None, Limit]]:
    """Each limit with its metric's name, or with None if it is on the raced samples."""
    limits = want.limits if isinstance(want, Passing) else getattr(want, "subject_to", None)
    return [(None, limits)] if isinstance(limits, Limit) else list((limits or {}).items())


def has_only_limits(want: Want | None) -> bool:
    """Whether limits are all that is asked, so that no score is raced."""
    return bool(limits_of(want)) and not isinstance(want, Best)


@attrs.frozen
class AskedLimit:
    """A mean of `metric` must be at least, or at most, `value`, give or take `band`."""

    metric: str | None
    at_least: bool
    value: float
    band: float
    assumption: str

    @property
    def far(self) -> float:
        """The worst mean that may pass."""
        return self.value - self.band if self.at_least else self.value + self.band

    @property
    def near(self) -> float:
        """The best mean that may fail."""
        return self.value + self.band if self.at_least else self.value - self.band

    def __str__(self) -> str:
        band = f" +/- {self.band:.10g}" if self.band else ""
        return f"{'at least' if self.at_least else 'at most'} {self.value:.10g}{band}"


def _tuple(items: Any) -> Any:
    return None if items is None else tuple(items)


@attrs.frozen(getstate_setstate=False)
class Asked(_GainsFields):
    """A question as plain data, with arms known by position. Results and journals keep it.

    Attributes
    ----------
    kind
        The name by which `relpac.proofs.claims` finds its claims, and `relpac.results.answers` the
        description of its answer.
    order
        The arms by preference, or a gate's new arm and its baseline.
    prices
        Each arm's price, if there are prices.
    any_tie
        Whether any good arm will do among those of one price.
    """

    kind: str
    k: int | None = None
    ordered: bool = False
    order: tuple[int, ...] = attrs.field(default=(), converter=_tuple)
    prices: tuple[float, ...] | None = attrs.field(default=None, converter=_tuple)
    limits: tuple[AskedLimit, ...] = ()
    any_tie: bool = False

    @property
    def compares(self) -> bool:
        """Whether it has an objective, and not just limits."""
        return self.kind == "best" or not self.limits

    @property
    def is_gate(self) -> bool:
        """Whether it holds a new arm against a baseline."""
        return self.kind == "no worse"

    @property
    def outline(self) -> str:
        """The question without its arms and limits, as in "top 3 in order". Journals store it."""
        settings = [self.k, self.ordered and "in order", self.any_tie and "in any order of ties"]
        return " ".join(map(str, filter(None, [self.kind, *settings])))

    def to_dict(self) -> dict[str, Any]:
        plain = attrs.asdict(self)
        return {key: list(each) if isinstance(each, tuple) else each for key, each in plain.items()}

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> Self:
        limits = tuple(AskedLimit(**each) for each in plain["limits"])
        return attrs.evolve(cls(**plain), limits=limits)
