"""The table of a selection: a row for each candidate, with what is known of it, and notes."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from relpac.results import numbers, phrases
from relpac.results.asked import Asked
from relpac.results.fields import ArmSummary, SelectionFields
from relpac.results.phrases import counted

_MOST_ROWS = 20
_ROWS_WHEN_CUT, _MOST_CHOSEN = 12, 50
_SET_ASIDE = "needs no more samples"


class Column(NamedTuple):
    title: str
    cells: list[str]
    numeric: bool = True


class Standings(NamedTuple):
    """`rest` sums up the candidates that have no row, if there are any."""

    columns: list[Column]
    rest: str
    notes: list[str]


def standings_of(result: SelectionFields) -> Standings:
    ranked, asked = result.ranking(), result._asked
    n_shown = max(_ROWS_WHEN_CUT, min(len(result.chosen) + 2, _MOST_CHOSEN))
    shown = ranked if len(ranked) <= _MOST_ROWS else ranked[:n_shown]
    rest = _rest(result, ranked[len(shown) :])
    if asked is not None and asked.kind == "cheapest":
        names, visible = list(result.arms), set(shown)
        shown = [names[at] for at in asked.order if names[at] in visible]
    columns = [Column("candidate", list(map(phrases.short_name, shown)), numeric=False)]
    if asked is not None and asked.prices is not None:
        prices = dict(zip(result.arms, asked.prices, strict=True))
        columns.append(Column("price", [numbers.as_written(prices[name]) for name in shown]))
    columns += [_samples(result, shown), *_means(result, shown)]
    notes = higher_sample_means(result)
    parts = _differences(result, shown), _proofs(result, shown)
    for more_columns, more_notes in parts:
        columns, notes = columns + more_columns, notes + more_notes
    return Standings(columns, rest, notes)


def higher_sample_means(result: SelectionFields) -> list[str]:
    """A note, if a candidate that was left out looks better than one that was chosen."""
    asked, sign = result._asked, -1 if result.minimize else 1
    if not result.chosen or (asked is not None and asked.kind != "top"):
        return []
    chosen = set(result.chosen)
    last = min((result.arms[name] for name in result.chosen), key=lambda arm: sign * arm.mean)
    ahead = [
        arm
        for name, arm in result.arms.items()
        if name not in chosen and arm.state != "dropped" and sign * arm.mean > sign * last.mean
    ]
    if not ahead:
        return []
    rivals = f"{counted(len(ahead), 'rival')} {'has' if len(ahead) == 1 else 'have'}"
    one = f"the {_role(result)}" if asked is None else "a chosen candidate"
    note = f"{rivals} a {'lower' if result.minimize else 'higher'} sample mean than {one}"
    if all(arm.n_samples < last.n_samples for arm in ahead):
        note += ", from fewer samples"
    if not result.certified:
        return [f"{note}."]
    return [f"{note}. The certificate is about true means, and holds against every rival."]


def _role(result: SelectionFields) -> str:
    return "winner" if result.certified else "leader"


def _samples(result: SelectionFields, shown: list[Hashable]) -> Column:
    arms = (result.arms[name] for name in shown)
    cells = [
        f"{arm.n_samples:,}" + f" ({arm.n_failures:,} failed)" * bool(arm.n_failures)
        for arm in arms
    ]
    return Column("samples", cells)


def _means(result: SelectionFields, shown: list[Hashable]) -> list[Column]:
    arms, columns = [result.arms[name] for name in shown], []
    limits = result._asked.limits if result._asked else ()
    for metric in dict.fromkeys([result.metric, *(limit.metric for limit in limits)]):
        raced = metric == result.metric
        means = [arm.mean if raced else arm.metrics.get(metric or "", math.nan) for arm in arms]
        digits = max([numbers.digits_for(means, ()), *map(_digits_known, arms if raced else ())])
        cells = numbers.column_of(means, digits)
        columns.append(Column(phrases.mean_of(metric) if metric else "sample mean", cells))
    return columns


def _digits_known(arm: ArmSummary) -> int:
    return numbers.digits_for([arm.mean], [4 * arm.std / math.sqrt(arm.n_samples or 1)])


def _differences(result: SelectionFields, shown: list[Hashable]) -> tuple[list[Column], list[str]]:
    """Each sample mean less that of the one candidate against which the others are set."""
    asked = result._asked
    if asked is not None and asked.kind == "no worse":
        base, role = list(result.arms)[asked.order[1]], "baseline"
    elif len(result.chosen) == 1 < len(shown) and not (asked and asked.limits):
        base, role = result.best, _role(result)
    else:
        return [], []
    own, values, differs = result.arms[base], [], False
    for name in shown:
        arm, shared = result.arms[name], result._comparing(name, base).shared_average(name, base)
        values.append(arm.mean - own.mean if shared is None else shared)
        differs |= shared is not None and not math.isclose(own.mean + shared, arm.mean)
    texts = numbers.column_of(values, 3, sign="+")
    cells = ["" if name == base else text for name, text in zip(shown, texts, strict=True)]
    note = f'"vs {role}" is the average difference over the samples that are paired.'
    return [Column(f"vs {role}", cells)], [note] * differs


def _proofs(result: SelectionFields, shown: list[Hashable]) -> tuple[list[Column], list[str]]:
    if result._asked is not None:
        return _reasons(result, result._asked, shown)
    leads = {name: _proved_lead(result, name) for name in shown}
    cells = [_standing(result, name, leads[name]) for name in shown]
    notes = []
    if any(lead and not math.isclose(*lead) for lead in leads.values()):
        level = numbers.confidence_text(result.confidence)
        notes.append(f"The ranges are a separate claim: all hold at once with {level} confidence.")
    if _SET_ASIDE in cells:
        notes.append(f"A rival that {_SET_ASIDE} is not thereby proved to be worse.")
    return [Column("what was proved" if result.certified else "standing", cells, False)], notes


def _proved_lead(result: SelectionFields, rival: Hashable) -> tuple[float, float] | None:
    """By how much `best` is better. It was picked afterwards, so this holds for every pair.

    None if the range allows a deficit that the certificate, or the gap, may have ruled out.
    """
    if not result.chosen or rival == result.best or result.arms[rival].state == "dropped":
        return None
    pair = (rival, result.best) if result.minimize else (result.best, rival)
    low, high = result._comparing(*pair).interval(*pair, every_pair=True)
    within = result.certified and low >= -result._tolerance_at(result.arms[rival].mean)
    return (low, high) if low > 0 or within else None


def _standing(result: SelectionFields, name: Hashable, lead: tuple[float, float] | None) -> str:
    state, role = result.arms[name].state, _role(result)
    if state == "best":
        return role
    if state == "dropped":
        return "nothing: it was dropped" if result.certified else "dropped"
    if lead is not None:
        ends = numbers.range_text(*lead)
        return f"{role} is better by {ends}" if lead[0] > 0 else f"{role}'s lead is {ends}"
    if not result.certified:
        return "not settled" if state == "open" else _SET_ASIDE
    if result._exact:
        return "winner is at least as good"
    tolerance = phrases.tolerance_text(result.rtol, result.atol, brief=True)
    return f"winner is better, or within {tolerance}"


def _reasons(
    result: SelectionFields, asked: Asked, shown: list[Hashable]
) -> tuple[list[Column], list[str]]:
    arms = [result.arms[name] for name in shown]
    if not any(arm.reason for arm in arms):
        return [], []
    columns = [Column("why", [arm.reason for arm in arms], numeric=False)]
    if asked.kind != "no worse":  # whose verdict is about one candidate alone
        cells = ["in" if arm.state == "chosen" else "out" for arm in arms]
        columns.insert(0, Column("answer" if result.certified else "so far", cells, numeric=False))
    elif result.certified:
        return columns, _margin_of_gate(result, asked)
    if result.certified:
        return columns, [
            "Each reason passed a test of its own; the certificate is the claim above."
        ]
    return columns, ["A settled reason passed a test of its own, which is not a certificate."]


def _margin_of_gate(result: SelectionFields, asked: Asked) -> list[str]:
    """The pair was named beforehand. Its range is shown if it says more than the verdict does."""
    new, old = (list(result.arms)[at] for at in asked.order)
    ahead, behind = (new, old) if result.chosen else (old, new)
    low, high = result.difference(*((behind, ahead) if result.minimize else (ahead, behind)))
    if low <= (0 if result.chosen else result._tolerance_at(result.arms[old].mean) / 2):
        return []
    level = numbers.confidence_text(result.confidence)
    side = "better" if result.chosen else "worse"
    return [
        f"As a separate claim with {level} confidence, {phrases.quoted_name(new)} is {side} by "
        f"{numbers.range_text(low, high)}."
    ]


def _rest(result: SelectionFields, hidden: list[Hashable]) -> str:
    if not hidden:
        return ""
    arms = [result.arms[name] for name in hidden]
    n_samples = sum(arm.n_samples for arm in arms)
    rest = f"... and {len(arms):,} more, with {counted(n_samples, 'sample')}."
    if not result.certified:
        n_open = sum(arm.state == "open" or arm.reason.startswith("not settled") for arm in arms)
        return f"{rest} Not settled: {n_open:,} of them."
    if n_dropped := sum(arm.state == "dropped" for arm in arms):
        return f"{rest} The certificate covers them, but for {n_dropped:,} dropped."
    return f"{rest} The certificate covers them too."
