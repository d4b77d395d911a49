"""The method "guided": which arm to sample on a fixed benchmark. `relpac.proofs.guided` ends it."""

import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any, ClassVar, NoReturn

import attrs
import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Bounded
from relpac.confidence import Evidence
from relpac.messages import Message
from relpac.proofs.claims import Claim, Says
from relpac.proofs.claims_rule import ClaimsVerdict
from relpac.proofs.guided import EstimateRule, GateRule, RaceRule
from relpac.proofs.weighted import WeightedEvidence
from relpac.protocol import (
    Answer,
    Board,
    Choice,
    Chooser,
    Draw,
    Estimator,
    Method,
    Problem,
    Request,
    Selector,
    cut_evenly,
)
from relpac.selectors.betting.claims import Report
from relpac.steering.difficulty import Ease, Predictor

__all__ = ["Guided"]

# A race samples the arm whose predicted mean is highest after so many standard errors are added.
_OPTIMISM = 2.0


@attrs.frozen(eq=False)
class Guided(Selector):
    """For `deterministic=True`: learns which instances are hard, or takes that from earlier scores.

    It finds the single best, and it also serves `relpac.estimate` and a `NoWorse` gate whose
    baseline is wholly known. See docs/reference/guided.md.

    Source: builds on the weighted audits of Shekhar, Xu, Lipton, Liang and Ramdas (2023).
    Assumes: bounds, and ``deterministic=True``.
    Guarantee: that of the default method. Wrong hints cost samples, and never validity.

    Parameters
    ----------
    hints
        An expected score for each instance, or a table of earlier candidates' scores, which is
        averaged.
    known
        A mapping from candidates' names to the scores that they are known to have, with NaN for
        the other instances. These are trusted as exact, and are not counted as samples. For an
        estimate, give the scores alone.
    """

    name: ClassVar[str] = "guided"
    supports_population: ClassVar[bool] = True

    hints: Any = attrs.field(default=None, repr=False)
    known: Any = attrs.field(default=None, repr=False)

    def check(self, problem: Problem) -> None:
        if problem.population is None:
            self.refuse(
                Message(
                    "is for one pass over a fixed benchmark, so it needs `instances` and "
                    "`deterministic=True`"
                ),
                instead=None,
            )
        self.require_bounds(problem)

    def run(self, problem: Problem, board: Board) -> NoReturn:
        raise self._broken("cannot be run from within another method")


@attrs.frozen(eq=False)
class Guide:
    """What is known of a benchmark before its run, in the sign in which higher is better.

    Attributes
    ----------
    bounds
        The bounds of all the arms together.
    hints, known
        An expected score for each instance, and some arms' scores with NaN for the unknown.
    both_sides
        Whether the question needs lower limits as well as upper ones.
    weights
        Each instance's weight, in proportion to which it is drawn.
    """

    bounds: Bounded
    hints: Floats
    known: Mapping[int, Floats]
    both_sides: bool
    weights: Floats = attrs.field(init=False)

    @weights.default
    def _weights(self) -> Floats:
        return self.ease().weights(both_sides=self.both_sides)

    def scores(self, arm: int) -> Floats:
        """Return an arm's known scores, with NaN for the rest."""
        return self.known[arm] if arm in self.known else np.full(self.hints.size, math.nan)

    def ease(self) -> Ease:
        """Return how easy the instances look before any sample."""
        ease = Ease(self._scaled(self.hints))
        # In a fixed order, since the weights must not move by a rounding when the arms do.
        for arm in sorted(self.known, key=lambda arm: self.known[arm].tobytes()):
            scores = self._scaled(self.known[arm])
            ease.learn(arm, np.nan_to_num(scores), ~np.isnan(scores))
        return ease

    def _scaled(self, scores: Floats) -> Floats:
        return (scores - self.bounds.low) / (self.bounds.high - self.bounds.low)


@attrs.frozen(eq=False)
class WithGuide(Method):
    """`Guided` once it has met its question and its instances."""

    name: ClassVar[str] = Guided.name
    supports_population: ClassVar[bool] = True

    guide: Guide

    def _evidence(self, problem: Problem, own_orders: Sequence[Ints]) -> list[Evidence]:
        guide = self.guide
        return [
            WeightedEvidence(guide.bounds, guide.weights, guide.scores(arm), order)
            for arm, order in enumerate(own_orders)
        ]

    def _predictor(self, board: Board, arm: int, ease: Ease, baseline: Any = None) -> Predictor:
        predictor = Predictor(arm, board._evidence[arm], ease, self.guide.weights, baseline)
        _publish(board, arm, predictor)
        return predictor


