"""The calling convention of irace's target runners (López-Ibáñez and others, 2016)."""

import os
import re
from collections.abc import Sequence

import click

from relpac._support import capacity
from relpac._support.quoting import quoted
from relpac.cli.messages import InputError
from relpac.cli.programs.candidates import Candidate, Candidates
from relpac.cli.programs.process import Execution
from relpac.cli.programs.reading import NoScore, finite
from relpac.cli.programs.template import Template, split
from relpac.run import FailureKind
from relpac.tables.files.formats import read_lines
from relpac.tables.files.text import name_of

_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_SWITCH = re.compile(r"""(?<!\S)["']?--?[^\W\d]|=""")
_COLUMN_NAMES = re.compile(r'"?[A-Za-z_.][\w.]*"?(?:[\s,;]+"?[A-Za-z_.][\w.]*"?)*')
_TABLE_CELL = re.compile(r'(?<![^\s,;])(?:[-+]?\.?\d[\d.e+-]*|<?NA>?|"[^"]*")(?![^\s,;])')
_DECLARATION = re.compile(r'\w+\s+"[^"]*"\s+[cior](?:,log)?\s*\(')
_WANTED = "Lines of switches are wanted, one for each candidate, such as --ants 10 --rho 0.5."


def from_switches(
    runners: Sequence[str], path: str, encoding: str | None
) -> tuple[Candidates, list[str]]:
    """Return a candidate for each line of switches, and any caveat.

    Ids count from 1, as in irace.
    """
    if len(runners) > 1:
        raise InputError("--irace takes one target runner. Put any interpreter in the same quotes.")
    (runner,) = runners
    program = [runner] if os.path.isfile(runner) else split(runner, "The runner")
    if not program:
        raise InputError("The target runner is empty. Give its path.")
    if os.path.isfile(program[0]):  # as in irace, a bare name is a file, not on the PATH
        program[0] = os.path.join(os.curdir, program[0]) if os.sep not in program[0] else program[0]
    lines = read_lines(path, encoding)
    capacity.check_candidates(len(lines), name_of(path))
    caveats = _check_switches(list(lines.values()), f"{name_of(path)}, line {min(lines)}")
    candidates: Candidates = {}
    for number, (at, line) in enumerate(lines.items(), 1):
        where = f"{name_of(path)}, line {at}"
        switches = split(line, where)
        name = str(Template.around(switches, [], []))
        if name in candidates:
            raise InputError(f"{where}: {quoted(line)} is there twice. Remove one.")
        per_sample = ["instance id", "seed", "instance"]
        candidates[name] = Candidate(Template.around([*program, str(number)], per_sample, switches))
    return candidates, caveats


def _check_switches(lines: list[str], where: str) -> list[str]:
    """Return a caveat if the lines may be one of irace's own files, and refuse them if they are."""
    first, *others = lines
    if _DECLARATION.match(first):
        raise InputError(f"{where}: this declares a parameter, and is no candidate. {_WANTED}")
    if all(re.match(r"\d+\s+--?[^\W\d]", line) for line in lines):
        return [
            f"{where}: each line begins with a number, which the runner gets as an argument. If "
            "these are irace's ids of configurations, remove them."
        ]
    if not _COLUMN_NAMES.fullmatch(first) or any(map(_SWITCH.search, others)):
        return []
    if any(map(_TABLE_CELL.search, others)):
        raise InputError(
            f"{where}: {quoted(first)} looks like the header of a table of configurations. "
            f"{_WANTED} If it is a candidate, put its first word in single quotes."
        )
    return [
        f"{where}: no line has a switch, and {quoted(first)} is raced like the others. If it is "
        "a header, write lines of switches; if not, put its first word in single quotes."
    ]


def cost(execution: Execution) -> float:
    """Return the cost in an output that is ``cost`` or ``cost time``, split on any white space."""
    words = click.unstyle(execution.stdout).split()
    if not words:
        raise NoScore("printed nothing on stdout. Print 'cost' or 'cost time'")
    if len(words) <= 2 and _INFINITY.fullmatch(words[0]):
        raise NoScore(f"printed {words[0]}", FailureKind.REJECTED)
    try:
        numbers = [finite(word) for word in words[:3]]
    except NoScore:
        numbers = []
    if not 1 <= len(numbers) <= 2 or min(numbers[1:], default=0) < 0:
        raise NoScore(
            f"printed {quoted(' '.join(words))}, which is neither 'cost' nor 'cost time'. Send "
            "anything else to stderr"
        )
    return numbers[0]
