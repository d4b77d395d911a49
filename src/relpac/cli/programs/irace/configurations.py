"""irace's file of parameters and its table of configurations, as lines of switches."""

import contextlib
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from relpac._support import capacity
from relpac._support.quoting import listed, nearest, quoted
from relpac.cli.messages import InputError, note
from relpac.cli.programs.irace.conditions import Unknown, Value, as_text, evaluate
from relpac.tables.files.formats import read_lines
from relpac.tables.files.text import name_of

DECLARATION = re.compile(
    r'(?P<name>[\w.]+)\s+"(?P<label>[^"]*)"\s+(?P<kind>[cior])(?:,log)?\s*'
    r"\((?P<domain>[^|]+)\)\s*(?:\|\s*(?P<condition>.+))?"
)
_CELL = re.compile(r""""((?:[^"\\]|\\.)*)"|'([^']*)'|(#.*)|([^\s#]+)""")
_CHOICE = re.compile(r'\s*(?:"([^"]*)"|([^,]+))\s*,?')
_MISSING = ("NA", "<NA>")
# irace adds columns such as .ID. and .PARENT. to the tables that it returns.
_BOOKKEEPING = re.compile(r"\.[A-Z]+\.")
_DIGITS = 4


class Parameter(NamedTuple):
    """A line of the file of parameters."""

    name: str
    label: str
    kind: str
    domain: str
    condition: str | None

    @property
    def choices(self) -> list[str]:
        """The values of a categorical or ordinal parameter. A number has none."""
        found = _CHOICE.findall(self.domain.strip()) if self.kind in "co" else []
        return [in_quotes or bare.strip() for in_quotes, bare in found]


class Space(NamedTuple):
    """The parameters by name, the forbidden expressions, and the decimal places of a real."""

    parameters: dict[str, Parameter]
    forbidden: list[str]
    digits: int


def cells_of(line: str) -> list[str]:
    """Return the cells in a line of a table, as R reads them."""
    cells = (found for found in _CELL.findall(line) if not found[2])
    return [double.replace('\\"', '"') or single or bare for double, single, _, bare in cells]


def read_space(path: str, encoding: str | None) -> Space:
    """Return what a file of parameters declares."""
    parameters: dict[str, Parameter] = {}
    forbidden, digits, section = [], _DIGITS, ""
    for at, whole in read_lines(path, encoding, quiet=True).items():
        line, where = whole.partition("#")[0].strip(), f"{name_of(path)}, line {at}"
        if line in ("[forbidden]", "[global]"):
            section = line
        elif section == "[forbidden]":
            forbidden.append(line)
        elif section and (found := re.fullmatch(r"digits\s*=\s*(\d+)", line)):
            digits = int(found[1])
        elif section or not (found := DECLARATION.fullmatch(line)):
            example = "digits = 4" if section else 'ants "--ants " i (5, 100)'
            raise InputError(f"{where}: cannot read {quoted(line)}. Write it like {example}.")
        elif found["name"] in parameters:
            raise InputError(f"{where}: {quoted(found['name'])} is declared twice. Remove one.")
        else:
            parameters[found["name"]] = Parameter(**found.groupdict())
    return Space(parameters, forbidden, digits)


def read_configurations(
    path: str, encoding: str | None, space: Space
) -> tuple[dict[int, str], list[str]]:
    """Return the switches of each allowed row of a table, by its line, and any caveats."""
    lines = read_lines(path, encoding, quiet=True)
    capacity.check_candidates(len(lines) - 1, name_of(path))
    (first, header), *rows = ((at, cells_of(line)) for at, line in lines.items())
    _check_header(header, space, f"{name_of(path)}, line {first}")
    # R writes a name before each row, and none above those.
    named = bool(rows) and len(rows[0][1]) == len(header) + 1
    switches, unread = {}, dict[str, None]()
    for at, cells in rows:
        where = f"{name_of(path)}, line {at}"
        if len(cells) != named + len(header):
            raise InputError(
                f"{where} has {len(cells)} values, and {named + len(header)} are needed. Write NA "
                "for a parameter that is switched off, and quotes around a value with spaces."
            )
        values = _configuration(dict(zip(header, cells[named:], strict=True)), space, where)
        if (rule := _forbidding(values, space, unread)) is not None:
            note(f"{where} is left out, as in irace, since {quoted(rule)} is forbidden.")
            continue
        given = (each for each in space.parameters.values() if values[each.name] is not None)
        switches[at] = " ".join(each.label + as_text(values[each.name]) for each in given)
    caveats = [
        f"relpac cannot work out the forbidden {quoted(rule)}, so no configuration was left out "
        "for it. Remove any that it forbids from the table."
        for rule in unread
    ]
    return switches, caveats


