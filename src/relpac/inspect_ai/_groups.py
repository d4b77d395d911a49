"""The groups of a dataset's samples, for a mean in which each group counts equally."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs

from relpac.errors import ArgumentError
from relpac.inspect_ai._candidates import CandidateTask
from relpac.inspect_ai._datasets import samples_of
from relpac.inspect_ai._figures import figure_of
from relpac.questions import NoWorse, has_only_limits, tolerances_of, with_statistics
from relpac.run import Options
from relpac.statistics import Mean, Statistic


@attrs.define(eq=False)
class Grouping:
    """Lines up weights, groups and slices with the instances of a race, which have these `keys`.

    With `by_task`, a score gets the mean over groups if that is its task's metric.

    Attributes
    ----------
    stated, grouped
        The metrics that have a statistic of the user's, and the task's own mean over groups.
    """

    _candidates: Mapping[Hashable, CandidateTask]
    _keys: Sequence[str]
    _by_task: bool
    stated: set[str] = attrs.Factory(set)
    grouped: set[str] = attrs.Factory(set)

    def applied(self, options: Options) -> Options:
        """Return `options`, with an entry for each instance in its statistics and its slices."""

        def choose(key: str | None, given: Statistic | None) -> Statistic | None:
            return self._statistic(key or options.metric, given)

        want, statistic = with_statistics(options.want, choose), options.statistic
        if isinstance(want, NoWorse) and want.slices is not None:
            want = attrs.evolve(want, slices=self._entries("slices", want.slices))
        if not has_only_limits(want) and options.metric not in tolerances_of(want):
            statistic = choose(None, statistic)
        return attrs.evolve(options, want=want, statistic=statistic)

    def _statistic(self, metric: str | None, given: Statistic | None) -> Statistic | None:
        if given is not None:
            self.stated.update(filter(None, given._named.metrics or [metric]))
            if not isinstance(given, Mean):
                return given
            weights, groups = (
                self._entries(name, getattr(given, name)) for name in ("weights", "groups")
            )
            return Mean(weights=weights, groups=groups)
        if metric is None or not self._by_task or (labels := self._own_groups(metric)) is None:
            return None
        self.grouped.add(metric)
        return Mean(groups=labels)

    def _own_groups(self, metric: str) -> tuple[str, ...] | None:
        """Return each instance's group, if all the tasks average `metric` over the same ones."""
        found = set()
        for candidate in self._candidates.values():
            key = figure_of(candidate.task, metric).group_key
            if key is None or (labels := self._column(candidate, key)) is None:
                return None
            found.add(tuple(map(str, labels)))  # as Inspect tells them apart
        groups = found.pop()
        equal = len(set(Counter(groups).values())) == 1  # which makes it the plain mean
        return None if found or equal else groups

    def _column(self, candidate: CandidateTask, key: str) -> list[Any] | None:
        """Return one key of the metadata of each instance, or None if any lacks it."""
        metadata = [candidate.samples[each].metadata or {} for each in self._keys]
        return [own[key] for own in metadata] if all(key in own for own in metadata) else None

    def _entries(self, name: str, given: Any) -> Any:
        """Return an entry for each instance, from a key of the metadata or the dataset's order."""
        first = next(iter(self._candidates.values()))
        if given is None:
            return None
        if isinstance(given, str):
            if (column := self._column(first, given)) is None:
                raise ArgumentError(
                    f"{name} names {given!r}, which some sample's metadata lacks. Name a key that "
                    "each has, or give an entry for each sample."
                )
            return column
        ids = [sample.id for sample in samples_of(first.task).values()]
        if isinstance(given, Mapping) or len(given) != len(ids):
            raise ArgumentError(
                f"{name} needs a list with an entry for each of the {len(ids):,} samples, in the "
                "dataset's order. Or name a key of their metadata."
            )
        by_id = dict(zip(ids, given, strict=True))
        return [by_id[first.samples[key].id] for key in self._keys]
