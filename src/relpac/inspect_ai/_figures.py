"""Which of a task's metrics is its figure for a score, and whether a race proves that figure."""

from __future__ import annotations

import contextlib
import fnmatch
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

import attrs
import numpy as np
from inspect_ai import Task
from inspect_ai.dataset import Sample
from inspect_ai.scorer import CORRECT, INCORRECT, SampleScore, Score, ScoreReducer, mean_score
from inspect_ai.util import registry_info

from relpac.inspect_ai._grades import (
    DEFAULT_MAPPING,
    ToFloat,
    Unscored,
    as_number,
    grades_of,
    held_by,
    is_default,
    is_missing,
)

#: What a race measures besides the scores.
USAGE = ("tokens", "input_tokens", "output_tokens", "cost")
_MEANS = ("accuracy", "mean")
#: Metrics that describe the scores, and by which nobody ranks.
_DESCRIPTIVE = ("stderr", "bootstrap_stderr", "std", "var", "ci", "ci_wilson", "frequency")
#: Metrics that wrap another, with the argument that holds it.
_WRAPPERS = {"grouped": "metric", "aggregate": "agg"}
_N_PROBES = 8
_DEFAULT_REDUCER = mean_score()


@attrs.frozen(eq=False)
class Figure:
    """How a task turns one score into the number that `eval` reports.

    Attributes
    ----------
    scorer, key
        Where the score is. `key` is None for a scorer's whole value.
    reducer
        What joins a sample's epochs, or None if the metric sees each of them.
    metric
        The task's leading metric for the score, or None if it has none.
    keyed
        Whether the metric is given the value at `key`, as one in a dict of metrics is.
    entry
        The task's headline, if that is one entry of what some metric returns.
    """

    scorer: str
    key: str | None
    reducer: ScoreReducer | None
    metric: Any = None
    keyed: bool = False
    entry: str | None = None

    @property
    def name(self) -> str:
        return self.scorer if self.key is None else f"{self.scorer}.{self.key}"

    @property
    def is_known_mean(self) -> bool:
        """Whether the metric is, by Inspect's definition, the mean of each sample's `value`."""
        if self.metric is None:
            return True
        *wrappers, innermost = _layers(self.metric)
        pooled = all(held_by(each).get("all", "samples") == "samples" for each in wrappers)
        return pooled and _built_in(innermost) in _MEANS and self.entry is None

    @property
    def group_key(self) -> str | None:
        """The key in a sample's metadata, if the metric is the mean of its groups' means."""
        if self.metric is None or self.entry is not None:
            return None
        *wrappers, innermost = _layers(self.metric)
        groupings = [held_by(each) for each in wrappers if _built_in(each) == "grouped"]
        if len(groupings) != 1 or _built_in(innermost) not in _MEANS:
            return None
        (held,) = groupings
        apart = "{group_name}" in held["name_template"] and is_default(held["value_to_float"])
        return held["group_key"] if apart and held["all"] == "groups" else None

    @property
    def reads_dicts(self) -> bool:
        """Whether the metric has a mapping of the user's, which may make one number of a dict."""
        return any(grades_of(mapping) is None for mapping in _mappings(self.metric))

    def reduced(self, epochs: Sequence[Score]) -> list[Score]:
        """Return the scores that the metric sees for a sample's `epochs`, or raise `Unscored`.

        A reducer passes over an epoch that has no score, which could bias a mean.
        """
        mapping = held_by(self.reducer).get("value_to_float")
        for value in map(self._part, epochs):
            if is_missing(value):
                raise Unscored(f"is {value!r}, which stands for no number")
            if callable(mapping) and not isinstance(value, Mapping | list):
                as_number(value, mapping)
        try:
            return list(epochs) if self.reducer is None else [self.reducer(list(epochs))]
        except Exception as error:  # the user's reducer may raise anything
            raise Unscored(f"cannot be reduced over its epochs: {error!r}") from error

    def value(self, reduced: Score) -> float:
        """Return the number that a reduced score adds to the mean, or raise `Unscored`."""
        value = self._part(reduced)
        for mapping in _mappings(self.metric) or [DEFAULT_MAPPING]:
            value = as_number(value, mapping)
        return float(value)

    def is_mean_of(self, reduced: Sequence[SampleScore]) -> bool:
        """Return whether the metric, on these scores, gives the mean of their values."""
        given = [self._as_given(each) for each in reduced]
        # A metric in the older style takes bare scores.
        for scores in (given, [each.score for each in given]):
            with contextlib.suppress(Exception):
                mean = fmean(self.value(each.score) for each in reduced)
                return math.isclose(self._headline(self.metric(scores)), mean, abs_tol=1e-9)
        return False

    def acts_as_mean(self, samples: Sequence[Sample], epochs: int) -> bool:
        """Return whether the metric gives the mean of made-up scores on the whole dataset.

        That shows weights and groups which the few samples of a race might not.
        """
        scored = list(samples) * (epochs if self.reducer is None else 1)
        return any(
            all(map(self.is_mean_of, self._probes(scored, grades)))
            for grades in [(0.0, 1.0), (INCORRECT, CORRECT)]
        )

    def other_figure_caveat(self) -> str:
        return (
            f"The race compared the plain mean of {self.name!r} over the samples. The task's own "
            f"figure, {self.entry or _log_name(self.metric)!r}, is not known to be that mean, so "
            "Inspect's eval may rank the candidates otherwise. If the mean is what you want, put "
            "mean() first in Task(metrics=...), with no other headline_metric."
        )

    def unused_grades_caveats(self) -> Iterator[str]:
        """Yield a caveat if the default reducer takes the grades before the metric maps them."""
        own = next(iter(_mappings(self.metric)), DEFAULT_MAPPING)
        has_words = all(isinstance(grade, str) for grade in grades_of(own) or [None])
        if self.reducer is _DEFAULT_REDUCER and has_words and not is_default(own):
            yield (
                f"The metric of {self.name!r} has its own value_to_float, which never sees a "
                "grade. As in Inspect's eval, the default reducer first reads each in the usual "
                "way. Give the task epochs=Epochs(n, mean_score(to_float))."
            )

    def _part(self, score: Score) -> Any:
        if self.key is None or not isinstance(score.value, Mapping):
            return score.value
        return score.value.get(self.key)

    def _as_given(self, whole: SampleScore) -> SampleScore:
        if not self.keyed:
            return whole
        part = whole.score.model_copy(update={"value": self._part(whole.score)})
        return whole.model_copy(update={"score": part})

    def _headline(self, result: Any) -> float:
        if isinstance(result, Mapping):
            return float(result[self.entry or next(iter(result))])
        return math.nan if self.entry else float(np.ravel(result)[0])

    def _probes(
        self, samples: Sequence[Sample], grades: Sequence[Any]
    ) -> Iterator[list[SampleScore]]:
        rng = np.random.default_rng(0)
        scores = [Score(value=each if self.key is None else {self.key: each}) for each in grades]
        for share in np.linspace(0.2, 0.8, _N_PROBES):
            picks = rng.binomial(1, share, len(samples))
            yield [
                SampleScore(score=scores[pick], sample_id=each.id, sample_metadata=each.metadata)
                for each, pick in zip(samples, picks, strict=True)
            ]