class GuidedEstimate(WithGuide, Estimator):
    """Aims both sides at the tolerance."""

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Answer]:
        predictor = self._predictor(board, 0, self.guide.ease())
        rule = EstimateRule(problem.goal, evidence := predictor.evidence)
        while (answer := rule.check()) is None:
            board.interval = rule.interval
            if tolerance := problem.goal.tolerance(predictor.mean):
                predictor.aim_within(tolerance)
            else:  # the bets then serve only a run that is cut short
                predictor.aim_at(predictor.mean, predictor.mean)
            yield from _sample(board, {0: predictor}, [_batch(evidence, 25, 2)])
        board.interval = rule.interval
        return answer


@attrs.frozen(eq=False)
class GuidedGate(WithGuide, Chooser):
    """Samples the arm `new` alone, and aims at the means at which it passes and fails."""

    _verdict = ClaimsVerdict

    new: int
    old: int

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, ClaimsVerdict]:
        new, old, ease = self.new, self.old, self.guide.ease()
        baseline = self._predictor(board, old, ease).evidence.scaled
        predictor = self._predictor(board, new, ease, baseline)
        rule, verdict = GateRule(problem.goal, board._evidence, new, old), None

        def report(_: Any = None) -> Report:
            passes = predictor.mean >= (rule.passing + rule.failing) / 2
            if verdict is not None:
                passes = verdict.chosen == (new,)
            claim, gap = Claim(Says.HOLDS if passes else Says.TRAILS, new, old), rule.gap
            proved = verdict is not None
            return Report((new,) if passes else (), [(claim, proved)], lambda: lambda: gap)

        board._report, board.open = report, np.arange(problem.n_arms) == new
        while (verdict := rule.check()) is None:
            predictor.aim_at(rule.passing, rule.failing)
            yield from _sample(board, {new: predictor}, [_batch(predictor.evidence, 25, 2)])
        board.open[new] = False
        return verdict


class GuidedRace(WithGuide, Selector):
    """Completes the favourite, and samples each rival until the favourite would beat it."""

    def run(self, problem: Problem, board: Board) -> Generator[Request, Any, Choice]:
        goal, ease = problem.goal, self.guide.ease()
        predictors = [self._predictor(board, arm, ease) for arm in range(problem.n_arms)]
        rule = RaceRule(goal, board._evidence)
        board.gap = rule.freeze_gap
        means, errors, unseen = np.zeros((3, problem.n_arms))
        moved: Sequence[int] = range(problem.n_arms)
        while True:
            for arm in moved:
                rule.narrow(arm)
                each = predictors[arm]
                means[arm], unseen[arm] = min(each.mean, rule.ceilings[arm]), each.evidence.n_unseen
                errors[arm] = each.evidence.mean_of(each.total + each.error) - each.mean
            if (choice := rule.choice()) is not None:
                board.open[:] = False
                return choice
            # An exact mean is read from the rule, so that rounding cannot set the two at odds.
            means = np.where(unseen > 0, means, rule.ceilings)
            favourite = int(means.argmax())
            board.leader = int((means - errors / 2).argmax())
            board.open = goal.floor(rule.ceilings) > means[favourite]
            board.open[favourite] = unseen[favourite] > 0
            hopes = np.where(board.open, means + _OPTIMISM * errors, -math.inf)
            moved = [int(hopes.argmax())]
            if not board.counts.any():
                moved = np.flatnonzero(board.open).tolist()
            for arm in moved:
                predictors[arm].refit()
                predictors[arm].aim_at(means[arm], goal.reach(means[favourite]))
            batches = [_batch(predictors[arm].evidence, 8, 4) for arm in moved]
            yield from _sample(board, {arm: predictors[arm] for arm in moved}, batches)


def _batch(evidence: WeightedEvidence, parts: int, fewest: int) -> int:
    """Return one of so many `parts` of the arm's samples or unseen instances, whichever is less."""
    part = min(evidence.stats.count, evidence.n_unseen) // parts
    return min(max(part, fewest), evidence.n_unseen)


def _sample(
    board: Board, predictors: Mapping[int, Predictor], counts: Sequence[int]
) -> Generator[Request, Any, None]:
    """Draw what the budget allows of each arm's count. The run itself settles the bets."""
    yield Draw(list(predictors), cut_evenly(counts, max(board.remaining, 1)))
    for arm, predictor in predictors.items():
        _publish(board, arm, predictor)


def _publish(board: Board, arm: int, predictor: Predictor) -> None:
    """Predict an arm's scores anew, and give the run's result the mean that follows."""
    predictor.refit()
    predictor.evidence.guesses = predictor.predictions
    board.means[arm] = np.nan_to_num(predictor.evidence.mean)
