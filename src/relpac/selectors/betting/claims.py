"""The default method for every question but the single best."""

import functools
import math
from collections.abc import Callable, Generator
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from relpac.protocol import Board, Choice, Problem, Request, Selector, Verdict
from relpac.selectors.betting.sampling.answers import BestOf
from relpac.selectors.betting.sampling.claims import ClaimsRace
from relpac.selectors.betting.stopping.claims import Band, ClaimsRule
from relpac.selectors.betting.stopping.questions import Arms, Claim, Gate, Question


class Report(NamedTuple):
    """An answer as it stands: its arms, and its claims, each with whether it is proved."""

    chosen: Arms
    claims: list[tuple[Claim, bool]]
    freeze_gap: Callable[[], Callable[[], float]]


@attrs.frozen
class Claims(Selector):
    """Answers `question`. With `lengths`, from so many recorded samples of each arm."""

    name: ClassVar[str] = "betting"
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True
    _leaves_the_guess: ClassVar[bool] = True

    question: Question
    bands: tuple[Band, ...]
    lengths: tuple[int, ...] | None = None

    def has_horizon(self, problem: Problem) -> bool:
        return self.lengths is not None or not self.question.compares or self.question.count() < 1

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        rule = ClaimsRule(problem, self.question, self.bands, ordered=self.lengths is None)
        race = ClaimsRace(problem, board, rule)

        def report(best_of: BestOf | None = None) -> Report:
            if not race.sampled and self.question.count():
                return Report((), [], lambda: lambda: math.inf)
            chosen, claims = race.provisional(best_of)
            failed = isinstance(self.question, Gate) and chosen != self.question.arms[:1]
            return Report(
                () if failed else chosen,
                [(claim, claim in rule.proved) for claim in claims],
                functools.partial(race.freeze_gap, chosen, claims),
            )

        board._report = report
        if self.lengths is None:
            yield from race.race()
        else:
            yield from race.sample(np.array(self.lengths))
            race.settle(final=True)
        return Choice(0, certified=rule.certifies(race.chosen))

    def _start(self, problem: Problem, board: Board) -> Generator[Request, Any, Verdict]:
        """Even a single arm may have limits to meet."""
        return self.run(problem, board)
