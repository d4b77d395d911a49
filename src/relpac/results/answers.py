"""The answer to each question in words: the verdict, then what is proved and on what terms."""

import math

from relpac.results import phrases
from relpac.results.asked import Asked, AskedLimit
from relpac.results.fields import SelectionFields
from relpac.results.numbers import DOWN
from relpac.results.phrases import far_edge, mean_of, near_edge, quoted_name, tolerance_text

_MOST_NAMED = 8


def answer_paragraphs(result: SelectionFields) -> list[str]:
    asked = result._asked
    said = _single_best(result) if asked is None else _another_question(result, asked)
    return said if result.certified else [*said, phrases.cure_of(result)]


def _single_best(result: SelectionFields) -> list[str]:
    if not result.chosen:
        return [f"{phrases.not_certified(result)} No candidate has a usable sample."]
    name, mean, scope = quoted_name(result.best), mean_of(result.metric), phrases.scope_of(result)
    top = "lowest" if result.minimize else "highest"
    if result.n_failures and phrases.any_dropped(result):
        top += " remaining"
    tolerance = tolerance_text(result.rtol, result.atol)
    if result.certified:
        claim = f"Its {mean} is within {tolerance} of the {top}{scope}."
        if result._exact:
            claim = f"It has the {top} {mean}{scope}."
        return [f"Certified: {name} is the winner. {claim}", phrases.terms_of(result)]
    verdict = f"{phrases.not_certified(result)} The leader so far is {name}."
    if math.isinf(result.gap):
        return [verdict, phrases.no_bound_yet(result)]
    # The gap may reach the goal where the method has not, and is then no certificate.
    reached = result.gap <= result._tolerance_at(result.arms[result.best].mean)
    its = "By a bound that is separate from the method, its" if reached else "Its"
    claim = f"{its} {mean} is within {phrases.rounded_up(result.gap)} of the {top}{scope}"
    return [verdict, f"{claim}{_the_goal(result)}.", phrases.terms_of(result)]


def _the_goal(result: SelectionFields) -> str:
    return "" if result._exact else f"; the goal is {tolerance_text(result.rtol, result.atol)}"


def _another_question(result: SelectionFields, asked: Asked) -> list[str]:
    if not result.certified and not any(arm.reason for arm in result.arms.values()):
        return [f"{phrases.not_certified(result)} The first samples are not all in."]
    terms = phrases.terms_of(result, _assumptions(result, asked))
    over = f"The means are those {result._scope}." if result._scope else ""
    limits = [_the_limit(limit) for limit in asked.limits]
    if result.certified:
        promise = f"{_promise(result, asked)}. {over}".strip()
        return [f"Certified: {_verdict(result, asked)}.", *limits, promise, terms]
    verdict = f"{phrases.not_certified(result)} So far it seems that {_verdict(result, asked)}."
    if math.isinf(result.gap):
        return [verdict, *limits]
    return [verdict, *limits, f"{_gap(result, asked)}{_the_goal(result)}. {over}".strip(), terms]


def _verdict(result: SelectionFields, asked: Asked) -> str:
    chosen, names = phrases.listed(result.chosen, _MOST_NAMED), list(result.arms)
    limits = "the limit" + "s" * (len(asked.limits) > 1)
    first = "first" if asked.prices is None else "cheapest"
    if asked.kind == "no worse":
        arm, other = (quoted_name(names[at]) for at in asked.order)
        return f"{arm} {'passes' if result.chosen else 'fails'} against {other}"
    if not result.chosen:
        return f"none meets {limits}"
    if asked.kind == "top":
        are = "is" if asked.k == 1 else "are"
        return f"the top {asked.k:,} {are}{', in order,' * asked.ordered} {chosen}"
    if asked.kind == "passing":
        return f"{chosen} meet{'s' * (len(result.chosen) == 1)} {limits}"
    if asked.kind == "best":
        place = "is the winner" if result.certified else "leads"
        return f"{chosen} {place} among those that meet {limits}"
    return f"{chosen} is the {first} that " + (
        f"meets {limits}" if asked.limits else "is good enough"
    )


def _promise(result: SelectionFields, asked: Asked) -> str:
    mean, earlier = mean_of(result.metric), "earlier" if asked.prices is None else "cheaper"
    within, behind, between = "no worse than", "worse than", ""
    if not result._exact:
        whole = tolerance_text(result.rtol, result.atol)
        half = tolerance_text(result.rtol / 2, result.atol / 2, way=DOWN)
        within, behind = f"at most {whole} worse than", f"more than {half} worse than"
        between = f". From there to {whole}, either verdict may come"
    if asked.kind == "top":
        others = "any later or left out" if asked.ordered else "any left out"
        return f"Each one's {mean} is {within} that of {others}"
    if asked.kind == "no worse":
        if result.chosen:
            return f"Its {mean} is {within} the baseline's"
        return f"Its {mean} is {behind} the baseline's{between}"
    if not asked.limits:
        promise = f"Its {mean} is {within} the best"
        if result.best == list(result.arms)[asked.order[0]]:
            return promise
        return f"{promise}, and that of each {earlier} candidate is {behind} the best{between}"
    acceptable = " and ".join(_bound(limit, clear=False) for limit in asked.limits)
    clear = " and ".join(_bound(limit, clear=True) for limit in asked.limits)
    if not result.chosen:
        return f"No candidate has {clear}"
    if asked.kind == "passing":
        each = "It" if len(result.chosen) == 1 else "Each of them"
        return f"{each} has {acceptable}, and no other candidate has {clear}"
    if asked.kind == "cheapest":
        return f"It has {acceptable}, and no {earlier} candidate has {clear}"
    return f"It has {acceptable}, and its {mean} is {within} that of any candidate with {clear}"


def _gap(result: SelectionFields, asked: Asked) -> str:
    within = f"{mean_of(result.metric)} is at most {phrases.rounded_up(result.gap)} worse than"
    if asked.kind == "top":
        return f"Each one's {within} that of any {'later or ' * asked.ordered}left out"
    return f"Its {within} the " + ("baseline's" if asked.kind == "no worse" else "best")


def _assumptions(result: SelectionFields, asked: Asked) -> str:
    found = [(result.metric, result.assumption)] * asked.compares
    found = list(dict.fromkeys(found + [(each.metric, each.assumption) for each in asked.limits]))
    if len({words for _, words in found}) == 1:
        return found[0][1]
    named = (
        f"{words} (for {phrases.short_name(metric)})" if metric else words
        for metric, words in found
    )
    return " and ".join(named)


def _the_limit(limit: AskedLimit) -> str:
    side = "at least" if limit.at_least else "at most"
    value = phrases.in_units_of(limit, limit.value)
    stated = f"Limit: a {mean_of(limit.metric)} of {side} {value}."
    if not limit.band:
        return stated
    edges = [far_edge(limit), near_edge(limit)]
    low, high = edges if limit.at_least else reversed(edges)
    return f"{stated} From {low} to {high}, either verdict may come."


def _bound(limit: AskedLimit, *, clear: bool) -> str:
    edge = near_edge(limit) if clear else far_edge(limit)
    return f"a {mean_of(limit.metric)} of {edge} or {'more' if limit.at_least else 'less'}"
