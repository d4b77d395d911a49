"""The panels of claims about a mean by itself: a limit on it, or an estimate of it."""

import functools
import math
from collections.abc import Hashable, Iterable

from relpac.plot._panels import (
    ANYWHERE,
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
from relpac.results.fields import ArmSummary
from relpac.results.phrases import far_edge, in_units_of, near_edge
from relpac.results.records import Estimate, Selection


def limit_panel(result: Selection, position: int, quantity: Quantity) -> Panel:
    """For the limit at this `position` among the question's."""
    asked = result._asked
    assert asked is not None
    limit, chosen, order = asked.limits[position], set(result.chosen), by_preference(result)

    def rows(names: Iterable[Hashable]) -> list[Row]:
        return [_row(name, result.arms[name], limit.metric, position) for name in names]

    def side(edge: float, *, above: bool) -> Range:
        return (edge, math.inf) if above else (-math.inf, edge)

    far, near = quantity.amount(far_edge(limit)), quantity.amount(near_edge(limit))
    good, bad = ("at least", "under") if limit.at_least else ("at most", "over")
    mean = f"true mean {quantity.name}"
    title = "Passing" if asked.kind == "passing" else answer_word(result).capitalize()
    accepted, accepted_range = (
        f"{title}: {mean} is {good} {far}",
        side(limit.far, above=limit.at_least),
    )
    rejected, rejected_range = f"{mean} is {bad} {near}", side(limit.near, above=not limit.at_least)
    if len(asked.limits) > 1:  # the promise does not say which limit a candidate misses
        rejected, rejected_range = "none clearly meets all of the limits", ANYWHERE
    if not result.certified:
        title = "Likely to pass" if asked.kind == "passing" else title
        accepted, rejected = f"{title}, not certified", "not certified"
        accepted_range = rejected_range = ANYWHERE

    others = [name for name in order if name not in chosen]
    answer = Group(accepted, role_of_answer(result), rows(result.chosen), accepted_range)
    if asked.kind == "passing" or not chosen:
        out = "Left out" if result.certified else "Likely to be left out"
        groups = [answer, Group(f"{out}: {rejected}", "other", rows(others), rejected_range)]
    elif asked.kind == "cheapest":
        place = order.index(result.best)
        before, after = ("Earlier", "Later") if asked.prices is None else ("Cheaper", "Dearer")
        groups = [
            Group(f"{before}: {rejected}", "other", rows(order[:place]), rejected_range),
            answer,
            Group(f"{after}: nothing is proved about these", "other", rows(order[place + 1 :])),
        ]
    else:
        heading = (
            f"Rivals: the {answer_word(result)} need not beat one whose {mean} is {bad} {near}"
        )
        groups = [answer, Group(heading, "other", rows(others))]
    label = f"limit, {good} {quantity.amount(in_units_of(limit, limit.value))}"
    return Panel(groups, quantity.on_axis(quantity.name), [limit.value], label, limit=limit)


def _row(name: Hashable, arm: ArmSummary, metric: str | None, position: int) -> Row:
    mean = arm.metrics.get(metric, math.nan) if metric else arm.mean
    interval = functools.partial(_limit_interval, arm, position)
    return Row(name, mean, mean, arm.n_samples, interval if arm.n_samples else None)


def _limit_interval(arm: ArmSummary, position: int) -> Range:
    return arm._limit_intervals()[position]


def estimate_panel(result: Estimate, quantity: Quantity) -> Panel:
    value, goal = math.nan if result.value is None else result.value, goal_of(result)
    within = within_tolerance(result)
    heading, allowed = "Not certified: nothing is proved yet", result.interval
    if result.certified:
        closeness = "exactly" if goal.exact else f"within {quantity.tolerance(result)} of"
        heading, allowed = f"Certified: the estimate is {closeness} the true mean", within
    elif math.isfinite(result.gap):
        heading = "Not certified: the true mean is on the line, but may be beyond the tolerance"
    row = Row("estimate", value, value, result.n_samples, lambda: result.interval)
    marks = [] if goal.exact or result.value is None else within
    return Panel(
        [Group(heading, role_of_answer(result), [row], allowed)],
        quantity.on_axis(f"mean {quantity.name}"),
        marks,
        quantity.tolerance_label(result, goal.tolerance(value)) if marks else "",
    )


def within_tolerance(result: Estimate) -> Range:
    """The true means for which the estimate is good enough."""
    value, goal = math.nan if result.value is None else result.value, goal_of(result)
    return -float(goal.reach(-value)), float(goal.reach(value))
