"""A command as a sampler: fill it in, run it, and read its score."""

import contextlib
import json
import math
import re
import threading
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, NamedTuple, Self

import attrs
import click
import numpy as np

from relpac._support.quoting import listed, quoted
from relpac.cli.programs.candidates import Candidate
from relpac.cli.programs.parameters import Instance
from relpac.cli.programs.process import Execution, Fatal, Launcher, fault_in_first_line
from relpac.cli.spelling import in_flags
from relpac.run import AllowedValues, ExplainedFailure, Failure, FailureKind, integer_seed

ScoreReader = Callable[[Execution], float]

_LABEL = re.compile(r"(.*?)(?: \[cap (\S+) s\])?", re.DOTALL)
_KEY = re.compile(r".* \(--key (.*?)(?: --shell)?(?: --accept-status [\d,]+)?\)", re.DOTALL)

# What env and a shell exit with when they cannot start a program.
_NOT_STARTED = (126, 127)


class NoScore(Exception):
    """Why a command gave no score, as words that follow "the command"."""

    def __init__(self, reason: str, kind: FailureKind = FailureKind.ERROR) -> None:
        super().__init__(reason)
        self.kind = kind


def wall_time(execution: Execution) -> float:
    return execution.seconds


def last_number(execution: Execution) -> float:
    """Return the number on the last line of stdout."""
    line = last_line(execution)
    if line.startswith("{"):
        keys = f", one of {listed(names)}" if (names := _names_in(_object_in(line) or {})) else ""
        raise NoScore(f"ended with what looks like JSON. Name the score in it with --key{keys}")
    return finite(line)


def json_score(keys: Sequence[str], execution: Execution) -> float:
    """Return the number under the first of `keys`, in the JSON on the last line."""
    return float(json_record(keys, execution)[keys[0]])


def json_record(keys: Sequence[str], execution: Execution) -> dict[str, Any]:
    """Return the object on the last line, with a finite number under each of the `keys`."""
    line = last_line(execution)
    if (record := _object_in(line)) is None:
        raise NoScore(
            f"ended with {quoted(line)}, but {quoted(keys[0])} needs a JSON object on one line"
        )
    numbers = {key: _number_under(key, record) for key in keys}
    return {key: value for key, value in record.items() if key not in numbers} | numbers


def _object_in(line: str) -> dict[str, Any] | None:
    """Return the JSON object that `line` is, or None."""
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _names_in(record: dict[str, Any], depth: int = 4) -> list[str]:
    """Return the dotted keys that lead to numbers in a JSON object."""
    names = []
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            names += [f"{key}.{name}" for name in _names_in(value, depth - 1)]
        elif isinstance(value, int | float):
            names.append(key)
    return names


def _number_under(key: str, value: Any) -> float:
    """Return the finite number under `key`, whose dots go into nested objects."""
    for part in [key] if key in value else key.split("."):
        if not isinstance(value, dict) or part not in value:
            keys = f", only {listed(value)}" if isinstance(value, dict) and value else ""
            raise NoScore(f"printed no key {quoted(key)}{keys}")
        value = value[part]
    if isinstance(value, bool):
        return float(value)
    return finite(value if isinstance(value, str) else json.dumps(value))


def last_line(execution: Execution) -> str:
    """Return the last line of stdout that is not blank, without colours."""
    line = re.split(r"[\r\n]", click.unstyle(execution.stdout).rstrip())[-1].strip()
    if not line:
        raise NoScore("printed nothing on stdout. Print the score last, or use --measure time")
    return line


def finite(text: str) -> float:
    """Return the finite number that `text` is, or raise `NoScore`."""
    try:
        number = math.nan if "_" in text else float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise NoScore(f"gave {quoted(text)} as its score, which is not a finite number")
    return number


class Label(NamedTuple):
    """A journal refuses to resume a candidate whose label has changed.

    `recipe` is the command with the flags that decide its score. `cap` is the most seconds that a
    run of a timed command counts for.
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
    def key(self) -> str | None:
        """The key of a JSON line that the journal's scores are, if they are one."""
        found = _KEY.fullmatch(self.recipe)
        return found[1] if found else None

    def __str__(self) -> str:
        return self.recipe if self.cap is None else f"{self.recipe} [cap {self.cap!r} s]"


def measure_as_stored(measure: str, keys: Sequence[str], stored: Sequence[Label]) -> str:
    """Return `measure` with the --key that a journal's labels name, in place of this call's.

    All of a JSON line is stored, so a later call may race any other key in it.
    """
    if not (keys and stored and stored[0].key):
        return measure
    return measure.replace(f"--key {keys[0]}", f"--key {stored[0].key}", 1)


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
    complaints
        Each candidate's first run that gave a score, although it wrote on stderr.
    """

    launcher: Launcher
    read: ScoreReader
    measure: str
    allowed: AllowedValues
    keys: tuple[str, ...] = ()
    accepted: Collection[int] = (0,)
    failures: dict[tuple[Hashable, FailureKind], CommandError] = attrs.field(
        factory=dict, init=False
    )
    outside: dict[tuple[Hashable, float], CommandError] = attrs.field(factory=dict, init=False)
    complaints: dict[Hashable, Execution] = attrs.field(factory=dict, init=False)

    def score(self, name: Hashable, execution: Execution) -> float:
        """Return the score of a command that has run, or raise `CommandError`."""
        try:
            _check_ending(execution, self.accepted)
            score = self.read(execution)
        except NoScore as why:
            error = CommandError(name, why, execution)
            self.failures.setdefault((name, why.kind), error)
            raise error from None
        if execution.stderr.strip() and name not in self.complaints:
            self.complaints[name] = execution.abridged()
        if self.allowed.outside(np.array([score])).any():
            fault = in_flags(self.allowed.complaint(score)).rstrip(".")
            complaint = f"scored {self.allowed.shown(score)}, which is {fault}"
            self.outside[name, score] = CommandError(
                name, NoScore(complaint, FailureKind.OUTSIDE_BOUNDS), execution
            )
        return score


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
        """Return the score of one run, or its whole JSON line if the scorer has keys."""
        # Without a {seed}, the run should see that `rng` goes unused.
        seed = integer_seed(rng) if "seed" in self.candidate.names else 0
        execution = self.run_once(seed, instance)
        score = self.scorer.score(self.name, execution)
        return json_record(self.scorer.keys, execution) if self.scorer.keys else score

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
