"""The panels of claims about a mean by itself: a limit on it, or an estimate of it."""

import functools
import math
from collections.abc import Hashable, Iterable

from relpac.plot._panels import (
    ANYWHERE,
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
from relpac.results.estimates import estimate_notes
from relpac.results.fields import ArmSummary
from relpac.results.phrases import answer_word, far_edge, in_units_of, near_edge
from relpac.results.records import Estimate, Selection


def limit_panel(result: Selection, position: int, quantity: Quantity) -> Panel:
    """For the limit at this `position` among the question's."""
    asked = result._asked
    assert asked is not None
    limit, order = asked.limits[position], by_preference(result)
    far, near = quantity.amount(far_edge(limit)), quantity.amount(near_edge(limit))
    good, bad = ("at least", "under") if limit.at_least else ("at most", "over")
    mean, word = f"true mean {quantity.name}", answer_word(result)
    mark = Mark(limit.value, f"limit, {good} {quantity.amount(in_units_of(limit, limit.value))}")
    band = Band((limit.near, limit.far), "margin: may pass or fail") if limit.band else None

    def group(
        heading: str, names: Iterable[Hashable], allowed: Range = ANYWHERE, role: Role = "other"
    ) -> Group:
        rows = [_row(name, result.arms[name], limit.metric, position) for name in names]
        if asked.kind == "passing":  # whose candidates have no order of their own
            sign = -1 if limit.at_least else 1
            rows.sort(key=lambda row: sign * row.mean if row.n_samples else math.inf)
        return Group(heading, role, rows, allowed, [mark], band)

    def accepted(title: str, names: Iterable[Hashable]) -> Group:
        allowed = _side(limit.far, above=limit.at_least)
        return group(f"{title}: {mean} is {good} {far}", names, allowed, "certified")

    def rejected(title: str, names: Iterable[Hashable]) -> Group:
        if len(asked.limits) > 1:  # the guarantee does not say which limit a candidate misses
            near_miss = " or is inside its margin" * any(each.band for each in asked.limits)
            heading = f"{title}: each misses a limit{near_miss}, though maybe not this one"
            return group(heading, names, role="failed")
        allowed = _side(limit.near, above=not limit.at_least)
        return group(f"{title}: {mean} is {bad} {near}", names, allowed, "failed")

    others = [name for name in order if result.arms[name].state != "chosen"]
    if asked.kind == "passing":
        passed, unsettled, failed = result._by_verdict()
        groups = [
            accepted("Pass", passed),
            group("Not settled", unsettled, role="unsettled"),
            rejected("Fail", failed),
        ]
    elif not result.certified:
        leader = group("Leader, not certified", result.chosen, role="leading")
        groups = [leader, group("Not chosen so far, and not certified", others)]
    elif not result.chosen:
        groups = [rejected("Fail", others)]
    elif asked.kind == "cheapest":
        place = order.index(result.best)
        groups = [
            rejected(asked.earlier.capitalize(), order[:place]),
            accepted(word.capitalize(), result.chosen),
            group(f"{asked.later.capitalize()}: nothing is proved about these", order[place + 1 :]),
        ]
    else:
        heading = f"Rivals: only those with a {mean} of {good} {near} count"
        groups = [accepted(word.capitalize(), result.chosen), group(heading, others)]
    title = f"The limit on {quantity.name}"
    return Panel(
        groups,
        quantity.on_axis(quantity.name),
        title,
        measured=quantity.name if limit.metric else "",
    )


def _side(edge: float, *, above: bool) -> Range:
    return (edge, math.inf) if above else (-math.inf, edge)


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
    edges = () if goal.exact or result.value is None else within
    marks = [Mark(edge, quantity.tolerance_label(result)) for edge in edges]
    groups = [Group(heading, role_of_answer(result), [row], allowed, marks)]
    (arm,) = result.arms.values()
    if arm.n_samples and not math.isclose(arm.mean, value):
        average = Row("sample mean", arm.mean, arm.mean, arm.n_samples)
        groups.append(Group("The plain average, for comparison", "other", [average]))
    return Panel(groups, quantity.on_axis(f"mean {quantity.name}"), notes=estimate_notes(result))


def within_tolerance(result: Estimate) -> Range:
    """The true means for which the estimate is good enough."""
    value, goal = math.nan if result.value is None else result.value, goal_of(result)
    return -float(goal.reach(-value)), float(goal.reach(value))
