"""The one list of file formats, from which the reading, the refusals and the help are made.

To read a new format, write its test and its reader, and add a line to `FORMATS`.
"""

import gc
import re
from collections.abc import Callable, Collection, Sequence

import attrs

from relpac._support import capacity
from relpac.tables.files.delimited import read_delimited
from relpac.tables.files.notation import folded
from relpac.tables.files.opened import File
from relpac.tables.files.parquet import is_parquet, read_parquet
from relpac.tables.files.records import read_json
from relpac.tables.files.rows import Rows
from relpac.tables.files.table import FileLayout, Table, table_of
from relpac.tables.files.text import name_of
from relpac.tables.files.tools import (
    criterion,
    cv_results,
    go,
    google_benchmark,
    inspect_log,
    jmh,
    lm_eval,
    promptfoo,
    pyperf,
    timers,
    trec_eval,
)
from relpac.tables.files.workbook import is_workbook, read_workbook
from relpac.tables.notices import TableError, note

_SAVE = "Save the table as {readable}."
_SAVE_OR_REPORT = f"{_SAVE} For a journal, use relpac report."
_UNPACK = "Unpack it first; gzip is the one compression that is read."
_CHARACTERS_SEARCHED = 4096
_ROWS_SEARCHED = 50


@attrs.frozen
class Format:
    """A kind of file. One that has no reader is refused by name, with its `cure`."""

    name: str
    test: Callable[[File], object]
    reader: Callable[[File], Rows] | None = None
    #: The test looks at the bytes, and not at the text.
    binary: bool = False
    #: It is one tool's export, so nobody is advised to save a table in it.
    of_a_tool: bool = False
    cure: str = _SAVE


@attrs.frozen
class TableFormat:
    """A tool's table, which is known by its columns, in whatever kind of file or frame."""

    name: str
    test: Callable[[Table], object]
    reader: Callable[[Table], Rows]
    #: Tells its header from what is printed above it, and from the rows below.
    is_header: Callable[[Sequence[str]], bool] = lambda row: False


def _tool(name: str, test: Callable[[File], object], reader: Callable[[File], Rows]) -> Format:
    return Format(name, test, reader, of_a_tool=True)


def _with_header(
    name: str, is_header: Callable[[Sequence[str]], bool], reader: Callable[[Table], Rows]
) -> TableFormat:
    return TableFormat(name, lambda table: is_header(table.names), reader, is_header)


def _report(name: str, test: Callable[[File], object], cure: str) -> Format:
    """Return a tool's format that is not read. A user who names columns may still try it."""
    return Format(name, lambda file: not file.wanted and test(file), of_a_tool=True, cure=cure)


def _shows(pattern: str) -> Callable[[File], object]:
    """Return a test of whether a line near the top of the text begins with `pattern`."""
    return lambda file: re.search(f"(?m)^{pattern}", file.text[:_CHARACTERS_SEARCHED])


def _binary(name: str, signature: bytes, cure: str = _SAVE) -> Format:
    """Return a format that is not read, and whose files begin with `signature`."""
    return Format(name, lambda file: re.match(signature, file.head), binary=True, cure=cure)


def _markup(name: str, pattern: str) -> Format:
    """Return a format that is not read, and whose first lines have `pattern`."""

    def test(file: File) -> object:
        lines = file.text[:_CHARACTERS_SEARCHED].rpartition("\n")[0] + "\n"
        return lines.strip() and re.search(pattern, lines)

    return Format(name, test)


