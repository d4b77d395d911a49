"""Results as text and as HTML: the claim in a sentence, then the arms."""

import html
import math
from collections.abc import Hashable, Iterable
from decimal import ROUND_CEILING, Context

from relpac.results.fields import EstimateFields, ResultFields, SelectionFields
from relpac.results.names import printable

_MOST_ROWS = 20
_ROWS_WHEN_CUT = 12
_LONGEST_NAME = 60
_TEXT_COLUMNS = ("arm", "interval", "state")
_WHY_UNCERTIFIED = {
    "finished": "the method ended with no certificate",
    "budget": "the sample budget ran out",
    "timeout": "time ran out",
    "stopped": "the run was stopped",
    "running": "still running",
}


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

    lines = [_selection_claim(result), *_caveats(result), _cost(result), ""]
    lines += map(line, [header, *rows])
    return "\n".join([*lines, rest] if rest else lines)


def selection_html(result: SelectionFields) -> str:
    header, rows, rest = _table(result)

    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(_element(tag, cell) for cell in cells) + "</tr>"

    table = f"<thead>{line('th', header)}</thead><tbody>{''.join(line('td', r) for r in rows)}"
    lines = [_selection_claim(result), *_caveats(result), _cost(result)]
    return _division(
        "".join(_element("p", line) for line in lines)
        + f"<table>{table}</tbody></table>"
        + (_element("p", rest) if rest else "")
    )


def estimate_text(result: EstimateFields) -> str:
    if result.value is None:
        return f"No estimate ({_WHY_UNCERTIFIED[result.status]}): there is no sample yet."
    digits = _digits([result.value], [result.gap])
    value = _number(result.value, digits)
    mean = "mean" if result.metric is None else f"mean {_name(result.metric)}"
    if result.certified:
        claim = f"The {mean} is {value}, to within {_tolerance(result)}, {_terms(result)}."
    else:
        claim = f"Not certified ({_WHY_UNCERTIFIED[result.status]}): the {mean} is about {value}"
        claim += _gap_clause(result, "of the true mean")
    claim = "\n".join([claim, *_caveats(result)])
    if math.isinf(result.gap):
        return f"{claim}\n{_cost(result)}"
    (arm,) = result.arms.values()
    average = f"Sample average {_number(arm.mean, digits)}"
    return f"{claim}\n{average}, interval {_interval(result.interval, digits)}. {_cost(result)}"


def estimate_html(result: EstimateFields) -> str:
    return _division("".join(_element("p", line) for line in estimate_text(result).splitlines()))


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"


def _division(content: str) -> str:
    # The classes keep a notebook from typesetting a name such as $x$.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _selection_claim(result: SelectionFields) -> str:
    if result.best not in result.arms or result.arms[result.best].state != "best":
        return f"No choice ({_WHY_UNCERTIFIED[result.status]}): no arm has a usable sample."
    name = _name(result.best)
    name = f"'{name}'" if isinstance(result.best, str) else f"Arm {name}"
    top = "lowest" if result.minimize else "highest"
    if result.n_failures and _any_dropped(result):
        top += " remaining"
    scope = f" {result._scope}" if result._scope else ""
    mean = "mean" if result.metric is None else f"mean {_name(result.metric)}"
    if not result.certified:
        why = _WHY_UNCERTIFIED[result.status]
        if (result.status, result.method) == ("finished", "betting"):  # a table of scores
            why = "the samples do not prove it"
        gap = _gap_clause(result, f"of the {top}{scope}")
        return f"{name} leads but is not certified ({why}){gap}"
    if result.rtol == result.atol == 0:
        return f"{name} has the {top} {mean}{scope}, {_terms(result)}."
    return f"{name} has a {mean} within {_tolerance(result)} of the {top}{scope}, {_terms(result)}."


def _caveats(result: ResultFields) -> list[str]:
    return [f"Caveat: {printable(caveat)}" for caveat in result.caveats]


def _gap_clause(result: ResultFields, reference: str) -> str:
    if math.isinf(result.gap):
        normal = result.assumption.endswith("normal")
        hint = " Normal needs a full first stage of every arm, with some spread." * normal
        return f"; no bound on its error is known yet.{hint}"
    # Rounding down would promise more than is known.
    gap = float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(result.gap)))
    return f"; it is within {gap:g} {reference}, {_terms(result)}."


def _tolerance(result: ResultFields) -> str:
    relative, absolute = f"{result.rtol * 100:.10g}%", f"{result.atol:.10g}"
    if result.rtol and result.atol:
        return f"{relative} or {absolute} (whichever is larger)"
    return relative if result.rtol else absolute


def _terms(result: ResultFields) -> str:
    terms = f"with {result.confidence * 100:.12g}% confidence, assuming {result.assumption}"
    if result.n_failures and not _any_dropped(result):
        terms += ", with failures scored as the penalty"
    return terms


def _any_dropped(result: ResultFields) -> bool:
    return any(arm.state == "dropped" for arm in result.arms.values())


def _cost(result: ResultFields) -> str:
    samples = f"{result.n_samples:,} sample{'' if result.n_samples == 1 else 's'}"
    failures = f" ({result.n_failures:,} failed)" if result.n_failures else ""
    cost = f"{samples}{failures}, method {printable(result.method)}, seed {result.seed}."
    return f"{cost}\nA failure: {printable(result.failure)}" if result.failure else cost


def _table(result: SelectionFields) -> tuple[list[str], list[list[str]], str]:
    """The header, the rows, and a line about the arms left out."""
    ranked = result.ranking()
    shown = ranked if len(ranked) <= _MOST_ROWS else ranked[:_ROWS_WHEN_CUT]
    arms = [result.arms[name] for name in shown]
    digits = _digits((a.mean for a in arms), (a.interval[1] - a.interval[0] for a in arms))
    header = ["arm", "mean", "interval", "samples", "state"]
    rows = [
        [
            _name(name),
            _number(arm.mean, digits),
            _interval(arm.interval, digits),
            f"{arm.n_samples:,}",
            arm.state + (f" ({arm.n_failures:,} failed)" if arm.n_failures else ""),
        ]
        for name, arm in zip(shown, arms, strict=True)
    ]
    hidden = [result.arms[name] for name in ranked[len(shown) :]]
    if not hidden:
        return header, rows, ""
    n_open = sum(arm.state == "open" for arm in hidden)
    n_samples = sum(arm.n_samples for arm in hidden)
    return header, rows, f"... and {len(hidden):,} more ({n_open:,} open, {n_samples:,} samples)"


def _name(name: Hashable) -> str:
    text = printable(name)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME + 3 else f"{text[:half]}...{text[-half:]}"


def _digits(values: Iterable[float], spreads: Iterable[float]) -> int:
    """Enough significant digits to show the smallest spread beside the largest value."""
    finite = [value for value in values if math.isfinite(value)]
    extent = max(finite, default=0) - min(finite, default=0)
    size = max(map(abs, finite), default=0)
    spread = min((each for each in (*spreads, extent) if 0 < each < math.inf), default=0)
    if not size or not spread:
        return 6
    return min(15, max(4, math.ceil(math.log10(size) - math.log10(spread)) + 2))


def _number(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value + 0.0:#.{digits}g}".rstrip(".")


def _interval(ends: tuple[float, float], digits: int) -> str:
    return f"[{_number(ends[0], digits)}, {_number(ends[1], digits)}]"
