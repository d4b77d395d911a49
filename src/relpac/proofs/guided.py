"""The stopping rules of the method "guided". docs/methods/guarantee-guided.md proves them."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from relpac._support.arrays import Interval
from relpac.goal import Goal
from relpac.proofs.claims import TRAILING_SHARE
from relpac.proofs.claims_rule import ClaimsVerdict
from relpac.proofs.one_mean import nearest_answer
from relpac.proofs.weighted import ABOVE, BELOW, WeightedEvidence
from relpac.protocol import Answer, Choice

# The share of a race's risk that bounds an incomplete leader from below, for the gap alone.
_SHARE_OF_THE_GAP = 0.03


class RunningLimits:
    """The best limits so far for one mean. Each is ever wrong with probability `risk` at most."""

    def __init__(self, evidence: WeightedEvidence, risk: float) -> None:
        self.evidence, self._level = evidence, -math.log(risk)
        self.low, self.high = -math.inf, math.inf

    def narrow(self, *sides: int) -> None:
        """Read the bets of these sides. The exact mean, once it is known, replaces both limits."""
        if not self.evidence.n_unseen:
            self.low = self.high = self.evidence.mean
            return
        if ABOVE in sides:
            self.low = max(self.low, self.evidence.limit(self._level, ABOVE))
        if BELOW in sides:
            self.high = min(self.high, -self.evidence.limit(self._level, BELOW))


class EstimateRule:
    """Ends once one value is within the tolerance of every mean that is left."""

    def __init__(self, goal: Goal, evidence: WeightedEvidence) -> None:
        self._goal, self._limits = goal, RunningLimits(evidence, goal.risk / 2)

    @property
    def interval(self) -> Interval:
        """The limits, which cross only if one has failed."""
        low, high = sorted([self._limits.low, self._limits.high])
        return low, high

    def check(self) -> Answer | None:
        """Return the certified estimate nearest the predicted mean, or None if there is none."""
        self._limits.narrow(ABOVE, BELOW)
        low, high = self.interval
        predicted = self._limits.evidence.mean
        return nearest_answer(
            self._goal, (low, high), (low + high) / 2 if math.isnan(predicted) else predicted
        )


class GateRule:
    """Compares the arm `new` with the arm `old`, all of whose scores are known.

    Attributes
    ----------
    passing, failing
        The gate passes a mean that is at least the first, and fails one under the second.
    """

    def __init__(
        self, goal: Goal, evidence: Sequence[WeightedEvidence], new: int, old: int
    ) -> None:
        assert not evidence[old].n_unseen
        self._new, self._old, self._baseline = new, old, evidence[old].mean
        self._limits = RunningLimits(evidence[new], goal.risk)
        rtol, atol = TRAILING_SHARE * goal.rtol, TRAILING_SHARE * goal.atol
        self.passing = float(goal.floor(self._baseline))
        self.failing = float(attrs.evolve(goal, rtol=rtol, atol=atol).floor(self._baseline))

    @property
    def gap(self) -> float:
        """The most by which the new arm can trail the old."""
        return max(0.0, self._baseline - self._limits.low)

    def check(self) -> ClaimsVerdict | None:
        """Return the verdict, which chooses the old arm if the gate fails, or None."""
        self._limits.narrow(ABOVE, BELOW)
        if self._limits.low >= self.passing:
            return ClaimsVerdict((self._new,), True)
        if self._limits.high < self.failing:
            return ClaimsVerdict((self._old,), True)
        return None


class RaceRule:
    """Ends once the best complete arm is within the tolerance of every arm's upper limit.

    Attributes
    ----------
    ceilings
        Each arm's upper limit. Only that of the truly best arm has to hold.
    """

    def __init__(self, goal: Goal, evidence: Sequence[WeightedEvidence]) -> None:
        self._goal = goal
        self._limits = [
            RunningLimits(each, (1 - _SHARE_OF_THE_GAP) * goal.risk) for each in evidence
        ]
        self.ceilings = np.full(len(evidence), math.inf)
        self._exact_means = np.full(len(evidence), -math.inf)

    def narrow(self, arm: int) -> None:
        """Read the bets on an arm that has new samples."""
        limits = self._limits[arm]
        limits.narrow(BELOW)
        self.ceilings[arm] = limits.high
        if not limits.evidence.n_unseen:
            self._exact_means[arm] = limits.high

    def choice(self) -> Choice | None:
        """Return the certified winner, or None if there is none yet."""
        leader = int(self._exact_means.argmax())
        if self._exact_means[leader] >= self._goal.floor(self.ceilings.max()):
            return Choice(leader, certified=True)
        return None

    def freeze_gap(self, leader: int) -> Callable[[], float]:
        """Return a function for the most by which `leader` can trail the best, as of now."""
        ceiling = float(np.delete(self.ceilings, leader).max())
        evidence = self._limits[leader].evidence.copy()
        level = math.log(self.ceilings.size / (_SHARE_OF_THE_GAP * self._goal.risk))
        return lambda: max(0.0, ceiling - evidence.limit(level, ABOVE))
