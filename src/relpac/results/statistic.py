"""The figure by which candidates are judged. Sentences, tables and pictures ask it for itself."""

import math
from collections.abc import Sequence

import attrs

from relpac._support.arrays import Interval
from relpac.names import short_name
from relpac.questions import AskedLimit
from relpac.results.fields import ArmSummary, Checkpoint, ResultFields
from relpac.results.terms import Quantity
from relpac.statistics import Named


@attrs.frozen
class ShownStatistic:
    """A figure of a run's samples, such as the mean of one metric.

    Attributes
    ----------
    metric
        The metric's name. It is None if the samples are plain numbers, or if the figure's own
        name says which metrics it reads.
    named
        Which figure it is, or None for the plain mean.
    raced
        Whether it is the figure which the run raced.
    limit
        The position of the limit that is on this figure, or None for the run's own figure.
    """

    metric: str | None
    named: Named | None = None
    raced: bool = True
    limit: int | None = None

    @property
    def noun(self) -> str:
        """Its name in "the true mean"."""
        return "mean" if self.named is None else short_name(self.named.name)

    @property
    def plural(self) -> str:
        """Its name in "the true means"."""
        return self.noun + ("s" if self.noun.endswith(("mean", "median")) else " values")

    @property
    def everyday_noun(self) -> str:
        return "average" if self.named is None else f"sample {self.noun}"

    def of(self, quantity: Quantity, joined_by: str = " ") -> str:
        """Return its name for samples that measure `quantity`, as in "mean wait" or "F1"."""
        if self.named is not None and self.named.metrics:
            return self.noun if quantity.name == Quantity().name else quantity.name
        return f"{self.noun}{joined_by}{quantity.name}"

    def on_axis(self, quantity: Quantity) -> str:
        """Return what an axis of it shows. The plain mean goes without saying."""
        return quantity.name if self.named is None else self.of(quantity)

    def value(self, arm: ArmSummary) -> float:
        """Return the figure of a candidate's samples, or NaN if it has none."""
        if self.raced:
            return arm.value
        if self.named is not None:
            assert self.limit is not None
            return arm._limit_values[self.limit]
        return arm.mean if self.metric is None else arm.metrics.get(self.metric, math.nan)

    def standard_error(self, arm: ArmSummary) -> float:
        """Return the rough error of `value`, or NaN. It only sets how many digits are shown."""
        known = self.raced and self.named is None and arm.n_samples
        return arm.std / math.sqrt(arm.n_samples) if known else math.nan

    def values_at(self, checkpoint: Checkpoint) -> Sequence[float | None]:
        """Return each candidate's raced figure at a moment of the run."""
        return checkpoint.values

    def interval(self, arm: ArmSummary) -> Interval:
        """Return an interval for a candidate's true figure. It holds with all the others'."""
        return arm.interval if self.limit is None else arm._limit_intervals()[self.limit]


def statistic_on(metric: str | None, named: Named | None) -> ShownStatistic:
    """Return the figure of a run whose statistic is `named`, and which races `metric`."""
    return ShownStatistic(None if named and named.metrics else metric, named)


def raced_statistic(result: ResultFields) -> ShownStatistic:
    """Return the figure that a result's run raced or estimated."""
    return statistic_on(result.metric, result._statistic)


def limit_statistics(limits: Sequence[AskedLimit], raced: ShownStatistic) -> list[ShownStatistic]:
    """Return the figure that each of the `limits` is on, in a run whose own figure is `raced`."""
    own = (statistic_on(limit.metric, limit.statistic) for limit in limits)
    # Two weighted means of one name may yet have different weights.
    return [
        attrs.evolve(each, raced=each == raced and each.named is None, limit=position)
        for position, each in enumerate(own)
    ]
