"""Tests of the sign of one mean: one that keeps its level, and a tempting one that does not."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs

from relpac._support import checks
from relpac.api import estimate
from relpac.assumptions import Bounded
from relpac.confidence import hoeffding_count
from relpac.protocol import Answer, Board, Draw, Estimator, Problem, Request, averages
from relpac.theory import rate_estimate

__all__ = ["SignTest", "hoeffding_sign_test", "two_phase_sign_test"]


@attrs.frozen(kw_only=True)
class SignTest:
    """The verdict of a sign test.

    Attributes
    ----------
    positive
        Whether the mean is judged to be above 0.
    certified
        The verdict is right at the stated confidence, under the test's assumptions.
    average
        The average of the samples that decided the verdict.
    n_samples, seed
        The number of samples that the test used, and its seed.
    """

    positive: bool
    certified: bool
    average: float
    n_samples: int
    seed: int


def hoeffding_sign_test(
    arm: Any,
    *,
    margin: float,
    bounds: tuple[float, float] | None = None,
    confidence: float = 0.95,
    rng: Any = None,
) -> SignTest:
    """Judge the sign of a mean by a fixed number of samples.

    Source: Hoeffding (1963).
    Assumes: bounds, and a mean at least `margin` away from 0.
    Guarantee: the sign is right, at the stated confidence.

    `arm`, `bounds` and `rng` are as for `relpac.estimate`.
    """
    margin = checks.positive("margin", margin)
    found = _average(arm, _FixedCount(), atol=margin, bounds=bounds, confidence=confidence, rng=rng)
    return SignTest(positive=found["average"] >= 0, certified=True, **found)


def two_phase_sign_test(
    arm: Any, *, confidence: float = 0.95, max_samples: int = 1_000_000, rng: Any = None
) -> SignTest:
    """Estimate the large-deviation rate from a pilot, and judge by as many samples as it suggests.

    Source: Glynn and Juneja, who show that it fails.
    Guarantee: none. The pilot overestimates the rate so often that the level is missed.

    `arm` and `rng` are as for `relpac.estimate`. `max_samples` caps both phases together.
    """
    budget = checks.whole("max_samples", max_samples)
    found = _average(arm, _TwoPhase(), confidence=confidence, max_samples=budget, rng=rng)
    return SignTest(positive=found["average"] > 0, certified=False, **found)


def _average(arm: Any, method: Estimator, **options: Any) -> dict[str, Any]:
    """Run `method` on `arm`, and return the fields of a `SignTest` that describe the run."""
    result = estimate(arm, method=method, progress=False, **options)
    return {"average": result.value, "n_samples": result.n_samples, "seed": result.seed}


class _FixedCount(Estimator):
    """Averages as many samples as Hoeffding's inequality needs to get the sign right."""

    name: ClassVar[str] = "hoeffding_sign_test"
    certifies: ClassVar[bool] = False
    needs_assumption: ClassVar[bool] = False

    def check(self, problem: Problem) -> None:
        if not problem.bounded:
            self.refuse("needs bounds=(low, high)", instead=None)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        (bounds,), goal = problem.assumptions, problem.goal
        assert isinstance(bounds, Bounded)
        # Only one tail can flip the sign, so each may have the whole risk.
        count = hoeffding_count(goal.atol, width=bounds.width, risk=2 * goal.risk)
        return Answer((yield from averages([0], count))[0], certified=False)


class _TwoPhase(Estimator):
    """Averages as many fresh samples as the rate that is estimated from a pilot suggests."""

    name: ClassVar[str] = "two_phase_sign_test"
    certifies: ClassVar[bool] = False
    needs_assumption: ClassVar[bool] = False

    def check(self, problem: Problem) -> None:
        if (problem.max_samples or 0) <= (pilot := _pilot(problem)):
            self.refuse(f"needs max_samples above its pilot of {pilot}", instead=None)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        pilot = _pilot(problem)
        rate = rate_estimate((yield Draw(0, pilot)))
        count = max(1, math.ceil(min(pilot / rate if rate else math.inf, board.remaining)))
        return Answer((yield from averages([0], count))[0], certified=False)


def _pilot(problem: Problem) -> int:
    """Return the size of the first phase, which is ``log(1 / risk)`` rounded up."""
    return max(1, math.ceil(-math.log(problem.goal.risk)))
