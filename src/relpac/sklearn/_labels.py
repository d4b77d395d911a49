"""The figures of a classifier that `race` knows by name, as statistics of its rows."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
from scipy import sparse
from sklearn import metrics
from sklearn.base import BaseEstimator, is_regressor

from relpac._support.arrays import Floats, Ints
from relpac._support.quoting import listed, nearest
from relpac.assets import NO_ASSUMPTION, Corner, RatioAssets
from relpac.errors import ArgumentError
from relpac.questions import Want, has_only_limits, keys_of, tolerances_of, with_statistics
from relpac.statistics import F1, Assumptions, Mean, Named, Ratio, Statistic

ACCURACY, BALANCED = "accuracy", "balanced_accuracy"
NAMES = ACCURACY, BALANCED, "f1", "precision", "recall"
EXAMPLE = "such as lambda y, predicted: -abs(y - predicted)"
# More rows of a common class for each row of the rarest would hardly steady a balanced sample.
_MOST_OF_A_CLASS = 4


@attrs.frozen
class _Rate(Ratio):
    """A ratio of counts that goes by a name of its own."""

    name: str = attrs.field(kw_only=True)

    @property
    def _named(self) -> Named:
        return attrs.evolve(super()._named, name=self.name)

    def _laws(self, assumed: Sequence[Assumptions]) -> Assumptions:
        # Its bounds hold by construction, so the user is told of no more than for F1.
        return (RatioAssets(Corner(0, 1), Corner(1, 1), NO_ASSUMPTION),) * len(assumed)


class _BalancedAccuracy(Mean):
    """The mean of whether a row is right, in which each class counts equally."""

    @property
    def _named(self) -> Named:
        return Named("mean", "balanced accuracy", (ACCURACY,))


def name_of_score(score: Any) -> str | None:
    """Return the name of a figure that `score` stands for, or None for a function of the user's."""
    if isinstance(score, str) and score not in NAMES:
        raise ArgumentError(
            f"race cannot prove a claim about score={score!r}.{nearest(score, NAMES)} Give one of "
            f"{listed(NAMES)}, or a function that gives a number for each row, {EXAMPLE}."
        )
    if score is None or isinstance(score, str):
        return score or ACCURACY
    return next((name for name in NAMES if score is getattr(metrics, f"{name}_score")), None)


