"""What CSV and workbooks are both read into."""

import attrs

from relpac.tables import capacity
from relpac.tables.messages import TableError

Row = tuple[str, ...]


@attrs.frozen
class Rows:
    """The rows that hold anything, as trimmed text, with the line on which each begins.

    `separator` is None for a workbook.
    """

    source: str
    cells: list[Row]
    lines: list[int]
    separator: str | None

    def place(self, line: int) -> str:
        """A line of the file, as the start of a message."""
        return f"{self.source}, {'line' if self.separator else 'row'} {line}"


def check_cells(count: int, source: str) -> None:
    """Refuse a table that is too large to hold."""
    if count > capacity.CELLS:
        raise TableError(
            f"{source} spans {count:,} cells, past the limit of {capacity.CELLS:,}. Remove any "
            "stray cell far from the table, or give a random part of the rows."
        )
