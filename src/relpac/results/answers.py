"""The answer to each question in words: what is proved, on what terms, and how to read it."""

import math

from relpac.results import limit_answers, phrases
from relpac.results.asked import Asked
from relpac.results.fields import SelectionFields
from relpac.results.numbers import DOWN
from relpac.results.phrases import Answer, listed, quoted_name, tolerance_text, true_mean
from relpac.results.rivals import proved_better
from relpac.results.tolerances import tolerance_size


def answer_paragraphs(result: SelectionFields) -> list[str]:
    asked = result._asked
    if asked is None and not result.chosen:
        answer = Answer("No candidate has a usable sample.")
    elif asked and not result.certified and not any(arm.reason for arm in result.arms.values()):
        answer = Answer("The first samples are not all in.")
    elif asked is None:
        answer = _single_best(result)
    elif asked.limits:
        answer = limit_answers.answer_to(result, asked)
    else:
        answer = {"top": _top, "cheapest": _cheapest, "no worse": _gate}[asked.kind](result, asked)
    if result.minimize and (asked is None or asked.compares):
        which = f" {phrases.short_name(result.metric)}" if result.metric else ""
        answer = answer._replace(remarks=[*answer.remarks, f"Lower{which} is better."])
    return phrases.paragraphs_of(result, answer, _assumptions(result))


def _single_best(result: SelectionFields) -> Answer:
    name, mean = quoted_name(result.best), true_mean(result.metric)
    top = "lowest" if result.minimize else "highest"
    if result.n_failures and phrases.any_dropped(result):
        top += " remaining"
    if result.certified:
        tolerance = tolerance_text(result.rtol, result.atol)
        if proved_better(result):
            return Answer(f"the {mean} of {name} is within {tolerance} of the {top}.")
        close = f", or is within {tolerance} of it"
        return Answer(f"{name} has the {top} {mean}{close * (not result._exact)}.")
    bound = f"its {mean} is within {phrases.rounded_up(result.gap)} of the {top}"
    if result.method in phrases.GUESSING_METHODS:
        return _guess(result, f"The best guess is {name}.", bound)
    return _so_far(result, f"The leader so far is {name}.", bound)


def _guess(result: SelectionFields, verdict: str, bound: str) -> Answer:
    """From a method that never certifies. The `bound` states the gap."""
    if math.isinf(result.gap):
        return Answer(verdict, [], ["It is not proved to be the best, or even close to the best."])
    doubt = "It is not proved to be the best." * (result.gap > 0)
    return Answer(verdict, [f"Proved: {bound}."], [doubt])


def _top(result: SelectionFields, asked: Asked) -> Answer:
    mean, chosen = true_mean(result.metric), result.chosen
    several = len(chosen) > 1
    beats = f"candidate left out beats {'any of them' if several else 'it'}"
    if not result.certified:
        ahead = f"Ahead so far{', in order,' * asked.ordered} {'are' if several else 'is'}"
        by = f"by over {phrases.rounded_up(result.gap)} in {mean}"
        bound = f"no {beats} {by}"
        if several and asked.ordered:
            bound = f"none of them is beaten {by} by a later one, or by one left out"
        return _so_far(result, f"{ahead} {listed(chosen)}.", bound)
    close = f", to within {tolerance_text(result.rtol, result.atol)}" * (not result._exact)
    verdict = f"the top {len(chosen):,}{' in order' * asked.ordered}{close}: {listed(chosen)}."
    claims = [f"No {beats}{phrases.by_more_than(result)} in {mean}."]
    remarks = phrases.base_of_percentages(result)
    if several and asked.ordered:
        claims.append(f"None of them beats an earlier one{phrases.by_more_than(result)}.")
    elif several:
        remarks.insert(0, "Their order is not certified.")
    return Answer(verdict, claims, remarks)


def _cheapest(result: SelectionFields, asked: Asked) -> Answer:
    name, mean, cheaper = quoted_name(result.best), true_mean(result.metric), asked.earlier
    is_first = result.best == result._in_order()[0]
    if not result.certified:
        bound = f"its {mean} is within {phrases.rounded_up(result.gap)} of the best"
        also = "" if is_first else f"Each {cheaper} candidate must also be proved to fall short."
        return _so_far(result, f"The leader so far is {name}.", bound, also)
    whole = tolerance_text(result.rtol, result.atol)
    verdict = f"{name} is chosen as {phrases.preferred(asked)} that is good enough."
    own = f"Its {mean} is {f'within {whole} of ' * (not result._exact)}the best."
    if is_first:
        return Answer(verdict, [own], [phrases.comes_first(asked)])
    claim = f"Every {cheaper} candidate is {_behind(result)} than the best."
    half, brief = _thresholds(result)
    caution = (
        f"Between {half} and {brief} worse, a candidate may go either way, "
        f"so {'an' if asked.prices is None else 'a'} {cheaper} one may also be within {brief}."
    )
    return Answer(verdict, [own, claim], [caution] * (not result._exact))


def _gate(result: SelectionFields, asked: Asked) -> Answer:
    new, old = map(quoted_name, result._in_order())
    mean, behind = true_mean(result.metric), _behind(result)
    within = f"at most {tolerance_text(result.rtol, result.atol)} worse"
    within = "no worse" if result._exact else within
    half, whole = _thresholds(result)
    rule = "Up" if result.certified else "With enough samples, up"
    rule += f" to {half} worse passes, and over {whole} worse fails. In between, either can happen."
    rule = "" if result._exact else rule
    if not result.certified:
        verdict = f"Neither PASS nor FAIL is proved for {new}."
        gap = phrases.rounded_up(result.gap)
        bound = f"its {mean} is at most {gap} worse than that of {old}"
        return _so_far(result, verdict, bound, rule)
    if result.chosen:
        verdict = f"PASS. The {mean} of {new} is {within} than that of {old}."
        return Answer(verdict, [], [rule, "PASS alone does not mean better."])
    verdict = f"FAIL. The {mean} of {new} is {behind} than that of {old}."
    return Answer(verdict, [], [rule])


def _thresholds(result: SelectionFields) -> tuple[str, str]:
    """Half the tolerance and all of it, rounded so that the range between them only grows."""
    half = tolerance_text(result.rtol / 2, result.atol / 2, brief=True, way=DOWN)
    return half, tolerance_text(result.rtol, result.atol, brief=True)


def _behind(result: SelectionFields) -> str:
    half = tolerance_text(result.rtol / 2, result.atol / 2, way=DOWN)
    return "worse" if result._exact else f"more than {half} worse"


def _so_far(result: SelectionFields, verdict: str, bound: str, also: str = "") -> Answer:
    """Without a certificate. The `bound` states the gap, and `also` what else is needed."""
    if math.isinf(result.gap):
        return Answer(verdict, [], [phrases.no_bound_yet(result), also])
    size = tolerance_size(result)
    # The gap may reach the goal where the method has not, and is then no certificate.
    if result.gap <= size and not also:
        also = "The method certifies by a test of its own, which is not yet met."
    return Answer(verdict, [f"Proved so far: {bound}."], [phrases.the_goal(result, size), also])


def _assumptions(result: SelectionFields) -> str:
    asked = result._asked
    found = [(result.metric, result.assumption)] * (asked is None or asked.compares)
    found += [(each.metric, each.assumption) for each in (asked.limits if asked else ())]
    said = {(metric, phrases.assumption_text(words)): None for metric, words in found}
    if len(distinct := {words for _, words in said}) == 1:
        return distinct.pop()
    named = (
        f"{words} (for {phrases.short_name(metric)})" if metric else words for metric, words in said
    )
    return " and ".join(named)
