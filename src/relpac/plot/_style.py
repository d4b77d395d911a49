"""What the pictures share: colours, axes, the tolerance and the choice of limits."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.goal import Goal
from relpac.plot._labels import LITERAL
from relpac.results.asked import AskedLimit
from relpac.results.records import Estimate, Selection

Result = Selection | Estimate

# Okabe and Ito's palette for colour-blind readers. Shapes and labels repeat what colour says.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
INK, GREY, PALE, BAND = "#222222", "#6E6E6E", "#C4C4C4", "#DCECF7"

# An interval or a band may widen the view by this many times its core, on each side.
_REACH = 3


class Tolerance(NamedTuple):
    """The means, from `low` to `high`, that are within the tolerance of the answer's, `centre`."""

    centre: float
    low: float
    high: float
    size: float
    label: str


def tolerance_of(result: Result) -> Tolerance | None:
    """The tolerance at the answer's sample mean; None if there is no such mean."""
    if isinstance(result, Estimate):
        centre = math.nan if result.value is None else result.value
    else:
        centre = _reference(result)
    if math.isnan(centre):
        return None
    size = Goal(rtol=result.rtol, atol=result.atol).tolerance(centre)
    low, high = centre - size, centre + size
    if isinstance(result, Selection):
        low, high = (centre, high) if result.minimize else (low, centre)
    stated = f"{result.rtol * 100:.4g}%" if size > result.atol else f"{size:.4g}"
    return Tolerance(centre, low, high, size, f"tolerance {stated}")


def _reference(result: Selection) -> float:
    """The sample mean that the question's tolerance is measured from; NaN if it has none."""
    asked, arms = result._asked, list(result.arms.values())
    if asked is None or asked.kind == "best":
        return result.arms[result.best].mean if result.chosen else math.nan
    if not asked.compares:
        return math.nan
    if asked.kind == "no worse":
        return arms[asked.order[1]].mean
    rivals = [
        arm for arm in arms if arm.n_samples and (asked.kind != "top" or arm.state != "chosen")
    ]
    return (min if result.minimize else max)((arm.mean for arm in rivals), default=math.nan)


def limits_of(result: Result) -> tuple[AskedLimit, ...]:
    return result._asked.limits if isinstance(result, Selection) and result._asked else ()


def draw_limit(line: Callable[..., Any], span: Callable[..., Any], limit: AskedLimit) -> Any:
    """Draw a limit and its band with these methods of an axes, and return the line."""
    span(limit.near, limit.far, color=ORANGE, alpha=0.2, linewidth=0, zorder=0)
    label = f"limit: {limit}".replace("+/-", "±")
    return line(limit.value, color=INK, linestyle="--", linewidth=1, zorder=1, label=label)


def check_result(result: Any, *, needs_history: bool = False) -> None:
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


def prepared(ax: Any, height: float) -> Axes:
    """`ax`, or the axes of a new pyplot figure `height` inches high, in the common style."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(8, height), layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise ArgumentTypeError(f"ax must be one Matplotlib Axes or None, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def samples_axis(ax: Axes, first: int, last: int) -> None:
    """Make x the samples spent: logarithmic, as checkpoints are, unless the run is short."""
    if last >= 10 * first > 0:
        ax.set_xscale("log")
        ax.set_xlim(first, last * (last / first) ** 0.02)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 300 * first else (1,)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        margin = max(0.02 * (last - first), 0.5)
        ax.set_xlim(first - margin, last + margin)
        ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(EngFormatter(sep="") if last >= 10**5 else "{x:,.0f}")
    ax.set_xlabel("samples spent")


def mean_label(result: Result, what: str) -> str:
    if isinstance(result, Estimate) or (result._asked and not result._asked.compares):
        return what
    return f"{what} ({'lower' if result.minimize else 'higher'} is better)"


def view(core: Iterable[float], extras: Iterable[float]) -> tuple[float, float]:
    """Limits that hold all of `core`, and those `extras` that would not squash it."""
    near = [value for value in extras if math.isfinite(value)]
    kept = [value for value in core if math.isfinite(value)] or near or [0.0, 1.0]
    low, high = min(kept), max(kept)
    reach = _REACH * (high - low) or math.inf
    kept += [value for value in near if low - reach <= value <= high + reach]
    low, high = min(kept), max(kept)
    margin = 0.05 * (high - low) or 0.05 * abs(low) or 0.5
    # Matplotlib cannot place ticks in a range that is a few roundings wide.
    margin = max(margin, 1e-13 * max(-low, high))
    return low - margin, high + margin


def legend(ax: Axes, **placement: Any) -> None:
    """A quiet legend, whose per cent signs LaTeX may not touch."""
    for text in ax.legend(frameon=False, fontsize="small", **placement).get_texts():
        text.set(**LITERAL)


def note(ax: Axes, text: str) -> None:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY, **LITERAL)
