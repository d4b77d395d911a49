"""`race`: the best of several fitted models, on as few held-out rows as it takes."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac.arm import Arm
from relpac.assumptions import CHOICES, Assumption, Bounded, stated
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.protocol import Selector
from relpac.questions import Want, has_only_limits, limits_of
from relpac.results.records import Selection
from relpac.results.terms import Scope
from relpac.run import Framing, OnError, Options, Plan, drive, find_method, make_plan
from relpac.selectors import Betting
from relpac.sklearn._rows import count_rows, indexed, take_rows

RowScore = Callable[[Any, Any], ArrayLike | Mapping[str, ArrayLike]]
_EXAMPLE = "such as lambda y, predicted: -abs(y - predicted)"


def race(
    models: Mapping[Any, Any] | Iterable[Any],
    X: Any,
    y: Any,
    *,
    score: RowScore | None = None,
    response_method: str = "predict",
    generalize: bool = False,
    rtol: float = 0.0,
    atol: float = 0.0,
    confidence: float = 0.95,
    minimize: bool = False,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
    method: str | Selector = "betting",
    want: Want | None = None,
    metric: str | None = None,
    block: int | None = None,
    max_samples: int | None = None,
    max_time: float | None = None,
    rng: Any = None,
    on_error: OnError = "raise",
    progress: bool | None = None,
    callback: Callable[[Selection], Any] | None = None,
    history: bool = False,
) -> Selection:
    """Pick the fitted model with the best mean score over the rows of `X`, predicting few of them.

    All models see the same rows in the same random order, and none predicts a row twice.
    The arguments not listed here are those of `relpac.select`; a sample is one row of one model.

    Parameters
    ----------
    models
        Fitted models: a mapping from names, or a list, whose positions are then the names.
        A model's prediction must depend on its row alone.
    X, y
        The held-out rows and their targets, in any form that the models take.
    score
        ``score(y_rows, predicted)`` gives one number for each row. It gets the targets as a
        NumPy array. By default 1 where the prediction is right (in every output), otherwise 0.
        It may give a mapping of such arrays, for `metric` and for the limits of `want`.
    response_method
        The method whose output `score` gets, such as "predict_proba".
    generalize
        If True, the rows are taken as an independent sample, and the claim is about new rows from
        the same source. The race then ends with no certificate if the rows run out first. By
        default the claim is about these rows alone.
    bounds, assume
        One is required with `score`. Without `generalize`, a race under bounds ends, exact, when
        the rows run out, and under any other assumption rows are drawn with replacement.
    block
        Rows in each call of a model. By default 16 at first, then a quarter of those done.

    Returns
    -------
    Selection
    """
    named = _named_models(models, response_method)
    X, targets = indexed(X), _targets(y)
    n_rows = count_rows(X)
    if n_rows != count_rows(targets) or not n_rows:
        raise ArgumentError(
            f"X has {n_rows} rows and y has {count_rows(targets)}. "
            "Give at least one row, and a target for each."
        )
    assumption, limits = stated(bounds, assume), limits_of(want)
    if score is None:
        _check_accuracy_applies(named, targets, response_method)
        score, assumption = _is_right, assumption or Bounded(0, 1)
    elif not callable(score):
        raise ArgumentTypeError(
            f"score must be a function that gives a number for each row, {_EXAMPLE}, "
            f"not {score!r}. Leave it out for accuracy."
        )
    elif assumption is None and not has_only_limits(want):
        raise ArgumentError(f"Say what is known of one row's score, with one of:\n{CHOICES}")

    assumed = [assumption, *(limit.assume for _, limit in limits)]
    bounded = all(isinstance(each, Bounded) for each in assumed if each is not None)
    generalize = checks.flag("generalize", generalize)
    deterministic = bounded and not generalize
    arms = {}
    for name, model in named.items():
        scorer = functools.partial(_score_rows, getattr(model, response_method), score, X, targets)
        sampler = scorer if bounded or generalize else _Remembered(scorer, n_rows)
        arms[name] = Arm(sampler, vectorized=True, block=block)
    rows = {"instances": np.arange(n_rows), "bounds": None, "assume": assumption}
    options = Options.among(locals() | rows)
    if generalize:
        return drive(_plan_for_new_rows(arms, options, n_rows))
    scope = Scope(
        f"over these {n_rows:,} rows alone, where a lead of a row or two is enough. "
        "For a claim about new data, give generalize=True"
    )
    return drive(make_plan(arms, options, framing=Framing(scope=scope)))


def _plan_for_new_rows(arms: dict[Hashable, Arm], options: Options, n_rows: int) -> Plan[Selection]:
    """Return the plan of a race on rows that are independent samples, and so serve only once."""
    if not isinstance(find_method(options.method, selecting=True), Betting):
        raise ArgumentError("generalize=True needs the default method. Leave method out.")
    if getattr(options.want, "slices", None) is not None:
        raise ArgumentError("generalize=True takes no slices. Race each slice's rows apart.")
    source = "over new rows from the source of which these are an independent sample"
    cure = "A certificate needs more held-out rows, or a wider tolerance."
    limited = options.max_samples is not None or options.max_time is not None
    # The rows end the run before this budget can, so that it needs no tolerance.
    options = attrs.evolve(options, max_samples=options.max_samples or len(arms) * n_rows + 1)
    framing = Framing(scope=Scope(source), cure=None if limited else cure)
    return attrs.evolve(make_plan(arms, options, framing=framing), supply=n_rows)


def _score_rows(
    predict: Callable[[Any], Any], score: RowScore, X: Any, y: Any, rng: Any, rows: Ints
) -> Any:
    """Return a model's score on each of `rows`, or a mapping of such arrays."""
    scores = score(_dense(y[rows]), _dense(predict(take_rows(X, rows))))
    for each in scores.values() if isinstance(scores, Mapping) else [scores]:
        if np.shape(each) != rows.shape:
            raise ValueError(
                f"score gave shape {np.shape(each)} for {rows.size} rows. It must give one number "
                f"for each row, {_EXAMPLE}; the functions of sklearn.metrics give their average."
            )
    return scores


