"""Watching the samples for signs that a run cannot end, or that its assumption is false."""

from __future__ import annotations

import math

import numpy as np

from relpac.assumptions import RESCALE, SMALLEST, Assumption, Bounded, Moment, Normal, SubGaussian
from relpac.errors import SampleError, warn
from relpac.run.engine import Run

_NARROW = 0.001
# A true assumption is refused less often than once in a million runs.
_REFUTED = math.log(1e6)


class ZeroWatch:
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


class NormalityWatch:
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
                raise _refusal(run, arm, reason)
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


class TailWatch:
    """Ends a run whose samples refute its `SubGaussian` or `Moment` assumption."""

    def __init__(self) -> None:
        self._next_look = 0.0

    def __call__(self, run: Run) -> None:
        if run.n_samples < self._next_look and not run.done:
            return
        self._next_look = 1.1 * run.n_samples
        level = _REFUTED + math.log(len(run.evidence))
        for arm, assumption in enumerate(run.plan.assumptions):
            if run.evidence[arm].doubt() < level:
                continue
            mean, variance = run.plan.sign * run.board.means[arm], run.board.variances[arm]
            cure = "Raise sigma: it is at least the standard deviation."
            if isinstance(assumption, Moment):
                cure = "Raise the bound: it limits the moment about 0, not the variance."
            raise _refusal(
                run,
                arm,
                f"has mean {mean:.4g} and standard deviation {math.sqrt(variance):.4g} so far, "
                f"which refutes the assumption that {assumption}. {cure}",
            )


def _refusal(run: Run, arm: int, reason: str) -> SampleError:
    run.stop("stopped")
    name = run.plan.names[arm]
    which = f"Arm {name!r}" if run.plan.selecting else "The sampler"
    return SampleError(f"{which} {reason}", arm=name, seed=run.plan.seed, result=run.result())
