"""The phrases that the sentences of all results share."""

import math
from collections.abc import Hashable, Iterable
from decimal import ROUND_CEILING, Context

from relpac.results.fields import ResultFields
from relpac.results.names import printable

_LONGEST_NAME = 60
WHY_UNCERTIFIED = {
    "finished": "the method ended with no certificate",
    "budget": "the sample budget ran out",
    "timeout": "time ran out",
    "stopped": "the run was stopped",
    "running": "still running",
}


def caveat_lines(result: ResultFields) -> list[str]:
    return [f"Caveat: {printable(caveat)}" for caveat in result.caveats]


def gap_clause(result: ResultFields, reference: str) -> str:
    if math.isinf(result.gap):
        normal = result.assumption.endswith("normal")
        hint = " Normal needs a full first stage of every arm, with some spread." * normal
        return f"; no bound on its error is known yet.{hint}"
    return f"; it is within {rounded_up(result.gap)} {reference}, {terms_of(result)}."


def tolerance_text(rtol: float, atol: float, *, brief: bool = False) -> str:
    relative, absolute = f"{rtol * 100:.10g}%", f"{atol:.10g}"
    if rtol and atol:
        return f"{relative} or {absolute}" + " (whichever is larger)" * (not brief)
    return relative if rtol else absolute


def quoted_name(name: Hashable) -> str:
    return f"'{short_name(name)}'" if isinstance(name, str) else f"arm {short_name(name)}"


def rounded_up(gap: float) -> str:
    """Rounding down would promise more than is known."""
    return f"{float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(gap))):g}"


def terms_of(result: ResultFields, assumption: str | None = None) -> str:
    level = f"{result.confidence * 100:.12g}%"
    terms = f"with {level} confidence, assuming {assumption or result.assumption}"
    if result.n_failures and not any_dropped(result):
        terms += ", with failures scored as the penalty"
    return terms


def any_dropped(result: ResultFields) -> bool:
    return any(arm.state == "dropped" for arm in result.arms.values())


def short_name(name: Hashable) -> str:
    text = printable(name)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME + 3 else f"{text[:half]}...{text[-half:]}"


def digits_for(values: Iterable[float], spreads: Iterable[float]) -> int:
    """Enough significant digits to show the smallest spread beside the largest value."""
    finite = [value for value in values if math.isfinite(value)]
    extent = max(finite, default=0) - min(finite, default=0)
    size = max(map(abs, finite), default=0)
    spread = min((each for each in (*spreads, extent) if 0 < each < math.inf), default=0)
    if not size or not spread:
        return 6
    return min(15, max(4, math.ceil(math.log10(size) - math.log10(spread)) + 2))


def number_text(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value + 0.0:#.{digits}g}".rstrip(".")


def interval_text(ends: tuple[float, float], digits: int) -> str:
    return f"[{number_text(ends[0], digits)}, {number_text(ends[1], digits)}]"
