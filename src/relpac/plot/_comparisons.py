"""The panel of a claim that compares candidates: each one's mean less that of the answer."""

import functools
import itertools
import math
from collections.abc import Hashable, Iterable

from relpac.plot._panels import (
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
from relpac.results.phrases import answer_word, quoted_name, rounded_up
from relpac.results.records import Selection
from relpac.results.standings import higher_sample_means, paired_note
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

    def marks(self, lead: float, label: str, *, dotted: bool = False) -> list[Mark]:
        return [Mark(self.sign * lead, label, dotted)] if self.size > 0 else []

    def held(self, heading: str, rows: list[Row], role: Role = "other") -> Group:
        """Rivals, which the promise keeps from being far ahead."""
        most = self.size if self.result.certified else self.result.gap
        marks = self.marks(self.size, self.quantity.tolerance_label(self.result))
        return Group(heading, role, rows, self.leads(-math.inf, most), marks)

    def promise(self, whom: str, which: str = "") -> str:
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
        notes = [*filter(None, more_notes), *higher_sample_means(self.result)]
        if self._is_paired():
            notes.append(paired_note(self.result, "Each difference"))
        return Panel(groups, f"← {left}      {label}      {right} →", relative=True, notes=notes)

    def _is_paired(self) -> bool:
        name = self.result.ranking()[0]
        return self.result._comparing(name).shared_average(name, name) is not None


def _best(parts: _Comparison) -> Panel:
    result, best = parts.result, parts.result.best
    word, limits = answer_word(result), result._asked.limits if result._asked else ()
    rivals = [name for name in result.arms if name != best]
    dropped = {name for name in rivals if result.arms[name].state == "dropped"}
    aside = {name for name in rivals if not _looks_clear(result, name)}
    compared = parts.rows((name for name in rivals if name not in dropped | aside), best)
    the_limits = "the limit" + "s" * (len(limits) > 1)
    which = f" that is safely within {the_limits}" if limits else ""
    groups = [
        Group(_title(result, word), role_of_answer(result), [parts.row(best, best)]),
        parts.held(f"Rivals: {parts.promise(f'the {word}', which)}", compared),
        Group(
            f"Rivals that look too near {the_limits}, or beyond: these may be better",
            "other",
            parts.rows((name for name in rivals if name in aside), best),
        ),
        Group(
            "Dropped after a failure: nothing is proved about these",
            "apart",
            [parts.row(name, best)._replace(interval=None) for name in rivals if name in dropped],
        ),
    ]
    note = f"The shading holds for a rival only if its true mean is safely within {the_limits}."
    return parts.panel(groups, f"the {word}", note * bool(limits and compared and result.certified))


def _looks_clear(result: Selection, name: Hashable) -> bool:
    """Whether the candidate's sample means are on the safe side of each limit's band."""
    arm = result.arms[name]
    for limit in result._asked.limits if result._asked else ():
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
            parts.held(f"The next places: {parts.promise('an earlier place')}", later, role),
        ]
        against = "the previous chosen one"
    else:
        words = "chosen, in any order" if result.certified else "ahead so far"
        groups = [Group(_title(result, words), role, parts.rows(chosen, chosen[-1]))]
        against = quoted_name(chosen[-1])
    others = (name for name, arm in result.arms.items() if arm.state != "chosen")
    whom = "a chosen one" if result.certified else "one of those"
    groups.append(parts.held(f"The others: {parts.promise(whom)}", parts.rows(others, chosen[-1])))
    return parts.panel(groups, against)


def _cheapest(parts: _Comparison) -> Panel:
    result, best, word = parts.result, parts.result.best, answer_word(parts.result)
    assert result._asked is not None
    order, earlier = by_preference(result), result._asked.earlier
    place, rows = order.index(best), [parts.row(name, best) for name in order]
    promise, note = parts.promise(f"the {word}"), ""
    cheaper = parts.held(f"{earlier.capitalize()}: {promise}", rows[:place])
    if result.certified:
        # They trail the best, whose mean is unknown but is at most the tolerance ahead.
        mean, half = parts.sign * result.arms[best].mean, parts.quantity.tolerance(result, 1 / 2)
        edge = float(goal_of(result, 1 / 2).floor(mean + parts.size)) - mean
        marks = parts.marks(edge, f"{half} worse than the dashed line", dotted=True)
        cheaper = cheaper._replace(
            heading=f"{earlier.capitalize()}: each is {_behind(parts)} the best of all",
            allowed=parts.leads(-math.inf, edge),
            marks=[*cheaper.marks, *marks],
        )
        if marks and place:
            note = (
                f"The best of all may be as good as the dashed line, so the certificate puts the "
                f"{earlier} ones on the worse side of the dotted line."
            )
    groups = [
        cheaper,
        Group(_title(result, word), role_of_answer(result), [rows[place]]),
        parts.held(f"{result._asked.later.capitalize()}: {promise}", rows[place + 1 :]),
    ]
    return parts.panel(groups, f"the {word}", note)


def _gate(parts: _Comparison) -> Panel:
    result, size, amount = parts.result, parts.size, parts.quantity.in_both_units
    assert result._asked is not None
    new, old = (list(result.arms)[at] for at in result._asked.order)
    role: Role
    if not result.certified:
        by = "any amount" if math.isinf(result.gap) else f"up to {parts.gap()}, but not by more"
        heading, role = f"Not settled: it may trail the baseline by {by}", "other"
        allowed = parts.leads(-result.gap, math.inf)
    elif result.chosen:
        heading = f"PASS: it does not trail the baseline{parts.beyond_tolerance()}"
        role, allowed = "certified", parts.leads(-size, math.inf)
    else:
        heading = f"FAIL: it is {_behind(parts)} the baseline"
        role, allowed = "failed", parts.leads(-math.inf, -size / 2)
    marks = parts.marks(-size, f"PASS: at most {amount(result)} worse")
    if role != "certified":
        marks += parts.marks(-size / 2, f"FAIL: over {amount(result, 1 / 2)} worse", dotted=True)
    groups = [
        Group("Baseline", "other", [parts.row(old, old)]),
        Group(heading, role, [parts.row(new, old)], allowed, marks),
    ]
    return parts.panel(groups, "the baseline")


def _behind(parts: _Comparison) -> str:
    if goal_of(parts.result).exact:
        return "worse than"
    return f"more than {parts.quantity.tolerance(parts.result, 1 / 2)} worse than"


def _title(result: Selection, words: str) -> str:
    return words.capitalize() + (", certified" if result.certified else ", not certified")
