"""What follows for a result from peaks of memory that are too small for the system to tell."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from relpac._support.quoting import listed
from relpac.cli.programs.measures import MEMORY
from relpac.goal import Goal
from relpac.messages import with_topic
from relpac.questions import AskedGate
from relpac.results.records import Selection

_UNSEEN = "unseen peaks"
#: The topic of the caveat under which a certificate is withheld, and the cure.
WITHHOLDING = {_UNSEEN: "Give the commands a larger input, or let them print their peak_memory."}
# A peak within this factor of the least that can be measured may be any smaller one.
_NEAR = 1.1


class _Comparison(NamedTuple):
    """The claim that a choice's peak, `own`, is within `goal` of that `shown` for a rival."""

    goal: Goal
    own: float
    shown: float
    rival: Hashable


@attrs.frozen(kw_only=True)
class SmallPeaks:
    """Holds a result against the `least` peak that the system shows for any command.

    `peaks` has each candidate's runs in this call, and `raced` says that the peak is the score.
    """

    result: Selection
    least: float
    peaks: Mapping[Hashable, Sequence[float]]
    raced: bool

    def caveats(self) -> Iterator[str]:
        """Yield a caveat if such peaks matter to the question, or if the answer rests on them."""
        result, asked = self.result, self.result._asked
        small = [name for name in result.arms if self._is_small(self._figure_of(name))]
        unseen = [each.rival for each in self._comparisons() if self._may_be_false(each)]
        limits = [] if asked is None else asked.limits
        on_peaks = (None, MEMORY.metric) if self.raced else (MEMORY.metric,)
        if any(each.metric in on_peaks and self._is_small(each.value) for each in limits):
            unseen += small
        elif not (unseen or result.parts or self._is_compared):
            return
        if not (names := dict.fromkeys(unseen or small)):
            return
        said = (
            f"This system gives every command a peak memory of about {self.least / 1e6:.0f} MB or "
            f"more, so {listed(map(str, names))} may use less than is shown."
        )
        if unseen and result.certified:
            yield with_topic(f"{said} That could overturn the answer.", _UNSEEN)
        else:
            yield f"{said} {WITHHOLDING[_UNSEEN]}"

    @property
    def _is_compared(self) -> bool:
        return self.raced and (self.result._asked is None or self.result._asked.compares)

    def _is_small(self, peak: float) -> bool:
        return peak < _NEAR * self.least

    def _figure_of(self, name: Hashable) -> float:
        arm = self.result.arms[name]
        return arm.value if self.raced else arm.metrics.get(MEMORY.metric, math.nan)

    def _comparisons(self) -> Iterator[_Comparison]:
        """Yield the comparisons of peaks on which the answer may rest."""
        result, asked = self.result, self.result._asked
        if not result.chosen:
            return
        if isinstance(asked, AskedGate) and result.parts:
            goals = {each.metric: each.goal for each in asked.tolerances}
            baseline = list(result.arms)[asked.order[1]]
            for part in result.parts:
                if part.metric == MEMORY.metric or (self.raced and part.metric is None):
                    yield _Comparison(goals[part.metric], part.value, part.baseline, baseline)
        elif self._is_compared:
            ordered = asked is not None and asked.ordered
            for at, choice in enumerate(result.chosen):
                passed_over = result.chosen[: at + 1] if ordered else result.chosen
                for rival in (name for name in result.arms if name not in passed_over):
                    own, shown = self._figure_of(choice), self._figure_of(rival)
                    yield _Comparison(result._goal, own, shown, rival)

    def _may_be_false(self, comparison: _Comparison) -> bool:
        """Return whether the rival's true peak may be too low for the claim."""
        goal, own, shown, rival = comparison
        runs = self.peaks.get(rival) or [shown]
        share = sum(map(self._is_small, runs)) / len(runs)
        lowest = 0.0 if self._is_small(shown) else shown - share * self.least
        # A choice far above its rival was not chosen for its peak, but for a limit.
        near = own <= _NEAR * (shown + goal.tolerance(shown))
        return lowest < shown and near and own > lowest + goal.tolerance(lowest)
