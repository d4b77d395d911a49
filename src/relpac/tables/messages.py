"""What the readers of tables say: errors, notes, and the user's text within them."""

import difflib
import logging
from collections.abc import Iterable

from relpac.errors import ArgumentError

_LONGEST_QUOTE = 80
_MOST_LISTED = 12
NOTES = logging.getLogger("relpac.tables")
#: Tells of something that was assumed or left out.
note = NOTES.info
#: Tells of a reading that may well be wrong.
doubt = NOTES.warning


class TableError(ArgumentError):
    """A mistake in a file, or in what was said of it."""


def quoted(text: str) -> str:
    """The user's text in quotes, cut if it is long."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(names: Iterable[str]) -> str:
    """The first few names, in quotes."""
    names = list(names)
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + more


def nearest(name: str, names: Iterable[str]) -> str:
    """A sentence that suggests one of `names`, or nothing."""
    close = difflib.get_close_matches(name, list(names), 1)
    return f" Did you mean {quoted(close[0])}?" if close else ""
