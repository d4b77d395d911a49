"""An estimate in words."""

import math

from relpac.results import numbers, phrases
from relpac.results.fields import EstimateFields
from relpac.results.phrases import Answer
from relpac.results.tolerances import tolerance_size


def estimate_paragraphs(result: EstimateFields) -> list[str]:
    return phrases.paragraphs_of(result, _answer(result), phrases.premise_text(result._assumption))


def _answer(result: EstimateFields) -> Answer:
    if result.value is None:
        return Answer("There is no sample yet.")
    mean, value = phrases.true_mean(result.metric), _value_text(result, result.value)
    if result.certified and result._exact:
        return Answer(f"the {mean} is {value}.")
    if result.certified:
        tolerance = phrases.tolerance_text(result.rtol, result.atol)
        return Answer(f"the estimate {value} is within {tolerance} of the {mean}.")
    verdict = f"The estimate so far is {value}."
    if math.isinf(result.gap):
        return Answer(verdict, [], [phrases.no_bound_yet(result)])
    interval = numbers.range_text(
        *result.interval, numbers.digits_for([result.value], [result.gap])
    )
    claim = f"Proved so far: the {mean} is in the range {interval}."
    return Answer(verdict, [claim], [phrases.the_goal(result, tolerance_size(result))])


def estimate_notes(result: EstimateFields) -> list[str]:
    """The interval behind a certificate, and why the estimate is not the sample mean."""
    if not result.certified or result.value is None or not 0 < result.gap < math.inf:
        return []
    (arm,), digits = result.arms.values(), numbers.digits_for([result.value], [result.gap])
    average, notes = numbers.rounded(arm.mean, digits), []
    # A published method's interval is apart from its proof, and may be too wide to agree.
    if fits := _fits(result, result.value):
        notes.append(
            f"The true mean is in the range {numbers.range_text(*result.interval, digits)}."
        )
    if average != numbers.rounded(result.value, digits):
        why = "The estimate comes from the method's own formula."
        if fits and result.method == phrases.DEFAULT_METHOD:
            why = "The estimate is moved from it, to be within the tolerance of all of that range."
        notes.append(f"The sample mean is {average}. {why}")
    return [" ".join(notes)] if notes else []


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
