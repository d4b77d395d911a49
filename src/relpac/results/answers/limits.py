"""What the descriptions of all questions with limits share."""

import abc
import functools
import math
from collections.abc import Hashable, Iterable, Iterator

from relpac._support.arrays import Interval
from relpac.questions import Asked, AskedLimit
from relpac.results import phrases
from relpac.results.answers.description import (
    ANYWHERE,
    Chart,
    Entry,
    Group,
    Mark,
    Role,
    Statement,
    Zone,
)
from relpac.results.answers.selection import Reference, SelectionDescription
from relpac.results.phrases import failing_side, far_edge, in_units_of, near_edge, passing_side
from relpac.results.statistic import ShownStatistic
from relpac.results.terms import Quantity


class LimitsDescription(SelectionDescription):
    """Describes the answer to a question with limits.

    A candidate is *acceptable* if no value of it is beyond the far edge of its limit's band, and
    *clear* if none is beyond the near edge. A subclass gives the statement and the groups of a
    certified answer that has chosen something.
    """

    #: Who may miss a limit by up to its margin.
    chosen_one = "the choice"

    @abc.abstractmethod
    def _choice(self) -> Statement:
        """Return the statement of a certified answer that has chosen something."""

    @abc.abstractmethod
    def _groups_of_choice(self, axis: "LimitAxis") -> list[Group]:
        """Return the groups on one limit's axis, for a certified answer that has chosen."""

    @classmethod
    def reason_for_holding(cls, asked: Asked, rival: str, by: str) -> str:
        # Only some rivals are compared with the chosen one, and their own reasons say so.
        return ""

    # The text

    def _answer(self) -> Statement:
        if not self.result.certified:
            statement = self._uncertified()
        elif self.result.chosen:
            statement = self._choice()
        else:
            statement = Statement(f"none passes. No candidate has {self._clear(stated=True)}.")
        return statement.with_remark(self._on_the_margin()) if self.has_margin() else statement

    def _uncertified(self) -> Statement:
        """Return the statement of an answer without a certificate."""
        headline = "So far no candidate seems to pass."
        if self.result.chosen:
            headline = f"The leader so far is {phrases.listed(self.result.chosen)}."
        return Statement(headline, [], [self._what_was_wanted()])

    def _chosen_as(self, sought: str) -> str:
        """Return the headline that the one chosen candidate is what was `sought`."""
        name = phrases.quoted_name(self.result.best)
        headline = f"{name} is chosen as {sought} within {self._the_limits()}"
        return f"{headline}, give or take the margin." if self.has_margin() else f"{headline}."

    def _on_the_margin(self) -> str:
        """Return the remark on what a limit's band leaves open."""
        first, *others = self.asked.limits
        either = f"A {self.limit_statistics[0].noun} inside the margin may go either way"
        if not (self.result.certified and self.result.chosen):
            return f"{either}."
        miss = "fall short of the" if first.at_least else "exceed the"
        if others:
            miss = "miss a"
        return f"{either}, so {self.chosen_one} may {miss} limit by up to the margin."

    def _what_was_wanted(self) -> str:
        """Return the remark that states the limits themselves."""
        limits = []
        for limit, value in self._named_limits():
            margin = f" (margin {in_units_of(limit, limit.band)})" if limit.band else ""
            limits.append(
                f"{value} of {passing_side(limit)} {in_units_of(limit, limit.value)}{margin}"
            )
        subject = "The limits are" if len(limits) > 1 else "The limit is"
        return f"{subject} {' and '.join(limits)}."

    def _acceptable(self) -> str:
        """Return what an acceptable candidate has, as in "a true mean of at most 4.5 (...)"."""
        return " and ".join(
            f"{value} of {passing_side(limit)} {far_edge(limit)}{_origin(limit)}"
            for limit, value in self._named_limits()
        )

    def _clear(self, *, stated: bool = False) -> str:
        """Return what a clear candidate has; if `stated`, with where each edge comes from."""
        bounds = " and ".join(
            f"{value} of {passing_side(limit)} {near_edge(limit)}{_origin(limit) if stated else ''}"
            for limit, value in self._named_limits()
        )
        return f"both {bounds}" if len(self.asked.limits) == 2 else bounds

    def _not_clear(self, *, stated: bool) -> str:
        """Return what a failed candidate has; if `stated`, with where each edge comes from."""
        return " or ".join(
            f"{value} {failing_side(limit)} {near_edge(limit)}{_origin(limit) if stated else ''}"
            for limit, value in self._named_limits()
        )

    def _named_limits(self) -> Iterator[tuple[AskedLimit, str]]:
        """Yield each limit with the words for what it is on, such as "a true mean wait"."""
        for limit, statistic in zip(self.asked.limits, self.limit_statistics, strict=True):
            yield limit, f"a true {phrases.name_of(statistic)}"

    def _the_limits(self) -> str:
        return "the limits" if len(self.asked.limits) > 1 else "the limit"

    def has_margin(self) -> bool:
        """Return whether any limit has a band."""
        return any(limit.band for limit in self.asked.limits)

    def reference(self) -> Reference | None:
        return None

    # The pictures

    def charted(self) -> list[ShownStatistic]:
        return self.limit_statistics

    def chart(self, statistic: ShownStatistic, quantity: Quantity) -> Chart:
        return Chart(
            statistic,
            self._groups(LimitAxis(self, statistic, quantity)),
            quantity.on_axis(statistic.on_axis(quantity)),
            title=f"The limit on {statistic.on_axis(quantity)}",
            measured=quantity.name if statistic.metric else "",
            prices=self.prices,
        )

    def _groups(self, axis: "LimitAxis") -> list[Group]:
        """Return the candidates in groups on one limit's axis."""
        if not self.result.certified:
            return [
                axis.unproved("Leader, not certified", self.result.chosen, "leading"),
                axis.unproved("Not chosen so far, and not certified", self._left_out()),
            ]
        if self.result.chosen:
            return self._groups_of_choice(axis)
        return [axis.rejected("Fail", self._left_out())]

    def _left_out(self) -> list[Hashable]:
        """Return the names that are not chosen, in the order in which to list them."""
        return [name for name in self.order() if self.result.arms[name].state != "chosen"]

    def race_zone(self, quantity: Quantity) -> Zone | None:
        for limit in self.asked.limits:
            if (limit.metric, limit.statistic) == (self.result.metric, self.statistic.named):
                return Zone((limit.near, limit.far), "the limit, give or take its margin")
        return None

    def why_no_gap(self) -> str:
        return "a question with limits has no gap"


