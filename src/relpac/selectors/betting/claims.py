"""The default method for every question but the single best: rows for the claims still open."""

import functools
import math
import sys
from collections.abc import Callable, Generator
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assets import Assets
from relpac.proofs import ties
from relpac.proofs.claims import TRAILING_SHARE, Arms, Claim, Question, Says
from relpac.proofs.claims_rule import Band, ClaimsRule, ClaimsVerdict
from relpac.protocol import (
    LARGEST_ROUND,
    Board,
    Chooser,
    Draw,
    Problem,
    Request,
    first_stage_of,
)
from relpac.selectors.betting.rounds import affordable
from relpac.steering import guard
from relpac.steering.asset_bets import asset_bettor_for
from relpac.steering.backing import Backer
from relpac.steering.duel_bets import LadderBettor
from relpac.steering.planner import BestOf, Planner
from relpac.steering.tuning import TUNED


class Report(NamedTuple):
    """An answer as it stands: its arms, and its claims, each with whether it is proved."""

    chosen: Arms
    claims: list[tuple[Claim, bool]]
    freeze_gap: Callable[[], Callable[[], float]]


@attrs.frozen
class Claims(Chooser):
    """Answers `question`. With `lengths`, from so many recorded samples of each arm."""

    name: ClassVar[str] = "betting"
    _verdict = ClaimsVerdict
    supports_pairing: ClassVar[bool] = True
    supports_population: ClassVar[bool] = True
    _leaves_the_guess: ClassVar[bool] = True

    question: Question
    bands: tuple[Band, ...]
    lengths: tuple[int, ...] | None = None

    def has_horizon(self, problem: Problem) -> bool:
        return self.lengths is not None or not self.question.compares or self.question.count() < 1

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, ClaimsVerdict]:
        rule = self.rule_for(problem, TUNED.claim_reserve if self.question.count() > 2 else 0)
        from relpac.selectors.betting.uneven import UnevenRace

        uneven = isinstance(problem.assumptions[0], Assets) and self.question.compares
        race = (UnevenRace if uneven and not problem.paired else ClaimsRace)(problem, board, rule)
        board._report = race.report
        if self.lengths is None:
            yield from race.run()
        else:
            yield from race.sample(np.array(self.lengths))
            race.settle(final=True)
        return rule.choose(race.chosen)

    def rule_for(self, problem: Problem, reserve: float = 0.0) -> ClaimsRule:
        """Return the stopping rule of the question, with no rows yet."""
        if self.lengths is not None:
            return ClaimsRule(problem, self.question, self.bands, None)
        return ClaimsRule(
            problem, self.question, self.bands, self._bettor_for, asset_bettor_for, reserve
        )

    def _bettor_for(self, claim: Claim) -> LadderBettor:
        """Return a bettor whose ladder starts at the least margin that `claim` is tried at."""
        if claim.is_on_a_limit:
            band = self.bands[claim.other]
            return LadderBettor(0, (band.high - band.low) / 2)
        share = TRAILING_SHARE if claim.says is Says.TRAILS else 1
        return LadderBettor(self.question.least_margin / share)


