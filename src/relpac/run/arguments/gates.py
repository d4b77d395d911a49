"""The plan of a gate of several parts, put together from those of a plain gate on each metric."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING

import attrs

from relpac.arm import Arm
from relpac.errors import ArgumentError, warn
from relpac.messages import Message, message_of
from relpac.questions import AskedGate, AskedTolerance, NoWorse, Tolerance, tolerances_of
from relpac.run.arguments.figures import weighted
from relpac.run.arguments.options import Options, find_method, is_guided
from relpac.run.arguments.wants import no_penalty_for
from relpac.run.cells.slices import Slices, labels_of_instances
from relpac.statistics import own_metrics

if TYPE_CHECKING:
    from relpac.run.arguments.plan import Plan

#: Returns the plan of a plain gate.
Planner = Callable[[Mapping[Hashable, Arm], Options], "Plan"]


def plan_of_parts(arms: Mapping[Hashable, Arm], options: Options, plain: Planner) -> Plan:
    """Return the plan of the gate in `options.want`. Its first metric is the one that is raced."""
    from relpac.selectors.betting.parts import Parts

    if is_guided(method := find_method(options.method, selecting=True)):
        method.refuse("gates one mean over all the instances, and no metrics or slices")
    by_label = _plan_of_each_metric(arms, options, plain)
    gated = _weighted_together(list(by_label.values()), sliced=options.want.slices is not None)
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
        tolerances=tuple(map(_asked_of, by_label, gated)),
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
) -> dict[str | None, Plan]:
    """Return a plain gate's plan for the run's own score, if it is a part, and for each metric."""
    metrics = tolerances_of(options.want)
    options = attrs.evolve(options, want=NoWorse(options.want.arm, options.want.than))
    named = options.statistic and options.statistic._named
    raced = named.name if named and named.metrics else options.metric
    if not metrics:
        return {raced: plain(arms, options)}
    settings: dict[str | None, tuple[Mapping[Hashable, Arm], Options]] = {}
    if raced is not None and raced not in metrics:
        settings[raced] = arms, options
    elif options.statistic is not None:
        raise ArgumentError(
            Message(
                "Each metric of this gate has a tolerance of its own, so it has no use for the "
                "run's `statistic=`. Give the metric `its own statistic`."
            )
        )
    elif options.rtol or options.atol:
        _warn_of_an_unused_tolerance(options, metrics)
    for label in sorted(metrics, key=lambda label: label != raced):
        settings[label] = _under(metrics[label], label, arms, options)
    if options.penalty is not None and len(settings) > 1:
        raise no_penalty_for(list(settings)[1])
    plans: dict[str | None, Plan] = {}
    for key, (own_arms, own) in settings.items():
        try:
            plans[key] = plain(own_arms, attrs.evolve(own, rng=0) if plans else own)
        except ArgumentError as error:
            which = Message("In the gate on {metric!r}: ", metric=key)
            raise type(error)(which + message_of(error)) from None
    return plans


def _under(
    tolerance: Tolerance, label: str, arms: Mapping[Hashable, Arm], options: Options
) -> tuple[Mapping[Hashable, Arm], Options]:
    """Return the arms and the options of a plain gate on one metric."""
    if tolerance.assume is not None:
        arms = {name: attrs.evolve(arm, assume=tolerance.assume) for name, arm in arms.items()}
    return arms, attrs.evolve(
        options,
        metric=None if own_metrics(tolerance.statistic) else label,
        statistic=tolerance.statistic,
        minimize=tolerance.minimize,
        rtol=tolerance.rtol,
        atol=tolerance.atol,
    )


def _weighted_together(gated: list[Plan], *, sliced: bool) -> list[Plan]:
    """Return the plans with any weighted means on the one order of instances that they share."""
    figures = [plan.figures[0] for plan in gated]
    if sliced and any(figure.weights is not None for figure in figures):
        raise ArgumentError(
            Message(
                "A mean with weights or groups is over all the instances, and `slices=` judges "
                "them apart. Give one or the other."
            )
        )
    first = gated[0]
    if all(figure.weights is None or figure.stretched for figure in figures):
        return gated
    figures = list(weighted(figures, first.names, first.options.instances, None, one_pass=False))
    return [plan.with_figure(figure) for plan, figure in zip(gated, figures, strict=True)]


def _warn_of_an_unused_tolerance(options: Options, metrics: Mapping[str, Tolerance]) -> None:
    if any((each.rtol, each.atol) != (options.rtol, options.atol) for each in metrics.values()):
        warn(
            Message(
                "Each metric of this gate has a tolerance of its own, so the run's `rtol` and "
                "`atol` are not used. Leave them out."
            )
        )


def _asked_of(label: str | None, plan: Plan) -> AskedTolerance:
    goal, figure = plan.goal, plan.figures[0]
    assumption = figure.premise(paired=plan.problem.paired).words
    return AskedTolerance(
        label, plan.problem.negated, goal.rtol, goal.atol, assumption, figure.named
    )
