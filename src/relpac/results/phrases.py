"""The phrases that the sentences of all results share."""

import math
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from relpac.results import numbers
from relpac.results.asked import Asked, AskedLimit
from relpac.results.fields import ResultFields, SelectionFields
from relpac.results.names import Params, printable
from relpac.results.numbers import DOWN, NEAREST, UP, as_written

_LONGEST_NAME = 60
_MOST_NAMED = 8
_ONE_PASS = "in one full pass over "
DEFAULT_METHOD = "betting"
#: The selectors that spend a fixed budget, and never certify.
GUESSING_METHODS = ("large-deviations", "successive-halving", "successive-rejects")
_WHY_UNCERTIFIED = {
    "finished": "the samples do not prove it",
    "budget": "the sample budget ran out",
    "timeout": "time ran out",
    "stopped": "the run was stopped",
    "running": "the run is still going",
}
_CURES = {
    "finished": "A certificate needs more samples.",
    "budget": "For a certificate, raise max_samples.",
    "timeout": "For a certificate, raise max_time.",
    "stopped": "For a certificate, let the run go on to its end.",
    "running": "A certificate needs more samples.",
}
_BOUNDS = re.compile(r"(?<=lie in \[)([-+.e\d]+), ([-+.e\d]+)(?=\])")
_NORMAL = re.compile(r"\bare (jointly )?normal\b")


class Answer(NamedTuple):
    """`claims` and a certified `verdict` hold at the run's confidence. `remarks` claim nothing."""

    verdict: str
    claims: Sequence[str] = ()
    remarks: Sequence[str] = ()


def paragraphs_of(result: ResultFields, answer: Answer, assumed: str) -> list[str]:
    """The terms come straight after the claims, so that they seem to cover nothing else."""
    status = "Certified:" if result.certified else _not_certified(result)
    said = [f"{status} {answer.verdict}".rstrip(), *answer.claims]
    if result.certified or answer.claims:
        said += [_terms_of(result, assumed), _scope_of(result)]
    said.append(" ".join(filter(None, answer.remarks)))
    if not result.certified:
        said.append(cure_of(result))
    return list(filter(None, said))


def _not_certified(result: ResultFields) -> str:
    if _gave_up(result):
        why = "never certifies" if result.method in GUESSING_METHODS else "ended without a proof"
        return f"Not certified: the method {quoted_name(result.method)} {why}."
    return f"Not certified: {_WHY_UNCERTIFIED[result.status]}."


def cure_of(result: ResultFields) -> str:
    """What would bring a certificate. It names arguments as `select` does."""
    if result._cure is not None:
        return result._cure
    if _gave_up(result) or result.method in GUESSING_METHODS:
        lacking = ["rtol or atol"] * result._needs_a_tolerance
        lacking += ["an assumption such as bounds=(low, high)"] * (result.assumption == "nothing")
        extras = f", with {', and '.join(lacking)}" * bool(lacking)
        return f"For a certificate, use the default method{extras}."
    cure = _CURES[result.status]
    if result._needs_a_tolerance:
        cure += " If means may tie, give rtol or atol."
    return cure


def _gave_up(result: ResultFields) -> bool:
    return result.status == "finished" and result.method != DEFAULT_METHOD


def _terms_of(result: ResultFields, assumed: str) -> str:
    level = numbers.confidence_text(result.confidence)
    terms = f"This holds with {level} confidence, assuming {assumed}"
    if result.n_failures and not any_dropped(result):
        terms += ", with failures scored as the penalty"
    return f"{terms}."


def _scope_of(result: ResultFields) -> str:
    if not result._scope.startswith(_ONE_PASS):
        return result._scope and f"A true mean is taken {result._scope}."
    instances = result._scope.removeprefix(_ONE_PASS)
    return f"A true mean is what a full pass over {instances} would give, even if fewer were run."


def assumption_text(assumption: str) -> str:
    """The bare word "normal" could be read as ordinary."""
    return _NORMAL.sub(r"\g<0>ly distributed", _BOUNDS.sub(_narrowed, printable(assumption)))


def _narrowed(bounds: re.Match[str]) -> str:
    """Wider bounds would be a weaker assumption than the one that was used."""
    low, high = map(float, bounds.groups())
    digits = 2 + numbers.digits_to_show(high - low, max(abs(low), abs(high)))
    return f"{as_written(low, UP, digits)}, {as_written(high, DOWN, digits)}"


