"""A result as GitHub's Markdown, for a pull request's comment or a job's summary."""

import re
from collections.abc import Iterable

from relpac.results import rendering
from relpac.results.answers import describe
from relpac.results.answers.selection import SelectionDescription, Standings
from relpac.results.fields import EstimateFields, SelectionFields

# GitHub refuses a comment of over 65,536 characters. These shares of it are in bytes.
_ROOM_FOR_VERDICT, _ROOM_FOR_TABLE, _ROOM_FOR_CAVEATS, _ROOM_FOR_NOTES = 7000, 39_000, 9000, 5000
_LONGEST_PARAGRAPH = 1200

_ACTIVE = re.compile(
    r"[\\`*_~\[\]<>&|$]"  # markup, HTML and formulas
    r"|[@#]|\bGH-\d|\b(?=\d*[a-f])[\da-f]{7,40}\b"  # mentions, issues and commits
    r"|:\S|www\.",  # links and emoji
    re.IGNORECASE,
)
# What would make a list or a rule of a paragraph, and a command of it on GitLab.
_OPENS_A_BLOCK = re.compile(r"^(\d*(?=[.)](?: |$))|(?=[-+/]))")


def markdown_of(result: SelectionFields | EstimateFields) -> str:
    """Return the verdict, a table of the parts or the candidates, the caveats, and small print."""
    description = describe(result)
    headline, *terms = map(
        _paragraph, filter(None, [*description.verdict(), description.what_was_measured()])
    )
    blocks = _within([f"**{headline}**", *terms], _ROOM_FOR_VERDICT, "paragraphs")
    if isinstance(description, SelectionDescription):
        standings = rendering.standings_of(description, spacious=True)
        blocks += _tables(standings)
        notes = [standings.rest, *standings.notes]
    else:
        notes = description.notes()
    caveats = (f"> {_paragraph(caveat)}" for caveat in description.caveats())
    blocks += _within(caveats, _ROOM_FOR_CAVEATS, "caveats")
    small_print = map(_paragraph, filter(None, [*notes, *rendering.cost_of(result)]))
    return "\n\n".join([*blocks, *_within(small_print, _ROOM_FOR_NOTES, "notes")])


def as_text(sentence: str) -> str:
    """Return a sentence with each word that Markdown or GitHub would act on in a code span.

    A backslash would not do, since GitHub finds mentions and links after it has undone those.
    """
    return " ".join(map(_inert, rendering.words_of(sentence)))


def _inert(word: str) -> str:
    if not _ACTIVE.search(word):
        return word
    code = word.rstrip(".,;" if "(" in word else ".,;)")
    fence = "`" * (1 + max(map(len, re.findall("`+", code)), default=0))
    space = " " if "`" in code else ""
    return f"{fence}{space}{code}{space}{fence}{word[len(code) :]}"


def _paragraph(text: str) -> str:
    if len(text) > _LONGEST_PARAGRAPH:
        text = f"{text[:_LONGEST_PARAGRAPH]}..."
    return _OPENS_A_BLOCK.sub(r"\1\\", as_text(text))


def _tables(standings: Standings) -> list[str]:
    """Return the table's first rows, and any others in a second table that is folded away."""
    columns = standings.columns
    rule = "|" + "|".join("--:" if column.numeric else ":--" for column in columns) + "|"
    head = [_row(column.title for column in columns), rule]
    every = list(map(_row, zip(*(column.cells for column in columns), strict=True)))
    rows = _fitting(every, _ROOM_FOR_TABLE - 2 * _size(head[0]))
    first, later = rows[: standings.n_prominent], rows[standings.n_prominent :]
    blocks = ["\n".join(head + first)]
    if later:
        blocks += [
            f"<details><summary>{len(later):,} more</summary>",
            "\n".join(head + later),
            "</details>",
        ]
    return blocks + _left_out(len(every) - len(rows), "rows")


def _row(cells: Iterable[str]) -> str:
    # A bar ends a cell even within a code span.
    return "| " + " | ".join(as_text(cell).replace("|", r"\|") for cell in cells) + " |"


def _within(blocks: Iterable[str], room: int, noun: str) -> list[str]:
    """Return the first `blocks` that fit in `room`, and a word on any that do not."""
    every = list(blocks)
    kept = _fitting(every, room)
    return kept + _left_out(len(every) - len(kept), noun)


def _fitting(lines: list[str], room: int) -> list[str]:
    """Return the first of `lines` that fit in `room` bytes, and at least one if there is any."""
    for count, line in enumerate(lines):
        if (room := room - _size(line)) < 0 and count:
            return lines[:count]
    return lines


def _size(line: str) -> int:
    return len(f"{line}\n\n".encode())


def _left_out(count: int, noun: str) -> list[str]:
    said = f"For lack of room, {count:,} of the {noun} are left out. The result's JSON has them."
    return [said] if count else []
