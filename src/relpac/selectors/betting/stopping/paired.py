"""The stopping rule for paired arms: the rows kept, and what each ordered pair of arms proves."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Assumption, Bounded, Normal, Spread
from relpac.confidence import Evidence, evidence_for
from relpac.confidence.population import appended
from relpac.protocol import Board, Choice, Problem
from relpac.selectors.betting.stopping.dropping import risk_per_best_arm
from relpac.selectors.betting.stopping.duels import (
    AimedDuel,
    Duel,
    Line,
    MixtureDuel,
    difference,
    lines_of,
)
from relpac.selectors.betting.stopping.spread_duels import AimedSpreadDuel, FixedSpreadDuel
from relpac.steering.duel_bets import Bettor

# With several lines, the risk goes mostly to the one on which the best mean lies. The rest is
# shared equally between finding out which that is, and all the other lines.
_MAIN_SHARE = 0.9
_SIDE_SHARE = (1 - _MAIN_SHARE) / 2
# Under Spread, the duels first spend this share of the risk on limits for the arms' own means.
SPREAD_SHARE = 0.1
_PIECE = 2**15


class Pairs:
    """Each arm's rows, and lazily made duels between arms.

    Unless the rows are `ordered` as they were drawn, the duels are ones that ignore their order.
    """

    def __init__(self, problem: Problem, board: Board, *, ordered: bool) -> None:
        self._problem, self._board, self._ordered = problem, board, ordered
        self._won: set[tuple[int, int]] = set()
        self.risk = risk_per_best_arm(problem, any_dropped=False)
        self._spent = SPREAD_SHARE if isinstance(problem.assumptions[0], Spread) else 0.0
        self._stores: list[Floats] = [np.empty(0)] * problem.n_arms
        self._counts = [0] * problem.n_arms
        self._bounds = list(zip(*problem.bounds(), strict=True))
        self._duels: dict[tuple[int, int], _Pair] = {}
        self._marginals: dict[int, Evidence] = {}

    def add(self, arm: int, values: Floats) -> None:
        """Keep an arm's next rows. If an arm was just dropped, all must be proved again."""
        self._stores[arm] = appended(self._stores[arm], self._counts[arm], values)
        self._counts[arm] += values.size
        risk = risk_per_best_arm(self._problem, any_dropped=self._board.dropped.any())
        if risk != self.risk:
            self.risk = risk
            self._won.clear()
            if self._spent:  # their evidence rests on limits at the former risk
                self._duels.clear()

    def choose(self, leader: int) -> Choice:
        """Beating is not transitive, as tolerances add along a chain: a leader faces every arm."""
        rivals = set(np.flatnonzero(~self._board.dropped).tolist()) - {leader}
        return Choice(leader, certified=all((leader, rival) in self._won for rival in rivals))

    def rows(self, arm: int) -> Floats:
        return self._stores[arm][: self._counts[arm]]

    def test(self, leader: int, rival: int) -> tuple[bool, float]:
        """Whether the shared rows put `leader` within tolerance of `rival`; and the evidence."""
        won, evidence = self._test(leader, rival)
        if won:
            self._won.add((leader, rival))
        return won, evidence

    def _test(self, leader: int, rival: int) -> tuple[bool, float]:
        common = min(self._counts[leader], self._counts[rival])
        if common == self._problem.population:
            return self._is_within_tolerance(leader, rival), -math.inf
        if (leader, rival) not in self._duels:
            self._duels[leader, rival] = self._new_pair(leader, rival)
        pair = self._duels[leader, rival]
        while not self._proves(pair.lines, pair.peaks, rival, self._level):
            if pair.fed == common:
                return False, pair.score
            piece = slice(pair.fed, min(common, pair.fed + _PIECE) if self._ordered else common)
            pair.feed(self.rows(leader)[piece], self.rows(rival)[piece])
        return True, pair.score

    def _is_within_tolerance(self, leader: int, rival: int) -> bool:
        """The exact answer, once both arms have met every instance."""
        theirs = self.rows(rival)
        tolerance = self._problem.goal.tolerance(float(theirs.mean()))
        return self.lead(leader, rival) / theirs.size >= -tolerance

    def lead(self, leader: int, rival: int) -> float:
        """How far the leader's total is ahead on their shared rows; exact when those are all."""
        common = min(self._counts[leader], self._counts[rival])
        first, second = self.rows(leader)[:common], self.rows(rival)[:common]
        if common == self._problem.population:
            return math.fsum(np.concatenate([first, -second]).tolist())
        if (pair := self._duels.get((leader, rival))) is not None and pair.fed == common:
            return pair.lead
        return float((first - second).sum())

    def freeze_gap(self, leader: int, rivals: Ints) -> Callable[[], float]:
        """A function for the most by which a rival's mean can exceed the leader's."""
        problem, own = self._problem, self.rows(leader)
        level, side_risk = self._level, self._side_risk
        others = {rival: self.rows(rival) for rival in rivals.tolist()}

        def gap() -> float:
            worst = 0.0
            for rival, rows in others.items():
                both = problem.assumptions[leader], problem.assumptions[rival]
                worst = excess(both, own, rows, level, side_risk, problem.population, worst)
            return worst

        return gap

    @property
    def _level(self) -> float:
        """The evidence that wins a duel, in a union over the arms that might be bad."""
        return math.log((self._problem.n_arms - 1) / ((1 - self._spent) * self.risk))

    @property
    def _side_risk(self) -> float:
        return self._spent * self.risk / (self._problem.n_arms - 1)

    def _new_pair(self, leader: int, rival: int) -> _Pair:
        problem = self._problem
        first, second = both = problem.assumptions[leader], problem.assumptions[rival]
        lines = lines_of(problem.goal, *self._bounds[rival])
        if isinstance(first, Spread) and isinstance(second, Spread):
            kind = AimedSpreadDuel if self._ordered else FixedSpreadDuel
            return _Pair(lines, [kind(first, second, line, self._side_risk) for line in lines], 0)
        duels: list[Duel] = [
            AimedDuel(law, line, problem.population, Bettor())
            if isinstance(law := difference(*both, line.slope), Bounded) and self._ordered
            else MixtureDuel(law, line)
            for line in lines
        ]
        plain = difference(*both, 1)
        return _Pair(lines, duels, 2 * plain.first_stage if isinstance(plain, Normal) else 0)

    def _proves(self, lines: list[Line], peaks: list[float], rival: int, level: float) -> bool:
        peak, n_lines = max(peaks), len(lines)
        if n_lines == 1:
            return peak >= level
        if peak >= level + math.log((n_lines - 1) / _SIDE_SHARE):
            return True
        level -= math.log(_MAIN_SHARE)
        if peak < level:
            return False
        low, high = self._marginal(rival).interval(risk=_SIDE_SHARE * (1 - self._spent) * self.risk)
        return all(
            line_peak >= level or line.last < low or line.first > high
            for line, line_peak in zip(lines, peaks, strict=True)
        )

    def _marginal(self, arm: int) -> Evidence:
        if arm not in self._marginals:
            problem = self._problem
            self._marginals[arm] = evidence_for(problem.assumptions[arm], problem.population)
        evidence = self._marginals[arm]
        evidence.absorb(self.rows(arm)[evidence.stats.count :])
        return evidence