def figure_of(task: Task, name: str) -> Figure:
    """Return the task's figure for the score `name`, which is "scorer" or "scorer.key".

    It is the headline if the task names one. Otherwise it is the first metric that ranks.
    """
    scorer, key = _split(name, scorer_names(task))
    reducers = [_DEFAULT_REDUCER] if task.epochs_reducer is None else task.epochs_reducer
    reducer = next(iter(reducers), None)
    own = [each for each in _metrics_of(task, scorer) if _applies(*each, key)]
    if not own:
        return Figure(scorer, key, reducer)
    entry = _declared_metric(task, scorer, key)
    named = dict(zip(_keys_in_log(metric for _, metric in own), own, strict=True))
    if entry in named:
        (pattern, metric), entry = named[entry], None
    else:
        pattern, metric = next((each for each in own if _ranks(each[1])), own[0])
    if registry_info(metric).metadata.get("scores") == "unreduced":
        reducer = None
    return Figure(scorer, key, reducer, metric, pattern is not None, entry)


def scorer_names(task: Task) -> list[str]:
    """Return the scorers' names as logs have them: with no package, and numbered if repeated."""
    names = list(map(_log_name, task.scorer or ()))
    return [f"{name}{names[:at].count(name) or ''}" for at, name in enumerate(names)]


