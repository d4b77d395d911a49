"""Arm names as labels: plain text, short enough to fit, and still telling the arms apart."""

import textwrap
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

from matplotlib import font_manager, rcParams

from relpac.names import Params, printable

#: Text properties that keep a name such as $x$ from being typeset.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_WIDTH = 36
# A grid's values tell its arms apart, so its keys are cut first.
_KEY_LENGTHS = (_WIDTH, 9, 5)


def arm_labels(shown: Sequence[Hashable], every: Sequence[Hashable]) -> list[str]:
    """Labels of one or two lines for the `shown` names, out of `every` name of a run."""
    shared = _shared_parameters(every)
    for key_length in _KEY_LENGTHS:
        texts = [drawable(_text(name, shared, key_length)) for name in shown]
        if all(len(_lines(text)) <= 2 for text in texts):
            break
    labels = [_fit(text) for text in texts]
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


def _text(name: Hashable, omitted: set[str], key_length: int) -> str:
    if not isinstance(name, Params):
        return str(name)
    return ", ".join(
        f"{key if len(key) <= key_length else key[: key_length - 1] + '…'}="
        f"{name.labels.get(key, name[key])}"
        for key in name
        if key not in omitted
    )


def drawable(text: str) -> str:
    """Spell out control characters, and those that the fonts lack, which would look alike."""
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
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False)


def _fit(text: str) -> str:
    lines = _lines(text)
    if len(lines) <= 2:
        return "\n".join(lines)
    # Long names tend to differ at their start or at their end.
    return f"{text[:_WIDTH]}\n…{text[max(_WIDTH, len(text) + 1 - _WIDTH) :]}"
