"""A study's constraints: their values in a trial, and whether the answer's fresh runs meet them."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import stdtrit

from relpac.results import numbers, phrases
from relpac.results.fields import ArmSummary
from relpac.results.records import Selection

#: The start of a constraint's name among a sample's metrics.
PREFIX = "constraints."
# A metric's mean leaves out what is not finite, and Optuna allows an infinite violation.
_LARGEST = 1e30


def constraints_of(trial: Any) -> dict[str, float]:
    """Return the values of a trial's constraints, under their names as metrics."""
    if hasattr(type(trial), "constraints"):
        return _as_metrics(trial.constraints)
    return _as_metrics(dict(enumerate(trial.system_attrs.get("constraints") or ())))  # Optuna 4


def fresh_constraints_of(trial: Any, sampler: Any) -> dict[str, float]:
    """Return the constraints that a fresh run set, and those of the `sampler`'s function."""
    function = _constraints_func(sampler)
    try:
        listed = {} if function is None else _as_metrics(dict(enumerate(function(trial))))
    except Exception:  # the score stands, and a caveat says that the constraint went unchecked
        listed = {}
    return listed | constraints_of(trial)


def _constraints_func(sampler: Any) -> Callable[[Any], Any] | None:
    # Optuna's samplers have no public name for it.
    if hasattr(sampler, "_base_sampler"):
        return _constraints_func(sampler._base_sampler)
    return getattr(sampler, "_constraints_func", None)


def _as_metrics(values: Mapping[Any, float]) -> dict[str, float]:
    return {
        f"{PREFIX}{key}": float(np.clip(value, -_LARGEST, _LARGEST))
        for key, value in values.items()
    }


def constraint_caveats(
    result: Selection, expected: Mapping[Any, Collection[str]], limited: Collection[str | None]
) -> Iterator[str]:
    """Yield a caveat for each constraint that a chosen candidate's fresh runs leave in doubt.

    `expected` has the constraints of each candidate's trial. The certificate covers the `limited`.
    """
    doubts: dict[str, str] = {}
    for name in result.chosen:
        arm = result.arms[name]
        fresh = (metric for metric in arm.metrics if metric.startswith(PREFIX))
        for metric in (*expected[name], *fresh):
            if metric not in limited and (doubt := _doubt(name, arm, metric, result.confidence)):
                doubts.setdefault(metric, doubt)
    yield from doubts.values()


def _doubt(name: Any, arm: ArmSummary, metric: str, confidence: float) -> str | None:
    """Return a caveat unless Student's upper bound on a constraint's mean is at most 0."""
    who, constraint = phrases.quoted_name(name), metric.removeprefix(PREFIX)
    cure = f"want=Best(subject_to={{{metric!r}: AtMost(0, atol=...)}})"
    if not arm.n_samples:
        return (
            f"No fresh run of {who} checked the constraint {constraint!r}, which its trial may "
            f"have met by luck. To check it, give {cure}."
        )
    if metric not in arm.metrics:
        return (
            f"The fresh runs of {who} gave no value of the constraint {constraint!r}, which its "
            "trial may have met by luck. The objective must set it, or set what the sampler's "
            "constraints_func reads. A loaded study needs its sampler, and a journal may be older "
            "than the constraint."
        )
    mean, (count, std) = arm.metrics[metric], arm._metric_spreads[metric]
    if count > 1 and mean + stdtrit(count - 1, confidence) * std / math.sqrt(count) <= 0:
        return None
    return (
        f"The fresh runs of {who} {'break' if mean > 0 else 'do not show that it meets'} the "
        f"constraint {constraint!r}: its mean over {phrases.counted(count, 'run')} is "
        f"{numbers.rounded(mean, 2)}, and the true mean must be at most 0. To race only the "
        f"trials that meet it, give {cure}."
    )
