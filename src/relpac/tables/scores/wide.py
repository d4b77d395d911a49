"""A table with a column for each candidate."""

from collections.abc import Collection

import numpy as np

from relpac._support.arrays import Floats
from relpac.assumptions import Assumption
from relpac.run import Limits
from relpac.tables import capacity
from relpac.tables.files.table import Table
from relpac.tables.messages import TableError, listed, note
from relpac.tables.scores import summaries
from relpac.tables.scores.ids import why_no_candidate
from relpac.tables.scores.missing import report_missing
from relpac.tables.scores.numbers import check_bounds, read_numbers

_LONG_FORM = "If a column names the candidates, give it as --arm, and the scores as --score."


def wide_scores(
    table: Table,
    *,
    ignore: Collection[str] = (),
    keep: Collection[str] = (),
    paired: bool = False,
    skip_missing: bool = False,
    assume: Assumption | None = None,
) -> dict[str, Floats]:
    """Each candidate's scores. Columns that hold none are left out, with a note."""
    capacity.check_candidates(len(table.names), table.rows.source, "Give each candidate a column.")
    table = summaries.without_footer(table)
    ignored = {table.find(name, "--ignore") for name in ignore}
    kept = {table.find(name, "--keep") for name in keep}
    for at in ignored & kept:
        raise TableError(f"Both --ignore and --keep name {table.label(at)}. Choose one.")
    columns = read_numbers(table, _candidate_cells(table, ignored, kept))
    for at in summaries.summary_columns(table, columns):
        if at not in kept:
            _left_out(table, at, "a summary of the others")
            del columns[at]
    names = _names(table, columns)
    summaries.refuse_unlabelled_footer(table, columns)
    for at, values in columns.items():
        check_bounds(table, at, values, Limits.of(assume))
    present = _shared_rows if paired else _own_rows
    return dict(zip(names, present(table, columns, skip_missing), strict=True))


def _candidate_cells(table: Table, ignored: set[int], kept: set[int]) -> dict[int, list[str]]:
    found = {}
    for at in sorted(set(range(len(table.names))) - ignored):
        cells = table.column(at)
        reason = None if at in kept else why_no_candidate(table, at, cells)
        if reason is None:
            found[at] = cells
        elif table.names[at] or any(cells):
            repeats = reason == "text" and all(cells) and 1 < len(set(cells)) <= len(cells) / 2
            if repeats:
                raise TableError(
                    f"{table.place(None)}: {table.label(at)} repeats a few names. {_LONG_FORM} "
                    "If the candidates are the other columns, leave it out with --ignore."
                )
            _left_out(table, at, reason)
    return found


def _left_out(table: Table, at: int, reason: str) -> None:
    advice = "" if reason in ("text", "no scores") else "--keep races it."
    note(f"{table.rows.source}: left out {table.label(at)} ({reason}). {advice}".rstrip())


def _names(table: Table, columns: Collection[int]) -> list[str]:
    positions: dict[str, int] = {}
    for at in columns:
        first = positions.setdefault(table.names[at] or table.label(at), at)
        if first != at:
            raise table.named_twice(first, at)
    if len(positions) < 2:
        found = f"only {listed(positions)} holds" if positions else "no column holds"
        advice = _LONG_FORM
        if len(table.names) == 1:
            advice = "If the cells are not parted by commas, semicolons or tabs, add --separator."
        raise TableError(f"{table.place(None)}: {found} scores, and a race needs two. {advice}")
    return list(positions)


def _own_rows(table: Table, columns: dict[int, Floats], skip: bool) -> list[Floats]:
    """Columns may end early, but a hole in one is a missing score."""
    holes, padded = {}, []
    for at, values in columns.items():
        absent = np.isnan(values)
        end = 0 if absent.all() else values.size - int(absent[::-1].argmin())
        if absent[:end].any():
            holes[int(absent.argmax()), at] = int(absent[:end].sum())
        if end < values.size:
            padded += [(end, at)] if any(row[at] for row in table.rows.cells[end:]) else []
    if holes:
        _report(table, *min(holes), skip, sum(holes.values()), "score")
    if padded:
        note(f"{table.place(*min(padded))}: no scores from here on; read as a shorter column.")
    return [values[~np.isnan(values)] for values in columns.values()]


def _shared_rows(table: Table, columns: dict[int, Floats], skip: bool) -> list[Floats]:
    absent = np.isnan(list(columns.values()))
    incomplete = absent.sum(axis=0) > 0
    # Rows numbered in advance, and never run, may follow the last score.
    end = incomplete.size - int(np.flip(absent.all(axis=0)).argmin())
    if incomplete[:end].any():
        row = int(incomplete.argmax())
        at = list(columns)[int(absent[:, row].argmax())]
        _report(table, row, at, skip, int(incomplete[:end].sum()), "row")
    return [values[~incomplete] for values in columns.values()]


def _report(table: Table, row: int, at: int, skip: bool, count: int, unit: str) -> None:
    cell = table.rows.cells[row][at]
    report_missing(table.place(row, at), cell, skip=skip, count=count, unit=unit)
