"""What the readers of tables say: errors, notes and caveats."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

import attrs

from relpac.errors import ArgumentError
from relpac.messages import Message

NOTES = logging.getLogger("relpac.tables")
#: Tells of something that was assumed or left out.
note = NOTES.info
_CAVEATS: ContextVar[list[str] | None] = ContextVar("caveats", default=None)
#: What `judge` advises where the only cures are flags of the command.
BY_HAND = Message(
    "[ To decide yourself, pass `a frame` or a mapping that holds just the scores that you mean.]"
)


@attrs.frozen
class Remedy:
    """What to add to the call, if `condition` holds, to settle a doubt about the columns."""

    condition: str
    by_row: bool = False
    arm: Sequence[str] = ()
    score: str | None = None
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()


class TableError(ArgumentError):
    """A mistake in a file, or in what was said of it."""

    def __init__(self, message: str, *remedies: Remedy) -> None:
        super().__init__(message)
        self.remedies = remedies


def add_caveat(message: str | None) -> None:
    """Tell of a reading that may well be wrong: as a caveat if there is a result to carry it."""
    if message is not None:
        gathered = _CAVEATS.get()
        (NOTES.warning if gathered is None else gathered.append)(message)


@contextlib.contextmanager
def gathered_caveats() -> Iterator[list[str]]:
    """Yield a list that gathers the caveats which are added within."""
    gathered: list[str] = []
    token = _CAVEATS.set(gathered)
    try:
        yield gathered
    finally:
        _CAVEATS.reset(token)
