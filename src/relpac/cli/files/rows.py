"""What CSV and workbooks are both read into."""

from __future__ import annotations

import attrs

from relpac.cli import limits
from relpac.cli.messages import InputError

__all__ = ["Row", "Rows", "check_cells"]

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
    if count > limits.CELLS:
        raise InputError(
            f"{source} spans {count:,} cells, past the limit of {limits.CELLS:,}. Remove any stray "
            "cell far from the table, or give a random part of the rows."
        )