def headline_score(task: Task) -> str | None:
    """Return the name of the score that the task's `headline_metric` picks, if it picks one."""
    declared, names = task.headline_metric, scorer_names(task)
    if declared is None:
        return None
    scorer = declared.scorer or (names[0] if len(names) == 1 else None)
    if scorer not in names:
        return None
    return scorer if declared.score in (None, scorer) else f"{scorer}.{declared.score}"


def own_mappings(task: Task) -> list[Any]:
    """Return each mapping of grades in the task, or its grades. If all are the default, none."""
    metrics = [metric for name in scorer_names(task) for _, metric in _metrics_of(task, name)]
    found = [mapping for metric in metrics if _ranks(metric) for mapping in _mappings(metric)]
    found += filter(
        None, (held_by(each).get("value_to_float") for each in task.epochs_reducer or ())
    )
    return [] if all(map(is_default, found)) else [grades_of(each) or each for each in found]


def _split(name: str, scorers: Iterable[str]) -> tuple[str, str | None]:
    """Return the scorer and the key in a score's name. Either may hold a dot of its own."""
    starts = [each for each in scorers if f"{name}.".startswith(f"{each}.")]
    scorer = max(starts, key=len, default=name.partition(".")[0])
    return scorer, name[len(scorer) + 1 :] or None


def _metrics_of(task: Task, scorer: str) -> Iterator[tuple[str | None, Any]]:
    """Yield each metric of a scorer, after the pattern of its keys if it is in a dict."""
    scorers = dict(zip(scorer_names(task), task.scorer or (), strict=True))
    if scorer in scorers:  # Task puts its own metrics on each scorer
        given = registry_info(scorers[scorer]).metadata["metrics"]
    else:  # a solver may set a score
        given = None if scorer in USAGE else task.metrics
    for item in [given] if isinstance(given, Mapping) else given or ():
        if isinstance(item, Mapping):
            yield from ((pattern, metric) for pattern, each in item.items() for metric in each)
        else:
            yield None, item


def _applies(pattern: str | None, metric: Any, key: str | None) -> bool:
    """Return whether a metric is about the value at `key` or, for None, about the whole value."""
    if pattern is not None:
        return key is not None and fnmatch.fnmatchcase(key, pattern)
    picking = [each for each in _layers(metric) if _built_in(each) == "aggregate"]
    return key == (held_by(picking[0])["key"] if picking else None)


def _declared_metric(task: Task, scorer: str, key: str | None) -> str | None:
    """Return the metric that the task's headline names, unless that is of another score."""
    declared = task.headline_metric
    if declared is None or declared.scorer not in (None, scorer):
        return None
    return declared.metric if declared.score in (None, key or scorer) else None


def _keys_in_log(metrics: Iterable[Any]) -> list[str]:
    """Return the key of each metric's overall value in a log, where a repeated one is numbered."""
    keys = [
        held_by(each)["all_label"] if _built_in(each) == "grouped" else _log_name(each)
        for each in metrics
    ]
    return [
        f"{key}{keys[: at + 1].count(key)}" if key in keys[:at] else key
        for at, key in enumerate(keys)
    ]


def _ranks(metric: Any) -> bool:
    """Return whether a metric gives one figure for the dataset, and not a spread or a breakdown."""
    *wrappers, innermost = _layers(metric)
    has_total = all(held_by(each).get("all", True) for each in wrappers)
    return has_total and _built_in(innermost) not in _DESCRIPTIVE


def _layers(metric: Any) -> Iterator[Any]:
    """Yield a metric, and then each that it wraps."""
    yield metric
    if (argument := _WRAPPERS.get(_built_in(metric))) is not None:
        yield from _layers(held_by(metric)[argument])


def _mappings(metric: Any) -> list[ToFloat]:
    """Return the mappings through which a metric puts a value, in order."""
    held = (held_by(each).get("to_float") for each in _layers(metric))
    return [each for each in held if callable(each)]


def _built_in(metric: Any) -> str:
    """Return the name of a metric of Inspect's own, and no text for any other."""
    is_inspects = str(getattr(metric, "__module__", "")).startswith("inspect_ai.")
    return _log_name(metric) if is_inspects else ""


def _log_name(step: Any) -> str:
    return registry_info(step).name.rpartition("/")[2]
