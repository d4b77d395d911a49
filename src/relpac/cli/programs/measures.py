"""What relpac measures of each run of a command, beside what the command prints."""

import math
from collections.abc import Callable

import attrs

from relpac.cli.programs.process import Execution
from relpac.results.terms import WALL_TIME, Quantity


@attrs.frozen(kw_only=True)
class Measure:
    """One thing that a run uses.

    Attributes
    ----------
    word, metric
        Its name after --measure, and as a metric.
    headroom
        Its cap, as a multiple of what the warm-up used.
    grain
        The least amount that every system can tell from none.
    """

    word: str
    metric: str
    quantity: Quantity
    read: Callable[[Execution], float]
    headroom: float
    grain: float

    def amount(self, value: float) -> str:
        """Return `value` as text, with a unit."""
        return f"{value:g} s" if self.quantity.unit == "s" else f"{value / 1e6:g} MB"


WALL = Measure(
    word="time",
    metric="wall_time",
    quantity=WALL_TIME,
    read=lambda run: run.seconds,
    headroom=3,
    grain=1e-6,
)
# Other work on the machine adds little to these two, so lower caps do, and they need fewer runs.
CPU = Measure(
    word="cpu",
    metric="cpu_time",
    quantity=Quantity("processor time", "s"),
    read=lambda run: run.user_seconds + run.system_seconds,
    headroom=2,
    grain=0.01,
)
MEMORY = Measure(
    word="memory",
    metric="peak_memory",
    quantity=Quantity("peak memory", "bytes"),
    read=lambda run: run.peak_bytes,
    headroom=2,
    grain=4096,
)

BY_WORD = {each.word: each for each in (WALL, CPU, MEMORY)}
BY_METRIC = {each.metric: each for each in BY_WORD.values()}


def measured_in(execution: Execution) -> dict[str, float]:
    """Return the metrics of a run that this system can measure."""
    values = {metric: measure.read(execution) for metric, measure in BY_METRIC.items()}
    return {metric: value for metric, value in values.items() if math.isfinite(value)}
