"""How a journal's label says that a candidate's scores were made, and when they may be reused."""

import math
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple, Self

from relpac.cli.messages import InputError, note
from relpac.results.names import journal_key
from relpac.run import OnError, preview

_LABEL = re.compile(r"(.*?)(?: \[time limit (\S+) s\])?(?: \[cap (\S+) s\])?", re.DOTALL)
_KEY = re.compile(r".* \(--key (.*?)(?: --shell)?(?: --accept-status [\d,]+)?\)", re.DOTALL)
_TIMED_OUT = re.compile(r"ran past --sample-timeout \((\S+) s\)")


class Label(NamedTuple):
    """`limit` is ``--sample-timeout``: infinite without one, and None in relpac 0.1's labels."""

    recipe: str
    limit: float | None
    cap: float | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _LABEL.fullmatch(text)
        assert found is not None
        return cls(
            found[1], *(None if each is None else float(each) for each in found.groups()[1:])
        )

    @property
    def key(self) -> str | None:
        found = _KEY.fullmatch(self.recipe)
        return found[1] if found else None

    def __str__(self) -> str:
        parts = {"time limit": self.limit, "cap": self.cap}
        stated = (f" [{name} {value!r} s]" for name, value in parts.items() if value is not None)
        return self.recipe + "".join(stated)


class Stored(NamedTuple):
    """What a journal says of how its scores were made. All is empty for a new one."""

    #: By the name of the candidate, as JSON.
    labels: dict[str, Label]
    failures: list[str]
    caveats: tuple[str, ...] = ()

    @classmethod
    def read(cls, journal: str | None) -> Self:
        """A journal that cannot be used is refused here, before any warm-up is paid for."""
        if journal is None:
            return cls({}, [])
        labels, failures, caveats = preview(journal)
        return cls({name: Label.parse(text) for name, text in labels.items()}, failures, caveats)

    def cap_of(self, name: Hashable) -> float | None:
        label = self.labels.get(journal_key(name))
        return None if label is None else label.cap

    def measure_for(self, measure: str, keys: Sequence[str]) -> str:
        """All of a JSON line is stored, so any key may follow the one that the labels name."""
        first = next(iter(self.labels.values())).key if self.labels else None
        return (
            measure.replace(f"--key {keys[0]}", f"--key {first}", 1) if keys and first else measure
        )

    def limit_for(self, timeout: float | None, on_error: OnError) -> float | None:
        """The limit that this call's labels state, if the stored scores hold under `timeout`.

        Under "raise" a sample that ran out of time is run again, so no score rests on the limit.
        """
        limit = timeout or math.inf
        if not self.labels:
            return limit
        before = next(iter(self.labels.values())).limit
        if on_error == "raise":
            return before
        met = {found[1] for found in map(_TIMED_OUT.search, self.failures) if found}
        others = met - {f"{limit:g}"}
        unexplained = any(text.startswith("returned nan") for text in self.failures)
        if before is not None and (limit < before or (limit > before and unexplained)):
            others.add(f"{before:g}")
        if others:
            was = min(others)
            flag = "no --sample-timeout" if was == "inf" else f"--sample-timeout {was}"
            raise InputError(
                f"The journal's scores were made with {flag}, and under --on-error the limit is "
                "part of a score. Keep that limit, or give another --journal."
            )
        if before is None and timeout is not None and not met:
            note("the journal does not record its --sample-timeout. It is taken to be the same.")
        return before
