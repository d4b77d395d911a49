"""What a finished sample adds to a race, and where its means may not be the task's figures."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from statistics import fmean

from inspect_ai.event import ModelEvent
from inspect_ai.log import EvalSample
from inspect_ai.model import ModelUsage
from inspect_ai.scorer import SampleScore

from relpac.inspect_ai._candidates import CandidateTask
from relpac.inspect_ai._figures import USAGE, Figure, figure_of, scorer_names
from relpac.inspect_ai._grades import Unscored, is_missing

_REPLAYED = (
    "Inspect's cache gave the same reply to several draws, so they are not independent, and the "
    "result is about the cached replies. Turn the cache off, or leave its per_epoch on."
)
_REGROUPED = (
    "The task changed a sample's group as it ran. The race took the groups from the dataset, so "
    "its mean over groups is not the one that Inspect's eval reports. Set them in the dataset."
)


class Meter:
    """Measures the samples of one candidate.

    `needed` are the metrics that the question names. `independent` is whether the guarantee takes
    each draw for a fresh one. `earlier` are the caveats of a journal's last call, whose samples
    cannot be looked at again. The metrics that are `stated` have a statistic of the user's, and
    those that are `grouped` the task's own mean over groups.
    """

    def __init__(
        self,
        candidate: CandidateTask,
        needed: Sequence[str],
        *,
        independent: bool,
        earlier: Collection[str],
        stated: Collection[str],
        grouped: Collection[str],
    ) -> None:
        self._task, self._needed = candidate.task, needed
        self._figures = {name: figure_of(self._task, name) for name in needed}
        samples = list(candidate.samples.values())
        #: The reduced scores so far, for each needed figure that may or may not be a mean.
        self._watched: dict[Figure, list[SampleScore]] = {
            figure: []
            for name, figure in self._figures.items()
            if not (figure.is_known_mean or name in stated or name in grouped)
        }
        self._not_means = {
            figure
            for figure in self._watched
            if figure.other_figure_caveat() in earlier
            or not figure.acts_as_mean(samples, candidate.epochs)
        }
        self._group_keys = {self._figures[name].group_key for name in grouped}
        self._metadata = {sample.id: sample.metadata or {} for sample in samples}
        self._regrouped = _REGROUPED in earlier
        self._independent = independent
        self._reply_ids: set[str | None] = set()
        self._replayed = _REPLAYED in earlier

    def measure(self, epochs: Sequence[EvalSample]) -> dict[str, float]:
        """Return each score of a sample as `eval` counts it, and the usage of all its epochs.

        Raises `Unscored` if any epoch ended in an error, or has no number for a needed metric.
        """
        for epoch in epochs:
            self._check(epoch)
        names = dict.fromkeys(name for epoch in epochs for name in self._names_in(epoch))
        scores = {name: self._score(name, epochs) for name in names}
        usage = _usage(epochs)
        if not usage and any(name in USAGE and name not in scores for name in self._needed):
            raise Unscored("a reply did not report its usage, so its tokens cannot be counted")
        self._note_replies(epochs)
        before, after = self._metadata[epochs[0].id], epochs[0].metadata
        for key in filter(None, self._group_keys):
            self._regrouped |= str(before[key]) != str(after.get(key))
        return usage | scores

    def caveats(self) -> Iterator[str]:
        """Yield each reason so far why the means of the race may not be the task's figures."""
        for figure, seen in self._watched.items():
            if figure in self._not_means or (seen and not figure.is_mean_of(seen)):
                yield figure.other_figure_caveat()
        for name in self._needed:
            yield from self._figures[name].unused_grades_caveats()
        if self._regrouped:
            yield _REGROUPED
        if self._replayed:
            yield _REPLAYED

    def _check(self, epoch: EvalSample) -> None:
        if epoch.error is not None and not (self._task.score_on_error and epoch.scores):
            raise Unscored(epoch.error.message)
        scores = epoch.scores or {}
        for scorer in (self._figures[name].scorer for name in self._needed):
            if scorer not in scores:
                if scorer in scorer_names(self._task):
                    raise Unscored(f"its scorer {scorer!r} gave no score")
            # A scorer that gives up has one NaN in place of its several values.
            elif isinstance(value := scores[scorer].value, float) and is_missing(value):
                raise Unscored(f"its score {scorer!r} is nan, which stands for no number")

    def _names_in(self, epoch: EvalSample) -> Iterator[str]:
        for scorer, score in (epoch.scores or {}).items():
            if isinstance(score.value, Mapping):
                yield from (f"{scorer}.{key}" for key in score.value)
            if not isinstance(score.value, Mapping) or self._figure(scorer).reads_dicts:
                yield scorer

    def _figure(self, name: str) -> Figure:
        if name not in self._figures:
            self._figures[name] = figure_of(self._task, name)
        return self._figures[name]

    def _score(self, name: str, epochs: Sequence[EvalSample]) -> float:
        """Return one score of a sample. If it has no number and is not needed, that is NaN."""
        figure, first = self._figure(name), epochs[0]
        given = [(epoch.scores or {}).get(figure.scorer) for epoch in epochs]
        try:
            if not all(given):
                raise Unscored("is absent from an epoch")
            reduced = figure.reduced(list(filter(None, given)))
            value = fmean(map(figure.value, reduced))
        except Unscored as reason:
            if name in self._needed:
                raise Unscored(f"its score {name!r} {reason}") from None
            return math.nan
        if figure in self._watched:
            self._watched[figure] += (
                SampleScore(score=each, sample_id=first.id, sample_metadata=first.metadata)
                for each in reduced
            )
        return value

    def _note_replies(self, epochs: Sequence[EvalSample]) -> None:
        """Notice if the candidate's model gave a reply from the cache that another draw had."""
        if not self._independent:
            return
        model = str(self._task.model)
        own = [call for call in _calls(epochs) if call.model == model and call.role is None]
        cached = {call.output.message.id for call in own if call.cache is not None}
        self._replayed |= bool(cached & self._reply_ids)
        self._reply_ids |= cached


def _calls(epochs: Sequence[EvalSample]) -> list[ModelEvent]:
    """Return the calls of models that got a reply."""
    events = (event for epoch in epochs for event in epoch.events)
    return [
        event
        for event in events
        if isinstance(event, ModelEvent) and event.output.choices and event.error is None
    ]


def _usage(epochs: Sequence[EvalSample]) -> dict[str, float]:
    """Return the tokens that `epochs` used together and, if all have prices, their cost.

    A reply from the cache counts as it did when it was made, though Inspect counts it as nothing.
    If a reply does not report its usage, nothing is returned.
    """
    calls = _calls(epochs)
    if any(call.output.usage is None for call in calls):
        return {}
    usages = [usage for epoch in epochs for usage in epoch.model_usage.values()]
    usages += filter(None, (call.output.usage for call in calls if call.cache == "read"))
    total = sum(usages, ModelUsage())
    used: dict[str, float] = {
        "tokens": total.total_tokens,
        "input_tokens": total.input_tokens,
        "output_tokens": total.output_tokens,
    }
    if total.total_cost is not None and all(each.total_cost is not None for each in usages):
        used["cost"] = total.total_cost
    return used
