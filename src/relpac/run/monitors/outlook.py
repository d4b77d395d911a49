"""A guess at the samples and the time that a run still needs. It steers nothing.

Each claim that is not yet proved seems true by some margin, and is proved once that margin is
enough standard errors. examples/benchmarks/progress.py measures how good the guess is.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption, Bounded, Moment, Spread, SubGaussian, negated
from relpac.confidence import RunningStats
from relpac.proofs.claims import TRAILING_SHARE, Claim, Says
from relpac.run.engine import Engine
from relpac.run.summary import leader_of
from relpac.selectors.betting import Betting
from relpac.selectors.betting.claims import Claims

# The log evidence that bets lose to learning their size, in a duel and among independent arms.
_DUEL_LOSS, _FIELD_LOSS = 0.7, 2.3
# A claim that looks proved, and is not, still takes about this share of its samples again.
_LEAST_GROWTH = 0.32
# However quiet the samples, a bet can stake only so much against the worst that one could be.
_WORST_CASE = 0.35
_LEADER_GROWTHS: Floats = np.geomspace(1, 1e6, 200)


class _Side(NamedTuple):
    """An arm's samples of one metric, signed so that a claim wants their mean to be high."""

    arm: int
    size: int
    mean: float
    variance: float
    assumption: Assumption | None

    @classmethod
    def of(cls, arm: int, stats: RunningStats, assumption: Assumption | None, sign: int) -> Self:
        variance = stats.squares / max(stats.count - 1, 1)
        signed = assumption if sign > 0 else negated(assumption)
        return cls(arm, stats.count, sign * stats.mean, variance, signed)

    def noise(self, margin: float, share: float = 1.0) -> float:
        """The variance that a bet pays for, if pairing leaves this `share` of the samples' own."""
        variance, room = share * self.variance, 0.0
        match self.assumption:
            case SubGaussian() | Moment():
                variance = self.assumption.scale**2
            case Bounded(low, high):
                variance += ((high - low) / (self.size + 1)) ** 2 / 2  # a few can tie by chance
                room = self.mean - low
            case Spread(cv) if self.assumption.sign < 0:
                variance, room = (variance + 2 * share * (cv * self.mean) ** 2) / 3, -self.mean / 3
            case Spread():
                room = self.mean
        return math.hypot(variance, _WORST_CASE * margin * room) or 1e-300


def samples_left(engine: Engine) -> float:
    """About how many more samples a certificate will take; infinite if there is no telling."""
    plan = engine.plan
    # The published methods stop by rules of their own, at very different times.
    bets = plan.method.name == Betting.name or isinstance(plan.method, Betting)
    of_means = not any(each.has_assets for each in plan.figures)
    if not (bets and of_means and engine.n_samples) or plan.gated:
        return math.inf
    targets = np.zeros(len(plan.arms))
    with np.errstate(all="ignore"):
        for arm, target in _targets(engine):
            targets[arm] = max(targets[arm], target)
    for arm, end in engine.waiting.items():
        targets[arm] = max(targets[arm], end)
    targets = np.minimum(targets, plan.problem.population or math.inf)
    left = float(np.maximum(targets - engine.board.counts, 0).sum())
    return math.inf if math.isnan(left) else left


def first_samples_left(engine: Engine) -> int:
    """Until the method has seen a sample, all that is known is how many it waits for."""
    waiting = {} if engine.n_samples else engine.waiting
    return sum(end - engine.columns[arm].filled for arm, end in waiting.items())


def _targets(engine: Engine) -> Iterator[tuple[int, float]]:
    """Arms, each with a count that some open claim needs of it."""
    plan, board = engine.plan, engine.board
    level = -math.log(plan.problem.goal.risk)
    if not plan.selecting:
        yield 0, _rows_for_a_mean(engine)
    elif isinstance(plan.method, Claims) and board._report is not None:
        level += math.log(max(plan.method.question.count(), 1)) + _DUEL_LOSS
        for claim, proved in board._report().claims:
            if not proved:
                yield from _duel_targets(engine, level, *_sides_of(engine, claim))
    elif (leader := leader_of(engine)) is not None:
        rivals = np.flatnonzero(board.open & ~board.dropped & (board.counts > 0)).tolist()
        duels = [_sides_of(engine, Claim(Says.HOLDS, leader, j)) for j in rivals if j != leader]
        if plan.problem.paired:
            level += math.log(max(len(plan.arms) - 1, 1)) + _DUEL_LOSS
            for duel in duels:
                yield from _duel_targets(engine, level, *duel)
        elif duels:
            level += _FIELD_LOSS
            # What bounds cost varies most with the shape of the samples, so the gap has a say.
            if plan.problem.bounded and board.gap is not None:
                level = math.sqrt(level * _level_implied(board.gap(leader)(), duels))
            yield from _field_targets(level, duels)


