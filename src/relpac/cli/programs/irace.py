"""The calling convention of irace's target runners (López-Ibáñez and others, 2016)."""

import os
import re
from collections.abc import Sequence

from relpac.cli.messages import InputError
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.process import Outcome
from relpac.cli.programs.score import NoScore, finite, last_line
from relpac.cli.programs.template import Template, split
from relpac.tables import capacity
from relpac.tables.files.text import name_of, read_lines
from relpac.tables.messages import quoted

_INFINITY = re.compile(r"\+?inf(?:inity)?", re.IGNORECASE)


class Rejected(NoScore):
    """The runner printed Inf, which rules its candidate out."""


def from_switches(runners: Sequence[str], path: str, encoding: str | None) -> Candidates:
    """A candidate for each line of switches. Ids count from 1, as in irace."""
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
    candidates: Candidates = {}
    for number, (at, line) in enumerate(lines.items(), 1):
        where = f"{name_of(path)}, line {at}"
        switches = split(line, where)
        name = str(Template.around(switches, [], []))
        if name in candidates:
            raise InputError(f"{where}: {quoted(line)} is there twice. Remove one.")
        per_sample = ["instance id", "seed", "instance"]
        candidates[name] = Template.around([*program, str(number)], per_sample, switches)
    return candidates


def cost(outcome: Outcome) -> float:
    """The cost in a last line of ``cost`` or ``cost time``."""
    line = last_line(outcome)
    first, *others = line.split()
    if _INFINITY.fullmatch(first):
        raise Rejected("printed Inf")
    try:
        numbers = [finite(word) for word in (first, *others)]
    except NoScore:
        numbers = []
    if not 1 <= len(numbers) <= 2:
        raise NoScore(f"ended with {quoted(line)}, which is neither 'cost' nor 'cost time'")
    return numbers[0]
