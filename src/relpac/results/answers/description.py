"""What text and pictures may ask about any answer, and the plain records that they get back."""

import abc
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Generic, Literal, NamedTuple, TypeVar

from relpac._support.arrays import Interval
from relpac.names import printable
from relpac.results import numbers, phrases
from relpac.results.fields import ResultFields
from relpac.results.statistic import ShownStatistic, raced_statistic
from relpac.results.terms import Premise, Quantity

R = TypeVar("R", bound=ResultFields)

ANYWHERE: Interval = (-math.inf, math.inf)
#: A candidate's part in the answer, which fixes how it is drawn.
Role = Literal["certified", "leading", "unsettled", "failed", "other", "apart"]
# A smaller benchmark, or a run that samples no candidate so often, has little to save.
_LARGE_BENCHMARK, _MANY_SAMPLES = 200, 100


class Statement(NamedTuple):
    """An answer in sentences.

    The `claims`, and the `headline` of a certified result, hold at the run's confidence. The
    `remarks` claim nothing. An empty sentence is left out.
    """

    headline: str
    claims: Sequence[str] = ()
    remarks: Sequence[str] = ()

    def with_remark(self, remark: str) -> "Statement":
        """Return this statement with one more remark at its end."""
        return self._replace(remarks=[*self.remarks, remark])


class Entry(NamedTuple):
    """One candidate in a chart, at `position` on its axis. `value` is that of its own samples.

    The `interval` is costly, so it is computed only for the few entries that show theirs.
    """

    name: Hashable
    position: float
    value: float
    n_samples: int
    interval: Callable[[], Interval] | None = None


class Mark(NamedTuple):
    """A line across a group, at a tolerance or a limit. The legend has its `label`."""

    position: float
    label: str


class Zone(NamedTuple):
    """A tinted range, such as where either verdict may be given. The legend has its `label`."""

    edges: Interval
    label: str


class Group(NamedTuple):
    """Candidates of which the same is proved: their true values lie in the `allowed` range.

    Only what the manual proves may narrow that range: a certificate, the result's `gap`, or a
    settled pass or fail. A picture shades the rest of the axis.
    """

    heading: str
    role: Role
    entries: Sequence[Entry]
    allowed: Interval = ANYWHERE
    marks: Sequence[Mark] = ()
    zone: Zone | None = None


class Chart(NamedTuple):
    """What was proved about one statistic, as groups of candidates on one axis."""

    statistic: ShownStatistic
    groups: Sequence[Group]
    axis_label: str
    #: For a chart that does not stand directly under the statement.
    title: str = ""
    #: Whether positions are differences, which have a line at 0.
    relative: bool = False
    notes: Sequence[str] = ()
    #: What the entries' values are of, where a result has several metrics to tell apart.
    measured: str = ""
    prices: Mapping[Hashable, float] | None = None


class GapCaption(NamedTuple):
    """What to say about a picture of the `gap` over time."""

    title: str
    #: Whether the gap is about the leader alone, so that a change of leader is worth a mark.
    follows_leader: bool = False
    #: Why a run can go on although its gap is within the tolerance.
    why_it_goes_on: str = "The curve is a separate calculation from the certificate"


