"""The answer to `Passing`: every candidate that meets the limits."""

from collections.abc import Hashable, Sequence

from relpac.results import phrases
from relpac.results.answers.description import Group, Role, Statement
from relpac.results.answers.limits import LimitAxis, LimitsDescription
from relpac.results.answers.selection import Findings, best_first


class AllPassing(LimitsDescription, kind="passing", with_limits=True):
    """Describes the answer to ``Passing(limits)``.

    The passes and fails that are settled hold together, even without a certificate.
    """

    chosen_one = "one that passes"

    def _choice(self) -> Statement:
        passed, _, failed = self._sorted_out()
        claims = [f"No other candidate has {self._clear()}."] if failed else []
        return Statement(self._they_pass(passed), claims)

    def _uncertified(self) -> Statement:
        passed, unsettled, failed = self._sorted_out()
        headline = f"{phrases.subject(unsettled, 'is', 'are')} not settled." if unsettled else ""
        claims = [self._they_pass(passed)] if passed else []
        if failed:
            they_fail = phrases.subject(failed, "fails", "fail")
            claims.append(f"{they_fail}, with {self._not_clear(stated=not passed)}.")
        return Statement(headline, claims, [] if claims else [self._what_was_wanted()])

    def _they_pass(self, names: Sequence[Hashable]) -> str:
        return f"{phrases.subject(names, 'passes', 'pass')}, with {self._acceptable()}."

    def _beside_the_reasons(self, names: Sequence[Hashable]) -> Findings:
        cells = []
        for arm in (self.result.arms[name] for name in names):
            if arm._unsettled:
                cells.append("?")
            else:
                cells.append("pass" if arm.state == "chosen" else "fail")
        return Findings({"answer": cells})

    def roles(self) -> dict[Hashable, tuple[Role, str]]:
        passed, unsettled, failed = self._sorted_out()
        roles: dict[Hashable, tuple[Role, str]] = dict.fromkeys(passed, ("certified", "passes"))
        roles |= dict.fromkeys(unsettled, ("unsettled", phrases.NOT_SETTLED))
        roles |= dict.fromkeys(failed, ("failed", "fails"))
        return roles

    def _groups_of_choice(self, axis: LimitAxis) -> list[Group]:
        passed, unsettled, failed = self._sorted_out()
        groups = [
            axis.accepted("Pass", passed),
            axis.unproved("Not settled", unsettled, "unsettled"),
            axis.rejected("Fail", failed),
        ]
        # The question gives its candidates no order, so each chart has that of its own limit.
        sign = 1 if axis.limit.at_least else -1
        return [group._replace(entries=best_first(group.entries, sign)) for group in groups]

    def _groups(self, axis: LimitAxis) -> list[Group]:
        return self._groups_of_choice(axis)

    def _sorted_out(self) -> tuple[list[Hashable], list[Hashable], list[Hashable]]:
        """Return the names that are proved to pass, are not settled, and are proved to fail."""
        passed, unsettled, failed = [], [], []
        for name in self.result.ranking():
            arm = self.result.arms[name]
            if not self.result.certified and arm._ruling in (None, "unsettled"):
                unsettled.append(name)
            elif arm.state == "chosen":
                passed.append(name)
            else:
                failed.append(name)
        return passed, unsettled, failed
