"""Holding the samples against the premises of the guarantee, now and then and at the end.

A check returns a caveat, or None. It may also end the run or withhold the certificate. It sees
only the samples that the method has used, so its caveats do not depend on the workers.
"""

from collections.abc import Callable, Mapping

from relpac.assumptions import Moment, Normal, Spread, SubGaussian
from relpac.errors import warn
from relpac.messages import Message, with_topic
from relpac.results.phrases import NO_DENOMINATOR
from relpac.run.engine import Engine
from relpac.run.monitors.checks import (
    Outages,
    Repeats,
    exact_ties,
    first_items,
    limit_not_normal,
    mean_on_a_limit,
    not_normal,
    only_failures,
    refuted_tails,
    retried,
    rewarded_failures,
    slipped,
    too_small,
    zero_mean,
)
from relpac.run.monitors.figures import far_quantile, quantile_in_a_hole, zero_denominator
from relpac.run.monitors.parts import parts_not_normal, zero_baseline

Check = Callable[[Engine], str | None]
_GROWTH = 1.2


class Audit:
    """Keeps `run.caveats` up to date, and warns of each topic that is not yet in `warned`.

    The caveats that are `known` from elsewhere may grow during the run.
    """

    def __init__(self, engine: Engine, known: Mapping[str, str], warned: set[str]) -> None:
        self._known, self._checks = known, _checks_for(engine)
        self._warned = warned
        self._next_look = 0.0
        if (goal := engine.plan.problem.goal).confidence < 0.5 and "confidence" not in warned:
            warned.add("confidence")
            warn(
                Message(
                    "`confidence` is {goal.confidence:g}, so the answer may well be wrong. It is "
                    "the chance of being right: did you mean {goal.risk:g}?",
                    goal=goal,
                )
            )
        self._publish(engine, {})

    def __call__(self, engine: Engine) -> None:
        if engine.n_samples >= self._next_look or engine.done:
            self._next_look = _GROWTH * engine.n_samples
            found = ((topic, check(engine)) for topic, check in self._checks.items())
            self._publish(engine, {topic: caveat for topic, caveat in found if caveat})

    def _publish(self, engine: Engine, found: dict[str, str]) -> None:
        caveats = {**self._known, **found}
        engine.caveats = {topic: with_topic(text, topic) for topic, text in caveats.items()}
        for topic, caveat in engine.caveats.items():
            if topic not in self._warned:
                self._warned.add(topic)
                warn(caveat)


def _checks_for(engine: Engine) -> dict[str, Check]:
    plan, problem = engine.plan, engine.plan.problem
    checks: dict[str, Check] = {}
    if plan.options.penalty is not None:
        checks["only failures"] = only_failures
        checks["penalty"] = rewarded_failures
        checks["outage"] = outages = Outages(len(plan.arms))
        engine.observers.append(outages.follow)
    checks["retries"] = retried
    if plan.options.instances is not None:
        checks["polars row"] = first_items
    if all(isinstance(each, Normal | Spread) for each in plan.assumptions):
        checks["scale"] = too_small
    if isinstance(plan.assumptions[0], Normal):
        checks["not normal"] = not_normal
        checks["ties"] = exact_ties
    if plan.gated:
        checks["ties"] = parts_not_normal
    if plan.limited:
        checks["limit not normal"] = limit_not_normal
    if any(
        isinstance(each, SubGaussian | Moment | Spread)
        for own in (plan.assumptions, *plan.limited)
        for each in own
    ):
        checks["tails"] = refuted_tails
    if problem.population is None:
        checks["repeats"] = Repeats(len(plan.arms))
        if plan.gated:
            checks["zero mean"] = zero_baseline
        elif problem.goal.rtol and not problem.goal.atol and plan.method.certifies:
            checks["zero mean"] = zero_mean
        if plan.asked is not None and plan.asked.limits:
            checks["no band"] = mean_on_a_limit
    if any(figure.has_assets for figure in plan.figures):
        checks[NO_DENOMINATOR] = zero_denominator
        checks["hole"] = quantile_in_a_hole
        checks["far quantile"] = far_quantile
    if problem.paired and any(arm.vectorized for arm in plan.arms):
        checks["slips"] = slipped
    return checks
