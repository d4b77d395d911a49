"""From a path to bytes, and from bytes to text."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO

import click

from relpac._support import capacity
from relpac.messages import Message
from relpac.tables.notices import TableError, note

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BUFFER_CHARACTERS = 200_000
_LINE_END = re.compile(r"\r\n|\r|\n")
# Western text has its accents one or two at a time; other scripts come in runs.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xdf][\x80-\xbf]|\xe2[\x80-\xbf]{2}")


def name_of(path: str) -> str:
    """Return what messages call the file."""
    return "standard input" if path == "-" else path


def read_bytes(path: str) -> bytes:
    """Return the content of a file, or of standard input for "-", with any gzip unpacked."""
    try:
        too_large = os.path.isfile(path) and os.path.getsize(path) > capacity.FILE_BYTES
        with click.open_file(path, "rb") as file:
            data: bytes = b"" if too_large else up_to_the_limit(file)
    except OSError as error:
        cure = " Name the files in it that you mean." if os.path.isdir(path) else ""
        raise TableError(f"Cannot read {name_of(path)}: {error.strerror}.{cure}") from None
    if data.startswith(b"\x1f\x8b") and len(data) <= capacity.FILE_BYTES:
        data = _unpacked(data, name_of(path))
    if too_large or len(data) > capacity.FILE_BYTES:
        raise TableError(
            f"{name_of(path)} is larger than the limit of {capacity.FILE_BYTES // capacity.MB} MB. "
            "Give a random part of its rows."
        )
    return data


def _unpacked(data: bytes, name: str) -> bytes:
    try:
        return up_to_the_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
    except (OSError, EOFError, zlib.error):
        raise TableError(
            f"{name} is a gzip file that is damaged or cut short. Write it again."
        ) from None


def up_to_the_limit(file: IO[bytes] | gzip.GzipFile) -> bytes:
    """Return the content, cut a little past the limit on files.

    It is read in pieces, since one read would ask for the whole limit, however small the file.
    """
    content = io.BytesIO()
    while content.tell() <= capacity.FILE_BYTES and (piece := file.read(capacity.MB)):
        content.write(piece)
    return content.getvalue()


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return text with plain line ends, in the encoding that is marked, given or evident."""
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = len(_LINE_END.findall(data[: error.start].decode(error.encoding, "replace"))) + 1
        if not known and b"\0" in data:
            raise TableError(
                f"{name} is a binary file of an unknown format. Save the table as CSV."
            ) from None
        western = None if known else _as_western(data)
        if western is None:
            raise TableError(
                f"{name}, line {line}: this is not {known or 'UTF-8'} text. Save the file as UTF-8"
                + Message("[, or name its encoding, as in `--encoding cp1251`].")
            ) from None
        note(
            f"{name}, line {line}: not UTF-8, so read as Windows-1252"
            + Message("[ (`--encoding` names another)].")
        )
        text = western
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise TableError(f"{name}, line {line}: a NUL byte, so this is not text. Save it as UTF-8.")
    # Joined files keep a mark at each seam, and DOS ended files with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines with their ends. One buffer for all would take four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BUFFER_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _unmarked_utf16(data: bytes) -> str | None:
    """Return the UTF-16 codec that the NULs in `data` suggest, or None."""
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _as_western(data: bytes) -> str | None:
    """Return `data` decoded as Windows-1252, or None if it looks like another encoding."""
    if _NOT_WESTERN.search(data):
        return None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return None
