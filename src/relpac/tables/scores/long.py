"""A table with a row for each score, and a column that names its candidate."""

from collections.abc import Sequence

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.assumptions import Assumption
from relpac.run import Limits
from relpac.tables import capacity
from relpac.tables.files.header import folded, tidy
from relpac.tables.files.rows import check_cells
from relpac.tables.files.table import Table
from relpac.tables.messages import TableError, doubt, listed, note, quoted
from relpac.tables.scores.ids import is_id_name
from relpac.tables.scores.missing import report_missing
from relpac.tables.scores.numbers import check_bounds, read_numbers
from relpac.tables.scores.summaries import without_footer


def long_scores(
    table: Table,
    *,
    arm: str,
    score: str,
    paired: bool = False,
    pair_by: Sequence[str] = (),
    skip_missing: bool = False,
    assume: Assumption | None = None,
) -> dict[str, Floats]:
    """Each candidate's scores; if `paired`, in the order of the rows that they share."""
    arm_at, score_at = table.find(arm, "--arm"), table.find(score, "--score")
    key_at = [table.find(name, "--pair-by") for name in pair_by]
    if arm_at == score_at or {arm_at, score_at} & set(key_at):
        raise TableError("--arm, --score and --pair-by must name different columns.")
    table = without_footer(table)
    cells = table.column(score_at)
    values = read_numbers(table, {score_at: cells})[score_at]
    names, arms = _candidates(table, arm_at)
    check_bounds(table, score_at, values, Limits.of(assume))
    absent = np.isnan(values)
    for row in np.flatnonzero(absent)[:1].tolist():
        place, count = table.place(row, score_at), int(absent.sum())
        report_missing(place, cells[row], skip=skip_missing, count=count)
    if not paired:
        return {name: values[rows[~absent[rows]]] for name, rows in _rows_of(names, arms)}
    key_at = key_at or _evident_keys(table, arm_at, score_at)
    keys = _keys(table, key_at) if key_at else _keys_by_order(table, names, arms)
    return dict(zip(names, _aligned(table, names, arms, keys, values, skip_missing), strict=True))


def _coded(table: Table, at: int) -> tuple[list[str], Ints]:
    """A column's distinct labels in order of appearance, and each row's position among them."""
    cells = table.column(at)
    labels: dict[str, int] = {}
    codes = {cell: labels.setdefault(tidy(cell), len(labels)) for cell in dict.fromkeys(cells)}
    coded = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
    if "" in labels:
        raise TableError(
            f"{table.place(int(np.argmax(coded == labels[''])), at)}: the cell is empty. Fill it "
            "in on every row, or end the table above it with --last-line."
        )
    return list(labels), coded


def _candidates(table: Table, at: int) -> tuple[list[str], Ints]:
    names, arms = _coded(table, at)
    where = f"{table.rows.source}, {table.label(at)}"
    capacity.check_candidates(len(names), where, "Does --arm name the right column?")
    if len(names) < 2:
        raise TableError(f"{where}: {listed(names)} is the only candidate, and a race needs two.")
    spellings: dict[str, str] = {}
    for code, name in enumerate(names):
        other = spellings.setdefault(folded(name).removesuffix(".0").rstrip("."), name)
        if other != name:
            doubt(
                f"{table.place(int(np.argmax(arms == code)), at)}: {quoted(name)} is raced apart "
                f"from {quoted(other)}. If they are one candidate, spell them alike."
            )
    return names, arms


def _rows_of(names: list[str], arms: Ints) -> list[tuple[str, Ints]]:
    ends = np.cumsum(np.bincount(arms))[:-1]
    return list(zip(names, np.split(np.argsort(arms, kind="stable"), ends), strict=True))


def _evident_keys(table: Table, arm_at: int, score_at: int) -> list[int]:
    """The columns that say which row is shared; none if the table has no other column."""
    others = {
        at: set(cells)
        for at in range(len(table.names))
        if at not in (arm_at, score_at) and any(cells := table.column(at))
    }
    # A label that is on one row only, such as a row number, pairs nothing.
    shared = [at for at, labels in others.items() if 1 < len(labels) < len(table)]
    named = [at for at in shared if is_id_name(table.names[at])]
    keys = named or (shared if len(others) == 1 else [])
    if others and not keys:
        raise TableError(
            f"{table.place(None)}: which column says what the candidates share? Give --pair-by one "
            f"of {listed(table.names[at] or str(at + 1) for at in others)}; or, if they share "
            "nothing, leave out --paired."
        )
    if keys:
        columns = " and ".join(map(table.label, keys))
        note(f"{table.rows.source}: paired the scores by {columns} (--pair-by chooses another).")
    return keys


def _keys(table: Table, columns: list[int]) -> Ints:
    keys = np.zeros(len(table), np.int64)
    for at in columns:
        labels, codes = _coded(table, at)
        keys = np.unique(keys * len(labels) + codes, return_inverse=True)[1]
    return keys


def _keys_by_order(table: Table, names: list[str], arms: Ints) -> Ints:
    if np.ptp(np.bincount(arms)):
        raise TableError(
            f"{table.rows.source}: the candidates differ in their number of scores, and no column "
            "says which belong together. Add one and name it with --pair-by, or leave out --paired."
        )
    note(f"{table.rows.source}: paired the scores by their order within each candidate.")
    keys = np.empty_like(arms)
    for _, rows in _rows_of(names, arms):
        keys[rows] = np.arange(rows.size)
    return keys


def _aligned(
    table: Table, names: list[str], arms: Ints, keys: Ints, values: Floats, skip: bool
) -> Floats:
    """A row of scores for each candidate, over the keys that all of them have."""
    shape = len(names), int(keys.max()) + 1
    check_cells(shape[0] * shape[1], f"{table.rows.source}, once paired,")
    rows, first = np.arange(len(table)), np.full(shape, len(table))
    np.minimum.at(first, (arms, keys), rows)
    for row in np.flatnonzero(first[arms, keys] != rows)[:1].tolist():
        raise TableError(
            f"{table.place(row)}: {quoted(names[arms[row]])} already has a score for this shared "
            f"row, on line {table.rows.lines[first[arms[row], keys[row]]]}. Remove one, or give "
            "--pair-by for each column that tells them apart."
        )
    scores: Floats = np.append(values, np.nan)[first]
    incomplete = np.isnan(scores).any(axis=0)
    for key in np.flatnonzero(incomplete)[:1].tolist():
        lacking = names[int(np.isnan(scores[:, key]).argmax())]
        place = f"{table.place(int(first[:, key].min()))}, its pair for {quoted(lacking)}"
        report_missing(place, "", skip=skip, count=int(incomplete.sum()), unit="shared row")
    return scores[:, ~incomplete]
