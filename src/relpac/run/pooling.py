"""From a gate's columns, one for each candidate in each slice, to its candidates and its parts."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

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
    places = itertools.product(slices.labels if slices else [None], plan.gated)
    parts = tuple(
        GatePart(
            metric=gate.options.metric,
            slice=label,
            verdict=each.verdict,
            n_samples=sum(map(len, each.columns)),
            baseline=each.baseline,
            value=each.value,
            interval=Lazy(each.interval),
        )
        for (label, gate), each in zip(places, report.parts, strict=True)
    )
    reasons = {baseline: "is the baseline", new: _reason(parts)}

    def summarise(arm: int) -> ArmSummary:
        own = [columns[key] for key in plan.keys[arm :: len(names)]]
        return attrs.evolve(
            _pooled(own, slices.weights) if slices else own[0],
            reason=reasons.get(arm, "not needed for the answer"),
            ruling="unsettled" if arm == new and not result.certified else "settled",
            limit_intervals=known(()),
        )

    # Slices are sampled unevenly, so only the candidates' pooled intervals bound a difference.
    apart: dict[str, Any] = {"differences": None} if slices else {}
    arms = ByName({name: at for at, name in enumerate(names)}, summarise)
    return attrs.evolve(result, arms=arms, chosen=result.chosen[:1], parts=parts, **apart)


def _reason(parts: Sequence[GatePart]) -> str:
    n_failed, n_open = (sum(part.verdict == each for part in parts) for each in ("fail", "open"))
    n_parts = len(parts)
    if n_failed:
        return f"fails {n_failed:,} of the {n_parts:,} parts"
    return f"{NOT_SETTLED}: {n_open:,} of the {n_parts:,} parts" if n_open else "passes every part"


def _pooled(own: Sequence[ArmSummary], weights: Sequence[float]) -> ArmSummary:
    """Return a candidate's summary over all slices, each of which counts by its weight."""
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
        interval=Lazy(interval),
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
    return attrs.evolve(point, counts=counts, means=pooled, values=pooled)


def _average(weights: Sequence[float], values: Sequence[float]) -> float:
    return float(np.dot(weights, values))
