"""Why each arm is in or out of an answer, from the claims that are about it."""

from collections import defaultdict
from collections.abc import Callable

from relpac._support.arrays import Ints
from relpac.results import phrases
from relpac.results.numbers import DOWN
from relpac.results.phrases import quoted_name, short_name, tolerance_text
from relpac.run.arguments.plan import Plan
from relpac.selectors.betting.claims import Report
from relpac.selectors.betting.stopping.questions import TRAILING_SHARE, Claim, Says

# Those that a chosen arm is held against, where that is not every other arm.
_RIVALS = {"top": "any below it", "best": "any that clearly does", "no worse": "the baseline"}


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
        if unproved := [claim for claim, proved in about[arm] if not proved]:
            return f"not settled: whether it {_doubts(plan, arm, unproved)}"
        return "; ".join(dict.fromkeys(_words(plan, arm, claim) for claim, _ in about[arm]))

    return reason


def _doubts(plan: Plan, arm: int, claims: list[Claim]) -> str:
    """The open claims, as the end of a sentence that starts "whether it"."""
    assert plan.asked is not None
    by_kind = {says: [claim for claim in claims if claim.says is says] for says in Says}
    doubts = []
    if on_limits := by_kind[Says.PASSES] + by_kind[Says.FAILS]:
        metrics = dict.fromkeys(plan.asked.limits[claim.other].metric for claim in on_limits)
        named = " and ".join(map(short_name, filter(None, metrics)))
        doubts.append(f"meets the limit on {named}" if plan.asked.limits[1:] else "meets the limit")
    doubts += [_words(plan, arm, claim) for claim in by_kind[Says.TRAILS]]
    if holds := by_kind[Says.HOLDS]:
        trails = holds[0].arm == arm
        others = [plan.names[claim.other if trails else claim.arm] for claim in holds]
        rivals = quoted_name(others[0]) + f" or {len(others) - 1:,} more" * bool(others[1:])
        goal = plan.problem.goal
        by = "" if goal.exact else f" by over {tolerance_text(goal.rtol, goal.atol, brief=True)}"
        doubts.append(f"{'trails' if trails else 'leads'} {rivals}{by}")
    return ", and whether it ".join(doubts)


def _words(plan: Plan, arm: int, claim: Claim) -> str:
    assert plan.asked is not None
    goal, asked = plan.problem.goal, plan.asked
    if claim.says is Says.PASSES:
        return "meets the limit" + "s" * (len(asked.limits) > 1)
    if claim.says is Says.FAILS:
        limit = asked.limits[claim.other]
        side = "under" if limit.at_least else "over"
        return f"has a {phrases.mean_of(limit.metric)} {side} {phrases.near_edge(limit)}"
    if claim.says is Says.TRAILS:
        rtol, atol = TRAILING_SHARE * goal.rtol, TRAILING_SHARE * goal.atol
        by = "" if goal.exact else f" by over {tolerance_text(rtol, atol, brief=True, way=DOWN)}"
        return f"trails {quoted_name(plan.names[claim.other])}{by}"
    close = f"or within {tolerance_text(goal.rtol, goal.atol, brief=True)}"
    if arm == claim.arm:
        rival = _RIVALS.get(asked.kind, "any rival")
        return f"as good as {rival}" + f", {close}" * (not goal.exact)
    chosen = "each chosen" if asked.kind == "top" else quoted_name(plan.names[claim.arm])
    return f"{chosen} is " + ("at least as good" if goal.exact else f"better, {close}")
