"""Pictures of a result. Each function takes Matplotlib axes, or makes them, and returns them."""

import functools
import io
import os
from collections.abc import Callable, Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relpac.errors import ArgumentError, ArgumentTypeError
from relpac.plot._history import GAP_HEIGHT, RACE_HEIGHT, gap, only_its_parts_have_values, race
from relpac.plot._intervals import draw, headline_and_terms, height_for, intervals
from relpac.plot._style import WIDTH, check_result, layout, prepared, quantity_of
from relpac.results.answers import describe
from relpac.results.records import Estimate, Selection

__all__ = ["gap", "intervals", "race", "save"]

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def save(
    result: Selection | Estimate,
    path: str | os.PathLike[str],
    *,
    label: str | Mapping[str, str] | None = None,
    unit: str | Mapping[str, str] | None = None,
) -> None:
    """Write the picture of the claim to a file, and under it how the run went.

    The file has ``intervals`` for the score and for each limit. If the result has a history, it
    also has ``race``. It then has ``gap`` too, if the result is not certified and has no limits.
    This needs no display, and leaves pyplot alone.

    Parameters
    ----------
    result
        From ``select`` or ``estimate``.
    path
        Its suffix gives the format: .png, .svg, .pdf, .jpg, .tif or .webp.
    label, unit
        What the samples measure and its unit, as for ``intervals``. Plain text is for the metric
        that was raced, and a mapping gives text for each metric that it names.

    Raises
    ------
    ArgumentError
        If the suffix is none of these.
    """
    check_result(result)
    file_format = _format_of(path)
    if result.metric is not None:
        label, unit = ({result.metric: x} if isinstance(x, str) else x for x in (label, unit))
    description = describe(result)
    # Each picture, as a function that draws it on some axes, with its height in inches.
    pictures: dict[Callable[[Axes], Axes], float] = {}
    for statistic in description.charted():
        chart = description.chart(
            statistic, quantity_of(description, statistic.metric, label, unit)
        )
        sentences = [chart.title] if pictures else headline_and_terms(description)
        picture = functools.partial(draw, result, chart, sentences)
        pictures[picture] = height_for(result, chart, sentences)
    if result.history and not only_its_parts_have_values(result):
        pictures[functools.partial(race, result, label=label, unit=unit)] = RACE_HEIGHT
    # Beside a certificate the gap is a second claim, which only seems to dispute the first.
    if result.history and not result.certified and not description.why_no_gap():
        pictures[functools.partial(gap, result, label=label, unit=unit)] = GAP_HEIGHT
    heights = list(pictures.values())
    figure = Figure(figsize=(WIDTH, sum(heights)), layout=layout())
    # Each picture has margins of its own, so that long names in one do not narrow the others.
    parts = figure.subfigures(len(pictures), squeeze=False, height_ratios=heights, hspace=0.04)
    for draw_on, part in zip(pictures, parts.flat, strict=True):
        draw_on(prepared(part.add_subplot(), 0))
    # Drawn in memory first, so that a failure leaves an older file whole.
    drawn = io.BytesIO()
    figure.savefig(drawn, format=file_format, dpi=150)
    Path(path).write_bytes(drawn.getvalue())


def _format_of(path: str | os.PathLike[str]) -> str:
    """Return Matplotlib's name for the format that a file's suffix gives."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentTypeError(f"path must be a file name, such as 'race.png', not {path!r}.")
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ArgumentError(
            f"Cannot tell a picture format from the name {os.fspath(path)!r}. "
            f"End it with one of {', '.join(_SUFFIXES)}."
        )
    return suffix[1:]
