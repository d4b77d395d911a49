"""What the studies in this folder share: arguments, measured figures, tables and plots."""

from __future__ import annotations

import argparse
import math
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

#: A measurement agrees with its reference when they are this many standard errors apart, or fewer.
AGREEMENT = 4.0
# Okabe and Ito's colour-blind safe palette; markers tell lines apart in grey as well.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "os^Dv<>P"


class Options(NamedTuple):
    """A study's command line."""

    quick: bool
    runs: int
    seed: int
    out: Path

    def seeds(self, *label: object, runs: int | None = None) -> range:
        """A seed for each run of the table cell called `label`, independent of other cells."""
        first = zlib.crc32(repr((self.seed, *label)).encode()) << 20
        return range(first, first + (runs or self.runs))


def options(description: str | None, *, runs: int, quick_runs: int) -> Options:
    """Read --quick, --runs, --seed and --out."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small version, done in seconds")
    parser.add_argument("--runs", type=int, help=f"runs for each figure (default {runs})")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives fresh runs")
    parser.add_argument("--out", type=Path, default=Path("build/papers"), help="folder for plots")
    given = parser.parse_args()
    if given.runs is not None and given.runs < 2:
        parser.error("--runs must be 2 or more, to give a standard error")
    chosen = given.runs or (quick_runs if given.quick else runs)
    return Options(given.quick, chosen, given.seed, given.out)


class Measured(NamedTuple):
    """An average over `runs` runs with its standard error, which is 0 if the runs were equal."""

    mean: float
    error: float = 0.0
    runs: int = 1000

    @classmethod
    def of(cls, values: Iterable[float]) -> Measured:
        """The average of counts, or the rate of True among flags."""
        array = np.fromiter(values, dtype=float)
        error = array.std(ddof=1) / math.sqrt(array.size) if array.size > 1 else 0.0
        return cls(float(array.mean()), float(error), array.size)

    def distance(self, reference: Measured) -> float:
        """Combined standard errors from `reference`; infinite if two exact figures differ."""
        # A few runs often miss the spread altogether, so the reference's spread is the floor.
        own = max(self.error, reference.error * math.sqrt(reference.runs / self.runs))
        combined, difference = math.hypot(own, reference.error), self.mean - reference.mean
        if combined == 0:
            return math.copysign(math.inf, difference) if difference else 0.0
        return difference / combined

    def agrees(self, reference: Measured) -> bool:
        return abs(self.distance(reference)) <= AGREEMENT

    def __str__(self) -> str:
        if self.error == 0:
            return f"{self.mean:,.10g}"
        decimals = max(0, -math.floor(math.log10(self.error / 2)))
        return f"{self.mean:,.{decimals}f} ± {self.error:,.{decimals}f}"


def verdict(measured: Measured, reference: Measured) -> str:
    """A table cell: the distance in standard errors, marked if it is too far."""
    return f"{measured.distance(reference):+.1f}" + ("" if measured.agrees(reference) else " MISS")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table that also lines up in a terminal."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    print(f"\n{title}\n")
    for first, *rest in lines:
        cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        print(f"| {' | '.join(cells)} |", flush=True)


def new_figure(rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, Any]:
    """A figure and its axes, as from ``pyplot.subplots``, with no need of a display."""
    figure = Figure(figsize=(2 + 4.2 * columns, 0.6 + 3.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def style(position: int) -> dict[str, Any]:
    """The colour and marker of the line at this position."""
    turn = position % len(COLOURS)
    return {"color": COLOURS[turn], "marker": _MARKERS[turn], "markersize": 4}


def save(figure: Figure, chosen: Options, name: str) -> None:
    """Write `name`.png to the output folder."""
    chosen.out.mkdir(parents=True, exist_ok=True)
    path = chosen.out / f"{name}.png"
    figure.savefig(path, dpi=60 if chosen.quick else 130)
    print(f"\nFigure: {path}")
