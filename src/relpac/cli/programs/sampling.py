"""One sample: fill in a command, run it, and read its score."""

from collections.abc import Hashable

import attrs
import numpy as np

from relpac.cli.programs.irace import Rejected
from relpac.cli.programs.process import Fatal, Launcher, Outcome
from relpac.cli.programs.score import NoScore, Reader
from relpac.cli.programs.template import Template
from relpac.cli.wording import in_flags
from relpac.run import Limits, integer_seed
from relpac.tables.messages import quoted

ADVICE = "\nTo go on after a failure, see --retries and --on-error."

#: A position counted from 1, and the text of the line.
Instance = tuple[int, str]


class CommandError(Exception):
    """A command gave no usable score. The message has all that is needed to see why."""

    def __init__(self, name: Hashable, reason: str, outcome: Outcome) -> None:
        super().__init__(f"Candidate {quoted(str(name))} {reason}.\n{outcome.report()}")


@attrs.define(kw_only=True)
class Scorer:
    """Runs commands and reads their scores.

    Attributes
    ----------
    measure
        What is read, in words.
    failures
        Each candidate's first failure.
    outside
        The error for each candidate and score that broke the bounds. The run itself refuses such a
        score, but does not know the command.
    """

    launcher: Launcher
    read: Reader
    measure: str
    limits: Limits
    failures: dict[Hashable, CommandError] = attrs.field(factory=dict, init=False)
    outside: dict[tuple[Hashable, float], CommandError] = attrs.field(factory=dict, init=False)

    def score(self, name: Hashable, arguments: list[str]) -> float:
        outcome = self.launcher.run(arguments)
        try:
            if outcome.cut_short or outcome.status:
                raise NoScore(outcome.cut_short or "failed")
            score = self.read(outcome)
        except NoScore as reason:
            error = CommandError(name, str(reason), outcome)
            self.failures.setdefault(name, error)
            raise error from reason
        if self.limits.outside(np.array([score])).any():
            complaint = f"scored {score:.15g}, which is {in_flags(self.limits.complaint(score))}"
            self.outside[name, score] = CommandError(name, complaint.rstrip("."), outcome)
        return score


@attrs.define(kw_only=True)
class TargetRunner(Scorer):
    """As in irace, only Inf drops a candidate: other failures, after `retries`, end the race."""

    retries: int

    def score(self, name: Hashable, arguments: list[str]) -> float:
        for _ in range(self.retries + 1):
            try:
                return super().score(name, arguments)
            except CommandError as error:
                if isinstance(error.__cause__, Rejected):
                    raise
                report = str(error)
        raise Fatal(report + ADVICE)


@attrs.frozen
class CommandArm:
    """One candidate's sampler."""

    name: Hashable
    command: Template
    scorer: Scorer

    def __call__(self, rng: np.random.Generator, instance: Instance = (0, "")) -> float:
        position, line = instance
        values = {"instance id": str(position), "instance": line}
        if "seed" in self.command.names:  # otherwise the run should see that `rng` goes unused
            values["seed"] = str(integer_seed(rng))
        return self.scorer.score(self.name, self.command.arguments(values))

    @property
    def _journal_label(self) -> str:
        """A journal refuses to resume when this changes."""
        return f"{self.command} ({self.scorer.measure})"
