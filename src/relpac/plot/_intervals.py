"""The picture of where a run ended: each arm's mean and interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from relpac.errors import ArgumentError
from relpac.plot import _style
from relpac.plot._labels import LITERAL, arm_labels, drawable
from relpac.plot._style import Result
from relpac.results.fields import ArmSummary, State
from relpac.results.records import Estimate, Selection

_MOST_NAMED, _NAMED_IN_A_CROWD = 24, 10
# The arms beyond those named share this many rows' height, where more lines would only overlap.
_CROWD_ROWS, _MOST_IN_CROWD = 8, 60

_MARKS: dict[State, dict[str, Any]] = {
    "best": {"color": _style.BLUE, "marker": "D", "markersize": 7, "linewidth": 2.5},
    "chosen": {"color": _style.BLUE, "marker": "D", "markersize": 7, "linewidth": 2.5},
    "open": {"color": _style.VERMILION, "marker": "o", "markersize": 6, "linewidth": 1.5},
    "closed": {"color": _style.GREY, "marker": "s", "markersize": 5, "linewidth": 1, "mfc": "w"},
    "dropped": {"color": _style.INK, "marker": "x", "markersize": 6, "linewidth": 1, "ls": ":"},
}
_UNCERTIFIED = {"best": "leader", "chosen": "likely"}


class _Row(NamedTuple):
    y: float
    mean: float
    low: float
    high: float
    state: State

    @classmethod
    def of(cls, y: float, arm: ArmSummary, limit: tuple[int, str] | None) -> _Row:
        """`limit` is the position and the metric of a limit that is not on the raced metric."""
        if limit is None:
            return cls(y, arm.mean, *arm.interval, arm.state)
        position, metric = limit
        return cls(y, arm.metrics.get(metric, np.nan), *arm._limit_intervals()[position], arm.state)


def intervals(
    result: Selection | Estimate, ax: Axes | None = None, *, metric: str | None = None
) -> Axes:
    """Draw each arm's mean, interval and sample count, best first, with the tolerance or the limit.

    Of more than 24 arms, the first 10 are named and the others drawn small beneath them.

    Parameters
    ----------
    result
        From `select` or `estimate`.
    ax
        Where to draw. By default, a new pyplot figure.
    metric
        The metric of one of the question's limits, to draw in place of the raced one.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _style.check_result(result)
    limits = {limit.metric: (at, limit) for at, limit in enumerate(_style.limits_of(result))}
    metric = metric or result.metric
    if metric != result.metric and metric not in limits:
        known = ", ".join(map(repr, dict.fromkeys(filter(None, [result.metric, *limits]))))
        raise ArgumentError(
            f"This result has no intervals for {metric!r}, only for {known or 'its scores'}."
        )
    side = (limits[metric][0], metric) if metric and metric != result.metric else None
    ax = _style.prepared(ax, height_for(result))
    crowd: list[_Row] = []
    if isinstance(result, Estimate):
        value = np.nan if result.value is None else result.value
        named = [_Row(0, value, *result.interval, "best")]
        _label_rows(ax, [(0, "estimate", f"{result.n_samples:,}")])
    else:
        named, crowd = _lay_out(ax, result, side)
    ax.set_ylim((crowd or named)[-1].y + 0.6, -0.6)

    rows, tolerance = named + crowd, None if side else _style.tolerance_of(result)
    core = [*(row.mean for row in rows), named[0].low, named[0].high]
    if metric in limits:
        core += [limits[metric][1].near, limits[metric][1].far]
    extras = [end for row in rows for end in (row.low, row.high)]
    ax.set_xlim(_style.view(core, extras + ([tolerance.low, tolerance.high] if tolerance else [])))

    keys: list[Artist] = []
    for state, mark in _MARKS.items():
        _draw(ax, [row for row in named if row.state == state], mark)
        _draw(ax, [row for row in crowd if row.state == state], _small(mark))
        if isinstance(result, Selection) and any(row.state == state for row in rows):
            label = state if result.certified else _UNCERTIFIED.get(state, state)
            keys.append(Line2D([], [], label=label, **mark))
    if tolerance is not None:
        ax.axvline(tolerance.centre, color=_style.BLUE, linewidth=0.6, zorder=1)
        if tolerance.size:
            ends = np.clip([tolerance.low, tolerance.high], *ax.get_xlim())
            keys.append(ax.axvspan(*ends, color=_style.BAND, zorder=0, label=tolerance.label))
    if metric in limits:
        keys.append(_style.draw_limit(ax.axvline, ax.axvspan, limits[metric][1]))
    _annotate(ax, result, keys, metric)
    return ax


