"""The race of claims on independent quantiles or ratios, whose arms need not keep in step."""

from collections import defaultdict
from collections.abc import Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Floats
from relpac.proofs.claims import Claim
from relpac.proofs.claims_rule import ClaimsRule
from relpac.protocol import LARGEST_ROUND, Board, Problem, Request
from relpac.selectors.betting.claims import ClaimsRace, arms_of
from relpac.steering.asset_bets import evidence_rates
from relpac.steering.tuning import TUNED


class UnevenRace(ClaimsRace):
    """Draws for the arms whose next samples add most evidence to the open claims."""

    def __init__(self, problem: Problem, board: Board, rule: ClaimsRule) -> None:
        super().__init__(problem, board, rule)
        #: The share by which each claim's samples should grow before its next test.
        self._growth: dict[Claim, float] = {}

    def run(self) -> Generator[Request, Any, None]:
        counts = self._planner.counts
        if self.rule.question.count():
            yield from self.sample(self._board.open * self._first_stage)
        while open_claims := self.settle():
            wanted = np.ceil(self._growths(open_claims) * counts).astype(np.int64)
            most = max(1, LARGEST_ROUND // int(np.count_nonzero(wanted)))
            yield from self.sample(np.minimum(wanted, most))

    def _rows(self, claim: Claim) -> int:
        return int(self._planner.counts[list(arms_of(claim))].sum())

    def _schedule(self, claim: Claim, rows: int, growth: float, needed: int) -> None:
        self._due[claim], self._growth[claim] = rows + 1, growth

    def _growths(self, claims: list[Claim]) -> Floats:
        """Return the share by which each arm's samples are to grow.

        An arm is worth a sample if that does as much for its claims as one of each other arm would.
        """
        counts = self._planner.counts
        worth: defaultdict[int, float] = defaultdict(float)
        growths = np.zeros(counts.size)
        for claim in claims:
            arms = list(arms_of(claim))
            growths[arms] = np.maximum(growths[arms], self._growth.get(claim, TUNED.claim_step))
            rates = evidence_rates(self.rule, claim) if len(arms) == 2 else [1.0]
            for arm, own, other in zip(arms, rates, rates[::-1], strict=True):
                neglected = counts[arm] < TUNED.asset_least_share * counts[arms].max()
                worth[arm] += 1 if neglected else (own + 1e-300) / (other + 1e-300)
        growths[[arm for arm, total in worth.items() if total < 1]] = 0
        return growths
