"""What the descriptions of all selections share, and the parts that each one builds from."""

import abc
import functools
import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

from relpac._support.arrays import Interval
from relpac.questions import Asked
from relpac.results import numbers, phrases
from relpac.results.answers.description import (
    Chart,
    Description,
    Entry,
    GapCaption,
    Group,
    Mark,
    Role,
    Statement,
    Zone,
)
from relpac.results.fields import SelectionFields
from relpac.results.statistic import ShownStatistic, limit_statistics
from relpac.results.terms import Premise, Quantity

#: The question of a result that records none.
SINGLE_BEST = Asked("best")


class Reference(NamedTuple):
    """The candidate against which a table sets the others, and what the table calls it."""

    name: Hashable
    word: str


class Findings(NamedTuple):
    """The last columns of a table, by title, which say how each candidate stands; and notes."""

    columns: dict[str, list[str]]
    notes: Sequence[str] = ()


class TableColumn(NamedTuple):
    """A column of a printed table. A `numeric` one is set to the right."""

    title: str
    cells: list[str]
    numeric: bool = True


class Standings(NamedTuple):
    """A selection's table. `rest` sums up what has no row, if anything.

    A page that can fold rows away shows only the first `n_prominent` at once.
    """

    columns: list[TableColumn]
    rest: str
    notes: list[str]
    n_prominent: int


