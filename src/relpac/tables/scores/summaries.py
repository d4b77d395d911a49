"""Totals and means, which people add to a table and which are not samples."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from relpac._support.arrays import Floats
from relpac._support.quoting import quoted
from relpac.messages import Message
from relpac.tables.files.notation import is_number
from relpac.tables.files.rows import TextColumn
from relpac.tables.files.table import Table
from relpac.tables.hints import is_id_name
from relpac.tables.notices import BY_HAND, TableError, add_caveat, note
from relpac.tables.scores.numbers import rough_numbers

_LABEL = re.compile(
    r"(?:grand |sub|overall |row |column )?"
    r"(?:totals?|sum|means?|average|avg|median|min(?:imum)?|max(?:imum)?|best|worst|count|overall"
    r"|sd|se|sem|std?\.? ?(?:dev|err)?|standard (?:deviation|error)|var(?:iance)?"
    r"|(?:25|50|75)%|summe|gesamt|mittelwert|moyenne|somme|media|promedio)"
    r"(?: score| of .*| ?\(.*\))?[.:]?",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|summe|gesamt|somme", re.IGNORECASE)
_MEAN = re.compile(r"(?:mean|average|avg|mittelwert|moyenne|media|promedio)\b.*", re.IGNORECASE)
_ROWS_SEARCHED = 10_000
_LONGEST_UNLABELLED_FOOTER = 3
_FEWEST_ROWS_SUMMED = 3


def without_footer(table: Table) -> Table:
    """Return the table less its last rows, if they are labelled Total, Mean or the like."""
    if table.layout.last_line is not None:
        return table
    end, first_label = len(table), ""
    while end > 1 and (label := _label(table, end - 1)):
        end, first_label = end - 1, label
    if first_label:
        _note_summary(table, end, first_label)
        table = table.head(end)
    _check_inner_labels(table.head(_ROWS_SEARCHED))
    return table


def without_totals(table: Table, values: Collection[int]) -> Table:
    """Return a table of settings, less the last rows that sum them up.

    `values` are the columns that hold the settings. "max" may name a setting, so the figures
    decide.
    """
    if table.layout.last_line is not None:
        return table
    end = len(table)
    while end > 2 and any(map(_LABEL.fullmatch, table.row(end - 1))):
        end -= 1
    for start in range(end, len(table)):
        if label := _totals_label(table, start, values):
            _note_summary(table, start, label)
            return table.head(start)
    for label in filter(_TOTAL.fullmatch, table.row(len(table) - 1)):
        add_caveat(
            f"{table.place(len(table) - 1)}: {quoted(label)} is raced. If it is a sum, remove it."
        )
    return table


def _note_summary(table: Table, row: int, label: str) -> None:
    note(
        Message(
            "{place}: left out the summary ({label}) from here on."
            "[ `--last-line {last}` keeps it.]",
            place=table.place(row),
            label=quoted(label),
            last=table.rows.lines[-1],
        )
    )


def _totals_label(table: Table, row: int, values: Collection[int]) -> str | None:
    """Return the label of a row that is a total or a mean of those above, or else None."""
    cells = table.row(row)
    label_at = next(at for at, cell in enumerate(cells) if _LABEL.fullmatch(cell))
    label, others = cells[label_at], [at for at in values if at != label_at]
    matches = []
    for at in others:
        above, own = rough_numbers(table.head(row).column(at)), rough_numbers(TextColumn(cells[at]))
        if above.size and own.size:
            figure = above.mean() if _MEAN.fullmatch(label) else above.sum()
            matches.append(bool(np.isclose(own[0], figure, rtol=0.005, atol=0)))
    blank = not all(cells[at] for at in others)
    if _TOTAL.fullmatch(label):
        return label if blank or any(matches) else None
    return label if label_at not in values and (blank or (matches and all(matches))) else None


def _check_inner_labels(table: Table) -> None:
    """Add a caveat for a label such as "sum" above other rows, which may name an instance."""
    for at in (at for at, name in enumerate(table.names) if at == 0 or is_id_name(name)):
        cells = table.column(at)
        label = next(filter(_LABEL.fullmatch, cells), None)
        if label and _label(table, row := cells.index(label)):
            add_caveat(
                f"{table.place(row)}: {quoted(label)} is read as data. If the row is a summary, "
                "remove it."
            )
            return


def _label(table: Table, row: int) -> str | None:
    """Return the cell that marks a row as a summary, or None.

    A candidate called "mean" has many rows, so its name is no such mark.
    """
    for at, cell in enumerate(table.row(row)):
        if _LABEL.fullmatch(cell) and (
            is_id_name(table.names[at])
            or is_number(table.row(0)[at])
            or table.column(at).count(cell) == 1
        ):
            return cell
    return None


def refuse_unlabelled_footer(table: Table, columns: Mapping[int, Floats]) -> None:
    """Refuse a last row that is, in every column, the sum or the mean of those above."""
    if table.layout.last_line is not None:
        return
    for row in range(max(len(table) - _LONGEST_UNLABELLED_FOOTER, _FEWEST_ROWS_SUMMED), len(table)):
        for word in ("sum", "mean"):
            if all(_sums_up(values, row, word, len(columns)) for values in columns.values()):
                raise TableError(
                    Message(
                        "{place}: this row is the {word} of those above.[ If it is a summary, add "
                        "`--last-line {above}`; if it is data, add `--last-line {last}`.]",
                        place=table.place(row),
                        word=word,
                        above=table.rows.lines[row - 1],
                        last=table.rows.lines[-1],
                    )
                    + BY_HAND
                )


def _sums_up(values: Floats, row: int, word: str, n_columns: int) -> bool:
    """Return whether the value at `row` is the "sum" or the "mean" of those above."""
    above = values[:row][~np.isnan(values[:row])]
    if not above.size:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        # Wide enough for a rounded summary; one column alone would match it by chance.
        slack = above.std() * (0.02 if n_columns > 1 else 1e-6)
        summary = above.sum() if word == "sum" else above.mean()
        return bool(abs(values[row] - summary) < slack and values[row] not in above)


def summary_columns(names: Mapping[int, str], columns: Mapping[int, Floats]) -> list[int]:
    """Return the columns that are named as a summary of the others, and are one."""
    named = [at for at in columns if _LABEL.fullmatch(names[at])]
    if not named or len(columns) - len(named) < 2:
        return []
    columns = {at: values[:_ROWS_SEARCHED] for at, values in columns.items()}
    others = np.ma.masked_invalid([values for at, values in columns.items() if at not in named])
    statistics = [others.sum(0), others.mean(0), others.min(0), others.max(0)]
    statistics += [np.median(others.data, 0), others.std(0), others.std(0, ddof=1)]
    slack = 0.02 * others.std()
    return [
        at
        for at in named
        if any(np.ma.allclose(columns[at], each, rtol=0, atol=slack) for each in statistics)
    ]
