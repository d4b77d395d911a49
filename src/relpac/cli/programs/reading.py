"""From a command's run to its sample: the numbers that it printed, and those that were measured."""

import json
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import click

from relpac._support.quoting import listed, quoted
from relpac.cli.programs.measures import BY_METRIC, WALL, Measure, measured_in
from relpac.cli.programs.process import Execution, Launcher
from relpac.run import UNNAMED, FailureKind

#: What a plain number is called where it needs a name, as beside a limit on another metric.
SCORE = "score"


class NoScore(Exception):
    """Why a command gave no score, as words that follow "the command"."""

    def __init__(self, reason: str, kind: FailureKind = FailureKind.ERROR) -> None:
        super().__init__(reason)
        self.kind = kind


@attrs.frozen(kw_only=True)
class Reading:
    """Where the numbers of a sample come from. Its default is a JSON object on the last line.

    Attributes
    ----------
    flag
        The flag that says so, as a journal's labels state it.
    keys
        The metrics that the question names, the raced one first.
    plain
        Reads the score, if the command prints it as a plain number.
    measure
        What is raced, if relpac measures it.
    own
        The keys that only the command can give, although relpac measures metrics of those names.
    overruling
        Whether relpac's measures stand even beside printed metrics of their names.
    """

    flag: str
    keys: tuple[str, ...] = ()
    plain: Callable[[Execution], float] | None = None
    measure: Measure | None = None
    own: tuple[str, ...] = ()
    overruling: bool = False

    @classmethod
    def of_measure(
        cls, measure: Measure, named: Sequence[str] = (), *, overruling: bool = True
    ) -> Self:
        """Return the reading for a race of `measure`, whose question has these `named` metrics."""
        keys = tuple(dict.fromkeys([measure.metric, *named])) if named else ()
        flag = f"--measure {measure.word}"
        return cls(flag=flag, keys=keys, measure=measure, overruling=overruling)

    def as_printed(self) -> "Reading":
        """Return the reading for commands that print the raced metric themselves."""
        return Reading(flag=f"--key {self.raced}", keys=self.keys, own=self.keys[:1])

    @property
    def raced(self) -> str:
        """The name of the score in a sample."""
        return self.keys[0] if self.keys else UNNAMED

    def launcher(self, timeout: float | None) -> Launcher:
        """Return what runs commands as this reading needs."""
        timed = self.measure is WALL or (WALL.metric in self.keys and WALL.metric not in self.own)
        silent = self.overruling and BY_METRIC.keys() >= set(self.keys)
        return Launcher(timeout=timeout, timed=timed, silent=silent)

    def sample(self, execution: Execution) -> dict[str, Any]:
        """Return the metrics of a run, with a finite number under each key, or raise `NoScore`."""
        measured = measured_in(execution)
        if self.plain is not None:
            return dict.fromkeys([UNNAMED, SCORE], self.plain(execution)) | measured
        if self.measure is not None and not self.keys:
            return {UNNAMED: self.measure.read(execution)} | measured
        spare = {name: value for name, value in measured.items() if name not in self.own}
        printed = printed_in(execution)
        for key in self.keys if printed is None else ():
            if key not in spare:
                raise NoScore(
                    f"ended with {quoted(last_line(execution))}, but {quoted(key)} needs a JSON "
                    "object on one line"
                )
        record = dict(printed or {})
        for key in self.keys:
            if key not in spare or (key in record and not self.overruling):
                record[key] = _number_under(key, printed)
        return record | spare if self.overruling else spare | record


def last_number(execution: Execution) -> float:
    """Return the number on the last line of stdout."""
    line = last_line(execution)
    if line.startswith("{"):
        keys = f", one of {listed(names)}" if (names := _names_in(_object_in(line) or {})) else ""
        raise NoScore(f"ended with what looks like JSON. Name the score in it with --key{keys}")
    return finite(line)


def printed_in(execution: Execution) -> dict[str, Any] | None:
    """Return the JSON object on the last line of stdout, or None."""
    return _object_in(last_line(execution)) if click.unstyle(execution.stdout).strip() else None


def _object_in(line: str) -> dict[str, Any] | None:
    """Return the JSON object that `line` is, or None."""
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _names_in(record: dict[str, Any], depth: int = 4) -> list[str]:
    """Return the dotted keys that lead to numbers in a JSON object."""
    names = []
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            names += [f"{key}.{name}" for name in _names_in(value, depth - 1)]
        elif isinstance(value, int | float):
            names.append(key)
    return names


def _number_under(key: str, value: Any) -> float:
    """Return the finite number under `key`, whose dots go into nested objects."""
    for part in [key] if key in value else key.split("."):
        if not isinstance(value, dict) or part not in value:
            keys = f", only {listed(value)}" if isinstance(value, dict) and value else ""
            raise NoScore(f"printed no key {quoted(key)}{keys}")
        value = value[part]
    if isinstance(value, bool):
        return float(value)
    return finite(value if isinstance(value, str) else json.dumps(value))


def last_line(execution: Execution) -> str:
    """Return the last line of stdout that is not blank, without colours."""
    line = re.split(r"[\r\n]", click.unstyle(execution.stdout).rstrip())[-1].strip()
    if not line:
        raise NoScore("printed nothing on stdout. Print the score last, or use --measure time")
    return line


def finite(text: str) -> float:
    """Return the finite number that `text` is, or raise `NoScore`."""
    try:
        number = math.nan if "_" in text else float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise NoScore(f"gave {quoted(text)} as its score, which is not a finite number")
    return number
