"""Confidence sequences for the difference of two means. docs/methods/differences.md proves them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from relpac._support.arrays import Floats, Interval
from relpac.assumptions import Assumption, Normal, Spread, support
from relpac.confidence import Evidence, evidence_for
from relpac.goal import Goal
from relpac.proofs import duels, ties
from relpac.proofs.rows import cut_to_shorter, exact_lead
from relpac.proofs.spread_duels import hedges_by_octave

# The share of the risk that goes to the arms' own intervals. They use the rows that are not shared.
_OWN_SHARE = 0.2
_HEDGED_BETS: Floats = 0.6 * 2.0 ** -np.arange(16)
_UNKNOWN = -math.inf, math.inf

#: An arm's assumption, and its samples in order.
Column = tuple[Assumption | None, Floats]
Columns = Mapping[Hashable, Column]


class Differences(Protocol):
    """Bounds on one candidate's mean less another's, in the user's sign."""

    def interval(self, a: Hashable, b: Hashable, *, every_pair: bool) -> Interval:
        """Return an interval at the run's confidence, for this pair or `every_pair` at once."""

    def shared_average(self, a: Hashable, b: Hashable) -> float | None:
        """Return the average difference on the samples that the two share, or None."""


class MetricDifferences(Protocol):
    """Bounds on the difference of two candidates' means of any metric that a run kept."""

    def interval(
        self, a: Hashable, b: Hashable, metric: str, assumption: Assumption | None
    ) -> Interval:
        """Return an interval at the run's confidence. Without `assumption`, a limit's is taken."""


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
    """Return where a value in `first`, less one in `second`, can lie."""
    low, high = (
        ties.unless_rounding(own - other, abs(own))
        for own, other in zip(first, reversed(second), strict=True)
    )
    return low, high


def independent_difference(
    first: Column, second: Column, goal: Goal, population: int | None
) -> Interval:
    """Return an interval for the mean of one column less that of another, which shares no rows."""
    if first[1].size == second[1].size == population:
        return (exact := _exact_difference(first[1], second[1])), exact
    return less(
        *(interval_of_mean(*each, goal.risk / 2, goal, population) for each in (first, second))
    )


def interval_of_mean(
    assumption: Assumption | None, values: Floats, risk: float, goal: Goal, population: int | None
) -> Interval:
    """Return an interval for the mean of `values` that misses with at most this `risk`."""
    evidence = _evidence(assumption, values, population)
    return guarded(evidence.interval(risk=risk), evidence, assumption, goal)


def _evidence(assumption: Assumption | None, values: Floats, population: int | None) -> Evidence:
    evidence = evidence_for(assumption, population)
    evidence.absorb(values)
    return evidence


class PairedDifferences:
    """Differences on shared rows, narrowed by each arm's own interval."""

    def __init__(self, columns: Columns, goal: Goal, population: int | None = None) -> None:
        self._columns, self._goal, self._population = columns, goal, population
        self._own_intervals: dict[tuple[Hashable, float], Interval] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self._columns), self._goal, self._population)

    def interval(self, a: Hashable, b: Hashable, *, every_pair: bool) -> Interval:
        first, second = self._shared(a, b)
        if first.size == self._population:
            return (exact := _exact_difference(first, second)), exact
        n_arms = len(self._columns) if every_pair else 2
        own = [self._own(name, _OWN_SHARE * self._goal.risk / n_arms) for name in (a, b)]
        risk = (1 - _OWN_SHARE) * self._goal.risk / math.comb(n_arms, 2)
        lows, highs = zip(less(*own), self._on_shared_rows(a, b, own, risk), strict=True)
        low, high = sorted([max(lows), min(highs)])  # they cross only if one has failed
        if self._population is None:
            return low, high
        # Near the end of a pass an end is exact, and is 0 if the two may yet tie.
        laws = (self._columns[name][0] for name in (a, b))
        size = max((abs(end) for law in laws if law for end in support(law)), default=0)
        return ties.unless_rounding(low, size), ties.unless_rounding(high, size)

    def shared_average(self, a: Hashable, b: Hashable) -> float | None:
        first, second = self._shared(a, b)
        return float((first - second).mean()) if first.size else None

    def _shared(self, a: Hashable, b: Hashable) -> tuple[Floats, Floats]:
        return cut_to_shorter(self._columns[a][1], self._columns[b][1])

    def _own(self, name: Hashable, risk: float) -> Interval:
        if (name, risk) not in self._own_intervals:
            self._own_intervals[name, risk] = self._of_mean(*self._columns[name], risk)
        return self._own_intervals[name, risk]

    def _of_mean(self, assumption: Assumption | None, values: Floats, risk: float) -> Interval:
        return interval_of_mean(assumption, values, risk, self._goal, self._population)

    def _on_shared_rows(
        self, a: Hashable, b: Hashable, own: list[Interval], risk: float
    ) -> Interval:
        (first, second), laws = self._shared(a, b), (self._columns[a][0], self._columns[b][0])
        if not first.size or laws[0] is None or type(laws[0]) is not type(laws[1]):
            return _UNKNOWN
        if isinstance(laws[0], Spread) and isinstance(laws[1], Spread):
            level = math.log(2 / risk)
            return (
                _hedged_limit(first, second, laws[1].cv, own[1], level),
                -_hedged_limit(second, first, laws[0].cv, own[0], level),
            )
        law = duels.difference(*laws, 1)
        interval = _evidence(law, first - second, self._population).interval(risk=risk)
        if not (isinstance(law, Normal) and ties.mostly_tied(first, second)):
            return interval
        # Scores such as accuracies can tie by chance, which Normal would take for no variance.
        if first.size < 2 * law.first_stage:
            return _UNKNOWN
        if not any(map(ties.has_guard, laws)):
            return interval
        size, centre = ties.size_of_scores(first, second), float((first - second).mean())
        return _at_least(interval, centre, ties.room_for_unseen(size, first.size, self._goal, size))