def no_bound_yet(result: ResultFields) -> str:
    hint = " A normal distribution needs a full first stage of samples, with some spread."
    return "No bound on its error is known yet." + hint * result.assumption.endswith("normal")


def any_dropped(result: ResultFields) -> bool:
    return any(arm.state == "dropped" for arm in result.arms.values())


def tolerance_text(rtol: float, atol: float, *, brief: bool = False, way: str = UP) -> str:
    relative, absolute = numbers.percent(rtol, way), as_written(atol, way)
    if rtol and atol:
        return f"{relative} or {absolute}" + " (whichever is larger)" * (not brief)
    return relative if rtol else absolute


def by_more_than(result: ResultFields) -> str:
    """What follows "beats" in a certificate."""
    return "" if result._exact else f" by more than {tolerance_text(result.rtol, result.atol)}"


def base_of_percentages(result: ResultFields) -> list[str]:
    return ["The percentage is of the better mean."] * bool(result.rtol)


def about(size: float, unit: str = "") -> str:
    """What follows a percentage, to give it in the samples' units too."""
    amount = f"{numbers.rounded(size, 2)} {unit}".rstrip()
    return f" (about {amount})" if 0 < size < math.inf else ""


def the_goal(result: ResultFields, size: float) -> str:
    if result._exact:
        return ""
    goal = tolerance_text(result.rtol, result.atol, brief=True)
    return f"The goal was to be within {goal}{about(size) * bool(result.rtol)}."


def answer_word(result: SelectionFields) -> str:
    """What the one chosen candidate is called."""
    if not result.certified:
        return "leader"
    return "winner" if result._asked is None or result._asked.kind == "best" else "choice"


def preferred(asked: Asked) -> str:
    """What `Cheapest` looks for."""
    return "the first listed" if asked.prices is None else "the cheapest"


def the_limits(asked: Asked) -> str:
    return "the limits" if asked.limits[1:] else "the limit"


def comes_first(asked: Asked) -> str:
    return "It is listed first." if asked.prices is None else "No candidate is cheaper."


def shared_samples(result: ResultFields) -> str:
    """What a paired difference is taken over."""
    if result._recorded:
        return "the rows that both have"
    return (
        "the instances that both ran"
        if "instance" in result._scope
        else "the samples that both share"
    )


def rounded_up(gap: float) -> str:
    """Rounding down would claim more than is known."""
    return numbers.rounded(gap, 3, UP)


def near_edge(limit: AskedLimit) -> str:
    """The best mean that may fail. Both edges are rounded so that the band only grows."""
    return in_units_of(limit, limit.near, UP if limit.at_least else DOWN)


def far_edge(limit: AskedLimit) -> str:
    """The worst mean that may pass."""
    return in_units_of(limit, limit.far, DOWN if limit.at_least else UP)


def in_units_of(limit: AskedLimit, value: float, way: str = NEAREST) -> str:
    return as_written(value, way, max(4, 1 + numbers.digits_to_show(limit.band, value)))


def mean_of(metric: str | None) -> str:
    return "mean" if metric is None else f"mean {short_name(metric)}"


def true_mean(metric: str | None) -> str:
    return f"true {mean_of(metric)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def short_name(name: Hashable) -> str:
    text = printable(name)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME + 3 else f"{text[:half]}...{text[-half:]}"


def quoted_name(name: Hashable) -> str:
    text = short_name(name)
    if not isinstance(name, str | Params):
        return f"candidate {text}"
    mark = next((each for each in "'\"`" if each not in text), "'")
    return f"{mark}{text}{mark}"


def subject(names: Sequence[Hashable], one: str, several: str) -> str:
    """The names, or their number, with the verb for `one` or for `several`."""
    who = listed(names) if len(names) <= _MOST_NAMED else f"{len(names):,} candidates"
    return f"{who} {one if len(names) == 1 else several}"


def listed(names: Sequence[Hashable]) -> str:
    words = list(map(quoted_name, names[:_MOST_NAMED]))
    if len(names) > _MOST_NAMED:
        words.append(f"{len(names) - _MOST_NAMED:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
