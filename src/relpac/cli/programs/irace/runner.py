"""A target runner as the candidates of a race: how it is called, and what it prints."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence

import attrs
import click

from relpac._support import capacity
from relpac._support.quoting import quoted
from relpac.cli import options, values
from relpac.cli.messages import InputError
from relpac.cli.options import flag
from relpac.cli.programs.candidates import Candidate, Candidates
from relpac.cli.programs.flags import Programs
from relpac.cli.programs.irace import configurations
from relpac.cli.programs.irace.instances import read_listed
from relpac.cli.programs.irace.shell import Shell, without_comment
from relpac.cli.programs.parameters import Instance
from relpac.cli.programs.process import Execution
from relpac.cli.programs.reading import NoScore, finite
from relpac.cli.programs.template import Template, split
from relpac.names import journal_key
from relpac.run import FailureKind, read_labels
from relpac.tables.files.formats import read_lines
from relpac.tables.files.text import name_of

_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_SWITCH = re.compile(r"""(?<!\S)["']?--?[^\W\d]|=""")
_LONG_SWITCH = re.compile(r"(?<!\S)--[^\W\d]")
_COLUMN_NAMES = re.compile(r'"?[^\W\d][\w.]*"?(?:[\s,;]+"?(?:[^\W\d]|\.)[\w.]*"?)*|"?\.ID\..*')
_TABLE_CELL = re.compile(r'(?<![^\s,;])(?:[-+]?\.?\d[\d.e+-]*|<?NA>?|"[^"]*")(?![^\s,;])')
_LEADING_NUMBER = re.compile(r"(\d[\d.]*)\s+--?[^\W\d]")
_PER_SAMPLE = ("instance id", "seed", "instance")
_ID_IN_LABEL = re.compile(r" (\d+) '\{instance id\}'")


def _bound(text: str) -> str | None:
    """Return a bound as typed, or None for 0, which means no bound to irace."""
    example = f"a number of 0 or more, not {text!r}"
    if (number := values.real(text, example)) < 0:
        raise click.BadParameter(f"give {example}.")
    return text if number else None


@attrs.frozen(kw_only=True)
class Scenario:
    """The flags that stand for settings of irace's scenario."""

    irace: bool
    parameter_file: str | None
    instances_dir: str | None
    bound_max: str | None

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self).items():
            if value and not self.irace:
                raise InputError(f"--{name.replace('_', '-')} is a setting of --irace. Add that.")

    def read(
        self, runners: Sequence[str], programs: Programs, encoding: str | None, journal: str | None
    ) -> tuple[Candidates, list[Instance], list[str]]:
        """Return the candidates of a target runner, its instances, and the caveats about them."""
        unfit = programs.param, programs.ranges, programs.ignore, programs.names, programs.prepare
        path, has_instances = programs.candidates, programs.instances or self.instances_dir
        if path is None or not has_instances or any(unfit) or programs.shell:
            raise InputError(
                "--irace needs --instances PATH and --candidates FILE, with one candidate on each "
                "line. It takes no --param, --range, --ignore, --name, --prepare or --shell."
            )
        caveats = programs.caveats(tuple(each for each in runners if not os.path.isfile(each)))
        program, shell = _program(runners), Shell()
        if self.parameter_file is None:
            lines, doubts = _read_switches(path, encoding)
        else:
            space = configurations.read_space(self.parameter_file, encoding)
            lines, doubts = configurations.read_configurations(path, encoding, space)
        switches: dict[str, list[str]] = {}
        for at, line in lines.items():
            where = f"{name_of(path)}, line {at}"
            name = str(Template.around(split(line, where), [], [])) or "no switches"
            if name in switches:
                raise InputError(f"{where}: {quoted(line)} is there twice. Remove one.")
            switches[name] = [*filter(None, [self.bound_max]), *shell.words(line, where)]
        ids = _ids(list(switches), read_labels(journal)[0])
        candidates: Candidates = {
            name: Candidate(Template.around([*program, str(ids[name])], _PER_SAMPLE, words))
            for name, words in switches.items()
        }
        instances = read_listed(programs.instances, self.instances_dir, encoding, shell)
        return candidates, instances, [*caveats, *doubts, *shell.caveats]


