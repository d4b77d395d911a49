"""The candidates of a race: each a name, and a command that lacks only its seed and instance."""

import itertools
import math
import shutil
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence

import attrs

from relpac._support import capacity
from relpac._support.quoting import nearest, quoted
from relpac.cli.messages import InputError
from relpac.cli.programs.parameters import Setting, parse_params, read_settings
from relpac.cli.programs.process import why_not_found
from relpac.cli.programs.template import Template
from relpac.names import Params, Titled
from relpac.tables.files.table import FileLayout
from relpac.tables.scores.long import as_price

_PER_SAMPLE = ("seed", "instance")


@attrs.frozen
class Candidate:
    """A command, and what is run before each of its runs."""

    command: Template
    prepare: Template | None = None
    values: Mapping[str, str] = attrs.field(factory=dict, eq=False, kw_only=True)

    @property
    def templates(self) -> list[Template]:
        return [self.command] if self.prepare is None else [self.command, self.prepare]

    @property
    def names(self) -> list[str]:
        """The placeholders, in order of appearance."""
        return list(dict.fromkeys(name for each in self.templates for name in each.names))

    def bound(self, values: Mapping[str, str]) -> "Candidate":
        """Return the candidate with these placeholders filled."""
        return Candidate(*(each.bound(values) for each in self.templates), values=values)

    def __str__(self) -> str:
        return " after ".join(map(str, self.templates))


Candidates = dict[Hashable, Candidate]


def from_templates(
    commands: Sequence[str],
    *,
    params: Sequence[str] = (),
    file: str | None = None,
    layout: FileLayout,
    ignore: Sequence[str] = (),
    names: Sequence[str] = (),
    prepares: Sequence[str] = (),
    shell: bool = False,
    price_by: str | None = None,
) -> Candidates:
    """Return a candidate for each command and each combination of the values that it uses."""
    templates, lists = _parsed(commands, prepares, shell=shell), parse_params(params)
    if names and len(names) != len(commands):
        raise InputError(f"Give one --name for each of the {len(commands)} commands, or none.")
    if len(set(templates)) < len(templates) and not names:
        raise InputError("The same command is given twice. Remove one, or give each a --name.")
    used = dict.fromkeys(name for template in templates for name in template.names)
    wanted = [name for name in used if name not in lists and name not in _PER_SAMPLE]
    _check_placeholders(lists, used, wanted, file)
    if price_by is not None and price_by not in used:
        wanted.append(price_by)
    settings = [Setting({})] if file is None else read_settings(file, layout, wanted, ignore)
    named: list[tuple[Hashable, Candidate]] = []
    for template, title in itertools.zip_longest(templates, names):
        for values, label in _combinations(template, lists, settings, len(named)):
            name: Hashable = None
            if title is not None:
                name = _titled(title, {key: values[key] for key in values if key in template.names})
            elif len(templates) == 1 and values:
                name = label or Params(values)
            named.append((name, template.bound(values)))
    # A --prepare is part of a name only where the commands alone would not tell candidates apart.
    apart = len({str(each.command) for _, each in named}) == len({str(each) for _, each in named})
    candidates: Candidates = {}
    for name, each in named:
        if name is None:
            name = _name_of([each.command] if apart else each.templates)
        if str(candidates.setdefault(name, each)) != str(each):
            raise InputError(f"Two candidates are called {quoted(str(name))}. Change one --name.")
    return candidates


def _name_of(templates: Sequence[Template]) -> str:
    """Return a command's name. Journals and JSON know it by its words, however it was quoted."""
    name = " after ".join(map(str, templates))
    typed = " after ".join(each.as_typed() for each in templates)
    return name if typed == name else Titled(name, typed)


def _parsed(commands: Sequence[str], prepares: Sequence[str], *, shell: bool) -> list[Candidate]:
    """Return each command as a candidate, with its --prepare."""
    if len(prepares) not in (0, 1, len(commands)):
        raise InputError(f"Give one --prepare, or one for each of the {len(commands)} commands.")
    before = itertools.cycle([Template.parse(each, scripted=shell) for each in prepares] or [None])
    return [Candidate(Template.parse(each, scripted=shell), next(before)) for each in commands]


def _titled(title: str, values: Mapping[str, str]) -> str:
    """Return a --name with its placeholders filled, followed by the values that it omits."""
    template = Template.of_text(title)
    if unknown := [name for name in template.names if name not in values]:
        raise InputError(f"--name {quoted(title)}: its command has no parameter {{{unknown[0]}}}.")
    (text,) = template.arguments(values)
    rest = {name: value for name, value in values.items() if name not in template.names}
    return f"{text}, {Params(rest)}" if rest else text


def _check_placeholders(
    lists: Collection[str], used: Collection[str], wanted: Sequence[str], file: str | None
) -> None:
    """Refuse a placeholder that nothing fills, and values that no placeholder takes."""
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
    template: Candidate, lists: Mapping[str, list[str]], settings: list[Setting], so_far: int
) -> Iterator[Setting]:
    """Yield each way to fill a command's placeholders. `so_far` candidates exist already."""
    names = template.names
    own = {name: values for name, values in lists.items() if name in names}
    if not settings[0].values.keys() & names:
        settings = [Setting({})]
    count = so_far + len(settings) * math.prod(map(len, own.values()))
    capacity.check_candidates(count, "The combinations of the parameters")
    for (values, label), chosen in itertools.product(settings, itertools.product(*own.values())):
        extra = dict(zip(own, chosen, strict=True))
        yield Setting(values | extra, f"{label}, {Params(extra)}" if label and extra else label)


def price_in(candidates: Candidates, parameter: str | None, name: Hashable) -> float:
    """Return the value of a candidate's `parameter`, as a price."""
    values = candidates[name].values
    if parameter is None or parameter not in values:
        raise InputError(
            f"--price-by: {quoted(str(name))} has no parameter {quoted(str(parameter))}. Name a "
            "--param or a column of --candidates, or give a --price for each candidate."
        )
    return as_price(name, values[parameter])


def check_candidates(candidates: Candidates, *, fewest: int, with_instances: bool) -> None:
    """Refuse a race that cannot work, before any command runs."""
    templates = (template for each in candidates.values() for template in each.templates)
    for program in dict.fromkeys(template.program for template in templates):
        if program is not None and shutil.which(program) is None:
            raise InputError(f"Cannot run {quoted(program)}: {why_not_found(program)}")
    for template in candidates.values():
        if "instance" in template.names and not with_instances:
            raise InputError("Nothing fills {instance}. Give --instances, with a file or a folder.")
        if with_instances and "instance" not in template.names:
            raise InputError(
                f"--instances is not used: {quoted(str(template))} lacks {{instance}}."
            )
    if len(candidates) < fewest:
        raise InputError(
            "There is only one candidate, and a race needs two. Give several commands, or several "
            "values with --param or --candidates."
        )
