"""From the user's statistics to the figures of a run: its own, and that of each limit."""

import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats, Interval
from relpac.assets import Assets
from relpac.assumptions import Bounded, Normal, support
from relpac.errors import ArgumentError
from relpac.goal import Goal, LogGoal
from relpac.messages import Message
from relpac.proofs.figure_differences import SIZE_SHARE
from relpac.results.terms import Premise
from relpac.run.arguments.arms import describe
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.instances import InstanceOrder, column_of, count_instances
from relpac.run.cells.readings import Reading
from relpac.statistics import Assumptions, Mean, Named, Statistic


@attrs.frozen(eq=False, slots=False)
class Figure:
    """A statistic of some metrics, in a run. All is in the user's sign.

    Attributes
    ----------
    metrics
        The metrics that it reads. None stands for samples that are plain numbers.
    assumed
        For each arm, what each of those must meet.
    laws
        For each arm, what the methods may assume of the samples that they get.
    weights
        For a weighted mean, each arm's weight of each instance or recorded row. They average 1.
    stretched
        Whether the samples carry those weights. Otherwise the instances are drawn by weight.
    """

    statistic: Statistic
    metrics: tuple[str | None, ...]
    assumed: tuple[Assumptions, ...]
    laws: Assumptions
    weights: tuple[Floats, ...] | None = None
    stretched: bool = False

    @classmethod
    def of(cls, statistic: Statistic | None, metric: str | None, stated: Assumptions) -> "Figure":
        """Return the figure of `metric`, of which the user has `stated` this for each arm."""
        statistic = statistic or Mean()
        assumed = tuple(map(statistic._assumed, stated))
        metrics = statistic._named.metrics or (metric,)
        return cls(statistic, metrics, assumed, statistic._laws(assumed))

    @functools.cached_property
    def named(self) -> Named | None:
        """The statistic as plain data, or None for the plain mean."""
        return None if self.statistic == Mean() else self.statistic._named

    @property
    def has_assets(self) -> bool:
        return isinstance(self.laws[0], Assets)

    @property
    def first_assumed(self) -> Assumptions:
        """What each arm's samples of the first metric must meet."""
        return tuple(own for own, *_ in self.assumed)

    def repeated(self, n_slices: int) -> "Figure":
        """Return the figure of a run that has each arm once in each of so many slices."""
        return attrs.evolve(self, assumed=self.assumed * n_slices, laws=self.laws * n_slices)

    def premise(self, *, paired: bool) -> Premise:
        """Return what a result says was assumed."""
        said = self.laws if self.has_assets else self.first_assumed
        words = describe(said, paired=paired)
        if self.statistic._logarithmic and isinstance(said[0], Normal):
            words = f"the samples' logarithms are {'jointly ' if paired else ''}normal"
            return Premise(words, normal=True, jointly=paired, logarithms=True)
        return Premise.of(said, words, paired=paired)

    def reading(
        self,
        arm: int,
        raced: str | None = None,
        order: InstanceOrder | None = None,
        *,
        limited: bool = False,
    ) -> Reading:
        """Return how an arm's cells give the figure, in a run that has this `raced` metric."""
        names = (None,) if self.metrics == (raced,) else self.metrics
        allowed = tuple(zip(names, map(AllowedValues.of, self.assumed[arm]), strict=True))
        stretch = None
        if self.weights is not None and self.stretched:
            stretch = functools.partial(_by_row, self.weights[arm], order)
        return Reading(self.statistic, allowed, self.laws[arm], stretch, limited)

    def for_methods(self, value: float) -> float:
        """Return a value of the figure on the scale that the methods see."""
        if not self.statistic._logarithmic:
            return value
        return math.log(value) if value > 0 else -math.inf

    def shown(self, value: float, arm: int) -> float:
        """Return a value on the methods' scale, or a limit for one, on the user's scale."""
        if self.statistic._logarithmic:
            with np.errstate(over="ignore"):
                value = float(np.exp(value))
        elif not self.stretched:
            return value + 0.0
        return float(np.clip(value, *support(self.assumed[arm][0])))

    def shown_interval(self, interval: Interval, arm: int) -> Interval:
        return self.shown(interval[0], arm), self.shown(interval[1], arm)


def _by_row(weights: Floats, order: InstanceOrder | None, start: int, size: int) -> Floats:
    """Return the weights of some rows, which are those of their instances if they have any."""
    return weights[slice(start, start + size) if order is None else order.positions(start, size)]


def on_logarithms(goal: Goal, *, minimize: bool, selecting: bool) -> Goal:
    """Return the goal for the mean logarithm that meets `goal` for the geometric mean."""
    if goal.atol:
        raise ArgumentError(
            Message("A geometric mean has only a relative tolerance. Give `rtol`, and no `atol`.")
        )
    if not selecting:
        return Goal(atol=math.atanh(goal.rtol), confidence=goal.confidence)
    # The rest of the risk turns the result's gap and differences into the scores' units.
    confidence = 1 - (1 - SIZE_SHARE) * goal.risk
    return LogGoal.of(goal.rtol if minimize else -goal.rtol, confidence)


