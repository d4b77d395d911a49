"""Rows from CSV and its relatives."""

import csv
import io
import re
from collections import Counter

from relpac.tables import capacity
from relpac.tables.files.rows import Rows, check_cells
from relpac.tables.messages import TableError

# In order of preference: a comma is the likeliest to stand inside a cell.
_SEPARATORS = "\t;,"
_SAMPLE_CHARACTERS = 200_000
_DECLARED = re.compile(r'"?sep=(.)"?[ \t,;]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_PADDING = re.compile(r"(?<=[,;])\t+")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")


def read_delimited(text: str, source: str, separator: str | None) -> Rows:
    """Split `text` at the separator that is given, declared or evident."""
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _evident_separator(text)
    check_cells(text.count(separator) + text.count("\n"), source)
    if '" ' in text:
        # The strict reader, which catches a quote left open, allows nothing after a closing one.
        end = re.escape(separator)
        text = re.sub(rf'((?:^|{end}) *"(?:[^"]|"")*+") +(?={end}|$)', r"\1", text, flags=re.M)
    rows = Rows(source, [], [], separator)
    csv.field_size_limit(capacity.FILE_BYTES)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            row = tuple(map(str.strip, cells))
            if any(row):
                rows.cells.append(row)
                rows.lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise TableError(
            f"{rows.place(line)}: a quote is misplaced or never closed. Put quotes around the "
            "whole cell, and double those inside it."
        ) from None
    return rows


def _evident_separator(text: str) -> str:
    """The separator that is on the most lines."""
    votes: Counter[str] = Counter()
    for line in _PADDING.sub("", _QUOTED.sub("_", text[:_SAMPLE_CHARACTERS])).split("\n"):
        if ";" in line or "\t" in line:
            line = _DECIMAL_COMMA.sub("", line)
        votes.update(mark for mark in _SEPARATORS if mark in line.rstrip())
    return max(_SEPARATORS, key=votes.__getitem__) if votes else ","
