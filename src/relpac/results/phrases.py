"""The phrases that the sentences of all results share."""

import math
from collections.abc import Hashable, Sequence

from relpac.goal import Goal
from relpac.messages import Message, topic_of
from relpac.names import Params, printable
from relpac.names import short_name as short_name
from relpac.questions import AskedLimit
from relpac.results import numbers
from relpac.results.fields import ResultFields
from relpac.results.numbers import DOWN, NEAREST, UP, as_written
from relpac.results.statistic import ShownStatistic, raced_statistic
from relpac.results.terms import Premise, Scope

DEFAULT_METHOD = "betting"
#: The selectors that spend a fixed budget, and never certify.
GUESSING_METHODS = ("large-deviations", "successive-halving", "successive-rejects")
NOT_SETTLED = "not settled"
#: The topic of the caveat on a ratio whose denominator has stayed 0.
NO_DENOMINATOR = "denominator"

_MOST_NAMED = 8
_WHY_UNCERTIFIED = {
    "finished": "the samples do not prove it",
    "budget": "the sample budget ran out",
    "timeout": "time ran out",
    "stopped": "the run was stopped",
    "running": "the run is still going",
}
_CURES = {
    "finished": "A certificate needs more samples.",
    "budget": Message("For a certificate, raise `max_samples`."),
    "timeout": Message("For a certificate, raise `max_time`."),
    "stopped": "For a certificate, let the run go on to its end.",
    "running": "A certificate needs more samples.",
}


# How a run ended, and on what terms


def status_of(result: ResultFields) -> str:
    """Return the words that open a result: whether it is certified, and if not, why not."""
    if result.certified:
        return "Certified:"
    if _gave_up(result):
        why = "never certifies" if result.method in GUESSING_METHODS else "ended without a proof"
        return f"Not certified: the method {quoted_name(result.method)} {why}."
    return f"Not certified: {_WHY_UNCERTIFIED[result.status]}."


def cure_of(result: ResultFields) -> str:
    """Return what would bring a certificate. Options in it are tokens, for a front end to spell."""
    if result._cure is not None:
        return result._cure
    if _gave_up(result) or result.method in GUESSING_METHODS:
        return _use_the_default(result)
    if result.status == "finished" and NO_DENOMINATOR in map(topic_of, result.caveats):
        return "A ratio with no denominator stands in the way of a certificate."
    cure = _CURES[result.status]
    if result._needs_a_tolerance:
        plural = raced_statistic(result).plural
        cure += Message(" If {plural} may tie, give `rtol` or `atol`.", plural=plural)
    return cure


def _use_the_default(result: ResultFields) -> str:
    """Return the advice to use the default method, with the options that it would need."""
    lacking = []
    if result._needs_a_tolerance:
        lacking.append(Message("`rtol` or `atol`"))
    if result._assumption.nothing:
        lacking.append(Message("an assumption such as `bounds=(low, high)`"))
    if not lacking:
        return "For a certificate, use the default method."
    options = Message(", and ").join(lacking)
    return Message("For a certificate, use the default method, with {options}.", options=options)


def _gave_up(result: ResultFields) -> bool:
    """Return whether a method other than the default ran to its end without a certificate."""
    return result.status == "finished" and result.method != DEFAULT_METHOD


def premise_text(premise: Premise) -> str:
    """Return a premise as the end of a sentence that says "assuming ...", for people to read."""
    if premise.normal and not premise.logarithms:
        # The bare word "normal" could be read as ordinary.
        words = f"samples are {'jointly ' if premise.jointly else ''}normally distributed"
    elif premise.bounds:
        # Rounded inwards, since wider bounds would be a weaker assumption than the one used.
        low, high = premise.bounds
        digits = 2 + numbers.digits_to_show(high - low, max(abs(low), abs(high)))
        words = f"samples lie in [{as_written(low, UP, digits)}, {as_written(high, DOWN, digits)}]"
    else:
        words = printable(premise.words)
    return premise.around(words)


