"""The answer to `Top`: the best few candidates, in order or not."""

import itertools
import math
from collections.abc import Hashable

from relpac.questions import Asked
from relpac.results import phrases
from relpac.results.answers.description import Chart, GapCaption, Role, Statement
from relpac.results.answers.selection import ComparingDescription, without_intervals
from relpac.results.terms import Quantity


class TopFew(ComparingDescription, kind="top"):
    """Describes the answer to ``Top(k)``. It has two or more, as one is the single best."""

    @classmethod
    def reason_for_holding(cls, asked: Asked, rival: str, by: str) -> str:
        return f"{'no later one' if asked.ordered else 'none left out'} beats it{by}"

    @classmethod
    def reason_for_being_held(cls, asked: Asked, chosen: str, by: str) -> str:
        return f"beats no chosen one{by}"

    def _answer(self) -> Statement:
        if not self.result.certified:
            return self._ahead_so_far()
        chosen, by = self.result.chosen, self._by_more_than()
        top = f"the top {len(chosen):,}"
        claims = [f"No candidate left out beats any of them{by} in {self.true_value}."]
        remarks = [self._base_of_percentages()]
        if self.asked.ordered:
            top += " in order"
            claims.append(f"None of them beats an earlier one{by}.")
        else:
            remarks.insert(0, "Their order is not certified.")
        if not self.goal.exact:
            top += f", to within {self._tolerance()}"
        return Statement(f"{top}: {phrases.listed(chosen)}.", claims, remarks)

    def _ahead_so_far(self) -> Statement:
        """Return the statement of an answer without a certificate."""
        names = phrases.listed(self.result.chosen)
        by = f"by over {self._gap_text()} in {self.true_value}"
        if self.asked.ordered:
            bound = f"none of them is beaten {by} by a later one, or by one left out"
            return self._so_far(f"Ahead so far, in order, are {names}.", bound)
        bound = f"no candidate left out beats any of them {by}"
        return self._so_far(f"Ahead so far are {names}.", bound)

    def notes(self) -> list[str]:
        return self._note_on_lucky_rivals("a chosen candidate")

    def tolerance_size(self) -> float:
        if not self.asked.ordered:
            return super().tolerance_size()
        # Each place has rivals of its own, and one figure must serve them all.
        return max(map(self._headroom, self.result.chosen), default=math.nan)

    def roles(self) -> dict[Hashable, tuple[Role, str]]:
        word = "chosen" if self.result.certified else "ahead so far"
        return dict.fromkeys(self.result.chosen, (self.role, word))

    def gap_caption(self) -> GapCaption:
        rival = "one that is left out"
        if self.asked.ordered:
            rival = f"a later one, or {rival}"
        return GapCaption(f"How far a chosen one could be behind {rival}")

    def _comparison(self, quantity: Quantity) -> Chart:
        result, chosen = self.result, self.result.chosen
        first, last = chosen[0], chosen[-1]
        if self.asked.ordered:
            later = [self._entry(name, above) for above, name in itertools.pairwise(chosen)]
            heading = f"The next places: {self._none_beats('an earlier place', quantity)}"
            groups = [
                self._answer_group("first place", [self._entry(first, first)]),
                self._held_group(heading, later, quantity, self.role),
            ]
            against = "the previous chosen one"
        else:
            words = "chosen, in any order" if result.certified else "ahead so far"
            groups = [self._answer_group(words, without_intervals(self._entries(chosen, last)))]
            against = phrases.quoted_name(last)
        others = (name for name, arm in result.arms.items() if arm.state != "chosen")
        whom = "a chosen one" if result.certified else "one of those"
        heading = f"Left out: {self._none_beats(whom, quantity)}"
        groups.append(self._held_group(heading, self._entries(others, last), quantity))
        return self._differences_chart(groups, against, quantity)
