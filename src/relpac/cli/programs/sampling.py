"""One sample: fill in a command, run it, and read its score."""

import contextlib
import threading
from collections.abc import Collection, Hashable
from typing import Any

import attrs
import numpy as np

from relpac._support.quoting import quoted
from relpac.cli.programs.candidates import Candidate
from relpac.cli.programs.instances import Instance
from relpac.cli.programs.labels import Label
from relpac.cli.programs.process import Fatal, Launcher, Outcome
from relpac.cli.programs.score import NoScore, Reader, json_record
from relpac.cli.programs.starting import fault_in_first_line
from relpac.cli.spelling import in_flags
from relpac.run import ExplainedFailure, Failure, FailureKind, Limits, integer_seed

# What env and a shell exit with when they cannot start a program.
_NOT_STARTED = (126, 127)


class CommandError(ExplainedFailure):
    """A command gave no usable score. The message has all that is needed to see why."""

    def __init__(self, name: Hashable, why: NoScore, outcome: Outcome) -> None:
        reason = f"{why}.\n{outcome.report()}"
        super().__init__(Failure(reason, kind=why.kind, time_limit=outcome.ran_past))
        self.name = name

    def __str__(self) -> str:
        return f"Candidate {quoted(str(self.name))} {self.failure.reason}"


@attrs.define(kw_only=True)
class Scorer:
    """Runs commands and reads their scores.

    Attributes
    ----------
    measure
        The flags that decide a score, as a journal's labels state them.
    keys
        What a JSON line must hold, if the samples are such lines.
    accepted
        The exit statuses that are no failure.
    failures
        Each candidate's first failure of each kind.
    outside
        The error for each candidate and score that broke the bounds. The run itself refuses such a
        score, but does not know the command.
    """

    launcher: Launcher
    read: Reader
    measure: str
    limits: Limits
    keys: tuple[str, ...] = ()
    accepted: Collection[int] = (0,)
    failures: dict[tuple[Hashable, FailureKind], CommandError] = attrs.field(
        factory=dict, init=False
    )
    outside: dict[tuple[Hashable, float], CommandError] = attrs.field(factory=dict, init=False)

    def score(self, name: Hashable, outcome: Outcome) -> float:
        """Return the score of a command that has run, or raise `CommandError`."""
        try:
            _check_ending(outcome, self.accepted)
            score = self.read(outcome)
        except NoScore as why:
            error = CommandError(name, why, outcome)
            self.failures.setdefault((name, why.kind), error)
            raise error from None
        if self.limits.outside(np.array([score])).any():
            fault = in_flags(self.limits.complaint(score)).rstrip(".")
            complaint = f"scored {self.limits.shown(score)}, which is {fault}"
            self.outside[name, score] = CommandError(
                name, NoScore(complaint, FailureKind.OUTSIDE_BOUNDS), outcome
            )
        return score


def _check_ending(outcome: Outcome, accepted: Collection[int]) -> None:
    """Raise `NoScore` unless the command ended by itself, with an `accepted` status."""
    if outcome.ran_past is not None:
        raise NoScore(f"ran past --sample-timeout ({outcome.ran_past:g} s)", FailureKind.TIMED_OUT)
    if outcome.cut_short is not None:
        raise NoScore(outcome.cut_short)
    if outcome.status in accepted:
        return
    if outcome.status in _NOT_STARTED and (fault := fault_in_first_line(outcome.arguments[0])):
        raise NoScore(f"could not be started: {fault}")
    raise NoScore("failed")


@attrs.define(eq=False)
class CommandSampler:
    """One candidate as a sampler of the library."""

    name: Hashable
    candidate: Candidate
    scorer: Scorer
    label: Label
    _locks: dict[int, threading.Lock] = attrs.field(factory=dict, init=False)

    #: Tells the run that `sample_timeout` needs no worker to be killed.
    _keeps_time_limit = True

    def __call__(self, rng: np.random.Generator, instance: Instance | None = None) -> Any:
        """Return the score of one run, or its whole JSON line if the scorer has keys."""
        # Without a {seed}, the run should see that `rng` goes unused.
        seed = integer_seed(rng) if "seed" in self.candidate.names else 0
        outcome = self.run_once(seed, instance)
        score = self.scorer.score(self.name, outcome)
        return json_record(self.scorer.keys, outcome) if self.scorer.keys else score

    def run_once(self, seed: int, instance: Instance | None) -> Outcome:
        """Return how the command ended. A run that a pause of relpac spoiled is repeated."""
        position, text = instance or (0, "")
        values = {"instance id": str(position), "instance": text, "seed": str(seed)}
        command, prepare = self.candidate.command, self.candidate.prepare
        with contextlib.ExitStack() as held:
            # Target runners name their scratch files after the ids of candidate and instance.
            if "instance id" in command.names:
                held.enter_context(self._locks.setdefault(position, threading.Lock()))
            while True:
                if prepare is not None:
                    self._prepare(prepare.arguments(values))
                outcome = self.scorer.launcher.run(command.arguments(values))
                if not outcome.unwatched:
                    return outcome

    def _prepare(self, arguments: list[str]) -> None:
        outcome = self.scorer.launcher.run(arguments, limited=False)
        try:
            _check_ending(outcome, accepted=(0,))
        except NoScore as why:
            name = quoted(str(self.name))
            raise Fatal(f"The --prepare of {name} {why}.\n{outcome.report()}") from None

    @property
    def _journal_label(self) -> str:
        """What a journal compares, in place of a digest of this object."""
        return str(self.label)

    @property
    def _journal_metric(self) -> str | None:
        """The metric that a journal's plain numbers are."""
        return self.label.key
