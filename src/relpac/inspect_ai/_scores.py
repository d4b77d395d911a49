"""From the epochs of one of Inspect's samples to one sample of the race."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from inspect_ai import Task
from inspect_ai.log import EvalSample
from inspect_ai.model import ModelUsage
from inspect_ai.scorer import CORRECT, INCORRECT, NOANSWER, PARTIAL, value_to_float
from inspect_ai.util import registry_info

_GRADES = (CORRECT, INCORRECT, PARTIAL, NOANSWER)
_WORDS = ("yes", "no", "true", "false")
_to_float = value_to_float()


class NoScore(Exception):
    """The sample has failed. The message says why."""


def scorer_names(task: Task) -> list[str]:
    """As in the logs, which leave out the package, and number a name that comes again."""
    names = [registry_info(each).name.rpartition("/")[2] for each in task.scorer or ()]
    return [f"{name}{names[:at].count(name) or ''}" for at, name in enumerate(names)]


def metrics_of(task: Task, epochs: Sequence[EvalSample], needed: Sequence[str]) -> dict[str, float]:
    """Each score, reduced over the epochs, and what they used together.

    Inspect averages the epochs that have a score, and counts as 0 a score that is no number.
    Either could bias a mean, so here a sample that lacks a `needed` score in any epoch has failed.
    """
    for epoch in epochs:
        _check(task, epoch, needed)
    each = [_numbers(epoch.scores or {}) for epoch in epochs]
    scores = {name: fmean(own.get(name, math.nan) for own in each) for name in each[0]}
    for reducer in task.epochs_reducer or ():
        for scorer in {_scorer_of(name) for name, mean in scores.items() if math.isfinite(mean)}:
            reduced = _numbers({scorer: reducer([(one.scores or {})[scorer] for one in epochs])})
            scores |= {k: v for k, v in reduced.items() if math.isfinite(scores.get(k, math.nan))}
    return _usage(epochs) | scores


def _check(task: Task, epoch: EvalSample, needed: Sequence[str]) -> None:
    if epoch.error is not None and not (task.score_on_error and epoch.scores):
        raise NoScore(epoch.error.message)
    values = dict(_values(epoch.scores or {}))
    for name in needed:
        if (scorer := _scorer_of(name)) in scorer_names(task) and scorer not in (
            epoch.scores or {}
        ):
            raise NoScore(f"its scorer {scorer!r} gave no score")
        # A scorer that gives up has one NaN in place of its several values.
        for key in {name, scorer} & values.keys():
            if not math.isfinite(_number(values[key])):
                raise NoScore(f"its score {key!r} is {values[key]!r}, which stands for no number")


def _scorer_of(metric: str) -> str:
    return metric.partition(".")[0]


def _values(scores: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for scorer, score in scores.items():
        if isinstance(score.value, Mapping):
            yield from ((f"{scorer}.{key}", value) for key, value in score.value.items())
        else:
            yield scorer, score.value


def _numbers(scores: Mapping[str, Any]) -> dict[str, float]:
    return {name: _number(value) for name, value in _values(scores)}


def _number(value: Any) -> float:
    if isinstance(value, str) and (value in _GRADES or value.lower() in _WORDS):
        return _to_float(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _usage(epochs: Sequence[EvalSample]) -> dict[str, float]:
    usages = [usage for epoch in epochs for usage in epoch.model_usage.values()]
    total = sum(usages, ModelUsage())
    priced = total.total_cost is not None and all(each.total_cost is not None for each in usages)
    return {
        "tokens": total.total_tokens,
        "input_tokens": total.input_tokens,
        "output_tokens": total.output_tokens,
    } | ({"cost": total.total_cost or 0.0} if priced else {})
