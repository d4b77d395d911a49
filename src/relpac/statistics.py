"""The figures by which candidates can be judged: means, quantiles and ratios.

A statistic says which metrics it reads, what it needs of them, and what the methods get in their
place. That is either numbers whose mean stands for the figure, or samples with `Assets`.
"""

from __future__ import annotations

import abc
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Bools, Floats
from relpac.assets import NO_ASSUMPTION, Corner, QuantileAssets, RatioAssets
from relpac.assumptions import Assumption, Bounded, Normal, stated
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.messages import Message

Assumptions = tuple[Assumption | None, ...]
# A rate may pass its ends by this share, as float32 arithmetic can.
_ROUNDING = 2e-7


@attrs.frozen
class Named:
    """A statistic as plain data. Results and journals keep it.

    Attributes
    ----------
    kind
        "mean", "geometric mean", "quantile", "ratio" or "F1".
    name
        What a sentence calls it, such as "p95".
    metrics
        The metrics that it reads, unless it is of whichever one is raced or limited.
    """

    kind: str
    name: str
    metrics: tuple[str, ...] = ()
    q: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return attrs.asdict(self) | {"metrics": list(self.metrics)}


def as_named(given: Named | Mapping[str, Any] | None) -> Named | None:
    """Return `given`, which may be what `Named.to_dict` made."""
    if isinstance(given, Mapping):
        return Named(given["kind"], given["name"], tuple(given["metrics"]), given["q"])
    return given


class Statistic(abc.ABC):
    """What `Mean`, `GeometricMean`, `Quantile`, `Ratio` and `F1` share."""

    __slots__ = ()
    #: Whether the methods see the logarithm of the figure.
    _logarithmic: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def _named(self) -> Named: ...

    def _assumed(self, assumption: Assumption | None) -> Assumptions:
        """Return what each metric must meet, given the user's `assumption`. Refuse a wrong one."""
        return (assumption,)

    def _laws(self, assumed: Sequence[Assumptions]) -> Assumptions:
        """Return what the methods may assume of each arm's `_samples`, given its `_assumed`."""
        return tuple(own for own, *_ in assumed)

    def _breaches(self, *metrics: Floats) -> tuple[Bools, str] | None:
        """Return which samples break a need beyond `_assumed`, and that need with its cure."""
        return None

    def _samples(self, *metrics: Floats) -> Floats:
        """Return what the methods see of these samples."""
        return metrics[0]


def _entries(given: Any) -> Any:
    """Return the name of a column as it is, and entries as a tuple, or one for each candidate."""
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, Mapping):
        return {name: _entries(own) for name, own in given.items()}
    is_scalar = not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0
    if is_scalar or isinstance(given, set | frozenset):
        raise ArgumentTypeError(
            f"weights and groups hold one entry for each instance, or name a column, not {given!r}."
        )
    if hasattr(given, "to_pylist"):
        return tuple(given.to_pylist())
    return tuple(given.tolist() if hasattr(given, "tolist") else given)


@attrs.frozen(kw_only=True, repr=False)
class Mean(Statistic):
    """The mean, which is the default; or a mean in which the instances count unequally.

    Parameters
    ----------
    weights
        A number of 0 or more for each instance, or the name of the instances' column that has them.
    groups
        A label for each instance, or the name of such a column. Each group counts equally, whatever
        its size. With `weights` too, those apply within each group.
    """

    weights: Sequence[float] | str | None = attrs.field(default=None, converter=_entries)
    groups: Sequence[Hashable] | str | None = attrs.field(default=None, converter=_entries)

    @property
    def _named(self) -> Named:
        if self.groups is not None:
            return Named("mean", "macro mean")
        return Named("mean", "mean" if self.weights is None else "weighted mean")

    def __repr__(self) -> str:
        shown = (
            f"{name}={value!r}" if isinstance(value, str) else f"{name}=[...]"
            for name, value in (("weights", self.weights), ("groups", self.groups))
            if value is not None
        )
        return f"Mean({', '.join(shown)})"