def _sides_of(engine: Engine, claim: Claim) -> tuple[float, list[_Side]]:
    """The margin by which the claim seems true, and the samples that bear on it."""
    plan, (says, arm, other) = engine.plan, claim
    sign = 1 if says in (Says.HOLDS, Says.PASSES) else -1
    if claim.is_on_a_limit:
        assert plan.asked is not None
        limit = plan.asked.limits[other]
        sign *= 1 if limit.at_least else -1
        side = _Side.of(
            arm, engine.limit_evidence[other][arm].stats, plan.limited[other][arm], sign
        )
        edge = plan.figures[1 + other].for_methods(limit.far if says is Says.PASSES else limit.near)
        return side.mean - sign * edge, [side]
    first, second = (
        _Side.of(at, engine.evidence[at].stats, plan.problem.assumptions[at], own_sign)
        for at, own_sign in ((arm, sign), (other, -sign))
    )
    tolerance = plan.problem.goal.tolerance(second.mean)
    allowance = tolerance if says is Says.HOLDS else -TRAILING_SHARE * tolerance
    lead = first.mean + second.mean
    if plan.problem.paired:
        rows = _differences(engine, arm, other)
        if rows.size == min(first.size, second.size) > 0:
            lead = sign * float(rows.mean())
    return lead + allowance, [first, second]


def _differences(engine: Engine, arm: int, other: int) -> Floats:
    """On the first few thousand shared rows, which are all that the table keeps."""
    first, second = engine.columns[arm].head(), engine.columns[other].head()
    return first[: second.size] - second[: first.size]


def _duel_targets(
    engine: Engine, level: float, margin: float, sides: list[_Side]
) -> Iterator[tuple[int, float]]:
    """A claim that is tested on rows needs equally many of each of its arms."""
    problem, have = engine.plan.problem, min(side.size for side in sides)
    if not have:
        return
    share, apart = 1.0, sum(side.variance for side in sides)
    if problem.paired and len(sides) == 2 and have > 2 and apart:
        share = float(_differences(engine, sides[0].arm, sides[1].arm).var(ddof=1)) / apart
    noise = sum(side.noise(margin, share) for side in sides)
    size = problem.population or math.inf
    margin = _credible(margin, noise * (1 / have - 1 / size))
    rows = _at_least_more(have, 1 / (margin**2 / (2 * level * noise) + 1 / size))
    yield from ((side.arm, float(rows)) for side in sides)


def _field_targets(
    level: float, duels: list[tuple[float, list[_Side]]]
) -> Iterator[tuple[int, float]]:
    """Among independent arms, more samples of the leader save samples of every rival."""
    leader, rivals = duels[0][1][0], [rival for _, (_, rival) in duels]
    margins, own, theirs, counts = np.array(
        [(m, leader.noise(m), rival.noise(m), rival.size) for m, (_, rival) in duels]
    ).T
    allowed = _credible(margins, own / leader.size + theirs / counts) ** 2 / (2 * level)
    choices = leader.size * _LEADER_GROWTHS[:, None]
    needed = _at_least_more(counts, theirs / np.maximum(allowed - own / choices, 0))
    cheapest = int((choices[:, 0] + needed.sum(axis=1)).argmin())
    yield leader.arm, float(_at_least_more(leader.size, choices[cheapest, 0]))
    yield from zip((rival.arm for rival in rivals), needed[cheapest].tolist(), strict=True)


def _level_implied(gap: float, duels: list[tuple[float, list[_Side]]]) -> float:
    """The evidence that, by this reckoning, would just prove the `gap` against every rival."""

    def evidence(sides: list[_Side]) -> float:
        margin = gap + sum(side.mean for side in sides)
        return margin**2 / sum(2 * side.noise(margin) / max(side.size, 1) for side in sides)

    return max(1.0, min(evidence(sides) for _, sides in duels))


def _rows_for_a_mean(engine: Engine) -> float:
    """The interval shows where the run stands, and the noise how fast it narrows."""
    problem = engine.plan.problem
    side = _Side.of(0, engine.evidence[0].stats, problem.assumptions[0], 1)
    low, high = engine.board.interval or (-math.inf, math.inf)
    now, wanted = (high - low) / 2, problem.goal.tolerance((low + high) / 2)
    if not (0 < now < math.inf and wanted):
        return math.inf
    growth = np.square(now / wanted) * side.noise(wanted) / side.noise(now)
    size = problem.population or math.inf
    return float(1 / ((1 / side.size - 1 / size) / growth + 1 / size))


def _credible(margin: Any, squared_error: Any) -> Any:
    """A margin of less than a standard error is mostly noise, and is taken to be about that."""
    return np.sqrt(np.maximum(margin, 0) ** 2 + squared_error)


def _at_least_more(have: Any, needed: Any) -> Any:
    return have + np.hypot(np.maximum(needed - have, 0), _LEAST_GROWTH * have + 1)


class Pace:
    """The seconds that a sample takes, with its failures, retries and the method's own work.

    It forgets the start of a run, which is spent on arms that soon get no more samples.
    """

    def __init__(self, now: float, count: int) -> None:
        self._start = count
        self._older = self._newer = self._latest = now, count

    def mark(self, now: float, count: int) -> None:
        """Note that there are `count` samples at the time `now`."""
        if count > self._latest[1]:
            self._latest = now, count
            if count - self._start >= 2 * (self._newer[1] - self._start):
                self._older, self._newer = self._newer, self._latest

    def seconds_for(self, samples: float, *, unknown: float = math.inf) -> float:
        """`unknown` until a sample has been timed."""
        (then, before), (now, count) = self._older, self._latest
        if count == before or math.isinf(samples):
            return unknown
        return samples * (now - then) / (count - before)
