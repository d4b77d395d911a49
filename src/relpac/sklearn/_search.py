"""`RaceSearchCV`: a grid search that stops fitting a candidate once it cannot matter."""

from __future__ import annotations

import contextlib
import copy
import math
import numbers
import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NoReturn, Self

import attrs
import numpy as np
from scipy.stats import rankdata
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, ParameterGrid
from sklearn.utils import get_tags, indexable
from sklearn.utils.metadata_routing import MethodMapping, process_routing
from sklearn.utils.parallel import Parallel

from relpac._support import checks
from relpac._support.arrays import Bools, Floats
from relpac.errors import ArgumentError, ArgumentTypeError, JournalError
from relpac.goal import Goal
from relpac.messages import spelled
from relpac.names import Params, abridged
from relpac.questions import Want, has_only_limits
from relpac.run import Options, seed_from
from relpac.sklearn._caveats import warn_of, why_no_pick
from relpac.sklearn._deals import Deal, Split, is_a_number_of_folds, read_cv
from relpac.sklearn._fitting import Fit, FitSetup, Scorers, fit_on
from relpac.sklearn._procedure import DEFAULT_FITS_EACH, NORMAL, Search, SearchOutcome
from relpac.sklearn._rows import count_rows, indexed
from relpac.sklearn._splits import FixedSplits, RandomSplits, Splits
from relpac.sklearn._stored import FitJournal
from relpac.sklearn._table import FitTable
from relpac.sklearn._want import SearchQuestion, limited_names


class _NoBestEstimator:
    """Says why a search has no `best_estimator_`. One that `fit` sets hides it."""

    def __get__(self, search: Any, owner: type | None = None) -> NoReturn:
        if getattr(search, "best_index_", 0) is None:
            raise NotFittedError(why_no_pick(search.selection_))
        raise AttributeError("RaceSearchCV has no best_estimator_ until it is fitted with refit.")


