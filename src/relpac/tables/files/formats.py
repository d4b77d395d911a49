"""The one list of file formats, from which the reading, the refusals and the help are made.

To read a new format, write its test and its reader, and add a line to `FORMATS`.
"""

import gc
import re
from collections.abc import Callable, Collection

import attrs

from relpac._support import capacity
from relpac.tables.files import tools
from relpac.tables.files.delimited import read_delimited
from relpac.tables.files.opened import File
from relpac.tables.files.parquet import is_parquet, read_parquet
from relpac.tables.files.records import read_json
from relpac.tables.files.rows import Rows
from relpac.tables.files.table import FileLayout, Table, table_of
from relpac.tables.files.text import name_of
from relpac.tables.files.workbook import is_workbook, read_workbook
from relpac.tables.notices import TableError, note

_SAVE = "Save the table as {readable}."
_SAVE_OR_REPORT = f"{_SAVE} For a journal, use relpac report."
_UNPACK = "Unpack it first; gzip is the one compression that is read."
_CHARACTERS_SEARCHED = 4096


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
FORMATS = [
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
    Format("hyperfine", tools.hyperfine_results, tools.read_hyperfine, of_a_tool=True),
    Format(
        "pytest-benchmark", tools.pytest_benchmarks, tools.read_pytest_benchmark, of_a_tool=True
    ),
    Format("JSON", File.is_json, read_json),
    _markup("HTML", r"(?i)\A\s*<(?:!doctype html|html|table|div|style)\b"),
    _markup("XML", r"\A\s*<(?:\?xml|(\w+)[^>\n]*>\s*<)"),
    _markup("a Markdown table", r"(?m)^ *\|? *:?-+:? *(?:\| *:?-{2,}:? *)+\|? *$"),
    _markup("a LaTeX table", r"\\begin\{(?:tabular|longtable)"),
    _markup("ARFF", r"(?im)^@relation "),
    _markup("YAML", r"\A(?:(?:---|#.*| *|\ *- .*| *[^\n,;\t:]+:(?: .*)?)\n){2,}+.*\Z(?<![,;\d])"),
    _markup("TOML", r"\A(?:(?:#.*| *|\[.*\])\n)*+[\w\"-]+ = [\[\d\"].*\n(?:[\w\"-]+ = |\[|\s)"),
    _DELIMITED,
]


def readable_formats(*, of_tools: bool = False) -> str:
    """Return the general formats that are read, or else the tools, as in "A, B or C"."""
    names = [each.name for each in FORMATS if each.reader and each.of_a_tool == of_tools]
    *others, last = sorted(names, key=str.casefold)
    return f"{', '.join(others)} or {last}"


def read_table(path: str, layout: FileLayout, wanted: Collection[str] = ()) -> Table:
    """Return the table in a file, whatever it is called. Its header has the `wanted` names."""
    collecting = gc.isenabled()
    gc.disable()  # rows hold no cycles, and searching millions of them for some is slow
    try:
        with capacity.enough_memory(name_of(path)):
            return table_of(_read_rows(File(path, layout, wanted)), layout, wanted)
    finally:
        if collecting:
            gc.enable()


def _read_rows(file: File) -> Rows:
    """Return the rows of a file in the first format that fits, or refuse that format by name."""
    if file.layout.sheet is not None and not is_workbook(file):
        raise TableError(
            f"{file.source} is not a workbook, so it has no sheets. Leave out --sheet."
        )
    formats = FORMATS
    if file.layout.separator is not None:  # the user says that any text is delimited
        formats = [each for each in FORMATS if each.binary or each is _DELIMITED]
    found = next(each for each in formats if each.test(file))
    if found.reader is None:
        raise _refusal(file, found)
    return found.reader(file)


def _refusal(file: File, unread: Format) -> TableError:
    cure = unread.cure.format(readable=readable_formats())
    return TableError(f"{file.source} is {unread.name}, which relpac does not read. {cure}")


def read_lines(path: str, encoding: str | None = None) -> dict[int, str]:
    """Return the trimmed lines of a list, by line number, without blank lines and # comments."""
    file = File(path, FileLayout(encoding=encoding))
    name = file.source
    if is_workbook(file):
        raise TableError(f"{name} is a workbook or an archive. Give text, with an entry a line.")
    for each in FORMATS:
        if each.binary and each.reader is None and each.test(file):
            raise _refusal(file, each)
    text = file.text
    if text.count("\n") > capacity.CELLS:
        raise TableError(f"{name} has more lines than the limit of {capacity.CELLS:,}.")
    lines = {at: line for at, line in enumerate(map(str.strip, text.split("\n")), 1) if line}
    comments = [at for at, line in lines.items() if line.startswith(("#", "```"))]
    if comments:
        more = f" and {len(comments) - 1:,} more" if len(comments) > 1 else ""
        note(f"{name}: skipped the comment on line {comments[0]}{more}.")
    for at in comments:
        del lines[at]
    if not lines:
        raise TableError(f"{name} is empty. Give one entry on each line.")
    return lines
