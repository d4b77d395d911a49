"""Selectors whose stages have sizes that are known before any sample is drawn."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Bounded, Moment
from relpac.confidence import hoeffding_count
from relpac.errors import SampleError
from relpac.messages import Message
from relpac.protocol import Board, Choice, Problem, Request, Selector, averages

_MOST_SAMPLES = 2**62
# This many radii in a width already need too many samples, and more would overflow.
_WIDEST = 1e30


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
                Message(
                    "needs `bounds=(low, high)` or `assume=Moment(order, bound)` on every candidate"
                )
            )
        if not problem.goal.atol:
            self.refuse(
                Message("fixes its sample size from an absolute tolerance, so it needs `atol`")
            )
        if self._design(problem)[1] > _MOST_SAMPLES:
            self.refuse(
                Message(
                    "would need over {n:.0e} samples of each candidate. Raise `atol`",
                    n=_MOST_SAMPLES,
                ),
                instead=None,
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
        means = yield from averages(arms, count, None if problem.bounded else truncate)
        best = int(means.argmax())
        board.open[:] = arms == best
        return Choice(best, certified=True)

    def _design(self, problem: Problem) -> tuple[Floats, int]:
        """Return each arm's truncation level (infinite under bounds), and the common count."""
        atol, (low, high) = problem.goal.atol, problem.bounds()
        bias = 0.0 if problem.bounded else self.bias_share * atol
        levels, widths = np.full(problem.n_arms, np.inf), high - low
        with np.errstate(over="ignore"):
            for arm, each in enumerate(problem.assumptions):
                if isinstance(each, Moment):
                    level = np.power(each.bound / bias, 1 / (each.order - 1))
                    levels[arm] = widths[arm] = level
            width = min(widths.max() / (atol - bias), _WIDEST)  # in units of the radius
        # A difference of two averages strays like one average of sqrt(2) times the width. Only
        # one of its tails does harm, and the rivals of the best arm share the risk.
        risk = 2 * problem.goal.risk / max(problem.n_arms - 1, 1)
        return levels, hoeffding_count(1.0, width=math.sqrt(2) * width, risk=risk)


def _negative_sample(arm: int, index: int, value: float) -> SampleError:
    return SampleError(
        Message(
            "returned {value:g}, but 'fixed-sample' under `Moment` needs samples that are never "
            "negative. For signed samples use method 'betting' or 'successive-elimination'.",
            value=value,
        ),
        arm=arm,
        index=index,
        value=value,
    )


@attrs.frozen(kw_only=True)
class MedianElimination(Selector):
    """Keep the better half of the candidates, on fresh samples, until one is left.

    Source: Even-Dar, Mannor and Mansour (2002).
    Assumes: bounds, and `atol`. Arms may be paired.
    Guarantee: the chosen mean is within `atol` of the best, at the stated confidence.
    Departs from print: counts scale with the square of the widest bounds left.

    Parameters
    ----------
    keep_median
        Whether the middle arm of an odd number goes on. The guarantee holds either way.
    """

    name: ClassVar[str] = "median-elimination"
    supports_pairing: ClassVar[bool] = True

    keep_median: bool = attrs.field(default=True, validator=checks.on_field(checks.flag))

    def check(self, problem: Problem) -> None:
        self.require_bounds(problem)
        if not problem.goal.atol:
            self.refuse(
                Message("fixes its sample sizes from an absolute tolerance, so it needs `atol`")
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        low, high = problem.bounds()
        arms = np.arange(problem.n_arms)
        loss, risk = problem.goal.atol / 4, problem.goal.risk / 2
        while arms.size > 1:
            width = (high - low)[arms].max()
            # Each tail past loss / 2 gets risk / 3. The printed count is twice what that takes.
            count = hoeffding_count(loss / 2, width=math.sqrt(2) * width, risk=2 * risk / 3)
            means = yield from averages(arms, count)
            ranked = arms[np.argsort(-means, kind="stable")]
            board.open[ranked[(arms.size + self.keep_median) // 2 :]] = False
            arms = np.flatnonzero(board.open)
            loss, risk = 3 * loss / 4, risk / 2
        return Choice(arms[0], certified=True)


def harmonic_weight(n_arms: int) -> float:
    """Return ``1/2 + 1/2 + 1/3 + ... + 1/n_arms``, which scales the phases to the budget."""
    return 0.5 + math.fsum(1 / rank for rank in range(2, n_arms + 1))


@attrs.frozen
class SuccessiveRejects(Selector):
    """Split `max_samples` into phases, and drop the candidate of lowest average after each.

    Source: Audibert, Bubeck and Munos (2010).
    Assumes: independent arms, and `max_samples` above their number. It ignores the tolerance.
    Guarantee: none at the stated confidence, since its error depends on the unknown gaps; see
    `relpac.theory.successive_rejects_error`. The result's `gap` still holds.
    """

    name: ClassVar[str] = "successive-rejects"
    certifies: ClassVar[bool] = False

    def check(self, problem: Problem) -> None:
        if (problem.max_samples or 0) <= problem.n_arms:
            self.refuse(
                Message(
                    "spends a fixed budget, so it needs `max_samples` above the {n} candidates",
                    n=problem.n_arms,
                )
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        assert problem.max_samples is not None
        spare = (problem.max_samples - problem.n_arms) / harmonic_weight(problem.n_arms)
        arms, count = np.arange(problem.n_arms), 0
        while arms.size > 1:
            # A whole quotient must not be pushed up to the next by rounding error.
            target = math.ceil(round(spare / arms.size, 9))
            if target > count:
                yield from averages(arms, target - count)
                count = target
            board.open[board.rng.choice(arms[_tied_for_lowest(board, arms)])] = False
            arms = np.flatnonzero(board.open)
        return Choice(arms[0], certified=False)


def _tied_for_lowest(board: Board, arms: Ints) -> Any:
    """Return which of `arms` tie for the lowest average, allowing for rounding in the sums."""
    means = board.means[arms]
    slack = 4 * np.spacing(abs(means.min())) + 1e-12 * np.sqrt(board.variances[arms])
    return means <= means.min() + slack
