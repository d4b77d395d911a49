"""The choices of a call that are no plain option: its question, its candidates and its rules.

Like a tolerance, each must be made without seeing the samples. They are kept among the settings.
"""

import hashlib
from collections.abc import Container, Hashable, Mapping, Sequence
from typing import Any

from relpac.names import journal_key
from relpac.questions import Asked, AskedGate
from relpac.run.arguments.figures import Figure
from relpac.run.arguments.plan import Plan

#: The editions of the default methods' stopping rules. Raise one in each release that changes it.
#: Those of the releases that wrote formats 1 and 2 have the numbers 1 and 2.
_RULES = {"select": 3, "estimate": 3}
#: The methods that stop by those rules. A published method keeps to its paper.
DEFAULT_METHODS = "betting", "guided", "rounds"


def rules_of(plan: Plan) -> int:
    """Return the edition of the rule by which the default method would end this run."""
    return _RULES["select" if plan.selecting else "estimate"]


def question_of(asked: Asked | None, names: Sequence[Hashable]) -> dict[str, Any]:
    """Return the settings that state a question. The order of `names` and new ones change none."""
    asked = asked or Asked("best")
    words = asked.outline
    if asked.order and not asked.prices:
        words += ": " + ", ".join(journal_key(names[arm]) for arm in asked.order)
    if asked.limits:
        limited = sorted(limit.metric or "the score" for limit in asked.limits)
        words += " with limits on " + ", ".join(limited)
    if isinstance(asked, AskedGate):
        words += ", with " + ", ".join(sorted(map(str, asked.tolerances)))
    prices = zip(names, asked.prices or (), strict=False)
    return {"question": words} | {f"price of {journal_key(name)}": price for name, price in prices}


def statistic_of(figure: Figure) -> str:
    """Return the setting that states a run's statistic, with all that it was told."""
    weights = weights_of(figure)
    return figure.statistic._named.name + weights if weights else repr(figure.statistic)


def weights_of(figure: Figure) -> str:
    """Return a short digest of a weighted mean's weights, or "" for another figure."""
    if figure.weights is None:
        return ""
    digest = hashlib.sha256(figure.weights[0].astype("<f4").tobytes())
    return f" (weights {digest.hexdigest()[:8]})"


def passed_over(plan: Plan, means: Mapping[int, float], primary: str | None) -> list[int]:
    """Return the lanes that a call leaves out though it keeps one that may have looked better.

    `means` has, for each lane with scores, their mean in the journal's `primary` metric.
    """
    raced = set(plan.lanes)
    kept = [plan.sign * mean for lane, mean in means.items() if lane in raced]
    if not (kept and plan.method.certifies):
        return []
    knows_direction = next(iter(plan.metrics), None) == primary and not plan.limited
    knows_direction &= plan.figures[0].named is None
    best = max(kept)
    return [
        lane
        for lane, mean in means.items()
        if lane not in raced and (plan.sign * mean < best or not knows_direction)
    ]


def in_words(plan: Plan, lanes: Container[int]) -> str:
    """Return the first candidate on `lanes` by name, and how many others there are."""
    return plan.which([arm for arm, lane in enumerate(plan.lanes) if lane in lanes])
