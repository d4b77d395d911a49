"""How each mark in the picture of a claim looks, and what its legend and notes say of them."""

from collections.abc import Collection
from typing import Any, Literal

from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from relpac.plot import _style
from relpac.plot._panels import Panel, Role
from relpac.plot._style import Result
from relpac.results.numbers import confidence_text
from relpac.results.records import Estimate, Selection

#: What a picture may or may not have, and explains only if it does.
Feature = Literal["shading", "line", "cut", "arrow"]

SHADE: dict[str, Any] = {"facecolor": "#E4E4E4", "edgecolor": "#BDBDBD", "hatch": "///", "lw": 0}
CUT: dict[str, Any] = {"marker": "s", "markersize": 4.5, "mfc": "white", "linestyle": "none"}
MARK: dict[str, Any] = {"color": _style.INK, "linestyle": "--", "linewidth": 1.2}
LOOKS: dict[Role, dict[str, Any]] = {
    "certified": {"color": _style.BLUE, "marker": "D", "markersize": 7},
    "leading": {"color": _style.GREY, "marker": "D", "markersize": 7, "mfc": "white"},
    "unsettled": {"color": _style.GREY, "marker": "o", "markersize": 7, "mfc": "white"},
    "failed": {"color": _style.VERMILION, "marker": "X", "markersize": 8},
    "other": {"color": _style.INK, "marker": "o", "markersize": 5},
    "apart": {"color": _style.GREY, "marker": "x", "markersize": 6},
}


def keys(result: Result, panel: Panel, features: Collection[Feature]) -> list[Artist]:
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
        found.append(Line2D([], [], label=bound, **line, **CUT))
    groups = [group for group in panel.groups if group.rows]
    marks = dict.fromkeys(mark.label for group in groups for mark in group.marks)
    found += [Line2D([], [], label=label, **MARK) for label in marks]
    bands = dict.fromkeys(group.band.label for group in groups if group.band)
    found += [Patch(label=label, color=_style.BAND) for label in bands]
    if "shading" in features:
        found.append(Patch(label="proved: the true value is not here", **SHADE))
    return found


def notes(result: Result, panel: Panel) -> list[str]:
    said = list(panel.notes)
    rows = [(row, group.allowed) for group in panel.groups for row in group.rows]
    if any(row.position < low or row.position > high for row, (low, high) in rows):
        said.append("A sample mean can stray into the shading by luck. The claim is on true means.")
    if not isinstance(result, Estimate) and any(row.interval for row, _ in rows):
        said.append("The intervals are extra information, from a separate calculation.")
    return said