class RaceSearchCV(GridSearchCV):  # type: ignore[misc]
    """A `GridSearchCV` that races its candidates over shared random splits.

    With probability at least `confidence`, the winner's mean score over random splits of the data
    is within ``max(atol, rtol * abs(best mean))`` of the best candidate's, assuming that the
    scores of a split are jointly normal. No candidate is beaten, and none wins, before its splits
    have held out every row.

    Parameters
    ----------
    estimator, param_grid, n_jobs, return_train_score
        As in `GridSearchCV`. Spare workers fit ahead, and the answer does not depend on `n_jobs`.
        On joblib's threads, fits that draw from a global generator take turns.
    rtol, atol, confidence
        The tolerance and the confidence. A best score near 0 needs `atol`.
    scoring
        As in `GridSearchCV`. With several metrics, `refit` names the one to race.
    cv
        For a number k, which by default is 5, each split holds out a random k-th of the rows. It
        is stratified for a classifier, and keeps `groups` whole if `fit` gets them. For a splitter
        that shuffles or splits by group, each split is drawn from it with a fresh seed. Fixed
        splits, such as a list or a `TimeSeriesSplit`, draw a warning. Every candidate is then
        fitted on all of them, and again with fresh seeds if the fits are random.
    max_fits
        The most fits to score, of all candidates together; by default 100 for each candidate.
        A search that reaches it warns, and returns its leader uncertified.
    refit
        As in `GridSearchCV`. The guarantee does not cover the choice that a callable makes.
    error_score
        "raise" raises the error of a failed fit. A number stands for its score in `cv_results_`.
        A candidate that fails, or whose score is not finite, leaves the race and never wins.
        A split on which all fail is passed over, with a caveat.
    random_state
        This seeds the splits. During the race it also seeds any `random_state` of a candidate that
        is None, at any depth. It seeds NumPy's and Python's global generators for each fit, and
        they are put back afterwards. By default it is the seed of `cv`, if that has one.
    verbose
        If this is above 0, the progress of the race is shown.
    want
        Another question than the best, as in `relpac.select`. Prices may be a function of a
        candidate's parameters, and limits may name any of the scorers in `scoring`. A candidate
        that fails on its first split is left out, and a later failure is an error.
    journal
        The path of a file that keeps each fit. The same search on the same data then goes on where
        it stopped. Other data, or another `cv`, is refused.
    max_time
        The seconds after which no more fits are begun, but for the refit. The search then warns,
        and returns its leader uncertified.
    history
        If True, `selection_` keeps checkpoints of the race, for `relpac.plot.race`.

    Attributes
    ----------
    selection_
        The race's `relpac.Selection`, with `certified`, `gap` and `caveats`. Its arms are the
        candidates.
    best_params_, best_index_, best_estimator_, scorer_, multimetric_, refit_time_
        As in `GridSearchCV`. Under `want`, the best is the first of the chosen candidates. If none
        is chosen, the search warns, the first two are None, and nothing is refitted.
    best_score_
        The winner's mean score over the splits that it ran.
    cv_results_
        As in `GridSearchCV`, with each candidate's number of splits under "n_splits", and NaN for
        the others. The chosen candidates rank first. Other metrics are ranked on shared splits.
    n_splits_
        The most splits that any candidate ran.
    """

    best_estimator_: Any = _NoBestEstimator()
    # For searches that were pickled before these were arguments.
    want: Want | None = None
    journal: Any = None
    max_time: float | None = None
    history = False

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        rtol: float = 0.01,
        atol: float = 0.0,
        confidence: float = 0.95,
        scoring: Any = None,
        cv: Any = None,
        max_fits: int | None = None,
        n_jobs: int | None = None,
        refit: Any = True,
        error_score: float | str = np.nan,
        random_state: Any = None,
        return_train_score: bool = False,
        verbose: int = 0,
        want: Want | None = None,
        journal: Any = None,
        max_time: float | None = None,
        history: bool = False,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.rtol = rtol
        self.atol = atol
        self.confidence = confidence
        self.scoring = scoring
        self.cv = cv
        self.max_fits = max_fits
        self.n_jobs = n_jobs
        self.refit = refit
        self.error_score = error_score
        self.random_state = random_state
        self.return_train_score = return_train_score
        self.verbose = verbose
        self.want = want
        self.journal = journal
        self.max_time = max_time
        self.history = history

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Race the candidates, and refit the winner on all the data.

        `params` go where `GridSearchCV` sends them: `groups` to the splits, and others, such as
        `sample_weight`, to the estimator.
        """
        goal = Goal(rtol=self.rtol, atol=self.atol, confidence=self.confidence)
        grid = list(ParameterGrid(self.param_grid))
        candidates = self._candidates(grid)
        max_fits, error_score = self._max_fits(len(grid)), self._error_score()
        max_time = math.inf if self.max_time is None else checks.positive("max_time", self.max_time)
        deadline = time.monotonic() + max_time
        scoring = Scorers.of(self.estimator, self.scoring, self._raced_scorer())
        question = SearchQuestion.of(self.want, self.scoring, scoring, list(candidates))
        options = Options(
            **attrs.asdict(goal),
            **question.options,
            paired=True,
            rng=self._seed(),
            progress=bool(self.verbose),
            history=self.history,
        )
        if y is None and get_tags(self).target_tags.required:
            raise ArgumentError("The estimator requires y to be passed, but the target y is None.")
        X, y = indexable(indexed(X), y)
        fit_params, score_params, split_params = self._routed(params)
        cv = read_cv(self.cv, X, y, split_params, classifier=is_classifier(self.estimator))
        setup = FitSetup(
            X=X,
            y=y,
            scoring=scoring,
            fit_params=fit_params,
            score_params=score_params,
            train_scores=checks.flag("return_train_score", self.return_train_score),
            raise_errors=self.error_score == "raise",
            digests=isinstance(cv, list),
        )
        selection, fits = self._search(candidates, setup, cv, question, options, max_fits, deadline)
        places = {name: place for place, name in enumerate(candidates)}
        chosen, metric = [places[name] for name in selection.chosen], scoring.metric

        for name in ("best_score_", "best_estimator_", "refit_time_", "feature_names_in_"):
            self.__dict__.pop(name, None)  # from an earlier fit with other settings
        self.selection_ = selection
        self.cv_results_ = _cv_results(
            grid, fits, chosen=chosen, metric=metric, error_score=error_score
        )
        self.n_splits_ = max(map(len, fits))
        self.scorer_ = scoring.named or scoring.scorer
        self.multimetric_ = isinstance(self.scorer_, dict) or metric != "score"
        best: int | None
        if callable(self.refit):
            best = _position(self.refit(self.cv_results_), len(grid))
        else:
            best = next(iter(chosen), None)
            key = f"mean_test_{metric}"
            self.best_score_ = math.nan if best is None else self.cv_results_[key][best]
        self.best_index_, self.best_params_ = best, None if best is None else grid[best]
        if self.refit and best is not None:
            self._refit(list(candidates.values())[best], setup)
        warn_of(selection, fits)
        return self

    def _search(
        self,
        candidates: dict[Hashable, Any],
        setup: FitSetup,
        cv: Deal | list[Split],
        question: SearchQuestion,
        options: Options,
        max_fits: int | None,
        deadline: float,
    ) -> SearchOutcome:
        """Return the result, with the fits of every candidate, even of one that it left out."""
        budget = max_fits or DEFAULT_FITS_EACH * len(candidates)
        with contextlib.ExitStack() as stack:
            journal = None
            if self.journal is not None:
                stored = attrs.evolve(
                    options, journal=self.journal, assume=NORMAL, max_samples=budget
                )
                with _in_own_terms():
                    journal = stack.enter_context(FitJournal(candidates, setup, cv, stored))
            seed = seed_from(options.rng) if journal is None else journal.seed
            splits: Splits
            if isinstance(cv, list):
                splits = FixedSplits(cv)
            else:
                splits = RandomSplits(cv, n_rows=count_rows(setup.X), seed=seed, limit=budget)
            table = FitTable(
                candidates,
                setup,
                splits,
                stack.enter_context(Parallel(n_jobs=self.n_jobs)),
                seed=seed,
                required=question.limited_keys,
                journal=journal,
            )
            options = attrs.evolve(options, rng=seed)
            search = Search(table, question, options, max_fits=max_fits, deadline=deadline)
            selection, fits = search.run()
            if journal is not None:
                selection = attrs.evolve(selection, caveats=(*journal.caveats, *selection.caveats))
                journal.store_result(selection)
        by_name = dict(zip(table.names, fits, strict=True))
        by_name |= {name: [fit] for name, fit in table.left_out.items()}
        return SearchOutcome(selection, [by_name[name] for name in candidates])

    def get_metadata_routing(self) -> Any:
        """As in `GridSearchCV`, except that a number of folds takes `groups` too."""
        router = super().get_metadata_routing()
        if is_a_number_of_folds(self.cv):
            to_split = MethodMapping().add(caller="fit", callee="split")
            router.add(splitter=GroupKFold(), method_mapping=to_split)
        return router

    @property
    def set_callbacks(self) -> NoReturn:
        """Absent, since scikit-learn's callbacks would never be called."""
        raise AttributeError("RaceSearchCV takes no callbacks. Set verbose=1 to see its progress.")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags = copy.copy(get_tags(self.estimator).target_tags)
        tags.array_api_support = False
        return tags

    def _routed(self, params: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """Return the keywords of the estimator's fit, of the scorer and of the splitter."""
        # Where sample_weight goes depends on the version, and only this private method knows.
        if hasattr(self, "_get_routed_params_for_fit"):
            routed = self._get_routed_params_for_fit(params)
        elif get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params)
        else:
            own = {name: value for name, value in params.items() if name != "groups"}
            return own, {}, {"groups": params.get("groups")}
        return dict(routed.estimator.fit), dict(routed.scorer.score), dict(routed.splitter.split)

    def _candidates(self, grid: list[dict[str, Any]]) -> dict[Hashable, Any]:
        """Return an unfitted estimator for each point of `grid`, named by its parameters."""
        if not grid:
            raise ArgumentError("param_grid is empty. Give one, such as {'C': [0.1, 1, 10]}.")
        candidates: dict[Params, Any] = {}
        for position, params in enumerate(grid):
            name = Params(params)
            # Equal values may be different settings: max_features=1 is not max_features=1.0.
            if name in candidates:
                name = Params({**params, "#": position})
            candidates[name] = clone(self.estimator).set_params(**clone(params, safe=False))
        return dict(zip(abridged(list(candidates)), candidates.values(), strict=True))

    def _max_fits(self, n_candidates: int) -> int | None:
        if self.max_fits is None:
            return None
        max_fits = checks.whole("max_fits", self.max_fits)
        if max_fits < n_candidates:
            raise ArgumentError(
                f"max_fits={max_fits} cannot fit each of {n_candidates} candidates once. It counts "
                f"all candidates together, and a certificate takes about ten for each."
            )
        return max_fits

    def _error_score(self) -> float:
        if isinstance(self.error_score, numbers.Real):
            return float(self.error_score)
        if self.error_score != "raise":
            raise ArgumentError(
                f"error_score must be 'raise' or a number, not {self.error_score!r}."
            )
        return math.nan

    def _raced_scorer(self) -> Any:
        """Return `refit`, or the first limit's scorer if limits alone decide and it names none."""
        several = isinstance(self.scoring, list | tuple | set | Mapping)
        if several and has_only_limits(self.want) and not isinstance(self.refit, str):
            return next(iter(limited_names(self.want)), self.refit)
        return self.refit

    def _seed(self) -> int | None:
        """Return the seed that the arguments fix, or None if they leave it open."""
        state = self.random_state
        state = getattr(self.cv, "random_state", None) if state is None else state
        with _in_own_terms():
            return None if state is None else seed_from(state)

    def _refit(self, candidate: Any, setup: FitSetup) -> None:
        start = time.perf_counter()
        fit_on(candidate, setup.X, setup.y, setup.fit_params)
        self.refit_time_ = time.perf_counter() - start
        self.best_estimator_ = candidate
        if hasattr(candidate, "feature_names_in_"):
            self.feature_names_in_ = candidate.feature_names_in_


