"""The answer to `Cheapest`: the first candidate that is near the best, or that meets limits."""

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from relpac.questions import Asked
from relpac.results import phrases
from relpac.results.answers.description import Chart, GapCaption, Group, Statement
from relpac.results.answers.limits import LimitAxis, LimitsDescription
from relpac.results.answers.selection import (
    ComparingDescription,
    SelectionDescription,
    without_intervals,
)
from relpac.results.terms import Quantity


class _OrderWords(NamedTuple):
    """How to speak of the order of preference."""

    sought: str
    earlier: str
    an_earlier: str
    later: str
    is_first: str


_BY_PRICE = _OrderWords(
    "the cheapest", "cheaper", "a cheaper", "dearer", "No candidate is cheaper."
)
_AS_LISTED = _OrderWords(
    "the first listed", "earlier", "an earlier", "later", "It is listed first."
)


def _order_words(asked: Asked) -> _OrderWords:
    return _AS_LISTED if asked.prices is None else _BY_PRICE


class _InOrderOfPreference(SelectionDescription):
    """What both forms of the question share."""

    @classmethod
    def reason_by_place(
        cls, asked: Asked, arm: int, chosen: Sequence[int], *, settled: bool
    ) -> str | None:
        if not (chosen and settled):
            return None
        choice, prices = chosen[0], asked.prices
        if prices is None:
            return "is listed later" if arm > choice else None
        if prices[arm] == prices[choice] and asked.any_tie:
            return None if arm == choice else "costs the same, and any one will do"
        if prices[arm] == prices[choice] and arm > choice:
            return "costs the same, and is listed later"
        return "costs more" if prices[arm] > prices[choice] else None

    def order(self) -> list[Hashable]:
        return self._in_asked_order()

    def _around_the_choice(self) -> tuple[list[Hashable], list[Hashable]]:
        """Return the names that are preferred to the chosen one, and those that come after it."""
        order = self.order()
        best = self.result.best
        place = order.index(next(filter(self._ties, order)) if self.asked.any_tie else best)
        return order[:place], [name for name in order[place:] if name != best]

    def _titled(self) -> tuple[dict[str, list[Hashable]], dict[str, list[Hashable]]]:
        """Return the names before the chosen one and after it, by titles that are true of them."""
        words, (earlier, later) = _order_words(self.asked), self._around_the_choice()
        before = {
            words.earlier.capitalize(): [name for name in earlier if not self._ties(name)],
            "Same price, listed earlier": list(filter(self._ties, earlier)),
        }
        same = "Same price" if self.asked.any_tie else "Same price, listed later"
        after = {
            same: list(filter(self._ties, later)),
            words.later.capitalize(): [name for name in later if not self._ties(name)],
        }
        return before, after

    def _ties(self, name: Hashable) -> bool:
        """Return whether a candidate has the price of the chosen one."""
        return self.prices is not None and self.prices[name] == self.prices[self.result.best]

    def _preferred(self) -> str:
        """Return words such as "cheaper candidate", for any that comes before the chosen one."""
        if self.result.chosen and any(map(self._ties, self._around_the_choice()[0])):
            return "candidate that is cheaper, or as cheap and listed earlier,"
        return f"{_order_words(self.asked).earlier} candidate"


class CheapestGoodEnough(_InOrderOfPreference, ComparingDescription, kind="cheapest"):
    """Describes the answer to ``Cheapest(prices)``."""

    @classmethod
    def reason_for_holding(cls, asked: Asked, rival: str, by: str) -> str:
        return f"no {_order_words(asked).later} one beats it{by}"

    def _answer(self) -> Statement:
        name, words = phrases.quoted_name(self.result.best), _order_words(self.asked)
        earlier, _ = self._around_the_choice()
        if not self.result.certified:
            bound = f"its {self.true_value} is within {self._gap_text()} of the best"
            also_needed = f"{self._still_to_prove()}." if earlier else ""
            return self._so_far(f"The leader so far is {name}.", bound, also_needed)
        headline = f"{name} is chosen as {words.sought} that is good enough."
        near = "" if self.goal.exact else f"within {self._tolerance()} of "
        claims = [f"Its {self.true_value} is {near}the best."]
        if not earlier:
            return Statement(headline, claims, [words.is_first])
        claims.append(f"Every {self._preferred()} is {self._clearly_worse()} than the best.")
        if self.goal.exact:
            return Statement(headline, claims)
        half, whole = self._thresholds()
        caution = (
            f"Between {half} and {whole} worse, a candidate may go either way, "
            f"so {words.an_earlier} one may also be within {whole}."
        )
        return Statement(headline, claims, [caution])

    def _still_to_prove(self) -> str:
        """Return what a certificate needs besides a small gap."""
        return f"Each {self._preferred()} must also be proved to fall short"

    def gap_caption(self) -> GapCaption:
        return super().gap_caption()._replace(why_it_goes_on=self._still_to_prove())

    def _comparison(self, quantity: Quantity) -> Chart:
        best, whom = self.result.best, f"the {self.word}"
        proved, (before, after) = self._none_beats(whom, quantity), self._titled()

        def group(title: str, names: list[Hashable]) -> Group:
            entries = [self._entry(name, best) for name in names]
            if not (self.result.certified and title in before):
                return self._held_group(f"{title}: {proved}", entries, quantity)
            # They trail the best, whose value is unknown and so has no place on this axis.
            heading = f"{title}: each is {self._clearly_worse(quantity)} than the best of all"
            return Group(heading, "other", without_intervals(entries))

        groups = [
            *itertools.starmap(group, before.items()),
            self._answer_group(self.word, [self._entry(best, best)]),
            *itertools.starmap(group, after.items()),
        ]
        return self._differences_chart(groups, whom, quantity)


class CheapestWithinLimits(
    _InOrderOfPreference, LimitsDescription, kind="cheapest", with_limits=True
):
    """Describes the answer to ``Cheapest(prices, subject_to=...)``."""

    def _choice(self) -> Statement:
        words, (earlier, _) = _order_words(self.asked), self._around_the_choice()
        headline, own = self._chosen_as(words.sought), f"It has {self._acceptable()}."
        if not earlier:
            return Statement(headline, [own], [words.is_first])
        return Statement(headline, [own, f"No {self._preferred()} has {self._clear()}."])

    def _groups_of_choice(self, axis: LimitAxis) -> list[Group]:
        before, after = self._titled()
        return [
            *(axis.rejected(title, names) for title, names in before.items()),
            axis.accepted(self.word.capitalize(), self.result.chosen),
            *(
                axis.unproved(f"{title}: nothing is proved about these", names)
                for title, names in after.items()
            ),
        ]
