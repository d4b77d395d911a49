"""The answer to a question other than the single best, in words: verdict, promise and reasons."""

import math
from collections.abc import Hashable, Sequence

from relpac.results import phrases
from relpac.results.asked import Asked, AskedLimit
from relpac.results.fields import SelectionFields
from relpac.results.phrases import quoted_name, tolerance_text

_MOST_NAMED = 8


def answer_lines(result: SelectionFields, asked: Asked) -> list[str]:
    why = phrases.WHY_UNCERTIFIED.get(result.status)
    if result.status == "finished":
        why = "the samples do not prove it"
    if not result.certified and not any(arm.reason for arm in result.arms.values()):
        return [f"No answer yet ({why}): the first samples are not all in."]
    verdict, scope = _verdict(result, asked), f" {result._scope}" if result._scope else ""
    terms = phrases.terms_of(result, _assumptions(result, asked))
    lines = (
        [f"The limit{'s are' if len(asked.limits) > 1 else ' is'} {_limits(asked)}."]
        if asked.limits
        else []
    )
    if result.certified:
        promise = (
            f"{terms[0].upper()}{terms[1:]}{scope and ', and' + scope}: {_promise(result, asked)}."
        )
        return [f"Certified: {verdict}.", *lines, promise]
    n_open = sum(arm.reason.startswith("not settled") for arm in result.arms.values())
    lines.append(
        f"{n_open:,} of the {len(result.arms):,} arms {'is' if n_open == 1 else 'are'} not settled."
    )
    if math.isfinite(result.gap):
        lines.append(
            f"{terms[0].upper()}{terms[1:]}{scope and ', and' + scope}: {_gap(result, asked)}."
        )
    return [f"Not certified ({why}). The likely answer: {verdict}.", *lines]


def _verdict(result: SelectionFields, asked: Asked) -> str:
    chosen, names = _listed(result.chosen), list(result.arms)
    limits = "the limit" + "s" * (len(asked.limits) > 1)
    first = "first" if asked.prices is None else "cheapest"
    if asked.kind == "no worse":
        arm, other = (quoted_name(names[at]) for at in asked.order)
        return f"{arm} {'passes' if result.chosen else 'fails'} against {other}"
    if not result.chosen:
        return f"none meets {limits}"
    if asked.kind == "top":
        return f"the top {asked.k} are{', in order,' * asked.ordered} {chosen}"
    if asked.kind == "passing":
        return f"{chosen} meet{'s' * (len(result.chosen) == 1)} {limits}"
    if asked.kind == "cheapest" and not asked.limits:
        return f"{chosen} is the {first} that is good enough"
    return f"{chosen} is the {'best' if asked.kind == 'best' else first} that meets {limits}"


def _promise(result: SelectionFields, asked: Asked) -> str:
    mean, exact = _mean(result.metric), not (result.rtol or result.atol)
    within = (
        "no worse than"
        if exact
        else f"at most {tolerance_text(result.rtol, result.atol)} worse than"
    )
    behind = (
        "worse than"
        if exact
        else f"more than {tolerance_text(result.rtol / 2, result.atol / 2)} worse than"
    )
    earlier = "earlier" if asked.prices is None else "cheaper"
    if asked.kind == "top":
        others = "any later or left out" if asked.ordered else "any left out"
        return f"each one's {mean} is {within} that of {others}"
    if asked.kind == "no worse":
        return f"its {mean} is {within if result.chosen else behind} the other's"
    if not asked.limits:
        return (
            f"its {mean} is {within} the best, and that of each {earlier} arm is {behind} the best"
        )
    acceptable = " and ".join(_bound(limit, limit.far) for limit in asked.limits)
    clear = " and ".join(_bound(limit, limit.near) for limit in asked.limits)
    if not result.chosen:
        return f"no arm has {clear}"
    if asked.kind == "passing":
        return f"each of them has {acceptable}, and no other arm has {clear}"
    if asked.kind == "cheapest":
        return f"it has {acceptable}, and no {earlier} arm has {clear}"
    return f"it has {acceptable}, and its {mean} is {within} that of any arm with {clear}"


def _gap(result: SelectionFields, asked: Asked) -> str:
    within = f"{_mean(result.metric)} is at most {phrases.rounded_up(result.gap)} worse than"
    if asked.kind == "top":
        return f"each one's {within} that of any {'later or ' * asked.ordered}left out"
    return f"its {within} the " + ("other's" if asked.kind == "no worse" else "best")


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


def _limits(asked: Asked) -> str:
    return " and ".join(f"a {_mean(limit.metric)} of {limit}" for limit in asked.limits)


def _bound(limit: AskedLimit, value: float) -> str:
    return f"a {_mean(limit.metric)} of {value:.10g} or {'more' if limit.at_least else 'less'}"


def _mean(metric: str | None) -> str:
    return "mean" if metric is None else f"mean {phrases.short_name(metric)}"


def _listed(names: Sequence[Hashable]) -> str:
    words = list(map(quoted_name, names[:_MOST_NAMED]))
    if len(names) > _MOST_NAMED:
        words.append(f"{len(names) - _MOST_NAMED:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def answer_columns(
    result: SelectionFields, asked: Asked, shown: list[Hashable]
) -> tuple[list[str], list[list[str]]]:
    """The table's header and rows. Arms that have an order of preference are shown in it."""
    positions = {name: at for at, name in enumerate(result.arms)}
    if asked.kind == "cheapest":
        places = {at: place for place, at in enumerate(asked.order)}
        shown = sorted(shown, key=lambda name: places[positions[name]])
    arms = [result.arms[name] for name in shown]
    columns = [("arm", list(map(phrases.short_name, shown)))]
    if asked.prices is not None:
        columns.append(("price", [f"{asked.prices[positions[name]]:.6g}" for name in shown]))
    for metric in dict.fromkeys([result.metric, *(limit.metric for limit in asked.limits)]):
        raced = metric == result.metric
        means = [arm.mean if raced else arm.metrics.get(metric or "", math.nan) for arm in arms]
        digits = phrases.digits_for(means, ())
        columns.append((_mean(metric), [phrases.number_text(mean, digits) for mean in means]))
    columns += [
        (
            "samples",
            [
                f"{arm.n_samples:,}" + f" ({arm.n_failures:,} failed)" * bool(arm.n_failures)
                for arm in arms
            ],
        ),
        (
            "answer",
            ["in" if arm.state == "chosen" else "out" if arm.reason else "" for arm in arms],
        ),
        ("why", [arm.reason for arm in arms]),
    ]
    if asked.kind == "no worse":  # the verdict is about one arm alone
        del columns[-2]
    header, cells = zip(*columns, strict=True)
    return list(header), list(map(list, zip(*cells, strict=True)))
