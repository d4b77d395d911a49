"""The picture of how the guarantee tightened: the result's `gap`, from the checkpoints."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from relpac._support.arrays import Bools, Floats
from relpac.plot import _captions, _style
from relpac.plot._labels import LITERAL, drawable
from relpac.plot._style import LOOKS, Result
from relpac.results.answers import describe
from relpac.results.numbers import confidence_text
from relpac.results.records import Estimate, Selection

GAP_HEIGHT = 3.6


def gap(
    result: Selection | Estimate,
    ax: Axes | None = None,
    *,
    label: str | Mapping[str, str] | None = None,
    unit: str | Mapping[str, str] | None = None,
) -> Axes:
    """Draw how far from the truth the answer could be, had the run stopped at each moment.

    Each point is the ``gap`` of that moment. A certified run ends in a diamond at the tolerance,
    which is what its certificate guarantees. A question with limits has no gap, and a gate that
    fails has none that shows the failure.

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
    description = describe(result)
    quantity = _style.quantity_of(description, result.metric, label, unit)
    ax = _style.prepared(ax, GAP_HEIGHT)
    spent = _style.samples_axis(ax, result)
    if excuse := description.why_no_gap():
        ax.set_yticks([])
        _style.note(ax, excuse)
        _captions.write_above(ax, ["No gap to draw"], [])
        return ax
    ax.set_ylabel(drawable(quantity.on_axis(f"gap in {quantity.name}")), **LITERAL)
    caption, target = description.gap_caption(), description.tolerance_size()
    gaps = np.array([point.gap for point in result.history])
    if result.certified:
        gaps[-1] = target
    in_view = spent >= ax.get_xlim()[0]
    known = np.isfinite(gaps)
    _scale_gaps(ax, np.append(gaps[known & in_view], [target] if target > 0 else []))

    keys: list[Artist] = []
    finite = np.where(known, gaps, np.nan)
    if known.any():
        bound = f"at most this much, with {confidence_text(result.confidence)} confidence"
        keys += ax.plot(spent, finite, ".-", color=_style.INK, markersize=4, lw=1.2, label=bound)
    if (unbounded := spent[~known & in_view]).size:
        keys += ax.plot(
            unbounded,
            np.ones(unbounded.size),
            "^",
            color=_style.GREY,
            markersize=4,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            label="off the scale: too few samples for a bound",
        )
    if target > 0:
        words = description.tolerance_label(quantity)
        keys.append(ax.axhline(target, color=_style.INK, ls="--", linewidth=1, label=words))
    if caption.follows_leader and (new := _changes_of_leader(result) & known & in_view).any():
        ring: dict[str, Any] = {"color": _style.GREEN, "mfc": "none", "markersize": 8}
        keys += ax.plot(spent[new], gaps[new], "o", label="another candidate took the lead", **ring)
    if known[-1]:
        ending = "certified" if result.certified else "not certified"
        keys += ax.plot(spent[-1], gaps[-1], ls="none", label=ending, **LOOKS[description.role])
    notes = ["The diamond is what the certificate guarantees."] if result.certified else []
    if ((gaps[:-1] if result.certified else gaps) < target).any():
        notes.append(f"{caption.why_it_goes_on}, so the run can go on under the line.")
    _captions.write_above(ax, [caption.title], keys)
    _captions.write_below(ax, notes)
    return ax


def _changes_of_leader(result: Result) -> Bools:
    """Return for each checkpoint whether its leader is another than at the one before."""
    leaders = [point.best for point in result.history]
    return np.array([False, *(before != after for before, after in itertools.pairwise(leaders))])


def _scale_gaps(ax: Axes, values: Floats) -> None:
    """Fit the y axis to `values`: logarithmic if they are far apart, with room for any zero."""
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
