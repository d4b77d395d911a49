"""The stopping rules for the single best of paired arms: a leader must outduel each rival."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.assumptions import Spread, support
from relpac.proofs.best import risk_per_best_arm, rivals_of
from relpac.proofs.bettors import Bettor
from relpac.proofs.duels import Line, lines_of
from relpac.proofs.grants import Reserve
from relpac.proofs.pairs import (
    MAIN_SHARE,
    Laws,
    PairTest,
    duels_share,
    excess,
    surplus_on_the_floor,
)
from relpac.proofs.rows import ArmRows, exact_lead
from relpac.protocol import Choice, Problem

# With several lines, this much of the risk goes to finding out which the best mean lies on, and as
# much to all the other lines.
_SIDE_SHARE = (1 - MAIN_SHARE) / 2
_PIECE = 2**15


class PairedRule:
    """The `rows` of paired arms, and what each ordered pair of them has proved.

    `dropped` is the run's own array, which changes as arms are dropped. With no `bettor`, the rule
    ignores the order of the rows. `risk` is that of wrongly beating the best arm that is left.

    Each arm's duels start with an equal share of the capital, but for a share that is kept in
    `reserve` and granted to leaders as the race goes on. Only a race under `Spread` can keep one.
    """

    def __init__(
        self, problem: Problem, dropped: Bools, bettor: Bettor | None, reserve: float = 0.0
    ) -> None:
        if reserve:
            assert bettor is not None
            assert isinstance(problem.assumptions[0], Spread)
            assert not problem.may_drop  # a failure tells of a row that no arm has met
        self.reserve = Reserve(reserve, problem.n_arms - 1)
        self.problem, self.bettor = problem, bettor
        self.rows = ArmRows(problem.assumptions, problem.population)
        self.risk = risk_per_best_arm(problem, any_dropped=False)
        self._dropped = dropped
        self._tests: dict[tuple[int, int], PairTest] = {}
        self._won: set[tuple[int, int]] = set()

    def add(self, arm: int, values: Floats) -> None:
        """Keep an arm's next rows. If an arm was just dropped, all must be proved again."""
        self.rows.add(arm, values)
        risk = risk_per_best_arm(self.problem, any_dropped=self._dropped.any())
        if risk != self.risk:
            self.risk = risk
            self._won.clear()
            # A test that spent part of the former risk on limits of its own must start anew.
            self._tests = {pair: test for pair, test in self._tests.items() if test.share == 1}

    def grant(self, arm: int, share: float) -> None:
        """Move a `share` of the capital from the reserve to `arm`, for rows that no arm has met."""
        self.reserve.grant({arm: share}, np.array(self.rows.counts))

    def test(self, leader: int, rival: int) -> tuple[bool, float]:
        """Return whether `leader` is proved within tolerance of `rival`, and the log evidence."""
        won, evidence = self._test(leader, rival)
        if won:
            self._won.add((leader, rival))
        return won, evidence

    def choose(self, leader: int) -> Choice:
        """Return the verdict on `leader`, which is certified if it has itself beaten every arm.

        Beating is not transitive, since tolerances add up along a chain of arms.
        """
        rivals = rivals_of(leader, self._dropped).tolist()
        return Choice(leader, certified=all((leader, rival) in self._won for rival in rivals))

    def lead(self, leader: int, rival: int) -> float:
        """Return how far the leader's total is ahead on shared rows; exactly, if those are all."""
        own, other = self.rows.shared(leader, rival)
        if own.size == self.problem.population:
            return exact_lead(own, other)
        if (test := self._tests.get((leader, rival))) is not None and test.fed == own.size:
            return test.lead
        return float((own - other).sum())

    def freeze_gap(self, leader: int, rivals: Ints) -> Callable[[], float]:
        """Return a function for the most by which a rival's mean can exceed the leader's."""
        own, risk, population = self.rows.of(leader), self._pair_risk, self.problem.population
        others = {rival: self.rows.of(rival) for rival in rivals.tolist()}

        def gap() -> float:
            worst = 0.0
            for rival, other in others.items():
                worst = excess(self._laws(leader, rival), own, other, risk, population, worst)
            return worst

        return gap

    @property
    def _pair_risk(self) -> float:
        """The risk of one leader's test, in a union over the arms that might be bad."""
        return self.risk / (self.problem.n_arms - 1)

    def _laws(self, leader: int, rival: int) -> Laws:
        return self.problem.assumptions[leader], self.problem.assumptions[rival]

    def _test(self, leader: int, rival: int) -> tuple[bool, float]:
        own, other = self.rows.shared(leader, rival)
        if own.size == self.problem.population:
            return self._is_within_tolerance(leader, rival), -math.inf
        if (leader, rival) not in self._tests:
            laws = self._laws(leader, rival)
            self._tests[leader, rival] = PairTest(
                laws,
                lines_of(self.problem.goal, *support(laws[1])),
                self._pair_risk,
                bettor=self.bettor,
                population=self.problem.population,
                grants=self.reserve.grants(leader, slice(None)),
            )
        test = self._tests[leader, rival]
        while not self._proves(leader, rival, test.lines, test.peaks, test.level(self._pair_risk)):
            if test.fed == own.size:
                return False, max(test.evidence)
            test.feed(own, other, _PIECE)
        return True, max(test.evidence)

    def _proves(
        self, leader: int, rival: int, lines: list[Line], peaks: Sequence[float], level: float
    ) -> bool:
        """Return whether the `peaks` of the duels on `lines` put `leader` above the floor."""
        # Only the best arm's interval has to hold, so this risk is not split among the arms.
        risk = _SIDE_SHARE * duels_share(self._laws(leader, rival)) * self.risk
        surplus = surplus_on_the_floor(
            lines,
            [peak - level for peak in peaks],
            lambda: self.rows.evidence(rival).interval(risk=risk),
            other_lines_share=_SIDE_SHARE,
        )
        return surplus >= 0

    def _is_within_tolerance(self, leader: int, rival: int) -> bool:
        """Return the exact answer, once both arms have met every instance."""
        other = self.rows.of(rival)
        tolerance = self.problem.goal.tolerance(float(other.mean()))
        return self.lead(leader, rival) / other.size >= -tolerance


