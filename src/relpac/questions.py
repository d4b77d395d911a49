"""What `select` can be asked besides the single best, and the limits that it can be set."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.pickles import GainsFields
from relpac.assumptions import LARGEST, Assumption, stated
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.goal import Goal
from relpac.names import Params, is_plain
from relpac.statistics import Named, Statistic, as_named, given_statistic, own_metrics


@attrs.frozen(init=False, getstate_setstate=False)
class Limit(GainsFields):
    """What `AtLeast` and `AtMost` share."""

    value: float
    rtol: float
    atol: float
    assume: Assumption | None
    statistic: Statistic | None = None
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
        statistic: Statistic | None = None,
    ) -> None:
        if abs(value := checks.real("A limit's value", value)) > LARGEST:
            raise ArgumentError(
                f"A limit's value must be finite, not {value}. Leave the limit out."
            )
        goal = Goal(rtol=rtol, atol=atol)
        assumption = stated(bounds, assume)
        self.__attrs_init__(value, goal.rtol, goal.atol, assumption, given_statistic(statistic))

    @property
    def band(self) -> float:
        """How far from `value`, on either side, a figure may get either verdict."""
        return max(self.atol, self.rtol * abs(self.value))

    def _metrics(self, key: str | None) -> tuple[str | None, ...]:
        """Return the metrics that it reads, if it is given under `key`."""
        return own_metrics(self.statistic) or (key,)


class AtLeast(Limit):
    """The limit that a mean, or another `statistic`, is at least `value`.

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
    statistic
        The figure that is limited, such as ``Quantile(0.95)``. It is the mean unless given, and
        never the run's own. Under `Ratio` or `F1`, the limit's key is only a label.
    """

    __slots__ = ()
    sign = 1


class AtMost(Limit):
    """The limit that a figure is at most `value`. The arguments are those of `AtLeast`."""

    __slots__ = ()
    sign = -1


#: One limit or a list of them, on samples that are plain numbers or on each of some metrics.
GivenLimits = Limit | Sequence[Limit] | Mapping[str, Limit | Sequence[Limit]]


def _listed(given: Any) -> list[Limit]:
    """Return the limits on one metric, or none if `given` is neither a limit nor a list of them."""
    limits = list(given) if isinstance(given, list | tuple) else [given]
    return limits if all(isinstance(each, Limit) for each in limits) else []


def _limits(given: Any) -> GivenLimits:
    if _listed(given):
        return given if isinstance(given, Limit) else tuple(given)
    if isinstance(given, Mapping | list | tuple) and not given:
        raise ArgumentError(
            "There are no limits. Give one, as in {'wait': AtMost(120, rtol=0.05)}."
        )
    if isinstance(given, Mapping) and all(
        isinstance(name, str) and _listed(limit) for name, limit in given.items()
    ):
        return dict(given)
    raise ArgumentTypeError(
        "Limits must map the names of metrics to AtLeast or AtMost, or to lists of them, as in "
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

    `subject_to` maps the names of metrics to `AtLeast` or `AtMost`, or to lists of them. For
    samples that are plain numbers it is one such limit or list. With limits, the answer may be that
    no candidate meets them.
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


@attrs.frozen(getstate_setstate=False)
class Cheapest(GainsFields):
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


@attrs.frozen(init=False)
class Tolerance:
    """How much worse one metric may get in a `NoWorse` gate.

    Parameters
    ----------
    minimize
        Whether lower values of this metric are better.
    rtol, atol
        The new candidate may be worse by ``max(atol, rtol * abs(baseline))``. With neither, a tie
        never gets a verdict, so a live run needs a budget.
    bounds, assume
        The assumption about this metric. By default it is the run's.
    statistic
        The figure that is gated, such as ``Quantile(0.95)``. It is the mean unless given, and never
        the run's own. Under `Ratio` or `F1`, the tolerance's key is only a label.
    """

    minimize: bool
    rtol: float
    atol: float
    assume: Assumption | None
    statistic: Statistic | None

    def __init__(
        self,
        *,
        minimize: bool,
        rtol: float = 0.0,
        atol: float = 0.0,
        bounds: tuple[float, float] | None = None,
        assume: Assumption | None = None,
        statistic: Statistic | None = None,
    ) -> None:
        goal, minimize = Goal(rtol=rtol, atol=atol), checks.flag("minimize", minimize)
        assumption = stated(bounds, assume)
        self.__attrs_init__(minimize, goal.rtol, goal.atol, assumption, given_statistic(statistic))


def _tolerances(given: Any) -> Mapping[str, Tolerance] | None:
    if given is None:
        return None
    example = "{'latency': Tolerance(minimize=True, rtol=0.1)}"
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(each, Tolerance) for name, each in given.items()
    ):
        raise ArgumentTypeError(
            f"metrics must map each metric's name to a Tolerance, as in {example}, not {given!r}."
        )
    if not given:
        raise ArgumentError(f"metrics is empty. Give one, as in {example}, or leave it out.")
    return dict(given)


def slice_labels(given: Any) -> tuple[Hashable, ...]:
    """Return the labels in a list, an array or a column as plain values. Refuse a missing one."""
    if isinstance(given, Mapping | Set | bytes) or not np.iterable(given):
        raise ArgumentTypeError(
            "slices must have a label for each instance, in their order, or be the name of a "
            f"column, not {reprlib.repr(given)}."
        )
    listed = given.to_pylist() if hasattr(given, "to_pylist") else given
    labels = tuple(each.item() if isinstance(each, np.generic) else each for each in listed)
    for position, label in enumerate(labels):
        if type(label) is not str and (label is None or not is_plain(label)):
            raise ArgumentError(
                f"Entry {position} of slices is {reprlib.repr(label)}. Label each instance with "
                "text, a finite number or a tuple of these."
            )
    return labels


def _slices(given: Any) -> str | tuple[Hashable, ...] | None:
    return given if given is None or isinstance(given, str) else slice_labels(given)


@attrs.frozen(getstate_setstate=False)
class NoWorse(GainsFields):
    """Ask whether the candidate named `arm` is no worse than the one named `than`.

    This is a gate. A pass says that `arm` is within the tolerance of `than`, or better, and the
    result's `chosen` is ``(arm,)``. A fail says that it is worse by more than half the tolerance,
    and `chosen` is empty. Either answer can be certified.

    With `metrics` or `slices` the gate has a *part* for each metric in each slice. It passes only
    if every part does, and fails as soon as one does, at the run's confidence for the whole. The
    result's `parts` say how each stands.

    Parameters
    ----------
    arm, than
        The names of the new candidate and of its baseline.
    metrics
        A mapping from the names of metrics to a `Tolerance` for each. If the run's own `metric`
        is not among them, it is gated too, on the run's terms.
    slices
        The label of each of the run's `instances`, such as its subject, or the name of their
        column that has it. In `judge` they are the labels of the table's rows. Labels must not
        depend on the scores.
    """

    arm: Any
    than: Any
    metrics: Mapping[str, Tolerance] | None = attrs.field(
        default=None, converter=_tolerances, kw_only=True
    )
    slices: str | Sequence[Hashable] | None = attrs.field(
        default=None, converter=_slices, kw_only=True
    )

    def _asked(self, names: list[Hashable]) -> Asked:
        pair = _position(self.arm, names, "NoWorse"), _position(self.than, names, "NoWorse")
        if pair[0] == pair[1]:
            raise ArgumentError(f"A gate needs two candidates, not {self.arm!r} twice.")
        return Asked("no worse", order=pair)


#: Each has a method `_asked`, which checks it against the names and returns it as plain data.
Want = Best | Top | Cheapest | Passing | NoWorse


def limits_of(want: Want | None) -> list[tuple[str | None, Limit]]:
    """Each limit with its key: a metric's name, a label, or None for the raced samples."""
    limits = want.limits if isinstance(want, Passing) else getattr(want, "subject_to", None)
    by_key = limits if isinstance(limits, Mapping) else {None: limits}
    return [(key, limit) for key, given in by_key.items() for limit in _listed(given)]


