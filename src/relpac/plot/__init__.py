"""Pictures of a result. Each function takes Matplotlib axes, or makes them, and returns them."""

import functools
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.plot._history import GAP_HEIGHT, RACE_HEIGHT, gap, race
from relpac.plot._intervals import height_for, intervals
from relpac.plot._style import check_result, limits_of
from relpac.results.records import Estimate, Selection

__all__ = ["gap", "intervals", "race", "save"]

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def save(result: Selection | Estimate, path: str | os.PathLike[str]) -> None:
    """Write `intervals`, `race` and `gap` as one picture; without a history, `intervals` alone.

    A question with limits gets `intervals` for each limited metric, and no `gap`.
    It needs no display, and leaves pyplot alone.

    Parameters
    ----------
    result
        From `select` or `estimate`.
    path
        Its suffix gives the format: .png, .svg, .pdf, .jpg, .tif or .webp.
    """
    check_result(result)
    file_format = _format_of(path)
    metrics = dict.fromkeys([result.metric, *(limit.metric for limit in limits_of(result))])
    panels: dict[Callable[..., Any], float] = {
        functools.partial(intervals, metric=metric): height_for(result) for metric in metrics
    }
    if result.history:
        panels[race] = RACE_HEIGHT
    if result.history and not limits_of(result):
        panels[gap] = GAP_HEIGHT
    heights = list(panels.values())
    figure = Figure(figsize=(9, sum(heights)), layout="constrained")
    # Each panel has margins of its own, so that long names in one do not narrow the others.
    parts = figure.subfigures(len(panels), squeeze=False, height_ratios=heights, hspace=0.02)
    for draw, part in zip(panels, parts.flat, strict=True):
        draw(result, part.add_subplot())
    # Drawn in memory first, so that a failure leaves an older file whole.
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=150)
    Path(path).write_bytes(picture.getvalue())


def _format_of(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentTypeError(f"path must be a file name, such as 'race.png', not {path!r}.")
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ArgumentError(
            f"Cannot tell a picture format from the name {os.fspath(path)!r}. "
            f"End it with one of {', '.join(_SUFFIXES)}."
        )
    return suffix[1:]