def height_for(result: Result) -> float:
    """The inches that the picture needs."""
    size = len(result.arms)
    return 1.5 + 0.3 * (size if size <= _MOST_NAMED else _NAMED_IN_A_CROWD + _CROWD_ROWS)


def _lay_out(
    ax: Axes, result: Selection, limit: tuple[int, str] | None
) -> tuple[list[_Row], list[_Row]]:
    """Label the rows, and return those of the named arms and those of the crowd."""
    ranked = result.ranking()
    size = len(ranked) if len(ranked) <= _MOST_NAMED else _NAMED_IN_A_CROWD
    arms = [result.arms[name] for name in ranked]
    labels = arm_labels(ranked[:size], list(result.arms))
    ticks: list[tuple[float, str, str]] = [
        (y, label, f"{arms[y].n_samples:,}") for y, label in enumerate(labels)
    ]
    crowd: list[_Row] = []
    if rest := arms[size:]:
        # Intervals are computed when read, so only those drawn are paid for.
        drawn = np.linspace(0, len(rest) - 1, min(len(rest), _MOST_IN_CROWD)).round().astype(int)
        heights = np.linspace(size, size + _CROWD_ROWS - 1, drawn.size)
        crowd = [_Row.of(y, rest[at], limit) for y, at in zip(heights, drawn, strict=True)]
        label = f"{len(rest):,} more"
        if n_open := sum(arm.state == "open" for arm in rest):
            label += f"\n{n_open:,} open"
        if drawn.size < len(rest):
            label += f"\n({drawn.size} drawn)"
        ticks.append((heights.mean(), label, f"{sum(arm.n_samples for arm in rest):,}\nin all"))
    _label_rows(ax, ticks)
    return [_Row.of(y, arm, limit) for y, arm in enumerate(arms[:size])], crowd


def _label_rows(ax: Axes, ticks: Sequence[tuple[float, str, str]]) -> None:
    """Names on the left, sample counts on the right."""
    heights, labels, _ = zip(*ticks, strict=True)
    size = "x-small" if max(map(len, labels)) > 36 else "medium"
    ax.set_yticks(heights, labels, fontsize=size, **LITERAL)
    ax.tick_params(axis="y", length=0, pad=7)
    ax.spines["left"].set_visible(False)
    column: dict[str, Any] = {"xytext": (56, 0), "textcoords": "offset points", "ha": "right"}
    for y, _, count in ticks:
        ax.annotate(count, (1, y), xycoords=ax.get_yaxis_transform(), va="center", **column)
    ax.annotate("samples", (1, 1), xycoords=ax.transAxes, va="bottom", color=_style.GREY, **column)


def _small(mark: dict[str, Any]) -> dict[str, Any]:
    return {**mark, "markersize": 0.4 * mark["markersize"], "linewidth": 0.3 * mark["linewidth"]}


def _draw(ax: Axes, rows: list[_Row], mark: dict[str, Any]) -> None:
    """Intervals and means. An interval that leaves the view ends in an arrowhead."""
    if not rows:
        return
    y, mean, low, high = np.array([row[:4] for row in rows]).T
    left, right = ax.get_xlim()
    ax.hlines(
        y,
        np.clip(low, left, right),
        np.clip(high, left, right),
        color=mark["color"],
        linewidth=mark["linewidth"],
        linestyle=mark.get("ls", "-"),
    )
    points = {**mark, "ls": "none"}
    ax.plot(mean, y, **points)
    for edge, beyond, arrow in ((left, low < left, "<"), (right, high > right, ">")):
        if beyond.any():
            head = {**points, "marker": arrow, "mfc": mark["color"], "clip_on": False}
            ax.plot(np.full(beyond.sum(), edge), y[beyond], **head)


def _annotate(ax: Axes, result: Result, keys: list[Artist], metric: str | None) -> None:
    level = f"{result.confidence * 100:.10g}%"
    what = f"mean{' ' + drawable(metric) if metric else ''}, with {level} interval" + (
        "s" if len(result.arms) > 1 else ""
    )
    ax.set_xlabel(_style.mean_label(result, what) if metric == result.metric else what, **LITERAL)
    ax.locator_params(axis="x", nbins=8)
    spent = f"{result.n_samples:,} sample{'' if result.n_samples == 1 else 's'}"
    verdict = "Certified" if result.certified else f"Not certified ({result.status})"
    if isinstance(result, Selection) and result.certified and not result.chosen and result._asked:
        verdict += (
            ": the gate fails," if result._asked.kind == "no worse" else ": none meets the limits,"
        )
    ax.set_title(f"{verdict} after {spent}", loc="left", pad=22 if keys else None)
    if keys:
        _style.legend(
            ax,
            handles=keys,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=len(keys),
            borderaxespad=0,
            handletextpad=0.5,
            columnspacing=1.2,
        )
