"""A pilot, then the split of the budget that would be best if the pilot were the truth."""

from collections.abc import Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support import checks
from relpac._support.arrays import Floats, Ints
from relpac.protocol import Board, Choice, Draw, Problem, Request, Selector
from relpac.selectors._allocation import Atoms, Gaussian, Law, best_shares

__all__ = ["LargeDeviations"]

_LONGEST_PILOT = 10_000


@attrs.frozen(kw_only=True)
class LargeDeviations(Selector):
    """Estimate each candidate's law from a pilot, then split `max_samples` by its rate function.

    Source: Glynn and Juneja (2004).
    Assumes: independent arms, and `max_samples`. It uses no tolerance and no assumption.
    Guarantee: none. An estimated rate is too high too often for any confidence to rest on it.
    `details` has the pilot's size and the shares.
    Departs from print: arms tied for the lead share equally, and an arm whose pilot is constant
    is taken to be normal with the largest variance seen.

    Parameters
    ----------
    pilot
        The number of samples that each arm gets first. By default the pilots take a fifth of the
        budget, but at least 2 and at most 10,000 samples of each arm.
    normal
        Model each arm as normal, with the pilot's mean and variance, not by its empirical law.
    """

    name: ClassVar[str] = "large-deviations"
    certifies: ClassVar[bool] = False
    needs_assumption: ClassVar[bool] = False

    pilot: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(checks.on_field(checks.whole, 2))
    )
    normal: bool = attrs.field(default=False, validator=checks.on_field(checks.flag))

    def check(self, problem: Problem) -> None:
        least = problem.n_arms * (self.pilot or 2)
        if (problem.max_samples or 0) < least:
            self.refuse(
                f"shares out a budget after a pilot, so it needs max_samples, {least} or more",
                instead=None,
            )

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        budget, arms = problem.max_samples, np.arange(problem.n_arms)
        assert budget is not None
        pilot = self.pilot or min(max(budget // (5 * arms.size), 2), _LONGEST_PILOT)
        shares, _ = best_shares(self._laws((yield Draw(arms, pilot))))
        board.details.update(pilot=pilot, shares=shares.tolist())
        owed = _top_up(shares, pilot, budget)
        while owed.any():
            board.open[:] = owed > 0
            board.leader = int(board.means.argmax())
            # Growing pieces bound the memory, and keep the shares if the run is cut short.
            part = min(max(board.counts.sum() / 4, 16), 2**20) / owed.sum()
            piece = np.minimum(np.ceil(owed * part).astype(np.int64), owed)
            yield Draw(arms[board.open], piece[board.open])
            owed -= piece
        board.open[:] = True  # no arm has been ruled out
        return Choice(board.means.argmax(), certified=False)

    def _laws(self, pilots: list[Floats]) -> list[Law]:
        laws = [Atoms.of(samples) for samples in pilots]
        widest = max(law.std for law in laws)
        # Taken at its word, a constant pilot would never be sampled again.
        return [
            law if law.std and not self.normal else Gaussian(law.mean, law.std or widest)
            for law in laws
        ]


def _top_up(shares: Floats, pilot: int, budget: int) -> Ints:
    """The rest of the budget: arms past their share get none, and the others keep their ratios."""
    growing = shares > 0
    while True:
        spare = budget - pilot * int((~growing).sum())
        extra = np.where(growing, spare * shares / shares[growing].sum() - pilot, 0)
        if extra.min() > -1e-6:
            break
        growing &= extra > -1e-6
    # Rounding the running total spends the budget to the last sample.
    totals = np.round(np.maximum(extra, 0).cumsum()).astype(np.int64)
    return np.diff(np.minimum(totals, budget - pilot * shares.size), prepend=0)
