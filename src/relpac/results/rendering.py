"""Results as text and as HTML: the verdict, a table of the candidates, notes, and the cost."""

import html
import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from relpac.names import Params, of_one_type, printable
from relpac.questions import Asked
from relpac.results import numbers, phrases
from relpac.results.answers import answer_paragraphs
from relpac.results.estimates import estimate_notes, estimate_paragraphs
from relpac.results.fields import (
    ArmSummary,
    EstimateFields,
    ResultFields,
    SelectionFields,
)
from relpac.results.phrases import answer_word, counted
from relpac.results.rivals import lead_over, notes_on_rivals, proved_better
from relpac.results.tolerances import tolerance_size

WIDTH = 80
# In less room than this, the last column is easier to read as one long line.
_NARROWEST = 18
# A line does not break within a quoted name, bounds, a limit's margin or a formula.
_WORD = re.compile(
    r"""(?:(?<!\w)(['"`])(?:(?!\1).){1,63}\1(?!\w)|\[[^\]]{1,50}\]|\(limit [^)]{1,50}\)"""
    r"| <= | \* |\S)+"
)


class Column(NamedTuple):
    title: str
    cells: list[str]
    numeric: bool = True


def selection_text(result: SelectionFields) -> str:
    columns, rest, notes = standings_of(result)
    table = [*table_lines(columns), *wrapped([rest])]
    return "\n".join([*wrapped(opening(result)), "", *table, "", *wrapped(notes + cost_of(result))])


def selection_html(result: SelectionFields) -> str:
    columns, rest, notes = standings_of(result)

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(cells, columns, strict=True)
        sides = ((cell, "right" if column.numeric else "left") for cell, column in pairs)
        return f"<tr>{''.join(_element(tag, cell, f'text-align:{s}') for cell, s in sides)}</tr>"

    head = row("th", (column.title for column in columns))
    body = "".join(row("td", cells) for cells in zip(*(c.cells for c in columns), strict=True))
    table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    return _division(opening(result), table, [rest, *notes, *cost_of(result)])


def estimate_text(result: EstimateFields) -> str:
    said = [*estimate_paragraphs(result), *_caveats(result), *estimate_notes(result)]
    return "\n".join(wrapped(said + cost_of(result)))


def estimate_html(result: EstimateFields) -> str:
    said = [*estimate_paragraphs(result), *_caveats(result)]
    return _division(said, "", [*estimate_notes(result), *cost_of(result)])


def opening(result: SelectionFields) -> list[str]:
    """The paragraphs before the table."""
    return [*answer_paragraphs(result), *_caveats(result)]


def notes_of(result: SelectionFields) -> list[str]:
    """The notes on candidates that are better than the answer, or look it."""
    return notes_on_rivals(result)


def cost_of(result: ResultFields) -> list[str]:
    parts = [phrases.counted(result.n_samples, "recorded sample" if result._recorded else "sample")]
    if result.n_failures:
        parts[0] += f" ({result.n_failures:,} failed)"
    if result.method != phrases.DEFAULT_METHOD:
        parts.append(f"method {phrases.quoted_name(result.method)}")
    if not result._recorded:
        parts.append(f"seed {result.seed}")
    failure = [f"A failure: {printable(result.failure)}"] if result.failure else []
    return [*failure, f"{', '.join(parts)}."]


def wrapped(paragraphs: Iterable[str], width: int = WIDTH) -> Iterator[str]:
    """Each paragraph in lines of at most `width` columns, where its words allow."""
    from rich.cells import cell_len

    for paragraph in filter(None, paragraphs):
        line = ""
        for word in (found[0] for found in _WORD.finditer(paragraph)):
            if line and cell_len(f"{line} {word}") > width:
                yield line
                line = ""
            line = f"{line} {word}" if line else word
        yield line


