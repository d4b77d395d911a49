"""The picture of the claim: a row for each candidate, and shading where its mean is not."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from relpac._support.arrays import Floats
from relpac.errors import ArgumentError
from relpac.plot import _captions, _keys, _style
from relpac.plot._comparisons import comparison_panel
from relpac.plot._keys import LOOKS, Feature
from relpac.plot._labels import LITERAL, arm_labels, drawable
from relpac.plot._means import estimate_panel, limit_panel
from relpac.plot._panels import Group, Panel, Range, Row
from relpac.plot._quantity import Naming, Quantity, metrics_of
from relpac.plot._style import Result
from relpac.results.numbers import as_written, column_of, digits_for
from relpac.results.records import Estimate, Selection

_MOST_NAMED, _NAMED_IN_A_CROWD = 30, 8
# The rest of a large group shares this many rows' height.
_CROWD_ROWS = 3
# They may widen the view this many times, which leaves the tolerance just visible.
_CROWD_REACH = 15
_ROW_INCHES, _FRAME_INCHES = 0.25, 1.8
# The shading gets at least this share of the width.
_SHADED_SHARE = 0.1
_LONGEST_METRIC = 16


class _Block(NamedTuple):
    """A group with its heading at `heading_y`, and its rows from `top` down, in rows' heights."""

    group: Group
    heading: list[str]
    heading_y: float
    top: float
    named: Sequence[Row]
    crowd: Sequence[Row]

    @property
    def heights(self) -> Floats:
        return np.arange(len(self.named), dtype=np.float64) + self.top + 0.5

    @property
    def bottom(self) -> float:
        return self.top + len(self.named) + _CROWD_ROWS * bool(self.crowd)


def intervals(
    result: Selection | Estimate,
    ax: Axes | None = None,
    *,
    metric: str | None = None,
    label: str | Mapping[str, str] | None = None,
    unit: str | Mapping[str, str] | None = None,
) -> Axes:
    """Draw the verdict, and under it what was and was not proved about each candidate.

    Where the question compares candidates, the axis is each one's difference from the answer. For
    a limit or an estimate, it is the mean itself. A mark is what the samples show, a line is an
    interval for the true value, and shading covers where it is proved not to be. Of more
    than 30 candidates, the first few of each group are named and the others are small dots.

    Parameters
    ----------
    result
        From ``select`` or ``estimate``.
    ax
        Where to draw. By default, a new pyplot figure.
    metric
        The metric of one of the question's limits, to draw against that limit.
    label
        What the samples measure, such as ``"accuracy"``. By default it is the metric's name. A
        mapping gives a label for each metric that it names.
    unit
        The unit of the samples, such as ``"ms"``, or a mapping from metrics to units. The results
        of ``relpac time`` are known to be in seconds.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ArgumentError
        If the result has no such metric.
    """
    _style.check_result(result)
    if metric is not None and metric not in metrics_of(result):
        known = ", ".join(map(repr, metrics_of(result))) or "its scores"
        raise ArgumentError(f"This result has no intervals for {metric!r}, only for {known}.")
    limited = [limit.metric for limit in _style.limits_of(result)]
    position = limited.index(metric) if metric and metric in limited else views_of(result)[0]
    panel, verdict = panel_of(result, position, label, unit), _captions.verdict(result)
    return draw(result, panel, verdict, _style.prepared(ax, height_for(result, panel, verdict)))


def views_of(result: Result) -> list[int | None]:
    """What there is to draw: None for the score, and the position of each limit."""
    limits: list[int | None] = list(range(len(_style.limits_of(result))))
    if isinstance(result, Selection) and result._asked and limits:
        return [None, *limits] if result._asked.compares and result.chosen else limits
    return [None]


def panel_of(result: Result, view: int | None, label: Naming, unit: Naming) -> Panel:
    metric = result.metric if view is None else _style.limits_of(result)[view].metric
    quantity = Quantity.of(result, metric, label, unit)
    if isinstance(result, Estimate):
        return estimate_panel(result, quantity)
    if view is not None:
        return limit_panel(result, view, quantity)
    if result.chosen or (result._asked and result._asked.kind == "no worse"):
        return comparison_panel(result, quantity)
    rows = [Row(name, arm.mean, arm.mean, arm.n_samples) for name, arm in result.arms.items()]
    return Panel([Group("Nothing is proved", "other", rows)], quantity.on_axis(quantity.name))


