"""The sampling rule for answers made of claims: rows for those that the likely answer lacks."""

import math
import sys
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Ints
from relpac.assumptions import Normal
from relpac.protocol import LARGEST_ROUND, Board, Draw, Problem, Request, first_stage_of
from relpac.selectors.betting.sampling import guard
from relpac.selectors.betting.sampling.answers import BestOf, Planner
from relpac.selectors.betting.sampling.rounds import affordable
from relpac.selectors.betting.stopping.claims import ClaimsRule
from relpac.selectors.betting.stopping.questions import (
    Arms,
    Claim,
    FirstGoodEnough,
    Gate,
    Says,
    TopK,
)
from relpac.steering import skew
from relpac.steering.tuning import TUNED


class ClaimsRace:
    """Plans an answer, tests its claims, and draws for those that are not proved yet."""

    def __init__(self, problem: Problem, board: Board, rule: ClaimsRule) -> None:
        self._problem, self._board, self.rule = problem, board, rule
        self._planner = Planner(problem, rule)
        self.sampled = False
        self.chosen: Arms = ()
        self.claims: list[Claim] = []
        #: The rows at which each claim is next tested.
        self._due: dict[Claim, int] = {}
        self._tested = self._planner.tested
        self._streams = [problem.assumptions, *(band.assumptions for band in rule.bands)]
        self._first_stage = max(first_stage_of(each) for own in self._streams for each in own)
        board.open = np.isin(np.arange(problem.n_arms), rule.question.arms)

    def race(self) -> Generator[Request, Any, None]:
        """Sample until the answer is proved, or no rows are left to prove it with."""
        counts, last = self._planner.counts, self._problem.population or sys.maxsize
        # With only limits to go by, an arm gets no sample until a claim is about it.
        if self.rule.question.compares and self.rule.question.count():
            yield from self.sample(self._board.open * min(self._first_stage, last))
        while open_claims := self.settle():
            rows = [self._rows(claim) for claim in open_claims]
            dues = [self._due.get(claim, self._first_stage) for claim in open_claims]
            soonest, targets = min(dues), counts.copy()
            for claim, have, due in zip(open_claims, rows, dues, strict=True):
                for arm in _arms_of(claim) if have < soonest else ():
                    targets[arm] = max(targets[arm], min(due, last))
            if not (lacking := targets - counts).any():
                return
            most = max(1, LARGEST_ROUND // int(np.count_nonzero(lacking)))
            yield from self.sample(np.minimum(lacking, most))

    def sample(self, counts: Ints) -> Generator[Request, Any, None]:
        arms = np.flatnonzero(counts)
        batches = yield Draw(arms, affordable(counts[arms].astype(np.int64), self._board))
        self.sampled = True
        for arm, batch in zip(arms.tolist(), batches, strict=True):
            self.rule.add(arm, streams := np.atleast_2d(batch))
            self._planner.add(arm, streams)

    def settle(self, *, final: bool = False) -> list[Claim]:
        """Plan and test until that proves nothing new. Return the planned claims that are left."""
        final, proved = final or not self._board.remaining, self.rule.proved
        while True:
            self.chosen, self.claims = self._planner.plan()
            before = len(proved), dict(self._tested) if final else None
            for claim in self.claims:
                if claim not in proved:
                    self._test(claim, final=final)
            # With no more rows to come, a claim that fails gives its alternative a turn.
            if (len(proved), self._tested if final else None) == before:
                break
        open_claims = [claim for claim in self.claims if claim not in proved]
        self._board.open = np.zeros_like(self._board.open)
        self._board.open[[arm for claim in open_claims for arm in _arms_of(claim)]] = True
        return open_claims

    def provisional(self, best_of: BestOf | None) -> tuple[Arms, list[Claim]]:
        """The answer to report and its claims: the race's own plan, or one ranked by `best_of`."""
        if best_of is not None and self.claims:
            chosen, claims = self._planner.plan(best_of)
            # An unfinished run must have something left to prove.
            if chosen != self.chosen and not self.rule.certifies(chosen):
                return chosen, claims
        return self.chosen, self.claims

    def freeze_gap(self, chosen: Arms, claims: list[Claim]) -> Callable[[], float]:
        """Only an answer without limits has a gap, as their units differ."""
        question, problem = self.rule.question, self._problem
        if not claims or not isinstance(question, TopK | FirstGoodEnough):
            return lambda: 0.0 if question.count() < 1 else math.inf
        risk = self.rule.risk
        if isinstance(question, FirstGoodEnough):
            (arm,) = question.arms[:1] if isinstance(question, Gate) else chosen
            claims = [Claim(Says.HOLDS, arm, other) for other in question.arms if other != arm]
            risk = problem.goal.risk / len(claims)
        gap, pairs = self.rule.freeze_gap(claims, risk), list(map(self.rule.rows, claims))
        if not self.rule.has_rows:  # only columns that are constant tie in any order
            pairs = [
                self.rule.rows(claim)
                for claim in claims
                if all(map(skew.all_equal, self.rule.columns(claim)))
            ]
        floors = [guard.least_paired_gap(problem, own, [other]) for own, other in pairs]
        gaps = [gap, *floors] if guard.is_guarded(problem) else [gap]
        return lambda: max(each() for each in gaps)

    def _rows(self, claim: Claim) -> int:
        return int(min(self._planner.counts[arm] for arm in _arms_of(claim)))

    def _test(self, claim: Claim, *, final: bool) -> None:
        rows, due = self._rows(claim), self._due.get(claim, self._first_stage)
        last = final or rows == self._problem.population
        if not rows or (rows < due and not last) or self._tested.get(claim) == rows:
            return
        self._tested[claim] = rows
        needed = self._guarded_rows(claim)
        evidence = self.rule.test(claim) if rows >= needed else self.rule.level
        # A claim that is far from its proof can wait longer for its next test.
        distance = 1 - min(max(evidence / self.rule.level, 0), 1)
        growth = TUNED.claim_step + TUNED.claim_leap * distance**2
        self._due[claim] = max(rows + 1, int(rows * (1 + growth)), min(needed, int(1.2 * rows)))

    def _guarded_rows(self, claim: Claim) -> int:
        """The rows that the guard of `Normal` wants before the claim is tested."""
        alone = len(_arms_of(claim)) == 1
        assumption = self._streams[(1 + claim.other) * alone][claim.arm]
        if not (isinstance(assumption, Normal) and assumption.guard):
            return 0
        recorded = not self.rule.ordered
        if not (alone or self.rule.has_rows):
            first, second = self.rule.columns(claim)
            margin = self.rule.margin(claim, first.mean(), second.mean())
            short = any(
                guard.rows_for_claim(each, None, margin, self.rule.risk, recorded) > each.size
                for each in (first, -second)
            )
            return short * (self._rows(claim) + 1)
        first, second = self.rule.rows(claim)
        margin = self.rule.margin(claim, first.mean(), second.mean())
        return guard.rows_for_claim(
            first, None if alone else second, margin, self.rule.risk, recorded
        )


def _arms_of(claim: Claim) -> Arms:
    return (claim.arm, claim.other) if claim.says in (Says.HOLDS, Says.TRAILS) else (claim.arm,)
