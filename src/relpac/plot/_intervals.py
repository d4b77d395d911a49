"""The picture of the claim: a row for each candidate, and shading where its true value is not."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from relpac._support.arrays import Floats, Interval
from relpac.errors import ArgumentError
from relpac.plot import _style, _text
from relpac.plot._style import LOOKS, Result
from relpac.plot._text import LITERAL, arm_labels, drawable
from relpac.results.answers import describe
from relpac.results.answers.description import Chart, Description, Entry, Group
from relpac.results.numbers import as_written, column_of, confidence_text, digits_for
from relpac.results.records import Estimate, Selection
from relpac.results.rendering import cost_of

_MOST_NAMED, _NAMED_IN_A_CROWD = 30, 8
# The rest of a large group shares this many rows' height.
_CROWD_ROWS = 3
# They may widen the view this many times, which leaves the tolerance just visible.
_CROWD_REACH = 15
_ROW_INCHES, _FRAME_INCHES = 0.25, 1.8
# The shading gets at least this share of the width.
_SHADED_SHARE = 0.1
_LONGEST_METRIC = 16

#: What a picture may or may not have, and explains only if it does.
_Feature = Literal["shading", "line", "cut", "arrow"]

_SHADE: dict[str, Any] = {"facecolor": "#E4E4E4", "edgecolor": "#BDBDBD", "hatch": "///", "lw": 0}
_CUT: dict[str, Any] = {"marker": "s", "markersize": 4.5, "mfc": "white", "linestyle": "none"}
_MARK: dict[str, Any] = {"color": _style.INK, "linestyle": "--", "linewidth": 1.2}


class _Block(NamedTuple):
    """A group with its heading at `heading_y`, and its rows from `top` down, in rows' heights."""

    group: Group
    heading: list[str]
    heading_y: float
    top: float
    named: Sequence[Entry]
    crowd: Sequence[Entry]

    @property
    def heights(self) -> Floats:
        return np.arange(len(self.named), dtype=np.float64) + self.top + 0.5

    @property
    def bottom(self) -> float:
        return self.top + len(self.named) + (_CROWD_ROWS if self.crowd else 0)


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
    description = describe(result)
    metrics = _style.metrics_of(description)
    if metric is not None and metric not in metrics:
        known = ", ".join(map(repr, metrics)) or "its scores"
        raise ArgumentError(f"This result has no intervals for {metric!r}, only for {known}.")
    limited = (each for each in description.limit_statistics if metric and each.metric == metric)
    statistic = next(limited, description.charted()[0])
    quantity = _style.quantity_of(description, statistic.metric, label, unit)
    chart, sentences = description.chart(statistic, quantity), headline_and_terms(description)
    return draw(result, chart, sentences, _style.prepared(ax, height_for(result, chart, sentences)))


def headline_and_terms(description: Description[Any]) -> list[str]:
    """Return the printed result's first paragraph, and the others with its cost as one more."""
    first, *rest = description.paragraphs()
    return [first, " ".join([*rest, cost_of(description.result)[-1]])]


def height_for(result: Result, chart: Chart, sentences: Sequence[str]) -> float:
    """Return the inches that a chart needs, with `sentences` above it."""
    blocks = _lay_out(chart, None)
    captions = _text.inches_for(sentences, _notes(result, chart))
    return _FRAME_INCHES + captions + _ROW_INCHES * blocks[-1].bottom


def draw(result: Result, chart: Chart, sentences: Sequence[str], ax: Axes) -> Axes:
    """Draw a chart under `sentences`, of which the first is the title, and return `ax`."""
    blocks = _lay_out(chart, ax)
    ax.set_ylim(blocks[-1].bottom + 0.2, 0)
    ends = [
        [entry.interval() if entry.interval else None for entry in each.named] for each in blocks
    ]
    ax.set_xlim(_view(chart, blocks))
    ax.set_xlabel(drawable(chart.axis_label), **LITERAL)
    ax.locator_params(axis="x", nbins=6)
    _label_rows(ax, result, chart, blocks)
    features: set[_Feature] = set()
    for block, own in zip(blocks, ends, strict=True):
        colour = LOOKS[block.group.role]["color"]
        _text.write_heading(ax, block.heading, block.heading_y, colour)
        _draw_guides(ax, chart, block)
        features |= _shade(ax, block) | _draw_intervals(ax, block, own)
        _draw_rows(ax, block)
    _text.write_above(ax, sentences, _keys(result, chart, features))
    _text.write_below(ax, _notes(result, chart))
    return ax


