"""The text of ``go test -bench``, as Go's proposal 14313 defines it, plain or within JSON."""

import re
from collections.abc import Iterable, Iterator

import click

from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.text import lines_of
from relpac.tables.files.tools.entries import (
    Record,
    argument_columns,
    described,
    has_keys,
    is_headerless,
    name_parts,
    tabulated,
)
from relpac.tables.notices import add_caveat

TOOL = "Go"
_CHARACTERS_SEARCHED = 1_000_000
_NAME = r"Benchmark(?![a-z])\S*"
_FIGURES = r"\d+((?:[ \t]+[-+]?(?:[\d.]+(?:[eE][-+]?\d+)?|NaN|Inf)[ \t]+[^\s\d]\S*)+)"
_TIMED = re.compile(rf"(?m)^[ \t]*(?:{_NAME}[ \t]+)?\d+[ \t]+[\d.e+]+[ \t]+\S+/op\b")
_RESULT = re.compile(rf"(?m)^{_NAME}[ \t]+{_FIGURES}[ \t]*$")
# The name is printed before the run and the figures after it, so other output can part them.
_STARTED = re.compile(rf"({_NAME}) *(?:\t| (?= *\d))\s*(.*)")
_ENDED = re.compile(_FIGURES)
_FAILED = re.compile(rf"--- FAIL: ({_NAME})")
_CRASHED = re.compile(r"FAIL\b|panic: |fatal error: ")
_SETTING = re.compile(r"([a-z][^\sA-Z:]*):(?:\s+(.*))?")
_PROCESSORS = re.compile(r"(.*?)(?:-(\d+))?")


def is_output(file: File) -> bool:
    if file.is_json():
        return has_keys(file.first_value, "Action", "Package") and "ns/op" in file.text
    top = click.unstyle(file.text[:_CHARACTERS_SEARCHED])
    if "Benchmark" not in top:
        return False
    first = _RESULT.search(top)
    return bool(_TIMED.search(top) or (first and is_headerless(top, first)))


def read(file: File) -> Rows:
    """Return a row for each line of results, with a column for each unit and each setting."""
    units: dict[str, None] = {}
    settings: dict[str, str] = {}

    def row(result: tuple[str, str | None]) -> Iterator[Record]:
        name, figures = result
        words = (figures or "").split()
        values = dict(zip(words[1::2], words[::2], strict=True))
        units.update(dict.fromkeys(values))
        parts = _PROCESSORS.fullmatch(name)
        assert parts is not None
        own = {"name": name, **name_parts(parts[1]), "procs": parts[2] or "1"}
        yield settings | own | values | {"failure": "" if figures else "it has no result"}

    rows = tabulated(file.source, TOOL, _results(_lines(file), settings, file.source), row, "line")
    arguments = (*argument_columns(rows), "procs")
    schema = Schema(
        tool=TOOL,
        metrics={unit: Metric(minimize=_is_cost(unit), may_be_cost=True) for unit in units},
        score="ns/op",
        arm=("function", *settings),
        task_by=arguments,
        group_by="pkg",
        slice_by=("name", "pkg", *arguments),
        failure="failure",
    )
    return described(rows, schema, "Run go test -bench . -count 20.")


def _is_cost(unit: str) -> bool | None:
    """Return whether less is better, or None for a unit of the user's own."""
    if unit.endswith(("ns/op", "sec/op", "B/op", "allocs/op")):
        return True
    return False if unit.endswith(("/s", "/sec")) else None


def _lines(file: File) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines. With -json, a line may come in several events."""
    if not file.is_json():
        yield from enumerate(lines_of(click.unstyle(file.text)), 1)
        return
    begun = ""
    for number, event in file.json_values():
        begun += event.get("Output") or ""
        if begun.endswith("\n"):
            yield from ((number, line) for line in begun.splitlines())
            begun = ""


def _results(
    lines: Iterable[tuple[int, str]], settings: dict[str, str], source: str
) -> Iterator[tuple[int, tuple[str, str | None]]]:
    """Yield each run's line, name and figures, which are None if it failed.

    `settings` is kept as it stands at that line.
    """
    waiting: tuple[int, str] | None = None
    crash = None
    for number, whole in lines:
        line = whole.strip()
        started = _STARTED.fullmatch(whole.lstrip().rstrip("\n"))
        if started:
            if waiting:
                yield waiting[0], (waiting[1], None)
            waiting, line = (number, started[1]), started[2].strip()
        if waiting and (ended := _ENDED.fullmatch(line)):
            yield waiting[0], (waiting[1], ended[1])
            waiting = None
        elif line.startswith("--- SKIP"):
            waiting = None
        elif failed := _FAILED.match(line):
            yield number, (waiting[1] if waiting else failed[1], None)
            waiting = None
        elif _CRASHED.match(line):
            crash = crash or number
        elif not started and (setting := _SETTING.fullmatch(whole.rstrip())):
            if waiting and setting[1] in ("goos", "pkg"):
                yield waiting[0], (waiting[1], None)
                waiting = None
            if not waiting:
                settings[setting[1]] = setting[2] or ""
    if waiting:
        yield waiting[0], (waiting[1], None)
    if crash:
        add_caveat(f"{source}, line {crash}: go test failed, so some benchmarks may be missing.")