def height_for(result: Result, panel: Panel, sentences: Sequence[str]) -> float:
    """The inches that the picture needs."""
    blocks = _lay_out(panel, None)
    captions = _captions.inches_for(sentences, _keys.notes(result, panel))
    return _FRAME_INCHES + captions + _ROW_INCHES * blocks[-1].bottom


def draw(result: Result, panel: Panel, sentences: Sequence[str], ax: Axes) -> Axes:
    blocks = _lay_out(panel, ax)
    ax.set_ylim(blocks[-1].bottom + 0.2, 0)
    ends = [[row.interval() if row.interval else None for row in each.named] for each in blocks]
    ax.set_xlim(_view(panel, blocks))
    ax.set_xlabel(drawable(panel.axis_label), **LITERAL)
    ax.locator_params(axis="x", nbins=6)
    _label_rows(ax, result, blocks, _mean_title(panel))
    features: set[Feature] = set()
    for block, own in zip(blocks, ends, strict=True):
        colour = LOOKS[block.group.role]["color"]
        _captions.write_heading(ax, block.heading, block.heading_y, colour)
        _draw_guides(ax, panel, block)
        features |= _shade(ax, block) | _draw_intervals(ax, block, own)
        _draw_rows(ax, block)
    _captions.write_above(ax, sentences, _keys.keys(result, panel, features))
    _captions.write_below(ax, _keys.notes(result, panel))
    return ax


def _lay_out(panel: Panel, ax: Axes | None) -> list[_Block]:
    crowded = sum(len(group.rows) for group in panel.groups) > _MOST_NAMED
    blocks: list[_Block] = []
    for group in (group for group in panel.groups if group.rows):
        start = blocks[-1].bottom if blocks else 0.0
        heading = _captions.heading_lines(group.heading, ax)
        top = start + 0.6 + 0.7 * len(heading)
        cut = crowded and len(group.rows) > _NAMED_IN_A_CROWD + _CROWD_ROWS
        size = _NAMED_IN_A_CROWD if cut else len(group.rows)
        middle = (start + top) / 2 + 0.15
        blocks.append(_Block(group, heading, middle, top, group.rows[:size], group.rows[size:]))
    return blocks


def _view(panel: Panel, blocks: list[_Block]) -> tuple[float, float]:
    """The named rows and the tolerance, with room to see the shading beyond them."""
    core = [row.position for block in blocks for row in block.named]
    core += [mark.position for block in blocks for mark in block.group.marks]
    core += [edge for block in blocks if block.group.band for edge in block.group.band.edges]
    floors, ceilings = zip(*(block.group.allowed for block in blocks), strict=True)
    core += [*floors, *ceilings]
    crowd = [row.position for block in blocks for row in block.crowd]
    low, high = _style.view(core, crowd, _CROWD_REACH)
    room = _SHADED_SHARE * (high - low)
    low = min([low - room / 2, *(edge - 1.4 * room for edge in floors if math.isfinite(edge))])
    high = max([high + room / 2, *(edge + 1.4 * room for edge in ceilings if math.isfinite(edge))])
    return low, high


def _mean_title(panel: Panel) -> str:
    name = drawable(panel.measured)
    if len(name) > _LONGEST_METRIC:
        name = f"{name[: _LONGEST_METRIC - 1]}…"
    return f"mean {name}" if name else "sample mean"


