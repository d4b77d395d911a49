"""The panel of a claim that compares candidates: each one's mean less that of the answer."""

import functools
import itertools
import math
from collections.abc import Hashable, Iterable

from relpac.plot._panels import (
    Group,
    Panel,
    Range,
    Row,
    answer_word,
    by_preference,
    goal_of,
    role_of_answer,
)
from relpac.plot._quantity import Quantity
from relpac.results.phrases import quoted_name, rounded_up
from relpac.results.records import Selection
from relpac.results.standings import higher_sample_means


def comparison_panel(result: Selection, quantity: Quantity) -> Panel:
    """For a gate, or for a result that has chosen something."""
    kind = result._asked.kind if result._asked else "best"
    build = {"no worse": _gate, "top": _top, "cheapest": _cheapest}.get(kind, _best)
    return build(_Comparison(result, quantity))


def headroom(result: Selection, name: Hashable) -> float:
    """How much better than this candidate's sample mean another can be, within the tolerance."""
    sign = -1 if result.minimize else 1
    mean = sign * result.arms[name].mean
    return float(goal_of(result).reach(mean)) - mean if result.rtol else result.atol


class _Comparison:
    """The parts that all such panels share. A lead is positive for the better candidate."""

    def __init__(self, result: Selection, quantity: Quantity) -> None:
        self.result, self.quantity = result, quantity
        self.sign = -1 if result.minimize else 1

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

    def bound_on(self, reference: Hashable) -> Range:
        """Where the promise puts the rivals of `reference`."""
        result = self.result
        return self.leads(
            -math.inf, headroom(result, reference) if result.certified else result.gap
        )

    def promise(self, whom: str, which: str = "") -> str:
        """What is proved about beating `whom`, of those rivals `which` may single out."""
        result = self.result
        if result.certified:
            return f"none{which} beats {whom}{self.beyond_tolerance()}"
        if math.isinf(result.gap):
            return f"nothing is proved, so any may beat {whom}"
        return f"one may beat {whom} by up to {self.gap()}, but not by more"

    def beyond_tolerance(self) -> str:
        if goal_of(self.result).exact:
            return ""
        return f" by more than the tolerance, {self.quantity.tolerance(self.result)}"

    def gap(self) -> str:
        return self.quantity.amount(rounded_up(self.result.gap))

    def panel(self, groups: list[Group], against: str, lead: float) -> Panel:
        """`lead` is the place of the tolerance."""
        quantity, marks = self.quantity, [self.sign * lead] if abs(lead) > 0 else []
        left, right = ("worse", "better")[:: self.sign]
        label = quantity.on_axis(f"{quantity.name}, minus that of {against}")
        notes = higher_sample_means(self.result)
        if self._is_paired():
            notes.append("The samples are paired: each difference is over those that both share.")
        return Panel(
            groups,
            f"← {left}      {label}      {right} →",
            marks,
            quantity.tolerance_label(self.result, marks[0]) if marks else "",
            relative=True,
            notes=notes,
        )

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
    which = f" that clearly meets {the_limits}" if limits else ""
    groups = [
        Group(_title(result, word), role_of_answer(result), [parts.row(best, best)]),
        Group(
            f"Rivals: {parts.promise(f'the {word}', which)}",
            "other",
            compared,
            parts.bound_on(best),
        ),
        Group(
            f"Rivals that seem not to clearly meet {the_limits}: these may be better",
            "other",
            parts.rows((name for name in rivals if name in aside), best),
        ),
        Group(
            "Dropped after a failure: nothing is proved about these",
            "apart",
            [parts.row(name, best)._replace(interval=None) for name in rivals if name in dropped],
        ),
    ]
    return parts.panel(groups, f"the {word}", headroom(result, best))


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
    ordered, likely = result._asked.ordered, "" if result.certified else "likely "
    # One line serves all rows, so it stands at the widest tolerance of any that they are held to.
    widest = max(chosen if ordered else chosen[-1:], key=functools.partial(headroom, result))
    if ordered:
        first = [parts.row(chosen[0], chosen[0])]
        later = [parts.row(name, above) for above, name in itertools.pairwise(chosen)]
        heading = f"The next places: {parts.promise('one placed above it')}"
        groups = [
            Group(_title(result, f"{likely}first place"), role, first),
            Group(heading, role, later, parts.bound_on(widest)),
        ]
    else:
        heading = _title(result, f"{likely}top {len(chosen):,} in any order")
        groups = [Group(heading, role, parts.rows(chosen, chosen[-1]))]
    others = (name for name, arm in result.arms.items() if arm.state != "chosen")
    heading = f"Left out: {parts.promise('a chosen one')}"
    groups.append(Group(heading, "other", parts.rows(others, chosen[-1]), parts.bound_on(widest)))
    against = "the nearest chosen one above" if ordered else quoted_name(chosen[-1])
    return parts.panel(groups, against, headroom(result, widest))


def _cheapest(parts: _Comparison) -> Panel:
    result, best, word = parts.result, parts.result.best, answer_word(parts.result)
    assert result._asked is not None
    order = by_preference(result)
    place, rows = order.index(best), [parts.row(name, best) for name in order]
    before, after = ("Earlier", "Later") if result._asked.prices is None else ("Cheaper", "Dearer")
    verdict = "not proved to fall short"
    if result.certified:
        verdict = f"each is {_behind(parts)} the best of all"
    promise = parts.promise(f"the {word}")
    groups = [
        Group(f"{before}: {verdict}", "other", rows[:place], parts.bound_on(best)),
        Group(_title(result, word), role_of_answer(result), [rows[place]]),
        Group(f"{after}: {promise}", "other", rows[place + 1 :], parts.bound_on(best)),
    ]
    return parts.panel(groups, f"the {word}", headroom(result, best))


def _gate(parts: _Comparison) -> Panel:
    result = parts.result
    assert result._asked is not None
    new, old = (list(result.arms)[at] for at in result._asked.order)
    size = goal_of(result).tolerance(result.arms[old].mean)
    if not result.certified:
        by = "any amount" if math.isinf(result.gap) else f"up to {parts.gap()}, but not by more"
        heading = f"Not certified: it may trail the baseline by {by}"
        allowed = parts.leads(-result.gap, math.inf)
    elif result.chosen:
        heading = f"Passes: it does not trail the baseline{parts.beyond_tolerance()}"
        allowed = parts.leads(-size, math.inf)
    else:
        heading = f"Fails: it is {_behind(parts)} the baseline"
        allowed = parts.leads(-math.inf, -size / 2)
    groups = [
        Group("Baseline", "other", [parts.row(old, old)]),
        Group(heading, role_of_answer(result), [parts.row(new, old)], allowed),
    ]
    return parts.panel(groups, "the baseline", -size)


def _behind(parts: _Comparison) -> str:
    if goal_of(parts.result).exact:
        return "worse than"
    return f"more than {parts.quantity.tolerance(parts.result, 1 / 2)} worse than"


def _title(result: Selection, words: str) -> str:
    return words.capitalize() + (", certified" if result.certified else ", not certified")
