"""What a picture of the claim holds, before anything is drawn: groups of rows on one axis.

A group's true values lie in its `allowed` range, and the rest of the axis is shaded. Only what the
manual proves may narrow that range: a certificate, the result's `gap`, or a settled pass or fail.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Literal, NamedTuple

from relpac.goal import Goal
from relpac.results.records import Estimate, Selection

Range = tuple[float, float]
ANYWHERE: Range = (-math.inf, math.inf)
Role = Literal["certified", "leading", "unsettled", "failed", "other", "apart"]


class Row(NamedTuple):
    """`position` is on the panel's axis. The `interval` is costly, and few rows show theirs."""

    name: Hashable
    position: float
    mean: float
    n_samples: int
    interval: Callable[[], Range] | None = None


class Mark(NamedTuple):
    """A line across a group, at a tolerance or a limit. The legend has its `label`."""

    position: float
    label: str


class Band(NamedTuple):
    """Where either verdict may be given. The legend has its `label`."""

    edges: Range
    label: str


class Group(NamedTuple):
    heading: str
    role: Role
    rows: Sequence[Row]
    allowed: Range = ANYWHERE
    marks: Sequence[Mark] = ()
    band: Band | None = None


class Panel(NamedTuple):
    """The `title` is for a panel that does not stand under the verdict."""

    groups: Sequence[Group]
    axis_label: str
    title: str = ""
    #: Whether positions are differences, which have a line at 0.
    relative: bool = False
    notes: Sequence[str] = ()
    #: What the rows' sample means are of, where a result has several metrics to tell apart.
    measured: str = ""


def goal_of(result: Selection | Estimate, share: float = 1) -> Goal:
    return Goal(rtol=share * result.rtol, atol=share * result.atol)


def role_of_answer(result: Selection | Estimate) -> Role:
    return "certified" if result.certified else "leading"


def by_preference(result: Selection) -> list[Hashable]:
    """The names, cheapest first if the question has such an order, and otherwise by rank."""
    if result._asked is None or result._asked.kind != "cheapest":
        return result.ranking()
    return result._in_order()
