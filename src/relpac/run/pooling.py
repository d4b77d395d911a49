"""From a gate's columns, one for each candidate in each slice, to its candidates and its parts."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.arrays import Floats, Interval
from relpac.assets import Assets
from relpac.proofs.differences import Columns, interval_of_mean, less
from relpac.proofs.figure_differences import figure_differences
from relpac.questions import AskedGate
from relpac.results.fields import ArmSummary, Checkpoint, GatePart
from relpac.results.lazy import ByName, Lazy, known
from relpac.results.phrases import NOT_SETTLED
from relpac.results.records import Selection
from relpac.run.arguments.plan import Plan
from relpac.run.cells.slices import Slices


def as_a_gate(result: Selection, plan: Plan, report: Any) -> Selection:
    """Return a `result` whose arms are the plan's columns as that of a gate of several parts."""
    assert plan.asked is not None
    slices, columns, names = plan.slices, result.arms, plan.gated[0].names
    new, baseline = plan.asked.order
    places = itertools.product(range(0, len(plan.arms), len(names)), range(len(plan.gated)))
    parts = tuple(
        _part(plan, *place, each) for place, each in zip(places, report.parts, strict=True)
    )
    reasons = {baseline: "is the baseline", new: _reason(parts)}

    def summarise(arm: int) -> ArmSummary:
        own = [columns[key] for key in plan.keys[arm :: len(names)]]
        return attrs.evolve(
            _pooled(own, slices.weights, of_means=plan.figures[0].named is None)
            if slices
            else own[0],
            reason=reasons.get(arm, "not needed for the answer"),
            ruling="unsettled" if arm == new and not result.certified else "settled",
            limit_values=(),
            limit_intervals=known(()),
        )

    # Slices are sampled unevenly, so only the candidates' pooled intervals bound a difference.
    apart: dict[str, Any] = {"differences": None} if slices else {}
    arms = ByName({name: at for at, name in enumerate(names)}, summarise)
    return attrs.evolve(result, arms=arms, chosen=result.chosen[:1], parts=parts, **apart)


def _part(plan: Plan, first_arm: int, at: int, standing: Any) -> GatePart:
    """Return the record of the metric `at` this position, in the slice that starts at an arm."""
    assert isinstance(plan.asked, AskedGate)
    arms = [first_arm + arm for arm in plan.asked.order]
    columns = dict(zip(arms, standing.columns, strict=True))
    value, baseline = (_value(plan, at, arm, rows) for arm, rows in columns.items())
    return GatePart(
        metric=plan.asked.tolerances[at].metric,
        slice=plan.slices.label_of(first_arm) if plan.slices else None,
        verdict=standing.verdict,
        n_samples=sum(map(len, standing.columns)),
        baseline=baseline,
        value=value,
        interval=Lazy(functools.partial(_change, plan, at, columns)),
    )


def _value(plan: Plan, at: int, arm: int, rows: Floats) -> float:
    if not len(rows):
        return math.nan
    law = plan.figures[at].laws[arm]
    value = law.value(rows) if isinstance(law, Assets) else float(rows.mean())
    return plan.sample_value(at, arm, value, len(rows))


def _change(plan: Plan, at: int, samples: Mapping[int, Floats]) -> Interval:
    """Return an interval for the true figure of the first of two arms, less the second's."""
    figure, goal, (new, baseline) = plan.figures[at], plan.gated[at].problem.goal, samples
    columns: Columns = {arm: (figure.laws[arm], rows) for arm, rows in samples.items()}
    if plan.recorded and not plan.problem.paired:
        own = (interval_of_mean(*columns[arm], goal.risk / 2, goal, None) for arm in samples)
        low, high = less(*map(figure.shown_interval, own, samples))
    else:
        population, logarithms = plan.population_of(new), figure.statistic._logarithmic
        differences = figure_differences(columns, goal, population, {}, logarithms=logarithms)
        low, high = differences.interval(new, baseline, every_pair=False)
    return float(low) + 0.0, float(high) + 0.0


def _reason(parts: Sequence[GatePart]) -> str:
    n_failed, n_open = (sum(part.verdict == each for part in parts) for each in ("fail", "open"))
    n_parts = len(parts)
    if n_failed:
        return f"fails {n_failed:,} of the {n_parts:,} parts"
    return f"{NOT_SETTLED}: {n_open:,} of the {n_parts:,} parts" if n_open else "passes every part"


def _pooled(own: Sequence[ArmSummary], weights: Sequence[float], *, of_means: bool) -> ArmSummary:
    """Return a candidate's summary over all slices, each of which counts by its weight.

    Unless the run is `of_means`, the slices' figures do not add up to one.
    """
    average = functools.partial(_average, weights)
    mean = average([each.mean for each in own])
    variances = [np.nan_to_num(each.std) ** 2 + (each.mean - mean) ** 2 for each in own]

    def interval() -> tuple[float, float]:
        lows, highs = zip(*(each.interval for each in own), strict=True)  # all hold together
        return average(lows), average(highs)

    states = {each.state for each in own}
    shared = [name for name in own[0].metrics if all(name in each.metrics for each in own)]
    return ArmSummary(
        n_samples=sum(each.n_samples for each in own),
        mean=mean,
        std=math.sqrt(average(variances)),
        value=mean if of_means else math.nan,
        interval=Lazy(interval) if of_means else known((-math.inf, math.inf)),
        state="chosen" if "chosen" in states else "open" if "open" in states else "closed",
        n_failures=sum(each.n_failures for each in own),
        metrics={name: average([each.metrics[name] for each in own]) for name in shared},
    )


def pooled_checkpoint(point: Checkpoint, slices: Slices) -> Checkpoint:
    """Return a moment of the run with each candidate's columns taken together."""
    step, weights = slices.n_candidates, slices.weights
    means: list[Any] = [point.means[arm::step] for arm in range(step)]
    pooled = tuple(None if None in own else _average(weights, own) for own in means)
    counts = tuple(sum(point.counts[arm::step]) for arm in range(step))
    values = pooled if point.values == point.means else (None,) * step
    return attrs.evolve(point, counts=counts, means=pooled, values=values)


def _average(weights: Sequence[float], values: Sequence[float]) -> float:
    return float(np.dot(weights, values))
