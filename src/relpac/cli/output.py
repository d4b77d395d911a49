"""Showing a result: as text, JSON or Markdown on stdout, as a picture, and as the exit status."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from relpac.cli.messages import InputError, note
from relpac.cli.spelling import in_flags
from relpac.results.phrases import cure_of
from relpac.results.records import Estimate, Selection

CERTIFIED, UNCERTIFIED, NOTHING_CHOSEN, INTERRUPTED = 0, 3, 4, 130


@attrs.frozen(kw_only=True)
class Output:
    """Where a result goes. The picture's path is checked now, before any sample is paid for."""

    as_json: bool
    markdown: bool = False
    plot: str | None

    def __attrs_post_init__(self) -> None:
        if self.as_json and self.markdown:
            raise InputError("--json and --markdown each set what is printed. Give one.")
        if self.plot is None:
            return
        from relpac.plot import _format_of

        _format_of(self.plot)
        path = Path(self.plot)
        try:
            existed = os.path.lexists(path)
            path.open("ab").close()
            if not existed:
                path.unlink()
        except OSError as error:
            raise InputError(f"Cannot write --plot {self.plot}: {error.strerror}.") from None

    def show(self, result: Selection | Estimate, as_text: Callable[[Any], str] = str) -> int:
        """Print `result`, then draw it. Returns the exit status."""
        cure = None if result.certified else in_flags(cure_of(result))
        result = attrs.evolve(result, caveats=tuple(map(in_flags, result.caveats)), cure=cure)
        if self.as_json:
            write(json.dumps(result.to_dict(), allow_nan=False))
        else:
            write(result.to_markdown() if self.markdown else as_text(result))
        if self.plot is not None:
            from relpac.plot import save

            try:
                save(result, self.plot)
            except Exception as error:  # the result was paid for, and its status stands
                note(f"could not draw {self.plot}: {error}", label="Warning")
        if not result.certified:
            return UNCERTIFIED
        return NOTHING_CHOSEN if isinstance(result, Selection) and not result.chosen else CERTIFIED


def write(text: str) -> None:
    """Print on stdout. A reader that has gone, such as `head`, is no error."""
    try:
        print(text, flush=True)
    except OSError as error:
        # Python flushes stdout once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"Cannot write to stdout: {error.strerror}.\n{text}") from None
