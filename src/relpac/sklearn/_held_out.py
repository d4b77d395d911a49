"""`race`: the best of several fitted models, on as few held-out rows as it takes."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.metrics import get_scorer
from sklearn.utils.validation import check_is_fitted

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac._support.quoting import listed
from relpac.arm import Arm
from relpac.assumptions import CHOICES, Assumption, Bounded, stated
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.protocol import Selector
from relpac.questions import Want, assumptions_in, has_only_limits, has_parts, tolerances_of
from relpac.results.records import Selection
from relpac.results.terms import Scope
from relpac.run import Framing, OnError, Options, Plan, drive, find_method, make_plan, seed_from
from relpac.selectors import Betting
from relpac.sklearn._labels import (
    ACCURACY,
    BALANCED,
    EXAMPLE,
    NAMES,
    LabelScores,
    check_labels,
    is_right,
    name_of_score,
)
from relpac.sklearn._rows import count_rows, indexed, take_rows
from relpac.statistics import Statistic, needs_assumption

RowScore = Callable[[Any, Any], ArrayLike | Mapping[str, ArrayLike]]


def race(
    models: Mapping[Any, Any] | Iterable[Any],
    X: Any,
    y: Any,
    *,
    score: RowScore | str | None = None,
    pos_label: Hashable = 1,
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
    statistic: Statistic | None = None,
    block: int | None = None,
    max_samples: int | None = None,
    max_time: float | None = None,
    rng: Any = None,
    on_error: OnError = "raise",
    progress: bool | None = None,
    callback: Callable[[Selection], Any] | None = None,
    history: bool = False,
) -> Selection:
    """Pick the fitted model with the best score over the rows of `X`, predicting few of them.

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
        "accuracy", which is the default, "balanced_accuracy", "f1", "precision" or "recall". Each
        is scikit-learn's figure over all the rows, and the limits of `want` may name any of them.

        Or else ``score(y_rows, predicted)`` gives one number for each row. It gets the targets as
        a NumPy array. It may give a mapping of such arrays, for `metric`, `statistic` and limits.
    pos_label
        The class that F1, precision and recall are about.
    response_method
        The method whose output `score` gets, such as "predict_proba".
    generalize
        If True, the rows are taken as an independent sample, and the claim is about new rows from
        the same source. The race then ends with no certificate if the rows run out first. By
        default the claim is about these rows alone.
    bounds, assume
        One is required for the mean of your own `score`. Without `generalize`, a race under bounds
        ends, exact, when the rows run out, and under any other assumption rows are drawn with
        replacement.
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
    options = Options.among(locals() | {"bounds": None, "assume": stated(bounds, assume)})
    generalize = checks.flag("generalize", generalize)
    if (name := name_of_score(score)) is None:
        scoring = _own_scoring(score, options, n_rows)
    else:
        check_labels(named, targets, response_method)
        labels = LabelScores.of(name, want, targets, pos_label)
        scoring = _named_scoring(labels, options, generalize=generalize)

    options = scoring.options
    assumed = [options.assume, *assumptions_in(want)]
    bounded = all(isinstance(each, Bounded) for each in assumed if each is not None)
    arms = {}
    for key, model in named.items():
        predict = getattr(model, response_method)
        sampler: Any = functools.partial(_score_rows, predict, scoring.score, X, targets)
        if scoring.weights is not None:
            sampler = functools.partial(_balanced, sampler, scoring.weights)
        elif not (bounded or generalize):
            sampler = _Remembered(sampler, n_rows)
        arms[key] = Arm(sampler, vectorized=True, block=block)
    if generalize:
        return drive(_plan_for_new_rows(arms, options))
    scope = Scope(
        f"over these {n_rows:,} rows alone, where a lead of a row or two is enough. "
        "For a claim about new data, give generalize=True"
    )
    options = attrs.evolve(options, deterministic=bounded)
    return drive(make_plan(arms, options, framing=Framing(scope=scope)))


class _Scoring(NamedTuple):
    """How rows are scored, and the options of the run, whose instances are the rows' positions.

    With `weights`, each instance is several rows, whose scores count so much.
    """

    score: RowScore
    options: Options
    weights: Floats | None = None


