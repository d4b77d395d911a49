"""The stopping rule for answers made of claims: a false one is ever proved with a small risk.

Row t is the t-th sample of each arm, whether or not the arms are paired. A claim's evidence depends
on its rows in order and on nothing else, so it does not matter when they are drawn or tested.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption, Bounded, Normal, Spread, SubGaussian, negated, support
from relpac.confidence import Evidence, evidence_for
from relpac.confidence.population import appended
from relpac.protocol import Problem
from relpac.selectors.betting.stopping import duels
from relpac.selectors.betting.stopping.duels import Duel, Line, lines_of
from relpac.selectors.betting.stopping.paired import SPREAD_SHARE, excess
from relpac.selectors.betting.stopping.questions import (
    ANY,
    TRAILING_SHARE,
    Arms,
    Claim,
    Question,
    Says,
)
from relpac.selectors.betting.stopping.spread_duels import AimedSpreadDuel, FixedSpreadDuel
from relpac.steering.duel_bets import Ladder

# Where the tolerance has several lines, this share of a claim's risk goes to finding out which.
_SIDE_SHARE = 0.1
_PIECE = 2**13


class Band(NamedTuple):
    """A limit, on its metric times `sign`: acceptable from `low` up, and clearly so from `high`."""

    sign: int
    low: float
    high: float
    #: Each arm's, about the metric as it comes.
    assumptions: tuple[Assumption | None, ...]


class _Side(NamedTuple):
    """An arm's objective (stream 0) or limited metric, times `sign`."""

    arm: int
    stream: int
    sign: int


