"""What the pictures share: colours, axes, and the choice of what is in view."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from relpac._support.arrays import Ints
from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.results.answers.description import Description, Role
from relpac.results.phrases import short_name
from relpac.results.records import Estimate, Selection
from relpac.results.terms import Quantity

Result = Selection | Estimate
#: Text for the metric that is drawn, or for each of several by name.
Naming = str | Mapping[str, str] | None

# Okabe and Ito's palette for colour-blind readers. Shapes and labels repeat what colour says.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
SKY = "#56B4E9"
INK, GREY, PALE, BAND = "#222222", "#6E6E6E", "#C4C4C4", "#DCECF7"
WIDTH = 8
LOOKS: dict[Role, dict[str, Any]] = {
    "certified": {"color": BLUE, "marker": "D", "markersize": 7},
    "leading": {"color": GREY, "marker": "D", "markersize": 7, "mfc": "white"},
    "unsettled": {"color": GREY, "marker": "o", "markersize": 7, "mfc": "white"},
    "failed": {"color": VERMILION, "marker": "X", "markersize": 8},
    "other": {"color": INK, "marker": "o", "markersize": 5},
    "apart": {"color": GREY, "marker": "x", "markersize": 6},
}

_SHORT_RUN = 200


def check_result(result: Any, *, needs_history: bool = False) -> None:
    """Raise unless `result` can be drawn."""
    if not isinstance(result, Selection | Estimate):
        raise ArgumentTypeError(
            f"A plot needs the result of select or estimate, not {type(result).__name__}. "
            "For a Study use study.result(), and for a journal relpac.load(path)."
        )
    if needs_history and not result.history:
        raise ArgumentError(
            "This result has no history to plot. Run it with history=True, or use "
            "relpac.plot.intervals, which needs none."
        )


def metrics_of(description: Description[Any]) -> list[str]:
    """Return the named metrics that can be drawn."""
    statistics = [description.statistic, *description.limit_statistics]
    return list(dict.fromkeys(each.metric for each in statistics if each.metric is not None))


def quantity_of(
    description: Description[Any], metric: str | None, label: Naming, unit: Naming
) -> Quantity:
    """Return what a metric's samples measure: as the user says, or else as the result knows."""
    known, metrics = description.result._quantity, metrics_of(description)
    name = _text_for(metric, "label", label, metrics) or metric or known.name
    return Quantity(short_name(name), _text_for(metric, "unit", unit, metrics) or known.unit)


def _text_for(metric: str | None, argument: str, given: Any, metrics: list[str]) -> str | None:
    """Return the text that was `given` as this `argument` for one of the result's `metrics`."""
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in metrics]:
            cure = "It has no metrics, so give plain text."
            if metrics:
                cure = f"Its metrics are {', '.join(map(repr, metrics))}."
            raise ArgumentError(f"{argument} names {unknown[0]!r}, which this result lacks. {cure}")
        given = given.get(metric)
    if given is None or isinstance(given, str):
        return given
    raise ArgumentTypeError(
        f"{argument} must be text, or a mapping from metrics to text, not {given!r}."
    )


def layout() -> ConstrainedLayoutEngine:
    """Return a layout with room for names and captions, which stand outside the axes."""
    return ConstrainedLayoutEngine(w_pad=0.12, h_pad=0.08)


def prepared(ax: Any, height: float) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure `height` inches high, in common style."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(WIDTH, height), layout=layout()).add_subplot()
    if not isinstance(ax, Axes):
        raise ArgumentTypeError(f"ax must be one Matplotlib Axes or None, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def samples_axis(ax: Axes, result: Result) -> Ints:
    """Make x the samples spent, and return those of each checkpoint."""
    spent = np.array([point.n_samples for point in result.history])
    last = int(spent[-1])
    # On a logarithmic axis the first handful of samples would take half the width.
    first = max(int(spent[0]), min(10 * len(result.arms), last // 10))
    if last >= 10 * first > 0 and last > _SHORT_RUN:
        ax.set_xscale("log")
        ax.set_xlim(first, last * (last / first) ** 0.02)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 300 * first else (1,)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        margin = max(0.02 * (last - first), 0.5)
        ax.set_xlim(first - margin, last + margin)
        ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(EngFormatter(sep="") if last >= 10**5 else "{x:,.0f}")
    ax.set_xlabel("samples spent on all candidates" if len(result.arms) > 1 else "samples spent")
    return spent


def view(core: Iterable[float], extras: Iterable[float], most: float = 3) -> tuple[float, float]:
    """Return limits that hold all of `core`, and `extras` within `most` times its width of it."""
    near = [value for value in extras if math.isfinite(value)]
    kept = [value for value in core if math.isfinite(value)] or near or [0.0, 1.0]
    low, high = min(kept), max(kept)
    reach = most * (high - low) or math.inf
    kept += [value for value in near if low - reach <= value <= high + reach]
    low, high = min(kept), max(kept)
    margin = 0.05 * (high - low) or 0.05 * abs(low) or 0.5
    # Matplotlib cannot place ticks in a range that is a few roundings wide.
    margin = max(margin, 1e-13 * max(-low, high))
    return low - margin, high + margin
