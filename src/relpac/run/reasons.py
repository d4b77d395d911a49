"""Why each arm is in or out of an answer, from the claims that are about it."""

from collections import defaultdict

from relpac._support.arrays import Ints
from relpac.proofs.claims import TRAILING_SHARE, Claim, Says
from relpac.results import phrases
from relpac.results.answers import description_class
from relpac.results.fields import Ruling
from relpac.results.phrases import NOT_SETTLED, by_over, quoted_name, short_name
from relpac.results.statistic import limit_statistics
from relpac.run.arguments.plan import Plan
from relpac.selectors.betting.claims import Report


class Reasons:
    """The reasons of one moment of a run, when its arms had these `counts` of samples."""

    def __init__(self, plan: Plan, report: Report, counts: Ints) -> None:
        assert plan.asked is not None
        self._names, self._goal, self._asked = plan.names, plan.problem.goal, plan.asked
        self._report, self._counts = report, counts
        self._description = description_class(plan.asked)
        self._statistics = limit_statistics(plan.asked.limits, plan.statistic)
        #: The claims about each arm, each with whether it is proved.
        self._about: dict[int, list[tuple[Claim, bool]]] = defaultdict(list)
        for claim, proved in report.claims:
            self._about[claim.arm].append((claim, proved))
            if claim.says is Says.HOLDS and claim.other not in report.chosen:
                self._about[claim.other].append((claim, proved))

    def of(self, arm: int) -> tuple[Ruling | None, str]:
        """Return what the claims about an arm have come to, as a fact and in words."""
        chosen, any_claims = self._report.chosen, bool(self._report.claims)
        if not any_claims:
            return ("settled", "not needed for the answer") if chosen else (None, "")
        claims = [claim for claim, _ in self._about[arm]]
        unproved = [claim for claim, proved in self._about[arm] if not proved]
        by_place = self._description.reason_by_place(self._asked, arm, chosen, settled=not unproved)
        if by_place is not None:
            return "settled", by_place
        if not claims:
            return (
                "settled",
                "is all that is left" if arm in chosen else "not needed for the answer",
            )
        if not self._counts[arm]:
            return "unsettled", f"{NOT_SETTLED}: it has no samples yet"
        if unproved:
            return "unsettled", f"{NOT_SETTLED}: whether it {self._open_claims(arm, unproved)}"
        words = dict.fromkeys(self._proved_claim(arm, claim) for claim in claims)
        fails = any(claim.says is Says.FAILS for claim in claims)
        return "fails a limit" if fails else "settled", "; ".join(filter(None, words))

    def _open_claims(self, arm: int, claims: list[Claim]) -> str:
        """Return the unproved `claims` as the end of a sentence that starts "whether it"."""
        by_kind = {says: [claim for claim in claims if claim.says is says] for says in Says}
        said = []
        if on_limits := by_kind[Says.PASSES] + by_kind[Says.FAILS]:
            limits = self._asked.limits
            metrics = dict.fromkeys(limits[claim.other].metric for claim in on_limits)
            named = " and ".join(map(short_name, filter(None, metrics)))
            said.append(f"meets the limit on {named}" if len(limits) > 1 else "meets the limit")
        said += [self._proved_claim(arm, claim) for claim in by_kind[Says.TRAILS]]
        if holds := by_kind[Says.HOLDS]:
            first = holds[0]
            verb, rival = ("trails", first.other) if first.arm == arm else ("beats", first.arm)
            more = f" or {len(holds) - 1:,} more" if len(holds) > 1 else ""
            said.append(f"{verb} {self._name(rival)}{more}{by_over(self._goal)}")
        return ", and whether it ".join(said)

    def _proved_claim(self, arm: int, claim: Claim) -> str:
        """Return what a claim says of `arm`, which may be either of the two that it compares."""
        if claim.is_on_a_limit:
            return self._on_limit(claim.other, passes=claim.says is Says.PASSES)
        if claim.says is Says.TRAILS:
            return f"trails {self._name(claim.other)}{by_over(self._goal, TRAILING_SHARE)}"
        description, by = self._description, by_over(self._goal)
        if arm == claim.arm:
            return description.reason_for_holding(self._asked, self._name(claim.other), by)
        return description.reason_for_being_held(self._asked, self._name(claim.arm), by)

    def _on_limit(self, position: int, *, passes: bool) -> str:
        """Return what is proved of an arm that passes or fails the limit at this `position`."""
        limit = self._asked.limits[position]
        subject = phrases.name_of(self._statistics[position])
        if limit.metric and limit.statistic is None:
            subject = short_name(limit.metric)
        if passes:
            return f"{subject} is {phrases.passing_side(limit)} {phrases.far_edge(limit)}"
        or_nearly = ", or inside its margin" if limit.band else ""
        return f"{subject} is {phrases.failing_side(limit)} the limit{or_nearly}"

    def _name(self, arm: int) -> str:
        return quoted_name(self._names[arm])
