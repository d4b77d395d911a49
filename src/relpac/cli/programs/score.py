"""Reading the score of a command that has run."""

import json
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from relpac._support.quoting import listed, quoted
from relpac.cli.programs.process import Outcome
from relpac.run import FailureKind

Reader = Callable[[Outcome], float]


class NoScore(Exception):
    """Why a command gave no score, as words that follow "the command"."""

    def __init__(self, reason: str, kind: FailureKind = FailureKind.ERROR) -> None:
        super().__init__(reason)
        self.kind = kind


def wall_time(outcome: Outcome) -> float:
    return outcome.seconds


def last_number(outcome: Outcome) -> float:
    line = last_line(outcome)
    if line.startswith("{"):
        keys = f", one of {listed(names)}" if (names := _names_in(_object_in(line) or {})) else ""
        raise NoScore(f"ended with what looks like JSON. Name the score in it with --key{keys}")
    return finite(line)


def json_score(keys: Sequence[str], outcome: Outcome) -> float:
    return float(json_record(keys, outcome)[keys[0]])


def json_record(keys: Sequence[str], outcome: Outcome) -> dict[str, Any]:
    """The object on the last line, with a finite number under each of the `keys`."""
    line = last_line(outcome)
    if (record := _object_in(line)) is None:
        raise NoScore(
            f"ended with {quoted(line)}, but {quoted(keys[0])} needs a JSON object on one line"
        )
    numbers = {key: _number_under(key, record) for key in keys}
    return {key: value for key, value in record.items() if key not in numbers} | numbers


def _object_in(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _names_in(record: dict[str, Any], depth: int = 4) -> list[str]:
    """The keys that lead to numbers."""
    names = []
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            names += [f"{key}.{name}" for name in _names_in(value, depth - 1)]
        elif isinstance(value, int | float):
            names.append(key)
    return names


def _number_under(key: str, value: Any) -> float:
    """Dots in a key go into nested objects."""
    for part in [key] if key in value else key.split("."):
        if not isinstance(value, dict) or part not in value:
            keys = f", only {listed(value)}" if isinstance(value, dict) and value else ""
            raise NoScore(f"printed no key {quoted(key)}{keys}")
        value = value[part]
    if isinstance(value, bool):
        return float(value)
    return finite(value if isinstance(value, str) else json.dumps(value))


def last_line(outcome: Outcome) -> str:
    """The last line of stdout that is not blank, without colours."""
    line = re.split(r"[\r\n]", click.unstyle(outcome.stdout).rstrip())[-1].strip()
    if not line:
        raise NoScore("printed nothing on stdout. Print the score last, or use --measure time")
    return line


def finite(text: str) -> float:
    try:
        number = math.nan if "_" in text else float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise NoScore(f"gave {quoted(text)} as its score, which is not a finite number")
    return number
