"""What watches a run between requests: warnings, the history and the user's callback."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relpac.assumptions import RESCALE, SMALLEST, Assumption, Bounded, Moment, Normal, SubGaussian
from relpac.errors import SampleError, warn
from relpac.run.engine import Run

_NARROW = 0.001


def observe(run: Run, *, callback: Callable[[Any], Any] | None, history: bool) -> None:
    """Attach the warnings, and the history and callback if they are wanted."""
    problem = run.plan.problem
    if problem.goal.rtol and not problem.goal.atol and problem.population is None:
        run.observers.append(_ZeroWatch())
    if isinstance(problem.assumptions[0], Normal):
        run.observers.append(_NormalityWatch(run))
    if history:
        run.summariser.history = []
        run.observers.append(_record)
    if callback is not None:

        def call_back(run: Run) -> None:
            if run.done:
                return
            answer = callback(run.result())
            if isinstance(answer, bool | np.bool_) and answer:
                run.stop("stopped")

        run.observers.append(call_back)


def _record(run: Run) -> None:
    history = run.summariser.history
    assert history is not None
    if not run.done and (not history or run.n_samples >= 1.1 * history[-1].n_samples):
        history.append(run.summariser.checkpoint())


class _ZeroWatch:
    """Warns once when a relative tolerance is chasing a mean of zero."""

    def __init__(self) -> None:
        self._next_look = 1 / _NARROW

    def __call__(self, run: Run) -> None:
        if run.n_samples < self._next_look or run.done:
            return
        self._next_look = 1.1 * run.n_samples
        board, leader = run.board, run.summariser.leader()
        if leader is None:
            return
        narrow = _NARROW * _extent(run.plan.problem.assumptions[leader], board.variances[leader])
        if abs(board.means[leader]) > narrow:
            return
        interval = run.summariser.intervals()
        least = interval(leader)[0]
        for arm in {leader, *np.flatnonzero(board.open).tolist()}:
            low, high = interval(arm)
            narrow = _NARROW * _extent(run.plan.problem.assumptions[arm], board.variances[arm])
            if high >= least and (high - low > narrow or (arm == leader and not low <= 0 <= high)):
                return
        self._next_look = math.inf
        which = "best mean" if run.plan.selecting else "mean"
        warn(
            f"After {run.n_samples:,} samples the {which} cannot be told from 0, where a relative "
            "tolerance is no tolerance, so this run may never end. Give atol as well as rtol."
        )


def _extent(assumption: Assumption | None, variance: float) -> float:
    """The width of the bounds, or what stands in for it."""
    match assumption:
        case Bounded():
            return assumption.width
        case SubGaussian(sigma):
            return 10 * sigma
        case Moment():
            return 10 * assumption.scale
    return 10 * math.sqrt(variance)


class _NormalityWatch:
    """Warns once when a first stage is all equal or all 0 and 1, which no normal law gives.

    Refuses one so small that its variance cannot be held.
    """

    def __init__(self, run: Run) -> None:
        self._due = np.array(
            [each.first_stage if isinstance(each, Normal) else 0 for each in run.plan.assumptions],
            dtype=float,
        )

    def __call__(self, run: Run) -> None:
        due = np.flatnonzero(run.board.counts >= self._due).tolist()
        if not due:
            return
        self._due[due] = math.inf
        for arm in due:
            if (
                0 < abs(mean := run.board.means[arm]) < SMALLEST
                and run.board.variances[arm] < SMALLEST**2
            ):
                reason = f"has values near {abs(mean):g}, too small to compute with. {RESCALE}"
                raise SampleError(
                    f"Arm {run.plan.names[arm]!r} {reason}",
                    arm=run.plan.names[arm],
                    seed=run.plan.seed,
                )
        suspects = [arm for arm in due if getattr(run.evidence[arm], "looks_discrete", False)]
        if not suspects:
            return
        self._due[:] = math.inf
        which = f"arm {run.plan.names[suspects[0]]!r}" if run.plan.selecting else "the sampler"
        if len(suspects) > 1:
            which += f" (and of {len(suspects) - 1} more)"
        warn(
            f"The samples of {which} so far are all equal, or only 0 and 1. They are not normal, "
            "and Normal can then certify a wrong answer. Use bounds=(low, high) instead."
        )
