"""The answer of `estimate`: one value, and how close it is to the truth."""

import math

from relpac._support.arrays import Interval
from relpac.results import numbers, phrases
from relpac.results.answers.description import (
    Chart,
    Description,
    Entry,
    GapCaption,
    Group,
    Mark,
    Statement,
    Zone,
)
from relpac.results.fields import EstimateFields
from relpac.results.statistic import ShownStatistic
from relpac.results.terms import Quantity


class EstimateDescription(Description[EstimateFields]):
    """Describes an `Estimate`."""

    def statement(self) -> Statement:
        result, true_value = self.result, self.true_value
        if result.value is None:
            lacking = f"{self.statistic.noun} to show" if result.n_samples else "sample yet"
            return Statement(f"There is no {lacking}.")
        value = self._value_text(result.value)
        if result.certified and self.goal.exact:
            return Statement(f"the {true_value} is {value}.")
        if result.certified:
            tolerance = self._tolerance()
            return Statement(f"the estimate {value} is within {tolerance} of the {true_value}.")
        headline = f"The estimate so far is {value}."
        if math.isinf(result.gap):
            return Statement(headline, [], [self._no_bound_yet()])
        digits = numbers.digits_for([result.value], [result.gap])
        interval = numbers.range_text(*result.interval, digits)
        claim = f"Proved so far: the {true_value} is in the range {interval}."
        return Statement(headline, [claim], [self._the_goal()])

    def notes(self) -> list[str]:
        """Return the interval behind a certificate, and why the estimate was moved."""
        result, noun = self.result, self.statistic.noun
        if not result.certified or result.value is None or not 0 < result.gap < math.inf:
            return []
        digits = numbers.digits_for([result.value], [result.gap])
        said = []
        # A published method's interval is apart from its proof, and may be too wide to agree.
        if fits := self._fits(result.value):
            interval = numbers.range_text(*result.interval, digits)
            said.append(f"The true {noun} is in the range {interval}.")
        sample_value = numbers.rounded(self._sample_value(), digits)
        if sample_value != numbers.rounded(result.value, digits):
            said.append(f"The {self.value_word} {noun} is {sample_value}.")
            if fits and (result.method == phrases.DEFAULT_METHOD or result._guided):
                said.append(
                    "The estimate is moved from it, "
                    "to be within the tolerance of all of that range."
                )
            else:
                said.append("The estimate comes from the method's own formula.")
        return [" ".join(said)] if said else []

    def _when_guided_is_cheaper(self, n_instances: int) -> str:
        if self.goal.exact:
            return ""
        return "if it has earlier candidates' scores on these instances as hints"

    def in_brief(self) -> str:
        value = self.result.value
        return "" if value is None else f"{self.statistic.noun} {value:.4g}"

    def tolerance_size(self) -> float:
        return self.goal.tolerance(self.result.value or 0)

    def chart(self, statistic: ShownStatistic, quantity: Quantity) -> Chart:
        result, noun = self.result, statistic.noun
        value = math.nan if result.value is None else result.value
        heading, allowed = "Not certified: nothing is proved yet", result.interval
        if result.certified:
            close = "exactly" if self.goal.exact else f"within {self._tolerance_in(quantity)} of"
            heading = f"Certified: the estimate is {close} the true {noun}"
            allowed = self._acceptable_truths()
        elif math.isfinite(result.gap):
            heading = (
                f"Not certified: the true {noun} is on the line, but may be beyond the tolerance"
            )
        marks = []
        if not self.goal.exact and result.value is not None:
            label = self.tolerance_label(quantity)
            marks = [Mark(edge, label) for edge in self._acceptable_truths()]
        estimate = Entry("estimate", value, value, result.n_samples, lambda: result.interval)
        groups = [Group(heading, self.role, [estimate], allowed, marks)]
        (arm,), own = result.arms.values(), self._sample_value()
        if arm.n_samples and not math.isclose(own, value):
            heading = f"The plain {statistic.everyday_noun}, for comparison"
            if result._guided:
                heading = "The prediction, for comparison"
            groups.append(
                Group(
                    heading, "other", [Entry(f"{self.value_word} {noun}", own, own, arm.n_samples)]
                )
            )
        axis_label = quantity.on_axis(statistic.of(quantity))
        return Chart(statistic, groups, axis_label, notes=self.notes())

    def race_zone(self, quantity: Quantity) -> Zone:
        label = f"within {self._tolerance_in(quantity)} of the estimate"
        return Zone(self._acceptable_truths(), label)

    def gap_caption(self) -> GapCaption:
        return GapCaption(f"How far the estimate could be from the true {self.statistic.noun}")

    def _sample_value(self) -> float:
        """Return the statistic of the samples themselves, which the estimate need not equal."""
        (arm,) = self.result.arms.values()
        return self.statistic.value(arm)

    def _acceptable_truths(self) -> Interval:
        """Return the true values for which the estimate is within the tolerance."""
        value = math.nan if self.result.value is None else self.result.value
        return -float(self.goal.reach(-value)), float(self.goal.reach(value))

    def _value_text(self, value: float) -> str:
        """Return `value` with enough digits to stay within the tolerance of the whole interval."""
        if not self.result.gap:
            return numbers.as_written(value, digits=6)
        fewest = numbers.digits_for([value], [self.result.gap])
        texts = [numbers.rounded(value, digits) for digits in range(fewest, fewest + 4)]
        return next((text for text in texts if self._fits(float(text))), texts[0])

    def _fits(self, value: float) -> bool:
        """Return whether `value` is within the tolerance of both ends of the interval."""
        return all(
            abs(value - end) <= self.goal.tolerance(end) * (1 + 1e-9)
            for end in self.result.interval
        )
