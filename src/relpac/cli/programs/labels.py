"""The label under which a journal keeps a command: what is run, and how its score is read."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Self

_LABEL = re.compile(r"(.*?)(?: \[cap (\S+) s\])?", re.DOTALL)
_KEY = re.compile(r".* \(--key (.*?)(?: --shell)?(?: --accept-status [\d,]+)?\)", re.DOTALL)


class Label(NamedTuple):
    """A journal refuses to resume a candidate whose label has changed.

    `recipe` is the command with the flags that decide its score. `cap` is the most seconds that a
    run of a timed command counts for.
    """

    recipe: str
    cap: float | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """Return the label that is stored as `text`."""
        found = _LABEL.fullmatch(text)
        assert found is not None
        return cls(found[1], None if found[2] is None else float(found[2]))

    @property
    def key(self) -> str | None:
        """The key of a JSON line that the journal's scores are, if they are one."""
        found = _KEY.fullmatch(self.recipe)
        return found[1] if found else None

    def __str__(self) -> str:
        return self.recipe if self.cap is None else f"{self.recipe} [cap {self.cap!r} s]"


def measure_as_stored(measure: str, keys: Sequence[str], stored: Sequence[Label]) -> str:
    """Return `measure` with the --key that a journal's labels name, in place of this call's.

    All of a JSON line is stored, so a later call may race any other key in it.
    """
    if not (keys and stored and stored[0].key):
        return measure
    return measure.replace(f"--key {keys[0]}", f"--key {stored[0].key}", 1)
