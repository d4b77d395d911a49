"""Guessing a question's answer from the values so far, and the claims by which to prove it."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterator

import attrs
import numpy as np

from relpac._support.arrays import Bools, Floats
from relpac.assets import Assets
from relpac.assumptions import LARGEST
from relpac.confidence import RunningStats
from relpac.proofs.claims import ANY, Arms, Claim, FirstFeasible, Need, Says, TopK
from relpac.proofs.claims_rule import ClaimsRule
from relpac.proofs.rows import exact_mean
from relpac.protocol import Problem

#: Given some arms and a number k, the k of them that look best, from the best down.
BestOf = Callable[[Arms, int], Arms]
# Past this many open claims, those that can wait are left untested, as a test takes time.
_MOST_PRESSING = 50


class Planner:
    """Tells a question how the arms look, and picks a claim for each need of its likely answer."""

    def __init__(self, problem: Problem, rule: ClaimsRule) -> None:
        self._problem, self._rule, self._question = problem, rule, rule.question
        shape = 1 + len(rule.bands), problem.n_arms
        self._stats = [[RunningStats() for _ in range(shape[0])] for _ in range(problem.n_arms)]
        self._signs = [1, *(band.sign for band in rule.bands)]
        #: The rows at which each claim was last tested.
        self.tested: dict[Claim, int] = {}
        self.counts = np.zeros(problem.n_arms, np.int64)
        #: For the objective and then each limited metric, signed so that high is good.
        self._means, self._variances = np.zeros(shape), np.zeros(shape)
        self._objective: Floats = self._means[0]
        self._ranking: BestOf | None = None
        #: The question without the arms that are out for good, since they fail a limit.
        self._left = rule.question
        self._feasible = [True] * problem.n_arms
        #: For each arm, those that it is proved to hold against.
        self._held: defaultdict[int, Bools] = defaultdict(lambda: np.zeros(problem.n_arms, bool))

    def add(self, arm: int) -> None:
        """Take in the samples of an arm that the rule has got since the last call."""
        self.counts[arm] = count = self._rule.streams[0].counts[arm]
        for at, (stream, sign) in enumerate(zip(self._rule.streams, self._signs, strict=True)):
            stats, complete = self._stats[arm][at], count == self._problem.population
            if not count:
                continue
            if isinstance(assets := stream.assumption(arm, sign), Assets):
                rows = stream.of(arm, sign)
                self._means[at, arm] = _standing(assets, rows, exactly=complete)
                self._variances[at, arm] = min(assets.deviation(rows), LARGEST) ** 2
                continue
            stats.add(sign * stream.of(arm)[stats.count :])
            self._means[at, arm], self._variances[at, arm] = stats.mean, stats.variance
            if complete:  # as the rule will reckon it
                self._means[at, arm] = exact_mean(stream.of(arm, sign))
        self._feasible[arm] = self._looks_feasible(arm)

    def note_proof(self, claim: Claim) -> None:
        self._feasible[claim.arm] = self._looks_feasible(claim.arm)
        if claim.says is Says.HOLDS:
            self._held[claim.arm][claim.other] = True
        elif claim.says is Says.FAILS and not self.is_feasible(claim.arm):
            at, arms = self._left.arms.index(claim.arm), self._left.arms
            self._left = attrs.evolve(self._left, arms=arms[:at] + arms[at + 1 :])

    def likely_answer(self, best_of: BestOf | None = None) -> Arms:
        """Return the answer that looks right, with arms ranked by `best_of` or by their means."""
        if self._question.compares:
            self._objective = self._estimates()
            self._highest = max(self._question.arms, key=self._objective.__getitem__)
        self._ranking = best_of
        return self._left.likely_answer(self)

    def claims(self, chosen: Arms) -> list[Claim]:
        """Return one claim for each need of the answer `chosen`."""
        return list(map(self._choose, self._question.needs(chosen)))

    def claims_to_test(self, chosen: Arms, waiting: Container[int]) -> Iterator[Claim]:
        """Return the unproved claims of `chosen`, but for some that can wait for a later round.

        The caller adds to `waiting` the arms of each claim that it tests in vain.
        """
        question, proved = self._left, self._rule.proved
        # Recorded rows are read once, and their report shows all that they prove.
        in_a_race = not self._rule.recorded
        if in_a_race and isinstance(question, TopK):
            return self._closest_pairs(question, chosen, waiting)
        claims = (each for each in map(self._choose, question.needs(chosen)) if each not in proved)
        most = None
        if in_a_race and isinstance(question, FirstFeasible):
            # If a cheap arm passes after all, dearer ones need no verdict. They are taken up in
            # groups, since each that came alone would need rounds of its own to catch up.
            n_failed = len(self._question.arms) - len(question.arms)
            most = _MOST_PRESSING - n_failed % _MOST_PRESSING
        return iter(list(itertools.islice(claims, most)))

    def best_of(self, arms: Arms, k: int) -> Arms:
        if self._ranking is not None:
            return self._ranking(arms, k)
        return tuple(sorted(arms, key=lambda arm: -self._objective[arm])[:k])

    def is_good_enough(self, arm: int) -> bool:
        proved, best = self._rule.proved, self._objective[self._highest]
        if Claim(Says.HOLDS, arm, ANY) in proved:
            needs = self._question.needs((arm,))
            if all(claim in proved for (claim,) in needs if claim.says is Says.HOLDS):
                return True
        midway = (self._problem.goal.floor(best) + self._rule.trailing.floor(best)) / 2
        return Claim(Says.TRAILS, arm, ANY) not in proved and self._objective[arm] >= midway

    def is_feasible(self, arm: int) -> bool:
        return self._feasible[arm]

    def _looks_feasible(self, arm: int) -> bool:
        proved = self._rule.proved
        doubtful = [
            at for at in range(len(self._rule.bands)) if Claim(Says.PASSES, arm, at) not in proved
        ]
        if not doubtful or not self.counts[arm]:
            return True
        middles = ((self._rule.bands[at].low + self._rule.bands[at].high) / 2 for at in doubtful)
        meets = (
            self._means[1 + at, arm] >= middle for at, middle in zip(doubtful, middles, strict=True)
        )
        return Claim(Says.FAILS, arm, ANY) not in proved and all(meets)

    def safest(self, arms: Arms) -> int:
        def rows_to_go(arm: int) -> float:
            claims = (Claim(Says.PASSES, arm, at) for at in range(len(self._rule.bands)))
            if not (unproved := [claim for claim in claims if claim not in self._rule.proved]):
                return -math.inf
            count = int(self.counts[arm])
            return max(self._forecast(claim)[0] for claim in unproved) - count if count else 0

        return min(arms, key=rows_to_go)

    def _closest_pairs(
        self, question: TopK, chosen: Arms, waiting: Container[int]
    ) -> Iterator[Claim]:
        """Yield unproved claims, from the closest on. Pass over those whose arms wait anyway."""
        ranked, needed = question.pairs(chosen)
        held = np.array([self._held[arm] for arm in chosen])[:, ranked]
        arms, others = (ranked[places] for places in (needed & ~held).nonzero())
        order = np.argsort(self._objective[arms] - self._objective[others], kind="stable")
        pairs = zip(arms[order].tolist(), others[order].tolist(), strict=True)
        yield from (Claim(Says.HOLDS, *pair) for pair in itertools.islice(pairs, _MOST_PRESSING))
        for arm, other in pairs:
            if arm not in waiting or other not in waiting:
                yield Claim(Says.HOLDS, arm, other)

    def _choose(self, need: Need) -> Claim:
        """Return a proved claim that meets `need`, or else the one that should take fewest rows."""
        if len(need) == 1 and need[0].other != ANY:
            return need[0]
        if proved := next(filter(None, map(self._rule.proved.get, need)), None):
            return proved
        claims = [each for claim in need for each in self._spelled_out(claim)]
        return claims[0] if len(claims) == 1 else min(claims, key=self._cost)

    def _spelled_out(self, claim: Claim) -> list[Claim]:
        if claim.other != ANY:
            return [claim]
        others = [self._highest] if claim.says is Says.TRAILS else range(len(self._rule.bands))
        return [claim._replace(other=other) for other in others]

    def _cost(self, claim: Claim) -> tuple[float, float]:
        """Return a sort key for a Holds or a Fails: the rows it should need, then minus its z."""
        rows, errors = self._forecast(claim)
        # Quiet samples can promise a quick proof that the assumption does not allow.
        return max(rows, self.tested.get(claim, 0)), -errors

    def _forecast(self, claim: Claim) -> tuple[float, float]:
        """Return the rows that any claim but Trails should need, and its margin in deviations."""
        _, arm, other = claim
        if claim.says is Says.HOLDS:
            margin = self._rule.margin(claim, self._objective[arm], self._objective[other])
            variance, true = self._variances[0, arm] + self._variances[0, other], margin >= 0
        else:
            sign = 1 if claim.says is Says.PASSES else -1
            margin = self._rule.margin(claim, sign * self._means[1 + other, arm], 0)
            variance, true = self._variances[1 + other, arm], margin > 0
        errors = float(margin) / (math.sqrt(variance) or 1e-150)
        return 2 * self._rule.level / errors / errors if true and errors else math.inf, errors

    def _estimates(self) -> Floats:
        """Return each arm's mean, corrected for how easy its rows were if the arms are paired.

        The most sampled arm serves as a control variate.
        """
        means: Floats = self._means[0].copy()
        most = int(self.counts.argmax())
        if self._problem.paired:
            rows = self._rule.streams[0].of(most)
            fewer = np.flatnonzero((self.counts > 0) & (self.counts < len(rows)))
            if isinstance(assets := self._problem.assumptions[most], Assets):
                counts, places = np.unique(self.counts[fewer], return_inverse=True)
                earlier = np.array([assets.value(rows[:count]) for count in counts.tolist()])
                luck = np.nan_to_num(earlier - assets.value(rows), posinf=0, neginf=0)[places]
            else:
                luck = (rows - means[most]).cumsum()[self.counts[fewer] - 1] / self.counts[fewer]
            means[fewer] -= luck
        return means


def _standing(assets: Assets, rows: Floats, *, exactly: bool) -> float:
    """Return a finite number by which to rank the figure of these rows, lowest if it has none."""
    value = assets.value(rows)
    if not math.isfinite(value):
        return 2 * LARGEST if value > 0 else -2 * LARGEST
    if exactly:
        return value
    # Of equal quantiles, the one with more samples at or above it is the easier to prove.
    gains = assets.gains(rows, math.nextafter(value, -math.inf))
    return value + 1e-12 * abs(value) * math.tanh(gains.mean())