def _lay_out(chart: Chart, ax: Axes | None) -> list[_Block]:
    """Return a block for each group that has entries, from the top down."""
    crowded = sum(len(group.entries) for group in chart.groups) > _MOST_NAMED
    blocks: list[_Block] = []
    for group in (group for group in chart.groups if group.entries):
        start = blocks[-1].bottom if blocks else 0.0
        heading = _text.heading_lines(group.heading, ax)
        top = start + 0.6 + 0.7 * len(heading)
        cut = crowded and len(group.entries) > _NAMED_IN_A_CROWD + _CROWD_ROWS
        size = _NAMED_IN_A_CROWD if cut else len(group.entries)
        middle = (start + top) / 2 + 0.15
        blocks.append(
            _Block(group, heading, middle, top, group.entries[:size], group.entries[size:])
        )
    return blocks


def _view(chart: Chart, blocks: list[_Block]) -> tuple[float, float]:
    """Return x limits that hold the named rows and the marks, with room to see the shading."""
    core = [entry.position for block in blocks for entry in block.named]
    core += [mark.position for block in blocks for mark in block.group.marks]
    core += [edge for block in blocks if block.group.zone for edge in block.group.zone.edges]
    floors, ceilings = zip(*(block.group.allowed for block in blocks), strict=True)
    core += [*floors, *ceilings]
    crowd = [entry.position for block in blocks for entry in block.crowd]
    low, high = _style.view(core, crowd, _CROWD_REACH)
    room = _SHADED_SHARE * (high - low)
    low = min([low - room / 2, *(edge - 1.4 * room for edge in floors if math.isfinite(edge))])
    high = max([high + room / 2, *(edge + 1.4 * room for edge in ceilings if math.isfinite(edge))])
    return low, high


def _values_title(chart: Chart, word: str) -> str:
    """Return the title of the column of each candidate's own value."""
    name, noun = drawable(chart.measured), chart.statistic.noun
    if len(name) > _LONGEST_METRIC:
        name = f"{name[: _LONGEST_METRIC - 1]}…"
    return f"{noun} {name}" if name else f"{word} {noun}"


def _label_rows(ax: Axes, result: Result, chart: Chart, blocks: list[_Block]) -> None:
    """Write the names on the left, and columns of figures on the right."""
    entries = [entry for block in blocks for entry in block.named]
    heights = [y for block in blocks for y in block.heights]
    names = [entry.name for entry in entries]
    labels = arm_labels(names, list(dict.fromkeys([*result.arms, *names])))
    size = "x-small" if any("\n" in label for label in labels) else 9.5
    columns = {}
    if isinstance(result, Selection):
        values = [entry.value for entry in entries]
        title = _values_title(chart, describe(result).value_word)
        columns[title] = column_of(values, digits_for(values, ()))
    columns["samples"] = [f"{entry.n_samples:,}" for entry in entries]
    if chart.prices:
        columns["price"] = [as_written(chart.prices[entry.name]) for entry in entries]
    left, right = ax.get_xlim()
    for block in (block for block in blocks if block.crowd):
        heights.append(block.bottom - _CROWD_ROWS / 2)
        n_beyond = sum(entry.position < left or entry.position > right for entry in block.crowd)
        out_of_view = f"\n({n_beyond:,} out of view)" if n_beyond else ""
        labels.append(f"{len(block.crowd):,} more{out_of_view}")
        columns["samples"].append(f"{sum(entry.n_samples for entry in block.crowd):,}")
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


def _shade(ax: Axes, block: _Block) -> set[_Feature]:
    """Shade where a group's true values are proved not to be. Return the features drawn."""
    (left, right), (floor, ceiling) = ax.get_xlim(), block.group.allowed
    spans = [(start, end) for start, end in ((left, floor), (ceiling, right)) if start < end]
    for start, end in spans:
        size = end - start, block.bottom - block.top
        ax.add_patch(Rectangle((start, block.top), *size, zorder=0.5, **_SHADE))
    return {"shading"} if spans else set()