def _check_header(header: list[str], space: Space, where: str) -> None:
    """Refuse columns that are not those of the parameters. A fixed parameter needs none."""
    for name in header:
        if name not in space.parameters and not _BOOKKEEPING.fullmatch(name):
            raise InputError(
                f"{where}: {quoted(name)} is no parameter.{nearest(name, space.parameters)} With "
                "--parameter-file, --candidates is a table whose first line names the parameters, "
                "with spaces between them."
            )
        if header.count(name) > 1:
            raise InputError(f"{where}: {quoted(name)} is there twice. Remove one.")
    varied = (name for name, each in space.parameters.items() if len(each.choices) != 1)
    if lacking := [name for name in varied if name not in header]:
        raise InputError(f"{where}: there is no column for {listed(lacking)}. Add one for each.")


def _configuration(cells: Mapping[str, str], space: Space, where: str) -> dict[str, Value]:
    """Return each parameter's value in a row. A row that irace would refuse is refused."""
    values = {
        name: _value(each, cells[name], space.digits, where) if name in cells else each.choices[0]
        for name, each in space.parameters.items()
    }
    fixed = [each for name, each in space.parameters.items() if name not in cells]
    for parameter in fixed:
        try:
            if not _is_enabled(parameter, values):
                values[parameter.name] = None
        except Unknown:
            raise InputError(
                f"relpac cannot work out {quoted(str(parameter.condition))}. Give the table a "
                f"column for {quoted(parameter.name)}, with NA wherever that is false."
            ) from None
    for parameter in space.parameters.values():
        with contextlib.suppress(Unknown):  # the table's own NA then says what is switched off
            if fault := _fault(parameter, values):
                raise InputError(f"{where}: {quoted(parameter.name)} {fault}")
    return values


def _value(parameter: Parameter, cell: str, digits: int, where: str) -> Value:
    """Return a cell as text, as a number that is rounded as in irace, or as None."""
    if cell in _MISSING:
        return None
    if parameter.choices:
        return cell
    number = math.nan
    with contextlib.suppress(ValueError):
        number = float(cell)
    if not math.isfinite(number) or (parameter.kind == "i" and not number.is_integer()):
        wanted = "a whole number" if parameter.kind == "i" else "a number"
        raise InputError(f"{where}: {quoted(parameter.name)} is {quoted(cell)}. Give {wanted}.")
    if (rounded := _rounded(number, digits)) != number:
        note(
            f"{where}: as in irace, {cell} is passed as {as_text(rounded)}, with digits = {digits}."
        )
    return rounded


def _rounded(number: float, digits: int) -> float:
    """Return the nearer of the two floats beside `number` that have so many places, as R does."""
    scale: int = 10**digits
    below = math.floor(number * scale)
    steps = (below, below + 1) if below % 2 == 0 else (below + 1, below)
    return min((step / scale for step in steps), key=lambda near: abs(near - number))


def _is_enabled(parameter: Parameter, values: Mapping[str, Value]) -> bool:
    return parameter.condition is None or bool(evaluate(parameter.condition, values))


def _fault(parameter: Parameter, values: Mapping[str, Value]) -> str | None:
    """Return what is wrong with a parameter's value, and the cure, or None."""
    value = values[parameter.name]
    if not _is_enabled(parameter, values):
        off = f"is switched off by {quoted(str(parameter.condition))}. Write NA for it."
        return None if value is None else off
    shown = "NA" if value is None else quoted(as_text(value))
    if choices := parameter.choices:
        return None if value in choices else f"is {shown}. Give one of {listed(choices)}."
    # A bound that depends on another parameter stands in quotes.
    match evaluate(re.sub("[\"']", "", parameter.domain), values):
        case [None, _] | [_, None] if value is not None:
            return "has a bound that depends on a parameter which is NA. Write NA for it too."
        case [float() | int() as low, float() | int() as high]:
            if parameter.kind == "i":  # irace cuts the fraction off a bound that it works out
                low, high = math.trunc(low), math.trunc(high)
            if value is None or not low <= value <= high:
                return f"is {shown}. Give a number from {as_text(low)} to {as_text(high)}."
    return None


def _forbidding(values: Mapping[str, Value], space: Space, unread: dict[str, None]) -> str | None:
    """Return an expression that forbids these values, if any. Those not known go in `unread`."""
    for rule in space.forbidden:
        try:
            if evaluate(rule, values):
                return rule
        except Unknown:
            unread[rule] = None
    return None
