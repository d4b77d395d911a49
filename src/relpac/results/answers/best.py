"""The answer to `Best`: the single best candidate, or the best that meets some limits."""

import functools
import math
from collections.abc import Hashable, Sequence

from relpac._support.arrays import Interval
from relpac.names import printable
from relpac.results import numbers, phrases
from relpac.results.answers.description import Chart, Entry, Group, Role, Statement
from relpac.results.answers.limits import LimitAxis, LimitsDescription
from relpac.results.answers.selection import (
    ComparingDescription,
    Findings,
    without_intervals,
    worse_by,
)
from relpac.results.statistic import ShownStatistic
from relpac.results.terms import Quantity

# Intervals are costly. No table has more rows than this, and no picture names more.
_MOST_TESTED = 30
# The method "guided" pays for one full pass, so it gains only in a race that costs several.
_LARGE_FIELD, _MANY_PASSES = 5, 3


class SingleBest(ComparingDescription, kind="best"):
    """Describes the answer to the default question, which every method can give."""

    certified_word = "winner"

    def _why_no_answer(self) -> str | None:
        return None if self.result.chosen else "No candidate has a usable sample."

    def _answer(self) -> Statement:
        result, true_value = self.result, self.true_value
        name = phrases.quoted_name(result.best)
        top = "lowest" if result.minimize else "highest"
        if result.n_failures and self._any_dropped():
            top += " remaining"
        if not result.certified:
            bound = f"its {true_value} is within {self._gap_text()} of the {top}"
            if result.method in phrases.GUESSING_METHODS:
                return self._guess(f"The best guess is {name}.", bound)
            return self._so_far(f"The leader so far is {name}.", bound)
        if self.goal.exact:
            return Statement(f"{name} has the {top} {true_value}.")
        tolerance = self._tolerance()
        if self._proved_better:
            return Statement(f"the {true_value} of {name} is within {tolerance} of the {top}.")
        return Statement(f"{name} has the {top} {true_value}, or is within {tolerance} of it.")

    def _guess(self, headline: str, bound: str) -> Statement:
        """Return the statement of a method that never certifies. `bound` words its gap."""
        if math.isinf(self.result.gap):
            doubt = "It is not proved to be the best, or even close to the best."
            return Statement(headline, [], [doubt])
        doubt = "It is not proved to be the best." if self.result.gap > 0 else ""
        return Statement(headline, [f"Proved: {bound}."], [doubt])

    def in_brief(self) -> str:
        return f"{self.word} {printable(self.result.best)}" if self.result.chosen else ""

    def _when_guided_is_cheaper(self, n_instances: int) -> str:
        result = self.result
        if len(result.arms) < _LARGE_FIELD or result.n_samples < _MANY_PASSES * n_instances:
            return ""
        return "on a close field like this one, above all with earlier candidates' scores as hints"

    def notes(self) -> list[str]:
        is_default = self.result.method == phrases.DEFAULT_METHOD
        better = self._proved_better
        lucky = self._note_on_lucky_rivals(f"the {self.word}", better, counts_weigh=is_default)
        if not better:
            return lucky
        note = f"{phrases.subject(better, 'is', 'are')} better than the {self.word}"
        note += ", but inside the tolerance." if self.result.certified else "."
        if self.result.certified and is_default and not self.result._recorded:
            note += " The run stops at the first candidate that is proved good enough."
        return [note, *lucky]

    def findings(self, names: Sequence[Hashable]) -> Findings:
        leads = {name: self._lead_to_show(name) for name in names}
        cells = [self._standing(name, leads[name]) for name in names]
        notes = []
        if any(lead and not math.isclose(*lead) for lead in leads.values()):
            level = numbers.confidence_text(self.result.confidence)
            notes.append(
                f"The ranges are a separate claim: all hold at once with {level} confidence."
            )
        return Findings({"what was proved" if self.result.certified else "standing": cells}, notes)

    def reason(self, name: Hashable) -> str:
        if name in self.result.chosen:
            return self._answer().headline
        return self._standing(name, self._lead_to_show(name))

    def _standing(self, name: Hashable, lead: Interval | None) -> str:
        """Return a candidate's cell in the last column. `lead` is the answer's over it."""
        state, certified = self.result.arms[name].state, self.result.certified
        if state == "best":
            return self.word
        if state == "dropped":
            return "nothing: it was dropped" if certified else "dropped"
        if lead is not None:
            return worse_by(*lead)
        if name in self._proved_better:
            return f"better, but not{phrases.by_over(self.goal)}" if certified else "better"
        if certified:
            return f"not better{phrases.by_over(self.goal)}"
        return phrases.NOT_SETTLED if state == "open" else "set aside, not proved worse"

    def _lead_to_show(self, rival: Hashable) -> Interval | None:
        """Return the answer's lead, or None if it allows a deficit that a claim may rule out."""
        result = self.result
        if not result.chosen or rival == result.best or result.arms[rival].state == "dropped":
            return None
        low, high = self._lead_over(rival)
        within = result.certified and low >= -self.goal.tolerance(self.value(rival))
        return (low, high) if low > 0 or within else None

    def _lead_over(self, rival: Hashable) -> Interval:
        """Return by how much the answer is better than `rival`.

        The samples picked the answer, so this is an interval that holds for every pair at once.
        """
        best = self.result.best
        pair = (rival, best) if self.result.minimize else (best, rival)
        return self.result._comparing(*pair).interval(*pair, every_pair=True)

    @functools.cached_property
    def _proved_better(self) -> list[Hashable]:
        """The rivals that the intervals put ahead of the answer."""
        if not self.result.chosen or (self.result.certified and self.goal.exact):
            return []
        return [
            name
            for name in self.result.ranking()[1:_MOST_TESTED]
            if self._looks_better(name) and self._lead_over(name)[1] < 0
        ]

    def _looks_better(self, rival: Hashable) -> bool:
        """Return whether a rival is ahead on all its samples, or on those that the two share."""
        arm, best = self.result.arms[rival], self.result.best
        if arm.state == "dropped" or math.isnan(self.value(rival)):
            return False
        if self._merit(rival) > self._merit(best):
            return True
        return self.sign * self.sample_difference(rival, best) > 0

    def roles(self) -> dict[Hashable, tuple[Role, str]]:
        dropped: dict[Hashable, tuple[Role, str]] = dict.fromkeys(
            self._dropped(), ("other", "dropped")
        )
        return dropped | super().roles()

    def _comparison(self, quantity: Quantity) -> Chart:
        best, whom, dropped = self.result.best, f"the {self.word}", self._dropped()
        apart = {best, *dropped}
        rivals = self._entries((name for name in self.result.arms if name not in apart), best)
        groups = [
            self._answer_group(self.word, [self._entry(best, best)]),
            self._held_group(f"Rivals: {self._none_beats(whom, quantity)}", rivals, quantity),
            Group(
                "Dropped after a failure: nothing is proved about these",
                "apart",
                without_intervals(self._entry(name, best) for name in dropped),
            ),
        ]
        return self._differences_chart(groups, whom, quantity)

    def _dropped(self) -> list[Hashable]:
        return [name for name, arm in self.result.arms.items() if arm.state == "dropped"]


