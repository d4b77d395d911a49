"""A table with a column for each candidate, or with a row for each and a column for each run."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np

from relpac._support import capacity
from relpac._support.arrays import Bools, Floats
from relpac._support.quoting import listed
from relpac.assumptions import Assumption
from relpac.run import Limits
from relpac.tables import names
from relpac.tables.files.notation import is_missing, is_number
from relpac.tables.files.table import Table
from relpac.tables.notices import Remedy, TableError, doubt, note
from relpac.tables.scores import draws, meaning, summaries
from relpac.tables.scores.long import candidates_in
from relpac.tables.scores.meaning import Ids
from relpac.tables.scores.missing import report_missing
from relpac.tables.scores.numbers import check_bounds, count_distinct, read_numbers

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


def row_scores(
    table: Table,
    *,
    arm: Sequence[str] = (),
    ignore: Collection[str] = (),
    keep: Collection[str] = (),
    paired: bool = False,
    skip_missing: bool = False,
    assume: Assumption | None = None,
) -> dict[Hashable, Floats]:
    """Each row's scores. It is named by `arm`, or else by the first text, or the first column."""
    capacity.check_candidates(len(table), table.rows.source, "Are the rows the candidates?")
    ignored = {table.find(name, "--ignore") for name in ignore}
    kept = {table.find(name, "--keep") for name in keep}
    used = [at for at in range(len(table.names)) if at not in ignored and any(table.column(at))]
    text = [at for at in used if at not in kept and _is_text(table, at)]
    arm_at = [table.find(name, "--arm") for name in arm] or (text or used or [0])[:1]
    if not (arm or text) and any(
        table.names[arm_at[0]] in run for run in names.series(table.names)
    ):
        raise TableError(
            f"{table.place(None)}: no column names the candidates. Add one, or see --arm."
        )
    candidates, codes = candidates_in(table, arm_at)
    for row in np.flatnonzero(codes != np.arange(len(table)))[:1].tolist():
        raise TableError(
            f"{table.place(row)}: this candidate already has a row. Give each one row, or give "
            "--arm for each column that tells them apart."
        )
    if not (arm or text or names.says(names.CANDIDATE, table.names[arm_at[0]])):
        doubt(f"{table.place(None, arm_at[0])}: these numbers were taken as names. See --arm.")
    runs = _runs(table, [at for at in used if at not in arm_at], text, kept)
    scores = np.array(list(runs.values())).T
    summed = summaries.among(dict(enumerate(map(str, candidates))), dict(enumerate(scores)))
    if table.layout.last_line is not None:
        summed = []
    for row in summed:
        note(f"{table.place(row)}: left out a summary of the other rows (--last-line keeps it).")
        scores[row] = np.nan
    for at, values in zip(runs, scores.T, strict=True):
        check_bounds(table, at, values, Limits.of(assume))
    rows = [row for row in range(len(table)) if row not in summed]
    present = _present(table, rows, list(runs), ~np.isnan(scores[rows]), paired, skip_missing)
    return {candidates[row]: scores[row][mask] for row, mask in zip(rows, present, strict=True)}


def _is_text(table: Table, at: int) -> bool:
    """Names may be numbers in part, but a score is seldom text."""
    filled = [cell for cell in table.column(at) if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) < len(filled)


def _runs(table: Table, used: list[int], text: list[int], kept: set[int]) -> dict[int, Floats]:
    """The columns that each hold one run's scores."""
    spare = {*text, *(at for at in used if not table.names[at] or _is_id(table, at))} - kept
    spare |= set(meaning.beside_a_series(table, [at for at in used if at not in spare])) - kept
    runs = read_numbers(table, [at for at in used if at not in spare])
    spare |= set(summaries.among({at: table.names[at] for at in runs}, runs)) - kept
    if left_out := [table.names[at] or str(at + 1) for at in used if at in spare]:
        note(f"{table.rows.source}: left out {listed(left_out)}, which hold no runs (see --keep).")
    runs = {at: values for at, values in runs.items() if at not in spare}
    if not runs:
        raise TableError(f"{table.place(None)}: no column holds scores. Give each run a column.")
    unsure = [at for at in runs if at not in kept]
    groups = names.series([table.names[at] for at in unsure])
    if len(groups) > 1 and len({*map(len, groups)}) == 1:
        raise TableError(
            f"{table.place(None)}: the runs have several series of columns, as different metrics "
            f"do: {listed(group[0] for group in groups)}.",
            Remedy("To judge the first", ignore=[name for each in groups[1:] for name in each]),
            Remedy("To judge all as one", keep=[name for each in groups[1:] for name in each]),
        )
    meaning.check_runs(table, runs, unsure)
    if any(names.says(names.FOLD, table.names[at]) for at in runs):
        doubt(
            "The columns are folds of a cross-validation. Folds overlap in their training data, so "
            "their scores are not independent, and the intervals may be too narrow."
        )
    return runs


def _is_id(table: Table, at: int) -> bool:
    counts = [list(map(str, range(start, start + len(table)))) for start in (0, 1)]
    return names.is_id_name(table.names[at]) and list(table.column(at)) in counts


def _present(
    table: Table, rows: list[int], columns: list[int], present: Bools, paired: bool, skip: bool
) -> Bools:
    """Which scores count. Unpaired rows may end early, but a hole is a missing score."""
    later = np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    holes = ~present & (later.any(axis=0) if paired else later)
    for row, at in np.argwhere(holes)[:1].tolist():
        count, unit = (holes.any(axis=0).sum(), "run") if paired else (holes.sum(), "score")
        where = rows[row], columns[at]
        cell = table.row(where[0])[where[1]]
        report_missing(table.place(*where), cell, skip=skip, count=int(count), unit=unit)
    return present & present.all(axis=0) if paired else present
