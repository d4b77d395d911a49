"""One fit of one candidate on one split. This is all that a worker runs."""

from __future__ import annotations

import math
import numbers
import time
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import cloudpickle
import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from relpac._types import Ints
from relpac.errors import ArgumentError
from relpac.sklearn._rows import count_rows, has_rows, indexed, take_columns, take_rows
from relpac.sklearn._splits import Split

__all__ = ["Fit", "Task", "fit_on"]


@attrs.frozen(kw_only=True)
class Fit:
    """What one fit gave. `scores` has keys such as "test_score"; `raced` is NaN if it failed."""

    raced: float
    scores: dict[str, float]
    fit_time: float
    score_time: float
    n_test_rows: int
    error: Exception | None = None

    @property
    def failed(self) -> bool:
        return not math.isfinite(self.raced)

    @property
    def complaint(self) -> str:
        """Why it failed."""
        if self.error is None:
            return f"the score was {self.raced}"
        return f"{type(self.error).__name__}: {self.error}"

    def __reduce__(self) -> tuple[Any, ...]:
        error = None if self.error is None else _portable(self.error)
        return _arrived, (attrs.asdict(self, recurse=False) | {"error": error},)


@attrs.frozen(kw_only=True, eq=False)
class Task:
    """The data and the scorer, which all candidates share. `metric` names the score to race."""

    X: Any
    y: Any
    scorer: Callable[..., Any]
    metric: str
    fit_params: Mapping[str, Any]
    score_params: Mapping[str, Any]
    train_scores: bool

    def run(self, candidate: Any, unseeded: list[str], split: Split, seed: int) -> Fit:
        """Fit a copy of `candidate`, whose parameters in `unseeded` get seeds made from `seed`."""
        train, test = split
        model = clone(candidate)
        if unseeded:
            seeds = np.random.default_rng(seed).integers(2**31, size=len(unseeded)).tolist()
            model.set_params(**dict(zip(unseeded, seeds, strict=True)))
        start, fitted = time.perf_counter(), None
        try:
            fit_on(model, *self._part(model, train, train), self._cut(self.fit_params, train))
            fitted = time.perf_counter()
            scores = self._score("test", model, test, train)
            scored = time.perf_counter()
            if self.train_scores:
                scores |= self._score("train", model, train, train)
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
        return Fit(
            raced=scores[f"test_{self.metric}"],
            scores=scores,
            fit_time=fitted - start,
            score_time=scored - fitted,
            n_test_rows=len(test),
        )

    def _score(self, part: str, model: Any, rows: Ints, train: Ints) -> dict[str, float]:
        X, y = self._part(model, rows, train)
        data = (X,) if y is None else (X, y)
        given = self.scorer(model, *data, **self._cut(self.score_params, rows))
        named = given if isinstance(given, Mapping) else {"score": given}
        if self.metric not in named:
            raise ArgumentError(
                f"scoring gives {list(named)}, and refit does not name one of them. With several "
                "metrics, set refit to the one to race; with one, to True or False."
            )
        return {f"{part}_{name}": _number(value) for name, value in named.items()}

    def _part(self, model: Any, rows: Ints, train: Ints) -> tuple[Any, Any]:
        X = self.X
        if not get_tags(model).input_tags.pairwise:
            return take_rows(X, rows), take_rows(self.y, rows)
        if getattr(X, "shape", None) != (count_rows(X),) * 2:
            raise ValueError("A precomputed kernel or distance must be a square array.")
        return take_columns(take_rows(X, rows), train), take_rows(self.y, rows)

    def _cut(self, params: Mapping[str, Any], rows: Ints) -> dict[str, Any]:
        """Keywords with a value for each row, such as `sample_weight`, follow the split."""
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


def _number(score: Any) -> float:
    if getattr(score, "size", None) == 1:
        score = score.item()
    if not isinstance(score, numbers.Real):
        raise ArgumentError(f"scoring must give one number for a split, not {score!r}.")
    return float(score)


def _arrived(fields: dict[str, Any]) -> Fit:
    return Fit(**fields)


def _portable(error: Exception) -> Exception:
    """A copy of `error` that can leave a worker, which its traceback cannot."""
    try:
        copy: Exception = cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return copy
