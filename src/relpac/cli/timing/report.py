"""A timed race as text: the verdict, a row of times for each command, and the ratios."""

import math
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import attrs

from relpac.cli.timing.figures import reference
from relpac.names import printable
from relpac.results import phrases, rendering
from relpac.results.numbers import DOWN, UP, confidence_text
from relpac.results.records import Selection
from relpac.results.rendering import TableColumn

_TIMES = ("mean", "std", "min", "max", "user", "system")
_MOST_ROWS = 20
_OWN_METHOD = "rounds"
# Below this, starting the process is much of what is timed.
_SHORT_SECONDS = 0.005


def text(result: Selection) -> str:
    timing = result.details["timing"]
    commands = dict(zip(result.arms, timing["commands"], strict=True))
    shown = {name: commands[name] for name in result.ranking()[:_MOST_ROWS]}
    fastest = min((each["mean"] for each in shown.values() if each["mean"]), default=math.inf)
    lines = [*rendering.wrapped(rendering.opening(result)), "", *_table(result, shown, fastest)]
    if len(commands) > len(shown):
        lines.append(f"... and {len(commands) - len(shown):,} more")
    if ratios := list(_ratios(result, shown)):
        lines += ["", f"{phrases.quoted_name(reference(result))} ran", *ratios]
    notes = rendering.notes_of(result)
    if fastest < _SHORT_SECONDS:
        notes.append("Times include the start of a process, which is much of a run this short.")
    if result.method == _OWN_METHOD:  # which needs no mention
        result = attrs.evolve(result, method=phrases.DEFAULT_METHOD)
    return "\n".join([*lines, "", *rendering.wrapped(notes + rendering.cost_of(result))])


def _table(result: Selection, commands: Mapping[Any, Any], fastest: float) -> Iterator[str]:
    unit, scale, places = ("ms", 1000, 1 + (fastest < 0.01)) if fastest < 1 else ("s", 1, 3)
    columns = [TableColumn("command", list(map(printable, commands)), numeric=False)]
    for key in _TIMES:
        times = (figures[key] for figures in commands.values())
        cells = ["-" if each is None else f"{each * scale:.{places}f} {unit}" for each in times]
        columns.append(TableColumn("sd" if key == "std" else key, cells))
    columns.append(TableColumn("runs", [f"{result.arms[name].n_samples:,}" for name in commands]))
    remarks = [""]
    for name, figures in commands.items():
        counts = {"capped": figures["n_capped"], "failed": result.arms[name].n_failures}
        said = [f"{count:,} {what}" for what, count in counts.items() if count]
        said += ["dropped"] * (result.arms[name].state == "dropped")
        remarks.append(f" ({', '.join(said)})" if said else "")
    return map(str.__add__, rendering.table_lines(columns), remarks)


def _ratios(result: Selection, commands: Mapping[Any, Any]) -> Iterator[str]:
    for name, figures in commands.items():
        if figures["ratio"] is not None:
            speed = "faster than" if figures["ratio"] >= 1 else "as fast as"
            ratio = f"{figures['ratio']:.2f} times {speed} {phrases.quoted_name(name)}"
            proved = f"({_proved(result, *figures['ratio_interval'])})"
            fits = len(ratio) + len(proved) + 3 <= rendering.WIDTH
            yield f"  {ratio} {proved}" if fits else f"  {ratio}\n    {proved}"


def _proved(result: Selection, low: float, high: float | None) -> str:
    """The interval, unless it allows a ratio that the certificate may have ruled out."""
    if result.certified and low * (1 + result.rtol * bool(result.chosen)) < 1:
        if not result.chosen:  # a gate that fails, and whose two commands alone have runs
            return "proved: faster"
        tolerance = phrases.tolerance_text(result.rtol, result.atol, brief=True)
        by = f" by over {tolerance}{' s' * bool(result.atol)}"
        return f"proved: not slower{by * (not result._exact)}"
    # Rounding inwards would claim more than is known.
    ends = f"{_rounded(low, DOWN)} " + ("or more" if high is None else f"to {_rounded(high, UP)}")
    return f"{confidence_text(result.confidence)} interval: {ends}"


def _rounded(number: float, way: str) -> Decimal:
    return Decimal(repr(number)).quantize(Decimal("0.01"), way)
