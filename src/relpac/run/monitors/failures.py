"""Failures that a penalty or a retry would hide."""

import math

import numpy as np

from relpac._support.arrays import Bools, Ints
from relpac.messages import Message
from relpac.results.statistic import raced_statistic
from relpac.run.cells.records import Seen
from relpac.run.engine import Engine, Halt
from relpac.run.monitors.wording import which
from relpac.run.summary import chosen_by

# A run in which one sample in twenty succeeds seldom starts with this many failures.
_HOPELESS, _HOPELESS_EACH = 60, 3
_SUSPICIOUS = 10
_SHORTEST_OUTAGE = 5
# Independent failures come in so unlikely a streak about once in this many runs.
_RARITY = 1e4
# A final streak is tested once, so it needs no correction for many looks.
_RARITY_AT_THE_END = 100


def only_failures(engine: Engine) -> str | None:
    """Return a caveat if every sample of an arm failed, and withhold its certificate if it won.

    A run in which every sample of every arm failed is ended.
    """
    counts, failed = engine.board.counts, _n_failed(engine)
    broken = (failed == counts) & (counts > 0)
    enough = engine.n_samples >= max(_HOPELESS, _HOPELESS_EACH * counts.size)
    if broken[_in_play(engine)].all() and (enough or engine.status == "certified"):
        raise _hopeless(engine)
    noun = raced_statistic(engine.plan.options.metric).noun
    if engine.done and (winners := [arm for arm in chosen_by(engine) if broken[arm]]):
        if engine.status == "certified":
            engine.status = "finished"
        return (
            f"Every sample of {which(engine, winners)} failed, so its {noun} is only the penalty. "
            "Mend the cause, or make the penalty worse than any real score."
        )
    suspects = np.flatnonzero(broken & (counts >= _SUSPICIOUS)).tolist()
    if suspects and not broken.all():
        return (
            f"Every sample of {which(engine, suspects)} failed, so its {noun} is only the penalty. "
            "If the cause lies outside the candidate, mend it and race again."
        )
    return None


def _in_play(engine: Engine) -> Bools:
    """Return the arms that the run must sample: all, unless its question can leave some out."""
    wanted: Bools = (engine.board.counts > 0) | engine.board.open
    return wanted if engine.plan.asked else np.ones_like(wanted)


def _hopeless(engine: Engine) -> Halt:
    arm = int((engine.board.counts > 0).argmax())
    failure = engine.columns[arm].first_failure
    assert failure is not None
    preface = (
        f"All {engine.n_samples:,} samples so far failed, so there is nothing but the penalty to "
        "go by. Mend the cause of the first: "
    )
    return Halt(arm, 0, failure, preface)


class Outages:
    """Finds failures that come in a streak, as they do when a service is down for a while."""

    def __init__(self, n_arms: int) -> None:
        self._before = self._streak = self._longest = np.zeros(n_arms, np.int64)

    def follow(self, engine: Engine) -> None:
        """Extend or break the streak over all arms. Call this after each batch."""
        drawn = engine.board.counts - self._before
        self._before = engine.board.counts.copy()
        if all(engine.columns[arm].n_failing >= drawn[arm] for arm in np.flatnonzero(drawn)):
            self._streak = self._streak + drawn
            self._longest = max(self._longest, self._streak, key=np.sum)
        else:
            self._streak = np.zeros_like(drawn)

    def __call__(self, engine: Engine) -> str | None:
        counts, failed = engine.board.counts, _n_failed(engine)
        streaks = [{arm: column.longest_failing} for arm, column in enumerate(engine.columns)]
        if not engine.plan.problem.paired:  # one hard row may fail every arm
            streaks.append({arm: n for arm, n in enumerate(self._longest.tolist()) if n})
        for streak in streaks:
            if (length := sum(streak.values())) < _SHORTEST_OUTAGE:
                continue
            surprise = sum(_surprise(n, failed[arm], counts[arm]) for arm, n in streak.items())
            if surprise >= math.log(_RARITY * engine.n_samples):
                return _outage(engine, list(streak), length)
        for arm in np.flatnonzero(failed < counts).tolist() if engine.done else ():
            length = engine.columns[arm].n_failing
            rarity = 1 if length == failed[arm] >= _SUSPICIOUS else _RARITY_AT_THE_END * counts.size
            surprise = _surprise(length, failed[arm], counts[arm])
            if length >= _SHORTEST_OUTAGE and surprise >= math.log(rarity):
                return _outage(engine, [arm], length)
        return None


def _outage(engine: Engine, arms: list[int], length: int) -> str:
    return (
        f"{length:,} samples of {which(engine, arms)} failed in a row, which looks like an outage "
        "and not like chance. Their penalties count against whichever candidates ran then. Race "
        + Message("again, with `retries` or `on_error='raise'`.")
    )


def _surprise(streak: int, failed: int, count: int) -> float:
    """Return minus the log chance of `streak` failures, given the rest, by Laplace's rule."""
    streak, failed, count = int(streak), int(failed), int(count)
    log_chance = math.lgamma(failed + 1) - math.lgamma(failed - streak + 1)
    return math.lgamma(count + 2) - math.lgamma(count - streak + 2) - log_chance


def retried(engine: Engine) -> str | None:
    """Return a caveat if a sample came only on a retry.

    A retry has the same random numbers, so its success shows that something else is at work.
    """
    counts = [sum(note.kind == Seen.RETRIED for note in column.notes) for column in engine.columns]
    if not (total := sum(counts)):
        return None
    plural = raced_statistic(engine.plan.options.metric).plural
    samples = "1 sample" if total == 1 else f"{total:,} samples"
    return (
        f"{samples} of {which(engine, np.flatnonzero(counts).tolist())} "
        "came only on a retry. If failing depends on the score, as with a time limit, "
        f"the {plural} are those of the attempts that succeed."
    )


def _n_failed(engine: Engine) -> Ints:
    return np.array([column.n_penalties for column in engine.columns])