class SelectionDescription(Description[SelectionFields]):
    """Describes the answer to one question about several candidates.

    A subclass names its question, as in ``class TopFew(ComparingDescription, kind="top")``, and
    gives `_answer` and a chart. The other methods suit a question that chooses one candidate,
    and can be overridden.

    Attributes
    ----------
    sign
        Multiplies the raced values into ones that should be high.
    prices
        Each candidate's price, if the question has prices.
    """

    #: The subclasses, by their question's kind and whether it has limits.
    by_question: ClassVar[dict[tuple[str, bool], type["SelectionDescription"]]] = {}
    #: What a certified answer of one candidate is called.
    certified_word: ClassVar[str] = "choice"

    def __init_subclass__(
        cls, *, kind: str | None = None, with_limits: bool = False, **options: Any
    ) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            cls.by_question[kind, with_limits] = cls

    def __init__(self, result: SelectionFields) -> None:
        super().__init__(result)
        self.asked = result._asked or SINGLE_BEST
        self.limit_statistics = limit_statistics(self.asked.limits, self.statistic)
        self.sign = -1 if result.minimize else 1
        self.word = self.certified_word if result.certified else "leader"
        self.prices: dict[Hashable, float] | None = None
        if self.asked.prices is not None:
            self.prices = dict(zip(result.arms, self.asked.prices, strict=True))

    @abc.abstractmethod
    def _answer(self) -> Statement:
        """Return the answer in sentences, once there is one."""

    # The reasons. A run asks for these before it has a result, and knows arms by position.

    @classmethod
    def reason_by_place(
        cls, asked: Asked, arm: int, chosen: Sequence[int], *, settled: bool
    ) -> str | None:
        """Return an arm's reason if its place in the question gives one, and otherwise None.

        `settled` says whether all the claims about the arm are proved.
        """
        return None

    @classmethod
    def reason_for_holding(cls, asked: Asked, rival: str, by: str) -> str:
        """Return the reason of a chosen arm that is proved not to trail `rival` `by` so much."""
        return f"does not trail {rival}{by}"

    @classmethod
    def reason_for_being_held(cls, asked: Asked, chosen: str, by: str) -> str:
        """Return the reason of a rival that is proved not to beat `chosen` `by` so much."""
        return f"does not beat {chosen}{by}"

    # The text

    def statement(self) -> Statement:
        why_none = self._why_no_answer()
        statement = Statement(why_none) if why_none else self._answer()
        if self.better_side() != "lower":
            return statement
        if self.result.metric:
            metric = phrases.short_name(self.result.metric)
            return statement.with_remark(f"Lower {metric} is better.")
        return statement.with_remark("Lower is better.")

    def _why_no_answer(self) -> str | None:
        """Return a sentence on why there is not even a likely answer, or None if there is one."""
        if self.result.certified or any(arm._ruling for arm in self.result.arms.values()):
            return None
        return "The first samples are not all in."

    def _premises(self) -> list[tuple[str | None, Premise]]:
        metrics = [limit.metric for limit in self.asked.limits]
        under_limits = list(zip(metrics, self.result._limit_premises, strict=True))
        return super()._premises() + under_limits if self.asked.compares else under_limits

    def _so_far(self, headline: str, bound: str, also_needed: str = "") -> Statement:
        """Return the statement of a result without a certificate. `bound` words its gap."""
        if math.isinf(self.result.gap):
            return Statement(headline, [], [self._no_bound_yet(), also_needed])
        # The gap may reach the goal where the method has not, and is then no certificate.
        if self.result.gap <= self.tolerance_size() and not also_needed:
            also_needed = "The method certifies by a test of its own, which is not yet met."
        return Statement(headline, [f"Proved so far: {bound}."], [self._the_goal(), also_needed])

    def _gap_text(self) -> str:
        return phrases.rounded_up(self.result.gap)

    def _by_more_than(self) -> str:
        """Return the words that follow "beats" in a certificate, or "" without a tolerance."""
        return "" if self.goal.exact else f" by more than {self._tolerance()}"

    def _base_of_percentages(self) -> str:
        """Return the remark on what `rtol` is a share of, or "" without it."""
        return f"The percentage is of the better {self.statistic.noun}." if self.goal.rtol else ""

    def _note_on_lucky_rivals(
        self, whom: str, explained: Collection[Hashable] = (), *, counts_weigh: bool = False
    ) -> list[str]:
        """Return a note if samples favour a candidate that was left out over a chosen one.

        The note calls the chosen one `whom`, and skips the rivals that another note `explained`.
        `counts_weigh` says that the method favours a leader with more samples.
        """
        result, statistic = self.result, self.statistic
        if not result.chosen:
            return []
        last = min(result.chosen, key=self._merit)
        skipped = {*result.chosen, *explained}
        ahead = [
            arm
            for name, arm in result.arms.items()
            if name not in skipped
            and arm.state != "dropped"
            and self._merit(name) > self._merit(last)
        ]
        if not ahead:
            return []
        rivals = phrases.counted(len(ahead), "other rival" if explained else "rival")
        note = f"{rivals} {'has' if len(ahead) == 1 else 'have'}"
        note += f" a {self.better_side()} {self.value_word} {statistic.noun} than {whom}"
        if fewer := all(arm.n_samples < result.arms[last].n_samples for arm in ahead):
            note += ", from fewer samples"
        if result.certified:
            why = f"The certificate is about true {statistic.plural}, and holds against every rival"
        elif fewer and counts_weigh:
            why = (
                "That may be luck, so the lead goes by the number of samples as well as their "
                + statistic.noun
            )
        else:
            why = f"The method does not give the lead by {self.value_word} {statistic.plural} alone"
        return [f"{note}. {why}."]

    # The table

    def own_table(self, *, spacious: bool) -> Standings | None:
        """Return a table to show in place of that of the candidates, or None.

        A `spacious` one is for a page that has no fixed width, and can fold rows away.
        """
        return None

    def order(self) -> list[Hashable]:
        """Return all the names, in the order in which to list them."""
        return self.result.ranking()

    def reference(self) -> Reference | None:
        """Return the candidate against which to set the others' values, if there is one."""
        if len(self.result.chosen) == 1 < len(self.result.arms):
            return Reference(self.result.best, self.word)
        return None

    def findings(self, names: Sequence[Hashable]) -> Findings:
        """Return how each of these candidates stands."""
        arms = [self.result.arms[name] for name in names]
        if not any(arm.reason for arm in arms):
            return Findings({})
        answers, notes = self._beside_the_reasons(names)
        return Findings({**answers, "why": [arm.reason for arm in arms]}, notes)

    def reason(self, name: Hashable) -> str:
        """Return why a candidate is in or out, in words that stand alone in a frame."""
        return self.result.arms[name].reason

    def _beside_the_reasons(self, names: Sequence[Hashable]) -> Findings:
        """Return the columns that come before the candidates' reasons, and the notes on both."""
        cells = ["in" if self.result.arms[name].state == "chosen" else "out" for name in names]
        if self.result.certified:
            note = 'The "why" column is not itself proved. It is the evidence for the claim above.'
            return Findings({"answer": cells}, [note])
        note = 'The "why" column is not proved. It is the evidence so far.'
        return Findings({"so far": cells}, [note])

    def sample_difference(self, name: Hashable, other: Hashable) -> float:
        """Return one candidate's value less another's, on their shared samples if it can."""
        shared = self.result._comparing(name, other).shared_average(name, other)
        return self.value(name) - self.value(other) if shared is None else shared

    def difference_range(self, name: Hashable, reference: Hashable) -> Interval:
        """Return an interval for a candidate's true value less that of the `reference`."""
        # Unless the question named it, the samples chose it, so every pair must be covered.
        differences = self.result._comparing(name, reference)
        return differences.interval(name, reference, every_pair=not self.asked.is_gate)

    def is_paired(self, name: Hashable, other: Hashable) -> bool:
        """Return whether two candidates share samples, on which their difference is taken."""
        return self.result._comparing(name, other).shared_average(name, other) is not None

    def note_on_pairing(self, subject: str) -> str:
        """Return the note that `subject`, a paired difference, is taken over shared samples."""
        if self.result._recorded:
            shared = "the rows that both have"
        elif self.result._scope.n_instances:
            shared = "the instances that both ran"
        else:
            shared = "the samples that both share"
        between = f"the gap between the sample {self.statistic.plural}"
        return f"{subject} uses only {shared}, so it can differ from {between}."

    # Values and the tolerance

    def value(self, name: Hashable) -> float:
        """Return the raced statistic of a candidate's samples."""
        return self.statistic.value(self.result.arms[name])

    def _merit(self, name: Hashable) -> float:
        """Return a candidate's value in the sign in which higher is better."""
        return self.sign * self.value(name)

    def _in_asked_order(self) -> list[Hashable]:
        """Return the names that the question itself orders, such as by price."""
        names = list(self.result.arms)
        return [names[position] for position in self.asked.order]

    def tolerance_size(self) -> float:
        return self._headroom(self.result.chosen[-1]) if self.result.chosen else math.nan

    def _headroom(self, name: Hashable) -> float:
        """Return how much better than a candidate's value another can be, within the tolerance."""
        if not self.goal.rtol:
            return self.goal.atol
        return float(self.goal.reach(self._merit(name))) - self._merit(name)

    # The pictures

    def better_side(self) -> str | None:
        if not self.asked.compares:
            return None
        return "lower" if self.result.minimize else "higher"

    def roles(self) -> dict[Hashable, tuple[Role, str]]:
        return dict.fromkeys(self.result.chosen, (self.role, self.word))

    def race_zone(self, quantity: Quantity) -> Zone | None:
        if not self.result.chosen:
            return None
        last = self.result.chosen[-1]
        edges = self.value(last), self.value(last) + self.sign * self._headroom(last)
        tolerance, name = self._tolerance_in(quantity), phrases.quoted_name(last)
        return Zone(edges, f"up to {tolerance} better than where {name} ends")

    def race_notes(self) -> list[str]:
        note = (
            "A line ends at its candidate's last sample. "
            f"{self.value_word.capitalize()} {self.statistic.plural} prove nothing by themselves."
        )
        return [note, *self.notes()]

    def gap_caption(self) -> GapCaption:
        return GapCaption("How far the leader could be behind the best", follows_leader=True)


