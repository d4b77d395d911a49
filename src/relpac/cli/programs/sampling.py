"""One sample: fill in a command, run it, and read its score."""

from __future__ import annotations

import functools
from collections.abc import Hashable

import attrs
import numpy as np

from relpac.arm import Arm
from relpac.assumptions import Bounded
from relpac.cli.bounds import first_outside
from relpac.cli.messages import quoted
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.irace import Rejected
from relpac.cli.programs.process import Launcher, Outcome
from relpac.cli.programs.score import NoScore, Reader
from relpac.cli.programs.template import Template
from relpac.run.streams import integer_seed

__all__ = ["CommandError", "Fatal", "Instance", "Sampler", "TargetRunner"]

#: A position counted from 1, and the text of the line.
Instance = tuple[int, str]


class CommandError(Exception):
    """A command gave no usable score. The message has all that is needed to see why."""

    def __init__(self, name: Hashable, reason: str, outcome: Outcome) -> None:
        super().__init__(f"Candidate {quoted(str(name))} {reason}.\n{outcome.report()}")


class Fatal(BaseException):
    """A failure that ends the race although candidates may be dropped."""


@attrs.define(kw_only=True)
class Sampler:
    """Makes arms of commands.

    Attributes
    ----------
    failures
        Each candidate's first failure.
    outside
        The error for each candidate and score that broke the bounds. The run itself refuses such a
        score, but does not know the command.
    """

    launcher: Launcher
    read: Reader
    bounds: Bounded | None
    failures: dict[Hashable, CommandError] = attrs.field(factory=dict, init=False)
    outside: dict[tuple[Hashable, float], CommandError] = attrs.field(factory=dict, init=False)

    def arms(self, candidates: Candidates) -> dict[Hashable, Arm]:
        return {
            name: Arm(functools.partial(self._draw, name, candidates[name])) for name in candidates
        }

    def _draw(
        self,
        name: Hashable,
        command: Template,
        rng: np.random.Generator,
        instance: Instance = (0, ""),
    ) -> float:
        values = {"seed": integer_seed(rng), "instance id": instance[0], "instance": instance[1]}
        return self.sample(name, command.arguments({key: str(values[key]) for key in values}))

    def sample(self, name: Hashable, arguments: list[str]) -> float:
        outcome = self.launcher.run(arguments)
        try:
            if outcome.cut_short or outcome.status:
                raise NoScore(outcome.cut_short or "failed")
            score = self.read(outcome)
        except NoScore as reason:
            error = CommandError(name, str(reason), outcome)
            self.failures.setdefault(name, error)
            raise error from reason
        if first_outside([score], self.bounds) is not None:
            complaint = (
                f"scored {score:.15g}, outside --bounds. Widen them: the guarantee rests on them"
            )
            self.outside[name, score] = CommandError(name, complaint, outcome)
        return score


@attrs.define(kw_only=True)
class TargetRunner(Sampler):
    """Under irace's convention only Inf drops a candidate, so other failures are settled here.

    They are tried again `retries` times, and then score `penalty` or end the race.
    """

    retries: int
    penalty: float | None

    def sample(self, name: Hashable, arguments: list[str]) -> float:
        for _ in range(self.retries + 1):
            try:
                return super().sample(name, arguments)
            except CommandError as error:
                if isinstance(error.__cause__, Rejected):
                    raise
                failure = error
        if self.penalty is None:
            raise Fatal(str(failure))
        return self.penalty
