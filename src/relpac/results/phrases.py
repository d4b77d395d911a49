"""The phrases that the sentences of all results share."""

import re
from collections.abc import Hashable, Sequence

from relpac.results import numbers
from relpac.results.asked import AskedLimit
from relpac.results.fields import ResultFields
from relpac.results.names import Params, printable
from relpac.results.numbers import DOWN, NEAREST, UP, as_written

_LONGEST_NAME = 60
DEFAULT_METHOD = "betting"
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


def not_certified(result: ResultFields) -> str:
    if _gave_up(result):
        return f"Not certified: the method {quoted_name(result.method)} ended without a proof."
    return f"Not certified: {_WHY_UNCERTIFIED[result.status]}."


def cure_of(result: ResultFields) -> str:
    """What would bring a certificate. It names arguments as `select` does."""
    if result._cure is not None:
        return result._cure
    if _gave_up(result):
        return "For a certificate, use the default method."
    cure = _CURES[result.status]
    if result._needs_a_tolerance:
        cure += " If means may tie, give rtol or atol."
    return cure


def _gave_up(result: ResultFields) -> bool:
    return result.status == "finished" and result.method != DEFAULT_METHOD


def terms_of(result: ResultFields, assumption: str | None = None) -> str:
    """The sentence that follows a claim."""
    assumed = _BOUNDS.sub(_narrowed, printable(assumption or result.assumption))
    level = numbers.confidence_text(result.confidence)
    terms = f"This holds with {level} confidence, assuming {assumed}"
    if result.n_failures and not any_dropped(result):
        terms += ", with failures scored as the penalty"
    return f"{terms}."


def _narrowed(bounds: re.Match[str]) -> str:
    """Wider bounds would be a weaker assumption than the one that was used."""
    low, high = map(float, bounds.groups())
    digits = 2 + numbers.digits_to_show(high - low, max(abs(low), abs(high)))
    return f"{as_written(low, UP, digits)}, {as_written(high, DOWN, digits)}"


def no_bound_yet(result: ResultFields) -> str:
    hint = " A normal law needs a full first stage of samples, with some spread."
    return "No bound on its error is known yet." + hint * result.assumption.endswith("normal")


def any_dropped(result: ResultFields) -> bool:
    return any(arm.state == "dropped" for arm in result.arms.values())


def tolerance_text(rtol: float, atol: float, *, brief: bool = False, way: str = UP) -> str:
    relative, absolute = numbers.percent(rtol, way), as_written(atol, way)
    if rtol and atol:
        return f"{relative} or {absolute}" + " (whichever is larger)" * (not brief)
    return relative if rtol else absolute


def rounded_up(gap: float) -> str:
    """Rounding down would promise more than is known."""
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


def scope_of(result: ResultFields) -> str:
    return f" {result._scope}" if result._scope else ""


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


def listed(names: Sequence[Hashable], most: int) -> str:
    words = list(map(quoted_name, names[:most]))
    if len(names) > most:
        words.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
