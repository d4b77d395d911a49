"""The words of a picture: captions wrapped to its width, and names as short, plain labels."""

import textwrap
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from relpac.names import Params, printable
from relpac.plot._style import GREY, INK, WIDTH

_TITLE, _BODY, _NOTE = 12.0, 9.5, 9.0
# In points for each point of type: a line's height, and the width of a usual and a bold letter.
_LEADING, _LETTER, _BOLD_LETTER = 1.25, 0.54, 0.62
_LEGEND_LINE, _AXIS_DEPTH = 15, 38
# Two columns of longer labels would not fit.
_KEY_LETTERS = 40

#: Text properties that keep a name such as $x$ from being typeset.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_LABEL_LETTERS = 36
# A grid's values tell its arms apart, so its keys are cut first.
_KEY_LENGTHS = (_LABEL_LETTERS, 9, 5)


def inches_for(sentences: Sequence[str], notes: Sequence[str]) -> float:
    """Return the height of the captions, in a figure of the usual width."""
    blocks = [
        (_wrapped(sentences[:1], WIDTH, _TITLE, bold=True), _TITLE),
        (_wrapped(sentences[1:], WIDTH, _BODY), _BODY),
        (_wrapped(notes, WIDTH, _NOTE), _NOTE),
    ]
    return sum(len(lines) * size * _LEADING for lines, size in blocks) / 72


def write_above(ax: Axes, sentences: Sequence[str], keys: Sequence[Artist], gap: float = 4) -> None:
    """Write, from the top: the first sentence as a title, the others, and a legend of `keys`."""
    width, height = _width(ax), gap + _legend(ax, keys, gap)
    for part, size, bold in ((sentences[1:], _BODY, False), (sentences[:1], _TITLE, True)):
        if lines := _wrapped(part, width, size, bold=bold):
            _write(ax, lines, (1, "axes fraction"), height + 4, size, va="bottom", bold=bold)
            height += len(lines) * size * _LEADING + 4


def write_below(ax: Axes, notes: Sequence[str]) -> None:
    """Write `notes` under the x axis."""
    if lines := _wrapped(notes, _width(ax), _NOTE):
        _write(ax, lines, (0, "axes fraction"), -_AXIS_DEPTH, _NOTE, va="top")


def write_excuse(ax: Axes, text: str) -> None:
    """Write in the middle of empty axes why there is nothing to draw."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY, **LITERAL)


def heading_lines(heading: str, ax: Axes | None) -> list[str]:
    """Return a group's heading, wrapped for `ax` or else for a figure of the usual width."""
    return _wrapped([heading], WIDTH if ax is None else _width(ax), _BODY, bold=True)


def write_heading(ax: Axes, lines: list[str], y: float, color: str) -> None:
    """Write a group's heading at the height `y`, in the axes' data coordinates."""
    _write(ax, lines, (y, "data"), 0, _BODY, va="center", bold=True, color=color)


def _write(
    ax: Axes,
    lines: list[str],
    y: tuple[float, str],
    rise: float,
    size: float,
    *,
    va: str,
    bold: bool = False,
    color: str = INK,
) -> None:
    """Write `lines` from the left edge of the y axis's labels, so as to have the whole width."""
    coordinates: Any = ax.yaxis.get_tightbbox, y[1]
    ax.annotate(
        "\n".join(lines),
        (0, y[0]),
        (0, rise),
        xycoords=coordinates,
        textcoords="offset points",
        annotation_clip=False,
        va=va,
        fontsize=size,
        fontweight="bold" if bold else "normal",
        color=color,
        **LITERAL,
    )


