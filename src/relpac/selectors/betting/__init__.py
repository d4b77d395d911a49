"""The default selector's races, which choose what to sample. `relpac.proofs` ends them."""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from relpac.protocol import Board, Choice, Problem, Request, Selector
from relpac.selectors.betting import duels, independent, panels

if TYPE_CHECKING:
    from relpac.selectors.betting.claims import Claims


@attrs.frozen
class Betting(Selector):
    """Test martingales with top-two sampling, for every assumption, paired or not.

    Source: builds on the betting of Waudby-Smith and Ramdas (2024), the mixtures of Robbins (1970)
    and Lai (1976), and the sampling of Russo (2016) and Garivier and Kaufmann (2016).
    Guarantee: the chosen mean is within the tolerance of the best, at the stated confidence.
    """

    name: ClassVar[str] = "betting"
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True
    supports_dropping: ClassVar[bool] = True
    _leaves_the_guess: ClassVar[bool] = True

    def check(self, problem: Problem) -> None:
        if problem.paired and len({type(each) for each in problem.assumptions}) > 1:
            self.refuse(
                "compares paired candidates only under one kind of assumption. Give every "
                "candidate bounds, or the same one of Spread, Normal, SubGaussian and Moment, or "
                "do not pair them",
                instead=None,
            )

    def _answering(self, claims: "Claims") -> "Claims":
        """Return the method that takes this one's place for a question that is made of claims."""
        return claims

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        if panels.applies(problem):
            return panels.race(problem, board)
        race = duels.race if problem.paired else independent.race
        return race(problem, board)
