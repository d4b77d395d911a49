"""What the command says on stderr: notes, and errors with their exit statuses."""

import contextlib
import sys

import click

from relpac.names import printable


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
