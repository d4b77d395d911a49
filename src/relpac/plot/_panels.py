"""What a picture of the claim holds, before anything is drawn: groups of rows on one axis.

A group's true values lie in its `allowed` range, and the rest of the axis is ruled out. Only the
promises that the manual proves may narrow that range: a certificate, or else the result's `gap`.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Literal, NamedTuple

from relpac.goal import Goal
from relpac.results.asked import AskedLimit
from relpac.results.records import Estimate, Selection

Range = tuple[float, float]
ANYWHERE: Range = (-math.inf, math.inf)
Role = Literal["certified", "likely", "other", "apart"]


class Row(NamedTuple):
    """`position` is on the panel's axis. The `interval` is costly, and few rows show theirs."""

    name: Hashable
    position: float
    mean: float
    n_samples: int
    interval: Callable[[], Range] | None = None


class Group(NamedTuple):
    heading: str
    role: Role
    rows: Sequence[Row]
    allowed: Range = ANYWHERE


class Panel(NamedTuple):
    """`marks` are the places of the tolerance, which the legend calls `mark_label`."""

    groups: Sequence[Group]
    axis_label: str
    marks: Sequence[float] = ()
    mark_label: str = ""
    #: Whether positions are differences, which have a line at 0.
    relative: bool = False
    limit: AskedLimit | None = None
    notes: Sequence[str] = ()


def goal_of(result: Selection | Estimate, share: float = 1) -> Goal:
    return Goal(rtol=share * result.rtol, atol=share * result.atol)


def role_of_answer(result: Selection | Estimate) -> Role:
    return "certified" if result.certified else "likely"


def answer_word(result: Selection) -> str:
    """What the one chosen candidate is called."""
    if result._asked is None or result._asked.kind == "best":
        return "winner" if result.certified else "leader"
    return "choice" if result.certified else "likely choice"


def by_preference(result: Selection) -> list[Hashable]:
    """The names, cheapest first if the question has such an order, and otherwise by rank."""
    if result._asked is None or result._asked.kind != "cheapest":
        return result.ranking()
    names = list(result.arms)
    return [names[at] for at in result._asked.order]