_DELIMITED = Format("CSV", lambda file: True, read_delimited)
#: The first whose test passes is the file's format. The binary ones come first.
FORMATS: list[Format | TableFormat] = [
    Format(
        inspect_log.TOOL,
        inspect_log.is_archive,
        inspect_log.read_archive,
        binary=True,
        of_a_tool=True,
    ),
    Format("xlsx", is_workbook, read_workbook, binary=True),
    Format("Parquet", is_parquet, read_parquet, binary=True),
    _binary("a bzip2 file", rb"BZh\d1AY&SY", _UNPACK),
    _binary("an xz file", rb"\xfd7zXZ\0", _UNPACK),
    _binary("a Zstandard file", rb"\x28\xb5\x2f\xfd", _UNPACK),
    _binary("an LZ4 file", rb"\x04\x22\x4d\x18", _UNPACK),
    _binary("a 7-Zip archive", rb"7z\xbc\xaf", _UNPACK),
    _binary("a RAR archive", rb"Rar!\x1a", _UNPACK),
    _binary("a tar archive", rb"(?s:.{257})ustar[\0 ]", _UNPACK),
    _binary("an SQLite database", rb"SQLite format 3\0", _SAVE_OR_REPORT),
    _binary("a NumPy .npy file", rb"\x93NUMPY"),
    _binary("a Python pickle", rb"\x80[\x02-\x05]"),
    _binary("an HDF5 file", rb"\x89HDF"),
    _binary("an Arrow or Feather file", rb"ARROW1\0|FEA1.*\0|\xff{4}"),
    _binary("an Avro file", rb"Obj\x01"),
    _binary("an ORC file", rb"ORC[\0-\x1f].*\0"),
    _binary("an R data file", rb"(?:RDX\d\n)?X\n\0"),
    _binary("a MATLAB file", rb"MATLAB \d\.\d MAT"),
    _binary("a Stata file", rb"<stata_dta>"),
    _binary("an SPSS file", rb"\$FL[23]@"),
    _binary("a PDF file", rb"%PDF-"),
    _binary("a picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a"),
    _tool("hyperfine", timers.hyperfine_results, timers.read_hyperfine),
    _tool("pytest-benchmark", timers.pytest_benchmarks, timers.read_pytest_benchmark),
    _tool(google_benchmark.TOOL, google_benchmark.benchmarks, google_benchmark.read_json),
    _tool(jmh.TOOL, jmh.is_json, jmh.read),
    _tool(pyperf.TOOL, pyperf.benchmarks, pyperf.read),
    _tool(criterion.TOOL, criterion.is_json, criterion.read_json),
    _tool(lm_eval.TOOL, lm_eval.is_samples, lm_eval.read),
    _tool(inspect_log.TOOL, inspect_log.is_json, inspect_log.read_json),
    _tool(promptfoo.TOOL, promptfoo.is_output, promptfoo.read),
    _tool(go.TOOL, go.is_output, go.read),
    _tool(trec_eval.TOOL, trec_eval.is_output, trec_eval.read),
    _report("the summary of lm-evaluation-harness", lm_eval.is_summary, lm_eval.CURE),
    _report("criterion's summary", criterion.is_summary, criterion.CURE),
    _report("criterion's printout", _shows(r".*\stime: +\[[\d.]+ \w?s "), criterion.CURE),
    _report("JMH's summary", _shows(r'"?Benchmark\b.*\bMode\b.*\bScore\b|# JMH '), jmh.CURE),
    _report(
        "Google Benchmark's printout",
        _shows("Benchmark +Time.* CPU.* Iterations"),
        google_benchmark.CURE,
    ),
    _report("hyperfine's CSV", _shows("command,mean,stddev,median,user,"), timers.HYPERFINE_CURE),
    _report("promptfoo's CSV", _shows(r'.*,"?\[(?:PASS|FAIL)\] '), promptfoo.CURE),
    Format("JSON", File.is_json, read_json),
    _markup("HTML", r"(?i)\A\s*<(?:!doctype html|html|table|div|style)\b"),
    _markup("XML", r"\A\s*<(?:\?xml|(\w+)[^>\n]*>\s*<)"),
    _markup("a Markdown table", r"(?m)^ *\|? *:?-+:? *(?:\| *:?-{2,}:? *)+\|? *$"),
    _markup("a LaTeX table", r"\\begin\{(?:tabular|longtable)"),
    _markup("ARFF", r"(?im)^@relation "),
    _markup("YAML", r"\A(?:(?:---|#.*| *|\ *- .*| *[^\n,;\t:]+:(?: .*)?)\n){2,}+.*\Z(?<![,;\d])"),
    _markup("TOML", r"\A(?:(?:#.*| *|\[.*\])\n)*+[\w\"-]+ = [\[\d\"].*\n(?:[\w\"-]+ = |\[|\s)"),
    _DELIMITED,
    _with_header(google_benchmark.TOOL, google_benchmark.is_header, google_benchmark.read_csv),
    _with_header(criterion.TOOL, criterion.is_header, criterion.read_csv),
    _with_header(cv_results.TOOL, cv_results.is_header, cv_results.read),
    TableFormat(cv_results.TOOL, cv_results.is_transposed, cv_results.refuse_transposed),
]


def _of_files() -> list[Format]:
    return [each for each in FORMATS if isinstance(each, Format)]


def _of_tables() -> list[TableFormat]:
    return [each for each in FORMATS if isinstance(each, TableFormat)]


