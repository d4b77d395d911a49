"""Races candidates over splits, on joblib's workers as scikit-learn's own searches do."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Generator, Hashable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from relpac.arm import Arm
from relpac.assumptions import Normal
from relpac.errors import SampleError
from relpac.goal import Goal
from relpac.protocol import Board, Choice, Draw, Problem, Request, Selector
from relpac.result import Selection
from relpac.run.engine import Run
from relpac.run.plan import make_plan
from relpac.run.progress import progress_for
from relpac.run.schedule import Schedule
from relpac.run.source import Cells
from relpac.run.streams import Streams, integer_seed
from relpac.sklearn._fitting import Fit, Task
from relpac.sklearn._splits import Split, Splits

__all__ = ["Search"]

_FIRST_STAGE = 5
_DEFAULT_FITS_EACH = 100
# Fits for each worker in a batch. All workers wait for the end of a batch.
_FEWEST_EACH, _MOST_EACH = 2, 16
_SPLITS_KEPT = 16


class NoWinnerError(SampleError, ValueError, TypeError):
    """Failed fits left no winner. Callers of scikit-learn catch these two kinds for bad data."""


@attrs.frozen
class _EverySplit(Selector):
    """Scores every arm on all of a fixed list of splits, so the best mean is known exactly."""

    name: ClassVar[str] = "every-split"
    needs_assumption: ClassVar[bool] = False
    supports_pairing: ClassVar[bool] = True
    supports_dropping: ClassVar[bool] = True

    n_splits: int

    def has_horizon(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        for _ in range(self.n_splits):
            yield Draw(np.flatnonzero(~board.dropped))
        board.open[:] = False
        board.gap = lambda arm: lambda: 0.0
        return Choice(np.where(board.dropped, -np.inf, board.means).argmax(), certified=True)


class Search:
    """One race of unfitted `candidates`. Split t and its seeds depend on `seed` and t alone."""

    def __init__(
        self,
        candidates: dict[Hashable, Any],
        task: Task,
        splits: Splits,
        *,
        goal: Goal,
        max_fits: int | None,
        seed: int,
        raise_errors: bool,
    ) -> None:
        racing = not splits.fixed
        plan = make_plan(
            dict.fromkeys(candidates, Arm()),
            goal=goal,
            sampled=False,
            assume=Normal(first_stage=_FIRST_STAGE) if racing else None,
            method="betting" if racing else _EverySplit(len(splits.fixed)),
            paired=True,
            max_samples=max_fits or (_DEFAULT_FITS_EACH * len(candidates) if racing else None),
            rng=seed,
            on_error="drop",
        )
        self._run = Run(plan)
        self._schedule = Schedule(self._run, {})
        self._candidates = [(model, _unseeded(model)) for model in candidates.values()]
        self._task, self._splits, self._raise_errors = task, splits, raise_errors
        self._streams = Streams(seed, paired=True)
        self._row = functools.lru_cache(_SPLITS_KEPT)(self._make_row)
        self._fits: list[list[Fit]] = [[] for _ in candidates]

    def run(self, n_jobs: int | None, *, verbose: bool) -> tuple[Selection, list[list[Fit]]]:
        """The result, and each candidate's fits that count, in the order of the splits."""
        run, n_workers = self._run, effective_n_jobs(n_jobs)
        with Parallel(n_jobs=n_jobs) as parallel, contextlib.ExitStack() as closing:
            if run.done:
                return self._score_alone(parallel)
            if progress := progress_for(run, verbose):
                closing.callback(lambda: progress.close(refresh=run.done))
            while not run.done:
                self._step(parallel, n_workers)
                if progress:
                    progress.update()
        self._check_winner(self._used())
        return self._result(), self._used()

    def _step(self, parallel: Parallel, n_workers: int) -> None:
        run, needed = self._run, dict(self._run.waiting)
        for arm, index, fit in self._fit(parallel, self._next_cells(n_workers)):
            run.put(Cells(arm, index, np.array([fit.raced])))
            fault = run.columns[arm].fault
            if fault is not None and fault.row == index < needed.get(arm, 0):
                self._raise_if_asked([[fit]])
        with contextlib.suppress(SampleError):  # every candidate failed: see below
            run.advance()
        if self._raise_errors and run.board.dropped.any():
            self._raise_if_asked(self._used())
        if run.board.dropped.all():
            raise _all_failed(self._used())

    def _score_alone(self, parallel: Parallel) -> tuple[Selection, list[list[Fit]]]:
        """One candidate wins with no sample, but still needs a `best_score_`."""
        count = min(len(self._splits.fixed) or _FIRST_STAGE, self._run.board.remaining)
        self._fit(parallel, [(0, index) for index in range(int(count))])
        self._raise_if_asked(self._fits)
        if any(fit.failed for fit in self._fits[0]):
            raise _all_failed(self._fits)
        return self._result(), self._fits

    def _check_winner(self, used: list[list[Fit]]) -> None:
        """A split that nobody can score removes the leaders, and spares those who never met it."""
        winner = self._run.summariser.leader()
        assert winner is not None
        fatal = {len(own) - 1 for own in used if own and own[-1].failed}
        for index in sorted(index for index in fatal if index >= len(used[winner])):
            fit = self._task.run(*self._candidates[winner], *self._row(index))
            if fit.failed:
                raise NoWinnerError(
                    f"Split {index} removed better-tested candidates, and the leader of the rest "
                    f"fails on it too: {fit.complaint}. Choose cv and scoring so that every split "
                    "can be fitted and scored; a rare class may need larger test sets."
                ) from fit.error

    def _result(self) -> Selection:
        result = self._run.result()
        assert isinstance(result, Selection)
        return result

    def _used(self) -> list[list[Fit]]:
        """The fits that the method read. Those made ahead would make results depend on n_jobs."""
        counts = self._run.board.counts + self._run.board.dropped
        return [fits[:count] for fits, count in zip(self._fits, counts.tolist(), strict=True)]

    def _raise_if_asked(self, fits: Sequence[Sequence[Fit]]) -> None:
        if self._raise_errors:
            for fit in itertools.chain.from_iterable(fits):
                if fit.error is not None:
                    raise fit.error

    def _next_cells(self, n_workers: int) -> list[tuple[int, int]]:
        """The fits that the method waits for, then for idle workers those it may want soon."""
        size = 1
        if n_workers > 1:
            lacking = sum(end - len(self._fits[arm]) for arm, end in self._run.waiting.items())
            size = int(np.clip(lacking, _FEWEST_EACH * n_workers, _MOST_EACH * n_workers))
        tasks = list(itertools.islice(iter(lambda: self._schedule.next(n_workers), None), size))
        for task in tasks:
            self._schedule.settle(task, task.size)
        return [
            (task.arm, index)
            for task in tasks
            for index in range(task.start, task.start + task.size)
            if index < (len(self._splits.fixed) or math.inf)
        ]

    def _fit(self, parallel: Parallel, cells: list[tuple[int, int]]) -> list[tuple[int, int, Fit]]:
        fits = parallel(
            delayed(self._task.run)(*self._candidates[arm], *self._row(index))
            for arm, index in cells
        )
        done = [(arm, index, fit) for (arm, index), fit in zip(cells, fits, strict=True)]
        for arm, _, fit in done:
            self._fits[arm].append(fit)
        return done

    def _make_row(self, index: int) -> tuple[Split, int]:
        rng = self._streams.at(0, index)
        return self._splits.at(index, rng), integer_seed(rng)


def _unseeded(model: Any) -> list[str]:
    """The `random_state` parameters left at None, at any depth."""
    return [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]


def _all_failed(fits: Sequence[Sequence[Fit]]) -> SampleError:
    failures = [fit for own in fits for fit in own if fit.failed]
    error = NoWinnerError(
        "Fits failed for every candidate. Check the data, the estimator and the scoring. "
        f"In the first, {failures[0].complaint}"
    )
    error.__cause__ = failures[0].error
    return error
