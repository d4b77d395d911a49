"""The picture of how the promise tightened: the result's `gap`, from the checkpoints."""

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from relpac._support.arrays import Floats
from relpac.plot import _captions, _style
from relpac.plot._comparisons import headroom
from relpac.plot._labels import LITERAL, drawable
from relpac.plot._panels import goal_of
from relpac.plot._quantity import Quantity
from relpac.plot._style import Result
from relpac.results.numbers import confidence_text
from relpac.results.records import Estimate, Selection

GAP_HEIGHT = 3.6

_TITLES = {
    "mean": "How far the estimate could be from the true mean",
    "best": "How far the leader could be behind the best",
    "cheapest": "How far the likely choice could be behind the best",
    "top": "How far a chosen one could be behind one that it is placed above",
    "no worse": "How far the new candidate could be behind the baseline",
}


def gap(
    result: Selection | Estimate,
    ax: Axes | None = None,
    *,
    label: str | Mapping[str, str] | None = None,
    unit: str | Mapping[str, str] | None = None,
) -> Axes:
    """Draw how far from the truth the answer could be, had the run stopped at each moment.

    Each point is the ``gap`` of that moment. A certified run ends at its certificate, which is a
    sharper test, so the last point can lie below ``result.gap``. A question with limits has no gap.

    Parameters
    ----------
    result
        From ``select`` or ``estimate``, run with ``history=True``.
    ax
        Where to draw. By default, a new pyplot figure.
    label, unit
        What the samples measure and its unit, as for ``intervals``.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ArgumentError
        If the result has no history.
    """
    _style.check_result(result, needs_history=True)
    quantity = Quantity.of(result, result.metric, label, unit)
    ax = _style.prepared(ax, GAP_HEIGHT)
    spent = _style.samples_axis(ax, result)
    if _style.limits_of(result):
        ax.set_yticks([])
        _style.note(ax, "a question with limits has no gap")
        return ax
    ax.set_ylabel(drawable(quantity.on_axis(f"gap in {quantity.name}")), **LITERAL)
    gaps, target = np.array([point.gap for point in result.history]), _tolerance(result)
    # A gate that fails is certified to be outside the tolerance, not within it.
    within = result.certified and (isinstance(result, Estimate) or bool(result.chosen))
    if within:
        gaps[-1] = min(gaps[-1], target)
    in_view = spent >= ax.get_xlim()[0]
    known = np.isfinite(gaps)
    _scale_gaps(ax, np.append(gaps[known & in_view], [target] if target > 0 else []))

    keys: list[Artist] = []
    if known.any():
        bound = f"at most this much, with {confidence_text(result.confidence)} confidence"
        finite = np.where(known, gaps, np.nan)
        keys += ax.plot(spent, finite, ".-", color=_style.BLUE, markersize=4, label=bound)
    if (unbounded := spent[~known & in_view]).size:
        keys += ax.plot(
            unbounded,
            np.ones(unbounded.size),
            "^",
            color=_style.GREY,
            markersize=4,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            label="no bound yet",
        )
    if target > 0:
        words = quantity.tolerance_label(result, target)
        keys.append(ax.axhline(target, color=_style.INK, ls="--", linewidth=1, label=words))
    ending = "certified" if within else "certified to fail" if result.certified else "not certified"
    face = _style.BLUE if result.certified else "white"
    if known[-1]:
        keys += ax.plot(spent[-1], gaps[-1], "D", color=_style.BLUE, mfc=face, label=ending)
    _captions.write_above(ax, [_TITLES[_kind(result)]], keys)
    _captions.write_below(ax, _notes(result, gaps, target))
    return ax


def _kind(result: Result) -> str:
    if isinstance(result, Estimate):
        return "mean"
    return result._asked.kind if result._asked else "best"


def _tolerance(result: Result) -> float:
    """In the samples' units, going by the last sample means; NaN if there are none."""
    if isinstance(result, Estimate):
        return goal_of(result).tolerance(result.value or 0)
    if result._asked is not None and result._asked.kind == "no worse":
        return goal_of(result).tolerance(list(result.arms.values())[result._asked.order[1]].mean)
    return max((headroom(result, name) for name in result.chosen), default=np.nan)


def _notes(result: Result, gaps: Floats, target: float) -> list[str]:
    notes = []
    if gaps[-1] < result.history[-1].gap:
        notes.append("The last point is the certificate, a sharper test than the points before it.")
    if ((gaps[:-1] if result.certified else gaps) < 0.9 * target).any():
        cheapest = _kind(result) == "cheapest"
        more = "the cheaper ones must fall short" if cheapest else "the method has further checks"
        notes.append(f"Being under the line is not enough for a certificate, as {more}.")
    return notes


def _scale_gaps(ax: Axes, values: Floats) -> None:
    """A logarithmic axis, with room for zero if the gap gets there."""
    positive = values[values > 0]
    if not positive.size:
        ax.set_ylim(-0.05, 1)
        ax.set_yticks([0] if values.size else [])
        return
    least, most = positive.min(), positive.max()
    if most < 5 * least:
        ax.set_ylim(-0.1 * most, 1.5 * most)
        return
    if positive.size < values.size:
        threshold = 10 ** np.floor(np.log10(least))
        ax.set_yscale("symlog", linthresh=threshold, linscale=0.4)
        ax.set_ylim(-0.3 * threshold, 1.5 * most)
    else:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 200 * least else (1,)))
        ax.yaxis.set_minor_formatter(NullFormatter())
        ax.set_ylim(least / 1.5, 1.5 * most)
    ax.yaxis.set_major_formatter("{x:g}")
