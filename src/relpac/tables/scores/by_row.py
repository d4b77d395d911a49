"""A table with a row for each candidate, and a column for each run."""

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
from relpac.tables.messages import Remedy, TableError, doubt, note
from relpac.tables.scores import meaning, summaries
from relpac.tables.scores.long import candidates_in
from relpac.tables.scores.missing import report_missing
from relpac.tables.scores.numbers import check_bounds, read_numbers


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
