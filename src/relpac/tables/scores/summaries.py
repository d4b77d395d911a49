"""Totals and means, which people add to a table and which are not samples."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np

from relpac._support.arrays import Bools, Floats
from relpac._support.quoting import quoted
from relpac.messages import Message
from relpac.tables.files.notation import is_number
from relpac.tables.files.rows import TextColumn
from relpac.tables.files.table import Table
from relpac.tables.hints import is_id_name
from relpac.tables.notices import BY_HAND, TableError, add_caveat, note
from relpac.tables.scores.numbers import rough_numbers
from relpac.tables.scores.stack import Stack
from relpac.tables.scores.units import RowsOf, Series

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
_OVERALL = re.compile(r"all|aggregate|summary|geo(?:metric)? ?mean", re.IGNORECASE)
_SUFFIXED = re.compile(r"(.*[^ _/:(-])[ _/:(-]+([A-Za-z]+)\)?")
_ROWS_SEARCHED = 10_000
# Among more rows than this, a few summaries are not looked for.
_MOST_ROWS = 200_000
_MOST_SUMMARIES, _LONGEST_LABEL = 12, 60
# A summary is within so many standard deviations of its figure, and honest rows match so seldom.
_SLACK, _CHANCE = 0.05, 5e-5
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


def summary_rows(
    stack: Stack,
    scores: Callable[[], Sequence[Series]],
    columns: Sequence[int],
    *,
    unlabelled: bool,
) -> Bools:
    """Return the rows, wherever they stand, that sum up the other rows of each candidate.

    Rows are suspect if their labels in one of `columns` stand out or, if `unlabelled`, if they
    are each candidate's last. They are left out if one of them is the mean or the sum of the rest.
    """
    if stack.top.layout.last_line is None and len(stack) <= _MOST_ROWS and (series := scores()):
        for at in columns:
            for marked, by_word in _odd_rows(stack, at):
                if _holds_summary(series, marked, by_word=by_word):
                    row = int(marked.argmax())
                    note(
                        f"{stack.place(row, at)}: left out {quoted(stack.cell(row, at))} and like "
                        f"rows, which sum up the others ({np.count_nonzero(marked):,} in all)."
                    )
                    return marked
                if by_word:
                    _doubt_word(stack, at, series, marked)
        for length in range(1, _LONGEST_UNLABELLED_FOOTER + 2) if unlabelled else ():
            marked = np.zeros(len(stack), bool)
            marked[np.concatenate([each.rows[-length:] for each in series])] = True
            if _holds_summary(series, marked, by_word=False):
                raise TableError(
                    f"{stack.place(int(marked.argmax()))}: this row, like one near the end of each "
                    "candidate's, is the mean or the sum of those above. Remove the summaries."
                )
    return np.zeros(len(stack), bool)


def _odd_rows(stack: Stack, at: int) -> Iterator[tuple[Bools, bool]]:
    """Yield sets of rows whose labels stand out, each with whether those are words like "mean"."""
    labels = stack.labels([at])
    cells = itertools.chain.from_iterable(table.column(own) for table, own in stack.parts(at))
    texts = [cell[:_LONGEST_LABEL] for cell in np.fromiter(cells, object)[labels.first]]
    words = np.array([bool(_LABEL.fullmatch(text) or _OVERALL.fullmatch(text)) for text in texts])
    if words.any():
        yield words[labels.codes], True
    shapes = np.unique([re.sub(r"\d+", "0", text) for text in texts], return_inverse=True)[1]
    for kinds in (labels.codes, shapes[labels.codes]):
        odd = kinds != np.bincount(kinds).argmax()
        if 0 < 2 * np.count_nonzero(odd) < odd.size:
            yield odd, False


def _holds_summary(series: Sequence[Series], marked: Bools, *, by_word: bool) -> bool:
    """Return whether each candidate's `marked` rows hold the mean or the sum of its others."""
    chances = []
    for rows, values in series:
        own, rest = values[marked[rows]], values[~marked[rows]]
        if by_word and not own.size:  # it may have gone with the footer
            continue
        if not 0 < own.size <= _MOST_SUMMARIES or rest.size < _FEWEST_ROWS_SUMMED:
            return False
        if np.ptp(rest):
            chances.append(min(_chance_of_summary(value, rest) for value in own.tolist()))
    if not chances or max(chances) > _SLACK:
        return False
    # Candidates move together, so further matches add less than independent ones would.
    return by_word or min(chances) * math.sqrt(math.prod(sorted(chances)[1:])) < _CHANCE


def _chance_of_summary(value: float, rest: Floats) -> float:
    """Return roughly how often a score is as near to the mean or the sum of `rest` as `value`."""
    with np.errstate(over="ignore", invalid="ignore"):
        distance = min(abs(value - rest.mean()), abs(value - rest.sum()))
        digits = (n for n in range(13) if np.array_equal(rest.round(n), rest))
        grid = next((10.0**-n for n in digits if round(value, n) == value), 0.0)
        # Coarse scores can hit their mean exactly, by chance.
        return float(np.nan_to_num(max(distance, grid / 4) / rest.std(), nan=1.0))


def _doubt_word(stack: Stack, at: int, series: Sequence[Series], marked: Bools) -> None:
    """Add a caveat for a word such as "sum" among ids, where it may also name an instance."""
    labels = stack.labels([at])
    once = not any(labels.repeat_in(each.rows) for each in series)
    if once or is_id_name(stack.top.names[at]):
        row = int(marked.argmax())
        add_caveat(
            f"{stack.place(row)}: {quoted(stack.cell(row, at))} is read as data. If the row is a "
            "summary, remove it."
        )


def doubt_summaries_by_name(stack: Stack, rows: RowsOf) -> None:
    """Add a caveat for a candidate of one row that is named as another's summary, as a_mean is."""
    names = set(map(str, rows))
    for name, own in rows.items():
        parts = _SUFFIXED.fullmatch(str(name)) if own.size == 1 else None
        if parts and parts[1] in names and _LABEL.fullmatch(parts[2]):
            add_caveat(
                f"{stack.place(int(own[0]))}: {quoted(str(name))} is raced as a candidate. If it "
                f"sums up {quoted(parts[1])}, remove it and the like."
            )
            return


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
