"""One fit of one candidate on one split, with its seeds and scores. Workers run only this."""

import math
import numbers
import pickle
import random
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Self

import attrs
import cloudpickle
import numpy as np
import sklearn
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from relpac._support.arrays import Ints
from relpac.errors import ArgumentError
from relpac.sklearn._deals import Split
from relpac.sklearn._learned import digest_of_learned
from relpac.sklearn._rows import count_rows, has_rows, indexed, take_columns, take_rows

#: Each metric's score, or the error that it raised.
MetricScores = dict[str, float | Exception]

#: Whether a fit drew from a global generator, and if so whether that had the fit's own seed.
GlobalUse = Literal["none", "seeded", "unseeded"]


class ExplainedFitError(ValueError):
    """Stands for an error of which only the description is left."""


@attrs.frozen(kw_only=True, eq=False)
class Scorers:
    """What `scoring` means: one `metric` to race, and perhaps others that are only reported.

    `scorer` gives every metric. `named` has a scorer for each, if they were given apart.
    """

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

    def __call__(
        self, model: Any, data: tuple[Any, ...], params: Mapping[str, Any]
    ) -> MetricScores:
        """Return each metric's score of a fitted model, or the error of a named metric."""
        try:
            given = self.scorer(model, *data, **params)
        except Exception:
            if not self.named:
                raise
            # Together the metrics share their predictions, so they go apart only after an error.
            return {name: self._score_alone(name, model, data, params) for name in self.named}
        by_name = given if isinstance(given, Mapping) else {"score": given}
        if self.metric not in by_name:
            raise ArgumentError(
                f"scoring gives {list(by_name)}, and refit does not name one of them. With several "
                "metrics, set refit to the one to race; with one, to True or False."
            )
        return {name: _number(score) for name, score in by_name.items()}

    def _score_alone(
        self, name: str, model: Any, data: tuple[Any, ...], params: Mapping[str, Any]
    ) -> float | Exception:
        """Return the score of the metric `name` by its own scorer, or the error that it raised."""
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


def unseeded_parameters(model: Any) -> list[str]:
    """Return the names of the `random_state` parameters that are None, at any depth."""
    return [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]


def _seeded_copy(model: Any, rng: np.random.Generator) -> Any:
    """Return an unfitted copy of `model`, with a seed for each `random_state` that had none."""
    copy = clone(model)
    seeds = {name: int(rng.integers(2**31)) for name in unseeded_parameters(model)}
    return copy.set_params(**seeds) if seeds else copy


