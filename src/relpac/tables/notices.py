"""What the readers of tables say: errors, notes and caveats."""

import contextlib
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any, ClassVar

import attrs

from relpac.errors import ArgumentError
from relpac.messages import Message

NOTES = logging.getLogger("relpac.tables")
#: Tells of something that was assumed or left out.
note = NOTES.info
_CAVEATS: ContextVar[list[str] | None] = ContextVar("caveats", default=None)
_UNHEARD = ContextVar("unheard", default=False)
NOTES.addFilter(lambda record: not _UNHEARD.get())
FOLDS_OVERLAP = (
    "The scores are from folds of a cross-validation. Folds overlap in their training data, so "
    "their scores are not independent, and the intervals may be too narrow."
)
#: What `judge` advises where the only cures are flags of the command.
BY_HAND = Message(
    "[ To decide yourself, pass `a frame` or a mapping that holds just the scores that you mean.]"
)


@attrs.frozen
class Remedy:
    """What to add to the call, if `condition` holds, to settle a doubt about the columns."""

    #: The fields that list columns, each named as its argument is.
    COLUMNS: ClassVar = ("arm", "pair_by", "cluster_by", "ignore", "keep")

    condition: str
    by_row: bool = False
    arm: Sequence[str] = ()
    score: str | None = None
    pair_by: Sequence[str] = ()
    cluster_by: Sequence[str] = ()
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    skip_missing: bool = False
    minimize: bool = False
    #: These change what is read from the file. Each of `where` is "COLUMN=VALUE".
    where: Sequence[str] = ()
    records: str | None = None
    header_line: str | None = None

    @property
    def layout(self) -> dict[str, Any]:
        """The fields of a `FileLayout` that it sets."""
        records = {} if self.records is None else {"records": self.records}
        return records | ({"header_line": int(self.header_line)} if self.header_line else {})

    @property
    def arguments(self) -> dict[str, Any]:
        """The fields that are set, other than the condition."""
        fields = attrs.asdict(self, recurse=False)
        return {name: value for name, value in fields.items() if value and name != "condition"}

    def followed_by(self, other: "Remedy") -> "Remedy":
        """Return the remedy that settles this doubt, and then the `other`."""
        both: dict[str, Any] = {
            name: [*getattr(self, name), *getattr(other, name)] for name in (*self.COLUMNS, "where")
        }
        condition = f"{self.condition}, and {other.condition[0].lower()}{other.condition[1:]}"
        return Remedy(condition, **self.arguments | other.arguments | both)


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


@contextlib.contextmanager
def unheard() -> Iterator[None]:
    """Drop every note, caveat and warning that is given within."""
    token = _UNHEARD.set(True)
    try:
        with gathered_caveats(), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        _UNHEARD.reset(token)
