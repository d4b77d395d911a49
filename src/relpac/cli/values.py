"""The kinds of value that flags take."""

import math
import re
from decimal import Decimal, InvalidOperation

from click import BadParameter

from relpac._support import capacity

_UNITS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _number(text: str, example: str) -> Decimal:
    try:
        if math.isfinite(number := Decimal(text)):
            return number
    except (InvalidOperation, ValueError):
        pass
    raise BadParameter(f"give {example}.")


def real(text: str, example: str) -> float:
    """Return a finite number. An error tells the user to give `example`."""
    return float(_number(text, example))


def price(text: str) -> tuple[str, float]:
    """Return the name and the price in small=0.2. A name may have an equals sign of its own."""
    example = f"a name and a number, as in small=0.2, not {text!r}"
    if "=" not in text:
        raise BadParameter(f"give {example}.")
    name, _, number = text.rpartition("=")
    return name, real(number, example)


def fraction(text: str | float) -> float:
    """Return the fraction in 0.05 or 5%."""
    text = str(text).strip()
    number = _number(text.removesuffix("%"), f"a number such as 0.05 or 5%, not {text!r}")
    return float(number / 100 if text.endswith("%") else number)


def count(text: str) -> int:
    """Return the whole number in 1000, 1_000 or 1e3."""
    example = f"a whole number such as 1000 or 1e6, not {text!r}"
    number = _number(text, example)
    if number != int(number):
        raise BadParameter(f"give {example}.")
    return int(number)


def natural(text: str) -> int:
    """Return a whole number of 0 or more."""
    if (number := count(text)) < 0:
        raise BadParameter(f"give 0 or more, not {text}.")
    return number


def numbers(text: str) -> str:
    """Return n=1:3 or n=0:1:0.5 as a ``--param`` that lists the numbers, the last included."""
    example = f"NAME=FIRST:LAST or NAME=FIRST:LAST:STEP, such as jobs=1:8, not {text!r}"
    name, _, span = text.partition("=")
    if not name or span.count(":") not in (1, 2):
        raise BadParameter(f"give {example}.")
    first, last, step = (_number(each, example) for each in [*span.split(":"), "1"][:3])
    if not float(step) or (last - first) * step < 0:
        raise BadParameter(f"steps of {step} do not lead from {first} to {last}.")
    size = int((last - first) / step) + 1
    capacity.check_candidates(size, f"The numbers of --range {name}")
    return f"{name}=" + ",".join(f"{first + at * step:f}" for at in range(size))


def statuses(text: str) -> frozenset[int]:
    """Return the exit statuses in 0,1 or "any".

    "any" leaves out 126 and above, which mean that a program never ran or died.
    """
    if text == "any":
        return frozenset(range(126))
    if not all(each.strip().isdecimal() for each in text.split(",")):
        raise BadParameter(f"give exit statuses such as 0,1, or any, not {text!r}.")
    return frozenset(map(int, text.split(",")))


def line(text: str) -> int:
    """Return a line number."""
    if not text.isdecimal():
        raise BadParameter(f"give a line number, not {text!r}.")
    return int(text)


def seconds(text: str) -> float:
    """Return the seconds, above zero, in 90, 90s, 1.5m or 2h."""
    example = f"a time above zero, such as 90, 500ms, 10m or 2h, not {text!r}"
    digits, unit = re.split(rf"\s*({'|'.join(_UNITS)}|)$", text, maxsplit=1)[:2]
    number = float(_number(digits, example)) * _UNITS.get(unit, 1)
    if number <= 0:
        raise BadParameter(f"give {example}.")
    return number


def pause(text: str) -> float:
    """Return the seconds, which may be zero, in 0, 90s or 2h."""
    return 0.0 if re.fullmatch(rf"0+(\.0*)?\s*({'|'.join(_UNITS)}|)", text) else seconds(text)


def jobs(text: str) -> int:
    """Return how many commands may run at once, where -1 means one for each core."""
    number = count(text)
    if number == -1:
        import loky

        return int(loky.cpu_count())
    if not 1 <= number <= capacity.JOBS:
        raise BadParameter(f"give 1 to {capacity.JOBS:,}, or -1 for all cores, not {text}.")
    return number


def on_error(text: str) -> str | float:
    """Return "raise", "drop" or a penalty."""
    if text in ("raise", "drop"):
        return text
    return float(_number(text, f"raise, drop or a finite penalty score, not {text!r}"))


def separator(text: str) -> str:
    """Return one character, which may be given as "tab" or "space"."""
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(mark) != 1 or mark in '"\r\n':
        raise BadParameter(f"give one character, tab or space, not {text!r}.")
    return mark


def encoding(text: str) -> str:
    """Return the name of a text encoding that Python knows."""
    try:
        "a".encode(text)
    except (LookupError, UnicodeError):
        raise BadParameter(f"give an encoding such as utf-8 or cp1251, not {text!r}.") from None
    return text
