"""Successive Rejects: spend a fixed budget, dropping one arm after each phase."""

import math
from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support.arrays import Ints
from relpac.protocol import Board, Choice, Problem, Request, Selector, averages

__all__ = ["SuccessiveRejects", "harmonic_weight"]


def harmonic_weight(n_arms: int) -> float:
    """``1/2 + 1/2 + 1/3 + ... + 1/n_arms``, which scales the phases to the budget."""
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
                f"spends a fixed budget, so it needs max_samples above the {problem.n_arms} "
                "candidates"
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
            board.open[board.rng.choice(arms[_lowest(board, arms)])] = False
            arms = np.flatnonzero(board.open)
        return Choice(arms[0], certified=False)


def _lowest(board: Board, arms: Ints) -> Any:
    """The arms tied for the lowest average. Equal sums in another order differ by rounding."""
    means = board.means[arms]
    slack = 4 * np.spacing(abs(means.min())) + 1e-12 * np.sqrt(board.variances[arms])
    return means <= means.min() + slack