class _Remembered:
    """A sampler over rows drawn with replacement, which scores each row once."""

    def __init__(self, sampler: Callable[[Any, Ints], Any], n_rows: int) -> None:
        self._sampler = sampler
        #: Each metric's scores, or plain ones under None.
        self._scores: dict[Any, Floats] = defaultdict(lambda: np.full(n_rows, np.nan))
        self._seen = np.zeros(n_rows, bool)

    def __call__(self, rng: Any, rows: Ints) -> Any:
        new = np.unique(rows[~self._seen[rows]])
        if new.size:
            scores = self._sampler(rng, new)
            for name, each in scores.items() if isinstance(scores, Mapping) else [(None, scores)]:
                self._scores[name][new] = each
            self._seen[new] = True
        found = {name: each[rows] for name, each in self._scores.items()}
        return found.get(None, found)


def _is_right(y: Any, predicted: Any) -> Any:
    """Return, for each row, whether the prediction is right in every output."""
    y, predicted = (np.asarray(each).reshape(len(y), -1) for each in (y, predicted))
    if y.shape != predicted.shape:
        raise ValueError(f"y has {y.shape[1]} outputs, but the model gives {predicted.shape[1]}.")
    return (y == predicted).all(axis=1)


def _dense(values: Any) -> Any:
    return values.toarray() if sparse.issparse(values) else values


def _targets(y: Any) -> Any:
    if sparse.issparse(y):
        return y.tocsr()
    targets = np.asarray(y)
    if targets.ndim == 0:
        raise ArgumentTypeError(f"y must hold a target for each row of X, not {y!r}.")
    return targets


def _named_models(models: Any, response_method: str) -> dict[Hashable, Any]:
    """Return the models by name, after checking that each is fitted and has `response_method`."""
    # A Pipeline or a forest can be iterated, but is one model.
    if hasattr(models, "fit") or isinstance(models, str) or not isinstance(models, Iterable):
        raise ArgumentTypeError(
            "models must be a mapping from names to fitted models, or a list of them, "
            f"not {type(models).__name__}."
        )
    named = dict(models if isinstance(models, Mapping) else enumerate(models))
    if not named:
        raise ArgumentError("There are no models. Give at least one, as in {'name': model}.")
    for name, model in named.items():
        if isinstance(model, type) or _is_unfitted(model):
            raise ArgumentError(
                f"Model {name!r} is not fitted. Fit it on other rows first, or use RaceSearchCV."
            )
        if not callable(getattr(model, response_method, None)):
            raise ArgumentTypeError(
                f"Model {name!r} ({type(model).__name__}) has no method {response_method!r}. "
                "Give fitted models, and a response_method that they all have."
            )
    return named


def _is_unfitted(model: Any) -> bool:
    # The test goes by naming conventions, which users' own classes need not follow.
    if not type(model).__module__.startswith("sklearn.") or not hasattr(model, "fit"):
        return False
    try:
        check_is_fitted(model)
    except NotFittedError:
        return True
    return False


def _check_accuracy_applies(models: Mapping[Hashable, Any], y: Any, response_method: str) -> None:
    cure = f"Give a score for each row, {_EXAMPLE}, with bounds or assume."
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
