"""The values of the placeholders, from --param, --candidates and --instances. They stay text."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from relpac._support import capacity
from relpac._support.quoting import listed, nearest, quoted
from relpac.cli.messages import InputError, note
from relpac.tables.files.formats import read_lines, read_table
from relpac.tables.files.notation import SPREADSHEET_ERROR, WRITTEN, folded, to_plain
from relpac.tables.files.table import FileLayout, Table
from relpac.tables.scores.summaries import without_totals

_UNESCAPED_COMMA = re.compile(r"(?<!\\),")
_NO_PARAMETER = re.compile(r"(?:.*[ _.])?id\.?|#|notes?|remarks?|comments?|description", re.I)
# Figures as a spreadsheet displays them, of which a program may read only the start.
_DISPLAYED = re.compile(
    r"\([\d.,]+\)|[\d.,]+-|\u2212[\d.,]+|-?[1-9]\d{0,2}(?:[,\s]\d{3})+(?:\.\d+)?"
)

#: A position counted from 1, and one argument or, for a target runner, several.
Instance = tuple[int, str | tuple[str, ...]]


class Setting(NamedTuple):
    """A row of a candidates file, with what its `name` column calls it."""

    values: dict[str, str]
    label: str | None = None


def parse_params(params: Iterable[str]) -> dict[str, list[str]]:
    """Return the values of each ``--param NAME=A,B,C``. A name given again adds to its values."""
    lists: dict[str, list[str]] = {}
    for param in params:
        name, _, text = param.partition("=")
        if not name or not text:
            raise InputError(
                f"--param takes NAME=VALUES, such as alpha=0.1,0.5, not {quoted(param)}."
            )
        values = (value.replace("\\,", ",") for value in _UNESCAPED_COMMA.split(text))
        lists.setdefault(name, []).extend(values)
    for name, each in lists.items():
        value, count = Counter(each).most_common(1)[0]
        if count > 1:
            raise InputError(f"--param {name} lists {quoted(value)} twice. Remove one.")
    return lists


def read_settings(
    path: str, layout: FileLayout, wanted: Collection[str], ignore: Iterable[str]
) -> list[Setting]:
    """Return the rows of a file that has a column for each `wanted` placeholder."""
    table = read_table(path, layout, wanted)
    capacity.check_candidates(len(table), table.rows.source)
    positions = {name: _position(table, name) for name in wanted}
    table = without_totals(table, positions.values())
    spare = set(range(len(table.names))) - set(positions.values())
    spare -= {table.find(name, "--ignore") for name in ignore}
    label_at = next((at for at in sorted(spare) if folded(table.names[at]) == "name"), None)
    for at in sorted(spare - {label_at}):
        _leave_out(table, at)
    columns = [_values(table, at) for at in positions.values()]
    rows = list(zip(*columns, strict=True))
    _refuse_repeats(table, rows, "the same values")
    settings = [Setting(dict(zip(positions, row, strict=True))) for row in rows]
    if label_at is None:
        return settings
    labels = _filled(table, label_at)
    _refuse_repeats(table, labels, "the same name")
    return [each._replace(label=label) for each, label in zip(settings, labels, strict=True)]


def _position(table: Table, name: str) -> int:
    """Return the position of the one column that fills the placeholder `name`."""
    found = table.matches(name) or table.matches(name.replace("_", " "))
    if len(found) > 1:
        raise table.named_twice(*found[:2])
    if not found:
        raise InputError(
            f"{table.place(None)}: no column fills {{{name}}}.{nearest(name, table.names)} The "
            f"columns are {listed(filter(None, table.names))}. "
            f"For plain braces write {{{{{name}}}}}."
        )
    return found[0]


def _leave_out(table: Table, at: int) -> None:
    """Pass over a column of ids or remarks with a note, and refuse any other unused column."""
    name = table.names[at]
    if not any(table.column(at)):
        return
    if (name or at) and not _NO_PARAMETER.fullmatch(name):
        raise InputError(
            f"{table.place(None, at)}: no command uses this column. Add its placeholder, or leave "
            f"it out with --ignore {quoted(name) if name else at + 1}."
        )
    note(f"{table.rows.source}: left out {table.label(at)}, which no command uses.")


def _filled(table: Table, at: int) -> list[str]:
    """Return a column's cells, none of which may be empty or a spreadsheet's error."""
    cells = list(table.column(at))
    for row, cell in enumerate(cells):
        if not cell or SPREADSHEET_ERROR.fullmatch(cell):
            found = f"{quoted(cell)} is a spreadsheet error" if cell else "the cell is empty"
            raise InputError(
                f"{table.place(row, at)}: {found}. Give a value, or end the table above it with "
                "--last-line."
            )
    return cells


def _values(table: Table, at: int) -> list[str]:
    """Return a column as typed. Only --decimal comma changes it, as few programs can read 0,5."""
    cells = _filled(table, at)
    with_comma = [cell for cell in cells if "," in cell and WRITTEN["comma"].fullmatch(cell)]
    if table.layout.decimal == "point":
        return cells
    if table.layout.decimal == "comma":
        return [_with_point(cell) if WRITTEN["comma"].fullmatch(cell) else cell for cell in cells]
    quoted_lists = table.rows.separator in (",", None)
    first = next((cell for cell in with_comma if not quoted_lists or cell.startswith("0,")), None)
    if first is None:
        if cell := next(filter(_DISPLAYED.fullmatch, cells), None):
            note(
                f"{table.place(cells.index(cell), at)}: {quoted(cell)} is passed as typed, and "
                "few programs read it as a number.",
                label="Warning",
            )
        return cells
    raise InputError(
        f"{table.place(cells.index(first), at)}: {quoted(first)} could be a number or a list. Add "
        f"--decimal comma to pass it as {_with_point(first)}, or --decimal point to pass it "
        "as typed."
    )


def _with_point(number: str) -> str:
    """Return a number that was written with a decimal comma, with a point in its place."""
    if number.isalpha():
        return number
    plain = to_plain(number, "comma")
    return f"{plain}%" if number.endswith("%") else plain


def _refuse_repeats(table: Table, rows: Iterable[object], what: str) -> None:
    """Refuse two equal `rows`. `what` says in words what they share."""
    seen: dict[object, int] = {}
    for at, row in enumerate(rows):
        if (first := seen.setdefault(row, at)) != at:
            raise InputError(
                f"{table.place(at)}: {what} as line {table.rows.lines[first]}. Change one."
            )


def read_instances(path: str, encoding: str | None) -> list[Instance]:
    """Return the files in a folder, or the lines of a file, each with its position."""
    if os.path.isdir(path):
        # A path that began with a dash would be taken for a flag.
        files = sorted(_files(os.path.join(os.curdir, path) if path.startswith("-") else path))
        if not files:
            raise InputError(f"The folder {path} has no files. Put a file in it for each instance.")
        return list(enumerate(files, 1))
    return list(enumerate(read_lines(path, encoding).values(), 1))


def _files(folder: str, above: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the files in a folder at any depth, but for hidden ones.

    Links are followed, unless they lead back to a folder `above`.
    """
    if (real := os.path.realpath(folder)) in above:
        return
    try:
        names = os.listdir(folder)
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    for path in (os.path.join(folder, name) for name in names if not name.startswith(".")):
        yield from _files(path, (*above, real)) if os.path.isdir(path) else [path]
