"""Rows from CSV and its relatives."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator

import attrs

from relpac._support import capacity
from relpac.tables.files.notation import folded, is_number
from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows, TextRow, check_cells
from relpac.tables.files.text import lines_of
from relpac.tables.notices import TableError

# In order of preference: a comma is the likeliest to stand inside a cell.
_SEPARATORS = "\t;,"
_SAMPLE_CHARACTERS = 200_000
_DECLARED = re.compile(r'"?sep=(.)"?[ \t,;]*\n', re.IGNORECASE)
# Some loggers put their settings above the header. CSV cannot hold those quotes.
_JSON_COMMENT = re.compile(r'\A# ?\{".*\}(?=\n)')
_QUOTED = re.compile(r'"[^"]*"')
_PADDING = re.compile(r"(?<=[,;])\t+")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_ANY_SEPARATOR = re.compile(f"[{_SEPARATORS}]")


def read_delimited(file: File) -> Rows:
    """Return the text's rows, split at the separator that is given, declared or evident."""
    text, source, separator = file.text, file.source, file.layout.separator
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    text = _JSON_COMMENT.sub("", text)
    sample = _QUOTED.sub("_", text[:_SAMPLE_CHARACTERS])
    separator = separator or (
        " " if _is_spaced(sample, file.wanted) else _evident_separator(sample)
    )
    if separator != " ":  # spaces also pad
        check_cells(text.count(separator) + text.count("\n"), source)
    if '" ' in text and separator != " ":
        # The strict reader, which catches a quote left open, allows nothing after a closing one.
        end = re.escape(separator)
        text = re.sub(rf'((?:^|{end}) *"(?:[^"]|"")*+") +(?={end}|$)', r"\1", text, flags=re.M)
    rows = Rows.of(source, _with_comment_as_header(_split(text, source, separator)), "line")
    return attrs.evolve(rows, separator=separator)


def _split(text: str, source: str, separator: str) -> Iterator[tuple[int, TextRow]]:
    """Yield each row that is not blank, with the line where it begins."""
    csv.field_size_limit(capacity.FILE_BYTES)
    lines = map(_spaced, lines_of(text)) if separator == " " else lines_of(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            row = tuple(map(str.strip, cells))
            if any(row):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise TableError(
            f"{source}, line {line}: a quote is misplaced or never closed. Put quotes around the "
            "whole cell, and double those inside it."
        ) from None


def _spaced(line: str) -> str:
    """Return a line with plain spaces between its cells. A comment stays one cell."""
    line = line.strip().replace("\t", " ").replace("\u00a0", " ")
    return '"{}"\n'.format(line.replace('"', '""')) if line.startswith("#") else f"{line}\n"


def _with_comment_as_header(rows: Iterator[tuple[int, TextRow]]) -> Iterator[tuple[int, TextRow]]:
    """Return the rows, with a comment above the scores split into names if it is a header.

    NumPy and gnuplot name the columns in a comment, with spaces whatever the separator.
    """
    top = []
    for line, row in rows:
        top.append((line, row))
        if len(row) > 1:
            break
    top += itertools.islice(rows, 1)
    at = next((at for at, (_, row) in enumerate(top) if len(row) > 1), 0)
    if at and (comment := top[at - 1][1][0]).startswith("#"):
        names = next(csv.reader([comment.lstrip("# ")], delimiter=" ", skipinitialspace=True), [])
        first, second = (list(map(is_number, row)) for _, row in (top[at], top[-1]))
        if len(first) == len(names) + 1 > 2 and top[at][1][0].isdecimal():
            names.insert(0, "#")  # the name of a column that numbers the rows
        if any(first) and sum(second) <= sum(first) and len(first) == len(names):
            top[at - 1] = top[at - 1][0], tuple(names)
    return itertools.chain(top, rows)


def _is_spaced(sample: str, wanted: Collection[str]) -> bool:
    """Return whether most lines are several words, a number among them, with no other separator."""
    lines = [line for line in map(str.strip, sample.split("\n")) if line and line[0] != "#"]
    if {folded(name).replace("_", " ") for name in wanted} & {
        folded(line).replace("_", " ") for line in lines[:5]
    }:
        return False  # one column, whose cells may hold spaces
    if not any(_ANY_SEPARATOR.search(_DECIMAL_COMMA.sub("", line)) for line in lines):
        lines = [_DECIMAL_COMMA.sub(".", line) for line in lines]
    split = [line.split() for line in lines if not _ANY_SEPARATOR.search(line)]
    n_spaced = sum(len(words) > 1 and any(map(is_number, words)) for words in split)
    return n_spaced > len(lines) - len(split) and 2 * n_spaced >= len(lines)


def _evident_separator(sample: str) -> str:
    """Return the separator that is on the most lines."""
    votes: Counter[str] = Counter()
    for line in _PADDING.sub("", sample).split("\n"):
        if ";" in line or "\t" in line:
            line = _DECIMAL_COMMA.sub("", line)
        votes.update(mark for mark in _SEPARATORS if mark in line.rstrip())
    return max(_SEPARATORS, key=votes.__getitem__) if votes else ","
