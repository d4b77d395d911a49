"""From an arm's cells to the samples of one figure, as the methods see them."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from relpac._support.arrays import Floats
from relpac.assets import Assets
from relpac.assumptions import Assumption, support
from relpac.results.numbers import as_written
from relpac.run.cells.allowed import AllowedValues
from relpac.run.cells.records import Cells, Failure, FailureKind
from relpac.statistics import Statistic


class Breach(NamedTuple):
    """A sample that breaks what its figure needs."""

    row: int
    failure: Failure


@attrs.frozen(eq=False)
class Reading:
    """How one arm's cells give the samples of a `statistic`.

    Attributes
    ----------
    metrics
        What each metric that it reads must meet. None stands for the raced samples.
    law
        What the methods assume of the samples.
    stretch
        For a weighted mean whose rows are not drawn by weight. Given a first row and a number of
        rows, it returns their weights.
    limited
        Whether the figure is a limit's.
    """

    statistic: Statistic
    metrics: tuple[tuple[str | None, AllowedValues], ...]
    law: Assumption | None
    stretch: Callable[[int, int], Floats] | None = None
    limited: bool = False

    @property
    def width(self) -> int:
        """The numbers in one sample."""
        return self.law.width if isinstance(self.law, Assets) else 1

    def unstretched(self, mean: float, count: int) -> float:
        """Return the weighted average of the first scores, given the `mean` of their samples."""
        assert self.stretch is not None
        low, weight = self.metrics[0][1].low, float(self.stretch(0, count).mean())
        return low + (mean - low) / weight if weight else math.nan

    def read(self, cells: Cells, raced: Floats) -> tuple[Floats, Breach | None]:
        """Return the samples of some cells whose raced values are `raced`, and the first breach."""
        own: Mapping[str, Floats] = cells.metrics or {}
        # A failed row is a penalty, or else is never read.
        scored, breaches, columns = np.isfinite(cells.values), [], []
        for name, allowed in self.metrics:
            values = raced if name is None else own.get(name, raced)
            if (outside := allowed.outside(values) & scored).any():
                value = float(values[outside][0])
                reason = allowed.beyond(name, value, limited=self.limited)
                breaches.append(_breach(cells.start + int(outside.argmax()), reason, value))
            columns.append(np.clip(values, *allowed))
        if (found := self.statistic._breaches(*columns)) and (broken := found[0] & scored).any():
            at = int(broken.argmax())
            shown = " and ".join(
                as_written(values[at], digits=6) + ("" if name is None else f" for {name!r}")
                for (name, _), values in zip(self.metrics, columns, strict=True)
            )
            reason = f"{shown}, but " + found[1]
            breaches.append(_breach(cells.start + at, reason, float(columns[0][at])))
        with np.errstate(all="ignore"):
            samples = self.statistic._samples(*columns)
        if self.stretch is not None:
            low = self.metrics[0][1].low
            samples = low + self.stretch(cells.start, samples.size) * (samples - low)
        if self.statistic._logarithmic or self.stretch is not None:  # against rounding
            samples = np.clip(samples, *support(self.law))
        return samples, min(breaches, key=lambda each: each.row, default=None)


def _breach(row: int, reason: str, value: float) -> Breach:
    return Breach(row, Failure("returned " + reason, value, kind=FailureKind.OUTSIDE_BOUNDS))
