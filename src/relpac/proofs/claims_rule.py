"""The stopping rule for answers made of claims: a false one is ever proved with a small risk.

Row t is the t-th sample of each arm, whether or not the arms are paired. A claim's evidence depends
on its rows in order and on nothing else, so it does not matter when they are drawn or tested.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import attrs

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption, support
from relpac.proofs.bettors import Bettor
from relpac.proofs.claims import ANY, TRAILING_SHARE, Arms, Claim, Question, Says
from relpac.proofs.duels import Line, lines_of
from relpac.proofs.pairs import MAIN_SHARE, Laws, PairTest, excess, surplus_on_the_floor
from relpac.proofs.rows import ArmRows, cut_to_shorter, exact_mean
from relpac.protocol import Problem

_PIECE = 2**13


class Band(NamedTuple):
    """A limit, on its metric times `sign`: acceptable from `low` up, and clearly so from `high`."""

    sign: int
    low: float
    high: float
    #: Each arm's, about the metric as it comes.
    assumptions: tuple[Assumption | None, ...]


class _Stream(NamedTuple):
    """An arm's objective or limited metric, times `sign`."""

    rows: ArmRows
    arm: int
    sign: int


class ClaimsVerdict(NamedTuple):
    """The arms of an answer, and whether all that it needs is proved."""

    chosen: Arms
    certified: bool


class ClaimsRule:
    """The rows so far, and the claims that they have proved for good.

    `bettor_for` gives each claim's bettor. It is None for recorded rows, whose order cannot be
    trusted, and the evidence then ignores that order.
    """

    def __init__(
        self,
        problem: Problem,
        question: Question,
        bands: tuple[Band, ...],
        bettor_for: Callable[[Claim], Bettor] | None,
    ) -> None:
        self.question, self.bands = question, bands
        self.risk = problem.goal.risk / max(question.count(), 1)
        self.level = -math.log(self.risk)
        #: Each proved claim, also under `ANY` in place of its other arm or limit.
        self.proved: dict[Claim, Claim] = {}
        self.recorded = bettor_for is None
        #: False for recorded columns that share nothing, whose samples cannot be matched up.
        self.has_rows = problem.paired or not self.recorded
        rtol, atol = (TRAILING_SHARE * each for each in (problem.goal.rtol, problem.goal.atol))
        self.trailing = attrs.evolve(problem.goal, rtol=rtol, atol=atol)
        assumptions = problem.assumptions, *(band.assumptions for band in bands)
        #: The objective, and then each limited metric.
        self.streams = [ArmRows(each, problem.population) for each in assumptions]
        self._problem, self._bettor_for = problem, bettor_for
        self._tests: dict[Claim, PairTest] = {}

    def add(self, arm: int, samples: Floats) -> None:
        """Keep an arm's next samples, which are (stream, row)."""
        for stream, values in zip(self.streams, samples, strict=True):
            stream.add(arm, values)

    def choose(self, chosen: Arms) -> ClaimsVerdict:
        """Return the verdict on the answer `chosen`."""
        needs = self.question.needs(chosen)
        return ClaimsVerdict(chosen, all(any(map(self.proved.get, need)) for need in needs))

    def rows(self, claim: Claim) -> tuple[Floats, Floats]:
        """Return the claim's two sides on their shared rows. A limit's second side is all zeros."""
        first, *second = self.columns(claim)
        return cut_to_shorter(first, *second) if second else (first, 0 * first)

    def columns(self, claim: Claim) -> list[Floats]:
        """Return all the samples of each of the claim's sides."""
        return [rows.of(arm, sign) for rows, arm, sign in self._sides(claim)]

    def laws(self, claim: Claim) -> Laws:
        """Return what is assumed of the claim's two sides. A limit's second side has None."""
        first, *second = (rows.assumption(arm, sign) for rows, arm, sign in self._sides(claim))
        return first, second[0] if second else None

    def margin(self, claim: Claim, first: float, second: float) -> float:
        """Return by how much the claim is true if its sides have these means."""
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
            room = self.margin(claim, *self._far_limits(claim, self.risk))
            evidence = self.level if room > 0 or (room == 0 and not strict) else 0.0
        if evidence >= self.level:
            # At the last instance this decides. Before it, it keeps a tie from a strict claim.
            margin = self.margin(claim, exact_mean(first), exact_mean(second))
            if margin < 0 or (strict and margin == 0):
                return -math.inf
            self.proved[claim] = claim
            self.proved.setdefault(claim._replace(other=ANY), claim)
            self._tests.pop(claim, None)
        return evidence

    def freeze_gap(self, claims: Iterable[Claim], n_ways: int) -> Callable[[], float]:
        """Return a function for the most by which a second side of `claims` can exceed its first.

        The run's risk is split `n_ways`.
        """
        population, risk, limits = self._problem.population, self._problem.goal.risk / n_ways, []
        for claim in claims:
            if self.has_rows:
                own, other = self.rows(claim)
                limit = functools.partial(excess, self.laws(claim), own, other, risk, population)
            else:
                low, high = self._far_limits(claim, risk)
                limit = functools.partial(max, high - low)
            limits.append(limit)
        return lambda: functools.reduce(lambda worst, limit: limit(worst), limits, 0.0)

    def _evidence(self, claim: Claim, first: Floats, second: Floats) -> float:
        """Return the log evidence of the claim's duels, which proves it at the rule's `level`."""
        if claim not in self._tests:
            self._tests[claim] = PairTest(
                self.laws(claim),
                self._lines(claim),
                self.risk,
                bettor=None if self._bettor_for is None else self._bettor_for(claim),
                population=self._problem.population,
                independent=not self._problem.paired,
            )
        test = self._tests[claim]
        while test.fed < first.size:
            test.feed(first, second, _PIECE)
        surpluses = [each - test.level(self.risk) for each in test.evidence]
        if claim.says is not Says.HOLDS:  # a claim that is the mirror image needs every line
            return self.level + min(surpluses)
        risk = (1 - MAIN_SHARE) * test.share * self.risk
        return self.level + surplus_on_the_floor(
            test.lines, surpluses, lambda: self.streams[0].evidence(claim.other).interval(risk=risk)
        )

    def _sides(self, claim: Claim) -> list[_Stream]:
        """Return the side that the claim says is high and, unless it is on a limit, the other."""
        sign = 1 if claim.says in (Says.HOLDS, Says.PASSES) else -1
        if claim.says in (Says.HOLDS, Says.TRAILS):
            return [_Stream(self.streams[0], arm, sign) for arm in (claim.arm, claim.other)]
        return [
            _Stream(self.streams[1 + claim.other], claim.arm, sign * self.bands[claim.other].sign)
        ]

    def _lines(self, claim: Claim) -> list[Line]:
        if claim.says in (Says.PASSES, Says.FAILS):
            band = self.bands[claim.other]
            allowance = -band.low if claim.says is Says.PASSES else band.high
            return [Line(0, allowance, -math.inf, math.inf)]
        ends = support(self._problem.assumptions[claim.other])
        if claim.says is Says.HOLDS:
            return lines_of(self._problem.goal, *ends)
        return [line._replace(allowance=-line.allowance) for line in lines_of(self.trailing, *ends)]

    def _far_limits(self, claim: Claim, risk: float) -> tuple[float, float]:
        """Return a lower limit for the first side's mean, and an upper one for the second's."""
        first, second = (rows.evidence(arm, sign) for rows, arm, sign in self._sides(claim))
        level = math.log(2 / risk)
        return first.limit(level, +1), -second.limit(level, -1)
