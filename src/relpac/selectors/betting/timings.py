"""The race of timings: every arm still in play gives a sample to each round.

Two arms are compared only on rounds that both took part in, so whatever slows a round slows both.
docs/methods/drift.md says what that proves under drift.
"""

import functools
from collections.abc import Callable, Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.proofs.best import rivals_of
from relpac.proofs.claims import Gate
from relpac.proofs.claims_rule import ClaimsVerdict
from relpac.proofs.paired import PairedRule, RoundsRule
from relpac.proofs.rounds import TrueRoundsRule
from relpac.protocol import Board, Choice, Draw, Problem, Request, first_stages, next_batch
from relpac.selectors.betting import Betting
from relpac.selectors.betting.claims import Claims, ClaimsRace
from relpac.selectors.betting.rounds import affordable, highest
from relpac.steering.asset_bets import asset_bettor_for
from relpac.steering.duel_bets import KellyBettor
from relpac.steering.guard import guarded_gap, guarded_test


@attrs.frozen
class Rounds(Betting):
    """The paired stopping rule of `Betting`, on true rounds.

    ``details["late_rows"]`` lists, as (arm, start, stop), the rows that an arm drew only to come
    level after it had sat out. They prove nothing. The key is there even if the list is empty, and
    tells a result's differences to use true rounds alone.
    """

    name: ClassVar[str] = "rounds"
    supports_population: ClassVar[bool] = False
    _leaves_the_guess: ClassVar[bool] = False  # the guess would take late rows for true ones

    def _answering(self, claims: Claims) -> Claims:
        # A gate's two arms are always sampled together, and limits alone compare no arms.
        if isinstance(claims.question, Gate) or not claims.question.compares:
            return claims
        return ClaimsInRounds(claims.question, claims.bands)

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        field = _RoundsRace(problem, board)
        yield from field.play(np.arange(problem.n_arms), int(first_stages(problem).max()))
        leader = highest(board.means, board)
        while True:
            if board.dropped[leader]:
                leader = highest(board.means, board)
            rivals = field.unbeaten(leader)
            ahead = max(
                rivals, key=functools.partial(field.rule.lead, rival=leader), default=leader
            )
            if rivals and field.rule.lead(ahead, leader) > 0:
                leader, rivals = ahead, field.unbeaten(ahead)
            arms = np.array(sorted([leader, *rivals]))
            board.leader = leader if board.counts[leader] else None
            board.open = np.isin(np.arange(problem.n_arms), arms)
            if not rivals and board.counts[leader]:
                return field.rule.choose(leader)
            yield from field.play(arms, int(next_batch(int(board.counts[arms].max()))))


class _RoundsRace:
    """Draws rounds for the stopping `rule`, and tests its matches as the guard allows."""

    def __init__(self, problem: Problem, board: Board) -> None:
        self.rule, self._board = RoundsRule(problem, board.dropped, KellyBettor()), board
        #: For each match, the rounds on which it was last tested, and whether it is won.
        self._tested: dict[PairedRule, tuple[int, bool]] = {}
        board.gap, board.details["late_rows"] = self._freeze_gap, []

    def play(self, arms: Ints, n_rounds: int) -> Generator[Request, Any, None]:
        """Draw rounds. A row number fixes a seed and an instance, so late arms first come level."""
        board, rows = self._board, self.rule.rows
        level = int(board.counts[arms].max())
        behind = arms[board.counts[arms] < level]
        if behind.size and board.remaining:  # with no budget left, the next draw ends the run
            # Listed first, since a run that is cut short keeps the samples of an unfinished draw.
            late = [[arm, rows.counts[arm], level] for arm in behind.tolist()]
            board.details["late_rows"] = board.details["late_rows"] + late
            for arm, values in (yield from self._draw(behind, level - board.counts[behind])):
                rows.add(arm, np.full(values.size, np.nan))
        arms = arms[~board.dropped[arms]]
        for arm, values in (yield from self._draw(arms, np.full(arms.size, n_rounds))):
            rows.add(arm, values)

    def unbeaten(self, leader: int) -> list[int]:
        """Test `leader` on any new rounds, and return the rivals that it has yet to beat."""
        rivals = rivals_of(leader, self._board.dropped).tolist()
        return [rival for rival in rivals if not self._is_won(self.rule.match(leader, rival))]

    def _is_won(self, match: PairedRule) -> bool:
        n_rounds, won = self._tested.get(match, (0, False))
        if not won and match.rows.counts[0] > n_rounds:
            won, _ = guarded_test(match, 0, 1)
            self._tested[match] = match.rows.counts[0], won
        return won

    def _draw(self, arms: Ints, counts: Ints) -> Generator[Request, Any, list[tuple[int, Floats]]]:
        batches = yield Draw(arms, affordable(counts, self._board))
        return list(zip(arms.tolist(), batches, strict=True))

    def _freeze_gap(self, leader: int) -> Callable[[], float]:
        rivals = rivals_of(leader, self._board.dropped).tolist()
        gaps = [guarded_gap(self.rule.match(leader, rival), 0, np.array([1])) for rival in rivals]
        return lambda: max(gap() for gap in gaps)


@attrs.frozen
class ClaimsInRounds(Claims):
    """Answers any other question on true rounds. It lists its late rows as `Rounds` does."""

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, ClaimsVerdict]:
        rule = TrueRoundsRule(
            problem, self.question, self.bands, self._bettor_for, asset_bettor_for
        )
        race = _ClaimsRoundsRace(problem, board, rule)
        board._report, board.details["late_rows"] = race.report, []
        yield from race.run()
        return rule.choose(race.chosen)


class _ClaimsRoundsRace(ClaimsRace):
    """Draws for all the arms of open claims together, once they have come level."""

    rule: TrueRoundsRule

    def sample(self, counts: Ints) -> Generator[Request, Any, None]:
        board = self._board
        playing, level = board.open | (counts > 0), int(board.counts.max())
        target = int((board.counts + counts)[counts > 0].min())
        if (lacking := playing * (level - board.counts)).any():
            late = [
                [arm, int(board.counts[arm]), level] for arm in np.flatnonzero(lacking).tolist()
            ]
            self.rule.late_rows = board.details["late_rows"] = board.details["late_rows"] + late
            yield from super().sample(lacking)
        yield from super().sample(playing * max(1, target - level))
