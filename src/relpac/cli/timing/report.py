"""A timed race as text: the claim, a row of times for each command, and the ratios."""

import math
from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from relpac.cli.timing.figures import reference
from relpac.results.names import printable
from relpac.results.records import Selection

_HEADER = ("command", "mean", "sd", "min", "max", "user", "system", "runs")
_TIMES = ("mean", "std", "min", "max", "user", "system")
_MOST_ROWS = 20
# Below this, starting the process is much of what is timed.
_SHORT_SECONDS = 0.005


def text(result: Selection) -> str:
    timing = result.details["timing"]
    commands = dict(zip(result.arms, timing["commands"], strict=True))
    shown = {name: commands[name] for name in result.ranking()[:_MOST_ROWS]}
    fastest = min((each["mean"] for each in shown.values() if each["mean"]), default=math.inf)
    lines = [str(result).partition("\n\n")[0], "", *_table(result, shown, fastest)]
    if len(commands) > len(shown):
        lines.append(f"... and {len(commands) - len(shown):,} more")
    if ratios := list(_ratios(result, shown)):
        lines += ["", f"'{printable(reference(result))}' ran", *ratios]
    if fastest < _SHORT_SECONDS:
        lines += ["", "Times include the start of a process, which is much of a run this short."]
    return "\n".join(lines)


def _table(result: Selection, commands: Mapping[Any, Any], fastest: float) -> Iterator[str]:
    from rich.cells import cell_len

    unit, scale, places = ("ms", 1000, 1 + (fastest < 0.01)) if fastest < 1 else ("s", 1, 3)
    rows, remarks = [list(_HEADER)], [""]
    for name, figures in commands.items():
        arm, times = result.arms[name], (figures[key] for key in _TIMES)
        cells = ["-" if each is None else f"{each * scale:.{places}f} {unit}" for each in times]
        rows.append([printable(name), *cells, f"{arm.n_samples:,}"])
        counts = {"capped": figures["n_capped"], "failed": arm.n_failures}
        said = [f"{count:,} {what}" for what, count in counts.items() if count]
        said += ["dropped"] * (arm.state == "dropped")
        remarks.append(f" ({', '.join(said)})" if said else "")
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for (name, *cells), remark in zip(rows, remarks, strict=True):
        padded = name + " " * (widths[0] - cell_len(name))
        yield "  ".join([padded, *map(str.rjust, cells, widths[1:])]) + remark


def _ratios(result: Selection, commands: Mapping[Any, Any]) -> Iterator[str]:
    for name, figures in commands.items():
        if figures["ratio"] is None:
            continue
        low, high = figures["ratio_interval"]
        # Rounding inwards would promise more than is known.
        ends = f"{_rounded(low, ROUND_FLOOR)} "
        ends += "or more" if high is None else f"to {_rounded(high, ROUND_CEILING)}"
        speed = "faster than" if figures["ratio"] >= 1 else "as fast as"
        yield (
            f"  {figures['ratio']:.2f} times {speed} '{printable(name)}' "
            f"({result.confidence * 100:.12g}% interval: {ends})"
        )


def _rounded(number: float, rounding: str) -> Decimal:
    return Decimal(repr(number)).quantize(Decimal("0.01"), rounding)
