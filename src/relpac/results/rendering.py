"""A result as text, as HTML and as Markdown. Each draws the description of its answer."""

import html
import math
import re
from collections.abc import Hashable, Iterable, Iterator

from relpac.names import printable
from relpac.results import numbers, phrases
from relpac.results.answers import describe, describe_selection
from relpac.results.answers.selection import (
    Findings,
    SelectionDescription,
    Standings,
    TableColumn,
)
from relpac.results.fields import ArmSummary, EstimateFields, SelectionFields
from relpac.results.statistic import ShownStatistic

WIDTH = 80
# In less room than this, the last column is easier to read as one long line.
_NARROWEST = 18
# A line does not break within a quoted name, bounds, a limit's margin or a formula.
_WORD = re.compile(
    r"""(?:(?<!\w)(['"`])(?:(?!\1).){1,63}\1(?!\w)|\[[^\]]{1,50}\]|\(limit [^)]{1,50}\)"""
    r"| <= | \* |\S)+"
)
# A table of more than so many rows is cut to a few, or to the chosen candidates and two more.
_MOST_ROWS = 20
_ROWS_WHEN_CUT, _MOST_CHOSEN = 12, 50


# Text and HTML


def selection_text(result: SelectionFields) -> str:
    """Return the answer, a table of the candidates, notes and the cost, for a terminal."""
    description = describe_selection(result)
    columns, rest, notes, _ = standings_of(description)
    table = [*table_lines(columns), *wrapped([rest])]
    ending = wrapped(notes + cost_of(result))
    return "\n".join([*wrapped(description.paragraphs()), "", *table, "", *ending])


def selection_html(result: SelectionFields) -> str:
    """Return the answer, a table of the candidates, notes and the cost, for a notebook."""
    description = describe_selection(result)
    columns, rest, notes, _ = standings_of(description)

    def row(tag: str, cells: Iterable[str]) -> str:
        elements = (
            _element(tag, cell, "text-align:right" if column.numeric else "text-align:left")
            for cell, column in zip(cells, columns, strict=True)
        )
        return f"<tr>{''.join(elements)}</tr>"

    head = row("th", (column.title for column in columns))
    rows = zip(*(column.cells for column in columns), strict=True)
    body = "".join(row("td", cells) for cells in rows)
    table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    return _division(description.paragraphs(), table, [rest, *notes, *cost_of(result)])


def estimate_text(result: EstimateFields) -> str:
    """Return the estimate, notes and the cost, for a terminal."""
    description = describe(result)
    return "\n".join(wrapped(description.paragraphs() + description.notes() + cost_of(result)))


def estimate_html(result: EstimateFields) -> str:
    """Return the estimate, notes and the cost, for a notebook."""
    description = describe(result)
    return _division(description.paragraphs(), "", description.notes() + cost_of(result))


def opening(result: SelectionFields) -> list[str]:
    """Return the paragraphs that go before a table of the candidates."""
    return describe(result).paragraphs()


def notes_of(result: SelectionFields) -> list[str]:
    """Return the notes on candidates that are better than the answer, or look it."""
    return describe(result).notes()


def cost_of(result: SelectionFields | EstimateFields) -> list[str]:
    """Return the closing sentences: any failure or advice, and the samples, method and seed."""
    parts = [phrases.counted(result.n_samples, "recorded sample" if result._recorded else "sample")]
    if result.n_failures:
        parts[0] += f" ({result.n_failures:,} failed)"
    if result.method != phrases.DEFAULT_METHOD:
        parts.append(f"method {phrases.quoted_name(result.method)}")
    if not result._recorded:
        parts.append(f"seed {result.seed}")
    failure = [f"A failure: {printable(result.failure)}"] if result.failure else []
    return [*failure, *describe(result).advice(), f"{', '.join(parts)}."]


def wrapped(paragraphs: Iterable[str], width: int = WIDTH) -> Iterator[str]:
    """Yield each paragraph in lines of at most `width` columns, where its words allow."""
    from rich.cells import cell_len

    for paragraph in filter(None, paragraphs):
        line = ""
        for word in words_of(paragraph):
            if line and cell_len(f"{line} {word}") > width:
                yield line
                line = ""
            line = f"{line} {word}" if line else word
        yield line


def words_of(sentence: str) -> list[str]:
    """Return a sentence's words. A quoted name, a pair of bounds or a formula counts as one."""
    return [found[0] for found in _WORD.finditer(sentence)]


def table_lines(columns: list[TableColumn]) -> Iterator[str]:
    """Yield a header and rows. A last column of words is wrapped, if that makes it fit."""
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


def _element(tag: str, text: str, style: str = "") -> str:
    """Return an HTML element that holds `text`, escaped."""
    attribute = f' style="{style}"' if style else ""
    return f"<{tag}{attribute}>{html.escape(text)}</{tag}>"


def _division(before: list[str], table: str, after: list[str]) -> str:
    """Return a result's HTML: paragraphs with the first in bold, a table, and small print."""
    verdict, *terms = before
    content = _element("p", verdict, "font-weight:bold")
    content += "".join(_element("p", each) for each in terms if each) + table
    content += "".join(_element("p", each, "font-size:smaller") for each in after if each)
    # The classes keep a notebook from typesetting a name such as $x$.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


