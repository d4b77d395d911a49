"""The samples that a result keeps of every metric, from which it bounds their differences."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from relpac._support.arrays import Floats, Interval
from relpac._support.quoting import listed, nearest
from relpac.assumptions import CHOICES, Assumption
from relpac.errors import ArgumentError
from relpac.goal import Goal
from relpac.proofs.differences import independent_difference, paired_differences
from relpac.results.phrases import quoted_name
from relpac.run.arguments.plan import Plan
from relpac.run.cells.allowed import AllowedValues


class ArmMetrics(NamedTuple):
    """An arm's first samples of each metric, and what its run assumed of some.

    A metric that any sample lacks has None.
    """

    n_samples: int
    values: Mapping[str, Floats | None]
    assumptions: Mapping[str, Assumption]


def assumed_of_metrics(plan: Plan, arm: int) -> dict[str, Assumption]:
    """Return what a run's ratio, limits or tolerances assume about each metric of an arm."""
    return {
        metric: assumption
        for figure in plan.figures
        if not figure.statistic._logarithmic  # its assumption may be about the logarithms
        for metric, assumption in zip(figure.metrics, figure.assumed[arm], strict=True)
        if metric and assumption
    }


@attrs.frozen
class KeptMetrics:
    """Each candidate's metrics, with how the run drew them. `details` are those of its method."""

    arms: Mapping[Hashable, ArmMetrics]
    confidence: float
    paired: bool
    population: int | None
    details: Mapping[str, Any]

    def interval(
        self, a: Hashable, b: Hashable, metric: str, assumption: Assumption | None
    ) -> Interval:
        """Return an interval for the mean of `metric` of `a`, less that of `b`."""
        known = dict.fromkeys(name for arm in self.arms.values() for name in arm.values)
        if metric not in known:
            raise ArgumentError(
                f"No sample has the metric {metric!r}.{nearest(metric, known)} "
                f"The metrics are {listed(known)}."
            )
        if a == b:
            return 0.0, 0.0
        columns = {name: self._column(name, metric, assumption) for name in (a, b)}
        # The run's tolerance is in the units of another metric.
        goal = Goal(confidence=self.confidence)
        if not self.paired:
            return independent_difference(columns[a], columns[b], goal, self.population)
        details = dict(self.details)
        if "late_rows" in details:  # these know an arm by its position among the columns
            names, late = list(self.arms), details["late_rows"]
            details["late_rows"] = [(0, *rows) for arm, *rows in late if names[arm] in columns]
        differences = paired_differences(columns, goal, self.population, details)
        return differences.interval(a, b, every_pair=False)

    def _column(
        self, name: Hashable, metric: str, assumption: Assumption | None
    ) -> tuple[Assumption | None, Floats]:
        """Return the assumption about a candidate's `metric`, and its samples, which meet it."""
        arm = self.arms[name]
        values = arm.values.get(metric) if arm.n_samples else np.empty(0)
        if values is None:
            raise ArgumentError(
                f"Some samples of {quoted_name(name)} have no finite {metric!r}, and the others "
                "may not be typical. Let the sampler return it every time, for a failure too."
            )
        assumption = assumption or arm.assumptions.get(metric)
        if assumption is None and values.size != self.population:
            raise ArgumentError(
                f"Nothing is assumed about {metric!r}, so no number of samples can bound its "
                f"mean. Give difference one of these:\n{CHOICES}"
            )
        allowed = AllowedValues.of(assumption)
        if (outside := values[allowed.outside(values)]).size:
            raise ArgumentError(
                f"A sample of {quoted_name(name)} has {allowed.shown(outside[0])} for {metric!r}, "
                f"which is {allowed.complaint(outside[0])}"
            )
        return assumption, np.clip(values, *allowed)
