"""When a search may stop. To these rules, sample t of an arm is a candidate's score on split t."""

from collections.abc import Callable, Generator
from typing import Any, ClassVar

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.goal import Goal
from relpac.proofs import ties
from relpac.proofs.best import exact_choice, rivals_of
from relpac.proofs.claims import Arms, Claim
from relpac.proofs.claims_rule import ClaimsVerdict
from relpac.proofs.paired import PairedRule
from relpac.proofs.rows import cut_to_shorter
from relpac.protocol import Board, Choice, Chooser, Draw, Problem, Request, Selector, next_batch
from relpac.selectors.betting.claims import Claims, ClaimsRace
from relpac.selectors.betting.rounds import affordable, closest_rival, highest
from relpac.sklearn._splits import FIRST_STAGE, Splits
from relpac.steering.duel_bets import KellyBettor


@attrs.frozen
class EverySplit(Selector):
    """Scores every arm on all of a fixed list: the exact answer, if the arms are `repeatable`."""

    name: ClassVar[str] = "every-split"
    needs_assumption: ClassVar[bool] = False
    supports_pairing: ClassVar[bool] = True
    supports_dropping: ClassVar[bool] = True

    n_splits: int
    #: Is given the arms that are left, and the fits that it may spend.
    repeatable: Callable[[list[int], float], bool]

    def has_horizon(self, problem: Problem) -> bool:
        return True

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        for _ in range(self.n_splits):
            yield Draw(np.flatnonzero(~board.dropped))
        left = np.flatnonzero(~board.dropped).tolist()
        if len(left) > 1 and not self.repeatable(left, board.remaining):
            return Choice(highest(board.means, board), certified=False)
        board.open[:] = False
        board.gap = lambda arm: lambda: 0.0
        return exact_choice(board, self.n_splits)


@attrs.frozen
class CoveredRace(Selector):
    """The default paired race on the independent samples of `splits`, held back by a check on rows.

    A rival is beaten once the default rule proves it, the two have held out every row, and no
    row's luck explains the lead. The check only puts a stop off, so the rule's proof stands.
    """

    name: ClassVar[str] = "betting"
    supports_pairing: ClassVar[bool] = True
    supports_dropping: ClassVar[bool] = True
    _leaves_the_guess: ClassVar[bool] = True

    splits: Splits

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        contest = _Contest(problem, board, self.splits)
        yield from contest.extend(np.arange(problem.n_arms), self.splits.span(FIRST_STAGE))
        leader = highest(board.means, board)
        while True:
            if board.dropped[leader]:
                leader = highest(board.means, board)
            rivals, evidence = contest.assess(leader)
            if rivals.size:
                shared = np.minimum(contest.n_samples[rivals], contest.n_samples[leader])
                at = closest_rival(evidence, shared)
                rival, end = int(rivals[at]), self.splits.span(shared[at] + next_batch(shared[at]))
                yield from contest.extend(np.array([leader, rival]), end)
                if contest.overtakes(rival, leader):
                    leader = rival
                continue
            # The winner must not owe its place to never meeting a split that removed another.
            end = board.counts[board.dropped].max(initial=0) + 1
            if board.counts[leader] >= end:
                return contest.rule.choose(leader)
            yield from contest.extend(np.array([leader]), end)


class _Contest:
    """The scores so far, and what they say of each pair."""

    def __init__(self, problem: Problem, board: Board, splits: Splits) -> None:
        self._problem, self._board, self._splits = problem, board, splits
        self.rule = PairedRule(problem, board.dropped, KellyBettor())
        self._scores: list[Floats] = [np.empty(0)] * problem.n_arms
        self._verdicts: dict[tuple[int, int, int, float], tuple[bool, float]] = {}
        self.n_samples: Ints = np.zeros(problem.n_arms, np.int64)
        board.gap = self._freeze_gap

    def extend(self, arms: Ints, end: int) -> Generator[Request, Any, None]:
        """Score `arms` on the splits before `end` that they lack."""
        board = self._board
        counts = affordable(np.maximum(end - board.counts[arms], 0), board)
        for arm, scores in zip(arms.tolist(), (yield Draw(arms, counts)), strict=True):
            self._scores[arm] = np.concatenate([self._scores[arm], scores])
            samples = self._splits.samples(self._scores[arm])
            self.rule.add(arm, samples[self.n_samples[arm] :])
            self.n_samples[arm] = samples.size

    def assess(self, leader: int) -> tuple[Ints, Floats]:
        """Return the rivals that `leader` has yet to beat, and its evidence against each."""
        board, evidence = self._board, np.zeros(self._problem.n_arms)
        board.open = ~board.dropped
        board.open[leader] = False
        for rival in np.flatnonzero(board.open).tolist():
            beaten, evidence[rival] = self._verdict(leader, rival)
            board.open[rival] = not beaten
        rivals = np.flatnonzero(board.open)
        board.open[leader] = True
        return rivals, evidence[rivals]

    def overtakes(self, rival: int, leader: int) -> bool:
        """Return whether `rival` is unbeaten, and ahead on the splits that the two share."""
        if self._board.dropped[rival] or self._verdict(leader, rival)[0]:
            return False
        own, other = self._shared(leader, rival)
        return bool(own.sum() < other.sum())

    def _verdict(self, leader: int, rival: int) -> tuple[bool, float]:
        own, other = self._shared(leader, rival)
        key = leader, rival, own.size, self.rule.risk
        if key not in self._verdicts:
            proved, evidence = self.rule.test(leader, rival)
            tolerance = self._problem.goal.tolerance
            beaten = proved and self._shortfall(leader, rival) <= tolerance(other.mean())
            self._verdicts[key] = beaten, evidence
        return self._verdicts[key]

    def _shortfall(self, leader: int, rival: int) -> float:
        """Return how far the check on rows allows `leader` to be behind."""
        own, other = self._shared(leader, rival)
        return -self._splits.lowest_mean(own - other, self._problem.goal.risk)

    def _shared(self, leader: int, rival: int) -> tuple[Floats, Floats]:
        return cut_to_shorter(self._scores[leader], self._scores[rival])

    def _freeze_gap(self, leader: int) -> Callable[[], float]:
        rivals = rivals_of(leader, self._board.dropped)
        proved = self.rule.freeze_gap(leader, rivals)
        sides = (self._shared(leader, rival) for rival in rivals.tolist())
        unproved = max(_least_gap(*each, self._splits, self._problem.goal) for each in sides)
        return lambda: max(proved(), unproved)


