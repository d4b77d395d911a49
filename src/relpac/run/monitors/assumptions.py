"""Samples that speak against the assumption on their tails."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from relpac.assumptions import RESCALE, SMALLEST, Assumption, Moment, Spread
from relpac.confidence import Evidence, NormalEvidence
from relpac.messages import Message
from relpac.protocol import first_stages
from relpac.questions import AskedLimit
from relpac.run.cells.records import Failure
from relpac.run.engine import Engine, Halt
from relpac.run.monitors.wording import which
from relpac.run.summary import leader_of
from relpac.steering.skew import is_plainly_skewed

# A true assumption is refused less often than once in a million runs.
_REFUTED = math.log(1e6)
_INSTEAD = Message("[ Use `bounds=(low, high)`, or `Spread` for waits, costs and times.]")


def too_small(engine: Engine) -> None:
    """End a run whose scale, which `Normal` and `Spread` take from the samples, underflows."""
    board = engine.board
    tiny = (board.means != 0) & (abs(board.means) < SMALLEST) & (board.variances < SMALLEST**2)
    for arm in np.flatnonzero(tiny & (board.counts >= first_stages(engine.plan.problem))).tolist():
        size = abs(board.means[arm])
        raise Halt(
            arm, None, Failure(f"has values near {size:g}, too small to compute with. {RESCALE}")
        )


def not_normal(engine: Engine) -> str | None:
    """Return a caveat if scores that are assumed normal are penalties, discrete or skewed."""
    if penalised := [arm for arm, column in enumerate(engine.columns) if column.n_penalties]:
        return (
            f"Some samples of {which(engine, penalised)} are penalties, so they are not normal, "
            "and a rare failure of another may have gone unseen." + _INSTEAD
        )
    arms = np.flatnonzero(engine.board.counts >= first_stages(engine.plan.problem)).tolist()
    if discrete := [arm for arm in arms if getattr(engine.evidence[arm], "looks_discrete", False)]:
        return (
            f"The samples of {which(engine, discrete)} are all equal, or only 0 and 1. They are "
            + Message("not normal, and `Normal` can then certify a wrong answer.")
            + _INSTEAD
        )
    beyond_the_guard = arms if engine.done and engine.plan.recorded else []
    if skewed := [arm for arm in beyond_the_guard if is_plainly_skewed(engine.columns[arm].head())]:
        return (
            f"The samples of {which(engine, skewed)} are too skewed for so few of them, and "
            + Message("`Normal` can then certify a wrong answer.")
            + _INSTEAD
        )
    return None


def limit_not_normal(engine: Engine) -> str | None:
    """Return a caveat if a metric with a limit is constant, or only 0 and 1, under `Normal`."""
    for limit, evidence in zip(_limits(engine), engine.limit_evidence, strict=True):
        odd = [
            arm
            for arm, each in enumerate(evidence)
            if isinstance(each, NormalEvidence)
            and each.stats.count >= each.first_stage
            and each.looks_discrete
        ]
        if odd and limit.metric != engine.plan.options.metric:
            return (
                f"The values of {limit.metric!r} for {which(engine, odd)} are all equal, or only 0 "
                + Message("and 1. They are not normal, and `Normal` can then give a wrong verdict.")
                + _INSTEAD
            )
    return None


def _limits(engine: Engine) -> tuple[AskedLimit, ...]:
    return engine.plan.asked.limits if engine.plan.asked else ()


def exact_ties(engine: Engine) -> str | None:
    """Return a caveat if the winner tied with a rival on every row that they shared."""
    leader = leader_of(engine)
    compares = engine.plan.asked is None or engine.plan.asked.compares
    if leader is None or not (engine.done and engine.plan.problem.paired and compares):
        return None
    own, tied = engine.columns[leader].head(), []
    for arm, column in enumerate(engine.columns):
        rows = column.head()[: own.size]
        if arm != leader and rows.size > 1 and np.ptp(rows) and (rows == own[: rows.size]).all():
            tied.append(arm)
    if not tied:
        return None
    return (
        f"The leader tied exactly with {which(engine, tied)} on every row that they shared. "
        + Message("`Normal` cannot rule out a rare, large difference between them.")
        + _INSTEAD
    )


def refuted_tails(engine: Engine) -> None:
    """End a run whose samples refute its `SubGaussian`, `Moment` or `Spread` assumption."""
    plan, level = engine.plan, _REFUTED + math.log(len(engine.evidence))
    streams: list[tuple[str, int, Sequence[Assumption | None], list[Evidence]]]
    streams = [("", plan.sign, plan.assumptions, engine.evidence)]
    for limit, assumed, seen_by_arm in zip(
        _limits(engine), plan.limited, engine.limit_evidence, strict=True
    ):
        streams.append((f" of {limit.metric!r}" if limit.metric else "", 1, assumed, seen_by_arm))
    for (metric, sign, own, evidence), arm in itertools.product(streams, range(len(plan.arms))):
        if evidence[arm].doubt() < level:
            continue
        assumption, stats = own[arm], evidence[arm].stats
        mean, variance = sign * stats.mean, stats.variance
        cure = "Raise sigma: it is at least the standard deviation."
        if isinstance(assumption, Moment):
            cure = "Raise the bound: it limits the moment about 0, not the variance."
        elif isinstance(assumption, Spread):
            cure = "Raise cv: it is at least the standard deviation divided by the mean."
        seen = (
            f"has mean {mean:.4g} and standard deviation {math.sqrt(variance):.4g}{metric} so far"
        )
        raise Halt(
            arm, None, Failure(f"{seen}, which refutes the assumption that {assumption}. {cure}")
        )
