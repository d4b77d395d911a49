"""Finding the row that names the columns, below any title."""

from collections.abc import Collection

from relpac.messages import Message
from relpac.tables.files.notation import folded, is_missing, is_number
from relpac.tables.files.rows import Grid, Row, Rows
from relpac.tables.notices import BY_HAND, TableError

_ROWS_SEARCHED = 200


def is_remark(cell: str) -> bool:
    """Return whether a cell that is alone on its row reads as a remark, not as a failed score."""
    return " " in cell and cell[0].isalpha()


def holds_table(rows: Rows, wanted: Collection[str]) -> bool:
    """Return whether a sheet has the `wanted` columns or, if none is named, rows of scores."""
    top = rows.cells[:_ROWS_SEARCHED]
    if wanted:
        return any(_count_named(row, wanted) == len(wanted) for row in top)
    return sum(_count_numbers(row) > 1 for row in top) > 1


def find_header(rows: Rows, wanted: Collection[str]) -> int:
    """Return the position of the header: the row with the `wanted` names, or else above the scores."""
    top = rows.cells[:_ROWS_SEARCHED]
    if not wanted:
        return _above_scores(rows, top)

    def likeness(at: int) -> tuple[int, int]:
        return _count_named(top[at], wanted), _count_filled(top[at])

    return max(range(len(top)), key=likeness)


def _above_scores(rows: Rows, top: Grid) -> int:
    """Return the position of the header above the first scores. Refuse if it is in doubt."""
    first = next((at for at, row in enumerate(top) if _is_scores(row)), len(top))
    above = [at for at in range(first) if _count_filled(top[at]) > 1]
    header = max(above, key=lambda at: (not _count_numbers(top[at]), at), default=None)
    width = 0 if header is None else _count_filled(top[header])
    wider = first < len(top) and _count_filled(top[first]) > width
    if wider and not _is_short_header(top, header, first) and _heads(top[first:]):
        return first
    if header is None:
        if first == len(top):
            return 0
        line = rows.lines[first]
        if first and top[first - 1][0].startswith("#"):
            raise TableError(
                Message(
                    "{place}: this comment does not name the {width} columns below it. Give each "
                    "one word, or a name in quotes[; or add `--header-line {line}` if the numbers "
                    "are names, or 0 if there are none].",
                    place=rows.place(rows.lines[first - 1]),
                    width=len(top[first]),
                    line=line,
                )
            )
        raise TableError(
            Message(
                "{place}: numbers stand where the columns' names should.[ If they are the names, "
                "add `--header-line {line}`; if they are scores, add `--header-line 0`.]",
                place=rows.place(line),
                line=line,
            )
            + BY_HAND
        )
    line = rows.lines[header]
    if header and rows.lines[header - 1] == line - 1:
        before = top[header - 1]
        if _count_filled(before) >= width and not _count_numbers(before):
            raise TableError(
                f"{rows.place(line)}: this row or the one above could be the header."
                + Message(
                    "[ Choose with `--header-line`, and remove any row of units or other text "
                    "below it.]"
                )
                + BY_HAND
            )
    return header


def _is_short_header(top: Grid, header: int | None, first: int) -> bool:
    """Return whether the row above the scores lacks just a cell for the rows' names, as in R."""
    if header != first - 1 or len(top[first - 1]) + 1 != len(top[first]):
        return False
    return len({is_number(row[0]) for row in top[first : first + 2]}) == 1


def _heads(top: Grid) -> bool:
    """Return whether the first row, though it has numbers, is evidently a header."""
    row, below = top[0], top[1:4]
    if [cells[0] for cells in top[:3]] in (["", "0", "1"], ["", "1", "2"]):  # pandas and R
        return True
    return any(
        not is_number(cell) and not is_missing(cell) and all(map(is_number, under))
        for cell, *under in zip(row, *below, strict=False)
    )


def _is_scores(row: Row) -> bool:
    return _count_numbers(row) >= min(2, _count_filled(row)) and len(row) > 1


def _count_filled(row: Row) -> int:
    return len(row) - row.count("")


def _count_numbers(row: Row) -> int:
    return sum(map(is_number, row))


def _count_named(row: Row, wanted: Collection[str]) -> int:
    cells = {folded(cell.removeprefix("# ")) for cell in row}
    return sum(folded(name) in cells for name in wanted)