@contextlib.contextmanager
def _in_own_terms() -> Iterator[None]:
    """Make an error name the arguments of a search, in place of those of `select`."""
    words = {"rng": "random_state", "rng=None": "random_state=None", "samplers": "data or cv"}
    try:
        yield
    except (ArgumentError, ArgumentTypeError, JournalError) as error:
        raise type(error)(spelled(error, words.get)) from None


def _position(chosen: Any, n_candidates: int) -> int:
    if not isinstance(chosen, numbers.Integral) or not 0 <= int(chosen) < n_candidates:
        raise ArgumentError(
            f"refit must return a candidate's position, 0 to {n_candidates - 1}, not {chosen!r}."
        )
    return int(chosen)


def _cv_results(
    grid: list[dict[str, Any]],
    fits: list[list[Fit]],
    *,
    chosen: list[int],
    metric: str,
    error_score: float,
) -> dict[str, Any]:
    """Return GridSearchCV's table. A split that a candidate never ran is NaN, and in no mean."""
    counts = np.array([len(own) for own in fits])
    ran = np.arange(counts.max()) < counts[:, None]
    failed = np.array([not own or own[-1].failed for own in fits])
    flat = [fit for own in fits for fit in own]
    results: dict[str, Any] = {}

    def store(key: str, values: list[float], *, each_split: bool) -> Floats:
        table = np.full(ran.shape, np.nan)
        table[ran] = values
        if each_split:
            results.update({f"split{at}_{key}": column for at, column in enumerate(table.T)})
        # An infinite score leaves no spread, and a budget may leave a candidate with no fit.
        with np.errstate(invalid="ignore"):
            mean = np.where(ran, table, 0).sum(axis=1) / counts
            squares = np.where(ran, table - mean[:, None], 0) ** 2
            results[f"mean_{key}"] = mean
            results[f"std_{key}"] = np.sqrt(squares.sum(axis=1) / counts)
        return table

    store("fit_time", [fit.fit_time for fit in flat], each_split=False)
    store("score_time", [fit.score_time for fit in flat], each_split=False)
    results |= _parameter_columns(grid)
    results["params"] = grid
    results["n_splits"] = counts
    for key in dict.fromkeys(key for fit in flat for key in (*fit.scores, *fit.unscored)):
        table = store(key, [fit.scores.get(key, error_score) for fit in flat], each_split=True)
        if key == f"test_{metric}":
            # Means over different splits are not comparable enough to outrank the answer.
            merits = -_ranks(results[f"mean_{key}"], failed).astype(float)
            merits[chosen] = np.arange(len(chosen), 0, -1)
            results[f"rank_{key}"] = _ranks(merits, failed)
        elif key.startswith("test_"):
            with np.errstate(invalid="ignore"):
                on_shared_splits = table[:, : min(counts[~failed], default=1)].mean(axis=1)
            results[f"rank_{key}"] = _ranks(on_shared_splits, failed)
    return results


def _ranks(merits: Floats, failed: Bools) -> Any:
    """Return each candidate's rank, from 1 for the highest merit. Those that failed come last."""
    losses = np.where(failed | np.isnan(merits), np.inf, -merits)
    return rankdata(losses, method="min").astype(np.int32)


def _parameter_columns(grid: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return a masked column for each parameter, as `cv_results_` has them."""
    columns = {}
    for name in dict.fromkeys(name for params in grid for name in params):
        values = {at: params[name] for at, params in enumerate(grid) if name in params}
        numeric = all(isinstance(value, int | float | np.number) for value in values.values())
        dtype = np.array(list(values.values())).dtype if numeric else object
        column: Any = np.ma.MaskedArray(np.empty(len(grid), dtype), mask=True)
        for at, value in values.items():
            column[at] = value
        columns[f"param_{name}"] = column
    return columns