def table_lines(columns: list[Column]) -> Iterator[str]:
    """A header and rows. A last column of words goes on in further lines, if that makes it fit."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, [column.title, *column.cells])) for column in columns]
    indent = sum(width + 2 for width in widths[:-1])
    for *cells, last in zip(*([column.title, *column.cells] for column in columns), strict=True):
        more: list[str] = []
        if _NARROWEST <= WIDTH - indent < cell_len(last):
            last, *more = wrapped([last], WIDTH - indent)
        padded = []
        for cell, column, width in zip([*cells, last], columns, widths, strict=True):
            space = " " * (width - cell_len(cell))
            padded.append(space + cell if column.numeric else cell + space)
        yield "  ".join(padded).rstrip()
        yield from (" " * indent + line for line in more)


def _caveats(result: ResultFields) -> list[str]:
    return [f"Caveat: {printable(caveat)}" for caveat in result.caveats]


def _element(tag: str, text: str, style: str = "") -> str:
    attribute = f' style="{style}"' if style else ""
    return f"<{tag}{attribute}>{html.escape(text)}</{tag}>"


def _division(before: list[str], table: str, after: list[str]) -> str:
    verdict, *terms = before
    content = _element("p", verdict, "font-weight:bold")
    content += "".join(_element("p", each) for each in terms if each) + table
    content += "".join(_element("p", each, "font-size:smaller") for each in after if each)
    # The classes keep a notebook from typesetting a name such as $x$.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


_MOST_ROWS = 20
_ROWS_WHEN_CUT, _MOST_CHOSEN = 12, 50


class Standings(NamedTuple):
    """`rest` sums up the candidates that have no row, if there are any."""

    columns: list[Column]
    rest: str
    notes: list[str]


def standings_of(result: SelectionFields) -> Standings:
    ranked, asked = result.ranking(), result._asked
    n_shown = max(_ROWS_WHEN_CUT, min(len(result.chosen) * result.certified + 2, _MOST_CHOSEN))
    shown = ranked if len(ranked) <= _MOST_ROWS else ranked[:n_shown]
    rest = _rest(result, ranked[len(shown) :])
    if asked is not None and asked.kind == "cheapest":
        visible = set(shown)
        shown = [name for name in result._in_order() if name in visible]
    columns = [Column("candidate", list(map(phrases.short_name, shown)), numeric=False)]
    if asked is not None and asked.prices is not None:
        prices = dict(zip(result.arms, asked.prices, strict=True))
        columns.append(Column("price", [numbers.as_written(prices[name]) for name in shown]))
    columns += [_samples(result, shown), *_means(result, shown)]
    notes = notes_on_rivals(result)
    parts = _differences(result, shown), _proofs(result, shown)
    for more_columns, more_notes in parts:
        columns, notes = columns + more_columns, notes + more_notes
    return Standings(columns, rest, notes)


def paired_note(result: SelectionFields, subject: str) -> str:
    shared = phrases.shared_samples(result)
    return f"{subject} uses only {shared}, so it can differ from the gap between the sample means."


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
        base, role = result._in_order()[1], "baseline"
    elif len(result.chosen) == 1 < len(shown) and not (asked and asked.limits):
        base, role = result.best, answer_word(result)
    else:
        return [], []
    own, values, differs = result.arms[base], [], False
    for name in shown:
        arm, shared = result.arms[name], result._comparing(name, base).shared_average(name, base)
        values.append(arm.mean - own.mean if shared is None else shared)
        differs |= shared is not None and not math.isclose(own.mean + shared, arm.mean)
    texts = numbers.column_of(values, 3, sign="+")
    cells = ["" if name == base else text for name, text in zip(shown, texts, strict=True)]
    note = paired_note(result, f'"vs {role}"')
    return [Column(f"vs {role}", cells)], [note] * differs


def _proofs(result: SelectionFields, shown: list[Hashable]) -> tuple[list[Column], list[str]]:
    if result._asked is not None:
        return _reasons(result, result._asked, shown)
    leads = {name: _proved_lead(result, name) for name in shown}
    better = proved_better(result)
    cells = [_standing(result, name, leads[name], is_better=name in better) for name in shown]
    notes = []
    if any(lead and not math.isclose(*lead) for lead in leads.values()):
        level = numbers.confidence_text(result.confidence)
        notes.append(f"The ranges are a separate claim: all hold at once with {level} confidence.")
    return [Column("what was proved" if result.certified else "standing", cells, False)], notes


def _proved_lead(result: SelectionFields, rival: Hashable) -> tuple[float, float] | None:
    """The winner's lead, unless it allows a deficit that the certificate or the gap may forbid."""
    if not result.chosen or rival == result.best or result.arms[rival].state == "dropped":
        return None
    low, high = lead_over(result, rival)
    within = result.certified and low >= -result._tolerance_at(result.arms[rival].mean)
    return (low, high) if low > 0 or within else None


def _standing(
    result: SelectionFields, name: Hashable, lead: tuple[float, float] | None, *, is_better: bool
) -> str:
    state, role = result.arms[name].state, answer_word(result)
    if state == "best":
        return role
    if state == "dropped":
        return "nothing: it was dropped" if result.certified else "dropped"
    if lead is not None:
        return _worse_by(*lead)
    tolerance = phrases.tolerance_text(result.rtol, result.atol, brief=True)
    if is_better:
        return f"better, but not by over {tolerance}" if result.certified else "better"
    if not result.certified:
        return phrases.NOT_SETTLED if state == "open" else "set aside, not proved worse"
    return "not better" + f" by over {tolerance}" * (not result._exact)


