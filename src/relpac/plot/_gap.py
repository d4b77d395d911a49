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
from relpac.plot._keys import LOOKS
from relpac.plot._labels import LITERAL, drawable
from relpac.plot._panels import role_of_answer
from relpac.plot._quantity import Quantity
from relpac.plot._style import Result
from relpac.results.numbers import confidence_text
from relpac.results.records import Estimate, Selection
from relpac.results.tolerances import tolerance_size

GAP_HEIGHT = 3.6

_TITLES = {
    "mean": "How far the estimate could be from the true mean",
    "best": "How far the leader could be behind the best",
    "cheapest": "How far the leader could be behind the best",
    "top": "How far a chosen one could be behind one that is left out",
    "ordered": "How far a chosen one could be behind a later one, or one that is left out",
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
    quantity = Quantity.of(result, result.metric, label, unit)
    ax = _style.prepared(ax, GAP_HEIGHT)
    spent = _style.samples_axis(ax, result)
    if excuse := _why_nothing(result):
        ax.set_yticks([])
        _style.note(ax, excuse)
        _captions.write_above(ax, ["No gap to draw"], [])
        return ax
    ax.set_ylabel(drawable(quantity.on_axis(f"gap in {quantity.name}")), **LITERAL)
    gaps, target = np.array([point.gap for point in result.history]), tolerance_size(result)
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
        words = quantity.tolerance_label(result)
        keys.append(ax.axhline(target, color=_style.INK, ls="--", linewidth=1, label=words))
    if (new := _changes(result) & known & in_view).any():
        ring: dict[str, Any] = {"color": _style.GREEN, "mfc": "none", "markersize": 8}
        keys += ax.plot(spent[new], gaps[new], "o", label="another candidate took the lead", **ring)
    if known[-1]:
        ending = "certified" if result.certified else "not certified"
        keys += ax.plot(
            spent[-1], gaps[-1], ls="none", label=ending, **LOOKS[role_of_answer(result)]
        )
    _captions.write_above(ax, [_TITLES[_kind(result)]], keys)
    _captions.write_below(ax, _notes(result, gaps, target))
    return ax


def _kind(result: Result) -> str:
    if isinstance(result, Estimate):
        return "mean"
    if result._asked is None:
        return "best"
    return "ordered" if result._asked.ordered else result._asked.kind


def _why_nothing(result: Result) -> str:
    if _style.limits_of(result):
        return "a question with limits has no gap"
    if isinstance(result, Selection) and result.certified and not result.chosen:
        return "the gate failed, which an upper bound cannot show"
    return ""


def _changes(result: Result) -> Bools:
    """The checkpoints at which the gap is about another candidate than before."""
    leaders = [point.best for point in result.history]
    follows_one = _kind(result) in ("best", "cheapest")
    return np.array([False, *(follows_one and a != b for a, b in itertools.pairwise(leaders))])


def _notes(result: Result, gaps: Floats, target: float) -> list[str]:
    notes = ["The diamond is what the certificate guarantees."] * result.certified
    if ((gaps[:-1] if result.certified else gaps) < target).any():
        why = "The curve is a separate calculation from the certificate"
        if isinstance(result, Selection) and result._asked and _kind(result) == "cheapest":
            why = f"Each {result._asked.earlier} candidate must also be proved to fall short"
        notes.append(f"{why}, so the run can go on under the line.")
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
