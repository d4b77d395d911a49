"""The loop of every rule that watches a running average and a radius until a test is met."""

import abc
import functools
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.confidence import RunningStats
from relpac.confidence.sequences import Radii
from relpac.errors import ArgumentError
from relpac.estimators._promise import bounds_of, certify, require_rtol
from relpac.estimators._stages import ENDLESS, pieces
from relpac.protocol import Answer, Board, Draw, Estimator, Peek, Problem, Request

#: From the next averages and radii to the estimate at each, NaN where the rule would go on.
StoppingTest = Callable[[Floats, Floats], Floats]


def check_power(name: str, value: Any) -> float:
    """Return `value` as the power of a failure schedule."""
    power = checks.real(name, value)
    # At 1 the shares of the risk sum to infinity; past 16 a late share can underflow to 0.
    if not 1 < power <= 16:
        raise ArgumentError(f"{name} must be above 1 and at most 16, such as 1.1, not {value!r}.")
    return power


class SequentialRule(Estimator):
    """A radius sequence and a test for relative error. A radius within `atol` also ends the run."""

    __slots__ = ()

    @abc.abstractmethod
    def _radii(self) -> Radii: ...

    def _test(self, rtol: float) -> StoppingTest:
        return functools.partial(_plain_average, rtol=rtol)

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        require_rtol(self, problem)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        return certify((yield from self._watch(problem, problem.goal.risk)), problem, board)

    def _watch(
        self, problem: Problem, risk: float, horizon: int = ENDLESS
    ) -> Generator[Request, Any, float]:
        """The estimate at the first count that meets the test, or the average at `horizon`."""
        goal, width = problem.goal, bounds_of(problem).width
        radii_at, test = self._radii(), self._test(goal.rtol)
        stats = RunningStats()  # in units of the width, so that no variance underflows
        while stats.count < horizon:
            for size in pieces(min(radii_at.next_check(stats.count), horizon) - stats.count - 1):
                stats.add((yield Draw(0, size)) / width)
            block = (yield Peek(0, horizon - stats.count)) / width
            counts, means, variances = stats.preview(block)
            means, radii = width * means, width * radii_at(counts, variances, width=1.0, risk=risk)
            estimates = test(means, radii)
            stops = ~np.isnan(estimates) | (radii <= goal.atol)
            if stops.any():
                first = int(stops.argmax())
                yield Draw(0, first + 1)
                return float(means[first] if np.isnan(estimates[first]) else estimates[first])
            yield Draw(0, block.size)
            stats.add(block)
        return width * stats.mean


def _plain_average(means: Floats, radii: Floats, *, rtol: float) -> Floats:
    """The average, once it is within `rtol` of every mean in its interval."""
    return np.where((1 + rtol) * radii <= rtol * np.abs(means), means, np.nan)
