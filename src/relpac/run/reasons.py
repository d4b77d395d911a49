"""Why each arm is in or out of an answer, from the claims that are about it."""

from collections import defaultdict
from collections.abc import Callable

from relpac._support.arrays import Ints
from relpac.results.phrases import quoted_name, short_name, tolerance_text
from relpac.run.arguments.plan import Plan
from relpac.selectors.betting.claims import Report
from relpac.selectors.betting.stopping.questions import TRAILING_SHARE, Claim, Says

# Those that a chosen arm is held against, where that is not every other arm.
_RIVALS = {"top": "arm placed below it", "best": "rival that clearly does"}


def reasons(plan: Plan, report: Report, counts: Ints) -> Callable[[int], str]:
    """A function from an arm to its reason."""
    assert plan.asked is not None
    baseline = plan.asked.order[1:] if plan.asked.kind == "no worse" and report.claims else ()
    about: dict[int, list[tuple[Claim, bool]]] = defaultdict(list)
    for claim, proved in report.claims:
        about[claim.arm].append((claim, proved))
        if claim.says is Says.HOLDS and claim.other not in report.chosen:
            about[claim.other].append((claim, proved))

    def reason(arm: int) -> str:
        if arm in baseline:
            return "is the baseline"
        if not about[arm] and arm in report.chosen and report.claims:
            return "is all that is left"
        if not about[arm]:
            return "not needed for the answer" if report.claims or report.chosen else ""
        if not counts[arm]:
            return "not settled: it has no samples yet"
        words = " and ".join(dict.fromkeys(_words(plan, arm, claim) for claim, _ in about[arm]))
        return (
            words if all(proved for _, proved in about[arm]) else f"not settled: so far it {words}"
        )

    return reason


def _words(plan: Plan, arm: int, claim: Claim) -> str:
    assert plan.asked is not None
    goal, asked = plan.problem.goal, plan.asked
    if claim.says is Says.PASSES:
        return "meets the limit" + "s" * (len(asked.limits) > 1)
    if claim.says is Says.FAILS:
        limit = asked.limits[claim.other]
        side = "under" if limit.at_least else "over"
        mean = f"mean {short_name(limit.metric)}" if limit.metric else "mean"
        return f"has a {mean} {side} {limit.near:.10g}"
    if claim.says is Says.TRAILS:
        half = tolerance_text(TRAILING_SHARE * goal.rtol, TRAILING_SHARE * goal.atol, brief=True)
        return f"trails {quoted_name(plan.names[claim.other])}" + f" by over {half}" * (
            not goal.exact
        )
    tolerance = tolerance_text(goal.rtol, goal.atol, brief=True)
    if arm == claim.arm:
        rival = _RIVALS.get(asked.kind, "rival")
        return f"trails no {rival}" + f" by over {tolerance}" * (not goal.exact)
    if asked.kind == "top":
        return "leads no chosen arm" + f" by over {tolerance}" * (not goal.exact)
    chosen = quoted_name(plan.names[claim.arm])
    return f"does not lead {chosen}" + f" by over {tolerance}" * (not goal.exact)
