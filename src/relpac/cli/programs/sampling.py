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
from relpac.cli.wording import in_flags
from relpac.run import Limits, integer_seed

ADVICE = "\nTo go on after a failure, see --retries and --on-error."
# What env and a shell exit with when they cannot start a program.
_NOT_STARTED = (126, 127)
_SCORES_KEPT = 10_000


class CommandError(Exception):
    """A command gave no usable score. The message has all that is needed to see why."""

    def __init__(self, name: Hashable, reason: str, outcome: Outcome) -> None:
        super().__init__(f"Candidate {quoted(str(name))} {reason}.\n{outcome.report()}")
        self.name, self.reason = name, reason


@attrs.define(kw_only=True)
class Scorer:
    """Runs commands and reads their scores.

    Attributes
    ----------
    measure
        What is read, in words.
    keys
        What a JSON line must hold, if the samples are such lines.
    accepted
        The exit statuses that are no failure.
    failures
        Each candidate's first failure.
    failed_cells
        The failure of each candidate and row, where the driver is the command's own.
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
    failures: dict[Hashable, CommandError] = attrs.field(factory=dict, init=False)
    failed_cells: dict[tuple[Hashable, int | None], CommandError] = attrs.field(
        factory=dict, init=False
    )
    outside: dict[tuple[Hashable, float], CommandError] = attrs.field(factory=dict, init=False)

    def score(self, name: Hashable, outcome: Outcome) -> float:
        try:
            if reason := _failure(outcome, self.accepted):
                raise NoScore(reason)
            score = self.read(outcome)
        except NoScore as reason:
            error = CommandError(name, str(reason), outcome)
            self.failures.setdefault(name, error)
            raise error from reason
        if self.limits.outside(np.array([score])).any():
            fault = in_flags(self.limits.complaint(score))
            complaint = f"scored {self.limits.shown(score)}, which is {fault}"
            self.outside[name, score] = CommandError(name, complaint.rstrip("."), outcome)
        return score

    def forget(self, error: CommandError) -> None:
        """For a failure that the race will either end on or never use."""
        self.failures.pop(error.name, None)


def _failure(outcome: Outcome, accepted: Collection[int]) -> str | None:
    if outcome.cut_short or outcome.status in accepted:
        return outcome.cut_short
    fault = outcome.status in _NOT_STARTED and fault_in_first_line(outcome.arguments[0])
    return f"could not be started: {fault}" if fault else "failed"


@attrs.define(eq=False)
class CommandArm:
    """One candidate's sampler.

    Attributes
    ----------
    first_samples
        What the library's first calls gave, in the order of their start; None if nothing did.
    retries
        The attempts repeated for each row, where the driver is the command's own.
    """

    name: Hashable
    candidate: Candidate
    scorer: Scorer
    label: Label
    first_samples: list[Any] = attrs.field(factory=list, init=False)
    retries: dict[int, int] = attrs.field(factory=dict, init=False)
    _locks: dict[int, threading.Lock] = attrs.field(factory=dict, init=False)

    def __call__(self, rng: np.random.Generator, instance: Instance | None = None) -> Any:
        with self._lock(0):
            if (place := len(self.first_samples)) < _SCORES_KEPT:
                self.first_samples.append(None)
        # Without a {seed}, the run should see that `rng` goes unused.
        seed, keys = integer_seed(rng) if "seed" in self.candidate.names else 0, self.scorer.keys
        score, outcome = self.sample(seed, instance)
        record = json_record(keys, outcome) if keys else None
        if place < _SCORES_KEPT:
            self.first_samples[place] = {key: record[key] for key in keys} if record else score
        return record or score

    def sample(self, seed: int, instance: Instance | None) -> tuple[float, Outcome]:
        position, text = instance or (0, "")
        values = {"instance id": str(position), "instance": text, "seed": str(seed)}
        command, prepare = self.candidate.command, self.candidate.prepare
        # Target runners name their scratch files after the two ids.
        with self._lock(position) if "instance id" in command.names else contextlib.nullcontext():
            while True:
                if prepare is not None:
                    self._prepare(prepare.arguments(values))
                outcome = self.scorer.launcher.run(command.arguments(values))
                if not outcome.unwatched:
                    return self.scorer.score(self.name, outcome), outcome

    def _prepare(self, arguments: list[str]) -> None:
        outcome = self.scorer.launcher.run(arguments, limited=False)
        if reason := _failure(outcome, (0,)):
            raise Fatal(f"The --prepare of {quoted(str(self.name))} {reason}.\n{outcome.report()}")

    def _lock(self, position: int) -> threading.Lock:
        return self._locks.setdefault(position, threading.Lock())

    @property
    def _journal_label(self) -> str:
        """A journal refuses to resume when this changes."""
        return str(self.label)

    @property
    def _journal_metric(self) -> str | None:
        """The metric that a journal's plain numbers are."""
        return self.label.key