def tolerances_of(want: Want | None) -> Mapping[str, Tolerance]:
    """The metrics that a gate names, or none for any other question."""
    return (want.metrics if isinstance(want, NoWorse) else None) or {}


def keys_of(want: Want | None) -> list[str | None]:
    """The key of each of its limits, and each metric that a gate names."""
    return [*(key for key, _ in limits_of(want)), *tolerances_of(want)]


def assumptions_in(want: Want | None) -> list[Assumption | None]:
    """What each of its limits and a gate's tolerances assumes, or None if it leaves that open."""
    parts: list[Limit | Tolerance] = [limit for _, limit in limits_of(want)]
    return [each.assume for each in (*parts, *tolerances_of(want).values())]


def with_statistics(
    want: Want | None, choose: Callable[[str | None, Statistic | None], Statistic | None]
) -> Want | None:
    """Return `want`, with the statistics that `choose` gives for each key and present statistic."""

    def changed(key: str | None, part: Any) -> Any:
        return attrs.evolve(part, statistic=choose(key, part.statistic))

    by_key: dict[Any, list[Limit]] = {}
    for key, limit in limits_of(want):
        by_key.setdefault(key, []).append(changed(key, limit))
    if isinstance(want, NoWorse) and want.metrics:
        metrics = {key: changed(key, each) for key, each in want.metrics.items()}
        return attrs.evolve(want, metrics=metrics)
    if isinstance(want, Passing):
        return Passing(by_key.get(None, by_key))
    if isinstance(want, Best | Cheapest) and by_key:
        return attrs.evolve(want, subject_to=by_key.get(None, by_key))
    if isinstance(want, NoWorse) and want.metrics:
        tolerances = {key: changed(key, each) for key, each in want.metrics.items()}
        return attrs.evolve(want, metrics=tolerances)
    return want