@attrs.frozen(eq=False)
class LabelScores:
    """How to score rows for the figure `raced`, and for those that the limits of `want` name.

    Attributes
    ----------
    needed
        The names of all those figures.
    """

    raced: str
    needed: frozenset[str]
    y: Any
    pos_label: Hashable

    @classmethod
    def of(cls, raced: str, want: Want | None, y: Any, pos_label: Hashable) -> Self:
        keys = [key or raced for key in keys_of(want)]
        if unknown := [key for key in keys if key not in NAMES]:
            raise ArgumentError(
                f"want names {unknown[0]!r}, which is none of {listed(NAMES)}. For other metrics, "
                "give a score that returns a mapping of them."
            )
        whole = has_only_limits(want) or _is_whole_gate(want, raced)
        needed = frozenset(keys if whole else [raced, *keys])
        if needed != {ACCURACY}:
            y = _one_output(y)
        if of_one_class := sorted(needed - {ACCURACY, BALANCED}):
            _check_two_classes(of_one_class[0], y, pos_label)
        return cls(raced, needed, y, pos_label)

    def options(self, want: Want | None) -> dict[str, Any]:
        """Return the question, and the statistic or the metric, of a run on these scores."""
        keys = keys_of(want)
        if self.needed == {ACCURACY} and not any(keys):
            return {}
        asked = with_statistics(want, lambda key, own: own or self._statistic(key or self.raced))
        if _is_whole_gate(want, self.raced) or (has_only_limits(want) and keys[0]):
            return {"want": asked}
        if self.raced == ACCURACY:
            return {"want": asked, "metric": ACCURACY}
        statistic = None if has_only_limits(want) else self._statistic(self.raced)
        return {"want": asked, "statistic": statistic}

    def row_score(self, want: Want | None) -> Callable[[Any, Any], Any]:
        """Return the function that scores rows for the run that `options` describes."""
        return self._metrics if self.options(want) else is_right

    def _metrics(self, y: Any, predicted: Any) -> dict[str, Any]:
        found = {ACCURACY: is_right(y, predicted)}
        if self.needed - {ACCURACY, BALANCED}:
            positive, flagged = (np.ravel(each) == self.pos_label for each in (y, predicted))
            found |= {"positive": positive, "flagged": flagged, "found": positive & flagged}
        if self._is_of_positives:  # the others would pass for figures of all the rows
            return {name: found[name] for name in ("positive", "found")}
        return found

    @property
    def _is_of_positives(self) -> bool:
        """Whether the figures depend on the positive rows alone, as recall does."""
        return self.needed == {"recall"}

    def _statistic(self, name: str) -> Statistic | None:
        if name in ("precision", "recall"):
            per = "flagged" if name == "precision" else "positive"
            return _Rate("found", per=per, per_bounds=(0, 1), max_ratio=1, name=name)
        if name == BALANCED:
            return _BalancedAccuracy(groups=self.y)
        return F1("positive", "flagged") if name == "f1" else None

    def telling_rows(self) -> Ints:
        """Return the rows on which the figures depend."""
        if self._is_of_positives:
            return np.flatnonzero(self.y == self.pos_label)
        return np.arange(self.y.shape[0])

    def balanced_samples(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return samples that each have rows of every class, and the weight of each place in one.

        Their weighted accuracies are independent, with the balanced accuracy on new rows as mean.
        """
        classes = [rng.permutation(np.flatnonzero(self.y == each)) for each in np.unique(self.y)]
        count = min(map(len, classes))
        sizes = np.minimum([len(rows) // count for rows in classes], _MOST_OF_A_CLASS)
        pairs = zip(classes, sizes, strict=True)
        samples = np.hstack([rows[: count * size].reshape(count, size) for rows, size in pairs])
        return samples, np.repeat(1 / sizes / len(classes), sizes)


def _is_whole_gate(want: Want | None, raced: str) -> bool:
    """Return whether `want` is a gate with tolerances, to which the score adds no figure."""
    gated = tolerances_of(want)
    return bool(gated) and raced in (ACCURACY, *gated)


def is_right(y: Any, predicted: Any) -> Any:
    """Return, for each row, whether the prediction is right in every output."""
    y, predicted = (np.asarray(each).reshape(len(y), -1) for each in (y, predicted))
    if y.shape != predicted.shape:
        raise ValueError(f"y has {y.shape[1]} outputs, but the model gives {predicted.shape[1]}.")
    return (y == predicted).all(axis=1)


def _one_output(y: Any) -> Any:
    if not isinstance(y, np.ndarray) or y.size != len(y):
        raise ArgumentError("Only accuracy takes several outputs. Give y one label for each row.")
    return y.ravel()


def _check_two_classes(name: str, y: Any, pos_label: Hashable) -> None:
    labels = sorted(set(y.tolist()), key=str)
    if len(labels) > 2:
        raise ArgumentError(
            f"{name} is for two classes, and y has {len(labels):,}. Use 'balanced_accuracy', or "
            "give a score that returns a mapping, with statistic=relpac.F1(...) for one class."
        )
    if pos_label not in labels:
        raise ArgumentError(
            f"{name} is about the class pos_label={pos_label!r}, and y has only {labels}. Name "
            "the positive class with pos_label, and hold out some rows of it."
        )


def check_labels(models: Mapping[Hashable, Any], y: Any, response_method: str) -> None:
    """Refuse models whose predictions cannot be set against the labels in `y`."""
    cure = f"Give a score for each row, {EXAMPLE}, with bounds or assume."
    if response_method != "predict":
        raise ArgumentError(f"Accuracy needs labels, not the output of {response_method}. {cure}")
    labels = set(y.data if sparse.issparse(y) else y.ravel().tolist())
    if any(map(_is_missing, labels)):
        raise ArgumentError("y has missing labels. Leave those rows out of X and y.")
    for name, model in models.items():
        if isinstance(model, BaseEstimator) and is_regressor(model):
            raise ArgumentError(f"Model {name!r} is a regressor, so it has no accuracy. {cure}")
        classes: Any = getattr(model, "classes_", None)
        if y.ndim == 1 and getattr(classes, "ndim", 0) == 1 and labels.isdisjoint(classes):
            raise ArgumentError(
                f"Model {name!r} predicts labels such as {classes.item(0)!r}, and y "
                f"holds others, such as {y.item(0)!r}. Encode y as it was for fitting."
            )


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True
