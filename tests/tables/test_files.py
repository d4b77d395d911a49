"""Files as people save them give the clean file's values, or a message that names the cause."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from relpac._support import capacity
from relpac.cli.messages import InputError
from relpac.cli.programs.parameters import read_settings
from relpac.cli.spelling import in_flags
from relpac.errors import ArgumentError
from relpac.tables.files import formats, rows
from relpac.tables.files.formats import read_lines, read_table
from relpac.tables.files.table import FileLayout
from relpac.tables.notices import NOTES, TableError
from relpac.tables.scores.form import Form
from relpac.tables.scores.wide import wide_scores

CLEAN = "café,b c\n1234.5,-2\n0.25,7\n3,1.5\n"
SCORES = {"café": [1234.5, 0.25, 3], "b c": [-2, 7, 1.5]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = [["café", "b c"], [1234.5, -2], [0.25, 7], [3, 1.5]]
FRAME = pd.DataFrame(SCORES)
SPACED = 'café "b c"\n' + BODY.replace(",", " ")


def saved(content):
    Path("f").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "f"


def scores(content, **layout):
    found = wide_scores(read_table(saved(content), FileLayout(**layout)), Form(), None)
    return {name: values.tolist() for name, values in found.columns.items()}


def workbook(hidden=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in lines:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


SAME = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas in quotes": 'café,b c\n"1234,5",-2\n"0,25",7\n3,"1,5"\n',
    "decimal commas under a title": f"Costs, March\nin euros, net\n{EUROPEAN}",
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": EUROPEAN.replace("1234", "1.234"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "exponent": CLEAN.replace("0.25", "+2.5E-01"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,\n"),
    "spaces": CLEAN.replace(",", " ,\t").replace("\n", "\u00a0\n "),
    "spaced quotes": f' "café" , "b c" \n{BODY}',
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "title": f"Results\n{CLEAN}",
    "year as title": f"2024\n{CLEAN}",
    "title with a comma": f"Results, March\n\n{CLEAN}",
    "metadata": f"Runs,3\n{CLEAN}",
    "numpy header": f"# {CLEAN}",
    "code fence": f"```csv\n{CLEAN}```\n",
    "remark below": f"{CLEAN}\nSource: our own runs\n",
    "metadata as in yaml": f"---\ntitle: costs\nruns: 3\n---\n{CLEAN}",
    "spaces between cells": SPACED,
    "aligned with spaces": SPACED.replace("\n", "  \n   ").replace(" -", "     -"),
    "spaces and decimal commas": SPACED.replace(".", ","),
    "spaces under comments": f"# made on 3 March\n#{SPACED}",
    "numpy header over commas": f'# café "b c"\n{BODY}',
    "short header": FRAME.set_axis([1, 2, 3]).to_csv(sep="\t", index_label=False),
    "short header and spaces": FRAME.set_axis([*"xyz"]).to_csv(sep=" ", index_label=False),
    "short header, trailing separator": FRAME.to_csv(index_label=False).replace("\n", ",\n"),
    "gzip": gzip.compress(EUROPEAN.encode("utf-16")),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.set_axis(pd.Index([9.5, 2, 4], name="size")).to_parquet(),
    **{
        f"json {way}": FRAME.to_json(orient=way) for way in ("records", "columns", "split", "table")
    },
    "json lists": json.dumps(SCORES, indent=1).encode("utf-16"),
    "json lists with remarks": json.dumps({"about": "costs", **SCORES}),
    "json rows": json.dumps(ROWS),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json lines of rows": "\n".join(map(json.dumps, ROWS)),
    "json lines in any order": '{"café":1234.5,"b c":-2}\n\n{"b c":7,"café":"0.25"}\r\n'
    '{"café":3,"x":"y","b c":1.5}',
    "xlsx": workbook(s=ROWS),
    "xlsx offset": workbook(s=[[], [None, "Title"], [], *([None, *row] for row in ROWS)]),
    "xlsx numbers as text": workbook(s=[[*map(str, row)] for row in ROWS]),
    "xlsx notes": workbook(notes=[["About", "us"]], s=ROWS, empty=[]),
    "xlsx hidden sheet": workbook(s=ROWS, old=ROWS[:3], hidden=["old"]),
}


@pytest.mark.parametrize("variant", SAME)
def test_variant_gives_the_clean_scores(variant):
    assert scores(SAME[variant]) == SCORES


@pytest.mark.parametrize("variant", ["blank rows", "title", "european thousands", "json lists"])
def test_the_size_of_the_blocks_has_no_effect(monkeypatch, variant):
    monkeypatch.setattr(rows, "BLOCK_CELLS", 3)
    monkeypatch.setattr(rows, "_PIECE_CHARACTERS", 2)
    assert scores(SAME[variant]) == SCORES


def test_parquet_without_its_reader_names_the_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(TableError, match="pip install 'pyarrow"):
        scores(SAME["parquet"])


def _written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def _zip():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("scores.csv", CLEAN)
    return file.getvalue()


REFUSED = {
    "empty": ("", "is empty"),
    "header alone": (HEADER, "line 1: there are no rows"),
    "no header": (BODY, "line 1: numbers stand where .* --header-line 0"),
    "no header under a title": (f"Title\n{BODY}", "line 2: numbers stand"),
    "no header and a gap": ("NA,1,2\n1,2,3\n", "line 1: numbers stand"),
    "units row": (f"{HEADER}\nms,s\n{BODY}", "line 2: this row or the one above"),
    "repeated header": (CLEAN + CLEAN, "line 5, column 'café': 'café' is not"),
    "same name twice": (f"a,a\n{BODY}", "columns 1 and 2 are both named 'a'"),
    "unnamed scores": ("a,,c\n1.5,2.5,3\n", "column 2: these numbers have no name"),
    "extra cell": (f"{CLEAN}1,234,5\n", "line 5: 3 cells, but the header on line 1 has 2"),
    "unquoted decimal commas": ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2: 4 cells"),
    "open quote": (f'{CLEAN}"1,2\n3,4\n', "line 5: a quote"),
    "line after a long cell": ('id,a,b\n"x\ny",1,2\nz,oops,3\n', "line 4, column 'a'"),
    "unusual separator": ("a|b\n1|2\n", "--separator"),
    "name with a space": ("big a b\n1 2\n3 4\n", "line 2: 2 cells, but the header .* has 3"),
    "gap among spaces": ("a b c\n1 2 3\n4   6\n", "line 3: 2 cells"),
    "short header, bad cell": ("a,b,c\n1,inf,2,3\n2,4,5,7\n", "line 2, column 'a': 'inf'"),
    "comment with too few names": ("# a b\n0.5 1 2\n", "line 1: this comment does not name the 3"),
    "last name lost after an id": ("run,a\n1,0.5,0.6\n2,0.7,0.8\n", "line 2: 3 cells"),
    "last name lost": ("a,b\n0.5,1,2\n0.7,3,4\n", "line 2: 3 cells"),
    "json cut short": ('{"a": 1, "b": 2}\n{"a": 1, "b', "line 2: this is not valid JSON"),
    "json list cut short": ('[{"a": 1, "b": 2},\n', "line 2: this is not valid JSON"),
    "json key twice": ('{"a": [1], "a": [2]}', "the key 'a' twice"),
    "json two tables": ('{"x": [{"a": 1}], "y": [{"a": 2}]}', "any of 'x', 'y' could be"),
    "json stray value": ('{"a": 1, "b": 2}\n7\n', "line 2: this value is not a row"),
    "json hole": ('{"a": [1, null, 3], "b": [1, 5, 3]}', "row 2, column 'a': .* missing"),
    "json too deep": ("[" * 10**5, "nested too deeply"),
    "gzip cut short": (gzip.compress(CLEAN.encode())[:-9], "gzip file that is damaged"),
    "parquet cut short": (FRAME.to_parquet()[:-9], "Parquet file that is damaged"),
    "bzip2": (bz2.compress(CLEAN.encode()), "is a bzip2 file"),
    "xz": (lzma.compress(CLEAN.encode()), "is an xz file"),
    "pickle": (pickle.dumps(SCORES), "is a Python pickle"),
    "npy": (_written(lambda file: np.save(file, [1.0])), "is a NumPy .npy file"),
    "npz": (_written(lambda file: np.savez(file, a=[1.0])), "is a NumPy .npz file"),
    "feather": (_written(FRAME.to_feather), "is an Arrow or Feather file"),
    "unknown binary": (bytes(range(250, -1, -1)), "binary file of an unknown format"),
    "html": (FRAME.to_html(), "is HTML"),
    "xml": ("<data>\n <row><a>1</a></row>\n</data>\n", "is XML"),
    "markdown": ("| a | b |\n|--:|--:|\n| 1 | 2 |\n", "is a Markdown table"),
    "latex": ("\\begin{tabular}{rr}\na & b \\\\\n", "is a LaTeX table"),
    "yaml": ("a:\n- 1\n- 2\nb: [3, 4]\n", "is YAML"),
    "toml": ("a = [1, 2]\nb = [3, 4]\n", "is TOML"),
    "thousands or not": (
        'a,b\n"1,234",5\n6,7\n',
        "line 2, column 'a': '1,234' could be 1.234 or 1234",
    ),
    "thousands or not, tabs": ("a\tb\n1,234\t5\n", "could be 1.234 or 1234"),
    "thousands or not, semicolons": ("a;b\n1.234;987\n", "could be 1.234 or 1234"),
    "both marks": ("a;b\n1,234;5.678\n", "could be"),
    "mixed notation": ("a;b\n1.5;2\n3;4,5\n", "line 3, column 'b': '4,5' does not fit"),
    "mixed percent": ("a,b\n50%,0.5\n", "'0.5' has no percent sign"),
    "infinity": ("a,b\n1,2\ninf,3\n", "line 3, column 'a': 'inf' is not a finite"),
    "overflow": ("a,b\n1,2\n1e999,3\n", "line 3, column 'a': .* too large"),
    "underscore": ("a,b\n1,2\n1_0,3\n", "'1_0' is not"),
    "word at the end": ("a,b\n1,2\ntimed out,\n", "line 3, column 'a': 'timed out'"),
    "units": ("a,b,c\n1,2,3 ms\n4,5,6 ms\n", "column 'c': '3 ms' is not a plain number"),
    "cyrillic": (f"a,b\n1,2\n{'Жадный'},3".encode("cp1251"), "line 3: .* --encoding"),
    "stray byte": (CLEAN.encode() + b"\xe9", "line 5: this is not UTF-8"),
    "binary": (CLEAN + "\0", "line 5: a NUL byte"),
    "xlsx error": (workbook(s=[*ROWS, ["#DIV/0!", 1]]), "row 5, column 'café': '#DIV/0!' is a"),
    "xlsx formula": (workbook(s=[*ROWS, [1, "=B2*2"]]), "row 5, column 'b c': this formula"),
    "xlsx two tables": (workbook(a=ROWS, b=ROWS), "sheets 'a', 'b'. Choose one with --sheet"),
    "xlsx empty": (workbook(s=[]), "is empty"),
    "xlsx cut short": (workbook(s=ROWS)[:900], "damaged"),
    "xlsx far cell": (workbook(s=[*ROWS, *[[]] * 2000, {"XFD": 1}]), "past the limit"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(600), "Save it as xlsx or CSV"),
    "zip": (_zip(), "not in xlsx format"),
}


@pytest.mark.parametrize("variant", REFUSED)
def test_doubtful_file_is_refused(variant):
    content, message = REFUSED[variant]
    with pytest.raises(TableError) as refusal:
        scores(content)
    assert re.search(message, in_flags(refusal.value))


@pytest.mark.parametrize(
    ("content", "layout", "expected"),
    [
        ('a,b\n"1,234",5\n', {"decimal": "point"}, {"a": [1234], "b": [5]}),
        ("a;b\n1.234;987\n", {"decimal": "comma"}, {"a": [1234], "b": [987]}),
        ("a;b\n1.234;2.000.000\n", {}, {"a": [1234], "b": [2e6]}),
        ("a;b\n1,234;5,678\n", {}, {"a": [1.234], "b": [5.678]}),
        ("a,b\n1.234,987\n", {}, {"a": [1.234], "b": [987]}),
        ("a,b\n50%,7.5 %\n", {}, {"a": [0.5], "b": [0.075]}),
        ("[a],{b}\n1,2\n", {}, {"[a]": [1], "{b}": [2]}),
        ("PAR1,PAR2\n1,2\n", {}, {"PAR1": [1], "PAR2": [2]}),
        ("# a b\n1 5 6\n2 7 9\n", {}, {"a": [5, 7], "b": [6, 9]}),
        ('{"x": {"a": [1], "b": [true, 3]}}', {}, {"x.a": [1], "x.b": [1, 3]}),
        ("a,b\nTRUE,false\n", {}, {"a": [1], "b": [0]}),
        ("0.1,0.5\n1,2\n", {"header_line": 1}, {"0.1": [1], "0.5": [2]}),
        ("run,0.1,0.5\n1,3,2\n", {}, {"0.1": [3], "0.5": [2]}),
        ("plain,0.5\n1,2\n", {}, {"plain": [1], "0.5": [2]}),
        (",0,1\n0,5,6\n1,7,8\n", {}, {"0": [5, 7], "1": [6, 8]}),
        ("1,2\n", {"header_line": 0}, {"column 1": [1], "column 2": [2]}),
        ("a  b\n 1   2\n", {"separator": " "}, {"a": [1], "b": [2]}),
        ("a,b\n1,2\nx,y\n", {"last_line": 2}, {"a": [1], "b": [2]}),
        ("Жук,b\n1,2\n".encode("cp1251"), {"encoding": "cp1251"}, {"Жук": [1], "b": [2]}),
        (workbook(a=ROWS[:2], b=ROWS), {"sheet": "B"}, SCORES),
    ],
    ids=lambda case: str(case)[:30] if not isinstance(case, bytes) else "bytes",
)
def test_evidence_or_a_flag_settles_the_reading(content, layout, expected):
    assert scores(content, **layout) == expected


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN, ""),
        (SAME["title"], "line 2: took this as the header"),
        (SAME["cp1252"], "read as Windows-1252"),
        (SAME["remark below"], "line 6: skipped"),
        (SAME["xlsx notes"], "read sheet 's'"),
        ("a;b\n1,234;5,678\n", "read '1,234' as 1.234, not 1234"),
    ],
    ids=range(6),
)
def test_what_was_assumed_is_said(caplog, monkeypatch, content, said):
    monkeypatch.setattr(NOTES, "propagate", True)
    caplog.set_level("INFO", NOTES.name)
    scores(content)
    notes = caplog.text
    assert said in notes
    assert bool(notes) == bool(said)


def test_a_huge_file_is_refused_unread():
    with open("huge.csv", "wb") as file:
        file.truncate(100 * capacity.FILE_BYTES)
    with pytest.raises(TableError, match="larger than the limit of 250 MB"):
        read_table("huge.csv", FileLayout())


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("CELLS", 5, CLEAN),
        ("CANDIDATES", 1, CLEAN),
        ("WORKBOOK_BYTES", 1000, SAME["xlsx"]),
        ("FILE_BYTES", 999, gzip.compress(bytes(1000))),
    ],
    ids=range(4),
)
def test_limits_are_enforced(monkeypatch, limit, value, content):
    monkeypatch.setattr(capacity, limit, value)
    with pytest.raises(ArgumentError, match="the limit of"):
        scores(content)


def test_lines_are_trimmed_and_numbered():
    content = "# maps\r\n a b.tsp \r\n\r\né\u2028;x\r\n".encode("utf-16")
    assert read_lines(saved(content)) == {2: "a b.tsp", 4: "é\u2028;x"}


def settings(content, wanted="ab", ignore=(), **layout):
    found = read_settings(saved(content), FileLayout(**layout), list(wanted), ignore)
    return [list(setting.values.values()) for setting in found]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a,b\n007,1e3\n0.10,x;y\n", {}, [["007", "1e3"], ["0.10", "x;y"]]),
        ('Title\n\nID,B,A,notes\n1,"64,32",NA,hm\n', {}, [["NA", "64,32"]]),
        ("a;b\n0,5;x,y\n", {"decimal": "comma"}, [["0.5", "x,y"]]),
        ("a;b\n64,32;x\n", {"decimal": "point"}, [["64,32", "x"]]),
        ("a,b,c\n1,2,3\n", {"ignore": ["c"]}, [["1", "2"]]),
        ("a\nfast start\n\nslow start\n", {"wanted": "a"}, [["fast start"], ["slow start"]]),
        ("a,b\n1,2\n", {"wanted": "a", "ignore": ["2"]}, [["1"]]),
        (workbook(s=[["a", "b"], [1, 0.1], ["01", True]]), {}, [["1", "0.1"], ["01", "TRUE"]]),
        ("name,a,b\nx,1,0.5\ny,2,2\nTotal,3,2.5\nMean,1.5,1.25\n", {}, [["1", "0.5"], ["2", "2"]]),
        ("a,b\nx,1\ny,2\nTOTAL,3\n", {}, [["x", "1"], ["y", "2"]]),
        ("a,b\nmin,1\nmax,1\nmean,1\n", {}, [["min", "1"], ["max", "1"], ["mean", "1"]]),
        ("name,a,b\nx,1,2\ny,2,3\nbest,9,9\n", {}, [["1", "2"], ["2", "3"], ["9", "9"]]),
        ("a\nlevel 1\nlevel 2\n", {"wanted": "a"}, [["level 1"], ["level 2"]]),
        ('[{"a": "x", "b": 1}, {"a": "y", "b": 2.5}]', {}, [["x", "1"], ["y", "2.5"]]),
    ],
    ids=range(14),
)
def test_parameters_stay_as_typed(content, options, expected):
    assert settings(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n0,5;1\n", "line 2, column 'a': '0,5' could be a number or a list"),
        ("a,b,c\n1,2,3\n", "column 'c': no command uses"),
        ("a,c\n1,2\n", "no column fills {b}"),
        ("a,b\n1,\n", "line 2, column 'b': the cell is empty"),
        ("a,b\n1,#REF!\n", "spreadsheet error"),
        ("a,b\n1,2\n1,2\n", "line 3: the same values as line 2"),
        ("name,a,b\nx,1,2\nx,1,3\n", "line 3: the same name"),
        ("a,b,b\n1,2,3\n", "both named"),
    ],
)
def test_doubtful_parameters_are_refused(content, message):
    with pytest.raises((InputError, TableError), match=message):
        settings(content)


def test_a_new_format_takes_one_entry_in_the_list(monkeypatch):
    def read(file):
        return rows.from_columns(file.source, SCORES, list(SCORES.values()))

    new = formats.Format("Abacus", lambda file: file.head == b"beads", read, binary=True)
    monkeypatch.setattr(formats, "FORMATS", [new, *formats.FORMATS])
    assert scores("beads") == SCORES
    with pytest.raises(TableError, match="Save the table as Abacus, CSV, JSON, Parquet or xlsx"):
        scores("%PDF-1.7")


def test_the_help_names_each_format_that_is_read(invoke):
    page = "".join(invoke("table --help").stdout.split())
    names = [each.name.replace(" ", "") for each in formats.FORMATS if each.reader]
    assert [name for name in names if name not in page] == []
