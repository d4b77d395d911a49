"""The terms of a claim, as data: what was assumed, over what, and of which quantity."""

from collections.abc import Sequence
from typing import Self

import attrs

from relpac._support.pickles import GainsFields
from relpac.assumptions import Assumption, Bounded, Normal

INDEPENDENT_COLUMNS = "the columns are independent and "


@attrs.frozen(getstate_setstate=False)
class Premise(GainsFields):
    """What a run assumed of one metric's samples. Its `str` is a result's `assumption`.

    Attributes
    ----------
    words
        The end of a sentence that says "assuming ...".
    bounds
        The bounds of the samples, if every candidate has the same ones.
    normal, jointly
        Whether the samples are normal, and whether paired rows of them are too.
    nothing
        Whether nothing was assumed, which only some methods allow.
    logarithms
        Whether what is normal is the samples' logarithms.
    independent_columns
        Whether it also takes the columns of a recorded table to be independent.
    known_scores
        Whether it also takes the scores that the user gave as known to be exact.
    """

    words: str
    bounds: Sequence[float] | None = attrs.field(default=None, eq=False)
    normal: bool = False
    jointly: bool = False
    nothing: bool = False
    independent_columns: bool = False
    logarithms: bool = False
    known_scores: bool = False

    @classmethod
    def of(cls, assumptions: Sequence[Assumption | None], words: str, *, paired: bool) -> Self:
        """Return the premise of candidates with these `assumptions`, which `words` describe."""
        first = assumptions[0]
        if isinstance(first, Normal):
            return cls(words, normal=True, jointly=paired)
        if isinstance(first, Bounded) and len(set(assumptions)) == 1:
            return cls(words, bounds=(float(first.low), float(first.high)))
        return cls(words, nothing=not any(assumptions))

    def around(self, words: str) -> str:
        """Return `words` on the samples, with whatever else is assumed."""
        before = INDEPENDENT_COLUMNS if self.independent_columns else ""
        after = " and the known scores are exact" if self.known_scores else ""
        return before + words + after

    def __str__(self) -> str:
        return self.around(self.words)


def as_premise(given: Premise | str) -> Premise:
    """Return `given` as a premise. Plain text is shown as it is."""
    return given if isinstance(given, Premise) else Premise(given)


@attrs.frozen
class Scope:
    """What a true value is taken over. The default is the samplers' own draws.

    Attributes
    ----------
    words
        A front end's own scope, such as "over random splits of this data".
    n_instances
        The number of instances, if the run was given some.
    one_pass
        Whether each instance is run at most once.
    """

    words: str = ""
    n_instances: int | None = None
    one_pass: bool = False


def as_scope(given: Scope | str) -> Scope:
    """Return `given` as a scope. Plain text is shown as it is."""
    return given if isinstance(given, Scope) else Scope(given)


@attrs.frozen
class Quantity:
    """What the samples measure, such as "wall time", and in which unit."""

    name: str = "score"
    unit: str = ""

    def on_axis(self, words: str) -> str:
        """Return `words` with the unit in brackets, if there is a unit."""
        return f"{words} ({self.unit})" if self.unit else words

    def amount(self, number: str) -> str:
        """Return `number` followed by the unit."""
        return f"{number} {self.unit}".rstrip()


WALL_TIME = Quantity("wall time", "s")
