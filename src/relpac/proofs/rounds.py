"""The rule for claims about timings, which compares two arms only on rounds that both were in.

docs/methods/drift.md says what that proves under drift.
"""

from collections.abc import Sequence

import numpy as np

from relpac._support.arrays import Floats
from relpac.proofs.claims import Claim
from relpac.proofs.claims_rule import ClaimsRule


class TrueRoundsRule(ClaimsRule):
    """`ClaimsRule`, less the rows that an arm drew only to come level after it had sat out."""

    #: Those rows, as (arm, start, stop). They must be listed before they are drawn.
    late_rows: Sequence[Sequence[int]] = ()

    def rows(self, claim: Claim) -> tuple[Floats, Floats]:
        first, second = super().rows(claim)
        if claim.is_on_a_limit:  # a limit sets no arm against another
            return first, second
        on_time = np.ones(len(first), bool)
        for arm, start, stop in self.late_rows:
            if arm in (claim.arm, claim.other):
                on_time[start:stop] = False
        return first[on_time], second[on_time]
