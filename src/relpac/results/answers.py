"""The answer to each question in words: what is proved, on what terms, and how to read it."""

import math

from relpac.results import limit_answers, phrases
from relpac.results.asked import Asked
from relpac.results.fields import SelectionFields
from relpac.results.numbers import DOWN
from relpac.results.phrases import Answer, listed, quoted_name, tolerance_text, true_mean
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
        close = f", or is within {tolerance_text(result.rtol, result.atol)} of it"
        return Answer(f"{name} has the {top} {mean}{close * (not result._exact)}.")
    bound = f"its {mean} is within {phrases.rounded_up(result.gap)} of the {top}"
    return _so_far(result, f"The leader so far is {name}.", bound)


def _top(result: SelectionFields, asked: Asked) -> Answer:
    mean, chosen = true_mean(result.metric), result.chosen
    order = ", in order," * asked.ordered
    rivals = "no later or other candidate" if asked.ordered else "no other candidate"
    if not result.certified:
        gap = phrases.rounded_up(result.gap)
        ahead = f"Ahead so far{order} {'is' if len(chosen) == 1 else 'are'} {listed(chosen)}."
        return _so_far(result, ahead, f"{rivals} beats the {mean} of any of them by over {gap}")
    by, remarks = phrases.by_more_than(result), phrases.base_of_percentages(result)
    if asked.ordered:
        claim = f"None of them is beaten{by} in {mean} by a later one, or by one left out."
        close = f", to within {tolerance_text(result.rtol, result.atol)}" * (not result._exact)
        return Answer(
            f"the top {len(chosen):,} in order{close}: {listed(chosen)}.", [claim], remarks
        )
    if len(chosen) > 1:
        remarks.insert(0, "Their order is not certified.")
    return Answer(f"{rivals} beats the {mean} of {listed(chosen, 'or')}{by}.", [], remarks)


def _cheapest(result: SelectionFields, asked: Asked) -> Answer:
    name, mean, cheaper = quoted_name(result.best), true_mean(result.metric), asked.earlier
    is_first = result.best == list(result.arms)[asked.order[0]]
    if not result.certified:
        bound = f"its {mean} is within {phrases.rounded_up(result.gap)} of the best"
        also = "" if is_first else f"Each {cheaper} candidate must also be proved to fall short."
        return _so_far(result, f"The leader so far is {name}.", bound, also)
    whole = tolerance_text(result.rtol, result.atol)
    verdict = f"{name} has a {mean} within {whole} of the best."
    if result._exact:
        verdict = f"{name} has the best {mean}."
    if is_first:
        return Answer(verdict, [], [phrases.comes_first(asked)])
    claim = f"Every {cheaper} candidate is {_behind(result)} than the best."
    caution = f"The certificate does not say whether any {cheaper} one is also within {whole}."
    return Answer(verdict, [claim], [caution] * (not result._exact))


def _gate(result: SelectionFields, asked: Asked) -> Answer:
    new, old = (quoted_name(list(result.arms)[at]) for at in asked.order)
    mean, behind = true_mean(result.metric), _behind(result)
    within = f"at most {tolerance_text(result.rtol, result.atol)} worse"
    within = "no worse" if result._exact else within
    rule = f"The rule: PASS once it is proved {within}, FAIL once it is proved {behind}."
    if not result.certified:
        verdict = f"Neither PASS nor FAIL is proved for {new}."
        gap = phrases.rounded_up(result.gap)
        bound = f"its {mean} is at most {gap} worse than that of {old}"
        return _so_far(result, verdict, bound, rule)
    if result.chosen:
        verdict = f"PASS. The {mean} of {new} is {within} than that of {old}."
        return Answer(verdict, [], [rule, "PASS alone does not mean better."])
    verdict = f"FAIL. The {mean} of {new} is {behind} than that of {old}."
    return Answer(verdict, [], [rule, *["In between, it can get either."] * (not result._exact)])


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