def weighted(
    figures: Sequence[Figure],
    names: Sequence[Hashable],
    instances: Any,
    lengths: Sequence[int] | None,
    *,
    one_pass: bool,
) -> tuple[Figure, ...]:
    """Return `figures` with the weights of their means. `lengths` are those of recorded columns.

    Instances are drawn by weight if that suits every figure, which costs no samples. Otherwise each
    weighted score is stretched by its weight, and its bounds with it.
    """
    weights = [_weights(figure.statistic, names, instances, lengths) for figure in figures]
    drawn = not (one_pass or lengths) and all(
        own is not None and np.array_equal(own[0], (weights[0] or own)[0]) for own in weights
    )
    carrying = _drawn_by if drawn else _stretch
    return tuple(
        figure if own is None else carrying(figure, own)
        for figure, own in zip(figures, weights, strict=True)
    )


def _drawn_by(figure: Figure, weights: tuple[Floats, ...]) -> Figure:
    return attrs.evolve(figure, weights=weights)


def _stretch(figure: Figure, weights: tuple[Floats, ...]) -> Figure:
    laws = []
    for bounds, own in zip(figure.laws, weights, strict=True):
        if not isinstance(bounds, Bounded):
            raise ArgumentError(
                Message(
                    "A weighted mean needs `bounds=(low, high)`, unless its instances can be drawn "
                    "by weight. They cannot be in a table, in one pass, or beside a figure with "
                    "other weights."
                )
            )
        laws.append(Bounded(bounds.low, bounds.low + float(own.max()) * bounds.width))
    return attrs.evolve(figure, laws=tuple(laws), weights=weights, stretched=True)


def _weights(
    statistic: Statistic, names: Sequence[Hashable], instances: Any, lengths: Sequence[int] | None
) -> tuple[Floats, ...] | None:
    """Return each arm's weights, or None unless the statistic is a weighted mean."""
    if not isinstance(statistic, Mean) or statistic == Mean():
        return None
    given: tuple[Any, Any] = statistic.weights, statistic.groups
    if lengths is not None:
        weights, groups = (
            [each.get(name, ()) if isinstance(each, Mapping) else each for name in names]
            for each in given
        )
        _check_same_groups(dict(zip(names, groups, strict=True)))
        return tuple(map(functools.partial(_shares, unit="row"), weights, groups, lengths))
    if instances is None:
        raise ArgumentError(
            Message("A mean with weights or groups is over instances. Give `instances=`.")
        )
    if any(isinstance(each, Mapping) for each in given):
        raise ArgumentError(
            "weights and groups hold one entry for each instance, in their order. Give a list, "
            "and not a mapping."
        )
    weights, groups = (
        column_of(instances, each) if isinstance(each, str) else each for each in given
    )
    return (_shares(weights, groups, count_instances(instances), "instance"),) * len(names)


def _check_same_groups(groups: Mapping[Hashable, Sequence[Hashable] | None]) -> None:
    every = set().union(*filter(None, groups.values()))
    for name, own in groups.items():
        for lacking in every.difference(own or ()):
            raise ArgumentError(
                f"Candidate {name!r} has no score in the group {lacking!r}, so its mean over the "
                "groups is unknown. Leave that group or that candidate out."
            )


def _shares(weights: Any, groups: Any, count: int, unit: str) -> Floats:
    """Return weights that average 1 over `count` units, in which all `groups` weigh the same."""
    for subject, entries in (("weights", weights), ("groups", groups)):
        if isinstance(entries, str) or (entries is not None and len(entries) != count):
            found = (
                "names no column" if isinstance(entries, str) else f"has {len(entries):,} entries"
            )
            raise ArgumentError(f"{subject} {found}. Give one for each of the {count:,} {unit}s.")
    try:
        shares = np.ones(count) if weights is None else np.array(weights, float).reshape(count)
    except (TypeError, ValueError):
        raise ArgumentError(f"weights must be numbers, one for each {unit}.") from None
    if (odd := ~(np.isfinite(shares) & (shares >= 0))).any():
        raise ArgumentError(
            f"The {unit} at position {odd.argmax()} has the weight {shares[odd][0]}. Give each a "
            "finite weight of 0 or more."
        )
    codes = np.zeros(count, int) if groups is None else _codes(groups, unit)
    shares /= shares.max() or 1
    if not (totals := np.bincount(codes, shares)).all():
        where = "" if groups is None else f" in the group {groups[int(totals[codes].argmin())]!r}"
        raise ArgumentError(f"Every weight{where} is 0. Give some {unit} a weight above 0.")
    relative: Floats = shares / totals[codes] * (count / totals.size)
    return relative


def _codes(groups: Sequence[Any], unit: str) -> Any:
    """Return a number for each entry's group."""
    numbers: dict[Hashable, int] = {}
    for position, label in enumerate(groups):
        if label is None or not isinstance(label, Hashable) or (label == label) is not True:
            raise ArgumentError(
                f"The {unit} at position {position} has {label!r} for its group. Give each a "
                "label, such as text or a number."
            )
        numbers.setdefault(label, len(numbers))
    return np.array([numbers[label] for label in groups])
