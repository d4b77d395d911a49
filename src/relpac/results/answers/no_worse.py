"""The answer to `NoWorse`: whether a new candidate passes a gate against its baseline."""

import math
from collections.abc import Hashable, Sequence

from relpac.questions import Asked
from relpac.results import numbers, phrases
from relpac.results.answers.description import Chart, GapCaption, Group, Role, Statement, Zone
from relpac.results.answers.selection import ComparingDescription, Findings, Reference, worse_by
from relpac.results.fields import SelectionFields
from relpac.results.statistic import ShownStatistic
from relpac.results.terms import Quantity


class PassOrFail(ComparingDescription, kind="no worse"):
    """Describes the answer to ``NoWorse(arm, than)``. A gate that fails has chosen nothing."""

    def __init__(self, result: SelectionFields) -> None:
        super().__init__(result)
        self._new, self._baseline = self._in_asked_order()

    @classmethod
    def reason_by_place(
        cls, asked: Asked, arm: int, chosen: Sequence[int], *, settled: bool
    ) -> str | None:
        return "is the baseline" if arm == asked.order[1] else None

    def _answer(self) -> Statement:
        new, baseline = phrases.quoted_name(self._new), phrases.quoted_name(self._baseline)
        if not self.result.certified:
            bound = (
                f"its {self.true_value} is at most {self._gap_text()} worse than that of {baseline}"
            )
            headline = f"Neither PASS nor FAIL is proved for {new}."
            return self._so_far(headline, bound, self._rule("With enough samples, up to"))
        subject, rule = f"The {self.true_value} of {new}", self._rule("Up to")
        if not self.result.chosen:
            headline = f"FAIL. {subject} is {self._clearly_worse()} than that of {baseline}."
            return Statement(headline, [], [rule])
        within = "no worse" if self.goal.exact else f"at most {self._tolerance()} worse"
        headline = f"PASS. {subject} is {within} than that of {baseline}."
        return Statement(headline, [], [rule, "PASS alone does not mean better."])

    def _rule(self, opening: str) -> str:
        """Return the remark on what passes and what fails, or "" without a tolerance."""
        if self.goal.exact:
            return ""
        half, whole = self._thresholds()
        return (
            f"{opening} {half} worse passes, and over {whole} worse fails. "
            "In between, either can happen."
        )

    def _when_guided_is_cheaper(self, n_instances: int) -> str:
        if self.result.parts:
            return ""
        return "if it knows all the baseline's scores, and has earlier candidates' scores as hints"

    def reference(self) -> Reference:
        return Reference(self._baseline, "baseline")

    def _beside_the_reasons(self, names: Sequence[Hashable]) -> Findings:
        """Return no column, since the verdict is about one candidate, but a note on its range."""
        if not self.result.certified or (shortfall := self._shortfall()) is None:
            return Findings({})
        level = numbers.confidence_text(self.result.confidence)
        name = phrases.quoted_name(self._new)
        return Findings(
            {}, [f"As a separate claim with {level} confidence, {name} is {shortfall}."]
        )

    def _shortfall(self) -> str | None:
        """Return how much worse the new candidate is, without any end weaker than the verdict.

        The pair was named beforehand, so its interval need not hold for every other pair.
        """
        result, size = self.result, self.tolerance_size()
        pair = (self._new, self._baseline) if result.minimize else (self._baseline, self._new)
        low, high = result.difference(*pair)
        if high <= size if result.chosen else low > size / 2:
            return worse_by(low, high)
        if not result.chosen or self.goal.exact or not -math.inf < low < size:
            return None
        if low > 0:
            return worse_by(low, math.inf)
        return f"not better by more than {numbers.rounded(-low, 2, numbers.UP)}"

    def tolerance_size(self) -> float:
        return self.goal.tolerance(self.value(self._baseline))

    def roles(self) -> dict[Hashable, tuple[Role, str]]:
        verdict: tuple[Role, str] = "unsettled", phrases.NOT_SETTLED
        if self.result.certified:
            verdict = ("certified", "PASS") if self.result.chosen else ("failed", "FAIL")
        return {self._new: verdict, self._baseline: ("other", "baseline")}

    def race_zone(self, quantity: Quantity) -> Zone | None:
        value, step = self.value(self._baseline), self.sign * self.tolerance_size()
        label = f"{self._either_way(quantity)} than where the baseline ends"
        return Zone((value - step / 2, value - step), label)

    def gap_caption(self) -> GapCaption:
        return GapCaption("How far the new candidate could be behind the baseline")

    def why_no_gap(self) -> str | None:
        if self.result.certified and not self.result.chosen:
            return "the gate failed, which an upper bound cannot show"
        return None

    def chart(self, statistic: ShownStatistic, quantity: Quantity) -> Chart:
        return self._comparison(quantity)

    def _comparison(self, quantity: Quantity) -> Chart:
        result, size = self.result, self.tolerance_size()
        if not result.certified:
            by = f"up to {quantity.amount(self._gap_text())}, but not by more"
            if math.isinf(result.gap):
                by = "any amount"
            heading = f"Not settled: it may trail the baseline by {by}"
            allowed = self._on_axis(-result.gap, math.inf)
        elif result.chosen:
            heading = f"PASS: it does not trail the baseline{self._beyond_tolerance(quantity)}"
            allowed = self._on_axis(-size, math.inf)
        else:
            heading = f"FAIL: it is {self._clearly_worse(quantity)} than the baseline"
            allowed = self._on_axis(-math.inf, -size / 2)
        zone = None
        if size > 0:
            zone = Zone(self._on_axis(-size, -size / 2), self._either_way(quantity))
        role, _ = self.roles()[self._new]
        groups = [
            Group("Baseline", "other", [self._entry(self._baseline, self._baseline)]),
            Group(heading, role, [self._entry(self._new, self._baseline)], allowed, zone=zone),
        ]
        return self._differences_chart(groups, "the baseline", quantity)

    def _either_way(self, quantity: Quantity) -> str:
        """Return the legend's words for the range in which either verdict may be given."""
        half, whole = self._tolerance_in(quantity, 1 / 2), self._tolerance_in(quantity)
        return f"may pass or fail: {half} to {whole} worse"