class ClaimsRace:
    """Plans an answer, tests its claims, and draws for those that are not proved yet."""

    def __init__(self, problem: Problem, board: Board, rule: ClaimsRule) -> None:
        self._problem, self._board, self.rule = problem, board, rule
        self._planner, self._backer = Planner(problem, rule), Backer(rule)
        self._sampled = False
        self.chosen: Arms = ()
        self._planned = False
        #: The rows at which each claim is next tested.
        self._due: dict[Claim, int] = {}
        self._tested = self._planner.tested
        assumptions = [
            stream.assumption(arm) for stream in rule.streams for arm in range(problem.n_arms)
        ]
        self._first_stage = max(map(first_stage_of, assumptions))
        board.open = np.isin(np.arange(problem.n_arms), rule.question.arms)

    def run(self) -> Generator[Request, Any, None]:
        """Sample until the answer is proved, or no rows are left to prove it with."""
        counts, last = self._planner.counts, self._problem.population or sys.maxsize
        # With only limits to go by, an arm gets no sample until a claim is about it.
        if self.rule.question.compares and self.rule.question.count():
            yield from self.sample(self._board.open * min(self._first_stage, last))
        while open_claims := self.settle():
            rows = [self._rows(claim) for claim in open_claims]
            self._backer.back(dict(zip(open_claims, rows, strict=True)), int(counts.sum()))
            dues = list(map(self.due, open_claims))
            soonest, targets = min(dues), counts.copy()
            for claim, have, due in zip(open_claims, rows, dues, strict=True):
                for arm in arms_of(claim) if have < soonest else ():
                    targets[arm] = max(targets[arm], min(due, last))
            if not (lacking := targets - counts).any():
                return
            most = max(1, LARGEST_ROUND // int(np.count_nonzero(lacking)))
            yield from self.sample(np.minimum(lacking, most))

    def sample(self, counts: Ints) -> Generator[Request, Any, None]:
        arms = np.flatnonzero(counts)
        batches = yield Draw(arms, affordable(counts[arms].astype(np.int64), self._board))
        for arm, batch in zip(arms.tolist(), batches, strict=True):
            self.add(arm, batch)

    def add(self, arm: int, batch: Floats) -> None:
        self._sampled = True
        self.rule.add(arm, np.atleast_2d(batch))
        self._planner.add(arm)

    def due(self, claim: Claim) -> int:
        """Return the rows at which a claim is next tested."""
        return self._due.get(claim, self._first_stage)

    def settle(self, *, final: bool = False) -> list[Claim]:
        """Plan and test until that proves nothing new. Return the planned claims that are left."""
        final, proved = final or not self._board.remaining, self.rule.proved
        while True:
            self.chosen, self._planned = self._planner.likely_answer(), True
            before = len(proved), dict(self._tested) if final else None
            open_claims: list[Claim] = []
            waiting: set[int] = set()
            for claim in self._planner.claims_to_test(self.chosen, waiting):
                self._test(claim, final=final)
                if claim in proved:
                    self._planner.note_proof(claim)
                else:
                    open_claims.append(claim)
                    waiting.update(arms_of(claim))
            # With no more rows to come, a claim that fails gives its alternative a turn.
            if (len(proved), self._tested if final else None) == before:
                break
        self._board.open = np.zeros_like(self._board.open)
        self._board.open[list(waiting)] = True
        return open_claims

    def report(self, best_of: BestOf | None = None) -> Report:
        """Return the answer as it stands: the race's own plan, or one ranked by `best_of`."""
        rule, chosen = self.rule, self.chosen
        if not self._sampled and rule.question.count():
            return Report((), [], lambda: lambda: math.inf)
        if best_of is not None and self._planned:
            guessed = self._planner.likely_answer(best_of)
            # An unfinished run must have something left to prove.
            if guessed != chosen and not rule.choose(guessed).certified:
                chosen = guessed
        claims = self._planner.claims(chosen) if self._planned else []
        return Report(
            rule.question.reported(chosen),
            [(claim, claim in rule.proved) for claim in claims],
            functools.partial(self._freeze_gap, chosen if claims else None),
        )

    def _freeze_gap(self, chosen: Arms | None) -> Callable[[], float]:
        """Return a function for the gap of an answer, with room left for pairs that tie."""
        rule, problem = self.rule, self._problem
        if chosen is None or (pairs := rule.question.gap_pairs(chosen)) is None:
            return lambda: 0.0 if rule.question.count() < 1 else math.inf
        gaps, (claims, _) = [rule.freeze_gap(*pairs)], pairs
        for claim in claims if guard.is_guarded(problem) else ():
            # Without rows, only columns that are constant tie in any order.
            if rule.has_rows or all(map(ties.all_equal, rule.columns(claim))):
                own, other = rule.rows(claim)
                gaps.append(guard.least_paired_gap(problem, own, [other]))
        return lambda: max(gap() for gap in gaps)

    def _rows(self, claim: Claim) -> int:
        return int(min(self._planner.counts[arm] for arm in arms_of(claim)))

    def _test(self, claim: Claim, *, final: bool) -> None:
        rows, due = self._rows(claim), self.due(claim)
        last = final or rows == self._problem.population
        if not rows or (rows < due and not last) or self._tested.get(claim) == rows:
            return
        self._tested[claim] = rows
        needed = self._guarded_rows(claim)
        evidence = self.rule.test(claim) if rows >= needed else self.rule.level
        # A claim that is far from its proof can wait longer for its next test.
        distance = 1 - min(max(evidence / self.rule.level, 0), 1)
        growth = TUNED.claim_step + TUNED.claim_leap * distance**2
        self._schedule(claim, rows, growth, needed)

    def _schedule(self, claim: Claim, rows: int, growth: float, needed: int) -> None:
        """Set the next test of a claim that has these `rows`, and whose guard has `needed` more."""
        self._due[claim] = max(rows + 1, int(rows * (1 + growth)), min(needed, int(1.2 * rows)))

    def _guarded_rows(self, claim: Claim) -> int:
        """Return the rows that the guard of `Normal` wants before the claim is tested."""
        alone = len(arms_of(claim)) == 1
        if not ties.has_guard(self.rule.laws(claim)[0]):
            return 0
        recorded = self.rule.recorded
        if not (alone or self.rule.has_rows):
            first, second = self.rule.columns(claim)
            margin = self.rule.margin(claim, first.mean(), second.mean())
            short = any(
                guard.rows_for_claim(each, None, margin, self.rule.risk, recorded) > each.size
                for each in (first, -second)
            )
            return self._rows(claim) + 1 if short else 0
        first, second = self.rule.rows(claim)
        margin = self.rule.margin(claim, first.mean(), second.mean())
        return guard.rows_for_claim(
            first, None if alone else second, margin, self.rule.risk, recorded
        )


def arms_of(claim: Claim) -> Arms:
    return (claim.arm,) if claim.is_on_a_limit else (claim.arm, claim.other)