def has_parts(want: Want | None) -> bool:
    """Whether it is a gate with metrics or slices."""
    return isinstance(want, NoWorse) and (want.metrics, want.slices) != (None, None)


def has_only_limits(want: Want | None) -> bool:
    """Whether limits are all that is asked, so that no score is raced."""
    return bool(limits_of(want)) and not isinstance(want, Best)


@attrs.frozen(getstate_setstate=False)
class AskedLimit(GainsFields):
    """A figure of `metric` must be at least, or at most, `value`, give or take `band`."""

    metric: str | None
    at_least: bool
    value: float
    band: float
    assumption: str
    #: None for the plain mean.
    statistic: Named | None = attrs.field(default=None, converter=as_named)

    @property
    def far(self) -> float:
        """The worst value that may pass."""
        return self.value - self.band if self.at_least else self.value + self.band

    @property
    def near(self) -> float:
        """The best value that may fail."""
        return self.value + self.band if self.at_least else self.value - self.band

    def __str__(self) -> str:
        band = f" +/- {self.band:.10g}" if self.band else ""
        figure = f"{self.statistic.name} " if self.statistic else ""
        return f"{figure}{'at least' if self.at_least else 'at most'} {self.value:.10g}{band}"


def _tuple(items: Any) -> Any:
    return None if items is None else tuple(items)


@attrs.frozen(getstate_setstate=False)
class Asked(GainsFields):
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
        return self.kind in ("no worse", AskedGate.KIND)

    @property
    def side_metrics(self) -> list[str | None]:
        """The metric of each stream that a run keeps beside the raced one."""
        return [limit.metric for limit in self.limits]

    @property
    def outline(self) -> str:
        """The question without its arms and limits, as in "top 3 in order". Journals store it."""
        settings = [self.k, self.ordered and "in order", self.any_tie and "in any order of ties"]
        return " ".join(map(str, filter(None, [self.kind, *settings])))

    def to_dict(self) -> dict[str, Any]:
        plain = attrs.asdict(self)
        for limit, own in zip(self.limits, plain["limits"], strict=True):
            own["statistic"] = limit.statistic and limit.statistic.to_dict()
        return {key: list(each) if isinstance(each, tuple) else each for key, each in plain.items()}

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> Asked:
        if plain["kind"] == AskedGate.KIND:
            tolerances = tuple(AskedTolerance(**each) for each in plain["tolerances"])
            return AskedGate(
                order=plain["order"], tolerances=tolerances, n_slices=plain["n_slices"]
            )
        limits = tuple(AskedLimit(**each) for each in plain["limits"])
        return attrs.evolve(cls(**plain), limits=limits)


@attrs.frozen
class AskedTolerance:
    """How much worse a gate lets one metric get, and what is assumed of that metric."""

    metric: str | None
    minimize: bool
    rtol: float
    atol: float
    assumption: str
    #: None for the plain mean.
    statistic: Named | None = attrs.field(default=None, converter=as_named)

    @property
    def goal(self) -> Goal:
        return Goal(rtol=self.rtol, atol=self.atol)

    def __str__(self) -> str:
        way, by = "up" if self.minimize else "down", f"rtol {self.rtol:.10g}, atol {self.atol:.10g}"
        figure = f"{self.statistic.name} of " if self.statistic else ""
        return f"{figure}{self.metric or 'the score'} {way} by {by} ({self.assumption})"


@attrs.frozen(kw_only=True, getstate_setstate=False)
class AskedGate(Asked):
    """A gate of several parts. The raced metric's tolerance is the first."""

    KIND: ClassVar[str] = "no worse in any part"

    kind: str = KIND
    tolerances: tuple[AskedTolerance, ...]
    n_slices: int | None

    @property
    def side_metrics(self) -> list[str | None]:
        return [each.metric for each in self.tolerances[1:]]

    def to_dict(self) -> dict[str, Any]:
        plain = super().to_dict()
        for tolerance, own in zip(self.tolerances, plain["tolerances"], strict=True):
            own["statistic"] = tolerance.statistic and tolerance.statistic.to_dict()
        return plain
