"""Arm names as labels: plain text, short enough to fit, and still telling the arms apart."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

from matplotlib import font_manager, rcParams

from relpac.names import Params, printable

#: Text properties that keep a name such as $x$ from being typeset.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_WIDTH = 30


def arm_labels(shown: Sequence[Hashable], every: Sequence[Hashable], *, lines: int) -> list[str]:
    """Labels of at most `lines` lines for the `shown` names, out of `every` name of a run."""
    shared = _shared_parameters(every)
    labels = [_fit(_drawable(printable(_without(name, shared))), lines) for name in shown]
    uses = Counter(labels)
    return [
        label if uses[label] == 1 else f"{label} #{every.index(name)}"
        for name, label in zip(shown, labels, strict=True)
    ]


def _shared_parameters(names: Sequence[Hashable]) -> set[str]:
    """The parameters that have one value throughout a grid, and so say nothing of an arm."""
    grid = [name for name in names if isinstance(name, Params)]
    if len(grid) < max(2, len(names)):
        return set()
    return {
        key
        for key in grid[0]
        if len({name.labels.get(key) or repr(name.get(key)) for name in grid}) == 1
    }


def _without(name: Hashable, keys: set[str]) -> Hashable:
    if not isinstance(name, Params):
        return name
    return Params({key: name[key] for key in name if key not in keys}, name.labels)


def _drawable(text: str) -> str:
    """Spell out the characters that the fonts lack, which would all look alike."""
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


def _fit(text: str, lines: int) -> str:
    if len(text) <= _WIDTH:
        return text
    wrapped = textwrap.wrap(text, _WIDTH, break_on_hyphens=False)
    if len(wrapped) <= lines:
        return "\n".join(wrapped)
    # Long names tend to differ at their start or at their end.
    if lines == 1:
        return f"{text[: _WIDTH // 2 - 1]}…{text[-_WIDTH // 2 :]}"
    return "\n".join([*wrapped[: lines - 1], f"…{text[1 - _WIDTH :]}"])
