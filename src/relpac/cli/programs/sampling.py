"""A command as a sampler: fill it in, run it, and read its score."""

import contextlib
import re
import threading
from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from relpac._support.quoting import quoted
from relpac.cli.programs.candidates import Candidate
from relpac.cli.programs.measures import BY_METRIC
from relpac.cli.programs.parameters import Instance
from relpac.cli.programs.process import Execution, Fatal, Launcher, fault_in_first_line
from relpac.cli.programs.reading import NoScore, Reading, printed_in
from relpac.cli.spelling import in_flags
from relpac.run import AllowedValues, ExplainedFailure, Failure, FailureKind, integer_seed

_LABEL = re.compile(r"(.*?)(?: \[cap (\S+) s\])?", re.DOTALL)
_FLAG = re.compile(
    r".* \((--key .*?|--measure \w+)(?: --shell)?(?: --accept-status [\d,]+)?\)", re.DOTALL
)

# What env and a shell exit with when they cannot start a program.
_NOT_STARTED = (126, 127)


class Label(NamedTuple):
    """A journal refuses to resume a candidate whose label has changed.

    `recipe` is the command with the flags that decide its score. `cap` is the most that a
    run counts for, in seconds unless memory is raced.
    """

    recipe: str
    cap: float | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """Return the label that is stored as `text`."""
        found = _LABEL.fullmatch(text)
        assert found is not None
        return cls(found[1], None if found[2] is None else float(found[2]))

    @property
    def flag(self) -> str:
        """The --key or --measure that the journal was begun with, or ""."""
        found = _FLAG.fullmatch(self.recipe)
        return found[1] if found else ""

    @property
    def key(self) -> str | None:
        """The key of a JSON line that the journal's scores are, if they are one."""
        return self.flag.removeprefix("--key ") if self.flag.startswith("--key ") else None

    def __str__(self) -> str:
        return self.recipe if self.cap is None else f"{self.recipe} [cap {self.cap!r} s]"


def flag_as_stored(reading: Reading, stored: Sequence[Label]) -> str:
    """Return the flag that a journal's labels name, if it may stand for that of `reading`.

    All the metrics of a run are stored, so a later call may name any of them, unless one is capped.
    """
    if reading.keys and reading.plain is None and stored and stored[0].cap is None:
        return stored[0].flag or reading.flag
    return reading.flag


class CommandError(ExplainedFailure):
    """A command gave no usable score. The message has all that is needed to see why."""

    def __init__(self, name: Hashable, why: NoScore, execution: Execution) -> None:
        reason = f"{why}.\n{execution.report()}"
        super().__init__(Failure(reason, kind=why.kind, time_limit=execution.ran_past))
        self.name = name

    def __str__(self) -> str:
        return f"Candidate {quoted(str(self.name))} {self.failure.reason}"


@attrs.define(kw_only=True)
class Scorer:
    """Runs commands and reads their scores.

    Attributes
    ----------
    flags
        Those that decide a score besides the reading's, as a journal's labels state them.
    accepted
        The exit statuses that are no failure.
    failures
        Each candidate's first failure of each kind.
    outside
        The error for each candidate and score that broke the bounds. The run itself refuses such a
        score, but does not know the command.
    complaints
        Each candidate's first run that gave a score, although it wrote on stderr.
    printed, measured
        The keys that some run printed, and that some run left to relpac's measure of that name.
    peaks
        The peak memory of each candidate's runs.
    """

    launcher: Launcher
    reading: Reading
    flags: str
    allowed: AllowedValues
    accepted: Collection[int] = (0,)
    failures: dict[tuple[Hashable, FailureKind], CommandError] = attrs.field(
        factory=dict, init=False
    )
    outside: dict[tuple[Hashable, float], CommandError] = attrs.field(factory=dict, init=False)
    complaints: dict[Hashable, Execution] = attrs.field(factory=dict, init=False)
    printed: set[str] = attrs.field(factory=set, init=False)
    measured: set[str] = attrs.field(factory=set, init=False)
    peaks: dict[Hashable, list[float]] = attrs.field(factory=dict, init=False)

    def sample(self, name: Hashable, execution: Execution) -> dict[str, Any]:
        """Return the metrics of a command that has run, or raise `CommandError`."""
        try:
            _check_ending(execution, self.accepted)
            sample = self.reading.sample(execution)
        except NoScore as why:
            error = CommandError(name, why, execution)
            self.failures.setdefault((name, why.kind), error)
            raise error from None
        if execution.stderr.strip() and name not in self.complaints:
            self.complaints[name] = execution.abridged()
        for key in () if self.reading.overruling else BY_METRIC.keys() & self.reading.keys:
            (self.printed if key in (printed_in(execution) or ()) else self.measured).add(key)
        self.peaks.setdefault(name, []).append(execution.peak_bytes)
        score = sample[self.reading.raced]
        if self.allowed.outside(np.array([score])).any():
            fault = in_flags(self.allowed.complaint(score)).rstrip(".")
            complaint = f"scored {self.allowed.shown(score)}, which is {fault}"
            self.outside[name, score] = CommandError(
                name, NoScore(complaint, FailureKind.OUTSIDE_BOUNDS), execution
            )
        return sample


def _check_ending(execution: Execution, accepted: Collection[int]) -> None:
    """Raise `NoScore` unless the command ended by itself, with an `accepted` status."""
    if execution.ran_past is not None:
        raise NoScore(
            f"ran past --sample-timeout ({execution.ran_past:g} s)", FailureKind.TIMED_OUT
        )
    if execution.cut_short is not None:
        raise NoScore(execution.cut_short)
    if execution.status in accepted:
        return
    if execution.status in _NOT_STARTED and (fault := fault_in_first_line(execution.arguments[0])):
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
        """Return the metrics of one run."""
        # Without a {seed}, the run should see that `rng` goes unused.
        seed = integer_seed(rng) if "seed" in self.candidate.names else 0
        return self.scorer.sample(self.name, self.run_once(seed, instance))

    def run_once(self, seed: int, instance: Instance | None) -> Execution:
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
                execution = self.scorer.launcher.run(command.arguments(values))
                if not execution.unwatched:
                    return execution

    def _prepare(self, arguments: list[str]) -> None:
        """Run a --prepare, whose failure ends the race and is no fault of the candidate."""
        execution = self.scorer.launcher.run(arguments, limited=False)
        try:
            _check_ending(execution, accepted=(0,))
        except NoScore as why:
            name = quoted(str(self.name))
            raise Fatal(f"The --prepare of {name} {why}.\n{execution.report()}") from None

    @property
    def _journal_label(self) -> str:
        """What a journal compares, in place of a digest of this object."""
        return str(self.label)

    @property
    def _journal_metric(self) -> str | None:
        """The metric that a journal's plain numbers are."""
        return self.label.key
