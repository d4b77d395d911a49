"""The stopping rule for three or more paired arms with bounds, none of which can be dropped."""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from relpac._support.arrays import Bools, Floats, Ints
from relpac.proofs.bettors import PanelBettor, log_shares
from relpac.proofs.challenge import BadArms, Challenge, Panels
from relpac.proofs.duels import Line, lines_of
from relpac.proofs.paired import PairedRule
from relpac.proofs.pairs import excess
from relpac.protocol import Choice, Draw, Problem, Request

_GAP_PRECISION = 0.003


class PanelRule(PairedRule):
    """The paired rule, with the evidence of panels in place of a union over duels.

    It goes by its own counts: after a timeout or a failure, the board's may be ahead of them.
    """

    def __init__(self, problem: Problem, bettor: PanelBettor) -> None:
        super().__init__(problem, np.zeros(problem.n_arms, bool), bettor=None)
        self._panel_bettor, self._shares = bettor, log_shares(bettor.panel_weights)
        self.panels = Panels(self._shares.size - 1, problem.n_arms)
        lows, highs = problem.bounds()
        self._origin, self._lines = lows.min(), lines_of(problem.goal, lows.min(), highs.max())
        #: Each arm's total over the rows that it has met as a member, and all rows before those.
        self._totals, self._totalled = np.zeros(problem.n_arms), np.zeros(problem.n_arms, np.int64)
        #: The members of every panel from now on, once they are fixed.
        self.anchors: Ints = np.zeros(0, np.int64)
        self._challenges: dict[int, tuple[int, list[Challenge]]] = {}
        self._beaten: dict[int, Bools] = {}
        #: The arms that have met every instance, and the exact best of them.
        self._complete: list[int] = []
        self.best_complete: int | None = None

    def draw(self, arms: Ints, counts: Ints) -> Generator[Request, Any, None]:
        """Draw rows that the panels have met; or any rows, once there are anchors."""
        yield from self._draw(arms, counts)
        if size := self.anchors.size:
            self._seat(self.anchors, np.full((self._shares.size - 1, size), 1 / size))

    def play(self, members: Ints, counts: Ints, weights: Floats) -> Generator[Request, Any, Floats]:
        """Draw rows that no arm has met, for panels whose `weights` thus cannot depend on them.

        Return the members' scores on those rows, as (member, row), less the lowest bound.
        """
        self._check_level(members)
        yield from self._draw(members, counts)
        return self._seat(members, weights)

    def anchor(self, members: Ints) -> None:
        """Give `members` equal weights on all later rows, which may then be met in any order."""
        self._check_level(members)
        self.anchors = members

    def _check_level(self, members: Ints) -> None:
        frontier = self.panels.n_rows
        level = all(self.rows.counts[arm] == frontier for arm in members.tolist())
        if self.anchors.size or not level or max(self.rows.counts) > frontier:
            raise RuntimeError("A panel's weights must be fixed before any arm meets its rows.")

    def _draw(self, arms: Ints, counts: Ints) -> Generator[Request, Any, None]:
        for arm, values in zip(arms.tolist(), (yield Draw(arms, counts)), strict=True):
            self.add(arm, values)
            if values.size and self.rows.counts[arm] == self.problem.population:
                self._complete.append(arm)
                if self.best_complete is None or self.lead(arm, self.best_complete) > 0:
                    self.best_complete = arm

    def _seat(self, members: Ints, weights: Floats) -> Floats:
        """Extend the panels over the new rows that all `members` have met, and return them."""
        start, stop = self.panels.n_rows, min(self.rows.counts[arm] for arm in members.tolist())
        for arm in members[self._totalled[members] < start].tolist():
            self._totals[arm] += (
                self.rows.of(arm)[self._totalled[arm] : start] - self._origin
            ).sum()
        scores: Floats = np.array([self.rows.of(arm)[start:stop] for arm in members]) - self._origin
        if stop > start:
            anchored = bool(self.anchors.size)
            self.panels.extend(members, weights, self._totals[members], scores, anchored=anchored)
        self._totals[members] += scores.sum(axis=1)
        self._totalled[members] = stop
        return scores

    def rivals(self, leader: int) -> Ints:
        """Test `leader` on any new rows, and return the arms that it has yet to beat."""
        beaten = self._beaten.setdefault(leader, np.arange(self.problem.n_arms) == leader)
        rivals, level = np.flatnonzero(~beaten), -math.log(self.risk)
        shared = np.minimum(self.rows.counts, self.rows.counts[leader])[rivals]
        exact = shared == self.problem.population
        challenges, ends = self._challenges_of(leader), np.minimum(shared, self.panels.n_rows)
        for challenge in challenges:
            enough = level if len(challenges) == 1 else math.inf
            challenge.advance(rivals[~exact], ends[~exact], enough)
        peaks = np.array([challenge.peaks[rivals] for challenge in challenges])
        for at in np.flatnonzero(exact | (peaks.max(axis=0) >= level)).tolist():
            rival = int(rivals[at])
            beaten[rival] = (
                self._is_within_tolerance(leader, rival)
                if exact[at]
                else self._proves(leader, rival, self._lines, peaks[:, at].tolist(), level)
            )
        return np.flatnonzero(~beaten)

    def choose(self, leader: int) -> Choice:
        return Choice(leader, certified=bool(self._beaten[leader].all()))

    def evidence(self, leader: int, rivals: Ints) -> Floats:
        """Return the log evidence against `rivals` at the last test of `leader`."""
        peaks: Floats = np.max([each.peaks[rivals] for each in self._challenges_of(leader)], axis=0)
        return peaks

    def freeze_gap(self, leader: int, rivals: Ints) -> Callable[[], float]:
        """Return a function for the most by which a rival's mean can exceed the leader's.

        For each rival it takes the lesser of the panels' limit and that of the leader alone.
        """
        problem, panels, bad = self.problem, self.panels, self._bad_arms(leader)
        rows = list(map(self.rows.of, range(problem.n_arms)))
        ends = np.minimum(self.rows.counts, min(rows[leader].size, panels.n_rows))
        level, aimed = -math.log(self.risk), self._lines[0]
        own_risk = self._pair_risk * math.exp(self._shares[-1])

        def unrefuted(allowance: float, among: Ints) -> Ints:
            line = Line(1, allowance, -math.inf, math.inf)
            challenge = Challenge(
                problem, panels, rows.__getitem__, self._panel_bettor, bad, line, aimed
            )
            challenge.advance(among, ends[among], level)
            return among[challenge.peaks[among] < level]

        def alone(rival: int, least: float) -> float:
            laws = self._laws(leader, rival)
            return excess(laws, rows[leader], rows[rival], own_risk, problem.population, least)

        def gap() -> float:
            low, partial = 0.0, ends[rivals] != problem.population
            for rival in rivals[~partial].tolist():
                low = alone(rival, low)
            among = unrefuted(low, rivals[partial])
            while among.size:
                # Settle the rival with the most rows first; most others then need no search.
                rival = among[[ends[among].argmax()]]
                high = alone(int(rival[0]), low)
                while high - low > _GAP_PRECISION * high > 1e-12 * abs(self._origin):
                    middle = (low + high) / 2
                    low, high = (middle, high) if unrefuted(middle, rival).size else (low, middle)
                low, among = high, unrefuted(high, among[among != rival])
            return low

        return gap

    def _bad_arms(self, leader: int) -> BadArms:
        """Return the arms known to be no better than `leader`, as both have met every instance."""
        shortfalls = {leader: 0.0}
        if (size := self.problem.population) == self.rows.counts[leader]:
            for arm in self._complete:
                if (lead := self.lead(leader, arm)) >= 0:
                    shortfalls[arm] = lead / size
        return BadArms(leader, np.array(list(shortfalls)), np.array(list(shortfalls.values())))

    def _challenges_of(self, leader: int) -> list[Challenge]:
        """Return the leader's challenge on each line.

        They start anew when more means are known, as that adds to the evidence of past rows.
        """
        n_known = len(self._complete) if leader in self._complete else 0
        if self._challenges.get(leader, (-1,))[0] != n_known:
            parts = (
                self.problem,
                self.panels,
                self.rows.of,
                self._panel_bettor,
                self._bad_arms(leader),
            )
            self._challenges[leader] = n_known, [Challenge(*parts, line) for line in self._lines]
        return self._challenges[leader][1]
