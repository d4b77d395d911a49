"""The plan of a gate of several parts, put together from those of a plain gate on each metric."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from relpac.arm import Arm
from relpac.errors import ArgumentError, warn
from relpac.messages import Message, message_of
from relpac.questions import AskedGate, AskedTolerance, NoWorse, Tolerance, tolerances_of
from relpac.run.arguments.arms import describe
from relpac.run.arguments.options import Options
from relpac.run.arguments.wants import no_penalty_for
from relpac.run.cells.slices import Slices, labels_of_instances

if TYPE_CHECKING:
    from relpac.run.arguments.plan import Plan

#: Returns the plan of a plain gate.
Planner = Callable[[Mapping[Hashable, Arm], Options], "Plan"]


def plan_of_parts(arms: Mapping[Hashable, Arm], options: Options, plain: Planner) -> Plan:
    """Return the plan of the gate in `options.want`. Its first metric is the one that is raced."""
    from relpac.selectors.betting.parts import Parts

    if options.statistic is not None:
        raise ArgumentError(Message("A gate of several parts takes no `statistic=`."))
    gated = _plan_of_each_metric(arms, options, plain)
    first = gated[0]
    assert first.asked is not None
    lengths, slices = getattr(first.method, "lengths", None), None
    if (labels := options.want.slices) is not None:
        labels = labels if lengths else labels_of_instances(labels, options.instances)
        slices = Slices.of(labels, len(arms))
    n_slices = len(slices.labels) if slices else 1
    sizes = [first.problem.population] * n_slices
    if slices and first.problem.population is not None:
        sizes = list(map(len, slices.members))
    asked = AskedGate(
        order=first.asked.order,
        tolerances=tuple(map(_asked_of, gated)),
        n_slices=n_slices if slices else None,
    )
    return attrs.evolve(
        first,
        names=first.names * n_slices,
        arms=tuple(arms.values()) * n_slices,
        assumptions=first.assumptions * n_slices,
        problem=attrs.evolve(first.problem, assumptions=first.problem.assumptions * n_slices),
        method=Parts(asked.order, [each.problem for each in gated], sizes, lengths),
        options=attrs.evolve(first.options, want=options.want),
        lanes=tuple(range(len(arms) * n_slices)),
        metrics=tuple(dict.fromkeys(metric for each in gated for metric in each.metrics)),
        asked=asked,
        figures=tuple(each.figures[0].repeated(n_slices) for each in gated),
        gated=tuple(gated),
        slices=slices,
    )


def _plan_of_each_metric(
    arms: Mapping[Hashable, Arm], options: Options, plain: Planner
) -> list[Plan]:
    """Return a plain gate's plan for the run's own score, if it is a part, and for each metric."""
    metrics = tolerances_of(options.want)
    options = attrs.evolve(options, want=NoWorse(options.want.arm, options.want.than))
    if not metrics:
        return [plain(arms, options)]
    names = sorted(metrics, key=lambda metric: metric != options.metric)
    settings = [_under(metrics[metric], metric, arms, options) for metric in names]
    if options.metric is not None and options.metric not in metrics:
        settings.insert(0, (arms, options))
    elif options.rtol or options.atol:
        _warn_of_an_unused_tolerance(options, metrics)
    if options.penalty is not None and len(settings) > 1:
        raise no_penalty_for(settings[1][1].metric)
    plans: list[Plan] = []
    for own_arms, own in settings:
        try:
            plans.append(plain(own_arms, attrs.evolve(own, rng=0) if plans else own))
        except ArgumentError as error:
            which = Message("In the gate on {metric!r}: ", metric=own.metric)
            raise type(error)(which + message_of(error)) from None
    return plans


def _under(
    tolerance: Tolerance, metric: str, arms: Mapping[Hashable, Arm], options: Options
) -> tuple[Mapping[Hashable, Arm], Options]:
    """Return the arms and the options of a plain gate on one metric."""
    terms: dict[str, Any] = {
        name: getattr(tolerance, name) for name in ("minimize", "rtol", "atol")
    }
    if tolerance.assume is not None:
        arms = {name: attrs.evolve(arm, assume=tolerance.assume) for name, arm in arms.items()}
    return arms, attrs.evolve(options, metric=metric, **terms)


def _warn_of_an_unused_tolerance(options: Options, metrics: Mapping[str, Tolerance]) -> None:
    if any((each.rtol, each.atol) != (options.rtol, options.atol) for each in metrics.values()):
        warn(
            Message(
                "Each metric of this gate has a tolerance of its own, so the run's `rtol` and "
                "`atol` are not used. Leave them out."
            )
        )


def _asked_of(plan: Plan) -> AskedTolerance:
    goal, assumption = plan.problem.goal, describe(plan.assumptions, paired=plan.problem.paired)
    return AskedTolerance(
        plan.options.metric, plan.problem.negated, goal.rtol, goal.atol, assumption
    )
