"""A table with a column for each candidate."""

from collections.abc import Collection, Hashable

import numpy as np

from relpac._support import capacity
from relpac._support.arrays import Bools, Floats
from relpac._support.quoting import listed
from relpac.assumptions import Assumption
from relpac.run import Limits
from relpac.tables import names
from relpac.tables.files.table import Table
from relpac.tables.messages import Remedy, TableError, doubt, note
from relpac.tables.scores import draws, meaning, summaries
from relpac.tables.scores.ids import Ids
from relpac.tables.scores.labels import count_distinct
from relpac.tables.scores.missing import report_missing
from relpac.tables.scores.numbers import check_bounds, read_numbers

_MOST_OFFERED = 3
_LONG_FORM = "If a column names the candidates, give it as --arm, and the scores as --score."


def wide_scores(
    table: Table,
    *,
    ignore: Collection[str] = (),
    keep: Collection[str] = (),
    paired: bool = False,
    skip_missing: bool = False,
    assume: Assumption | None = None,
) -> dict[Hashable, Floats]:
    """Each candidate's scores. Columns that hold none are left out, with a note."""
    capacity.check_candidates(len(table.names), table.rows.source, "Give each candidate a column.")
    table = summaries.without_footer(table)
    ignored = {table.find(name, "--ignore") for name in ignore}
    kept = {table.find(name, "--keep") for name in keep}
    for at in ignored & kept:
        raise TableError(f"Both --ignore and --keep name {table.label(at)}. Choose one.")
    if table.rows.timings:
        kept = set(range(len(table.names))) - ignored
    ids = Ids(table)
    reasons = _reasons(table, ids, ignored, kept)
    columns = read_numbers(table, [at for at, reason in reasons.items() if reason is None])
    for at in set(summaries.among({at: table.names[at] for at in columns}, columns)) - kept:
        _left_out(table, at, "a summary of the others")
        del columns[at]
    labels = [at for at, reason in reasons.items() if reason not in (None, "no scores")]
    text = [at for at in labels if reasons[at] == "text"]
    meaning.check_candidates(table, columns, text, kept)
    _refuse_long_form(table, text, columns)
    for question in ids.questions:
        raise question
    found = _names(table, columns)
    if table.rows.names is None:  # programs add no totals
        summaries.refuse_unlabelled_footer(table, columns)
    for at, values in columns.items():
        check_bounds(table, at, values, Limits.of(assume))
    doubt(draws.copied_rows(table, labels, list(columns.values())))
    present = _shared_rows if paired else _own_rows
    return dict(zip(found, present(table, columns, skip_missing), strict=True))


def _reasons(table: Table, ids: Ids, ignored: set[int], kept: set[int]) -> dict[int, str | None]:
    """Why each column is left out; None for those that are raced."""
    reasons = {}
    for at in sorted(set(range(len(table.names))) - ignored):
        reasons[at] = reason = None if at in kept else ids.why_no_candidate(at)
        if reason and (table.names[at] or any(table.column(at))):
            _left_out(table, at, reason)
        # An empty column of a sheet is spare. One that a program filled with NaN had runs.
        written = reason == "no scores" and (table.rows.names or any(table.column(at)))
        if written and table.names[at]:
            doubt(
                f"{table.place(None, at)}: every score is missing, so it was left out. If it is a "
                "candidate, the claim does not cover it."
            )
    return reasons


def _refuse_long_form(table: Table, text: list[int], columns: Collection[int]) -> None:
    repeating = [
        at
        for at in text
        if all(table.column(at)) and 1 < count_distinct(table, at) <= len(table) / 2
    ]
    if not repeating:
        return
    arms = [at for at in repeating if not names.is_id_name(table.names[at])] or repeating
    arms = [at for at in arms if names.says(names.CANDIDATE, table.names[at])] or arms
    scores = [at for at in columns if names.says(names.METRIC, table.names[at])] or list(columns)
    raise TableError(
        f"{table.place(None)}: {table.label(arms[0])} repeats a few names. {_LONG_FORM}",
        *(
            Remedy(
                f"If {table.label(at)} holds the scores",
                arm=[*map(table.handle, arms)],
                score=table.handle(at),
            )
            for at in scores[:_MOST_OFFERED]
        ),
        Remedy("If the other columns are the candidates", ignore=[*map(table.handle, repeating)]),
    )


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
            advice = "If the cells are parted by an unusual mark, add --separator."
        if table.rows.timings:
            advice = "Time another."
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
            padded += [(end, at)] if any(table.rows.cells[end:].column(at)) else []
    if holes:
        _report(table, *min(holes), skip, sum(holes.values()), "score")
    if padded:
        note(f"{table.place(*min(padded))}: no scores from here on; read as a shorter column.")
    return [_without(values, np.isnan(values)) for values in columns.values()]


def _shared_rows(table: Table, columns: dict[int, Floats], skip: bool) -> list[Floats]:
    absent = np.array([np.isnan(values) for values in columns.values()])
    incomplete: Bools = np.logical_or.reduce(absent)
    # Rows numbered in advance, and never run, may follow the last score.
    end = incomplete.size - int(np.flip(absent.all(axis=0)).argmin())
    if incomplete[:end].any():
        row = int(incomplete.argmax())
        at = list(columns)[int(absent[:, row].argmax())]
        _report(table, row, at, skip, int(incomplete[:end].sum()), "row")
    return [_without(values, incomplete) for values in columns.values()]


def _without(values: Floats, absent: Bools) -> Floats:
    return values[~absent] if absent.any() else values


def _report(table: Table, row: int, at: int, skip: bool, count: int, unit: str) -> None:
    cell = table.row(row)[at]
    report_missing(table.place(row, at), cell, skip=skip, count=count, unit=unit)
