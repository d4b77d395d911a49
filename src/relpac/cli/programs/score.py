"""Reading the score of a command that has run."""

import json
import math
import re
from collections.abc import Callable
from typing import Any

import click

from relpac.cli.programs.process import Outcome
from relpac.tables.messages import listed, quoted

Reader = Callable[[Outcome], float]


class NoScore(Exception):
    """Why a command gave no score, as words that follow "the command"."""


def wall_time(outcome: Outcome) -> float:
    return outcome.seconds


def last_number(outcome: Outcome) -> float:
    line = last_line(outcome)
    if line.startswith("{"):
        raise NoScore("ended with what looks like JSON. Name the score in it with --key")
    return finite(line)


def json_key(key: str, outcome: Outcome) -> float:
    """The value of `key` in the last line; dots in it go into nested objects."""
    line = last_line(outcome)
    try:
        value: Any = json.loads(line)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise NoScore(f"ended with {quoted(line)}, but --key needs a JSON object on one line")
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