def excess(
    both: tuple[Assumption | None, Assumption | None],
    own: Floats,
    other: Floats,
    level: float,
    side_risk: float,
    population: int | None,
    least: float,
) -> float:
    """An upper limit for the mean of `other` less that of `own`, if it is above `least`."""
    (first, second), most = both, math.inf
    if population is not None and isinstance(first, Bounded) and isinstance(second, Bounded):
        # However the instances not yet met turn out, the totals can differ by no more than this.
        unmet = (population - other.size) * second.high - (population - own.size) * first.low
        most = math.fsum([unmet, *other.tolist(), *(-own).tolist()]) / population
    own, other = own[: other.size], other[: own.size]
    if isinstance(first, Spread) and isinstance(second, Spread):
        duel = FixedSpreadDuel(first, second, Line(1, least, -math.inf, math.inf), side_risk)
        return least if duel.feed(own, other) >= level else max(least, duel.least_allowance(level))
    evidence = evidence_for(difference(first, second, 1), population)
    evidence.absorb(own - other)
    if most <= least or evidence.above(-least) >= level:
        return least
    return max(least, min(most, -evidence.limit(level, +1)))


class _Pair:
    """The duels of one leader against one rival. `peaks` is the most that each has shown."""

    def __init__(self, lines: list[Line], duels: list[Duel], rows_if_tied: int) -> None:
        self._rows_if_tied, self._ties = rows_if_tied, 0
        self.lines, self._duels = lines, duels
        self.peaks = [-math.inf] * len(lines)
        self.fed, self.lead, self.score = 0, 0.0, -math.inf

    def feed(self, leader: Floats, rival: Floats) -> None:
        now = [duel.feed(leader, rival) for duel in self._duels]
        self.fed, self.score = self.fed + leader.size, max(now)
        self.lead += float((leader - rival).sum())
        self._ties += int((leader == rival).sum())
        # Scores such as accuracies can tie by chance, which Normal would take for no variance.
        if self.fed >= self._rows_if_tied or 2 * self._ties < self.fed:
            self.peaks = list(map(max, self.peaks, now))