class LimitAxis:
    """Makes groups of candidates on the axis of the `statistic` that one limit is on."""

    def __init__(
        self, description: LimitsDescription, statistic: ShownStatistic, quantity: Quantity
    ) -> None:
        assert statistic.limit is not None
        self._description, self._statistic, self._quantity = description, statistic, quantity
        self.limit = description.asked.limits[statistic.limit]
        self.true_value = f"true {statistic.of(quantity)}"
        self.near = quantity.amount(near_edge(self.limit))
        self.far = quantity.amount(far_edge(self.limit))

    def accepted(self, title: str, names: Iterable[Hashable]) -> Group:
        """Return a group of candidates that are proved to be acceptable."""
        heading = f"{title}: {self.true_value} is {passing_side(self.limit)} {self.far}"
        allowed = _side_of(self.limit.far, above=self.limit.at_least)
        return self.unproved(heading, names, "certified")._replace(allowed=allowed)

    def rejected(self, title: str, names: Iterable[Hashable]) -> Group:
        """Return a group of candidates that are proved not to be clear."""
        # The guarantee does not say which of several limits a candidate misses.
        if len(self._description.asked.limits) > 1:
            or_nearly = " or is inside its margin" if self._description.has_margin() else ""
            heading = f"{title}: each misses a limit{or_nearly}, though maybe not this one"
            return self.unproved(heading, names, "failed")
        heading = f"{title}: {self.true_value} is {failing_side(self.limit)} {self.near}"
        allowed = _side_of(self.limit.near, above=not self.limit.at_least)
        return self.unproved(heading, names, "failed")._replace(allowed=allowed)

    def unproved(self, heading: str, names: Iterable[Hashable], role: Role = "other") -> Group:
        """Return a group of candidates whose true values may be anywhere on this axis."""
        limit = self.limit
        value = self._quantity.amount(in_units_of(limit, limit.value))
        mark = Mark(limit.value, f"limit, {passing_side(limit)} {value}")
        zone = Zone((limit.near, limit.far), "margin: may pass or fail") if limit.band else None
        return Group(heading, role, list(map(self._entry, names)), ANYWHERE, [mark], zone)

    def _entry(self, name: Hashable) -> Entry:
        arm = self._description.result.arms[name]
        value = self._statistic.value(arm)
        interval = functools.partial(self._statistic.interval, arm)
        return Entry(name, value, value, arm.n_samples, interval if arm.n_samples else None)


def _side_of(edge: float, *, above: bool) -> Interval:
    return (edge, math.inf) if above else (-math.inf, edge)


def _origin(limit: AskedLimit) -> str:
    """Return where an edge of the band comes from, or "" if the edge is the limit itself."""
    value, band = (in_units_of(limit, each) for each in (limit.value, limit.band))
    return f" (limit {value}, margin {band})" if limit.band else ""