class RoundDifferences(PairedDifferences):
    """Differences on the rounds that both arms took part in, since drift taints all other rows."""

    def __init__(self, columns: Columns, goal: Goal, late_rows: Sequence[Sequence[int]]) -> None:
        super().__init__(columns, goal)
        self._late_rows = late_rows

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self._columns), self._goal, self._late_rows)

    def interval(self, a: Hashable, b: Hashable, *, every_pair: bool) -> Interval:
        risk = self._goal.risk / (math.comb(len(self._columns), 2) if every_pair else 1)
        # Here the arms' own intervals serve only the hedge under Spread.
        own = [
            self._of_mean(self._columns[name][0], values, _OWN_SHARE * risk / 2)
            for name, values in zip((a, b), self._shared(a, b), strict=True)
        ]
        low, high = sorted(self._on_shared_rows(a, b, own, (1 - _OWN_SHARE) * risk))
        return low, high

    def _shared(self, a: Hashable, b: Hashable) -> tuple[Floats, Floats]:
        (first, second), names = super()._shared(a, b), list(self._columns)
        on_time = np.ones(first.size, bool)
        for arm, start, stop in self._late_rows:
            if names[arm] in (a, b):
                on_time[start:stop] = False
        return first[on_time], second[on_time]


def paired_differences(
    columns: Columns, goal: Goal, population: int | None, details: Mapping[str, Any]
) -> PairedDifferences:
    """Return the differences that suit a paired run whose method reported these `details`."""
    if "late_rows" in details:
        return RoundDifferences(columns, goal, details["late_rows"])
    return PairedDifferences(columns, goal, population)


def guarded(
    interval: Interval, evidence: Evidence, assumption: Assumption | None, goal: Goal
) -> Interval:
    """Return `interval`, widened by the guard of `Normal` if the samples are all equal."""
    stats = evidence.stats
    if not (ties.has_guard(assumption) and ties.is_constant(stats.mean, stats.variance)):
        return interval
    room = ties.room_for_unseen(abs(stats.mean), stats.count, goal, stats.mean)
    return _at_least(interval, stats.mean, room)


def _exact_difference(first: Floats, second: Floats) -> float:
    """Return the difference of two whole columns' means, or 0 if rounding could explain it."""
    lead = exact_lead(first, second) / first.size
    rounding = np.spacing(abs(first) + abs(second))[first != second].sum() / first.size
    return lead if abs(lead) > rounding else 0.0


def _at_least(interval: Interval, centre: float, radius: float) -> Interval:
    return min(interval[0], centre - radius), max(interval[1], centre + radius)


def _hedged_limit(gains: Floats, losses: Floats, cv: float, loss: Interval, level: float) -> float:
    """Return a lower limit for the mean of `gains` less `losses`, if the latter's is in `loss`."""
    limits = []
    rows = np.array([gains - losses, losses])
    for hedge, payouts, price in hedges_by_octave(_HEDGED_BETS, cv, rows, loss):
        growth = np.expm1((payouts - level) / gains.size) - np.expm1(price)
        limits.append(float((growth * hedge.scale / hedge.bets).max()))
    return min(limits, default=-math.inf)
