"""Putting a user's own text into a message."""

import difflib
from collections.abc import Iterable

_LONGEST_QUOTE = 80
_MOST_LISTED = 12


def quoted(text: str) -> str:
    """Return the user's text in quotes, cut if it is long."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(names: Iterable[str]) -> str:
    """Return the first few names in quotes, and a count of the rest."""
    names = list(names)
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + more


def nearest(name: str, names: Iterable[str]) -> str:
    """Return a sentence, led by a space, that suggests the closest of `names`, or else ""."""
    close = difflib.get_close_matches(name, list(names), 1)
    return f" Did you mean {quoted(close[0])}?" if close else ""