def readable_formats(*, of_tools: bool = False) -> str:
    """Return the general formats that are read, or else the tools, as in "A, B or C"."""
    names = {each.name for each in _of_files() if each.reader and each.of_a_tool == of_tools}
    names |= {each.name for each in _of_tables() if of_tools}
    *others, last = sorted(names, key=str.casefold)
    return f"{', '.join(others)} or {last}"


def read_table(path: str, layout: FileLayout, wanted: Collection[str] = ()) -> Table:
    """Return the table in a file, whatever it is called. Its header has the `wanted` names."""
    collecting = gc.isenabled()
    gc.disable()  # rows hold no cycles, and searching millions of them for some is slow
    try:
        with capacity.enough_memory(name_of(path)):
            rows = _read_rows(File(path, layout, wanted))
            return table_of(rows, layout, _tools_header(rows) or wanted)
    finally:
        if collecting:
            gc.enable()


def _tools_header(rows: Rows) -> Sequence[str]:
    """Return the first row that is the header of a tool's table, or else no names."""
    top = rows.cells[:_ROWS_SEARCHED] if rows.names is None else ()
    formats = _of_tables()
    return next((row for row in top if any(each.is_header(row) for each in formats)), ())


def format_of(table: Table) -> tuple[TableFormat, Table] | None:
    """Return the format whose columns a table has, and the table with that format's spelling.

    A table that a tool's reader made has none.
    """
    respelt = attrs.evolve(table, names=[folded(name).replace(" ", "_") for name in table.names])
    spellings = (table, respelt) if table.rows.schema is None else ()
    return next(((each, own) for own in spellings for each in _of_tables() if each.test(own)), None)


def as_its_tool_means(table: Table, wanted: Collection[str]) -> Table:
    """Return a table that has a tool's columns as that tool's reader gives it.

    It stays as it is if it has a `wanted` column that the reader would not keep.
    """
    found = format_of(table)
    if found is None:
        return table
    its_format, respelt = found
    rows = its_format.reader(respelt)
    known = Table(rows.names or [], rows, table.header_line, table.layout)
    loses = any(table.matches(name) and not known.matches(name) for name in wanted)
    return table if loses else known


def _read_rows(file: File) -> Rows:
    """Return the rows of a file in the first format that fits, or refuse that format by name."""
    if file.layout.sheet is not None and not is_workbook(file):
        raise TableError(
            f"{file.source} is not a workbook, so it has no sheets. Leave out --sheet."
        )
    formats = _of_files()
    if file.layout.records is not None:  # the user says where the table is, whoever wrote it
        if any(each.binary and each.test(file) for each in formats) or not file.is_json():
            raise TableError(f"{file.source} is not JSON. Leave out --records.")
        return read_json(file)
    if file.layout.header_line is not None:  # the user says where a plain table begins
        formats = [each for each in formats if each.binary or not each.of_a_tool]
    if file.layout.separator is not None:  # the user says that any text is delimited
        formats = [each for each in formats if each.binary or each is _DELIMITED]
    found = next(each for each in formats if each.test(file))
    if found.reader is None:
        raise _refusal(file, found)
    return found.reader(file)


def _refusal(file: File, unread: Format) -> TableError:
    cure = unread.cure.format(readable=readable_formats())
    return TableError(f"{file.source} is {unread.name}, which relpac does not read. {cure}")


def read_lines(path: str, encoding: str | None = None, *, quiet: bool = False) -> dict[int, str]:
    """Return the trimmed lines of a list, by line number, without blank lines and # comments.

    Unless `quiet`, a note tells of the comments.
    """
    file = File(path, FileLayout(encoding=encoding))
    name = file.source
    if is_workbook(file):
        raise TableError(f"{name} is a workbook or an archive. Give text, with an entry a line.")
    for each in _of_files():
        if each.binary and each.reader is None and each.test(file):
            raise _refusal(file, each)
    text = file.text
    if text.count("\n") > capacity.CELLS:
        raise TableError(f"{name} has more lines than the limit of {capacity.CELLS:,}.")
    lines = {at: line for at, line in enumerate(map(str.strip, text.split("\n")), 1) if line}
    comments = [at for at, line in lines.items() if line.startswith(("#", "```"))]
    if comments and not quiet:
        more = f" and {len(comments) - 1:,} more" if len(comments) > 1 else ""
        note(f"{name}: skipped the comment on line {comments[0]}{more}.")
    for at in comments:
        del lines[at]
    if not lines:
        raise TableError(f"{name} is empty. Give one entry on each line.")
    return lines
