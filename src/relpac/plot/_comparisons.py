"""The panel of a claim that compares candidates: each one's mean less that of the answer."""

import functools
import itertools
import math
from collections.abc import Hashable, Iterable

from relpac.plot._panels import (
    Band,
    Group,
    Mark,
    Panel,
    Range,
    Role,
    Row,
    by_preference,
    goal_of,
    role_of_answer,
)
from relpac.plot._quantity import Quantity
from relpac.plot._style import limits_of
from relpac.results.phrases import answer_word, quoted_name, rounded_up, the_limits
from relpac.results.records import Selection
from relpac.results.rendering import paired_note
from relpac.results.rivals import notes_on_rivals
from relpac.results.tolerances import tolerance_size


def comparison_panel(result: Selection, quantity: Quantity) -> Panel:
    """For a gate, or for a result that has chosen something."""
    kind = result._asked.kind if result._asked else "best"
    build = {"no worse": _gate, "top": _top, "cheapest": _cheapest}.get(kind, _best)
    return build(_Comparison(result, quantity))


class _Comparison:
    """The parts that all such panels share. A lead is positive for the better candidate."""

    def __init__(self, result: Selection, quantity: Quantity) -> None:
        self.result, self.quantity = result, quantity
        self.sign = -1 if result.minimize else 1
        self.size = tolerance_size(result)

    def rows(self, names: Iterable[Hashable], reference: Hashable) -> list[Row]:
        """Best first."""
        rows = [self.row(name, reference) for name in names]
        return sorted(
            rows, key=lambda row: -self.sign * row.position if row.n_samples else math.inf
        )

    def row(self, name: Hashable, reference: Hashable) -> Row:
        arm = self.result.arms[name]
        if name == reference:
            return Row(name, 0 * arm.mean, arm.mean, arm.n_samples)
        differences = self.result._comparing(name, reference)
        shared = differences.shared_average(name, reference)
        position = arm.mean - self.result.arms[reference].mean if shared is None else shared
        # The samples chose the reference, so the interval must be one that holds for every pair.
        interval = functools.partial(differences.interval, name, reference, every_pair=True)
        return Row(name, position, arm.mean, arm.n_samples, interval if arm.n_samples else None)

    def leads(self, least: float, most: float) -> Range:
        return (least, most) if self.sign > 0 else (-most, -least)

    def held(self, heading: str, rows: list[Row], role: Role = "other") -> Group:
        """Rivals, which the guarantee keeps from being far ahead."""
        most = self.size if self.result.certified else self.result.gap
        mark = Mark(self.sign * self.size, self.quantity.tolerance_label(self.result))
        return Group(heading, role, rows, self.leads(-math.inf, most), [mark] * (self.size > 0))

    def guarantee(self, whom: str, which: str = "") -> str:
        """What is proved about beating `whom`, of those rivals `which` may single out."""
        result = self.result
        if result.certified:
            return f"none{which} beats {whom}{self.beyond_tolerance()}"
        if math.isinf(result.gap):
            return f"nothing is proved, so any may beat {whom}"
        return f"none beats {whom} by more than {self.gap()}"

    def beyond_tolerance(self) -> str:
        if goal_of(self.result).exact:
            return ""
        return f" by more than {self.quantity.tolerance(self.result)}"

    def gap(self) -> str:
        return self.quantity.amount(rounded_up(self.result.gap))

    def panel(self, groups: list[Group], against: str, *more_notes: str) -> Panel:
        left, right = ("worse", "better")[:: self.sign]
        label = self.quantity.on_axis(f"{self.quantity.name}, minus that of {against}")
        notes = [*filter(None, more_notes), *notes_on_rivals(self.result)]
        if self._is_paired():
            notes.append(paired_note(self.result, "Each difference"))
        label = f"← {left}      {label}      {right} →"
        measured = self.quantity.name if self.result.metric and limits_of(self.result) else ""
        return Panel(groups, label, relative=True, notes=notes, measured=measured)

    def _is_paired(self) -> bool:
        name = self.result.ranking()[0]
        return self.result._comparing(name).shared_average(name, name) is not None


def _best(parts: _Comparison) -> Panel:
    result, best, word = parts.result, parts.result.best, answer_word(parts.result)
    rivals = [name for name in result.arms if name != best]
    groups = [Group(_title(result, word), role_of_answer(result), [parts.row(best, best)])]
    if limits_of(result):
        return _best_within_limits(parts, groups[0], rivals)
    dropped = {name for name in rivals if result.arms[name].state == "dropped"}
    compared = parts.rows((name for name in rivals if name not in dropped), best)
    groups += [
        parts.held(f"Rivals: {parts.guarantee(f'the {word}')}", compared),
        Group(
            "Dropped after a failure: nothing is proved about these",
            "apart",
            _without_intervals(parts.row(name, best) for name in rivals if name in dropped),
        ),
    ]
    return parts.panel(groups, f"the {word}")