class _GlobalGenerators:
    """Seeds NumPy's and Python's global generators for a block, and then puts them back.

    Off the main thread it only watches them, since other fits may be drawing from them too.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._seed = int(rng.integers(2**32))
        self._own = threading.current_thread() is threading.main_thread()
        self.use: GlobalUse = "none"

    def __enter__(self) -> Self:
        self._saved = _global_states()
        if self._own:
            np.random.seed(self._seed)  # noqa: NPY002
            random.seed(self._seed + 2**32)  # one seed would give the two related streams
        self._start = pickle.dumps(_global_states())
        return self

    def __exit__(self, *_: object) -> None:
        if pickle.dumps(_global_states()) != self._start:
            self.use = "seeded" if self._own else "unseeded"
        if self._own:
            np.random.set_state(self._saved[0])  # noqa: NPY002
            random.setstate(self._saved[1])


def _global_states() -> tuple[Any, Any]:
    return np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002


@attrs.frozen(kw_only=True)
class Fit:
    """What one fit gave. `scores` has keys such as "test_score"; `raced` is NaN if it failed."""

    raced: float
    scores: dict[str, float]
    fit_time: float
    score_time: float
    n_test_rows: int
    error: Exception | None = None
    #: Why each score that is only reported is missing from `scores`.
    unscored: dict[str, str] = attrs.Factory(dict)
    global_use: GlobalUse = "none"
    #: A digest of the fitted model, if one was asked for and could be made.
    learned: int | None = None
    #: The other scores that limits are on.
    limited: tuple[float, ...] = ()

    def repeats(self, other: "Fit") -> bool:
        """Return whether this fit learned and scored the same as an `other` on its split."""
        scores = map(math.isclose, (self.raced, *self.limited), (other.raced, *other.limited))
        return all(scores) and self.learned == other.learned

    def requiring(self, keys: Sequence[str]) -> "Fit":
        """Return this fit with the scores under `keys` as `limited`. Without one, it has failed."""
        if self.failed or not keys:
            return self
        for key in keys:
            if key not in self.scores and key not in self.unscored:
                raise ArgumentError(
                    f"A limit is on {key.removeprefix('test_')!r}, which scoring does not give."
                )
            if not math.isfinite(score := self.scores.get(key, math.nan)):
                error = ExplainedFitError(self.unscored.get(key, f"{key} was {score}"))
                return attrs.evolve(self, raced=math.nan, error=error)
        return attrs.evolve(self, limited=tuple(self.scores[key] for key in keys))

    @property
    def failed(self) -> bool:
        return not math.isfinite(self.raced)

    @property
    def failure(self) -> str:
        """Why the fit failed, in words."""
        if self.error is None:
            return f"the score was {self.raced}"
        return _described(self.error)

    def __reduce__(self) -> tuple[Any, ...]:
        error = None if self.error is None else _portable(self.error)
        return _unpickled_fit, (attrs.asdict(self, recurse=False) | {"error": error},)


@attrs.frozen(kw_only=True, eq=False)
class FitSetup:
    """The data and the scoring, which all candidates share."""

    X: Any
    y: Any
    scoring: Scorers
    fit_params: Mapping[str, Any]
    score_params: Mapping[str, Any]
    train_scores: bool
    raise_errors: bool
    #: Whether each fit gets a digest of what it learned.
    digests: bool = False

    def run(self, candidate: Any, split: Split, seeds: np.random.SeedSequence) -> Fit:
        """Return the fit of a copy of `candidate` on `split`, with randomness from `seeds`."""
        rng = np.random.default_rng(seeds)
        with _GlobalGenerators(rng) as generators:
            model = _seeded_copy(candidate, rng)
            fit = self._run(model, *split)
        learned = digest_of_learned(model) if self.digests else None
        return attrs.evolve(fit, global_use=generators.use, learned=learned)

    def raise_if_asked(self, fits: Iterable[Fit]) -> None:
        """Raise the first error among `fits`, if the search has ``error_score="raise"``."""
        for fit in fits:
            if self.raise_errors and fit.error is not None:
                raise fit.error

    def _run(self, model: Any, train: Ints, test: Ints) -> Fit:
        start, fitted, raced = time.perf_counter(), None, f"test_{self.scoring.metric}"
        try:
            fit_on(
                model,
                *self._data_for(model, train, train),
                self._params_for(self.fit_params, train),
            )
            fitted = time.perf_counter()
            tested = self._score(model, test, train)
            scored = time.perf_counter()
            given = {f"test_{name}": score for name, score in tested.items()}
            if self.train_scores:
                given |= self._train_scores(model, train, tested)
            errors = {key: each for key, each in given.items() if isinstance(each, Exception)}
            if raced in errors or (errors and self.raise_errors):
                raise errors.get(raced, next(iter(errors.values())))
        except ArgumentError:
            raise
        except Exception as error:
            now = time.perf_counter()
            traceback.clear_frames(error.__traceback__)  # they hold a copy of the data
            return Fit(
                raced=math.nan,
                scores={},
                fit_time=(fitted or now) - start,
                score_time=now - (fitted or now),
                n_test_rows=len(test),
                error=error,
            )
        scores = {key: each for key, each in given.items() if not isinstance(each, Exception)}
        return Fit(
            raced=scores[raced],
            scores=scores,
            fit_time=fitted - start,
            score_time=scored - fitted,
            n_test_rows=len(test),
            unscored={key: f"{key} raised {_described(error)}" for key, error in errors.items()},
        )

    def _score(self, model: Any, rows: Ints, train: Ints) -> MetricScores:
        X, y = self._data_for(model, rows, train)
        return self.scoring(
            model, (X,) if y is None else (X, y), self._params_for(self.score_params, rows)
        )

    def _train_scores(self, model: Any, train: Ints, metrics: Iterable[str]) -> MetricScores:
        try:
            scores = self._score(model, train, train)
        except Exception as error:
            scores = dict.fromkeys(metrics, error)
        return {f"train_{name}": score for name, score in scores.items()}

    def _data_for(self, model: Any, rows: Ints, train: Ints) -> tuple[Any, Any]:
        """Return X and y at `rows`. A precomputed kernel keeps only the columns of `train`."""
        X = self.X
        if not get_tags(model).input_tags.pairwise:
            return take_rows(X, rows), take_rows(self.y, rows)
        if getattr(X, "shape", None) != (count_rows(X),) * 2:
            raise ValueError("A precomputed kernel or distance must be a square array.")
        return take_columns(take_rows(X, rows), train), take_rows(self.y, rows)

    def _params_for(self, params: Mapping[str, Any], rows: Ints) -> dict[str, Any]:
        """Return `params`, with each that has a value for every row cut down to `rows`."""
        n_rows = count_rows(self.X)
        return {
            name: take_rows(indexed(value), rows)
            if has_rows(value) and count_rows(value) == n_rows
            else value
            for name, value in params.items()
        }


def fit_on(model: Any, X: Any, y: Any, params: Mapping[str, Any]) -> None:
    """Fit `model`, whose `fit` may have no `y` at all."""
    if y is None:
        model.fit(X, **params)
    else:
        model.fit(X, y, **params)


def _described(error: Exception) -> str:
    return str(error) if type(error) is ExplainedFitError else f"{type(error).__name__}: {error}"


def _unpickled_fit(fields: dict[str, Any]) -> Fit:
    return Fit(**fields)


def _portable(error: Exception) -> Exception:
    """Return a copy of `error` that can leave a worker, with its traceback as a note."""
    try:
        copy: Exception = cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        copy = RuntimeError(_described(error))
    copy.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return copy
