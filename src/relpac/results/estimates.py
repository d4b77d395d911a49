"""An estimate in words."""

import math

from relpac.results import numbers, phrases
from relpac.results.fields import EstimateFields


def estimate_paragraphs(result: EstimateFields) -> list[str]:
    if result.value is None:
        return [f"{phrases.not_certified(result)} There is no sample yet.", phrases.cure_of(result)]
    mean = phrases.mean_of(result.metric) + phrases.scope_of(result)
    tolerance = phrases.tolerance_text(result.rtol, result.atol)
    value = _value_text(result, result.value)
    if result.certified:
        within = "" if result._exact else f", to within {tolerance}"
        return [f"Certified: the {mean} is {value}{within}.", phrases.terms_of(result)]
    verdict = f"{phrases.not_certified(result)} So far the {mean} is about {value}."
    if math.isinf(result.gap):
        return [verdict, phrases.no_bound_yet(result), phrases.cure_of(result)]
    error = phrases.rounded_up(result.gap + abs(float(value) - result.value))
    goal = "" if result._exact else f"; the goal is {tolerance}"
    claim = f"The true mean is within {error} of that{goal}."
    return [verdict, claim, phrases.terms_of(result), phrases.cure_of(result)]


def estimate_notes(result: EstimateFields) -> list[str]:
    """A published method's interval is apart from its proof, and may be too wide to agree."""
    if result.value is None or not 0 < result.gap < math.inf:
        return []
    (arm,), digits = result.arms.values(), numbers.digits_for([result.value], [result.gap])
    average = f"The sample mean is {numbers.rounded(arm.mean, digits)}"
    if result.certified and not _fits(result, result.value):
        return [f"{average}."]
    interval = numbers.range_text(*result.interval, digits)
    return [f"{average}, and the interval for the mean is {interval}."]


def _value_text(result: EstimateFields, value: float) -> str:
    """With the digits that it takes to stay within the tolerance of every mean still possible."""
    if not result.gap:
        return numbers.as_written(value, digits=6)
    fewest = numbers.digits_for([value], [result.gap])
    texts = [numbers.rounded(value, digits) for digits in range(fewest, fewest + 4)]
    return next((text for text in texts if _fits(result, float(text))), texts[0])


def _fits(result: EstimateFields, value: float) -> bool:
    return all(
        abs(value - end) <= result._tolerance_at(end) * (1 + 1e-9) for end in result.interval
    )
