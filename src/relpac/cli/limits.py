"""The flags that set limits on means, each with its band and its assumption."""

from collections.abc import Sequence

import attrs
from click import BadParameter

from relpac._support.quoting import nearest, quoted
from relpac.assumptions import Assumption, Bounded, Moment, Normal, Spread, SubGaussian
from relpac.cli import values
from relpac.cli.messages import InputError
from relpac.goal import Goal
from relpac.questions import AtLeast, AtMost, Limit, Limits

_KINDS = {
    ("bounds", 2): Bounded,
    ("spread", 1): Spread,
    ("normal", 0): Normal,
    ("subgaussian", 1): SubGaussian,
    ("moment", 2): Moment,
}


def level(text: str) -> tuple[str, float]:
    """wait=120, or 120 alone for the score."""
    name, _, number = text.rpartition("=")
    return name, values.real(number, f"a number such as 120 or wait=120, not {text!r}")


def band(text: str) -> tuple[str, Goal]:
    """5% of the limit or 6 of its units, for one metric as wait=5% or else for all."""
    name, _, width = text.rpartition("=")
    size = values.fraction(width)
    if size < 0 or ((relative := width.strip().endswith("%")) and size >= 1):
        raise BadParameter(f"give a width of 0 or more, and below 100%, not {text!r}.")
    return name, Goal(rtol=size) if relative else Goal(atol=size)


def assumption(text: str) -> tuple[str, Assumption]:
    """wait=spread:2."""
    example = f"NAME=bounds:LOW:HIGH, NAME=spread:CV, NAME=normal or the like, not {text!r}"
    name, _, stated = text.rpartition("=")
    kind, *numbers = stated.split(":")
    if not name or (kind, len(numbers)) not in _KINDS:
        raise BadParameter(f"give {example}.")
    return name, _KINDS[kind, len(numbers)](*(values.real(each, example) for each in numbers))


@attrs.frozen(kw_only=True)
class LimitFlags:
    """Each setting comes with its metric's name, which is empty where none was typed."""

    at_most: Sequence[tuple[str, float]] = ()
    at_least: Sequence[tuple[str, float]] = ()
    bands: Sequence[tuple[str, Goal]] = ()
    assumptions: Sequence[tuple[str, Assumption]] = ()

    def __attrs_post_init__(self) -> None:
        for flag, given in (("--band", self.bands), ("--assume", self.assumptions)):
            for name, _ in given:
                if not self or (name and name not in self.metrics):
                    which = f" on {quoted(name)}" if name else ""
                    raise InputError(
                        f"{flag} is a setting of a limit, and there is no limit{which}."
                        f"{nearest(name, self.metrics)} Give --at-most or --at-least."
                    )

    def __bool__(self) -> bool:
        return bool(self.at_most or self.at_least)

    @property
    def metrics(self) -> list[str]:
        return [name for name, _ in (*self.at_most, *self.at_least) if name]

    def limits(self, score: str | None, goal: Goal) -> Limits | None:
        """`score` is the raced metric's name, if it has one."""
        kinds = {AtMost: self.at_most, AtLeast: self.at_least}
        stated = [(kind, *each) for kind, given in kinds.items() for each in given]
        found: dict[str, Limit] = {}
        bands, assumptions = dict(self.bands), dict(self.assumptions)
        for kind, typed, value in stated:
            if (name := typed or score or "") in found:
                raise InputError(f"There are two limits on {name or 'the score'}. Give just one.")
            # --atol is in the units of the score, which another metric need not share.
            own = name == score or (score is None and len(stated) == 1)
            width = bands.get(name) or bands.get("") or attrs.evolve(goal, atol=goal.atol * own)
            found[name] = kind(
                value, rtol=width.rtol, atol=width.atol, assume=assumptions.get(name)
            )
        if "" in found and len(found) > 1:
            raise InputError("One limit names its metric, so each must, as in --at-most wait=120.")
        return found.get("") or found or None
