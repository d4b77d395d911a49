"""What `scoring` means: one metric to race, and perhaps others that are only reported."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import sklearn
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import get_routing_for_object

from relpac.errors import ArgumentError

#: Each metric's score, or the error that it raised.
Scores = dict[str, float | Exception]


@attrs.frozen(kw_only=True, eq=False)
class Scoring:
    """`scorer` gives every metric, and `named` has a scorer for each if they came apart."""

    scorer: Callable[..., Any]
    named: dict[str, Any]
    metric: str

    @classmethod
    def of(cls, estimator: Any, scoring: Any, refit: Any) -> Self:
        scorer = check_scoring(estimator, scoring)
        if isinstance(scoring, list | tuple | set):
            scoring = {name: name for name in scoring}
        named = {}
        if isinstance(scoring, Mapping):
            named = {name: check_scoring(estimator, each) for name, each in scoring.items()}
        if named and refit not in list(named):
            raise ArgumentError(
                f"A race needs one metric. Set refit to one of {list(named)}, not {refit!r}."
            )
        by_name = isinstance(refit, str) and (named or callable(scoring))
        return cls(scorer=scorer, named=named, metric=refit if by_name else "score")

    def __call__(self, model: Any, data: tuple[Any, ...], params: Mapping[str, Any]) -> Scores:
        """Score a fitted model. The error of one named metric spares the others."""
        try:
            given = self.scorer(model, *data, **params)
        except Exception:
            if not self.named:
                raise
            # Together the metrics share their predictions, so they go apart only after an error.
            return {name: self._alone(name, model, data, params) for name in self.named}
        by_name = given if isinstance(given, Mapping) else {"score": given}
        if self.metric not in by_name:
            raise ArgumentError(
                f"scoring gives {list(by_name)}, and refit does not name one of them. With several "
                "metrics, set refit to the one to race; with one, to True or False."
            )
        return {name: _number(score) for name, score in by_name.items()}

    def _alone(
        self, name: str, model: Any, data: tuple[Any, ...], params: Mapping[str, Any]
    ) -> float | Exception:
        scorer = check_scoring(model, {name: self.named[name]})
        if sklearn.get_config()["enable_metadata_routing"]:
            wanted = get_routing_for_object(scorer).consumes("score", params)
            params = {key: params[key] for key in wanted}
        try:
            score = scorer(model, *data, **params)[name]
        except Exception as error:
            return error
        return _number(score)


def _number(score: Any) -> float:
    if getattr(score, "size", None) == 1:
        score = score.item()
    if not isinstance(score, numbers.Real):
        raise ArgumentError(f"scoring must give one number for a split, not {score!r}.")
    return float(score)