class ClaimsRule:
    """The rows so far, and the claims that they have proved for good.

    Unless the rows are `ordered` as they were drawn, the evidence used ignores their order.
    """

    def __init__(
        self, problem: Problem, question: Question, bands: tuple[Band, ...], *, ordered: bool
    ) -> None:
        self.question, self.bands = question, bands
        self.risk = problem.goal.risk / max(question.count(), 1)
        self.level = -math.log(self.risk)
        #: Each proved claim, also under `ANY` in place of its other arm or limit.
        self.proved: dict[Claim, Claim] = {}
        self._problem, self.ordered = problem, ordered
        #: False for recorded columns that share nothing, whose samples cannot be matched up.
        self.has_rows = ordered or problem.paired
        rtol, atol = (TRAILING_SHARE * each for each in (problem.goal.rtol, problem.goal.atol))
        self.trailing = attrs.evolve(problem.goal, rtol=rtol, atol=atol)
        self._stores = [[np.empty(0)] * (1 + len(bands)) for _ in range(problem.n_arms)]
        self._counts = [0] * problem.n_arms
        self._duels: dict[Claim, tuple[list[Duel], int]] = {}
        self._marginals: dict[_Side, Evidence] = {}

    def add(self, arm: int, streams: Floats) -> None:
        """Keep an arm's next samples: a row of its objective, and one of each limited metric."""
        count, pairs = self._counts[arm], zip(self._stores[arm], streams, strict=True)
        self._stores[arm] = [appended(store, count, values) for store, values in pairs]
        self._counts[arm] += streams.shape[1]

    def certifies(self, chosen: Arms) -> bool:
        return all(any(map(self.proved.get, need)) for need in self.question.needs(chosen))

    def rows(self, claim: Claim) -> tuple[Floats, Floats]:
        """The claim's two sides on their shared rows. A limit's second side is all zeros."""
        first, second = (side and self._values(side) for side in self._sides(claim))
        assert first is not None
        return (
            (first, 0 * first) if second is None else (first[: second.size], second[: first.size])
        )

    def columns(self, claim: Claim) -> list[Floats]:
        """All the samples of each of the claim's sides."""
        return [self._values(side) for side in self._sides(claim) if side]

    def margin(self, claim: Claim, first: float, second: float) -> float:
        """By how much the claim is true if its sides have these means."""
        if claim.says is Says.HOLDS:
            return float(first - self._problem.goal.floor(second))
        if claim.says is Says.TRAILS:
            return float(first + self.trailing.floor(-second))
        return first + self._lines(claim)[0].allowance

    def test(self, claim: Claim) -> float:
        """Prove the claim if its rows allow it, and return the evidence."""
        first, second = self.rows(claim)
        strict = claim.says in (Says.TRAILS, Says.FAILS)
        if first.size == self._problem.population:
            evidence = math.inf
        elif self.has_rows or claim.says in (Says.PASSES, Says.FAILS):
            evidence = self._evidence(claim, first, second)
        else:
            first, second = self.columns(claim)
            evidence = self.level if self.margin(claim, *self._far_limits(claim)) > 0 else 0.0
        if evidence >= self.level:
            # At the last instance this decides. Before it, it keeps a tie from a strict claim.
            margin = self.margin(claim, mean_of(first), mean_of(second))
            if margin < 0 or (strict and margin == 0):
                return -math.inf
            self.proved[claim] = claim
            self.proved.setdefault(claim._replace(other=ANY), claim)
            self._duels.pop(claim, None)
        return evidence

    def freeze_gap(self, claims: Iterable[Claim], risk: float) -> Callable[[], float]:
        """A function for the most by which a second side can exceed its first, each at `risk`."""
        problem, limits = self._problem, []
        spent = SPREAD_SHARE if isinstance(problem.assumptions[0], Spread) else 0.0
        level = -math.log((1 - spent) * risk)
        for claim in claims:
            if not self.has_rows:
                low, high = self._far_limits(claim, risk)
                limits.append(functools.partial(max, high - low))
                continue
            both = problem.assumptions[claim.arm], problem.assumptions[claim.other]
            (own, other), size = self.rows(claim), problem.population
            limits.append(functools.partial(excess, both, own, other, level, spent * risk, size))
        return lambda: functools.reduce(lambda worst, limit: limit(worst), limits, 0.0)

    def _evidence(self, claim: Claim, first: Floats, second: Floats) -> float:
        lines = self._lines(claim)
        running, fed = self._duels.get(claim) or ([self._duel(claim, each) for each in lines], 0)
        self._duels[claim], found = (running, first.size), [-math.inf]
        for start in range(fed, first.size, step := _PIECE if self.ordered else first.size):
            rows = first[start : start + step], second[start : start + step]
            found = [duel.feed(*rows) for duel in running]
        left = 1 - SPREAD_SHARE * isinstance(running[0], AimedSpreadDuel | FixedSpreadDuel)
        found = [each + math.log(left) for each in found]
        if claim.says is not Says.HOLDS or len(found) == 1:
            return min(found)
        # The line that the tolerance follows at the other's mean must be won, or wrongly ruled out.
        found = [each + math.log(1 - _SIDE_SHARE) for each in found]
        if max(found) < self.level:
            return max(found)
        side_risk = _SIDE_SHARE * left * self.risk
        low, high = self._marginal(_Side(claim.other, 0, 1)).interval(risk=side_risk)
        pairs = zip(found, lines, strict=True)
        return min((e for e, line in pairs if line.first <= high and low <= line.last), default=0)

    def _sides(self, claim: Claim) -> tuple[_Side, _Side | None]:
        sign = 1 if claim.says in (Says.HOLDS, Says.PASSES) else -1
        if claim.says in (Says.HOLDS, Says.TRAILS):
            return _Side(claim.arm, 0, sign), _Side(claim.other, 0, sign)
        return _Side(claim.arm, 1 + claim.other, sign * self.bands[claim.other].sign), None

    def _lines(self, claim: Claim) -> list[Line]:
        if claim.says in (Says.PASSES, Says.FAILS):
            band = self.bands[claim.other]
            allowance = -band.low if claim.says is Says.PASSES else band.high
            return [Line(0, allowance, -math.inf, math.inf)]
        ends = support(self._problem.assumptions[claim.other])
        if claim.says is Says.HOLDS:
            return lines_of(self._problem.goal, *ends)
        return [line._replace(allowance=-line.allowance) for line in lines_of(self.trailing, *ends)]

    def _duel(self, claim: Claim, line: Line) -> Duel:
        first, second = (side and self._assumption(side) for side in self._sides(claim))
        if isinstance(first, Spread) and isinstance(second, Spread):
            kind = AimedSpreadDuel if self.ordered else FixedSpreadDuel
            return kind(first, second, line, SPREAD_SHARE * self.risk)
        assert first is not None
        law = first if second is None else duels.difference(first, second, line.slope)
        if isinstance(first, SubGaussian) and isinstance(second, SubGaussian):
            law = (
                law
                if self._problem.paired
                else SubGaussian(math.hypot(first.sigma, line.slope * second.sigma))
            )
        if self.ordered and isinstance(law, Bounded):
            return duels.AimedDuel(law, line, self._problem.population, self._bettor(claim))
        if self.ordered and isinstance(law, Normal):
            return duels.NormalDuel(law, line, self._bettor(claim))
        return duels.MixtureDuel(law, line)

    def _bettor(self, claim: Claim) -> Ladder:
        if claim.says in (Says.PASSES, Says.FAILS):
            return Ladder(0, (self.bands[claim.other].high - self.bands[claim.other].low) / 2)
        return Ladder(
            self.question.least_margin / (TRAILING_SHARE if claim.says is Says.TRAILS else 1)
        )

    def _far_limits(self, claim: Claim, risk: float | None = None) -> tuple[float, float]:
        """A lower limit for the first side's mean, and an upper one for the second's."""
        level = math.log(2 / (risk or self.risk))
        first, second = (self._marginal(side) for side in self._sides(claim) if side)
        return first.limit(level, +1), -second.limit(level, -1)

    def _marginal(self, side: _Side) -> Evidence:
        if side not in self._marginals:
            self._marginals[side] = evidence_for(self._assumption(side), self._problem.population)
        evidence = self._marginals[side]
        evidence.absorb(self._values(side)[evidence.stats.count :])
        return evidence

    def _values(self, side: _Side) -> Floats:
        values = self._stores[side.arm][side.stream][: self._counts[side.arm]]
        return values if side.sign > 0 else -values

    def _assumption(self, side: _Side) -> Assumption | None:
        own = self.bands[side.stream - 1] if side.stream else self._problem
        return own.assumptions[side.arm] if side.sign > 0 else negated(own.assumptions[side.arm])


def mean_of(values: Floats) -> float:
    """Rounded once, so that the same values give the same mean in any order."""
    return math.fsum(values.tolist()) / values.size
