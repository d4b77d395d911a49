"""What a search is asked, in the terms of a run: its prices, and the scorers under its limits."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from relpac.errors import ArgumentError
from relpac.questions import Cheapest, Want, has_only_limits, has_parts, limits_of
from relpac.run import Cells, is_plain_best
from relpac.sklearn._fitting import Fit, Scorers


def limited_names(want: Want | None) -> list[str]:
    """Return the names of the scorers that the limits of `want` are on."""
    return list(dict.fromkeys(name for name, _ in limits_of(want) if name is not None))


@attrs.frozen
class SearchQuestion:
    """The question of a search. Its `want` is None for the single best.

    Attributes
    ----------
    raced_key
        The key of the raced score among a fit's scores.
    metric
        What the run calls that score. It is None unless limits name scorers, and the samples are
        then plain numbers.
    """

    want: Want | None
    raced_key: str
    metric: str | None = None

    @classmethod
    def of(cls, want: Any, scoring: Any, scorers: Scorers, names: Sequence[Hashable]) -> Self:
        """Return the question `want` about the candidates with these `names`, once checked."""
        raced_key, limited = f"test_{scorers.metric}", limited_names(want)
        if is_plain_best(want):
            return cls(None, raced_key)
        if has_parts(want):
            raise ArgumentError(
                "A search's gate takes neither metrics nor slices. Gate one scorer at a time, or "
                "give fitted models to relpac.sklearn.race."
            )
        if any(limit.statistic for _, limit in limits_of(want)):
            raise ArgumentError(
                "A search's limits are on a scorer's mean over splits. Leave statistic out, and "
                "put the figure in scoring, as 'f1' is."
            )
        prices = want._asked(list(names)).prices
        if isinstance(want, Cheapest) and prices is not None:  # some may yet be left out
            want = attrs.evolve(want, prices=dict(zip(names, prices, strict=True)).__getitem__)
        if not limited:
            return cls(want, raced_key)
        # A lone scorer goes by its own name as well as by "score".
        metric = scoring if [scoring] == limited else scorers.metric
        unknown = [name for name in limited if name not in (metric, *scorers.named)]
        if unknown and not callable(scoring):  # a function's metrics show only in its scores
            raise ArgumentError(
                f"A limit is on {unknown[0]!r}, which is not among the scorers. List it in scoring "
                f"and name the one to race in refit, as in scoring=['accuracy', {unknown[0]!r}], "
                "refit='accuracy'."
            )
        return cls(want, raced_key, metric)

    @property
    def options(self) -> Mapping[str, Any]:
        """The options of a run that ask this question."""
        if self.want is None:
            return {"on_error": "drop"}
        return {"want": self.want, "metric": None if has_only_limits(self.want) else self.metric}

    @property
    def limited_keys(self) -> tuple[str, ...]:
        """The keys of the other scores that a fit must have."""
        return tuple(f"test_{name}" for name in limited_names(self.want) if name != self.metric)

    def cells(self, arm: int, index: int, fit: Fit, raced: str | None) -> Cells:
        """Return a fit as a sample of a run that races the metric `raced`."""
        if fit.failed or self.metric is None:
            return Cells(arm, index, np.array([fit.raced]))
        metrics = {name: np.array([score]) for name, score in self._scores(fit).items()}
        return Cells(arm, index, np.array([self.score(fit, raced)]), metrics=metrics)

    def score(self, fit: Fit, metric: str | None) -> float:
        """Return a fit's score in one of the run's metrics."""
        return fit.raced if metric is None else self._scores(fit)[metric]

    def _scores(self, fit: Fit) -> dict[str, float]:
        """Return a fit's test scores under the run's names for them."""
        return {
            self.metric if self.metric and key == self.raced_key else key[len("test_") :]: score
            for key, score in fit.scores.items()
            if key.startswith("test_")
        }
