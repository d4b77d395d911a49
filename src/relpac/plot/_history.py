"""The pictures of how a run went, from its checkpoints."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator, NullFormatter

from relpac._support.arrays import Floats, Ints
from relpac.plot import _style
from relpac.plot._labels import LITERAL, arm_labels
from relpac.plot._style import Result
from relpac.results.records import Estimate, Selection

RACE_HEIGHT, GAP_HEIGHT = 3.8, 2.6

# The arms that get a name and a look of their own, the answer first.
_LOOKS = (
    (_style.BLUE, "D", "-"),
    (_style.VERMILION, "o", (0, (4, 1))),
    (_style.GREEN, "s", (0, (1, 1))),
    (_style.PURPLE, "^", (0, (5, 1, 1, 1))),
    (_style.ORANGE, "v", (0, (2, 1))),
    (_style.INK, "P", (0, (3, 1, 1, 1, 1, 1))),
)
_MOST_GREY_LINES = 60
_GAP_TITLES = {
    "mean": "How far from the mean the answer can be",
    "top": "How far a chosen arm can be behind one that it is placed above",
    "no worse": "How far the new arm can be behind the old",
}


def race(result: Selection | Estimate, ax: Axes | None = None) -> Axes:
    """Draw each arm's sample mean against the samples spent on all arms.

    A line ends where its arm was last sampled. The answer and the five other arms with the most
    samples are named, and the rest are grey.

    Parameters
    ----------
    result
        From `select` or `estimate`, run with ``history=True``.
    ax
        Where to draw. By default, a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _style.check_result(result, needs_history=True)
    ax = _style.prepared(ax, RACE_HEIGHT)
    spent = _spent(ax, result)
    ax.set_ylabel(_style.mean_label(result, "sample mean"))
    counts = np.array([point.counts for point in result.history])
    means = np.array([point.means for point in result.history], dtype=float)
    if not counts.any():
        ax.set_yticks([])
        _style.note(ax, "no samples")
        return ax

    last = (counts == counts[-1]).argmax(axis=0)
    tracks = [np.column_stack([spent, means[:, arm]])[: end + 1] for arm, end in enumerate(last)]
    ends = np.array([track[-1] for track in tracks])
    order = _by_interest(result, counts[-1])
    named, rest = order[: len(_LOOKS)], order[len(_LOOKS) :]

    tolerance = _style.tolerance_of(result)
    band = [tolerance.low, tolerance.high] if tolerance else []
    in_view = means[spent >= ax.get_xlim()[0]]
    ax.set_ylim(_style.view(in_view[:, named].flat, [*band, *means[-1]]))
    if tolerance is not None and tolerance.size:
        edges = np.clip(band, *ax.get_ylim())
        ax.axhspan(*edges, color=_style.BAND, zorder=0, label=tolerance.label)
        _style.legend(ax, loc="lower left", bbox_to_anchor=(1, 1), borderaxespad=0)

    for limit in _style.limits_of(result):
        if limit.metric == result.metric:
            _style.draw_limit(ax.axhline, ax.axhspan, limit)

    if rest:
        lines = [tracks[arm] for arm in rest[:: -(-len(rest) // _MOST_GREY_LINES)]]
        ax.add_collection(LineCollection(lines, colors=_style.PALE, linewidths=0.5, zorder=1))
        size = 2 if len(rest) > _MOST_GREY_LINES else 3.5
        ax.plot(*ends[rest].T, "o", color=_style.GREY, markersize=size, mew=0, zorder=1.5)
    labels, n_chosen = _labels(result, named), len(_answer(result))
    for place, (arm, (colour, marker, dashes)) in enumerate(zip(named, _LOOKS, strict=False)):
        ax.plot(
            *tracks[arm].T,
            color=colour,
            linestyle=dashes,
            linewidth=2.2 if place < n_chosen else 1.4,
            marker=marker,
            markevery=[-1],
            zorder=3 - place / len(_LOOKS),
            label=labels[place],
        )
    texts = [f"{label} (n={counts[-1, arm]:,})" for label, arm in zip(labels, named, strict=True)]
    _name_lines(ax, ends[named], texts, n_chosen)
    bottom, top = ax.get_ylim()
    n_hidden = int(((ends[rest, 1] < bottom) | (ends[rest, 1] > top)).sum())
    ax.set_title(_race_title(result, len(rest), n_hidden), loc="left")
    return ax


def gap(result: Selection | Estimate, ax: Axes | None = None) -> Axes:
    """Draw what could be promised at each moment, the `gap`, against the samples spent.

    Parameters
    ----------
    result
        From `select` or `estimate`, run with ``history=True``.
    ax
        Where to draw. By default, a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _style.check_result(result, needs_history=True)
    ax = _style.prepared(ax, GAP_HEIGHT)
    spent = _spent(ax, result)
    gaps = np.array([point.gap for point in result.history])
    known = np.isfinite(gaps)
    tolerance = _style.tolerance_of(result)
    target = tolerance.size if tolerance else 0.0
    ax.set_ylabel("gap")
    kind = "mean" if isinstance(result, Estimate) else result._asked.kind if result._asked else ""
    ax.set_title(_GAP_TITLES.get(kind, "How far from the best mean the answer can be"), loc="left")
    _scale_gaps(ax, np.append(gaps[known], [target] if target else []))

    if known.any():
        finite = np.where(known, gaps, np.nan)
        ax.plot(spent, finite, ".-", color=_style.BLUE, markersize=4, label="gap")
    unbounded = spent[~known & (spent >= ax.get_xlim()[0])]
    if unbounded.size:
        ax.plot(
            unbounded,
            np.ones(unbounded.size),
            "^",
            color=_style.GREY,
            markersize=4,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            label="no bound",
        )
    if tolerance is not None and target:
        ax.axhline(target, color=_style.INK, linestyle="--", linewidth=1, label=tolerance.label)
    _style.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _spent(ax: Axes, result: Result) -> Ints:
    spent = np.array([point.n_samples for point in result.history])
    # On a logarithmic axis the first handful of samples would take half the width.
    first = max(spent[0], min(10 * len(result.arms), spent[-1] // 10))
    _style.samples_axis(ax, first, spent[-1])
    return spent


def _by_interest(result: Result, counts: Ints) -> list[int]:
    """The sampled arms: the answer, then the others from the most samples to the fewest."""
    answer = _answer(result)
    left_out = np.array([name not in answer for name in result.arms])
    return [int(arm) for arm in np.lexsort((-counts, left_out)) if counts[arm]]


def _answer(result: Result) -> set[Hashable]:
    return set(result.chosen if isinstance(result, Selection) else result.arms)


def _labels(result: Result, arms: list[int]) -> list[str]:
    if isinstance(result, Estimate):
        return ["mean"]
    names: list[Hashable] = list(result.arms)
    shown = [names[arm] for arm in arms]
    return [
        label + (", dropped" if result.arms[name].state == "dropped" else "")
        for name, label in zip(shown, arm_labels(shown, names), strict=True)
    ]


def _race_title(result: Result, n_unnamed: int, n_hidden: int) -> str:
    if isinstance(result, Estimate):
        return "The running mean"
    title = f"The race of {len(result.arms):,} arms" if n_unnamed else "The race"
    return f"{title} ({n_hidden:,} end out of view)" if n_hidden else title


def _name_lines(ax: Axes, ends: Floats, texts: list[str], n_bold: int) -> None:
    """Write each text to the right of the axes, as near its line's end as the others allow."""
    bottom, top = ax.get_ylim()
    wrapped = any("\n" in text for text in texts)
    wanted = (ends[:, 1] - bottom) / (top - bottom)
    heights = _spread(wanted, 0.12 if wrapped else 0.07)
    for place, (end, text, height) in enumerate(zip(ends, texts, heights, strict=True)):
        colour, marker, _ = _LOOKS[place]
        guide: dict[str, Any] = {"color": colour, "linewidth": 0.5}
        ax.hlines(end[1], end[0], ax.get_xlim()[1], **guide)
        ax.plot(
            [1, 1.04],
            [wanted[place], height],
            marker=marker,
            markevery=[1],
            transform=ax.transAxes,
            clip_on=False,
            **guide,
        )
        ax.annotate(
            text,
            (1.04, height),
            (7, 0),
            xycoords=ax.transAxes,
            textcoords="offset points",
            va="center",
            fontsize="x-small" if wrapped else "small",
            fontweight="bold" if place < n_bold else "normal",
            **LITERAL,
        )


def _spread(wanted: Floats, spacing: float) -> Floats:
    """Heights within (0, 1), in the order of those `wanted` and at least `spacing` apart."""
    order = wanted.size - 1 - np.argsort(wanted[::-1], kind="stable")
    steps = spacing * np.arange(wanted.size)
    slack = wanted[order] - steps
    rising = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    heights = np.empty_like(wanted)
    heights[order] = np.clip(rising, spacing / 2, 1 - spacing / 2 - steps[-1]) + steps
    return heights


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
