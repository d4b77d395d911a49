"""Results as text and as HTML: the claim in a sentence, then the arms."""

import html
import math

from relpac.results.answers import answer_columns, answer_lines
from relpac.results.fields import EstimateFields, ResultFields, SelectionFields
from relpac.results.names import printable
from relpac.results.phrases import (
    WHY_UNCERTIFIED,
    any_dropped,
    caveat_lines,
    digits_for,
    gap_clause,
    interval_text,
    number_text,
    short_name,
    terms_of,
    tolerance_text,
)

_MOST_ROWS = 20
_ROWS_WHEN_CUT, _MOST_CHOSEN = 12, 50
_TEXT_COLUMNS = ("arm", "interval", "state", "answer", "why")


def selection_text(result: SelectionFields) -> str:
    from rich.cells import cell_len

    header, rows, rest = _table(result)
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: list[str]) -> str:
        padded = []
        for title, cell, width in zip(header, cells, widths, strict=True):
            space = " " * (width - cell_len(cell))
            padded.append(cell + space if title in _TEXT_COLUMNS else space + cell)
        return "  ".join(padded).rstrip()

    lines = [*_selection_lines(result), *caveat_lines(result), _cost(result), ""]
    lines += map(line, [header, *rows])
    return "\n".join([*lines, rest] if rest else lines)


def selection_html(result: SelectionFields) -> str:
    header, rows, rest = _table(result)

    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(_element(tag, cell) for cell in cells) + "</tr>"

    table = f"<thead>{line('th', header)}</thead><tbody>{''.join(line('td', r) for r in rows)}"
    lines = [*_selection_lines(result), *caveat_lines(result), _cost(result)]
    return _division(
        "".join(_element("p", line) for line in lines)
        + f"<table>{table}</tbody></table>"
        + (_element("p", rest) if rest else "")
    )


def estimate_text(result: EstimateFields) -> str:
    if result.value is None:
        return f"No estimate ({WHY_UNCERTIFIED[result.status]}): there is no sample yet."
    digits = digits_for([result.value], [result.gap])
    value = number_text(result.value, digits)
    mean = "mean" if result.metric is None else f"mean {short_name(result.metric)}"
    mean += f" {result._scope}" if result._scope else ""
    if result.certified:
        tolerance = tolerance_text(result.rtol, result.atol)
        claim = f"The {mean} is {value}, to within {tolerance}, {terms_of(result)}."
    else:
        claim = f"Not certified ({WHY_UNCERTIFIED[result.status]}): the {mean} is about {value}"
        claim += gap_clause(result, "of the true mean")
    claim = "\n".join([claim, *caveat_lines(result)])
    if math.isinf(result.gap):
        return f"{claim}\n{_cost(result)}"
    (arm,) = result.arms.values()
    average = f"Sample average {number_text(arm.mean, digits)}"
    return f"{claim}\n{average}, interval {interval_text(result.interval, digits)}. {_cost(result)}"


def estimate_html(result: EstimateFields) -> str:
    return _division("".join(_element("p", line) for line in estimate_text(result).splitlines()))


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"


def _division(content: str) -> str:
    # The classes keep a notebook from typesetting a name such as $x$.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _selection_lines(result: SelectionFields) -> list[str]:
    return (
        [_selection_claim(result)] if result._asked is None else answer_lines(result, result._asked)
    )


def _selection_claim(result: SelectionFields) -> str:
    if result.best not in result.arms or result.arms[result.best].state != "best":
        return f"No choice ({WHY_UNCERTIFIED[result.status]}): no arm has a usable sample."
    name = short_name(result.best)
    name = f"'{name}'" if isinstance(result.best, str) else f"Arm {name}"
    top = "lowest" if result.minimize else "highest"
    if result.n_failures and any_dropped(result):
        top += " remaining"
    scope = f" {result._scope}" if result._scope else ""
    mean = "mean" if result.metric is None else f"mean {short_name(result.metric)}"
    if not result.certified:
        why = WHY_UNCERTIFIED[result.status]
        if (result.status, result.method) == ("finished", "betting"):  # a table of scores
            why = "the samples do not prove it"
        gap = gap_clause(result, f"of the {top}{scope}")
        return f"{name} leads but is not certified ({why}){gap}"
    if result.rtol == result.atol == 0:
        return f"{name} has the {top} {mean}{scope}, {terms_of(result)}."
    tolerance = tolerance_text(result.rtol, result.atol)
    return f"{name} has a {mean} within {tolerance} of the {top}{scope}, {terms_of(result)}."


def _cost(result: ResultFields) -> str:
    samples = f"{result.n_samples:,} sample{'' if result.n_samples == 1 else 's'}"
    failures = f" ({result.n_failures:,} failed)" if result.n_failures else ""
    cost = f"{samples}{failures}, method {printable(result.method)}, seed {result.seed}."
    return f"{cost}\nA failure: {printable(result.failure)}" if result.failure else cost


def _table(result: SelectionFields) -> tuple[list[str], list[list[str]], str]:
    """The header, the rows, and a line about the arms left out."""
    ranked = result.ranking()
    n_shown = max(_ROWS_WHEN_CUT, min(len(result.chosen) + 2, _MOST_CHOSEN))
    shown = ranked if len(ranked) <= _MOST_ROWS else ranked[:n_shown]
    arms = [result.arms[name] for name in shown]
    digits = digits_for((a.mean for a in arms), (a.interval[1] - a.interval[0] for a in arms))
    header = ["arm", "mean", "interval", "samples", "state"]
    rows = [
        [
            short_name(name),
            number_text(arm.mean, digits),
            interval_text(arm.interval, digits),
            f"{arm.n_samples:,}",
            arm.state + (f" ({arm.n_failures:,} failed)" if arm.n_failures else ""),
        ]
        for name, arm in zip(shown, arms, strict=True)
    ]
    if result._asked is not None:
        header, rows = answer_columns(result, result._asked, shown)
    hidden = [result.arms[name] for name in ranked[len(shown) :]]
    if not hidden:
        return header, rows, ""
    n_open = sum(arm.state == "open" for arm in hidden)
    n_samples = sum(arm.n_samples for arm in hidden)
    return header, rows, f"... and {len(hidden):,} more ({n_open:,} open, {n_samples:,} samples)"
