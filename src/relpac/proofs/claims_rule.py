"""The stopping rule for answers made of claims: a false one is ever proved with a small risk.

Row t is the t-th sample of each arm, whether or not the arms are paired. A claim's bets depend on
its rows in order, so it does not matter when they are drawn or tested. Its grants may depend on any
samples so far, so arms that are not paired must be independent.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats
from relpac.assets import ENDLESS, Assets
from relpac.assumptions import Assumption, Bounded, Normal, support
from relpac.confidence.assets import Wager
from relpac.proofs.asset_duels import AssetDuel, StagedGamblers, below
from relpac.proofs.bettors import AssetBettor, Bettor
from relpac.proofs.claims import ANY, TRAILING_SHARE, Arms, Claim, Question, Says
from relpac.proofs.duels import Line, lines_of
from relpac.proofs.grants import Reserve
from relpac.proofs.pairs import MAIN_SHARE, Laws, PairTest, excess, surplus_on_the_floor
from relpac.proofs.rows import ArmRows, by_figure, cut_to_shorter, exact_mean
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
    trusted, and the evidence then ignores that order. `asset_bettor_for` does the same for claims
    on quantiles and ratios, or with None for an independent arm's own part in them.

    A share of the capital may be kept in `reserve`, to be granted to claims as the race goes on.
    That takes a bettor, and means that are all bounded or normal.
    """

    def __init__(
        self,
        problem: Problem,
        question: Question,
        bands: tuple[Band, ...],
        bettor_for: Callable[[Claim], Bettor] | None,
        asset_bettor_for: "Callable[[ClaimsRule, Claim | None], AssetBettor] | None" = None,
        reserve: float = 0.0,
    ) -> None:
        self.question, self.bands = question, bands
        self.risk = problem.goal.risk / max(question.count(), 1)
        self.level = -math.log(self.risk)
        #: Each proved claim, also under `ANY` in place of its other arm or limit.
        self.proved: dict[Claim, Claim] = {}
        #: For a claim on two arms' assets, the second side's value at which it last fell short.
        self.weakest: dict[Claim, float] = {}
        self.recorded = bettor_for is None
        #: False for recorded columns that share nothing, whose samples cannot be matched up.
        self.has_rows = problem.paired or not self.recorded
        self.goal, self.trailing = problem.goal, problem.goal._part(TRAILING_SHARE)
        assumptions = problem.assumptions, *(band.assumptions for band in bands)
        #: The objective, and then each limited metric.
        self.streams = [ArmRows(each, problem.population) for each in assumptions]
        self._problem, self.bettor_for = problem, bettor_for
        self._tests: dict[Claim, PairTest] = {}
        self._asset_bettor_for = asset_bettor_for
        laws = (law for each in assumptions for law in each)
        can_take_grants = all(law is None or isinstance(law, Bounded | Normal) for law in laws)
        self.reserve = Reserve(reserve * (can_take_grants and not self.recorded), question.count())
        #: The gamblers on assets, for a claim or for one independent side of any claims.
        self._gamblers: dict[Claim | _Stream, StagedGamblers] = {}
        self._wagers: dict[_Stream, Wager] = {}

    def add(self, arm: int, samples: Floats) -> None:
        """Keep an arm's next samples, which are (stream, row)."""
        laws = [stream.assumption(arm) for stream in self.streams]
        for stream, values in zip(self.streams, by_figure(laws, samples), strict=True):
            stream.add(arm, values)

    def grant(self, shares: Iterable[tuple[Claim, float]]) -> None:
        """Move shares of the capital from the reserve to claims, for rows yet to be met."""
        by_place: defaultdict[Hashable, float] = defaultdict(float)
        for claim, share in shares:
            by_place[self.question.place(claim)] += share
        self.reserve.grant(by_place, np.array(self.streams[0].counts))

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
        """Return by how much the claim is true if its sides have these values."""
        return first - self.floor(claim, second)

    def floor(self, claim: Claim, second: float) -> float:
        """Return what the claim's first side must reach, if its second has this value."""
        if claim.says is Says.HOLDS:
            return float(self.goal.floor(second))
        if claim.says is Says.TRAILS:
            return -float(self.trailing.floor(-second))
        return -self._lines(claim)[0].allowance

    def test(self, claim: Claim) -> float:
        """Prove the claim if its rows allow it, and return the evidence."""
        first, second = self.rows(claim)
        law, complete = self.laws(claim)[0], len(first) == self._problem.population
        if complete:
            evidence = math.inf
        elif isinstance(law, Assets):
            evidence = self._asset_evidence(claim, law)
        elif self.has_rows or claim.is_on_a_limit:
            evidence = self._evidence(claim, first, second)
        else:
            first, second = self.columns(claim)
            room = self.margin(claim, *self._far_limits(claim, self.risk))
            evidence = self.level if room > 0 or (room == 0 and not _is_strict(claim)) else 0.0
        if evidence >= self.level:
            # At the last instance this decides. Before it, it keeps a tie from a strict claim.
            if (complete or not isinstance(law, Assets)) and not self._fits(claim, first, second):
                return -math.inf
            self.proved[claim] = claim
            self.proved.setdefault(claim._replace(other=ANY), claim)
            self._tests.pop(claim, None)
            self._gamblers.pop(claim, None)
        return evidence

    def freeze_gap(self, claims: Iterable[Claim], n_ways: int) -> Callable[[], float]:
        """Return a function for the most by which a second side of `claims` can exceed its first.

        The run's risk is split `n_ways`.
        """
        population, risk, limits = self._problem.population, self._problem.goal.risk / n_ways, []
        for claim in claims:
            if isinstance(law := self.laws(claim)[0], Assets):
                limit = functools.partial(self._fixed_duel(claim, law).excess, -math.log(risk))
            elif self.has_rows:
                own, other = self.rows(claim)
                limit = functools.partial(excess, self.laws(claim), own, other, risk, population)
            else:
                low, high = self._far_limits(claim, risk)
                limit = functools.partial(max, high - low)
            limits.append(limit)
        return lambda: functools.reduce(lambda worst, limit: limit(worst), limits, 0.0)

    def _fits(self, claim: Claim, first: Floats, second: Floats) -> bool:
        """Return whether the claim is true of these rows themselves."""
        law = self.laws(claim)[0]
        values = map(law.value if isinstance(law, Assets) else exact_mean, (first, second))
        margin = self.margin(claim, *(min(max(each, -ENDLESS), ENDLESS) for each in values))
        return margin > 0 or (margin == 0 and not _is_strict(claim))

    def _asset_evidence(self, claim: Claim, assets: Assets) -> float:
        """Return the log evidence for a claim on a quantile or a ratio."""

        def floor(second: float) -> float:
            edge = self.floor(claim, second)
            return edge if _is_strict(claim) else below(edge)

        sides = self._sides(claim)
        if len(sides) == 1:
            (rows,) = self.columns(claim)
            gamblers = self._staged(claim).ready_for(assets, rows)
            return Wager(assets, rows, self._problem.population, gamblers).evidence(floor(0))
        if self._problem.paired:
            population, staged = self._problem.population, self._staged(claim)
            duel = AssetDuel.on_shared_rows(assets, *self.rows(claim), population, staged)
        else:
            first, second = sides
            duel = AssetDuel(self._wager(first), self._wager(second._replace(sign=-second.sign)))
        evidence, self.weakest[claim] = duel.standing(floor, self.level)
        return evidence

    def _fixed_duel(self, claim: Claim, assets: Assets) -> AssetDuel:
        """Return the claim's duel with fixed bets, which suit any gap."""
        if self._problem.paired:
            return AssetDuel.on_shared_rows(assets, *self.rows(claim), self._problem.population)
        own, other = (rows.of(arm) for rows, arm, _ in self._sides(claim))
        return AssetDuel.of_independent_arms(assets, own, other)

    def _wager(self, side: _Stream) -> Wager:
        """Return the bets that an independent side is high, which all of its claims share."""
        rows, arm, sign = side
        if side not in self._wagers or len(self._wagers[side].rows) < rows.counts[arm]:
            assets, samples = rows.assumption(arm, sign), rows.of(arm, sign)
            assert isinstance(assets, Assets)
            gamblers = self._staged(side).ready_for(assets, samples)
            self._wagers[side] = Wager(assets, samples, None, gamblers)
        return self._wagers[side]

    def _staged(self, subject: Claim | _Stream) -> StagedGamblers:
        if subject not in self._gamblers:
            claim = subject if isinstance(subject, Claim) else None
            bettor = self._asset_bettor_for and self._asset_bettor_for(self, claim)
            self._gamblers[subject] = StagedGamblers(bettor)
        return self._gamblers[subject]

    def _evidence(self, claim: Claim, first: Floats, second: Floats) -> float:
        """Return the log evidence of the claim's duels, which proves it at the rule's `level`."""
        if claim not in self._tests:
            paired, arms = self._problem.paired, [side.arm for side in self._sides(claim)]
            self._tests[claim] = PairTest(
                self.laws(claim),
                self._lines(claim),
                self.risk,
                bettor=None if self.bettor_for is None else self.bettor_for(claim),
                population=self._problem.population,
                independent=not paired,
                grants=self.reserve.grants(
                    self.question.place(claim), slice(None) if paired else arms
                ),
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
        if not claim.is_on_a_limit:
            return [_Stream(self.streams[0], arm, sign) for arm in (claim.arm, claim.other)]
        return [
            _Stream(self.streams[1 + claim.other], claim.arm, sign * self.bands[claim.other].sign)
        ]

    def _lines(self, claim: Claim) -> list[Line]:
        if claim.is_on_a_limit:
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


def _is_strict(claim: Claim) -> bool:
    """Return whether the claim is false when its first side just equals its floor."""
    return claim.says in (Says.TRAILS, Says.FAILS)
