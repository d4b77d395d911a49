"""When a race grants the capital in its reserve, and to which of its open claims."""

import math
from collections.abc import Mapping

import numpy as np

from relpac.assumptions import Bounded
from relpac.proofs.claims import BestFeasible, Claim, FirstFeasible, Says
from relpac.proofs.claims_rule import ClaimsRule
from relpac.steering.tuning import TUNED

#: A smaller share of the capital is not worth the time of a grant.
LEAST_GRANT = 0.02
# The claims are weighed anew when the samples have grown by this factor.
_GROWTH = 1.15


def share_due(left: float, first: float, evidence: float) -> float:
    """Return how much to grant of a reserve that was `first`, of which so much is `left`.

    It runs down with the `evidence` that the hardest test should have by now. Sooner, it would go
    to the wrong tests, and later it would miss too many of their rows.
    """
    share = left - first * math.exp(-evidence / TUNED.grant_time)
    return share if share >= LEAST_GRANT else 0.0


class Backer:
    """Backs each open claim in proportion to the rows that it should take."""

    def __init__(self, rule: ClaimsRule) -> None:
        # Capital on the Fails of a limit serves every arm, so it need not wait for any sample.
        if isinstance(rule.question, FirstFeasible | BestFeasible):
            share = TUNED.fails_share * rule.reserve.share / len(rule.bands)
            rule.grant((Claim(Says.FAILS, 0, limit), share) for limit in range(len(rule.bands)))
        self._rule, self._first, self._due = rule, rule.reserve.share, 0.0

    def back(self, rows: Mapping[Claim, int], n_samples: int) -> None:
        """Make any grants that are due, given the open claims with their `rows`."""
        reserve = self._rule.reserve
        if reserve.share < LEAST_GRANT or n_samples < self._due or min(rows.values()) < 3:
            return
        self._due = _GROWTH * n_samples
        rates = np.array(list(map(self._rate, rows)))
        evidence = float((rates * list(rows.values())).min())
        if share := share_due(reserve.share, self._first, evidence):
            costs = rates.min() / rates
            self._rule.grant(zip(rows, (share * costs / costs.sum()).tolist(), strict=True))

    def _rate(self, claim: Claim) -> float:
        """Return the evidence that a row should earn, if the claim is closer than it looks."""
        rule = self._rule
        (first, second), (law, _) = rule.rows(claim), rule.laws(claim)
        other, variance = float(second.mean()), float((first - second).var(ddof=1))
        width = law.width if isinstance(law, Bounded) else 0
        error = math.sqrt((variance + width**2 / (4 * first.size)) / first.size)
        assert rule.bettor_for is not None
        least = rule.bettor_for(claim).least(np.array(rule.margin(claim, other, other)))
        margin = rule.margin(claim, float(first.mean()), other) - TUNED.grant_caution * error
        margin = max(margin, abs(float(least)), TUNED.ladder_least * error)
        return max(margin**2 / (2 * variance + margin * (margin + width / 2) + 1e-300), 1e-300)
