"""The ranges of a search's result. They need independent samples, which not all the scores are."""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from relpac._support.arrays import Floats, Interval
from relpac.assumptions import Assumption, Normal
from relpac.proofs.differences import MeanLimits, UnpairedDifferences, interval_of_mean
from relpac.questions import limits_of
from relpac.results.fields import ArmSummary
from relpac.results.lazy import Lazy, by_name, known
from relpac.results.records import Selection
from relpac.run import ArmMetrics, KeptMetrics, PairedDifferences
from relpac.sklearn._fitting import Fit
from relpac.sklearn._splits import FIRST_STAGE, Splits
from relpac.sklearn._want import SearchQuestion

# The check on rows does not guard a range, which scores that tie by luck would leave with no width.
_GUARDED = Normal(first_stage=FIRST_STAGE)


@attrs.frozen
class Ranges:
    """Restates the ranges of `selection`, whose candidates made `fits` on `splits`."""

    selection: Selection
    fits: Sequence[Sequence[Fit]]
    splits: Splits
    question: SearchQuestion

    def from_samples(self) -> Selection:
        """Return the result with ranges from one independent sample for each deal."""
        selection, limits = self.selection, limits_of(self.question.want)
        risk = selection._goal.risk / len(selection.arms)
        assumed = {metric: limit.assume or _GUARDED for metric, limit in limits}
        compares = selection._asked is None or selection._asked.compares
        raced = _GUARDED if compares else limits[0][1].assume or _GUARDED

        def under_limits(name: Hashable) -> tuple[Interval, ...]:
            return tuple(
                self._interval(name, metric, limit.assume or _GUARDED, risk / len(limits))
                for metric, limit in limits
            )

        arms = {
            name: attrs.evolve(
                arm,
                interval=Lazy(
                    functools.partial(self._interval, name, selection.metric, raced, risk)
                ),
                limit_intervals=Lazy(functools.partial(under_limits, name)),
            )
            for name, arm in selection.arms.items()
        }
        columns = {name: (raced, self._samples(name, selection.metric)) for name in arms}
        return attrs.evolve(
            selection,
            arms=by_name(arms),
            differences=PairedDifferences(columns, selection._goal),
            metric_differences=self._metrics(assumed, population=None),
        )

    def exact(self) -> Selection:
        """Return the result of a pass that any other would repeat, so that its means are exact."""
        selection, limits = self.selection, limits_of(self.question.want)
        arms: dict[Hashable, ArmSummary] = dict(selection.arms)
        ends = {name: arm.interval for name, arm in arms.items()}
        for name, arm in selection.arms.items():
            if arm.n_samples == self.splits.span(1):
                ends[name] = arm.mean, arm.mean
                means = (float(self._samples(name, metric)[0]) for metric, _ in limits)
                arms[name] = attrs.evolve(
                    arm,
                    interval=known(ends[name] if self.question.want else arm.interval),
                    limit_intervals=known(tuple((mean, mean) for mean in means)),
                )
        return attrs.evolve(
            selection,
            arms=by_name(arms),
            differences=UnpairedDifferences({name: MeanLimits(e, e) for name, e in ends.items()}),
            metric_differences=self._metrics({}, population=1),
        )

    def _interval(
        self, name: Hashable, metric: str | None, assumption: Assumption, risk: float
    ) -> Interval:
        samples = self._samples(name, metric)
        return interval_of_mean(assumption, samples, risk, self.selection._goal, None)

    def _metrics(
        self, assumed: dict[str | None, Assumption], population: int | None
    ) -> KeptMetrics | None:
        """Return the independent samples of each scorer, if the run's samples have metrics."""
        if self.selection.metric is None:
            return None
        arms = {}
        for name, arm in self.selection.arms.items():
            values: dict[str, Floats | None] = {
                metric: self._samples(name, metric) if count == arm.n_samples else None
                for metric, (count, _) in arm._metric_spreads.items()
            }
            assumptions = {metric: assumed.get(metric, _GUARDED) for metric in values}
            arms[name] = ArmMetrics(arm.n_samples, values, assumptions)
        return KeptMetrics(arms, self.selection.confidence, True, population, {})

    def _samples(self, name: Hashable, metric: str | None) -> Floats:
        fits = self._fits_by_name[name][: self.selection.arms[name].n_samples]
        return self.splits.samples(np.array([self.question.score(fit, metric) for fit in fits]))

    @functools.cached_property
    def _fits_by_name(self) -> dict[Hashable, Sequence[Fit]]:
        return dict(zip(self.selection.arms, self.fits, strict=True))