class RoundsRule:
    """The paired rule for timings, which compares two arms only on rounds that both took part in.

    docs/methods/drift.md says what that proves under drift.
    """

    def __init__(self, problem: Problem, dropped: Bools, bettor: Bettor) -> None:
        self._problem, self._dropped, self._bettor = problem, dropped, bettor
        #: Each arm's samples, with NaN for a round that it sat out.
        self.rows = ArmRows(problem.assumptions)
        #: Each match, and the rounds that it has looked at.
        self._matches: dict[tuple[int, int, float], tuple[PairedRule, int]] = {}

    def match(self, leader: int, rival: int) -> PairedRule:
        """Return the rule for `leader` as arm 0 and `rival` as arm 1, on all their true rounds."""
        problem = self._problem
        # The union is over the arms that might be bad.
        risk = risk_per_best_arm(problem, any_dropped=self._dropped.any()) / (problem.n_arms - 1)
        if (key := (leader, rival, risk)) not in self._matches:
            two = attrs.evolve(
                problem,
                goal=attrs.evolve(problem.goal, confidence=1 - risk),
                assumptions=(problem.assumptions[leader], problem.assumptions[rival]),
                may_drop=False,
            )
            self._matches[key] = PairedRule(two, np.zeros(2, bool), self._bettor), 0
        match, start = self._matches[key]
        own, other = (column[start:] for column in self.rows.shared(leader, rival))
        on_time = ~np.isnan(own + other)
        match.add(0, own[on_time])
        match.add(1, other[on_time])
        self._matches[key] = match, start + own.size
        return match

    def lead(self, leader: int, rival: int) -> float:
        """Return how far the leader's total is ahead, on the rounds that the two took part in."""
        return float(np.nansum(np.subtract(*self.rows.shared(leader, rival))))

    def choose(self, leader: int) -> Choice:
        """Return the verdict on `leader`, which is certified if it has won all of its matches."""
        matches = (self.match(leader, rival) for rival in rivals_of(leader, self._dropped).tolist())
        return Choice(leader, certified=all(match.choose(0).certified for match in matches))
