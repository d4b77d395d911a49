"""What the command says on stderr: notes, and errors with their exit statuses."""

from __future__ import annotations

import contextlib
import difflib
import sys
from collections.abc import Iterable

import click

from relpac.names import printable

__all__ = ["InputError", "SampleFailed", "listed", "nearest", "note", "quoted"]

_LONGEST_QUOTE = 80
_MOST_LISTED = 12


def _as_text(message: str) -> str:
    return "\n".join(map(printable, message.split("\n")))


class InputError(click.ClickException):
    """A mistake in the flags or in a file."""

    exit_code = 2

    def format_message(self) -> str:
        return _as_text(self.message)


class SampleFailed(InputError):
    """A command gave no usable score, and that ended the race."""

    exit_code = 1


def note(message: str, *, label: str = "Note") -> None:
    """Tell the user of something that was assumed or left out."""
    with contextlib.suppress(OSError):  # a closed stderr must not end a race
        click.echo(f"{label}: {_as_text(message)}", file=sys.stderr)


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