@attrs.frozen
class GeometricMean(Statistic):
    """The geometric mean of positive scores. Its tolerance is `rtol` alone.

    It needs bounds above 0, or `Normal`, which then describes the logarithms of the scores.
    """

    _logarithmic = True

    @property
    def _named(self) -> Named:
        return Named("geometric mean", "geometric mean")

    def _assumed(self, assumption: Assumption | None) -> Assumptions:
        if isinstance(assumption, Normal):
            return (assumption,)
        if isinstance(assumption, Bounded) and assumption.low > 0:
            return (assumption,)
        raise ArgumentError(
            Message(
                "A geometric mean needs `bounds=(low, high)` above 0, since one score near 0 can "
                "move it without limit. Or give `Normal`, if the scores' logarithms are normal."
            )
        )

    def _laws(self, assumed: Sequence[Assumptions]) -> Assumptions:
        return tuple(
            Bounded(*np.log([own.low, own.high])) if isinstance(own, Bounded) else own
            for (own,) in assumed
        )

    def _breaches(self, *metrics: Floats) -> tuple[Bools, str]:
        cure = "a geometric mean needs scores above 0. A quantile or the mean takes any score."
        return metrics[0] <= 0, cure

    def _samples(self, *metrics: Floats) -> Floats:
        return np.log(metrics[0])


def _probability(value: Any) -> float:
    q = checks.real("A quantile's q", value)
    if not 0 < q < 1:
        cure = f"for the p{q:g} write {q / 100:g}" if 1 < q < 100 else "such as 0.95 for the p95"
        raise ArgumentError(f"A quantile's q must be above 0 and below 1, not {value!r} ({cure}).")
    if 1 - q == 1:
        raise ArgumentError(f"No run could bound a quantile as far out as q={q:g}. Raise q.")
    return q


@attrs.frozen
class Quantile(Statistic):
    """The `q`-quantile of the score, such as 0.5 for the median. It needs no assumption.

    That is the least value which at least a share `q` of the scores do not exceed, with no
    interpolation. It is the same figure whether the run maximises or minimises.
    """

    q: float = attrs.field(converter=_probability)

    @property
    def _named(self) -> Named:
        return Named("quantile", "median" if self.q == 0.5 else f"p{100 * self.q:.14g}", q=self.q)

    def _assumed(self, assumption: Assumption | None) -> Assumptions:
        return (None,)

    def _laws(self, assumed: Sequence[Assumptions]) -> Assumptions:
        # 0.95 means 19 in 20, and not the binary number nearest to that.
        meant = Fraction(self.q).limit_denominator(10**9)
        return (QuantileAssets(meant if float(meant) == self.q else Fraction(self.q)),) * len(
            assumed
        )