def _draw_guides(ax: Axes, chart: Chart, block: _Block) -> None:
    """Draw a group's zero line, zone and marks. They stop at headings, which may run across."""
    reach = block.top, block.bottom
    if chart.relative:
        ax.vlines(0, *reach, color=_style.PALE, linewidth=1, zorder=0.7)
    if zone := block.group.zone:
        ax.fill_betweenx(reach, *zone.edges, color=_style.BAND, linewidth=0, zorder=0)
    for mark in block.group.marks:
        ax.vlines(mark.position, *reach, zorder=1, **_MARK)


def _draw_intervals(ax: Axes, block: _Block, ends: list[Interval | None]) -> set[_Feature]:
    """Draw the named rows' intervals, and return the features drawn.

    An interval ends in a square where the shading cuts it, and in an arrowhead out of view.
    """
    colour, (left, right) = LOOKS[block.group.role]["color"], ax.get_xlim()
    whole = np.array([pair or (math.nan, math.nan) for pair in ends], dtype=float).T
    low, high = kept = np.clip(whole, *block.group.allowed)
    line: dict[str, Any] = {"color": colour, "alpha": 0.55}
    ax.hlines(block.heights, *np.clip(kept, left, right), linewidth=1.2, **line)
    features: set[_Feature] = {"line"} if any(ends) else set()
    for edge, beyond, arrow in ((left, low < left, "<"), (right, high > right, ">")):
        if beyond.any():
            at = np.full(beyond.sum(), edge), block.heights[beyond]
            ax.plot(*at, arrow, markersize=5, mew=0, clip_on=False, **line)
            features.add("arrow")
    if (cut := (whole < kept) | (whole > kept)).any():
        ax.plot(kept[cut], np.stack([block.heights] * 2)[cut], color=colour, **_CUT)
        features.add("cut")
    return features


def _draw_rows(ax: Axes, block: _Block) -> None:
    """Draw a marker for each named row, and a dot for each of the crowd."""
    look = LOOKS[block.group.role]
    ax.plot([entry.position for entry in block.named], block.heights, ls="none", zorder=3, **look)
    if block.crowd:
        heights = np.linspace(
            block.bottom - _CROWD_ROWS + 0.2, block.bottom - 0.2, len(block.crowd)
        )
        dots = [entry.position for entry in block.crowd]
        ax.plot(dots, heights, ".", color=look["color"], markersize=3, mew=0)


def _keys(result: Result, chart: Chart, features: Collection[_Feature]) -> list[Artist]:
    """Return the legend's entries, for only what the picture has."""
    level = confidence_text(result.confidence)
    line: dict[str, Any] = {"color": _style.GREY, "lw": 1.2}
    found: list[Artist] = []
    if isinstance(result, Selection):
        found.append(Line2D([], [], ls="none", label="what the samples show", **LOOKS["other"]))
    if "line" in features:
        found.append(Line2D([], [], label=f"{level} interval for the true value", **line))
    if "arrow" in features:
        found.append(Line2D([], [], marker=">", ms=5, label="it goes on out of view", **line))
    if "cut" in features:
        bound = "proved bound (the separate interval alone would go further)"
        found.append(Line2D([], [], label=bound, **line, **_CUT))
    groups = [group for group in chart.groups if group.entries]
    marks = dict.fromkeys(mark.label for group in groups for mark in group.marks)
    found += [Line2D([], [], label=label, **_MARK) for label in marks]
    zones = dict.fromkeys(group.zone.label for group in groups if group.zone)
    found += [Patch(label=label, color=_style.BAND) for label in zones]
    if "shading" in features:
        found.append(Patch(label="proved: the true value is not here", **_SHADE))
    return found


def _notes(result: Result, chart: Chart) -> list[str]:
    """Return the chart's own notes, and those on how to read its picture."""
    said, statistic = list(chart.notes), chart.statistic
    placed = [(entry, group.allowed) for group in chart.groups for entry in group.entries]
    if any(entry.position < low or entry.position > high for entry, (low, high) in placed):
        said.append(
            f"A {describe(result).value_word} {statistic.noun} can stray into the shading by luck. "
            f"The claim is on true {statistic.plural}."
        )
    if isinstance(result, Selection) and any(entry.interval for entry, _ in placed):
        said.append("The intervals are extra information, from a separate calculation.")
    return said
