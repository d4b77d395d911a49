"""The same number of samples of every arm, fixed beforehand."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats
from relpac.assumptions import Bounded, Moment
from relpac.errors import SampleError
from relpac.protocol import Board, Choice, Problem, Request, Selector, averages

__all__ = ["FixedSample"]

_MOST = 2**62


@attrs.frozen(kw_only=True)
class FixedSample(Selector):
    """Sample each candidate as often as Hoeffding's inequality asks, and take the best average.

    Source: Hoeffding (1963); under `Moment`, the truncation of Glynn and Juneja.
    Assumes: independent arms, `atol`, and on each arm bounds or `Moment`. Under `Moment` the
    samples must also never be negative; one that is raises `SampleError`.
    Guarantee: the chosen mean is within `atol` of the best, at the stated confidence.
    Departs from print: the sample size under truncation is derived here.

    Parameters
    ----------
    bias_share
        Under `Moment`, the part of `atol` that truncation may cost. ``1 / order`` is cheapest.
    """

    name: ClassVar[str] = "fixed-sample"

    bias_share: float = attrs.field(default=0.5, validator=checks.on_field(checks.probability))

    def check(self, problem: Problem) -> None:
        if not all(isinstance(each, Bounded | Moment) for each in problem.assumptions):
            self.refuse(
                "needs bounds=(low, high) or assume=Moment(order, bound) on every candidate"
            )
        if not problem.goal.atol:
            self.refuse("fixes its sample size from an absolute tolerance, so it needs atol")
        if self._design(problem)[1] > _MOST:
            self.refuse(
                f"would need over {_MOST:.0e} samples of each candidate. Raise atol", instead=None
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        levels, count = self._design(problem)
        sign, truncated = -1 if problem.negated else 1, np.isfinite(levels)[:, None]

        def truncate(piece: Floats) -> Floats:
            values = sign * piece
            negative = truncated & (values < 0)
            if negative.any():
                offset, arm = np.argwhere(negative.T)[0].tolist()
                index = int(board.counts[arm]) - piece.shape[1] + offset
                raise _negative_sample(arm, index, float(values[arm, offset]))
            return np.where(values < levels[:, None], piece, 0.0)

        arms = np.arange(problem.n_arms)
        means = yield from averages(arms, math.ceil(count), None if problem.bounded else truncate)
        best = int(means.argmax())
        board.open[:] = arms == best
        return Choice(best, certified=True)

    def _design(self, problem: Problem) -> tuple[Floats, float]:
        """Each arm's truncation level (infinite under bounds), and the samples of each arm."""
        atol, (low, high) = problem.goal.atol, problem.bounds()
        bias = 0.0 if problem.bounded else self.bias_share * atol
        levels, widths = np.full(problem.n_arms, np.inf), high - low
        with np.errstate(over="ignore"):
            for arm, each in enumerate(problem.assumptions):
                if isinstance(each, Moment):
                    level = np.power(each.bound / bias, 1 / (each.order - 1))
                    levels[arm] = widths[arm] = level
            nats = math.log(max(problem.n_arms - 1, 1) / problem.goal.risk)
            return levels, float((widths.max() / (atol - bias)) ** 2 * nats)


def _negative_sample(arm: int, index: int, value: float) -> SampleError:
    return SampleError(
        f"returned {value:g}, but 'fixed-sample' under Moment needs samples that are never "
        "negative. For signed samples use method 'betting' or 'successive-elimination'.",
        arm=arm,
        index=index,
        value=value,
    )
