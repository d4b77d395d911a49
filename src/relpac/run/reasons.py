"""Why each arm is in or out of an answer, from the claims that are about it."""

from collections import defaultdict
from collections.abc import Callable

from relpac._support.arrays import Ints
from relpac.questions import AskedLimit
from relpac.results import phrases
from relpac.results.fields import Ruling
from relpac.results.numbers import DOWN
from relpac.results.phrases import NOT_SETTLED, quoted_name, short_name, tolerance_text
from relpac.run.arguments.plan import Plan
from relpac.selectors.betting.claims import Report
from relpac.selectors.betting.stopping.questions import TRAILING_SHARE, Claim, Says


def reasons(plan: Plan, report: Report, counts: Ints) -> Callable[[int], tuple[Ruling | None, str]]:
    """A function from an arm to its reason."""
    assert plan.asked is not None
    baseline = plan.asked.order[1:] if plan.asked.kind == "no worse" and report.claims else ()
    about: dict[int, list[tuple[Claim, bool]]] = defaultdict(list)
    for claim, proved in report.claims:
        about[claim.arm].append((claim, proved))
        if claim.says is Says.HOLDS and claim.other not in report.chosen:
            about[claim.other].append((claim, proved))

    places = {arm: place for place, arm in enumerate(plan.asked.order)}
    by_price = plan.asked.kind == "cheapest" and report.chosen

    def reason(arm: int) -> tuple[Ruling | None, str]:
        if arm in baseline:
            return "settled", "is the baseline"
        if not about[arm] and arm in report.chosen and report.claims:
            return "settled", "is all that is left"
        dearer = by_price and places[arm] > places[report.chosen[0]]
        if dearer and all(proved for _, proved in about[arm]):
            return "settled", _comes_later(plan, arm, report.chosen[0])
        if not about[arm]:
            return (
                ("settled", "not needed for the answer")
                if report.claims or report.chosen
                else (None, "")
            )
        if not counts[arm]:
            return "unsettled", f"{NOT_SETTLED}: it has no samples yet"
        if unproved := [claim for claim, proved in about[arm] if not proved]:
            return "unsettled", f"{NOT_SETTLED}: whether it {_doubts(plan, arm, unproved)}"
        words = dict.fromkeys(_words(plan, arm, claim) for claim, _ in about[arm])
        fails = any(claim.says is Says.FAILS for claim, _ in about[arm])
        return "fails a limit" if fails else "settled", "; ".join(filter(None, words))

    return reason


def _comes_later(plan: Plan, arm: int, chosen: int) -> str:
    assert plan.asked is not None
    if (prices := plan.asked.prices) is None:
        return "is listed later"
    return "costs more" if prices[arm] > prices[chosen] else "costs the same, and is listed later"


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
        doubts.append(f"{'trails' if trails else 'beats'} {rivals}{by}")
    return ", and whether it ".join(doubts)


def _words(plan: Plan, arm: int, claim: Claim) -> str:
    assert plan.asked is not None
    goal, asked = plan.problem.goal, plan.asked
    if claim.says in (Says.PASSES, Says.FAILS):
        return _on_limit(asked.limits[claim.other], passes=claim.says is Says.PASSES)
    if claim.says is Says.TRAILS:
        rtol, atol = TRAILING_SHARE * goal.rtol, TRAILING_SHARE * goal.atol
        by = "" if goal.exact else f" by over {tolerance_text(rtol, atol, brief=True, way=DOWN)}"
        return f"trails {quoted_name(plan.names[claim.other])}{by}"
    tolerance = tolerance_text(goal.rtol, goal.atol, brief=True)
    by = "" if goal.exact else f" by over {tolerance}"
    if arm != claim.arm:
        if asked.kind == "top":
            return f"beats no chosen one{by}"
        return f"does not beat {quoted_name(plan.names[claim.arm])}{by}"
    if asked.kind == "no worse":
        return f"does not trail {quoted_name(plan.names[claim.other])}{by}"
    if asked.kind == "top":
        return f"{'no later one' if asked.ordered else 'none left out'} beats it{by}"
    # Within limits, only some rivals are compared with it, and their own rows say so.
    return "" if asked.limits else f"no {asked.later} one beats it{by}"


def _on_limit(limit: AskedLimit, *, passes: bool) -> str:
    subject = short_name(limit.metric) if limit.metric else "mean"
    if passes:
        return f"{subject} is at {'least' if limit.at_least else 'most'} {phrases.far_edge(limit)}"
    side = "under" if limit.at_least else "over"
    return f"{subject} is {side} the limit{', or inside its margin' if limit.band else ''}"