flags = options.section(
    "irace",
    flag("--irace", "COMMAND is an irace target runner, and --candidates has lines of switches."),
    flag(
        "--parameter-file FILE", "The parameters. --candidates is then a table of configurations."
    ),
    flag("--instances-dir DIR", "The folder in which the lines of --instances name files."),
    flag(
        "--bound-max BOUND", "A time limit, which the runner gets after the instance.", type=_bound
    ),
    into=("scenario", Scenario),
)


def _program(runners: Sequence[str]) -> list[str]:
    """Return the words that start the one target runner."""
    if len(runners) > 1:
        raise InputError("--irace takes one target runner. Put any interpreter in the same quotes.")
    (runner,) = runners
    program = [runner] if os.path.isfile(runner) else split(runner, "The runner")
    if not program:
        raise InputError("The target runner is empty. Give its path.")
    if os.path.isfile(program[0]):  # as in irace, a bare name is a file, not on the PATH
        program[0] = os.path.join(os.curdir, program[0]) if os.sep not in program[0] else program[0]
    return program


def _ids(names: Sequence[str], stored_labels: Mapping[str, str]) -> dict[str, int]:
    """Return each candidate's id. They count from 1, but one that a journal knows keeps its own."""
    found = {name: _ID_IN_LABEL.search(label) for name, label in stored_labels.items()}
    stored = {name: int(match[1]) for name, match in found.items() if match}
    fresh = itertools.count(max(stored.values(), default=0) + 1)
    return {name: stored.get(journal_key(name)) or next(fresh) for name in names}


def _read_switches(path: str, encoding: str | None) -> tuple[dict[int, str], list[str]]:
    """Return the lines of a file of switches, without their comments, and any caveat."""
    lines = {at: without_comment(line) for at, line in read_lines(path, encoding).items()}
    capacity.check_candidates(len(lines), name_of(path))
    return lines, _check_switches(list(lines.values()), f"{name_of(path)}, line {min(lines)}")


def _check_switches(lines: list[str], where: str) -> list[str]:
    """Return a caveat if the lines may be one of irace's own files, and refuse them if they are."""
    first, *others = lines
    if configurations.DECLARATION.match(first) or first in ("[global]", "[forbidden]"):
        raise InputError(
            f"{where}: this declares a parameter, and is no candidate. Give this file as "
            "--parameter-file, and a table of configurations as --candidates."
        )
    leading = [found[1] for found in map(_LEADING_NUMBER.match, lines) if found]
    if len(leading) == len(lines):
        cure = "If these are irace's ids of configurations, remove them."
        if len(set(leading)) == 1:
            cure = f"If it is irace's boundMax, give it as --bound-max {leading[0]} instead."
        return [
            f"{where}: each line begins with a number, which the runner gets as an argument. {cure}"
        ]
    if not _COLUMN_NAMES.fullmatch(first):
        return []
    # A table's values may look like switches, but each of its rows has as many as the header.
    rows, width = list(map(configurations.cells_of, others)), len(first.split())
    named = all(map(_TABLE_CELL.match, others))
    is_even = {len(row) for row in rows} in ({width}, {width + named})
    if not is_even and any(map(_SWITCH.search, others)):
        return []
    if any(map(_TABLE_CELL.search, others)) and not all(map(_LONG_SWITCH.match, others)):
        raise InputError(
            f"{where}: {quoted(first)} looks like the header of a table of configurations. "
            "Lines of switches are wanted, unless you give irace's parameters with "
            "--parameter-file. If it is a candidate, put its first word in single quotes."
        )
    return [
        f"{where}: {quoted(first)} has no switch, and is raced like the other lines. If it is a "
        "header, give --parameter-file; if not, put its first word in single quotes."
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