def _metric(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ArgumentTypeError(f"{name} must be the name of one metric, as text, not {value!r}.")
    return value


def _denominators_bounds(given: Any) -> tuple[float, float]:
    try:
        bounds = stated(given, None)
    except (ArgumentError, ArgumentTypeError):  # their cures are for the bounds of a mean
        bounds = None
    if not isinstance(bounds, Bounded) or bounds.low < 0:
        raise ArgumentError(
            "A ratio's per_bounds must be the denominator's finite (low, high), from 0 up and with "
            f"low below high, not {given!r}. If the denominator is constant, divide by it and "
            "take the mean."
        )
    return bounds.low, bounds.high


@attrs.frozen
class Ratio(Statistic):
    """One metric's mean over another's, such as the cost for each solved task.

    This is a ratio of totals, and not the mean of each sample's own ratio. No sample of either
    metric may be negative. Bounds that are wider than need be cost samples.

    Parameters
    ----------
    numerator, per
        The names of the two metrics.
    per_bounds
        The least and the most that `per` can be in one sample.
    max_ratio
        For a rate, the most that `numerator` can be for each unit of `per`, such as 1 for
        precision. Without it, the `bounds` of the run or the limit are those of `numerator`.
    """

    numerator: str = attrs.field(validator=checks.on_field(_metric))
    per: str = attrs.field(kw_only=True, validator=checks.on_field(_metric))
    per_bounds: tuple[float, float] = attrs.field(kw_only=True, converter=_denominators_bounds)
    max_ratio: float | None = attrs.field(
        default=None,
        kw_only=True,
        validator=attrs.validators.optional(checks.on_field(checks.positive)),
    )

    @property
    def _named(self) -> Named:
        return Named("ratio", f"{self.numerator} per {self.per}", (self.numerator, self.per))

    def _assumed(self, assumption: Assumption | None) -> Assumptions:
        per = Bounded(*self.per_bounds)
        if self.max_ratio is not None:
            return None, per  # `_breaches` checks the numerator
        if isinstance(assumption, Bounded) and assumption.low >= 0:
            return assumption, per
        raise ArgumentError(
            Message(
                "A ratio needs `bounds=(low, high)`, from 0 up, on its numerator {name!r}. For a "
                "rate, give the ratio its `max_ratio` instead.",
                name=self.numerator,
            )
        )

    def _laws(self, assumed: Sequence[Assumptions]) -> Assumptions:
        least, most = self.per_bounds
        words = f"{self.per} lies in [{least:.15g}, {most:.15g}], and {self.numerator} "
        if self.max_ratio is None:
            bounds = [own for own, _ in assumed if isinstance(own, Bounded)]
            low, high = min(each.low for each in bounds), max(each.high for each in bounds)
            best, words = Corner(high, least), words + f"in [{low:.15g}, {high:.15g}]"
        else:
            low, high = 0.0, self.max_ratio * most
            best, words = Corner(high, most), words + f"is 0 to {self.max_ratio:.15g} times that"
        return (RatioAssets(Corner(low, most), best, words),) * len(assumed)

    def _breaches(self, *metrics: Floats) -> tuple[Bools, str] | None:
        if self.max_ratio is None:
            return None
        cure = Message(
            "{numerator!r} must be 0 to {most:g} times {per!r}. Raise `max_ratio` if it can be "
            "more: the guarantee rests on it.",
            numerator=self.numerator,
            most=self.max_ratio,
            per=self.per,
        )
        numerator, most = metrics[0], self.max_ratio * metrics[1]
        return (numerator < -_ROUNDING * most) | (numerator > most * (1 + _ROUNDING)), cure

    def _samples(self, *metrics: Floats) -> Floats:
        numerator, per = metrics
        if self.max_ratio is not None:  # what is left after `_breaches` is rounding
            numerator = np.clip(numerator, 0, self.max_ratio * per)
        return np.column_stack([numerator, per])


@attrs.frozen
class F1(Statistic):
    """The F1 score over all samples, from two metrics that are 0 or 1. It needs no assumption.

    Parameters
    ----------
    label, prediction
        The names of the metrics that say whether a sample is positive, and is predicted to be.
    """

    label: str = attrs.field(validator=checks.on_field(_metric))
    prediction: str = attrs.field(validator=checks.on_field(_metric))

    @property
    def _named(self) -> Named:
        return Named("F1", "F1", (self.prediction, self.label))

    def _assumed(self, assumption: Assumption | None) -> Assumptions:
        return None, None

    def _laws(self, assumed: Sequence[Assumptions]) -> Assumptions:
        return (RatioAssets(Corner(0, 0.5), Corner(1, 1), NO_ASSUMPTION),) * len(assumed)

    def _breaches(self, *metrics: Floats) -> tuple[Bools, str]:
        cure = "F1 needs 0 or 1 for both. Return whether each is the positive class."
        prediction, label = metrics
        return (prediction * (1 - prediction) != 0) | (label * (1 - label) != 0), cure

    def _samples(self, *metrics: Floats) -> Floats:
        prediction, label = metrics
        return np.column_stack([label * prediction, (label + prediction) / 2])


def needs_assumption(statistic: Statistic | None) -> bool:
    """Return whether any of the user's assumptions will do. Other statistics ask for their own."""
    return statistic is None or isinstance(statistic, Mean)


def own_metrics(statistic: Statistic | None) -> tuple[str, ...]:
    """Return the metrics that a statistic names itself, as a ratio does."""
    return () if statistic is None else statistic._named.metrics


def given_statistic(given: Any) -> Statistic | None:
    """Return the statistic that an argument names, or None for the plain mean."""
    if given is not None and not isinstance(given, Statistic):
        kinds = ", ".join(each.__name__ for each in (Mean, GeometricMean, Quantile, Ratio))
        raise ArgumentTypeError(
            f"statistic must be one of {kinds} and F1, as in relpac.Quantile(0.95), not {given!r}."
        )
    return None if given == Mean() else given