def _best_within_limits(parts: _Comparison, answer: Group, rivals: list[Hashable]) -> Panel:
    result, whom = parts.result, f"the {answer_word(parts.result)}"
    assert result._asked is not None
    limits, banded = the_limits(result._asked), any(limit.band for limit in limits_of(result))
    meets = f"meets {limits}" + " with the margin to spare" * banded
    failed: list[Row] = []
    compared: list[Row] = []
    doubtful: list[Row] = []
    for row in parts.rows(rivals, result.best):
        if result.certified and result.arms[row.name]._ruling == "fails a limit":
            failed.append(row)
        else:
            (compared if _looks_clear(result, row.name) else doubtful).append(row)
    misses = "miss a limit" + " or lie in its margin" * banded
    misses += ": the claim may not cover these" * result.certified
    groups = [
        answer,
        parts.held(f"Rivals: {parts.guarantee(whom, f' that {meets}')}", compared),
        Group(f"Rivals that seem to {misses}", "other", doubtful),
        Group(
            f"Left out on {limits}, whatever their {parts.quantity.name}",
            "other",
            _without_intervals(failed),
        ),
    ]
    note = f"The shading holds for a rival only if it truly {meets}."
    return parts.panel(groups, whom, note * bool(compared and result.certified))


def _without_intervals(rows: Iterable[Row]) -> list[Row]:
    """For rows whose difference on this axis does not bear on the claim."""
    return [row._replace(interval=None) for row in rows]


def _looks_clear(result: Selection, name: Hashable) -> bool:
    """Whether the candidate's sample means are on the safe side of each limit's band."""
    arm = result.arms[name]
    for limit in limits_of(result):
        mean = arm.metrics.get(limit.metric, math.nan) if limit.metric else arm.mean
        if mean < limit.near if limit.at_least else mean > limit.near:
            return False
    return True


def _top(parts: _Comparison) -> Panel:
    result, chosen, role = parts.result, parts.result.chosen, role_of_answer(parts.result)
    assert result._asked is not None
    if result._asked.ordered:
        later = [parts.row(name, above) for above, name in itertools.pairwise(chosen)]
        groups = [
            Group(_title(result, "first place"), role, [parts.row(chosen[0], chosen[0])]),
            parts.held(f"The next places: {parts.guarantee('an earlier place')}", later, role),
        ]
        against = "the previous chosen one"
    else:
        words = "chosen, in any order" if result.certified else "ahead so far"
        groups = [
            Group(_title(result, words), role, _without_intervals(parts.rows(chosen, chosen[-1])))
        ]
        against = quoted_name(chosen[-1])
    others = (name for name, arm in result.arms.items() if arm.state != "chosen")
    whom = "a chosen one" if result.certified else "one of those"
    groups.append(parts.held(f"Left out: {parts.guarantee(whom)}", parts.rows(others, chosen[-1])))
    return parts.panel(groups, against)


def _cheapest(parts: _Comparison) -> Panel:
    result, best, word = parts.result, parts.result.best, answer_word(parts.result)
    assert result._asked is not None
    order, earlier = by_preference(result), result._asked.earlier
    place, rows = order.index(best), [parts.row(name, best) for name in order]
    guarantee = parts.guarantee(f"the {word}")
    cheaper = parts.held(f"{earlier.capitalize()}: {guarantee}", rows[:place])
    if result.certified:
        # They trail the best, whose mean is unknown and so has no place on this axis.
        heading = f"{earlier.capitalize()}: each is {_behind(parts)} the best of all"
        cheaper = Group(heading, "other", _without_intervals(rows[:place]))
    groups = [
        cheaper,
        Group(_title(result, word), role_of_answer(result), [rows[place]]),
        parts.held(f"{result._asked.later.capitalize()}: {guarantee}", rows[place + 1 :]),
    ]
    return parts.panel(groups, f"the {word}")


def _gate(parts: _Comparison) -> Panel:
    result, size = parts.result, parts.size
    new, old = result._in_order()
    role: Role
    if not result.certified:
        by = "any amount" if math.isinf(result.gap) else f"up to {parts.gap()}, but not by more"
        heading, role = f"Not settled: it may trail the baseline by {by}", "unsettled"
        allowed = parts.leads(-result.gap, math.inf)
    elif result.chosen:
        heading = f"PASS: it does not trail the baseline{parts.beyond_tolerance()}"
        role, allowed = "certified", parts.leads(-size, math.inf)
    else:
        heading = f"FAIL: it is {_behind(parts)} the baseline"
        role, allowed = "failed", parts.leads(-math.inf, -size / 2)
    label = f"may pass or fail: {parts.quantity.either_way(result)}"
    band = Band(parts.leads(-size, -size / 2), label) if size > 0 else None
    groups = [
        Group("Baseline", "other", [parts.row(old, old)]),
        Group(heading, role, [parts.row(new, old)], allowed, band=band),
    ]
    return parts.panel(groups, "the baseline")


def _behind(parts: _Comparison) -> str:
    if goal_of(parts.result).exact:
        return "worse than"
    return f"more than {parts.quantity.tolerance(parts.result, 1 / 2)} worse than"


def _title(result: Selection, words: str) -> str:
    return words.capitalize() + (", certified" if result.certified else ", not certified")
