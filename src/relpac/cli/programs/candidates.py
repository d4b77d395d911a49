"""The candidates of a race: each a name, and a command that lacks only its seed and instance."""

import itertools
import math
import os
import shutil
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence

from relpac.cli.messages import InputError
from relpac.cli.programs.parameters import Setting, parse_params, read_settings
from relpac.cli.programs.template import Template
from relpac.results.names import Params
from relpac.tables import capacity
from relpac.tables.files.table import Layout
from relpac.tables.messages import nearest, quoted

Candidates = dict[Hashable, Template]

_PER_SAMPLE = ("seed", "instance")


def from_templates(
    commands: Sequence[str],
    *,
    params: Sequence[str] = (),
    file: str | None = None,
    layout: Layout,
    ignore: Sequence[str] = (),
) -> Candidates:
    """A candidate for each command and each combination of the values that it uses."""
    templates, lists = list(map(Template.parse, commands)), parse_params(params)
    if len(set(templates)) < len(templates):
        raise InputError("The same command is given twice. Remove one.")
    used = dict.fromkeys(name for template in templates for name in template.names)
    wanted = [name for name in used if name not in lists and name not in _PER_SAMPLE]
    _check_placeholders(lists, used, wanted, file)
    settings = [Setting({})] if file is None else read_settings(file, layout, wanted, ignore)
    candidates: Candidates = {}
    for template in templates:
        for values, label in _combinations(template, lists, settings, len(candidates)):
            command = template.bound(values)
            name: Hashable = str(command)
            if len(templates) == 1 and values:
                name = label or Params(values)
            candidates.setdefault(name, command)
    return candidates


def _check_placeholders(
    lists: Collection[str], used: Collection[str], wanted: Sequence[str], file: str | None
) -> None:
    for name in lists:
        if name in _PER_SAMPLE:
            raise InputError(f"relpac fills {{{name}}} itself. Give --param {name} another name.")
        if name not in used:
            raise InputError(
                f"--param {name} is not used: no command has {{{name}}}.{nearest(name, used)}"
            )
    if file is None and wanted:
        name = wanted[0]
        raise InputError(
            f"Nothing fills {{{name}}}.{nearest(name, [*lists, *_PER_SAMPLE])} Give --param "
            f"{name}=VALUES or --candidates FILE; for plain braces write {{{{{name}}}}}."
        )
    if file is not None and not wanted:
        raise InputError(f"No command has a placeholder, such as {{alpha}}, for {file} to fill.")


def _combinations(
    template: Template, lists: Mapping[str, list[str]], settings: list[Setting], so_far: int
) -> Iterator[Setting]:
    names = template.names
    own = {name: values for name, values in lists.items() if name in names}
    if not settings[0].values.keys() & names:
        settings = [Setting({})]
    count = so_far + len(settings) * math.prod(map(len, own.values()))
    capacity.check_candidates(count, "The combinations of the parameters")
    for (values, label), chosen in itertools.product(settings, itertools.product(*own.values())):
        extra = dict(zip(own, chosen, strict=True))
        yield Setting(values | extra, f"{label}, {Params(extra)}" if label and extra else label)


def check_candidates(candidates: Candidates, *, with_instances: bool) -> None:
    """Refuse a race that cannot work, before any command runs."""
    for program in dict.fromkeys(template.program for template in candidates.values()):
        if program is not None and shutil.which(program) is None:
            raise InputError(f"Cannot run {quoted(program)}: {_why_not_runnable(program)}")
    for template in candidates.values():
        if "instance" in template.names and not with_instances:
            raise InputError("Nothing fills {instance}. Give --instances FILE, with one on a line.")
        if with_instances and "instance" not in template.names:
            raise InputError(
                f"--instances is not used: {quoted(str(template))} lacks {{instance}}."
            )
    if len(candidates) < 2:
        raise InputError(
            "There is only one candidate, and a race needs two. Give several commands, or several "
            "values with --param or --candidates."
        )


def _why_not_runnable(program: str) -> str:
    if not os.path.isfile(program):
        if "=" in program:
            return "no shell runs the command. To set a variable, begin it with env."
        return "there is no such program. Each command goes in quotes, with its arguments."
    if os.access(program, os.X_OK):
        return f"it is not on the PATH. Write {os.path.join(os.curdir, program)}."
    return "it is not executable. Use chmod +x, or name its interpreter in the same quotes."