class BestWithinLimits(LimitsDescription, ComparingDescription, kind="best", with_limits=True):
    """Describes the answer to ``Best(subject_to=...)``."""

    certified_word = "winner"

    def _choice(self) -> Statement:
        claims = [
            f"It has {self._acceptable()}.",
            f"No candidate with {self._clear()} beats its {self.true_value}{self._by_more_than()}.",
        ]
        return Statement(self._chosen_as("the best"), claims, [self._base_of_percentages()])

    def _groups_of_choice(self, axis: LimitAxis) -> list[Group]:
        clear = f"a {axis.true_value} of {phrases.passing_side(axis.limit)} {axis.near}"
        return [
            axis.accepted(self.word.capitalize(), self.result.chosen),
            axis.unproved(f"Rivals: only those with {clear} count", self._left_out()),
        ]

    def charted(self) -> list[ShownStatistic]:
        return [self.statistic, *super().charted()] if self.result.chosen else super().charted()

    def chart(self, statistic: ShownStatistic, quantity: Quantity) -> Chart:
        if statistic.limit is None:
            return self._comparison(quantity)
        return super().chart(statistic, quantity)

    def race_notes(self) -> list[str]:
        return [*super().race_notes(), "A candidate that looks better here may miss a limit."]

    def _comparison(self, quantity: Quantity) -> Chart:
        result, best, whom = self.result, self.result.best, f"the {self.word}"
        failed: list[Entry] = []
        clear: list[Entry] = []
        doubtful: list[Entry] = []
        for entry in self._entries((name for name in result.arms if name != best), best):
            if result.certified and result.arms[entry.name]._ruling == "fails a limit":
                failed.append(entry)
            elif self._looks_clear(entry.name):
                clear.append(entry)
            else:
                doubtful.append(entry)

        meets, miss = f"meets {self._the_limits()}", "miss a limit"
        if self.has_margin():
            meets += " with the margin to spare"
            miss += " or lie in its margin"
        if result.certified:
            miss += ": the claim may not cover these"
        proved = self._none_beats(whom, quantity, f" that {meets}")
        left_out = (
            f"Left out on {self._the_limits()}, whatever their {self.statistic.on_axis(quantity)}"
        )
        groups = [
            self._answer_group(self.word, [self._entry(best, best)]),
            self._held_group(f"Rivals: {proved}", clear, quantity),
            Group(f"Rivals that seem to {miss}", "other", doubtful),
            Group(left_out, "other", without_intervals(failed)),
        ]
        notes = []
        if clear and result.certified:
            notes.append(f"The shading holds for a rival only if it truly {meets}.")
        return self._differences_chart(groups, whom, quantity, notes)

    def _looks_clear(self, name: Hashable) -> bool:
        """Return whether a candidate's samples are on the safe side of each limit's band."""
        for limit, statistic in zip(self.asked.limits, self.limit_statistics, strict=True):
            value = statistic.value(self.result.arms[name])
            if value < limit.near if limit.at_least else value > limit.near:
                return False
        return True