def _legend(ax: Axes, keys: Sequence[Artist], rise: float) -> float:
    """Put a legend of `keys` so many points above the axes, and return its height in points."""
    if not keys:
        return 0
    n_columns = 2 if _width(ax) > 0.8 * WIDTH else 1
    heights = []
    for key in keys:
        label = drawable(str(key.get_label()))
        lines = textwrap.wrap(label, _KEY_LETTERS) if len(keys) > 2 else [label]
        key.set_label("\n".join(lines))
        heights.append(_LEGEND_LINE + (len(lines) - 1) * _NOTE * _LEADING)
    legend = ax.legend(
        handles=keys,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        bbox_transform=ax.transAxes + ScaledTranslation(0, rise / 72, ax.figure.dpi_scale_trans),
        ncols=n_columns,
        frameon=False,
        fontsize=_NOTE,
        borderaxespad=0,
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
    return max(float(column.sum()) for column in np.array_split(heights, n_columns)) + 2


def _width(ax: Axes) -> float:
    """Return the inches across the axes' cell of their figure."""
    cell = ax.get_subplotspec()
    share = ax.get_position().width if cell is None else len(cell.colspan) / cell.get_geometry()[1]
    return float(share * ax.figure.bbox.width / ax.figure.dpi)


def _wrapped(texts: Sequence[str], inches: float, size: float, *, bold: bool = False) -> list[str]:
    """Return `texts` in lines that fit so many `inches` in type of this `size`."""
    letters = max(20, int((inches - 0.3) * 72 / (size * (_BOLD_LETTER if bold else _LETTER))))
    wrapper = textwrap.TextWrapper(letters, break_on_hyphens=False)
    return [line for text in texts for line in wrapper.wrap(drawable(text))]


def arm_labels(shown: Sequence[Hashable], every: Sequence[Hashable]) -> list[str]:
    """Return labels of one or two lines for the `shown` names, out of `every` name of a run."""
    shared = _shared_parameters(every)
    for key_length in _KEY_LENGTHS:
        texts = [drawable(_label_text(name, shared, key_length)) for name in shown]
        if all(len(_lines(text)) <= 2 for text in texts):
            break
    labels = [_fit(text) for text in texts]
    uses = Counter(labels)
    return [
        label if uses[label] == 1 else f"{label} #{every.index(name)}"
        for name, label in zip(shown, labels, strict=True)
    ]


def _shared_parameters(names: Sequence[Hashable]) -> set[str]:
    """Return the parameters that have one value throughout a grid, and so tell nothing."""
    grid = [name for name in names if isinstance(name, Params)]
    if len(grid) < max(2, len(names)):
        return set()
    return {
        key
        for key in grid[0]
        if len({name.labels.get(key) or repr(name.get(key)) for name in grid}) == 1
    }


def _label_text(name: Hashable, omitted: set[str], key_length: int) -> str:
    """Return a name as text. A grid's loses the `omitted` parameters, and its keys are cut."""
    if not isinstance(name, Params):
        return str(name)
    texts = name.brief or {key: text for key, text in name.texts().items() if key not in omitted}
    return ", ".join(f"{_cut(key, key_length)}={text}" for key, text in texts.items())


def _cut(key: str, length: int) -> str:
    return key if len(key) <= length else f"{key[: length - 1]}…"


def drawable(text: str) -> str:
    """Return `text` with control characters spelled out, and those that the fonts lack."""
    text = printable(text)
    if text.isascii():
        return text
    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in rcParams["font.family"]
    ]
    return "".join(
        char if any(font.get_char_index(ord(char)) for font in fonts) else ascii(char)[1:-1]
        for char in text
    )


def _lines(text: str) -> list[str]:
    return textwrap.wrap(text, _LABEL_LETTERS, break_on_hyphens=False)


def _fit(text: str) -> str:
    """Return `text` in at most two lines, without its middle if it needs more."""
    lines = _lines(text)
    if len(lines) <= 2:
        return "\n".join(lines)
    # Long names tend to differ at their start or at their end.
    return (
        f"{text[:_LABEL_LETTERS]}\n…{text[max(_LABEL_LETTERS, len(text) + 1 - _LABEL_LETTERS) :]}"
    )