# The table of a selection


def standings_of(description: SelectionDescription, *, spacious: bool = False) -> Standings:
    """Return a row for each of the leading candidates, with what is known of it.

    A `spacious` table, for a page of no fixed width, has their ranges too.
    """
    if (own := description.own_table(spacious=spacious)) is not None:
        return own
    result = description.result
    ranked = result.ranking()
    n_shown = len(ranked)
    if n_shown > _MOST_ROWS:
        n_certified = len(result.chosen) if result.certified else 0
        n_shown = max(_ROWS_WHEN_CUT, min(n_certified + 2, _MOST_CHOSEN))
    leading = set(ranked[:n_shown])
    names = [name for name in description.order() if name in leading]
    arms = [result.arms[name] for name in names]

    columns = [TableColumn("candidate", list(map(phrases.short_name, names)), numeric=False)]
    if (prices := description.prices) is not None:
        columns.append(TableColumn("price", [numbers.as_written(prices[name]) for name in names]))
    columns.append(TableColumn("samples", list(map(_samples_of, arms))))
    statistics: dict[tuple[str, str | None], ShownStatistic] = {}
    for statistic in (description.statistic, *description.limit_statistics):
        statistics.setdefault((statistic.noun, statistic.metric), statistic)
    columns += [
        _values(statistic, arms, description.value_word) for statistic in statistics.values()
    ]

    differences, findings = _differences(description, names), description.findings(names)
    ranges = _ranges(description, names) if spacious else Findings({})
    figures = differences.columns | ranges.columns
    columns += [TableColumn(title, cells) for title, cells in figures.items()]
    columns += [
        TableColumn(title, cells, numeric=False) for title, cells in findings.columns.items()
    ]
    notes = [*description.notes(), *differences.notes, *ranges.notes, *findings.notes]
    return Standings(columns, _rest(result, ranked[n_shown:]), notes, _MOST_ROWS)


def _samples_of(arm: ArmSummary) -> str:
    failed = f" ({arm.n_failures:,} failed)" if arm.n_failures else ""
    return f"{arm.n_samples:,}{failed}"


def _values(statistic: ShownStatistic, arms: list[ArmSummary], word: str) -> TableColumn:
    """Return the column of a statistic, with the digits that tell its values apart or are known."""
    values = list(map(statistic.value, arms))
    digits = numbers.digits_for(values, ())
    for value, arm in zip(values, arms, strict=True):
        digits = max(digits, numbers.digits_for([value], [4 * statistic.standard_error(arm)]))
    title = phrases.name_of(statistic) if statistic.metric else f"{word} {statistic.noun}"
    if statistic.metric and word != "sample":
        title = f"{word} {title}"
    return TableColumn(title, numbers.column_of(values, digits))


def _differences(description: SelectionDescription, names: list[Hashable]) -> Findings:
    """Return the column of each value less that of the reference candidate, if there is one."""
    if (reference := description.reference()) is None:
        return Findings({})
    base, title = description.value(reference.name), f"vs {reference.word}"
    differences = {name: description.sample_difference(name, reference.name) for name in names}
    texts = numbers.column_of(list(differences.values()), 3, sign="+", fewest=1)
    cells = [
        "" if name == reference.name else text for name, text in zip(names, texts, strict=True)
    ]
    at_odds = any(
        description.is_paired(name, reference.name)
        and not math.isclose(base + difference, description.value(name))
        for name, difference in differences.items()
    )
    return Findings({title: cells}, [description.note_on_pairing(f'"{title}"')] if at_odds else [])


def _ranges(description: SelectionDescription, names: list[Hashable]) -> Findings:
    """Return the column of intervals for the differences, or else for the values themselves."""
    result, reference = description.result, description.reference()
    if reference is None:
        of_what = f"for each {description.true_value}"
        ends = {name: description.statistic.interval(result.arms[name]) for name in names}
    else:
        of_what = f'for each true difference "vs {reference.word}"'
        valued = (name for name in names if not math.isnan(description.value(name)))
        others = (name for name in valued if name != reference.name)
        ends = {name: description.difference_range(name, reference.name) for name in others}
    sign = "" if reference is None else "+"
    cells = [numbers.interval_text(*ends[name], sign) if name in ends else "" for name in names]
    level = numbers.confidence_text(result.confidence)
    note = f"The range {of_what} is a separate claim with {level} confidence."
    return Findings({"range": cells}, [f"{note} It can be less sharp than the verdict."])


def _rest(result: SelectionFields, hidden: list[Hashable]) -> str:
    """Return the sentences that sum up the candidates without a row, or "" if there are none."""
    if not hidden:
        return ""
    arms = [result.arms[name] for name in hidden]
    n_samples = sum(arm.n_samples for arm in arms)
    rest = f"... and {len(arms):,} more, with {phrases.counted(n_samples, 'sample')}."
    if not result.certified:
        n_open = sum(arm._unsettled for arm in arms)
        return f"{rest} Not settled: {n_open:,} of them." if n_open else rest
    if n_dropped := sum(arm.state == "dropped" for arm in arms):
        return f"{rest} The certificate covers them, but for {n_dropped:,} dropped."
    return f"{rest} The certificate covers them too."
