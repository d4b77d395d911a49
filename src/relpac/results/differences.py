"""What a result keeps in order to bound the difference of two means."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple, Protocol

import attrs

Interval = tuple[float, float]


class Differences(Protocol):
    """Bounds on one candidate's mean less another's, in the user's sign."""

    def interval(self, a: Hashable, b: Hashable, *, every_pair: bool) -> Interval:
        """At the run's confidence: for this pair alone, or for `every_pair` at once."""

    def shared_average(self, a: Hashable, b: Hashable) -> float | None:
        """The average difference on the samples that the two share; None if there are none."""


class MeanLimits(NamedTuple):
    """Intervals for one mean. They hold together with one other's, and with all the others'."""

    of_two: Interval
    of_all: Interval


@attrs.frozen
class UnpairedDifferences:
    """Differences from each candidate's own intervals, which need none of its samples."""

    limits: Mapping[Hashable, MeanLimits]

    def interval(self, a: Hashable, b: Hashable, *, every_pair: bool) -> Interval:
        first, second = (self.limits[name] for name in (a, b))
        if every_pair:
            return less(first.of_all, second.of_all)
        return less(first.of_two, second.of_two)

    def shared_average(self, a: Hashable, b: Hashable) -> None:
        return None


def less(first: Interval, second: Interval) -> Interval:
    """Where a value in `first`, less one in `second`, can lie."""
    return first[0] - second[1], first[1] - second[0]