class Description(abc.ABC, Generic[R]):
    """One result's answer, ready to be drawn. It computes each costly part at most once.

    Attributes
    ----------
    statistic, limit_statistics
        The figure that the run raced or estimated, and the figure under each limit.
    true_value
        That first figure's name in a claim, such as "true mean wait".
    value_word
        What a candidate's own figure is called before its noun, as in "sample mean".
    role
        The role of the answer itself.
    """

    def __init__(self, result: R) -> None:
        self.result = result
        self.goal = result._goal
        self.statistic = raced_statistic(result)
        self.limit_statistics: list[ShownStatistic] = []
        self.true_value = f"true {phrases.name_of(self.statistic)}"
        self.value_word = "predicted" if result._guided else "sample"
        self.role: Role = "certified" if result.certified else "leading"

    # The text

    @abc.abstractmethod
    def statement(self) -> Statement:
        """Return the answer in sentences."""

    def paragraphs(self) -> list[str]:
        """Return the verdict, and then the caveats."""
        return self.verdict() + self.caveats()

    def verdict(self) -> list[str]:
        """Return the statement with its status, its terms and any cure."""
        result, statement = self.result, self.statement()
        said = [f"{phrases.status_of(result)} {statement.headline}".rstrip(), *statement.claims]
        # The terms come straight after the claims, so that they seem to cover nothing else.
        if result.certified or statement.claims:
            said += [self._terms(), self._scope_text()]
        said.append(" ".join(filter(None, statement.remarks)))
        if not result.certified:
            said.append(phrases.cure_of(result))
        return list(filter(None, said))

    def caveats(self) -> list[str]:
        """Return a paragraph for each caveat."""
        return [f"Caveat: {printable(caveat)}" for caveat in self.result.caveats]

    def notes(self) -> list[str]:
        """Return sentences on figures that a reader may find at odds with the answer."""
        return []

    def advice(self) -> list[str]:
        """Return a sentence if the method "guided" would probably have cost less than the default.

        examples/benchmarks/guided.py checks how often it is right.
        """
        result, size = self.result, self.result._scope.n_instances or 0
        could_run = (
            result.method == phrases.DEFAULT_METHOD
            and result._scope.one_pass
            and result._statistic is None
            # What has a unit, such as a time, was measured, and is no fixed score.
            and not (result._recorded or result._quantity.unit or self._any_dropped())
        )
        most_samples = max(arm.n_samples for arm in result.arms.values())
        if not could_run or size < _LARGE_BENCHMARK or most_samples < _MANY_SAMPLES:
            return []
        when = self._when_guided_is_cheaper(size)
        return [f"The method 'guided' usually needs fewer samples {when}."] if when else []

    def _when_guided_is_cheaper(self, n_instances: int) -> str:
        """Return the end of the sentence of `advice`, or "" if this answer calls for none."""
        return ""

    def what_was_measured(self) -> str:
        """Return a sentence on what the raced figures measure, or "" unless a front end knows."""
        quantity = self.result._quantity
        if quantity == Quantity():
            return ""
        subject = "The first metric" if self.limit_statistics else "The score"
        return f"{subject} is {printable(quantity.on_axis(quantity.name))}."

    def in_brief(self) -> str:
        """Return the answer in the few words of a progress line, or "" if they cannot give it."""
        return ""

    def _terms(self) -> str:
        """Return the sentence on the confidence and the assumptions of the claims."""
        level = numbers.confidence_text(self.result.confidence)
        terms = f"This holds with {level} confidence, assuming {self._assumed()}"
        if self.result.n_failures and not self._any_dropped():
            terms += ", with failures scored as the penalty"
        return f"{terms}."

    def _scope_text(self) -> str:
        return phrases.scope_text(self.result._scope, self.statistic)

    def _assumed(self) -> str:
        """Return the premises in words, each with its metric if they are not all the same."""
        said = dict.fromkeys(
            (metric, phrases.premise_text(premise)) for metric, premise in self._premises()
        )
        if len(distinct := {words for _, words in said}) == 1:
            return distinct.pop()
        if any(", and " in words for words in distinct):  # a bracket would seem to cover one clause
            return "; and ".join(
                f"for {phrases.short_name(metric)} {words}" if metric else words
                for metric, words in said
            )
        metrics: dict[str, list[str]] = {}
        for metric, words in said:
            if metric:
                metrics.setdefault(words, []).append(phrases.short_name(metric))
        return " and ".join(
            dict.fromkeys(
                f"{words} (for {', '.join(metrics[words])})" if metric else words
                for metric, words in said
            )
        )

    def _premises(self) -> list[tuple[str | None, Premise]]:
        """Return each metric that the claims rest on, with what was assumed of it."""
        return [(self.result.metric, self.result._assumption)]

    def _any_dropped(self) -> bool:
        return any(arm.state == "dropped" for arm in self.result.arms.values())

    def _no_bound_yet(self) -> str:
        """Return the remark on a result whose gap is infinite."""
        said = "No bound on its error is known yet."
        if self.result._assumption.normal:
            enough = "enough" if self.result._recorded else "a full first stage of"
            said += f" A normal distribution needs {enough} samples, with some spread."
        return said

    def _the_goal(self) -> str:
        """Return the remark on the tolerance that was not reached, or "" if there is none."""
        if self.goal.exact:
            return ""
        size = phrases.about(self.tolerance_size()) if self.goal.rtol else ""
        return f"The goal was to be within {phrases.share_of_tolerance(self.goal)}{size}."

    # The tolerance

    @abc.abstractmethod
    def tolerance_size(self) -> float:
        """Return the tolerance in the samples' units, or NaN if there is no answer yet.

        The text and all the pictures give this one figure. Under `rtol` it is only a guess.
        """

    def tolerance_label(self, quantity: Quantity) -> str:
        """Return the legend's words for a line at the tolerance."""
        size = phrases.about(self.tolerance_size(), quantity.unit) if self.goal.rtol else ""
        return f"tolerance, {self._tolerance_in(quantity)}{size}"

    def _tolerance(self, share: float = 1) -> str:
        """Return the tolerance, or a `share` of it, in the full words of a claim."""
        return phrases.share_of_tolerance(self.goal, share, brief=False)

    def _tolerance_in(self, quantity: Quantity, share: float = 1) -> str:
        """Return the tolerance, or a `share` of it, briefly and with the unit of `quantity`."""
        words = phrases.share_of_tolerance(self.goal, share)
        return quantity.amount(words) if self.goal.atol else words

    # The pictures

    def charted(self) -> list[ShownStatistic]:
        """Return the statistics that have a chart, the most telling one first."""
        return [self.statistic]

    @abc.abstractmethod
    def chart(self, statistic: ShownStatistic, quantity: Quantity) -> Chart:
        """Return what was proved about a statistic, whose samples measure `quantity`."""

    def better_side(self) -> str | None:
        """Return "higher" or "lower", or None if the question prefers neither."""
        return None

    def roles(self) -> dict[Hashable, tuple[Role, str]]:
        """Return the role of each candidate that has a part in the answer, and a word for it."""
        return {}

    @abc.abstractmethod
    def race_zone(self, quantity: Quantity) -> Zone | None:
        """Return the range of raced values that the question turns on, if there is one."""

    def race_notes(self) -> list[str]:
        """Return the notes under a picture of how the candidates' values moved."""
        return []

    @abc.abstractmethod
    def gap_caption(self) -> GapCaption:
        """Return what the `gap` of this question means."""

    def why_no_gap(self) -> str | None:
        """Return why a picture of the `gap` would say nothing, or None if it can be drawn."""
        return None
