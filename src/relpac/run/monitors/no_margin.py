"""Runs that may never end, as their tolerance or their band leaves no margin to prove."""

import math

import numpy as np

from relpac.confidence import Evidence
from relpac.messages import Message
from relpac.results.statistic import raced_statistic
from relpac.run.engine import Engine
from relpac.run.monitors.wording import which
from relpac.run.summary import leader_of

# A run that may yet end is warned only after this many samples. One that has ended is told at once.
_FEWEST_WHILE_RUNNING = 2000
_FEWEST_OF_AN_ARM, _FEWEST_ZEROS = 100, 30
_STANDARD_ERRORS = 2.0


def zero_mean(engine: Engine) -> str | None:
    """Return a caveat if the mean that sets a relative tolerance may be 0."""
    if not _may_be_stuck(engine):
        return None
    board, leader = engine.board, leader_of(engine)
    if engine.plan.asked is not None:  # whichever comparison is still open
        leader = max(np.flatnonzero(board.open).tolist(), key=board.means.item, default=None)
    if leader is None:
        return None
    # In a crowd of zeros no arm gets many samples, but a lucky start explains only a few.
    n_zeros = 0 if board.means[board.open].any() else board.counts[board.open].sum()
    fewest = 3 if n_zeros >= _FEWEST_ZEROS else _FEWEST_OF_AN_ARM
    if board.counts[leader] < fewest or not _may_equal(engine, engine.evidence[leader], 0):
        return None
    noun = raced_statistic(engine.plan.options.metric).noun
    subject = f"best {noun}" if engine.plan.selecting else noun
    if engine.plan.asked is not None:
        subject += " still in doubt"
    return Message(
        "After {count:,} samples the {subject} cannot be told from 0, where a relative tolerance "
        "is no tolerance, so this run may never end. Give `atol` as well as `rtol`.",
        count=engine.n_samples,
        subject=subject,
    )


def mean_on_a_limit(engine: Engine) -> str | None:
    """Return a caveat if an open arm's mean may lie exactly on a limit that has no band."""
    if engine.plan.asked is None or not _may_be_stuck(engine):
        return None
    board = engine.board
    for limit, evidence in zip(engine.plan.asked.limits, engine.limit_evidence, strict=True):
        sampled = np.flatnonzero(board.open & (board.counts >= _FEWEST_OF_AN_ARM)).tolist()
        if not limit.band and (
            arms := [arm for arm in sampled if _may_equal(engine, evidence[arm], limit.value)]
        ):
            return (
                f"The mean of {which(engine, arms)} cannot be told from the limit of "
                f"{limit.value:g}, which has no band, so this run may never end. Give the limit a "
                "band, in absolute terms if the limit is 0."
            )
    return None


def _may_be_stuck(engine: Engine) -> bool:
    if engine.done:
        return engine.status != "certified"
    return engine.n_samples >= _FEWEST_WHILE_RUNNING


def _may_equal(engine: Engine, evidence: Evidence, value: float) -> bool:
    """Return whether neither a z-test nor the arm's interval tells its mean from `value`."""
    stats, n_arms = evidence.stats, engine.board.counts.size
    # The more arms there are, the luckier their leader.
    errors = math.sqrt(_STANDARD_ERRORS**2 + 2 * math.log(n_arms))
    if abs(stats.mean - value) > errors * math.sqrt(stats.variance / stats.count):
        return False
    low, high = evidence.interval(risk=engine.plan.problem.goal.risk / n_arms)
    return low <= value <= high
