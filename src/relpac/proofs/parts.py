"""A gate of several parts, each of which is one metric in one slice.

A wrong PASS needs the false Holds of one part, which the true values fix. A wrong FAIL needs any
one of the false Trails. Only one of the two verdicts can be wrong, so with P parts each Holds is
proved at the run's risk, and each Trails at a P-th of it. docs/methods/guarantee-questions.md has
the proof.
"""

from collections.abc import Iterator, Sequence

import attrs

from relpac.proofs.claims import Arms, Claim, Gate, Need, Says
from relpac.proofs.claims_rule import ClaimsRule, ClaimsVerdict


class PartHolds(Gate):
    """What a PASS needs of each part, whichever way the part looks."""

    @property
    def claim(self) -> Claim:
        return Claim(Says.HOLDS, *self.arms)

    def count(self) -> int:
        return 1

    def needs(self, chosen: Arms) -> Iterator[Need]:
        yield (self.claim,)


@attrs.frozen(kw_only=True)
class PartTrails(Gate):
    """What a FAIL needs of any one among `n_parts`."""

    n_parts: int

    @property
    def claim(self) -> Claim:
        return Claim(Says.TRAILS, *self.arms)

    def count(self) -> int:
        return self.n_parts

    def needs(self, chosen: Arms) -> Iterator[Need]:
        yield (self.claim,)


def is_proved(rule: ClaimsRule) -> bool:
    """Return whether the rule of a `PartHolds` or a `PartTrails` has proved its claim."""
    return rule.choose(rule.question.arms).certified


def verdict_of(holds: Sequence[ClaimsRule], trails: Sequence[ClaimsRule]) -> ClaimsVerdict:
    """Return the gate's verdict from the two rules of each part. To choose no arm is to fail."""
    if any(map(is_proved, trails)):
        return ClaimsVerdict((), certified=True)
    return ClaimsVerdict(holds[0].question.arms[:1], all(map(is_proved, holds)))