class ComparingDescription(SelectionDescription):
    """Describes an answer that compares candidates, so that its chart is one of differences.

    A subclass gives `_comparison`, which it can build from the other methods here. A lead is
    positive for the better candidate.
    """

    @abc.abstractmethod
    def _comparison(self, quantity: Quantity) -> Chart:
        """Return the chart of each candidate's difference from the answer, once there is one."""

    def chart(self, statistic: ShownStatistic, quantity: Quantity) -> Chart:
        if self.result.chosen:
            return self._comparison(quantity)
        entries = [
            Entry(name, self.value(name), self.value(name), arm.n_samples)
            for name, arm in self.result.arms.items()
        ]
        groups = [Group("Nothing is proved", "other", entries)]
        label = quantity.on_axis(statistic.on_axis(quantity))
        return Chart(statistic, groups, label, prices=self.prices)

    def _entry(self, name: Hashable, reference: Hashable) -> Entry:
        """Return a candidate at its difference from `reference`."""
        value, n_samples = self.value(name), self.result.arms[name].n_samples
        has_value = not math.isnan(value)
        if name == reference:
            return Entry(name, 0.0 if has_value else math.nan, value, n_samples)
        # The samples chose the reference, so the interval must be one that holds for every pair.
        differences = self.result._comparing(name, reference)
        interval = functools.partial(differences.interval, name, reference, every_pair=True)
        position = self.sample_difference(name, reference)
        return Entry(name, position, value, n_samples, interval if has_value else None)

    def _entries(self, names: Iterable[Hashable], reference: Hashable) -> list[Entry]:
        """Return candidates at their differences from `reference`, the best first."""
        return best_first([self._entry(name, reference) for name in names], self.sign)

    def _answer_group(self, words: str, entries: Sequence[Entry]) -> Group:
        """Return the group of the answer itself, headed by `words` and its status."""
        status = "certified" if self.result.certified else "not certified"
        return Group(f"{words.capitalize()}, {status}", self.role, entries)

    def _held_group(
        self, heading: str, entries: Sequence[Entry], quantity: Quantity, role: Role = "other"
    ) -> Group:
        """Return a group of rivals that the certificate or the gap keeps from being far ahead."""
        size = self.tolerance_size()
        most = size if self.result.certified else self.result.gap
        marks = [Mark(self.sign * size, self.tolerance_label(quantity))] if size > 0 else []
        return Group(heading, role, entries, self._on_axis(-math.inf, most), marks)

    def _none_beats(self, whom: str, quantity: Quantity, which: str = "") -> str:
        """Return what is proved about beating `whom`, of the rivals that `which` may single out."""
        if self.result.certified:
            return f"none{which} beats {whom}{self._beyond_tolerance(quantity)}"
        if math.isinf(self.result.gap):
            return f"nothing is proved, so any may beat {whom}"
        return f"none beats {whom} by more than {quantity.amount(self._gap_text())}"

    def _beyond_tolerance(self, quantity: Quantity) -> str:
        """Return the words that follow "beats" in a heading, or "" without a tolerance."""
        return "" if self.goal.exact else f" by more than {self._tolerance_in(quantity)}"

    def _on_axis(self, least_lead: float, most_lead: float) -> Interval:
        """Return a range of leads as differences in the user's sign."""
        return (least_lead, most_lead) if self.sign > 0 else (-most_lead, -least_lead)

    def _differences_chart(
        self, groups: Sequence[Group], against: str, quantity: Quantity, notes: Sequence[str] = ()
    ) -> Chart:
        """Return the chart of `groups`, whose positions are differences from `against`."""
        left, right = ("worse", "better") if self.sign > 0 else ("better", "worse")
        label = quantity.on_axis(f"{self.statistic.on_axis(quantity)}, minus that of {against}")
        notes = [*notes, *self.notes()]
        first = self.result.ranking()[0]
        if self.is_paired(first, first):
            notes.append(self.note_on_pairing("Each difference"))
        return Chart(
            self.statistic,
            groups,
            f"← {left}      {label}      {right} →",
            relative=True,
            notes=notes,
            measured=quantity.name if self.result.metric and self.asked.limits else "",
            prices=self.prices,
        )

    # Claims that a candidate trails, which take half the tolerance

    def _clearly_worse(self, quantity: Quantity | None = None) -> str:
        """Return how far a candidate is proved to trail, for a claim or a chart of `quantity`."""
        if self.goal.exact:
            return "worse"
        half = self._tolerance(1 / 2) if quantity is None else self._tolerance_in(quantity, 1 / 2)
        return f"more than {half} worse"

    def _thresholds(self) -> tuple[str, str]:
        """Return half the tolerance and all of it, between which either answer can be given."""
        return phrases.share_of_tolerance(self.goal, 1 / 2), phrases.share_of_tolerance(self.goal)


def best_first(entries: Iterable[Entry], sign: int) -> list[Entry]:
    """Return entries by falling position times `sign`, with the unsampled ones last."""
    return sorted(
        entries, key=lambda each: math.inf if math.isnan(each.value) else -sign * each.position
    )


def without_intervals(entries: Iterable[Entry]) -> list[Entry]:
    """Return entries with no interval, for when their position does not bear on the claim."""
    return [entry._replace(interval=None) for entry in entries]


def worse_by(low: float, high: float) -> str:
    """Return a range for how much worse a candidate is, in words that need no sign."""
    if low == high == 0:
        return "exactly as good"
    if low >= 0:
        return f"worse by {numbers.range_text(low, high)}"
    if high <= 0:
        return f"better by {numbers.range_text(-high, -low)}"
    worse, better = (numbers.rounded(end, 2, numbers.UP) for end in (high, -low))
    if math.isinf(high):
        return f"at most {better} better"
    return f"at most {worse} worse" if math.isinf(low) else f"{worse} worse to {better} better"