def _label_rows(ax: Axes, result: Result, blocks: list[_Block], mean_title: str) -> None:
    """Names on the left, and columns of figures on the right."""
    rows = [row for block in blocks for row in block.named]
    heights = [y for block in blocks for y in block.heights]
    labels = arm_labels([row.name for row in rows], list(result.arms))
    size = "x-small" if any("\n" in label for label in labels) else 9.5
    means = [row.mean for row in rows]
    columns = {
        mean_title: column_of(means, digits_for(means, ())),
        "samples": [f"{row.n_samples:,}" for row in rows],
    }
    if isinstance(result, Estimate):
        del columns[mean_title]
    elif result._asked and result._asked.prices:
        prices = dict(zip(result.arms, result._asked.prices, strict=True))
        columns["price"] = [as_written(prices[row.name]) for row in rows]
    for block in (block for block in blocks if block.crowd):
        heights.append(block.bottom - _CROWD_ROWS / 2)
        left, right = ax.get_xlim()
        n_beyond = sum(row.position < left or row.position > right for row in block.crowd)
        labels.append(
            f"{len(block.crowd):,} more" + f"\n({n_beyond:,} out of view)" * bool(n_beyond)
        )
        columns["samples"].append(f"{sum(row.n_samples for row in block.crowd):,}")
    ax.set_yticks(heights, labels, fontsize=size, **LITERAL)
    ax.tick_params(axis="y", length=0, pad=7)
    ax.spines["left"].set_visible(False)
    offset = 0.0
    for title, cells in columns.items():
        offset += 12 + 5.5 * max(map(len, [title, *cells]))
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "fontsize": 9}
        style |= {"xycoords": ax.get_yaxis_transform(), "xytext": (offset, 0), "va": "center"}
        for y, cell in zip(heights, cells, strict=False):
            ax.annotate(cell, (1, y), **style)
        ax.annotate(title, (1, 0), **style, **LITERAL)


def _shade(ax: Axes, block: _Block) -> set[Feature]:
    (left, right), (floor, ceiling) = ax.get_xlim(), block.group.allowed
    spans = [(start, end) for start, end in ((left, floor), (ceiling, right)) if start < end]
    for start, end in spans:
        size = end - start, block.bottom - block.top
        ax.add_patch(Rectangle((start, block.top), *size, zorder=0.5, **_keys.SHADE))
    return {"shading"} if spans else set()


def _draw_guides(ax: Axes, panel: Panel, block: _Block) -> None:
    """The lines stop at each heading, which may run across them."""
    reach = block.top, block.bottom
    if panel.relative:
        ax.vlines(0, *reach, color=_style.PALE, linewidth=1, zorder=0.7)
    if band := block.group.band:
        ax.fill_betweenx(reach, *band.edges, color=_style.BAND, linewidth=0, zorder=0)
    for mark in block.group.marks:
        ax.vlines(mark.position, *reach, zorder=1, **_keys.MARK)


def _draw_intervals(ax: Axes, block: _Block, ends: list[Range | None]) -> set[Feature]:
    """An interval ends in a square where the shading cuts it, and an arrowhead out of view."""
    colour, (left, right) = LOOKS[block.group.role]["color"], ax.get_xlim()
    whole = np.array([pair or (math.nan, math.nan) for pair in ends], dtype=float).T
    low, high = kept = np.clip(whole, *block.group.allowed)
    line: dict[str, Any] = {"color": colour, "alpha": 0.55}
    ax.hlines(block.heights, *np.clip(kept, left, right), linewidth=1.2, **line)
    features: set[Feature] = {"line"} if any(ends) else set()
    for edge, beyond, arrow in ((left, low < left, "<"), (right, high > right, ">")):
        if beyond.any():
            at = np.full(beyond.sum(), edge), block.heights[beyond]
            ax.plot(*at, arrow, markersize=5, mew=0, clip_on=False, **line)
            features.add("arrow")
    if (cut := (whole < kept) | (whole > kept)).any():
        ax.plot(kept[cut], np.stack([block.heights] * 2)[cut], color=colour, **_keys.CUT)
        features.add("cut")
    return features


def _draw_rows(ax: Axes, block: _Block) -> None:
    look = LOOKS[block.group.role]
    ax.plot([row.position for row in block.named], block.heights, ls="none", zorder=3, **look)
    if block.crowd:
        heights = np.linspace(
            block.bottom - _CROWD_ROWS + 0.2, block.bottom - 0.2, len(block.crowd)
        )
        dots = [row.position for row in block.crowd]
        ax.plot(dots, heights, ".", color=look["color"], markersize=3, mew=0)