def _worse_by(low: float, high: float) -> str:
    """A range for how much worse a candidate is, in words that need no sign."""
    if low == high == 0:
        return "exactly as good"
    if low >= 0:
        return f"worse by {numbers.range_text(low, high)}"
    if high <= 0:
        return f"better by {numbers.range_text(-high, -low)}"
    worse, better = (numbers.rounded(end, 2, numbers.UP) for end in (high, -low))
    if math.isinf(high):
        return f"at most {better} better"
    return f"at most {worse} worse" if math.isinf(low) else f"{worse} worse to {better} better"


def _reasons(
    result: SelectionFields, asked: Asked, shown: list[Hashable]
) -> tuple[list[Column], list[str]]:
    arms = [result.arms[name] for name in shown]
    if not any(arm.reason for arm in arms):
        return [], []
    why = Column("why", [arm.reason for arm in arms], numeric=False)
    if asked.kind == "no worse":  # whose verdict is about one candidate alone
        return [why], _margin_of_gate(result) if result.certified else []
    if asked.kind == "passing":  # whose claim covers each verdict that is settled
        cells = ["?" if a._unsettled else "pass" if a.state == "chosen" else "fail" for a in arms]
        return [Column("answer", cells, numeric=False), why], []
    cells = ["in" if arm.state == "chosen" else "out" for arm in arms]
    note = 'The "why" column is not proved. It is the evidence so far.'
    if result.certified:
        note = 'The "why" column is not itself proved. It is the evidence for the claim above.'
    return [Column("answer" if result.certified else "so far", cells, numeric=False), why], [note]


def _margin_of_gate(result: SelectionFields) -> list[str]:
    """The pair was named beforehand. An end that says less than the verdict is never shown."""
    new, old = result._in_order()
    low, high = result.difference(*((new, old) if result.minimize else (old, new)))
    size = tolerance_size(result)
    level, name = numbers.confidence_text(result.confidence), phrases.quoted_name(new)
    separate = f"As a separate claim with {level} confidence, {name} is"
    if high <= size if result.chosen else low > size / 2:
        return [f"{separate} {_worse_by(low, high)}."]
    if not result.chosen or result._exact or not -math.inf < low < size:
        return []
    if low > 0:
        return [f"{separate} {_worse_by(low, math.inf)}."]
    return [f"{separate} not better by more than {numbers.rounded(-low, 2, numbers.UP)}."]


def _rest(result: SelectionFields, hidden: list[Hashable]) -> str:
    if not hidden:
        return ""
    arms = [result.arms[name] for name in hidden]
    n_samples = sum(arm.n_samples for arm in arms)
    rest = f"... and {len(arms):,} more, with {counted(n_samples, 'sample')}."
    if not result.certified:
        n_open = sum(arm._unsettled for arm in arms)
        return f"{rest} Not settled: {n_open:,} of them."
    if n_dropped := sum(arm.state == "dropped" for arm in arms):
        return f"{rest} The certificate covers them, but for {n_dropped:,} dropped."
    return f"{rest} The certificate covers them too."


def frame_of(result: SelectionFields) -> Any:
    try:
        import pandas
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            "to_frame needs pandas. Install it with: pip install pandas", name="pandas"
        ) from None

    names, arms, chosen = list(result.arms), list(result.arms.values()), set(result.chosen)
    figures = {
        "chosen": [name in chosen for name in names],
        "n_samples": [arm.n_samples for arm in arms],
        "mean": [arm.mean for arm in arms],
        "std": [arm.std for arm in arms],
        "low": [arm.interval[0] for arm in arms],
        "high": [arm.interval[1] for arm in arms],
        "n_failures": [arm.n_failures for arm in arms],
    }
    taken = {"arm", *figures}
    parameters = _columns([each if isinstance(each, Params) else {} for each in names], None)
    metrics = _columns([arm.metrics for arm in arms], math.nan)
    parameters = _apart(parameters, taken, "param_")
    metrics = _apart(metrics, taken | parameters.keys(), "metric_")
    return pandas.DataFrame({"arm": of_one_type(names), **parameters, **figures, **metrics})


def _columns(rows: list[Mapping[str, Any]], missing: Any) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [row.get(key, missing) for row in rows] for key in keys}


def _apart(columns: dict[str, list[Any]], taken: set[str], prefix: str) -> dict[str, list[Any]]:
    """`columns`, with `prefix` before each title that is `taken`."""
    renamed: dict[str, list[Any]] = {}
    for key, values in columns.items():
        title = key
        while title in taken or title in renamed or (title != key and title in columns):
            title = prefix + title
        renamed[title] = values
    return renamed
