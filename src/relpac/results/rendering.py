"""Results as text and as HTML: the verdict, a table of the candidates, notes, and the cost."""

import html
import re
from collections.abc import Iterable, Iterator

from relpac.results import phrases
from relpac.results.answers import answer_paragraphs
from relpac.results.estimates import estimate_notes, estimate_paragraphs
from relpac.results.fields import EstimateFields, ResultFields, SelectionFields
from relpac.results.names import printable
from relpac.results.standings import Column, standings_of

WIDTH = 80
# In less room than this, the last column is easier to read as one long line.
_NARROWEST = 18
# A line does not break within a quoted name, bounds, a limit's margin or a formula.
_WORD = re.compile(
    r"""(?:(?<!\w)(['"`])(?:(?!\1).){1,63}\1(?!\w)|\[[^\]]{1,50}\]|\(limit [^)]{1,50}\)"""
    r"| <= | \* |\S)+"
)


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
