"""Rows from an xlsx workbook."""

import io
import re
import zipfile
import zlib

from relpac._support import capacity
from relpac._support.quoting import listed, quoted
from relpac.messages import Message
from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows, as_text, check_cells
from relpac.tables.files.table import holds_table
from relpac.tables.notices import BY_HAND, TableError, note

#: Stands for a formula that was saved without its value.
UNCOMPUTED = "#UNCOMPUTED!"

_ARCHIVES = {
    ".npy": "a NumPy .npz file",
    "content.xml": "an OpenDocument file",
    "workbook.bin": "an xlsb workbook",
    "document.xml": "a Word document",
    ".iwa": "a Numbers file",
}
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=)["']e["']""")
_BARE_FORMULA = re.compile(
    rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_FAR_COLUMN = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>')
_ROW_NUMBER = re.compile(rb'<row r="(\d+)"')


def is_workbook(file: File) -> bool:
    """Return whether the file begins as xlsx or as Excel's older format does."""
    return file.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(file: File) -> Rows:
    """Return the rows of the sheet that the user named, or else of the only one with a table."""
    import python_calamine as calamine

    source, sheet = file.source, file.layout.sheet
    try:
        book = calamine.CalamineWorkbook.from_filelike(_with_errors_as_text(file.data, source))

        def read(name: str) -> Rows:
            found = book.get_sheet_by_name(name)
            rows = (tuple(map(_as_text, cells)) for cells in found.to_python())
            numbered = enumerate(rows, (found.start or (0, 0))[0] + 1)
            filled = ((line, row) for line, row in numbered if any(row))
            return Rows.of(f"{source}, sheet {quoted(name)}", filled)

        if sheet is not None:
            return read(_sheet_named(sheet, book.sheet_names, source))
        sheets = {
            each.name: read(each.name)
            for each in book.sheets_metadata
            if each.visible == calamine.SheetVisibleEnum.Visible
            and each.typ == calamine.SheetTypeEnum.WorkSheet
        }
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise _not_xlsx(source) from None
    return _only_table({name: rows for name, rows in sheets.items() if rows.cells}, file)


def _not_xlsx(source: str) -> TableError:
    return TableError(
        f"{source} is damaged, has a password, or is in the older xls format. "
        "Save it as xlsx or CSV."
    )


def _sheet_named(sheet: str, names: list[str], source: str) -> str:
    for name in names:
        if name.strip().casefold() == sheet.strip().casefold():
            return name
    raise TableError(f"{source} has no sheet {quoted(sheet)}. Its sheets are {listed(names)}.")


def _only_table(sheets: dict[str, Rows], file: File) -> Rows:
    """Return the one sheet that holds a table. Refuse if several do."""
    source = file.source
    if not sheets:
        raise TableError(f"{source} is empty.")
    tables = [name for name, rows in sheets.items() if holds_table(rows, file.wanted)] or list(
        sheets
    )
    if len(tables) > 1:
        raise TableError(
            f"{source} has the sheets {listed(tables)}."
            + Message("[ Choose one with `--sheet`.]")
            + BY_HAND
        )
    if len(sheets) > 1:
        note(
            f"{source}: read sheet {quoted(tables[0])}" + Message("[ (`--sheet` chooses another)].")
        )
    return sheets[tables[0]]


def _with_errors_as_text(data: bytes, source: str) -> io.BytesIO:
    """Return the workbook with #DIV/0! and formulas never computed turned to text.

    Calamine reads both as empty cells, which would pass for a column that ends early. A workbook
    that passes the limits is refused.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    if "xl/workbook.xml" not in archive.namelist():
        names = archive.namelist()
        kinds = (kind for end, kind in _ARCHIVES.items() if any(n.endswith(end) for n in names))
        raise TableError(
            f"{source} is {next(kinds, 'a zip archive')}, not in xlsx format. Unpack the table, or "
            "save it as xlsx or CSV."
        )
    if sum(part.file_size for part in parts) > capacity.WORKBOOK_BYTES:
        raise TableError(
            f"{source} unpacks to more than the limit of "
            f"{capacity.WORKBOOK_BYTES // capacity.MB:,} MB. Save the one sheet as CSV."
        )
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as copy:
        for part in parts:
            xml = archive.read(part)
            if "worksheets/" in part.filename:
                check_cells(_span(xml), source)
                if b'"e"' in xml or b"'e'" in xml:
                    xml = _ERROR_TYPE.sub(rb'\1"str"', xml)
                if b"<f" in xml:
                    xml = _BARE_FORMULA.sub(
                        rb'<c \1 t="str"><v>%b</v></c>' % UNCOMPUTED.encode(), xml
                    )
            copy.writestr(part.filename, xml)
    rewritten.seek(0)
    return rewritten


def _span(xml: bytes) -> int:
    """Return the cells that calamine would allocate, or fewer within columns A to Z."""
    last_value = max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), 0)
    last_row = _ROW_NUMBER.match(xml, max(xml.rfind(b"<row ", 0, last_value), 0))
    letters = max(set(_FAR_COLUMN.findall(xml)), key=lambda name: (len(name), name), default=b"A")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    return int(width * int(last_row[1])) if last_row else 0


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell).upper() if isinstance(cell, bool) else as_text(cell)
