"""Holding the samples against the premises of the guarantee, now and then and at the end.

A check returns a caveat, or None. It may also end the run or withhold the certificate. It sees
only the samples that the method has used, so its findings do not depend on the workers.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from relpac.assumptions import Moment, Normal, Spread, SubGaussian
from relpac.errors import warn
from relpac.run.engine import Run
from relpac.run.monitors import assumptions, failures, streams
from relpac.run.monitors.zero_mean import zero_mean

Check = Callable[[Run], str | None]
_GROWTH = 1.2


class Audit:
    """Keeps `run.caveats` up to date, and warns of each topic once."""

    def __init__(self, run: Run, known: Mapping[str, str]) -> None:
        self._known, self._checks = dict(known), _checks_for(run)
        self._warned: set[str] = set()
        self._next_look = 0.0
        self._publish(run, {})

    def __call__(self, run: Run) -> None:
        if run.n_samples >= self._next_look or run.done:
            self._next_look = _GROWTH * run.n_samples
            found = ((topic, check(run)) for topic, check in self._checks.items())
            self._publish(run, {topic: caveat for topic, caveat in found if caveat})

    def _publish(self, run: Run, found: dict[str, str]) -> None:
        run.caveats = self._known | found
        for topic, caveat in run.caveats.items():
            if topic not in self._warned:
                self._warned.add(topic)
                warn(caveat)


def _checks_for(run: Run) -> dict[str, Check]:
    plan, problem = run.plan, run.plan.problem
    checks: dict[str, Check] = {}
    if not isinstance(plan.on_error, str):
        checks["only failures"] = failures.only_failures
        checks["outage"] = outages = failures.Outages(len(plan.arms))
        run.observers.append(outages.follow)
    checks["retries"] = failures.retried
    if all(isinstance(each, Normal | Spread) for each in plan.assumptions):
        checks["scale"] = assumptions.too_small
    if isinstance(plan.assumptions[0], Normal):
        checks["not normal"] = assumptions.not_normal
        checks["ties"] = assumptions.exact_ties
    if any(isinstance(each, SubGaussian | Moment | Spread) for each in plan.assumptions):
        checks["tails"] = assumptions.refuted_tails
    if problem.population is None:
        checks["repeats"] = streams.Repeats(len(plan.arms))
        if problem.goal.rtol and not problem.goal.atol:
            checks["zero mean"] = zero_mean
    if problem.paired and any(arm.vectorized for arm in plan.arms):
        checks["slips"] = streams.slipped
    return checks
