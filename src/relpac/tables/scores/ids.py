"""Telling the columns that label rows from those that hold scores."""

import re

import numpy as np

from relpac.tables.files.notation import is_missing, is_number
from relpac.tables.files.table import Table
from relpac.tables.messages import TableError, note, quoted
from relpac.tables.scores.numbers import plain_numbers

_THINGS = (
    "run|rep|repeat|repetition|replicate|replication|trial|seed|instance|fold|split|row|line"
    "|iter|iteration|sample|case|episode|epoch|step|round|item|task|problem|question|example"
    "|prompt|query|subject|participant|scenario|experiment|observation|obs|dataset|batch|block"
    "|day|week|month|year|index|idx|number|num|no|nr|n|i"
)
_SURE = re.compile(r"(?:.* )?(?:id|uuid|seed)|id .*|#|date|datetime|timestamp|unnamed \d+|level 0")
_LIKELY = re.compile(
    rf"(?:test |random |cv )?(?:{_THINGS})s?(?: ?(?:id|#|no|nr|num|number|index|idx|name))?"
    r"|test ?(?:#|no|nr|number)|random state"
)
_WITH_UNIT = re.compile(r"[$€£¥(<>~]?\s?[-+]?[\d.,]*\d\s?(?:\D{1,8}|(?:±|\+/?-)\s?[\d.,]+)?")
_FRACTION = re.compile(r"[.,]\d*[1-9]")
# Fewer rows of whole scores are too often in order, or all different, by chance.
_ROWS_TO_TELL = 8


def _words(name: str) -> str:
    """run_id, runID and "Run Id." alike as "run id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+|#", spaced.lower()))


def is_id_name(name: str) -> bool:
    """Whether a column of this name usually labels the rows."""
    return bool(_SURE.fullmatch(_words(name)) or _LIKELY.fullmatch(_words(name)))


def why_no_candidate(table: Table, at: int, cells: list[str]) -> str | None:
    """Why a column is left out of the race, or None if it holds scores."""
    name = table.names[at]
    first = next((cell for cell in cells if not is_missing(cell)), None)
    if first is None:
        return "no scores"
    if _SURE.fullmatch(_words(name)):
        return "an id, by its name"
    leads = not name and not any(map(any, (row[:at] for row in table.rows.cells[:100])))
    if not any(map(is_number, cells)):
        if _WITH_UNIT.fullmatch(first) and name and not is_id_name(name):
            raise TableError(
                f"{table.place(cells.index(first), at)}: {quoted(first)} is not a plain number. "
                f"Remove the units, or leave the column out with --ignore {at + 1}."
            )
        return "text"
    if leads or is_id_name(name):
        if not any(map(is_number, filter(_FRACTION.search, cells))):
            return "an unnamed index" if leads else "an id, by its name"
        if name:
            note(f"{table.place(None, at)}: raced, as it holds fractions (--ignore leaves it out).")
            return None
    if not name:
        raise TableError(
            f"{table.place(None, at)}: these numbers have no name. Name the column, or leave it "
            f"out with --ignore {at + 1}."
        )
    return "an id: it counts the rows" if _counts_rows(table, at, cells) else None


def _counts_rows(table: Table, at: int, cells: list[str]) -> bool:
    start = plain_numbers("\0".join(cells[:100]))
    if start is None or np.any(start != np.round(start)):
        return False
    values = plain_numbers("\0".join(cells))
    if values is None or values.size < 3 or not np.all(np.abs(values) < 2**63):
        return False
    steps = np.diff(values)
    if np.all(steps == 1):
        return True
    if values.size < _ROWS_TO_TELL:
        return False
    if np.all(np.diff(np.sort(values)) == 1):
        return True
    period = int(values.max() - values[0]) + 1
    cycles = period > 2 and np.all(values - values[0] == np.arange(values.size) % period)
    if cycles or np.all(steps > 0):
        raise TableError(
            f"{table.place(None, at)}: these whole numbers rise in order, as ids do. If they are "
            f"ids, add --ignore {quoted(table.names[at])}; if scores, --keep "
            f"{quoted(table.names[at])}."
        )
    return False
