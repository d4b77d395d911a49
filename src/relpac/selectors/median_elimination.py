"""Median Elimination: halve the field, with ever more samples of each arm."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac.protocol import Board, Choice, Problem, Request, Selector, averages

__all__ = ["MedianElimination"]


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
            self.refuse("fixes its sample sizes from an absolute tolerance, so it needs atol")

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        low, high = problem.bounds()
        arms = np.arange(problem.n_arms)
        loss, risk = problem.goal.atol / 4, problem.goal.risk / 2
        while arms.size > 1:
            width = (high - low)[arms].max()
            means = yield from averages(
                arms, math.ceil(4 * (width / loss) ** 2 * math.log(3 / risk))
            )
            ranked = arms[np.argsort(-means, kind="stable")]
            board.open[ranked[(arms.size + self.keep_median) // 2 :]] = False
            arms = np.flatnonzero(board.open)
            loss, risk = 3 * loss / 4, risk / 2
        return Choice(arms[0], certified=True)
