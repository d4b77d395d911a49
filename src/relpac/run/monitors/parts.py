"""The audit's checks of a gate of several parts, which look at each metric in each slice."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from relpac.assumptions import Normal
from relpac.confidence import Evidence
from relpac.messages import Message
from relpac.results.phrases import name_of
from relpac.run.arguments.plan import Plan
from relpac.run.engine import Engine
from relpac.run.monitors import checks
from relpac.steering.guard import is_plainly_skewed


class _Part(NamedTuple):
    """A part's plain gate, its `Standing`, and its baseline's arm with the evidence on that."""

    gate: Plan
    standing: Any
    baseline: int
    evidence: Evidence


def _parts(engine: Engine) -> Iterator[_Part]:
    plan, report = engine.plan, engine.board._report
    assert plan.asked is not None
    assert report is not None
    baselines = range(plan.asked.order[1], len(plan.arms), len(plan.gated[0].arms))
    metrics = zip(plan.gated, [engine.evidence, *engine.limit_evidence], strict=True)
    places = itertools.product(baselines, metrics)
    for (arm, (gate, evidence)), standing in zip(places, report().parts, strict=True):
        yield _Part(gate, standing, arm, evidence[arm])


def zero_baseline(engine: Engine) -> str | None:
    """Return a caveat if an open part has only a relative tolerance, of what may be 0."""
    for part in _parts(engine) if checks.may_be_stuck(engine) else ():
        goal, count = part.gate.problem.goal, part.evidence.stats.count
        stuck = part.standing.verdict == "open" and count >= checks.FEWEST_OF_AN_ARM
        if stuck and goal.rtol and not goal.atol and checks.may_equal(engine, part.evidence, 0):
            figure = f"{name_of(part.gate.statistic)} of {engine.plan.which([part.baseline])}"
            return (
                f"The samples cannot tell the {figure} from 0, where a relative "
                "tolerance is no tolerance, so this run may never end. Give an absolute one too."
            )
    return None


def parts_not_normal(engine: Engine) -> str | None:
    """Return a caveat if a part that is assumed normal ties on every row, or is plainly skewed."""
    plan = engine.plan
    for part in _parts(engine) if engine.done else ():
        if not isinstance(part.gate.assumptions[0], Normal):
            continue
        if plan.problem.paired and checks.always_tie(*part.standing.columns):
            fault = "tie exactly between the candidates on every row"
        elif plan.recorded and any(map(is_plainly_skewed, part.standing.columns)):
            fault = "are too skewed for so few of them"
        else:
            continue
        return (
            f"The samples behind the {name_of(part.gate.statistic)}{plan.where(part.baseline)} "
            f"{fault}. "
            + Message("`Normal` cannot rule out a rare, large difference.")
            + checks.NOT_NORMAL_CURE
        )
    return None
