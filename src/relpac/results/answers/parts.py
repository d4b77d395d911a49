"""The answer to `NoWorse` with metrics or slices: a verdict, and how each part stands."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence

from relpac.questions import AskedGate, AskedTolerance
from relpac.results import numbers, phrases
from relpac.results.answers.description import Chart, Entry, Group, Role, Statement, Zone
from relpac.results.answers.no_worse import PassOrFail
from relpac.results.answers.selection import Standings, TableColumn
from relpac.results.fields import GatePart, SelectionFields
from relpac.results.statistic import ShownStatistic, statistic_on
from relpac.results.terms import Premise, Quantity
from relpac.statistics import Named

#: The verdicts in the order of the table, each with its word there and its part in a picture.
_VERDICTS: dict[str, tuple[str, Role, str]] = {
    "fail": ("FAIL", "failed", "Failed: worse by more than half the tolerance"),
    "open": ("open", "unsettled", "Not settled"),
    "pass": ("pass", "certified", "Passed: within the tolerance, or better"),
}
_ANY_FIGURE = ShownStatistic(None, Named("", "figure"))
_MOST_NAMED = 5
# A table of more than so many parts shows those that did not pass, within these limits.
_MOST_ROWS = 20
_ROWS_WHEN_CUT, _MOST_WHEN_CUT, _MOST_FOLDED = 12, 30, 300


class PartByPart(PassOrFail, kind=AskedGate.KIND):
    """Describes the answer to ``NoWorse(arm, than, metrics=..., slices=...)``."""

    asked: AskedGate

    def __init__(self, result: SelectionFields) -> None:
        super().__init__(result)
        self._tolerances = {each.metric: each for each in self.asked.tolerances}
        self._statistics = {
            label: statistic_on(label, each.statistic) for label, each in self._tolerances.items()
        }
        self.limit_statistics = list(self._statistics.values())[1:]
        self._counts = Counter(part.verdict for part in result.parts)

    # The text

    def statement(self) -> Statement:
        new, baseline = phrases.quoted_name(self._new), phrases.quoted_name(self._baseline)
        if not self.result.certified:
            headline = f"Neither PASS nor FAIL is proved for {new}."
            still_open = f"Still open: {self._which('open')}." if self._counts["open"] else ""
            return Statement(headline, [], [still_open, f"To pass, {self._what_passes()}."])
        if not self.result.chosen:
            headline = f"FAIL. {new} is worse than {baseline} in {self._which('fail')}."
            exact = all(each.goal.exact for each in self.asked.tolerances)
            by = "" if exact else "There it is worse by more than half the tolerance."
            return Statement(headline, [by], [f"To pass, {self._what_passes()}."])
        n_parts = len(self.result.parts)
        every = {1: "its one part", 2: "both parts"}.get(n_parts, f"all {n_parts:,} parts")
        headline = f"PASS. {new} is within the tolerance of {baseline}, or better, in {every}."
        claim = f"That is, {self._what_passes('is')}."
        return Statement(headline, [claim], ["PASS alone does not mean better."])

    def _which(self, verdict: str) -> str:
        """Return how many of the parts have a verdict, and the first few by name."""
        parts = [part for part in self._ranked() if part.verdict == verdict]
        names = list(map(self._name_of, parts[:_MOST_NAMED]))
        if len(parts) > _MOST_NAMED:
            names.append(f"{len(parts) - _MOST_NAMED:,} more")
        total = len(self.result.parts)
        share = f"{len(parts):,} of {total:,} parts" if total > 1 else "its one part"
        return f"{share} ({phrases.joined(names)})"

    def _name_of(self, part: GatePart) -> str:
        metric = self._title(part)
        if self.asked.n_slices is None:
            return metric
        label = phrases.quoted_name(str(part.slice))
        return f"{metric} in {label}" if len(self._tolerances) > 1 else label

    def _title(self, part: GatePart) -> str:
        """Return a part's metric, with its statistic unless that is the mean or names its own."""
        statistic = self._statistics[part.metric]
        if statistic.named is None or statistic.named.metrics:
            return phrases.short_name(part.metric)
        return phrases.name_of(statistic)

    def _what_passes(self, verb: str = "must be") -> str:
        """Return what a PASS says of the new candidate, as a clause."""
        clauses = [
            f"its true {phrases.name_of(self._statistics[metric])} {verb} {_allowed(tolerance)}"
            for metric, tolerance in self._tolerances.items()
        ]
        said = f"{phrases.joined(clauses)} than the baseline's"
        return said if self.asked.n_slices is None else f"in each slice {said}"

    def _premises(self) -> list[tuple[str | None, Premise]]:
        premises = self.result._assumption, *self.result._limit_premises
        return list(zip(self._tolerances, premises, strict=True))

    def _scope_text(self) -> str:
        said = super()._scope_text()
        if len({each.noun for each in self._statistics.values()}) > 1:
            said = phrases.scope_text(self.result._scope, _ANY_FIGURE)
        if self.asked.n_slices is None or self.result._scope.n_instances is None:
            return said
        return f"{said} Each slice has only its own."

    def in_brief(self) -> str:
        return f"{self._counts['pass']:,} of {len(self.result.parts):,} parts pass"

    # The table

    def _ranked(self) -> list[GatePart]:
        """Return the parts that failed, those that are open and then the rest, the worst first."""

        def place(part: GatePart) -> tuple[int, float]:
            loss = _share(part) * (1 if self._tolerances[part.metric].minimize else -1)
            return list(_VERDICTS).index(part.verdict), 0 if math.isnan(loss) else -loss

        return sorted(self.result.parts, key=place)

    def own_table(self, *, spacious: bool) -> Standings:
        ranked = self._ranked()
        n_prominent = len(ranked)
        if n_prominent > _MOST_ROWS:
            n_telling = self._counts["fail"] or self._counts["open"]
            n_prominent = max(_ROWS_WHEN_CUT, min(n_telling, _MOST_WHEN_CUT))
        n_shown = _MOST_FOLDED if spacious else n_prominent
        columns = self._columns(ranked[:n_shown], spacious=spacious)
        return Standings(columns, _rest(ranked[n_shown:]), self._notes(), n_prominent)

    def _columns(self, parts: Sequence[GatePart], *, spacious: bool) -> list[TableColumn]:
        names: dict[str, list[Hashable]] = {}
        if self.asked.n_slices is not None:
            names["slice"] = [part.slice for part in parts]
        if len(self._tolerances) > 1 or not names:
            names["metric"] = list(map(self._title, parts))
        figures = {"baseline": [_figure(part.baseline, 4) for part in parts]}
        if spacious:
            figures["new"] = [_figure(part.value, 4) for part in parts]
        figures["change"] = [_figure(part.change, 3, "+") for part in parts]
        figures["in %"] = [_percentage(_share(part)) for part in parts]
        figures["range"] = [numbers.interval_text(*part.interval, "+") for part in parts]
        figures["samples"] = [f"{part.n_samples:,}" for part in parts]
        return [
            *(
                TableColumn(title, list(map(phrases.short_name, own)), numeric=False)
                for title, own in names.items()
            ),
            TableColumn("verdict", [_VERDICTS[part.verdict][0] for part in parts], numeric=False),
            *(TableColumn(title, cells) for title, cells in figures.items()),
        ]

    def _notes(self) -> list[str]:
        level = numbers.confidence_text(self.result.confidence)
        also = ' and each "pass"' if 0 < self._counts["pass"] < len(self.result.parts) else ""
        notes = [
            f"Each range of a true change{also} is a separate claim with {level} confidence. "
            "A range can be less sharp than its verdict."
        ]
        if self._counts["fail"] and self._counts["open"]:
            notes.append("One failed part decides the gate. An open part may be worse too.")
        return notes

    # The pictures

    def charted(self) -> list[ShownStatistic]:
        return list(self._statistics.values())

    def race_zone(self, quantity: Quantity) -> Zone | None:
        # No verdict turns on an average over the slices.
        return None if self.asked.n_slices else super().race_zone(quantity)

    def why_no_gap(self) -> str:
        return "a gate of several parts has no single gap"

    def chart(self, statistic: ShownStatistic, quantity: Quantity) -> Chart:
        metric = next(label for label, each in self._statistics.items() if each == statistic)
        parts = [part for part in self._ranked() if part.metric == metric]
        groups = [
            Group(heading, role, [self._row(part) for part in parts if part.verdict == verdict])
            for verdict, (_, role, heading) in _VERDICTS.items()
        ]
        tolerance = self._tolerances[metric]
        left, right = ("better", "worse") if tolerance.minimize else ("worse", "better")
        label = quantity.on_axis(f"{statistic.on_axis(quantity)}, minus that of the baseline")
        return Chart(
            statistic,
            groups,
            f"← {left}      {label}      {right} →",
            title=f"The true {phrases.name_of(statistic)} must be {_allowed(tolerance)}",
            relative=True,
        )

    def _row(self, part: GatePart) -> Entry:
        name = self._new if self.asked.n_slices is None else part.slice
        interval = part._interval if part.n_samples else None
        return Entry(name, part.change, part.value, part.n_samples, interval)


def _allowed(tolerance: AskedTolerance) -> str:
    """Return words such as "at most 5% higher"."""
    side = "higher" if tolerance.minimize else "lower"
    if tolerance.goal.exact:
        return f"no {side}"
    return f"at most {phrases.share_of_tolerance(tolerance.goal, brief=False)} {side}"


def _share(part: GatePart) -> float:
    """Return the change as a share of the baseline's size, or NaN if that is 0."""
    return part.change / abs(part.baseline) if part.baseline else math.nan


def _figure(value: float, digits: int, sign: str = "") -> str:
    return numbers.column_of([value], digits, sign=sign)[0] if value else "0"


def _percentage(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:+,.1%}" if share else "0%"


def _rest(hidden: Sequence[GatePart]) -> str:
    """Return the sentence that sums up the parts without a row, or "" if there are none."""
    counts = Counter[str](part.verdict for part in hidden)
    words = {"fail": "failed", "open": "open", "pass": "passed"}
    tally = [f"{counts[verdict]:,} {word}" for verdict, word in words.items() if counts[verdict]]
    return f"... and {len(hidden):,} more: {phrases.joined(tally)}." if hidden else ""
