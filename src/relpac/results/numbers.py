"""Numbers as a person would write them. One that states a claim is rounded to the safe side."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

UP, DOWN, NEAREST = ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
_MOST_DIGITS = 15
# Numbers this close, for their size, differ by the rounding of floats.
_NOISE = 1e-13
# A number was typed if its later digits are zeros. After a subtraction, fewer of them are known.
_TYPED_AND_KNOWN = (11, _MOST_DIGITS), (8, 12)


def rounded(value: float, digits: int, way: str = NEAREST) -> str:
    """Return `value` with at most so many significant digits. A float's last bits do not count."""
    if not math.isfinite(value):
        return str(value)
    exact = Decimal(f"{value + 0.0:.{_MOST_DIGITS}g}")
    number = Context(prec=digits, rounding=way).normalize(exact)
    return f"{number:f}" if -7 < number.adjusted() < _MOST_DIGITS else f"{number:e}"


def as_written(value: float, way: str = NEAREST, digits: int = 4) -> str:
    """Return `value` in full if it looks typed, or summed from typed numbers; else `rounded`."""
    for typed, known in _TYPED_AND_KNOWN:
        if (short := rounded(value, typed)) == rounded(value, known):
            return short
    return rounded(value, digits, way)


def percent(share: float, way: str) -> str:
    """Return a share as a percentage, such as "5%" for 0.05."""
    return f"{as_written(100 * share, way)}%"


def confidence_text(confidence: float) -> str:
    """Return a confidence as a percentage with two digits of the risk, so never as 100%."""
    digits = max(4, digits_to_show(1 - confidence, confidence))
    return f"{rounded(100 * confidence, digits, DOWN)}%"


def digits_to_show(step: float, size: float) -> int:
    """Return the significant digits that show two of `step`'s in a number of this `size`."""
    if not (0 < step < math.inf and 0 < abs(size) < math.inf):
        return 2
    above = math.floor(math.log10(abs(size))) - math.floor(math.log10(step))
    return min(_MOST_DIGITS, 2 + max(0, above))


def range_text(low: float, high: float, digits: int = 2) -> str:
    """Return a range such as "0.12 to 0.35", rounded outwards, or one number for equal ends."""
    if math.isclose(low, high, rel_tol=_NOISE):
        return as_written(low)
    if math.isinf(high):
        return f"at least {rounded(low, 2, DOWN)}"
    digits = max(digits, digits_to_show(high - low, min(abs(low), abs(high))))
    return f"{rounded(low, digits, DOWN)} to {rounded(high, digits, UP)}"


def interval_text(low: float, high: float, sign: str = "") -> str:
    """Return an interval for a table, rounded outwards. `sign` goes before an end above 0."""

    def shown(end: float, text: str) -> str:
        return sign + text if end > 0 else text

    if math.isinf(low) and math.isinf(high):
        return "unknown"
    if math.isclose(low, high, rel_tol=_NOISE):
        return shown(low, as_written(low))
    digits = digits_to_show(high - low, min(abs(low), abs(high)))
    first, last = shown(low, rounded(low, digits, DOWN)), shown(high, rounded(high, digits, UP))
    if math.isinf(low):
        return f"at most {last}"
    return f"at least {first}" if math.isinf(high) else f"{first} to {last}"


def digits_for(values: Iterable[float], spreads: Iterable[float]) -> int:
    """Return enough significant digits to show the smallest spread beside the largest value."""
    finite = [value for value in values if math.isfinite(value)]
    extent = max(finite, default=0) - min(finite, default=0)
    size = max(map(abs, finite), default=0)
    spread = min((each for each in (*spreads, extent) if _NOISE * size < each), default=0)
    return max(4, digits_to_show(spread, size))


def column_of(values: list[float], digits: int, *, sign: str = "", fewest: int = 2) -> list[str]:
    """Return `values` with the same decimals, unless their sizes are far apart. NaN is "-".

    The largest has so many significant `digits`, and each has the `fewest` or more.
    """
    sizes = [abs(value) for value in values if math.isfinite(value) and value] or [1.0]
    largest, smallest, form = max(sizes), min(sizes), f".{digits}g"
    if 1e-4 < largest < min(10**_MOST_DIGITS, 1e4 * smallest):
        places = digits - 1 - math.floor(math.log10(largest))
        form = f".{max(0, places, fewest - 1 - math.floor(math.log10(smallest)))}f"
    return ["-" if math.isnan(value) else f"{value + 0.0:{sign}{form}}" for value in values]