def _own_scoring(score: Any, options: Options, n_rows: int) -> _Scoring:
    """Return the scoring by a function of the user's."""
    if not callable(score):
        raise ArgumentTypeError(
            f"score must be a function that gives a number for each row, {EXAMPLE}, "
            f"not {score!r}. Leave it out for accuracy."
        )
    if type(score).__module__ == type(get_scorer(ACCURACY)).__module__:
        raise ArgumentTypeError(
            f"score is a scorer, which gives one number for all rows. Give one of {listed(NAMES)}, "
            f"or a function that gives a number for each row, {EXAMPLE}."
        )
    covered = has_only_limits(options.want) or tolerances_of(options.want)
    if options.assume is None and needs_assumption(options.statistic) and not covered:
        raise ArgumentError(f"Say what is known of one row's score, with one of:\n{CHOICES}")
    return _Scoring(score, attrs.evolve(options, instances=np.arange(n_rows)))


def _named_scoring(labels: LabelScores, options: Options, *, generalize: bool) -> _Scoring:
    """Return the scoring for figures such as accuracy and F1."""
    want = options.want
    if labels.raced != ACCURACY and (options.metric, options.statistic) != (None, None):
        raise ArgumentError(
            f"score={labels.raced!r} says what is raced. Leave metric and statistic out."
        )
    if options.statistic is not None and options.statistic._named.metrics:
        raise ArgumentError(
            f"{options.statistic._named.name} names metrics, and accuracy has none. Give "
            "score='f1', 'precision' or 'recall' in its place, or a score that returns a mapping."
        )
    options = attrs.evolve(options, assume=options.assume or Bounded(0, 1))
    if not (generalize and BALANCED in labels.needed):
        rows = np.arange(labels.y.shape[0]) if has_parts(want) else labels.telling_rows()
        options = attrs.evolve(options, instances=rows, **labels.options(want))
        return _Scoring(labels.row_score(want), options)
    if labels.needed != {BALANCED}:
        raise ArgumentError(
            "On new data, balanced accuracy needs rows that are drawn class by class, which other "
            "figures cannot share. Ask about it alone, or leave generalize out."
        )
    seed = seed_from(options.rng)
    samples, weights = labels.balanced_samples(np.random.default_rng(seed))
    metric = None if tolerances_of(want) else BALANCED
    options = attrs.evolve(options, instances=samples, metric=metric, rng=seed)
    return _Scoring(is_right, options, weights)


def _plan_for_new_rows(arms: dict[Hashable, Arm], options: Options) -> Plan[Selection]:
    """Return the plan of a race on rows that are independent samples, and so serve only once."""
    if not isinstance(find_method(options.method, selecting=True), Betting):
        raise ArgumentError("generalize=True needs the default method. Leave method out.")
    supply = len(options.instances)
    source = "over new rows from the source of which these are an independent sample"
    cure = "A certificate needs more held-out rows, or a wider tolerance."
    limited = options.max_samples is not None or options.max_time is not None
    # The rows end the run before this budget can, so that it needs no tolerance.
    options = attrs.evolve(options, max_samples=options.max_samples or len(arms) * supply + 1)
    framing = Framing(scope=Scope(source), cure=None if limited else cure)
    plan = make_plan(arms, options, framing=framing)
    if plan.slices is not None or any(figure.weights for figure in plan.figures):
        raise ArgumentError(
            "generalize=True takes no weights, groups or slices, which would draw some rows more "
            "than once. Race each group's rows apart, or leave generalize out."
        )
    return attrs.evolve(plan, supply=supply)


def _balanced(
    score_rows: Callable[[Any, Ints], Any], weights: Floats, rng: Any, samples: Ints
) -> dict[str, Floats]:
    """Return the weighted accuracy of each of `samples`, which are (sample, row)."""
    return {BALANCED: score_rows(rng, samples.ravel()).reshape(samples.shape) @ weights}


def _score_rows(
    predict: Callable[[Any], Any], score: RowScore, X: Any, y: Any, rng: Any, rows: Ints
) -> Any:
    """Return a model's score on each of `rows`, or a mapping of such arrays."""
    scores = score(_dense(y[rows]), _dense(predict(take_rows(X, rows))))
    for each in scores.values() if isinstance(scores, Mapping) else [scores]:
        if np.shape(each) != rows.shape:
            raise ValueError(
                f"score gave shape {np.shape(each)} for {rows.size} rows. It must give one number "
                f"for each row, {EXAMPLE}; the functions of sklearn.metrics give their average."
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
