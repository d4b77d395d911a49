"""The figure by which candidates are judged. Sentences, tables and pictures ask it for itself."""

import abc
import math
from collections.abc import Sequence
from typing import ClassVar

import attrs

from relpac._support.arrays import Interval
from relpac.questions import AskedLimit
from relpac.results.fields import ArmSummary, Checkpoint


@attrs.frozen
class Statistic(abc.ABC):
    """A figure of one metric's samples, such as their mean.

    Attributes
    ----------
    metric
        The metric's name, or None if the samples are plain numbers.
    raced
        Whether that is the metric which the run raced.
    limit
        The position of the limit that is on this figure, or None for the run's own figure.
    """

    metric: str | None
    raced: bool = True
    limit: int | None = None
    #: Its name in "the true mean" and in "the true means", and its name in everyday words.
    noun: ClassVar[str]
    plural: ClassVar[str]
    everyday_noun: ClassVar[str]

    @abc.abstractmethod
    def value(self, arm: ArmSummary) -> float:
        """Return the figure of a candidate's samples, or NaN if it has none."""

    @abc.abstractmethod
    def standard_error(self, arm: ArmSummary) -> float:
        """Return the rough error of `value`, or NaN. It only sets how many digits are shown."""

    @abc.abstractmethod
    def values_at(self, checkpoint: Checkpoint) -> Sequence[float | None]:
        """Return each candidate's raced figure at a moment of the run."""

    def interval(self, arm: ArmSummary) -> Interval:
        """Return an interval for a candidate's true figure. It holds with all the others'."""
        return arm.interval if self.limit is None else arm._limit_intervals()[self.limit]


class _Mean(Statistic):
    noun, plural, everyday_noun = "mean", "means", "average"

    def value(self, arm: ArmSummary) -> float:
        if self.raced or self.metric is None:
            return arm.mean
        return arm.metrics.get(self.metric, math.nan)

    def standard_error(self, arm: ArmSummary) -> float:
        return arm.std / math.sqrt(arm.n_samples) if self.raced and arm.n_samples else math.nan

    def values_at(self, checkpoint: Checkpoint) -> Sequence[float | None]:
        return checkpoint.means


def raced_statistic(metric: str | None) -> Statistic:
    """Return the figure by which a run that races `metric` compares its candidates."""
    return _Mean(metric)


def limit_statistics(limits: Sequence[AskedLimit], raced_metric: str | None) -> list[Statistic]:
    """Return the figure that each of the `limits` is on."""
    return [
        _Mean(limit.metric, raced=limit.metric == raced_metric, limit=position)
        for position, limit in enumerate(limits)
    ]