@attrs.frozen
class CoveredClaims(Chooser):
    """Answers the question of `claims` on the independent samples of `splits`.

    The check on rows of `CoveredRace` holds back each claim, so their proofs stand too.
    """

    name: ClassVar[str] = CoveredRace.name
    _verdict = ClaimsVerdict
    supports_pairing: ClassVar[bool] = True
    _leaves_the_guess: ClassVar[bool] = True

    claims: Claims
    splits: Splits

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, ClaimsVerdict]:
        race = _ClaimsOnSplits(problem, board, self.claims, self.splits)
        yield from race.run()
        return race.rule.choose(race.chosen)


@attrs.frozen
class ClaimsOnEverySplit(CoveredClaims):
    """Answers the question exactly from one pass over fixed splits, as `EverySplit` does."""

    name: ClassVar[str] = EverySplit.name

    repeatable: Callable[[list[int], float], bool]

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, ClaimsVerdict]:
        race, arms = _ClaimsOnSplits(problem, board, self.claims, self.splits), board.open.copy()
        while (lacking := arms & (board.counts < self.splits.span(1))).any():
            yield from race.sample(lacking.astype(np.int64))
        if not self.repeatable(np.flatnonzero(arms).tolist(), board.remaining):
            race.settle(final=True)
            return ClaimsVerdict(race.chosen, certified=False)
        # The pass is the whole of a population of one, whose means decide every claim.
        exact = _ClaimsOnSplits(
            attrs.evolve(problem, population=1), board, self.claims, self.splits
        )
        for arm in np.flatnonzero(arms).tolist():
            exact.add(arm, race.scores[arm])
        exact.settle(final=True)
        return exact.rule.choose(exact.chosen)


class _ClaimsOnSplits(ClaimsRace):
    """A race whose rows are deals. `scores` has each arm's scores on all splits, by stream."""

    def __init__(self, problem: Problem, board: Board, claims: Claims, splits: Splits) -> None:
        super().__init__(problem, board, claims.rule_for(problem))
        self._splits = splits
        #: Proves nothing, and only lines up the two sides of a claim on all the splits.
        self._by_split = claims.rule_for(problem)
        self.scores = [np.empty((len(self.rule.streams), 0))] * problem.n_arms
        board._report = self.report

    def sample(self, counts: Ints) -> Generator[Request, Any, None]:
        arms, board = np.flatnonzero(counts), self._board
        ends = list(map(self._splits.span, (self._planner.counts + counts)[arms].tolist()))
        batches = yield Draw(arms, affordable(ends - board.counts[arms], board))
        for arm, batch in zip(arms.tolist(), batches, strict=True):
            self.add(arm, np.atleast_2d(batch))

    def add(self, arm: int, scores: Floats) -> None:
        """Take in an arm's scores on its next splits, which are (stream, split)."""
        self._sampled = True
        self._by_split.add(arm, scores)
        self.scores[arm] = np.hstack([self.scores[arm], scores])
        samples = np.array(list(map(self._splits.samples, self.scores[arm])))
        if (new := samples[:, self._planner.counts[arm] :]).size:
            self.rule.add(arm, new)
            self._planner.add(arm)

    def _guarded_rows(self, claim: Claim) -> int:
        if self._problem.population:
            return 0
        first, second = self._by_split.rows(claim)
        lowest = self._splits.lowest_mean(first - second, self._problem.goal.risk)
        if self.rule.margin(claim, lowest + second.mean(), second.mean()) < 0:
            return self._rows(claim) + 1
        return super()._guarded_rows(claim)

    def _freeze_gap(self, chosen: Arms | None) -> Callable[[], float]:
        if chosen is None or (pairs := self.rule.question.gap_pairs(chosen)) is None:
            return super()._freeze_gap(chosen)
        sides = list(map(self._by_split.rows, pairs[0]))
        if self._problem.population:
            exact = max([0.0, *(float((other - own).mean()) for own, other in sides)])
            return lambda: exact
        proved = super()._freeze_gap(chosen)
        unproved = [_least_gap(*each, self._splits, self._problem.goal) for each in sides]
        return lambda: max([proved(), *unproved])


def _least_gap(own: Floats, other: Floats, splits: Splits, goal: Goal) -> float:
    """Return how far `own` may be behind, by the check on rows or if the two have always tied."""
    shortfall = -splits.lowest_mean(own - other, goal.risk)
    own, other = splits.samples(own), splits.samples(other)
    if not (own.size and np.array_equal(own, other)):
        return shortfall
    size = ties.size_of_scores(own, other)
    return max(shortfall, ties.room_for_unseen(size, own.size, goal, size))