def scope_text(scope: Scope, statistic: ShownStatistic) -> str:
    """Return the sentence on what a true value is taken over, or "" for the samplers' draws."""
    true_value = f"A true {statistic.noun}"
    if scope.n_instances is None:
        return f"{true_value} is taken {scope.words}." if scope.words else ""
    these = f"these {scope.n_instances:,} instances"
    if scope.n_instances == 1:
        these = "this one instance"
    if scope.one_pass:
        return (
            f"{true_value} is what a full pass over {these} would give, even if fewer were run. "
            "If scores vary between runs, another pass may give another answer."
        )
    return f"{true_value} is taken over {these}."


# Tolerances and limits


def tolerance_text(rtol: float, atol: float, *, brief: bool = False, way: str = UP) -> str:
    """Return a tolerance such as "5%", "0.1" or "5% or 0.1", rounded in the given `way`."""
    relative, absolute = numbers.percent(rtol, way), as_written(atol, way)
    if not (rtol and atol):
        return relative if rtol else absolute
    either = f"{relative} or {absolute}"
    return either if brief else f"{either} (whichever is larger)"


def share_of_tolerance(goal: Goal, share: float = 1, *, brief: bool = True) -> str:
    """Return a goal's tolerance, or a `share` of it, rounded to claim no more than was proved.

    Claims keep a difference under the whole tolerance, and over a share of it.
    """
    way = UP if share == 1 else DOWN
    return tolerance_text(share * goal.rtol, share * goal.atol, brief=brief, way=way)


def by_over(goal: Goal, share: float = 1) -> str:
    """Return words such as " by over 5%" to follow "beats", or "" if there is no tolerance."""
    return "" if goal.exact else f" by over {share_of_tolerance(goal, share)}"


def about(size: float, unit: str = "") -> str:
    """Return words such as " (about 0.3 s)" to follow a percentage, or "" for an unknown size."""
    amount = f"{numbers.rounded(size, 2)} {unit}".rstrip()
    return f" (about {amount})" if 0 < size < math.inf else ""


def rounded_up(gap: float) -> str:
    """Return a gap in three digits. Rounding it down would claim more than is known."""
    return numbers.rounded(gap, 3, UP)


def near_edge(limit: AskedLimit) -> str:
    """Return the best value that may fail a limit, rounded so that the band only grows."""
    return in_units_of(limit, limit.near, UP if limit.at_least else DOWN)


def far_edge(limit: AskedLimit) -> str:
    """Return the worst value that may pass a limit, rounded so that the band only grows."""
    return in_units_of(limit, limit.far, DOWN if limit.at_least else UP)


def in_units_of(limit: AskedLimit, value: float, way: str = NEAREST) -> str:
    """Return `value` with enough digits to show the limit's band."""
    return as_written(value, way, max(4, 1 + numbers.digits_to_show(limit.band, value)))


def passing_side(limit: AskedLimit) -> str:
    """Return "at least" or "at most"."""
    return "at least" if limit.at_least else "at most"


def failing_side(limit: AskedLimit) -> str:
    """Return "under" for a limit from below, and "over" for one from above."""
    return "under" if limit.at_least else "over"


# Names and counts


def name_of(statistic: ShownStatistic) -> str:
    """Return a statistic's noun with its metric, as in "mean wait"."""
    if statistic.metric is None:
        return statistic.noun
    return f"{statistic.noun} {short_name(statistic.metric)}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 sample" and "2,000 samples"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def quoted_name(name: Hashable) -> str:
    """Return a name as it stands in a sentence: 'fast' in quotes, or "candidate 3"."""
    text = short_name(name)
    if not isinstance(name, str | Params):
        return f"candidate {text}"
    mark = next((each for each in "'\"`" if each not in text), "'")
    return f"{mark}{text}{mark}"


def subject(names: Sequence[Hashable], one: str, several: str) -> str:
    """Return the names, or their number if they are many, with the verb for `one` or `several`."""
    who = listed(names) if len(names) <= _MOST_NAMED else f"{len(names):,} candidates"
    return f"{who} {one if len(names) == 1 else several}"


def listed(names: Sequence[Hashable]) -> str:
    """Return the names as in "'a', 'b' and 'c'", with a count in place of all but the first few."""
    words = list(map(quoted_name, names[:_MOST_NAMED]))
    if len(names) > _MOST_NAMED:
        words.append(f"{len(names) - _MOST_NAMED:,} more")
    return joined(words)


def joined(words: Sequence[str]) -> str:
    """Return the words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
