"""Naming the formats that are not read, so that nobody hunts for a stray quote in one."""

import re

from relpac.tables.notices import TableError

_SAVE = "Save the table as CSV, JSON, Parquet or xlsx."
_UNPACK = "Unpack it first; gzip is the one compression that is read."
_SAMPLE = 4096
_BINARY = {
    rb"BZh\d1AY&SY": ("a bzip2 file", _UNPACK),
    rb"\xfd7zXZ\0": ("an xz file", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 file", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"(?s:.{257})ustar[\0 ]": ("a tar archive", _UNPACK),
    rb"SQLite format 3\0": ("an SQLite database", f"{_SAVE} For a journal, use relpac report."),
    rb"\x93NUMPY": ("a NumPy .npy file", _SAVE),
    rb"\x80[\x02-\x05]": ("a Python pickle", _SAVE),
    rb"\x89HDF": ("an HDF5 file", _SAVE),
    rb"ARROW1\0|FEA1.*\0|\xff{4}": ("an Arrow or Feather file", _SAVE),
    rb"Obj\x01": ("an Avro file", _SAVE),
    rb"ORC[\0-\x1f].*\0": ("an ORC file", _SAVE),
    rb"(?:RDX\d\n)?X\n\0": ("an R data file", _SAVE),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", _SAVE),
    rb"<stata_dta>": ("a Stata file", _SAVE),
    rb"\$FL[23]@": ("an SPSS file", _SAVE),
    rb"%PDF-": ("a PDF file", _SAVE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a picture", _SAVE),
}
_TEXT = {
    r"(?i)\A\s*<(?:!doctype html|html|table|div|style)\b": "HTML",
    r"\A\s*<(?:\?xml|(\w+)[^>\n]*>\s*<)": "XML",
    r"(?m)^ *\|? *:?-+:? *(?:\| *:?-{2,}:? *)+\|? *$": "a Markdown table",
    r"\\begin\{(?:tabular|longtable)": "a LaTeX table",
    r"(?im)^@relation ": "ARFF",
    r"\A(?:(?:---|#.*| *|\ *- .*| *[^\n,;\t:]+:(?: .*)?)\n){2,}+.*\Z(?<![,;\d])": "YAML",
    r"\A(?:(?:#.*| *|\[.*\])\n)*+[\w\"-]+ = [\[\d\"].*\n(?:[\w\"-]+ = |\[|\s)": "TOML",
}


def refuse_binary(data: bytes, source: str) -> None:
    """Refuse a file that begins as a known binary format does."""
    for signature, (name, cure) in _BINARY.items():
        if re.match(signature, data[:_SAMPLE]):
            raise TableError(f"{source} is {name}, which relpac does not read. {cure}")


def refuse_markup(text: str, source: str) -> None:
    """Refuse text in a known format that is neither delimited nor JSON."""
    sample = text[:_SAMPLE].rpartition("\n")[0] + "\n"
    for pattern, name in _TEXT.items():
        if sample.strip() and re.search(pattern, sample):
            raise TableError(f"{source} is {name}, which relpac does not read. {_SAVE}")
